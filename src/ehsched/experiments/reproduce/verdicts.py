"""How a claim is judged: by a 95% interval over paired draws, and by nothing else."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehsched.model.arrays import Floats
from ehsched.model.statistics import Estimate, mean_of

HOLDS, FAILS, OPEN = "holds", "does not hold", "inconclusive"
# The paper's own figures are means of about as many draws as ours, so both carry sampling error.
_TWO_SAMPLES = np.sqrt(2)
# Differences below this are rounding.
_NOTHING = 1e-9


class Finding(NamedTuple):
    """A claim in our words, what was measured to test it, the result, and the verdict."""

    claim: str
    measure: str
    estimate: Estimate
    verdict: str


def positive(claim: str, measure: str, *samples: Floats) -> Finding:
    """The claim that every one of these means is above 0. The weakest is the one reported."""
    estimates = [each for each in map(mean_of, samples) if not np.isnan(each.margin)]
    if not estimates:
        return Finding(claim, measure, Estimate(np.nan, np.nan), OPEN)
    if (worst := min(estimates, key=lambda each: each.high)).high < -_NOTHING:
        return Finding(claim, measure, worst, FAILS)
    worst = min(estimates, key=lambda each: each.low)
    return Finding(claim, measure, worst, HOLDS if worst.low > _NOTHING else OPEN)


def trend(claim: str, measure: str, series: Sequence[Floats], sign: int) -> Finding:
    """The claim that a mean rises (+1) or falls (−1), from the sweep's first value to its last."""
    series = [each for each in series if not np.isnan(each).any()]
    changes = [sign * (series[-1] - series[0])] if len(series) > 1 else []
    return positive(claim, f"{'rise' if sign > 0 else 'fall'} of {measure}", *changes)


def equals(
    claim: str, measure: str, samples: Floats | None, stated: float, rounding: float = _NOTHING
) -> Finding:
    """The claim that a mean is `stated`. An interval as wide as that figure decides nothing."""
    estimate = mean_of([] if samples is None else samples)
    if abs(estimate.mean - stated) > _TWO_SAMPLES * estimate.margin + rounding:
        return Finding(claim, measure, estimate, FAILS)
    is_sharp = estimate.margin <= max(stated / 2, _NOTHING)
    return Finding(claim, measure, estimate, HOLDS if is_sharp else OPEN)
