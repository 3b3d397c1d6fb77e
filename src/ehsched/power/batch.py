"""Many problems of one size as stacked arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ehsched._core.arrays import Floats, Ints
from ehsched._core.compiled import kernel
from ehsched.model.objective import Objective
from ehsched.power.allocation import value_of
from ehsched.power.problem import Problem, ideal_or_real
from ehsched.power.real_parts import RealParts

# A Problem's first fields, up to its weights, are arrays.
_ARRAYS = 6


class Batch(NamedTuple):
    """The arrays of N `Problem`s, each with a leading axis of N. All radios are real, or none."""

    snr: Floats
    harvest: Floats
    initial: Floats
    capacity: Floats
    max_battery: Floats
    weights: Floats
    objective: int
    allow_idle: bool
    real: Any = None

    @property
    def goal(self) -> Objective:
        """The objective, without the weights."""
        return Objective.from_code(self.objective, np.ones(self.snr.shape[1]))

    @property
    def kind(self) -> tuple[object, ...]:
        """What batches must share to be joined."""
        columns = None if self.real is None else self.real.curves.shape[-1]
        return (*self.snr.shape[1:], self.allow_idle, columns)

    def problem(self, index: int) -> Problem:
        """`member`, for Python: Ctrl-C can crash a kernel that returns a named tuple to it."""
        real = None
        if self.real is not None:
            real = getattr(_real_member, "py_func", _real_member)(self, index)
        arrays: list[Any] = [self[field][index] for field in range(_ARRAYS)]  # type: ignore[index]
        return Problem._make([*arrays, self.objective, self.allow_idle, 1.0, real])

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "Batch":
        arrays: list[Any] = [np.stack(each) for each in zip(*(p[:_ARRAYS] for p in problems))]  # noqa: B905
        real = None
        if problems[0].real is not None:
            curves, *others = zip(*(each.real for each in problems), strict=True)
            columns = max(each.shape[-1] for each in curves)  # a piece of no joules adds nothing
            padded = [
                np.pad(each, ((0, 0), (0, 0), (0, columns - each.shape[-1]))) for each in curves
            ]
            real = RealParts._make(map(np.stack, (padded, *others)))
        return cls._make([*arrays, problems[0].objective, problems[0].allow_idle, real])

    @classmethod
    def join(cls, batches: Sequence["Batch"]) -> "Batch":
        """One batch of several of one `kind`."""
        first = batches[0]
        arrays = [np.concatenate([each[field] for each in batches]) for field in range(_ARRAYS)]
        real = None
        if first.real is not None:
            parts = zip(*(each.real for each in batches), strict=True)
            real = RealParts._make(map(np.concatenate, parts))
        return cls._make([*arrays, first.objective, first.allow_idle, real])

    def take(self, indices: Ints | slice | tuple[Ints, Ints]) -> "Batch":
        """Some of the problems; or, for a pair of indices, of ideal problems and their users."""
        arrays: Any = self[:_ARRAYS]
        real = None if self.real is None else RealParts._make(each[indices] for each in self.real)
        return Batch._make([*(each[indices] for each in arrays), *self[_ARRAYS:-1], real])


@kernel
def _ideal_member(batch: Batch, index: int) -> Any:
    return None


@kernel
def _real_member(batch: Batch, index: int) -> Any:
    curves, energies, users, penalty = batch.real
    return RealParts(curves[index], energies[index], users[index], float(penalty[index]))


_real_parts = ideal_or_real(_ideal_member, _real_member)


@kernel
def member(batch: Batch, index: int) -> Problem:
    """One problem of a batch, with rates left in nats."""
    return Problem(
        batch.snr[index],
        batch.harvest[index],
        batch.initial[index],
        batch.capacity[index],
        batch.max_battery[index],
        batch.weights[index],
        batch.objective,
        batch.allow_idle,
        1.0,
        _real_parts(batch, index),
    )


@kernel
def values_of(batch: Batch, owners: Ints) -> Floats:
    """(N,) objective values in nats of (N, M) schedules; 0 where a user runs dry."""
    values = np.empty(len(owners))
    for index in range(len(owners)):
        values[index] = max(value_of(member(batch, index), owners[index]), 0.0)
    return values
