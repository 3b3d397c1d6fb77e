"""Turn soft shares into a schedule within a budget: round, score exactly, search locally."""

from dataclasses import dataclass

import numpy as np

from ehsched.heuristics.local_search import Guide, improve
from ehsched.heuristics.rounding import dithered, largest_share
from ehsched.model.arrays import Floats, Ints
from ehsched.model.deadline import Deadline
from ehsched.model.errors import InputError
from ehsched.power.allocation import value_of
from ehsched.power.problem import Problem

# Extra searches by default. They matter most for max-min, where one user decides the value.
_RESTARTS = {"sum": 2, "min": 8}
_CANDIDATES_PER_RESTART = 4
# How many slots' worth of noise a random rounding adds to what each user is owed.
_DITHER = 1.5


@dataclass(frozen=True)
class Budget:
    """The plain argmax, `candidates` random roundings beside it, and local `searches`."""

    candidates: int = 0
    searches: int = 0
    seed: int = 0

    @classmethod
    def of(
        cls,
        objective: str,
        polish: bool = True,
        candidates: int | None = None,
        restarts: int | None = None,
        seed: int = 0,
    ) -> "Budget":
        """The budget for a caller's options. Without polish the default is the plain argmax."""
        if not polish:
            if restarts:
                raise InputError("restarts: these are local searches, so they need polish")
            return cls(candidates or 0, 0, seed)
        restarts = _RESTARTS[objective] if restarts is None else restarts
        if candidates is None:
            candidates = _CANDIDATES_PER_RESTART * restarts
        return cls(candidates, 1 + restarts, seed)


def decode(
    problem: Problem, shares: Floats, guide: Guide, budget: Budget, deadline: Deadline
) -> tuple[Ints, float]:
    """The best schedule found and its value in nats.

    The first search starts from the argmax and the others from the best candidates.
    """
    users = len(problem.snr)
    plain = largest_share(shares, users)
    found = {plain.tobytes(): (plain, value_of(problem, plain))}
    if budget.candidates:
        generator = np.random.default_rng(budget.seed)
        # Noise follows a user's channel and not its index, so relabelling users changes nothing.
        rank = np.append(problem.snr.sum(axis=1).argsort().argsort(), users)[: len(shares)]
        for _ in range(budget.candidates):
            if deadline.passed:
                break
            owner = dithered(shares, users, _DITHER * generator.random(shares.shape)[rank])
            if owner.tobytes() not in found:
                found[owner.tobytes()] = (owner, value_of(problem, owner))
    first, *others = found.values()
    scored = [first, *sorted(others, key=lambda each: -each[1])]
    scored += [improve(problem, owner, guide, deadline) for owner, _ in scored[: budget.searches]]
    return max(scored, key=lambda each: each[1])
