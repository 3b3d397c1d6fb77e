"""What a schedule is judged by."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ehsched.model import checks
from ehsched.model.arrays import Floats, frozen
from ehsched.model.errors import InputError

OBJECTIVES = ("sum", "min")


def checked_objective(name: str) -> str:
    if not isinstance(name, str) or name not in OBJECTIVES:
        raise InputError(f"objective: must be one of {', '.join(OBJECTIVES)}, got {name!r}")
    return name


@dataclass(frozen=True, eq=False)
class Objective:
    """The weighted sum of the users' rates, or the smallest of them."""

    name: str
    weights: Floats

    @classmethod
    def of(cls, name: str, users: int, weights: ArrayLike | None = None) -> "Objective":
        """Check a caller's choice. Without weights every user counts once."""
        checked_objective(name)
        if weights is None:
            return cls(name, frozen(np.ones(users)))
        if name != "sum":
            raise InputError("weights: only the objective 'sum' takes weights")
        checked = checks.per_user("weights", weights, users)
        if not checked.any():
            raise InputError("weights: at least one must be above zero")
        return cls(name, frozen(checked))

    @property
    def is_min(self) -> bool:
        return self.name == "min"

    def value(self, rates: Floats) -> float:
        """The objective at (K,) rates."""
        return float(rates.min() if self.is_min else self.weights @ rates)
