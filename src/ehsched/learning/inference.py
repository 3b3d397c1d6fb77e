"""The scheduling network as a compiled kernel, which needs no torch."""

from collections.abc import Mapping

import numpy as np

from ehsched._core.arrays import Floats, Ints
from ehsched._core.compiled import kernel
from ehsched.learning.contenders import FEATURES, IS_NEW, LEAD, Reading, Singles, read_layer
from ehsched.learning.settings import NetworkSettings
from ehsched.power.allocation import value_of
from ehsched.power.problem import Problem
from ehsched.power.relaxation import Relaxation, equal_shares, finished
from ehsched.solvers.price import Guess

# A logit stays this close to its slot's largest, so that no share vanishes for good.
LOGIT_RANGE = 12.0
# The logit of a user that is no contender.
OUTSIDER = -30.0
# A layer's correction is multiplied by this, so that a few layers can span that range.
STRIDE = 4.0
# Width of what is pooled over a block of slots, and of what is pooled over a user's.
POOLED = 8
# The network is surer than it is right; softer shares give the random roundings some variety.
TEMPERATURE = 2.0
# Contenders that go into one matrix product. BLAS keeps so small a product to one thread.
_ROWS_AT_ONCE = 128
_OF_USERS = ("snr", "harvest", "initial", "capacity", "max_battery", "weights")
_PARTS = (
    "read.weight",
    "read.bias",
    "across_users.weight",
    "pool.weight",
    "mix.weight",
    "mix.bias",
    "write.weight",
)


def weight_shapes(settings: NetworkSettings) -> dict[str, tuple[int, ...]]:
    """The tensors of a checkpoint, by their names in torch."""
    width, context = settings.width, 2 * POOLED
    layer = (
        (width, FEATURES),
        (width,),
        (width, width),
        (context, width),
        (width, width + context),
        (width,),
        (width + 1, width),
    )
    head = {
        "appraise.weight": (width, width + FEATURES),
        "appraise.bias": (width,),
        "price.weight": (2, width),
    }
    return head | {
        f"layers.{depth}.{name}": shape
        for depth in range(settings.layers)
        for name, shape in zip(_PARTS, layer, strict=True)
    }


class CompiledNetwork:
    """A `ContenderNetwork`'s weights, laid out for the kernel."""

    def __init__(self, settings: NetworkSettings, tensors: Mapping[str, np.ndarray]) -> None:
        def laid_out(*names: str) -> Singles:
            return np.array([tensors[name].T for name in names], np.float32, order="C")

        depths = range(settings.layers)
        self.settings = settings
        self._layers = tuple(laid_out(*(f"layers.{at}.{name}" for at in depths)) for name in _PARTS)
        self._head = tuple(
            laid_out(name)[0] for name in ("appraise.weight", "appraise.bias", "price.weight")
        )

    def guess(self, problem: Problem) -> Guess:
        """A full battery's price is not unique, so the rounding of a sum over users can change it.

        With finite batteries the users therefore go in by the strength of their channels, and
        their labels cannot matter.
        """
        if problem.real is not None or min(problem.capacity.tolist()) == np.inf:
            return self._guess(problem)
        order = problem.snr.sum(axis=1).argsort()
        arrays = {name: getattr(problem, name)[order] for name in _OF_USERS}
        shares, relaxation, prices = self._guess(problem._replace(**arrays))
        assert relaxation is not None
        for array in relaxation:  # the shares are among them
            if array is not relaxation.best:
                array[order] = array[: len(order)].copy()
        return Guess(shares, relaxation, prices)

    def _guess(self, problem: Problem) -> Guess:
        state, slots = equal_shares(problem), problem.snr.shape[1]
        shape, prices = self.settings, np.empty(slots)
        reading = Reading.empty(len(state.shares), slots, shape.contenders or 0)
        _run(
            problem,
            state,
            reading,
            self._layers,
            self._head,
            shape.steps,
            shape.waterfilling,
            prices,
        )
        return Guess(state.shares, finished(problem, state), prices)


@kernel
def _multiply(inputs: Singles, matrix: Singles, out: Singles) -> None:
    for first in range(0, len(inputs), _ROWS_AT_ONCE):
        last = min(first + _ROWS_AT_ONCE, len(inputs))
        np.dot(inputs[first:last], matrix, out[first:last])


@kernel
def _pool(
    values: Singles, half: int, shares: Singles, groups: Ints, size: int, joined: Singles
) -> None:
    """Write each group's mean of one half of the values, weighted by doubt, into `joined`."""
    totals, source = np.zeros((size, POOLED + 1), np.float32), half * POOLED
    target = joined.shape[1] - 2 * POOLED + source
    for entry in range(len(groups)):
        group, doubt = (
            groups[entry],
            np.float32(4) * shares[entry] * (np.float32(1) - shares[entry]),
        )
        for column in range(POOLED):
            totals[group, column] += doubt * values[entry, source + column]
        totals[group, POOLED] += doubt
    for entry in range(len(groups)):
        scale = np.float32(1) / (np.float32(1) + totals[groups[entry], POOLED])
        for column in range(POOLED):
            joined[entry, target + column] = scale * totals[groups[entry], column]


@kernel
def _layer(
    layers: tuple[Singles, ...],
    depth: int,
    reading: Reading,
    height: int,
    shares: Singles,
    state: Singles,
    logits: Singles,
) -> None:
    """`contender_network._Layer`. The state is (M·C, width), and the shares and logits (M·C,)."""
    read, read_bias, across_users, pool, mix, mix_bias, write = layers
    (slots, contenders), (entries, width), zero = reading.rows.shape, state.shape, np.float32(0)
    seen, joined = (
        np.empty((entries, width), np.float32),
        np.empty((entries, width + 2 * POOLED), np.float32),
    )
    means, rivals = np.zeros((slots, width), np.float32), np.empty((slots, width), np.float32)
    pooled, written = (
        np.empty((entries, 2 * POOLED), np.float32),
        np.empty((entries, width + 1), np.float32),
    )
    _multiply(reading.features.reshape(entries, FEATURES), read[depth], seen)
    for entry in range(entries):
        slot, share = entry // contenders, shares[entry]
        for column in range(width):
            seen[entry, column] = max(
                seen[entry, column] + read_bias[depth, column] + state[entry, column], zero
            )
        for column in range(width):
            joined[entry, column] = seen[entry, column]
        for column in range(width):
            means[slot, column] += share * seen[entry, column]
    _multiply(means, across_users[depth], rivals)
    _multiply(seen, pool[depth], pooled)
    _pool(pooled, 0, shares, reading.blocks.ravel(), entries, joined)
    _pool(pooled, 1, shares, reading.rows.ravel(), height, joined)
    _multiply(joined, mix[depth], seen)
    for entry in range(entries):
        slot = entry // contenders
        for column in range(width):
            seen[entry, column] = max(
                seen[entry, column] + mix_bias[depth, column] + rivals[slot, column], zero
            )
    _multiply(seen, write[depth], written)
    for entry in range(entries):
        for column in range(width):
            state[entry, column] += written[entry, column]
        logits[entry] += np.float32(STRIDE) * written[entry, width]


@kernel
def _normalise(logits: Singles, rows: Ints, users: int, shares: Singles, owner: Ints) -> int:
    """Shift and clamp the logits, and write their softmax and argmax. Counts the new owners."""
    contenders, changes = rows.shape[1], 0
    for slot in range(len(rows)):
        first = best = slot * contenders
        for entry in range(first, first + contenders):
            best = entry if logits[entry] > logits[best] else best
        top, total, leader = logits[best], np.float32(0), rows[slot, best - first]
        for entry in range(first, first + contenders):
            logits[entry] = max(logits[entry] - top, np.float32(-LOGIT_RANGE))
            shares[entry] = np.exp(logits[entry])
            total += shares[entry]
        for entry in range(first, first + contenders):
            shares[entry] /= total
        leader = leader if leader < users else -1
        changes, owner[slot] = changes + (owner[slot] != leader), leader
    return changes


@kernel
def _write_prices(
    head: tuple[Singles, Singles, Singles],
    reading: Reading,
    shares: Singles,
    state: Singles,
    prices: Floats,
) -> None:
    (appraise, bias, price), (entries, width) = head, state.shape
    hidden, seen = np.empty((entries, width), np.float32), np.empty((entries, width), np.float32)
    bids, contenders = np.empty((entries, 2), np.float32), reading.rows.shape[1]
    _multiply(state, appraise[:width], hidden)
    _multiply(reading.features.reshape(entries, FEATURES), appraise[width:], seen)
    for entry in range(entries):
        for column in range(width):
            hidden[entry, column] = max(
                hidden[entry, column] + seen[entry, column] + bias[column], np.float32(0)
            )
    _multiply(hidden, price, bids)
    for slot in range(len(prices)):
        change, best, second = 0.0, -np.inf, -np.inf
        for place in range(contenders):
            entry = slot * contenders + place
            bid = reading.features[slot, place, LEAD] + bids[entry, 1]
            change += shares[entry] * bids[entry, 0]
            second, best = max(second, min(best, bid)), max(best, bid)
        change += 0.5 * (best + second) if contenders > 1 else best
        prices[slot] = reading.midpoints[0, slot] + reading.midpoints[1, slot] * change


@kernel
def _run(
    problem: Problem,
    relaxation: Relaxation,
    reading: Reading,
    layers: tuple[Singles, ...],
    head: tuple[Singles, Singles, Singles],
    steps: int,
    waterfilling: bool,
    prices: Floats,
) -> None:
    """Leave in `relaxation` the logits and soft shares of the layer that rounds best.

    The layers of the later half compete for that, and the last wins a tie.
    """
    (depths, _, width), (slots, contenders) = layers[0].shape, reading.rows.shape
    rows, features, kept, soft = (
        reading.rows,
        reading.features,
        relaxation.logits,
        relaxation.shares,
    )
    state, logits = np.zeros((rows.size, width), np.float32), np.zeros(rows.size, np.float32)
    shares, owner = np.zeros(rows.size, np.float32), np.zeros(slots, np.int64)
    best = value = -np.inf
    for depth in range(depths):
        if depth == 0 or waterfilling:
            for entry in range(rows.size):
                features[entry // contenders, entry % contenders, 0] = shares[entry]
            read_layer(problem, relaxation, steps, depth, reading)
            for entry in range(rows.size):
                if features[entry // contenders, entry % contenders, IS_NEW]:
                    state[entry] = 0.0
                if depth == 0:
                    shares[entry] = features[entry // contenders, entry % contenders, 0]
                    logits[entry] = np.log(shares[entry])
        _layer(layers, depth, reading, len(soft), shares, state, logits)
        changes = _normalise(logits, rows, len(problem.snr), shares, owner)
        if depth == depths // 2 or (changes and depth > depths // 2):
            value = value_of(problem, owner)
        if depth >= depths // 2 and not value < best:
            best = value
            kept.fill(OUTSIDER)
            for entry in range(rows.size):
                slot = entry // contenders
                kept[rows[slot, entry % contenders], slot] = logits[entry]
    _write_prices(head, reading, shares, state, prices)
    for slot in range(slots):
        total = 0.0
        for row in range(len(soft)):
            soft[row, slot] = (
                np.exp(kept[row, slot] / TEMPERATURE) if kept[row, slot] > OUTSIDER else 0.0
            )
            total += soft[row, slot]
        for row in range(len(soft)):
            soft[row, slot] /= total
