"""Exact, certified and learned schedules for energy-harvesting radios."""

from typing import TYPE_CHECKING, Any

from ehsched.batches import Failure, solve_batch
from ehsched.controller import Controller, Decision
from ehsched.methods import METHODS, solve
from ehsched.model.errors import (
    EhschedError,
    InfeasibleScheduleError,
    InputError,
    SolverError,
    UnsupportedError,
)
from ehsched.model.instance import Instance
from ehsched.model.replay import Replay, replay
from ehsched.model.schedule import Schedule
from ehsched.model.solution import Solution, Status
from ehsched.scenarios.files import load_instance, save_instance

if TYPE_CHECKING:
    from ehsched.power.layer import PowerLayer

__all__ = [
    "METHODS",
    "Controller",
    "Decision",
    "EhschedError",
    "Failure",
    "InfeasibleScheduleError",
    "InputError",
    "Instance",
    "PowerLayer",
    "Replay",
    "Schedule",
    "Solution",
    "SolverError",
    "Status",
    "UnsupportedError",
    "load_instance",
    "replay",
    "save_instance",
    "solve",
    "solve_batch",
]


def __getattr__(name: str) -> Any:
    """PowerLayer needs torch, which is loaded only for those who ask."""
    if name != "PowerLayer":
        raise AttributeError(f"module 'ehsched' has no attribute {name!r}")
    from ehsched.power.layer import PowerLayer

    return PowerLayer
