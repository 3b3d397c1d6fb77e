"""One user's power problem as a cvxpylayers layer, batched over users, schedules and instances."""

import warnings
from functools import lru_cache
from typing import Any

import cvxpy as cp
import torch
from cvxpylayers.torch import CvxpyLayer
from diffcp import SolverError as ConeSolverError

from ehsched.model.errors import SolverError

# The back end is named because the default changes between releases, and SCS is far too coarse.
# One thread: callers spread whole instances over the cores.
_SOLVER_ARGS = {
    "solve_method": "Clarabel",
    "n_jobs_forward": 1,
    "tol_gap_abs": 1e-10,
    "tol_gap_rel": 1e-10,
    "tol_feas": 1e-10,
}
# Accepted only when a gradient is wanted. The default mode, LSQR, stops far from the true one.
_GRADIENT_ARGS = {"n_jobs_backward": 1, "mode": "dense"}
# Below this SNR, enlarging the objective further only amplifies the cone's rounding.
_LOWEST_OBJECTIVE_SCALE = 1e-4


@lru_cache(maxsize=16)
def _layer(slots: int) -> Any:
    """Maximise Σ w·ln((offset + slope·e)/w), with the energy balance and capacity as duals."""
    energy, left = cp.Variable(slots, nonneg=True), cp.Variable(slots, nonneg=True)
    nats = cp.Variable(slots)
    width, offset, slope, arrival = (cp.Parameter(slots) for _ in range(4))
    capacity, emphasis = cp.Parameter(1), cp.Parameter(1)
    carried = cp.hstack([0.0, left[:-1]]) if slots > 1 else 0.0
    balance = energy + left <= carried + arrival
    room = energy + left <= capacity
    rate = cp.constraints.ExpCone(nats, width, offset + cp.multiply(slope, energy))
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(emphasis, nats))), [balance, room, rate])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparse (CSR tensor support|invariant checks)")
        return CvxpyLayer(
            problem,
            parameters=[width, offset, slope, arrival, capacity, emphasis],
            variables=[energy, balance.dual_variables[0], room.dual_variables[0]],
            solver="DIFFCP",
            solver_args=_SOLVER_ARGS,
        )


def convex_fill(
    snr: torch.Tensor, width: torch.Tensor, arrival: torch.Tensor, capacity: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    """The best energies in joules and their prices in nats per joule, both (N, M) and float64.

    The layer reports no status, so the energies are feasible only to its tolerance, and callers
    must check what they rely on.

    Args:
        snr: (N, M) a, per joule.
        width: (N, M) the user's share of each slot.
        arrival: (N, M) joules that become usable at the start of each slot.
        capacity: (N,) joules; may be infinite.
    """
    used = (width > 0) & (snr > 0)
    with torch.no_grad():
        # Energy in units of a typical spend, and each logarithm's argument brought near 1.
        total = arrival.sum(dim=1, keepdim=True)
        unit = total / (width * used).sum(dim=1, keepdim=True).clamp(min=1.0)
        unit = torch.minimum(unit, capacity[:, None])
        unit = torch.where(unit > 0, unit, 1.0)
        typical_snr = snr * unit * used
        shrink = typical_snr.clamp(min=1.0)
        emphasis = 1 / typical_snr.amax(dim=1, keepdim=True).clamp(_LOWEST_OBJECTIVE_SCALE, 1.0)
        room = torch.minimum(capacity[:, None], 2 * total + unit) / unit
    # An unused slot becomes a full one with no gain, which keeps its cone away from the apex.
    cone_width = torch.where(used, width, 1.0)
    wants_gradient = torch.is_grad_enabled() and any(
        each.requires_grad for each in (snr, width, arrival)
    )
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "__array__ implementation")  # inside cvxpylayers
            energy, balance_dual, room_dual = _layer(snr.shape[1])(
                cone_width,
                cone_width / shrink,
                snr * used * unit / shrink,
                arrival / unit,
                room,
                emphasis,
                solver_args=_SOLVER_ARGS | _GRADIENT_ARGS if wants_gradient else _SOLVER_ARGS,
            )
    except ConeSolverError as error:
        raise SolverError(f"cvxpylayers: {error}") from error
    price = (balance_dual + room_dual).clamp(min=0.0) / (emphasis * unit)
    return energy.clamp(min=0.0) * used * unit, price
