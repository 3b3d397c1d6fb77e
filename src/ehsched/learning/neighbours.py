"""The exact value of every schedule that differs from a given one in a single slot."""

import numpy as np

from ehsched.heuristics.moves import NO_SLOT, open_ledger, trial
from ehsched.model.arrays import Floats, Ints
from ehsched.model.compiled import kernel
from ehsched.power.allocation import allocate, rates_of, score, shares_of, value_of
from ehsched.power.batch import Batch, member


@kernel
def neighbour_values(batch: Batch, owners: Ints) -> Floats:
    """(N, rows, M) objective values in nats once a slot is given to a row; row K is "idle"."""
    count, users, slots = batch.snr.shape
    values = np.empty((count, users + batch.allow_idle, slots))
    for index in range(count):
        problem, owner = member(batch, index), owners[index]
        energy, _ = allocate(problem, shares_of(owner, users), False)
        ledger, rates = open_ledger(problem, owner, energy), rates_of(problem, owner)
        unchanged, changed = score(problem, rates), rates.copy()
        for slot in range(slots):
            giver = owner[slot]
            if giver >= 0:
                changed[giver] += trial(problem, ledger, giver, slot, NO_SLOT)[0]
            for row in range(values.shape[1]):
                if row == giver:
                    values[index, row, slot] = unchanged
                elif row == users:
                    values[index, row, slot] = score(problem, changed)
                else:
                    changed[row] += trial(problem, ledger, row, NO_SLOT, slot)[0]
                    values[index, row, slot] = score(problem, changed)
                    changed[row] = rates[row]
                if not values[index, row, slot] >= 0:  # the change does not fit in a window
                    other = owner.copy()
                    other[slot] = row if row < users else -1
                    values[index, row, slot] = value_of(problem, other)
            changed[giver] = rates[giver]
    return values
