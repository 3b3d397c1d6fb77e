"""Quiet SCIP models for Benders masters, reused because a new one costs more than a small solve."""

import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyscipopt as scip

from ehsched.model.arrays import Ints
from ehsched.model.deadline import Deadline
from ehsched.model.errors import SolverError
from ehsched.model.schedule import IDLE
from ehsched.power.problem import Problem

_NO_TIME_LIMIT = 1e20
_FINISHED = ("optimal", "infeasible", "gaplimit")
_spare = threading.local()


def new_model() -> Any:
    """A silent model with SCIP's default settings."""
    model = scip.Model()
    model.hideOutput()
    return model


def add_owners(model: Any, problem: Problem) -> list[list[Any]]:
    """(K, M) binaries w, with one owner a slot, or at most one where slots may be idle."""
    owns = [[model.addVar(vtype="B") for _ in row] for row in problem.snr]
    for column in zip(*owns, strict=True):
        senders = scip.quicksum(column)
        model.addCons(senders <= 1 if problem.allow_idle else senders == 1)
    return owns


def best_owner(model: Any, owns: list[list[Any]]) -> Ints:
    """(M,) the owners in the model's best solution."""
    best = model.getBestSol()
    shares = np.array([[best[owned] for owned in row] for row in owns])
    return np.where(shares.max(axis=0) > 0.5, shares.argmax(axis=0), IDLE)


def _new_master() -> Any:
    # A master is small and already reduced, so SCIP's general machinery costs more than it saves.
    model = new_model()
    model.setPresolve(scip.SCIP_PARAMSETTING.OFF)
    model.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
    model.setSeparating(scip.SCIP_PARAMSETTING.OFF)
    model.setParams(
        {
            "conflict/enable": False,
            "misc/usesymmetry": 0,
            "numerics/feastol": 1e-7,
            "lp/presolving": False,
            "lp/scaling": 0,
            "branching/pscost/priority": 1_000_000,
        }
    )
    return model


class _Keeper:
    """Frees its model in good time: SCIP calls Python plugins even while it is being freed."""

    def __init__(self) -> None:
        self.model = _new_master()
        weakref.finalize(self, self.model.free)


@contextmanager
def master_model(purpose: str) -> Iterator[Any]:
    """An empty model. Each thread keeps one for each purpose, with the plugins added to it."""
    keeper = vars(_spare).pop(purpose, None) or _Keeper()
    yield keeper.model
    # Not reached after an exception, which may have left the model in any state.
    keeper.model.freeProb()
    keeper.model.createProbBasic()
    vars(_spare)[purpose] = keeper


def optimize(model: Any, deadline: Deadline) -> bool:
    """Solve until done (True) or out of time (False). SCIP catches Ctrl-C, so raise it again."""
    model.setParam("limits/time", min(deadline.remaining, _NO_TIME_LIMIT))
    model.optimize()
    status = model.getStatus()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status not in (*_FINISHED, "timelimit"):
        raise SolverError(f"SCIP stopped with status {status!r}")
    return status in _FINISHED
