"""The `minlp` reference: SCIP on the paper's convex MINLP, with its default settings.

Energy is measured in mean arrivals. The schedule that SCIP returns gets its powers from
water-filling, since SCIP's own are feasible only to its tolerance.
"""

from collections import Counter
from typing import Any

import numpy as np
import pyscipopt as scip

from ehsched.exact.logic import NO_SCHEDULE, any_schedule
from ehsched.exact.scip_models import add_owners, best_owner, new_model, optimize
from ehsched.exact.search import stopgap
from ehsched.heuristics.spare_slots import settled
from ehsched.model.arrays import Floats
from ehsched.model.deadline import Deadline
from ehsched.model.instance import Instance
from ehsched.model.objective import Objective
from ehsched.model.schedule import Proposal
from ehsched.model.solution import OPTIMALITY_GAP
from ehsched.power.allocation import value_of
from ehsched.power.problem import Problem, make_problem
from ehsched.power.relaxation import relax
from ehsched.power.waste import WasteLimit

# SCIP's own value is a little above the true one, so it is asked for a little more.
_GAP_USED = 0.5
# Used only after the default tolerance has failed to prove the true value.
_TIGHT_TOLERANCE = 1e-8


def solve_minlp(
    instance: Instance,
    objective: Objective,
    *,
    time_limit: float | None = None,
    gap: float = OPTIMALITY_GAP,
) -> Proposal:
    """SCIP's best schedule and bound; `price`'s where time ran out before it had any."""
    deadline, problem = Deadline(time_limit), make_problem(instance, objective)
    limit, model = WasteLimit.of(instance), new_model()
    owns, scale = _build(model, instance, problem)
    model.setParam("limits/gap", gap * _GAP_USED)
    best, value, bound, counts = None, 0.0, np.inf, Counter[str]()
    while True:
        finished = optimize(model, deadline)
        counts.update(solves=1, nodes=model.getNTotalNodes())
        owner = best_owner(model, owns) if model.getNSols() else None
        fits = owner is not None and not (limit and limit.offenders(owner))
        if owner is not None and fits and value_of(problem, owner) >= value:
            best, value = owner, value_of(problem, owner)
        bound = min(bound, max(model.getDualbound() / scale, value))
        if not finished or owner is None or (best is not None and bound * (1 - gap) <= value):
            break
        # SCIP's tolerances overrated this schedule. It is scored now, so ask for the next best.
        model.freeTransform()
        model.setParam("numerics/feastol", _TIGHT_TOLERANCE)
        changes = (
            1 - w if owner[i] == k else w for k, row in enumerate(owns) for i, w in enumerate(row)
        )
        model.addCons(scip.quicksum(changes) >= 1)
        if (
            best is not None
            and value == 0
            and any_schedule(problem, limit, True, deadline) == (None, True)
        ):
            bound = 0.0
            break
    if best is None:
        return Proposal(None, message=NO_SCHEDULE) if finished else stopgap(instance, objective)
    if not finished:
        bound = min(bound, relax(problem, steps=1).bound)  # SCIP may have no finite bound yet
    schedule = settled(instance, problem, best)
    return Proposal(schedule, bound * problem.bits_per_nat, not finished, counts=dict(counts))


def _build(model: Any, instance: Instance, problem: Problem) -> tuple[list[list[Any]], float]:
    """Returns the binaries, and the model's objective units per nat."""
    users, slots = problem.snr.shape
    unit = max(problem.harvest.mean(), problem.initial.mean() / slots) or 1.0
    snr = problem.snr * unit
    # At low SNR the rates would drown in SCIP's absolute tolerance.
    rough = relax(problem, steps=1).bound
    scale = max(slots / rough, 1.0) if rough > 0 else 1.0
    owns = add_owners(model, problem)
    rates = []
    for user in range(users):
        energies = _energies(model, instance, user, unit, owns[user])
        nats = [model.addVar() for _ in range(slots)]
        for rate, gain, energy in zip(nats, snr[user], energies, strict=True):
            model.addCons(rate <= scale * scip.log(1 + gain * energy))
        rates.append(scip.quicksum(nats))
    if problem.is_min:
        goal = model.addVar()
        for rate in rates:
            model.addCons(goal <= rate)
    else:
        goal = scip.quicksum(w * rate for w, rate in zip(problem.weights, rates, strict=True))
    model.setObjective(goal, "maximize")
    return owns, scale


def _energies(model: Any, instance: Instance, user: int, unit: float, owns: list[Any]) -> list[Any]:
    """One user's energies, with the paper's causality and on-off constraints."""
    harvest: Floats = instance.harvest[user] / unit
    initial, capacity = instance.initial_energy[user] / unit, instance.capacity[user] / unit
    energies, overflows, battery = [], [], initial + scip.Expr()
    for slot, owned in enumerate(owns):
        most = min(initial + harvest.sum() * (slot > 0), capacity)
        energies.append(model.addVar(ub=most))
        model.addCons(energies[-1] <= most * owned)
        model.addCons(energies[-1] <= battery)
        battery = battery - energies[-1] + harvest[slot] * (1 - owned)
        if capacity < initial + harvest[: slot + 1].sum():
            overflows.append(model.addVar())
            battery = battery - overflows[-1]
            model.addCons(battery <= capacity)
    if overflows and np.isfinite(instance.max_waste[user]):
        model.addCons(scip.quicksum(overflows) <= instance.max_waste[user] / unit)
    return energies
