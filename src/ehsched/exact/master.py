"""The Benders master: who owns each slot, and one rate variable a user, limited by cuts."""

from typing import Any

import numpy as np
import pyscipopt as scip

from ehsched.exact.search import Search
from ehsched.heuristics.rounding import largest_share
from ehsched.model.arrays import Bools, Floats, Ints
from ehsched.model.compiled import kernel
from ehsched.power.prices import Cuts, price_cuts

# The master's objective runs up to this whatever the SNR, so SCIP's absolute tolerances of 1e-7
# always mean the same small share of it.
TOP = 100.0
# The master looks no further than this many times the best value so far. A search that gets there
# starts a new master, so a loose bound never squeezes the real values into SCIP's tolerances.
_WIDEST_RANGE = 4.0
# SCIP drops coefficients below 1e-9. Smaller ones than this go into the constant, which is safe.
_SMALLEST_COEFFICIENT = 2e-9


class Master:
    """The master's variables in a SCIP model, and the way from cuts to rows over them.

    Owners that the relaxation's cuts rule out get no variable. A slot with two possible owners
    gets one binary for both.

    Attributes:
        binaries: the binary variables.
        rates: (K,) the rate variables; for max-min, the same one K times.
        columns: for each user, the indices of the binaries that its cuts involve.
        scale: master units per nat.
        limit: the value in nats at which the master's objective is cut off.
    """

    def __init__(self, model: Any, search: Search) -> None:
        self.model, self.search = model, search
        problem, users = search.problem, search.instance.users
        self.limit = min(search.bound, _WIDEST_RANGE * search.cutoff)
        self.scale = TOP / self.limit
        self._user_scale = problem.weights * self.scale
        self.seed = price_cuts(problem, search.relaxation.price)

        possible = _possible_owners(search, self.seed)
        choices = possible.sum(axis=0)
        # share = offset + sign·binary[column] for every (user or idle, slot).
        mirrored = possible & (choices == 2) & (possible.cumsum(axis=0) == 2)
        own = possible & (choices > 1) & ~mirrored
        self._sign = own.astype(float) - mirrored
        self._offset = (mirrored | (possible & (choices == 1))).astype(float)
        column = np.where(own, own.cumsum().reshape(own.shape) - 1, 0)
        self._column = np.where(mirrored, column.sum(axis=0), column)
        self._open = self._sign != 0
        self.columns = [self._column[user, self._open[user]].tolist() for user in range(users)]

        self.binaries = [model.addVar(vtype="B") for _ in range(own.sum())]
        for slot in np.flatnonzero(choices > 2):
            rivals = self._column[own[:, slot], slot]
            model.addCons(scip.quicksum(self.binaries[index] for index in rivals) == 1)
        rates = [model.addVar(ub=TOP, obj=1.0) for _ in range(1 if problem.is_min else users)]
        self.rates = rates * users if problem.is_min else rates
        model.setMaximize()
        if problem.is_min:
            self._add_slot_counts()

    def _add_slot_counts(self) -> None:
        """Max-min relaxations balance users with parts of slots; branching on counts ends that."""
        for user, columns in enumerate(self.columns):
            if len(columns) > 2:
                signs = self._sign[user, self._open[user]].tolist()
                terms = (sign * self.binaries[i] for sign, i in zip(signs, columns, strict=True))
                count = self.model.addVar(vtype="I", lb=-signs.count(-1), ub=signs.count(1))
                self.model.addCons(scip.quicksum(terms) == count)
                self.model.chgVarBranchPriority(count, 1)

    def shares(self, values: list[float]) -> Floats:
        """(K, M) shares from the binaries' values, with one more row where idling is allowed."""
        return _shares(np.array([*values, 0.0]), self._column, self._sign, self._offset)

    def owner(self, values: list[float]) -> Ints:
        """(M,) owners from whole values of the binaries."""
        return largest_share(self.shares(values), len(self.rates))

    def rows(self, cuts: Cuts) -> tuple[Floats, Floats]:
        """(K, M) slopes and (K,) constants: rate ≤ constant + Σ slope·share over open slots."""
        return _rows(cuts, self._user_scale, self._open, self._offset)

    def terms(self, user: int, slopes: Floats, constants: Floats) -> tuple[list[float], float]:
        """One user's row as rate + Σ coefficient·binary ≤ side, over `columns[user]`."""
        coefficients, side = _terms(slopes, constants, self._sign, self._offset, user)
        return coefficients.tolist(), side

    def report(self, bound: float) -> None:
        """Pass on the master's bound, unless it only says that the objective was cut off."""
        if bound < TOP * (1 - 1e-6) or self.search.bound <= self.limit:
            self.search.tighten(bound / self.scale)

    def report_exhausted(self) -> None:
        """The master holds nothing above the cutoff."""
        if not self.is_outgrown:
            self.search.tighten(0.0)

    @property
    def is_outgrown(self) -> bool:
        """Whether the best schedule has reached the top of this master's range."""
        return self.search.cutoff >= self.limit


def _possible_owners(search: Search, seed: Cuts) -> Bools:
    """Who can own each slot in a schedule above the cutoff, by the certificate's reduced costs."""
    gains = search.relaxation.weights[:, None] * (seed.send - seed.keep)
    if search.problem.allow_idle:
        gains = np.vstack([gains, np.zeros(gains.shape[1])])
    return gains.max(axis=0) - gains <= search.relaxation.bound - search.value


@kernel
def _shares(values: Floats, column: Ints, sign: Floats, offset: Floats) -> Floats:
    shares = np.empty(sign.shape)
    for row in range(sign.shape[0]):
        for slot in range(sign.shape[1]):
            share = offset[row, slot] + sign[row, slot] * values[column[row, slot]]
            shares[row, slot] = min(share, 1.0) if share > 1e-9 else 0.0
    return shares


@kernel
def _rows(cuts: Cuts, scale: Floats, is_open: Bools, offset: Floats) -> tuple[Floats, Floats]:
    """Scale the cuts, and shorten every slope that alone would lift its cut past TOP."""
    base, send, keep = cuts
    users, slots = send.shape
    slopes, constants = np.zeros((users, slots)), np.empty(users)
    for user in range(users):
        least = base[user]
        for slot in range(slots):
            if is_open[user, slot]:
                least += min(send[user, slot], keep[user, slot])
            else:
                least += send[user, slot] if offset[user, slot] else keep[user, slot]
        constants[user] = least = min(least * scale[user], TOP)
        for slot in range(slots):
            if is_open[user, slot]:
                slope = (send[user, slot] - keep[user, slot]) * scale[user]
                size = min(abs(slope), TOP - least)
                if size >= _SMALLEST_COEFFICIENT:
                    slopes[user, slot] = size if slope > 0 else -size
                if slope < 0 or size < _SMALLEST_COEFFICIENT:
                    constants[user] += size
    return slopes, constants


@kernel
def _terms(
    slopes: Floats, constants: Floats, sign: Floats, offset: Floats, user: int
) -> tuple[Floats, float]:
    coefficients, count, side = np.empty(sign.shape[1]), 0, constants[user]
    for slot in range(sign.shape[1]):
        if sign[user, slot] != 0:
            coefficients[count] = -slopes[user, slot] * sign[user, slot]
            side += slopes[user, slot] * offset[user, slot]
            count += 1
    return coefficients[:count], side
