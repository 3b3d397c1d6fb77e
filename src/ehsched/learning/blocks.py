"""Each contender's spend, battery and block. A block is a user's run of slots at one price."""

import numpy as np

from ehsched._core.arrays import Floats, Ints
from ehsched._core.compiled import inline_kernel, kernel
from ehsched.learning.features import SAME_PRICE
from ehsched.model.battery import next_battery
from ehsched.model.transmitter import best_energy, curve_energy
from ehsched.power.problem import Problem, ideal_or_real
from ehsched.power.real_parts import DECAY, HARVESTING, LEAST, SENDING

# A spend is also looked at with its price this many times higher and lower. Under Shannon's rate
# the difference is worth _SHANNON_GIVE nats; on a straight piece it is a jump, and at a limit 0.
_PRICE_STEP = 1.25
_SHANNON_GIVE = _PRICE_STEP - 1 / _PRICE_STEP
# Columns of a contender's notes.
SPEND, GIVE, BATTERY, LEAST_LATER, MOST_LATER, BEFORE, WHOLE, BEND = range(8)
WIDTH, VARIANCE, PRICE_BEFORE, PRICE_AFTER, MOVED = range(8, 13)
_NOTES = 13


@kernel
def _ideal_battery(problem: Problem) -> tuple[Floats, Floats, Floats, Floats]:
    nothing = np.zeros(problem.snr.shape)
    return problem.harvest, nothing, nothing, np.ones(len(nothing))


@kernel
def _real_battery(problem: Problem) -> tuple[Floats, Floats, Floats, Floats]:
    energies = problem.real.energies
    return energies[HARVESTING], energies[SENDING], energies[LEAST], problem.real.users[DECAY]


@kernel
def _ideal_spends(problem: Problem, rows: Ints, price: Floats, factor: float) -> Floats:
    spends, snr, most = np.zeros(rows.shape), problem.snr, problem.max_battery
    for slot in range(len(rows)):
        for place in range(rows.shape[1]):
            user = rows[slot, place]
            if user < len(snr):
                now = factor * price[user, slot]
                spends[slot, place] = best_energy(snr[user, slot], now, most[user, slot])
    return spends


@kernel
def _real_spends(problem: Problem, rows: Ints, price: Floats, factor: float) -> Floats:
    spends, curves, most = np.zeros(rows.shape), problem.real.curves, problem.max_battery
    for slot in range(len(rows)):
        for place in range(rows.shape[1]):
            user = rows[slot, place]
            if user < len(most):
                now = factor * price[user, slot]
                spends[slot, place] = curve_energy(curves, user, slot, now, most[user, slot])
    return spends


# (K, M) the arrivals when harvesting and when sending, and the reserve; (K,) the decay.
_battery = ideal_or_real(_ideal_battery, _real_battery)
# (M, C) what each contender would spend in a whole slot, at a multiple of its price.
_spends = ideal_or_real(_ideal_spends, _real_spends)


@inline_kernel
def contrast(first: float, second: float) -> float:
    return 2.0 * (first - second) / (first + second + 1e-300)


@kernel
def note_blocks(
    problem: Problem, shares: Floats, energy: Floats, price: Floats, rows: Ints, numbers: Ints
) -> Floats:
    """(M·C, _NOTES) notes on the (M, C) contenders in `rows`. Writes their blocks' `numbers`."""
    (users, slots), contenders, blocks = price.shape, rows.shape[1], numbers.ravel()
    notes, entry_at = np.zeros((rows.size, _NOTES)), np.full((users + 1, slots), -1)
    less, more = (
        _spends(problem, rows, price, _PRICE_STEP),
        _spends(problem, rows, price, 1 / _PRICE_STEP),
    )
    for slot in range(slots):
        for place in range(contenders):
            entry, row = slot * contenders + place, rows[slot, place]
            entry_at[row, slot] = blocks[entry] = entry
            if row < users:
                low, high = less[slot, place], more[slot, place]
                notes[entry, SPEND] = 0.5 * (low + high)
                notes[entry, GIVE] = min(price[row, slot] * (high - low) / _SHANNON_GIVE, 4.0)
    harvesting, sending, reserve, decay = _battery(problem)
    levels = np.empty(slots + 1)
    for user in range(users):
        level = levels[0] = problem.initial[user]
        first, width, variance, capacity = 0, 0.0, 0.0, problem.capacity[user]
        for slot in range(slots):
            share, entry, now = shares[user, slot], entry_at[user, slot], price[user, slot]
            arrived = harvesting[user, slot] + share * (
                sending[user, slot] - harvesting[user, slot]
            )
            level = next_battery(level, energy[user, slot], arrived, capacity, decay[user])
            levels[slot + 1] = level
            if entry >= 0:
                notes[entry, BEFORE] = width
            if energy[user, slot] > 0:
                width += share * (notes[entry, GIVE] if entry >= 0 else 1.0)
                variance += share * (1.0 - share)
            later = price[user, slot + 1] if slot + 1 < slots else 0.0
            if slot + 1 < slots and abs(later * decay[user] - now) <= SAME_PRICE * now:
                continue
            least, most, number = np.inf, 0.0, -1
            earlier = contrast(price[user, max(first - 1, 0)], price[user, first])
            for inside in range(slot, first - 1, -1):
                spare = max(levels[inside] - (reserve[user, inside - 1] if inside else 0.0), 0.0)
                entry = entry_at[user, inside]
                if entry >= 0:
                    number = blocks[entry] = entry if number < 0 else number
                    notes[entry, BATTERY], notes[entry, LEAST_LATER] = spare, least
                    notes[entry, MOST_LATER] = max(most, levels[inside + 1])
                    notes[entry, WIDTH], notes[entry, VARIANCE] = width, variance
                    notes[entry, PRICE_BEFORE] = earlier
                    notes[entry, PRICE_AFTER] = contrast(now, later)
                if inside < slot:
                    least = min(least, max(spare - energy[user, inside], 0.0))
                most = max(most, levels[inside + 1])
            first, width, variance = slot + 1, 0.0, 0.0
    return notes
