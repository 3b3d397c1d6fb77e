"""The exact value of every schedule that differs from a given one in a single slot."""

import numpy as np

from ehsched._core.arrays import Floats, Ints
from ehsched._core.compiled import kernel
from ehsched.power.allocation import allocate, rates_of, score, shares_of
from ehsched.power.batch import Batch, member
from ehsched.power.problem import Problem
from ehsched.search.moves import index_schedule, trial
from ehsched.search.windows import NO_SLOT


@kernel
def _softened(problem: Problem, rates: Floats, softness: float) -> float:
    value = score(problem, rates)
    if softness == 0 or value == -np.inf:
        return value
    total = 0.0
    for rate in rates:
        total += np.exp((value - rate) / softness)
    return value - softness * np.log(total / len(rates))


@kernel
def values_around(problem: Problem, owner: Ints, softness: float) -> Floats:
    """(rows, M) objective values in nats once a slot is given to a row; row K is "idle".

    With a `softness` above 0, in nats, they are the soft minimum of the rates instead. A schedule
    in which a user runs dry counts as 0, and so do all around it.
    """
    users, slots = problem.snr.shape
    values = np.zeros((users + problem.allow_idle, slots))
    energy, _ = allocate(problem, shares_of(owner, users), False)
    indexed, rates = index_schedule(problem, owner, energy), rates_of(problem, owner)
    unchanged, changed = _softened(problem, rates, softness), rates.copy()
    if unchanged == -np.inf:
        return values
    for slot in range(slots):
        giver = owner[slot]
        if giver >= 0:
            changed[giver] += trial(problem, indexed, giver, slot, NO_SLOT)[0]
        for row in range(len(values)):
            if row == giver:
                values[row, slot] = unchanged
            elif row == users:
                values[row, slot] = _softened(problem, changed, softness)
            else:
                changed[row] += trial(problem, indexed, row, NO_SLOT, slot)[0]
                values[row, slot] = _softened(problem, changed, softness)
                changed[row] = rates[row]
            if values[row, slot] == -np.inf:  # the change does not fit in a window
                other = owner.copy()
                other[slot] = row if row < users else -1
                values[row, slot] = _softened(problem, rates_of(problem, other), softness)
            values[row, slot] = max(values[row, slot], 0.0)
        changed[giver] = rates[giver]
    return values


@kernel
def neighbour_values(batch: Batch, owners: Ints, softness: Floats) -> Floats:
    """(N, rows, M) `values_around` each of (N, M) schedules, with (N,) softnesses."""
    count, users, slots = batch.snr.shape
    values = np.empty((count, users + batch.allow_idle, slots))
    for index in range(count):
        values[index] = values_around(member(batch, index), owners[index], softness[index])
    return values
