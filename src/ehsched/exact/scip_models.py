"""Quiet SCIP models for Benders masters, reused because a new one costs more than a small solve."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyscipopt as scip

from ehsched.model.deadline import Deadline
from ehsched.model.errors import SolverError

_NO_TIME_LIMIT = 1e20
_FINISHED = ("optimal", "infeasible", "gaplimit")
_spare = threading.local()


def new_model() -> Any:
    """A silent model with SCIP's default settings."""
    model = scip.Model()
    model.hideOutput()
    return model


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


@contextmanager
def master_model(purpose: str) -> Iterator[Any]:
    """An empty model. Each thread keeps one for each purpose, with the plugins added to it."""
    model = vars(_spare).pop(purpose, None) or _new_master()
    yield model
    # Not reached after an exception, which may have left the model in any state.
    model.freeProb()
    model.createProbBasic()
    vars(_spare)[purpose] = model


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
