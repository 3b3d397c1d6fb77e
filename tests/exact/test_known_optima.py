import pytest

from ehsched import solve

from support import cases


def check(instance, objective, optimum, method, tolerance):
    solution = solve(instance, objective, method)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(optimum, rel=tolerance, abs=0)
    assert solution.bound >= optimum * (1 - tolerance / 10)


@pytest.mark.parametrize("method", ["gbd", "enumerate"])
@pytest.mark.parametrize(("instance", "objective", "optimum"), list(cases("model")))
def test_model_cases(instance, objective, optimum, method):
    check(instance, objective, optimum, method, 1e-6)
