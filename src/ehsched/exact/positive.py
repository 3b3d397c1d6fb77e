"""Decide exactly whether any schedule is worth more than 0.

A relative gap cannot prove an optimum of 0, but whether a user can send at all is a matter of
logic: it must own a live slot and hold some energy by then.
"""

import numpy as np
import pyscipopt as scip

from ehsched.exact.scip_models import new_model, optimize
from ehsched.model.arrays import Ints
from ehsched.model.deadline import Deadline
from ehsched.model.schedule import IDLE
from ehsched.power.problem import Problem


def positive_schedule(problem: Problem, deadline: Deadline) -> tuple[Ints | None, bool]:
    """A schedule with a value above 0, or None; and whether the question was settled in time."""
    users, slots = problem.snr.shape
    model = new_model()
    owns = [[model.addVar(vtype="B") for _ in range(slots)] for _ in range(users)]
    for column in zip(*owns, strict=True):
        senders = scip.quicksum(column)
        model.addCons(senders <= 1 if problem.allow_idle else senders == 1)
    served = []
    for user in np.flatnonzero(problem.weights):
        charged = model.addVar(ub=float(problem.initial[user] > 0))
        sends = []
        for slot, owned in enumerate(owns[user]):
            if problem.snr[user, slot] > 0:
                sends.append(model.addVar(vtype="B"))
                model.addCons(sends[-1] <= owned)
                model.addCons(sends[-1] <= charged)
            if problem.harvest[user, slot] > 0:
                before, charged = charged, model.addVar(ub=1.0)
                model.addCons(charged <= before + 1 - owned)
        served.append(model.addVar(lb=float(problem.is_min), ub=1.0))
        model.addCons(served[-1] <= scip.quicksum(sends))
    model.addCons(scip.quicksum(served) >= 1)
    settled = optimize(model, deadline)
    if not model.getNSols():
        return None, settled
    shares = np.array([[model.getVal(owned) for owned in row] for row in owns])
    return np.where(shares.max(axis=0) > 0.5, shares.argmax(axis=0), IDLE), True
