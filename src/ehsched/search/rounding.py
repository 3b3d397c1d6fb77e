"""From shares of slots to whole schedules."""

import numpy as np

from ehsched._core.arrays import Floats, Ints
from ehsched._core.compiled import kernel
from ehsched.model.schedule import IDLE

# A user is a candidate for a slot if it holds this much of the slot's largest share.
_CANDIDATE_SHARE = 0.02


def largest_share(shares: Floats, users: int) -> Ints:
    """Each slot to its largest share. Rows run along the last axis but one; row K is idle."""
    owner = shares.argmax(axis=-2)
    return np.where(owner == users, IDLE, owner)


@kernel
def dithered(shares: Floats, users: int, noise: Floats) -> Ints:
    """Each slot to the candidate that is owed most, so that slot counts follow the shares.

    `noise`, of the same shape, is added to what is owed.
    """
    rows, slots = shares.shape
    owner, owed = np.empty(slots, np.int64), np.zeros(rows)
    for slot in range(slots):
        largest = 0.0
        for row in range(rows):
            owed[row] += shares[row, slot]
            largest = max(largest, shares[row, slot])
        best, most = 0, -np.inf
        for row in range(rows):
            claim = owed[row] + noise[row, slot]
            if shares[row, slot] >= _CANDIDATE_SHARE * largest and claim > most:
                best, most = row, claim
        owed[best] -= 1.0
        owner[slot] = best if best < users else IDLE
    return owner


@kernel
def whole_slot_counts(wanted: Floats) -> Ints:
    """(K,) whole numbers of slots, at least 1, that keep most of what the worst-off user wants."""
    counts, left = np.empty(len(wanted), np.int64), 0.5
    for user in range(len(wanted)):
        counts[user] = max(int(wanted[user] - 1), 1)
        left += wanted[user] - counts[user]
    for _ in range(int(left)):
        worst = 0
        for user in range(len(wanted)):
            if counts[user] * wanted[worst] < counts[worst] * wanted[user]:
                worst = user
        counts[worst] += 1
    return counts
