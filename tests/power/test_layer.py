import numpy as np
import pytest
import torch

from ehsched import InputError, PowerLayer, solve

from support import paper

BACKENDS = ["waterfill", "cvxpylayers"]


def inputs(seed, shape=(2, 2, 5)):
    """Shares, gains, arrivals and initial energies, all near 1 so that one step suits each."""
    generator = np.random.default_rng(seed)
    ranges = ((0.1, 0.9, shape), (0.1, 4, shape), (0.1, 3, shape), (0.5, 1.2, shape[:-1]))
    return [torch.tensor(generator.uniform(*each), requires_grad=True) for each in ranges]


@pytest.mark.parametrize("capacity", [np.inf, 1.3])
@pytest.mark.parametrize("seed", range(5))
def test_water_filling_passes_gradcheck(seed, capacity):
    layer = PowerLayer(noise_power=0.7, slot_length=2)
    assert torch.autograd.gradcheck(lambda *x: layer(*x, capacity), inputs(seed, (2, 2, 8)))


@pytest.mark.parametrize("capacity", [np.inf, 1.3])
def test_cvxpylayers_passes_gradcheck(capacity):
    layer = PowerLayer("cvxpylayers", noise_power=0.7)
    tolerances = {"eps": 1e-3, "atol": 5e-3, "nondet_tol": 1e-9}
    assert torch.autograd.gradcheck(
        lambda *x: layer(*x, capacity), inputs(0, (1, 2, 4)), **tolerances
    )


@pytest.mark.parametrize("noise_power", [10, 1, 1e-3, 1e-7])
@pytest.mark.parametrize("capacity", [np.inf, 1.3])
def test_the_back_ends_agree_in_value_and_gradient(capacity, noise_power):
    results = []
    for backend in BACKENDS:
        given = inputs(1)
        power, rates = PowerLayer(backend, noise_power)(*given, capacity)
        loss = rates.sum() + (power * torch.linspace(-1, 1, 5)).sum()
        results.append([power, rates, *torch.autograd.grad(loss, given)])
    for ours, theirs in zip(*results, strict=True):
        torch.testing.assert_close(ours, theirs, rtol=1e-3, atol=1e-3 * ours.abs().max().item())


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_whole_schedule_gets_the_powers_of_solve(backend):
    instance = paper(3, 10, capacity_mj=4.0, slot_length=0.5)
    solution = solve(instance)
    shares = torch.tensor(solution.owner == np.arange(3)[:, None]).double()
    layer = PowerLayer(backend, instance.noise_power, instance.slot_length)
    power, rates = layer(shares, instance.gain, instance.harvest, 2e-3, instance.capacity)
    np.testing.assert_allclose(rates, solution.rates, rtol=1e-7)
    np.testing.assert_allclose(power, solution.power, atol=1e-6)


def test_the_slope_at_a_share_of_zero_is_the_one_sided_one():
    shares, *rest = inputs(2, (1, 6))
    shares.data[0, 1] = 0
    layer, step = PowerLayer(noise_power=0.01), 1e-7 * torch.eye(6)[1]
    (slope,) = torch.autograd.grad(layer(shares, *rest).rates.sum(), shares)
    rise = layer(shares + step, *rest).rates - layer(shares, *rest).rates
    assert slope[0, 1].item() == pytest.approx(rise.item() / 1e-7, rel=1e-4)


@pytest.mark.parametrize("capacity", [np.inf, 2.5])
@pytest.mark.parametrize("seed", range(12))
def test_slopes_at_whole_schedules_are_the_one_sided_ones(seed, capacity):
    soft, *rest = inputs(seed, (1, 8))
    shares, layer = soft.detach().round().requires_grad_(), PowerLayer(noise_power=0.05)
    rates = layer(shares, *rest, capacity).rates
    (slope,) = torch.autograd.grad(rates.sum(), shares)
    inwards = torch.diag(1 - 2 * shares.detach()[0])
    coarse, fine = (
        (layer(shares + step * inwards[:, None], *rest, capacity).rates[:, 0] - rates)
        / (step * inwards.diag())
        for step in (1e-5, 1e-7)
    )
    is_finite = (coarse - fine).abs() < 0.1  # energy that would be lost makes a slope infinite
    assert is_finite.sum() >= 2
    torch.testing.assert_close(slope[0, is_finite], fine[is_finite], rtol=1e-3, atol=1e-3)


def test_the_back_ends_agree_at_a_whole_schedule_that_has_no_kink():
    shares = torch.tensor([[1.0, 0, 1, 0, 1]], dtype=torch.float64, requires_grad=True)
    slopes = [
        torch.autograd.grad(
            PowerLayer(backend, 0.05)(shares, [[1, 3, 2, 1, 2]], 0.3, 4).rates.sum(), shares
        )
        for backend in BACKENDS
    ]
    torch.testing.assert_close(*slopes, rtol=5e-3, atol=5e-3)


def test_a_first_joule_goes_to_the_best_later_channel():
    harvest = torch.zeros(1, 3, requires_grad=True)
    rates = PowerLayer(noise_power=1)(torch.full((1, 3), 0.5), [[9, 2, 4]], harvest, 0).rates
    np.testing.assert_allclose(
        torch.autograd.grad(rates.sum(), harvest)[0] * np.log(2), [[2, 2, 0]], 1e-6
    )


def test_vanishing_shares_leave_a_finite_battery_its_rate():
    soft, *rest = inputs(3, (50, 4, 16))
    sharp = (60 * soft).softmax(dim=1)
    rates, floored = (
        PowerLayer()(each, *rest, 1.5).rates for each in (sharp, sharp.clamp(min=1e-7))
    )
    torch.testing.assert_close(rates, floored, rtol=0, atol=1e-4)


def test_bad_input_is_named():
    shares, gain, harvest, initial = inputs(0)
    with pytest.raises(InputError, match="backend"):
        PowerLayer("scs")
    with pytest.raises(InputError, match="shares"):
        PowerLayer()(2 * shares, gain, harvest, initial)
    with pytest.raises(InputError, match="harvest: has shape"):
        PowerLayer()(shares, gain, harvest[..., :3], initial)
