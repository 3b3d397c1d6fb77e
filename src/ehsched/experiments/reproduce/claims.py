"""The claims of the paper's results section, each tied to the figure that tests it."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from ehsched.experiments.reproduce.paper_figures import MYOPIC, rate_per_user, rate_ratio
from ehsched.experiments.reproduce.study import Point, Study
from ehsched.experiments.reproduce.verdicts import Finding, equals, positive, trend
from ehsched.model.arrays import Floats

Claims = Iterator[Finding]
# Each objective's name, and the sign that the paper gives its trends in the near user's slots.
_POLICIES = (("sum", "Sum-rate", -1), ("min", "Max-min", 1))


def _word(sign: int, up: str = "rises", down: str = "falls") -> str:
    return up if sign > 0 else down


def _lead(
    first: list[Point], second: list[Point], measure: Callable[[Point], Floats]
) -> list[Floats]:
    return [measure(one) - measure(other) for one, other in zip(first, second, strict=True)]


def _total(point: Point) -> Floats:
    return point.total


def _fairness(point: Point) -> Floats:
    return rate_ratio(point, 1, 0)


def _imbalance(point: Point) -> Floats:
    """Draws whose mean is the distance of mean R1 / mean R2 from 1."""
    excess = rate_ratio(point, 0, 1) - 1
    return excess * np.sign(excess.mean())


def slots(study: Study) -> Claims:
    greedy, fair = study.sweep("sum"), study.sweep("min")
    for objective, policy, _ in _POLICIES:
        totals = list(map(_total, study.sweep(objective)))
        yield trend(f"{policy}: the sum-rate rises with M", "the sum-rate", totals, 1)
    leads = (point.rates[:, 0] - point.rates[:, 1] for point in greedy)
    yield positive("Sum-rate: the far user gets less", "R1 − R2", *leads)
    yield positive("Max-min costs sum-rate", "the loss", *_lead(greedy, fair, _total))
    yield positive("Max-min lowers R1", "the loss", *_lead(greedy, fair, lambda p: p.rates[:, 0]))
    yield positive("Max-min raises R2", "the gain", *_lead(fair, greedy, lambda p: p.rates[:, 1]))
    yield positive("Max-min: rates differ at small M", "R1/R2 − 1", rate_ratio(fair[0], 0, 1) - 1)
    distances = list(map(_imbalance, fair))
    yield trend("Max-min: R1/R2 nears 1 as M grows", "its distance from 1", distances, -1)


def path_loss(study: Study) -> Claims:
    stated = {"sum": (0.012, 0.0005), "min": (0.18, 0.005)}
    for objective, policy, sign in _POLICIES:
        points = study.sweep(objective)
        for user in (0, 1):
            rates = [point.rates[:, user] for point in points]
            yield trend(f"{policy}: R{user + 1} falls with α", f"R{user + 1}", rates, -1)
        fairness = list(map(_fairness, points))
        yield trend(f"{policy}: fairness falls with α", "R2/R1", fairness, -1)
        at_four = dict(zip(study.values, fairness, strict=True)).get(4.0)
        claim = f"{policy}: fairness is {stated[objective][0]} at α = 4"
        yield equals(claim, "R2/R1", at_four, *stated[objective])

        leads = (sign * (point.slots[:, 0] - point.slots[:, 1]) for point in points)
        claim = f"{policy}: the near user has {_word(sign, 'more', 'fewer')} slots"
        yield positive(claim, "by how many", *leads)
        leads = (sign * (point.power[:, 1] - point.power[:, 0]) for point in points)
        claim = f"{policy}: the near user uses {_word(sign, 'less', 'more')} power"
        yield positive(claim, "by how many mW", *leads)
        claim = f"{policy}: the near user's slot count {_word(sign)} with α"
        yield trend(claim, "its slots", [point.slots[:, 0] for point in points], sign)
        for user, who, way in ((0, "near", -sign), (1, "far", sign)):
            claim = f"{policy}: the {who} user's power {_word(way)} with α"
            yield trend(claim, "its mW", [point.power[:, user] for point in points], way)
    leads_in_fairness = _lead(study.sweep("min"), study.sweep("sum"), _fairness)
    yield positive("Max-min is fairer at every α", "the lead in R2/R1", *leads_in_fairness)
    yield trend("Fairness falls faster under sum-rate", "max-min's lead", leads_in_fairness, 1)


def _peak(claim: str, points: list[Point]) -> Iterator[Finding]:
    rates = list(map(rate_per_user, points))
    yield trend(f"{claim} first rises with K", "it over the first step", rates[:2], 1)
    rates = [each for each in rates if not np.isnan(each).any()]
    top = 1 + int(np.argmax([each.mean() for each in rates[1:-1]] or [0]))
    yield trend(f"{claim} then falls", "it from its highest inner point", rates[top:], -1)


def users(study: Study) -> Claims:
    greedy, fair = study.sweep("sum"), study.sweep("min")
    alone = dict(zip(study.values, _lead(greedy, fair, _total), strict=True)).get(1.0)
    yield equals("Both policies agree for one user", "the difference", alone, 0.0)
    yield from _peak("Sum-rate: the rate per user", greedy)
    rates = list(map(rate_per_user, fair))
    yield trend("Max-min: the rate per user falls with K", "it, up to K = M", rates, -1)
    for objective, policy, _ in _POLICIES:
        rounded = study.sweep(objective, "relax-round", allow_idle=True)
        yield from _peak(f"{policy}, relax-round: the rate per user", rounded)
    rounded = study.sweep("sum", "relax-round", allow_idle=True)
    crowded = (point for point in rounded if point.case.scenario.users > 2)
    idle = (point.case.scenario.slots - point.slots.sum(axis=1) for point in crowded)
    yield positive("Rounding leaves slots idle for K > 2", "idle slots", *idle)


def slot_length(study: Study) -> Claims:
    for objective, policy, sign in _POLICIES:
        points = study.sweep(objective)
        totals, power = list(map(_total, points)), [point.power.sum(axis=1) for point in points]
        yield trend(f"{policy}: the sum-rate rises with τ", "the sum-rate", totals, 1)
        yield trend(f"{policy}: the power falls with τ", "the total mW", power, -1)
        claim = f"{policy}: the near user's slot count {_word(sign)} with τ"
        yield trend(claim, "its slots", [point.slots[:, 0] for point in points], sign)


def relax_round(study: Study) -> Claims:
    for objective, policy, _ in _POLICIES:
        losses = _lead(
            study.sweep(objective), study.sweep(objective, "relax-round"), lambda p: p.value
        )
        yield positive(f"{policy}: relax-round is below exact", "the loss", *losses)


def csi_error(study: Study) -> Claims:
    for objective, policy, _ in _POLICIES:
        sweeps = [
            study.sweep(objective, csi_error=each) for each in sorted(study.figure.csi_errors)
        ]
        losses = [each for pair in pairwise(sweeps) for each in _lead(*pair, _total)]
        yield positive(f"{policy}: the sum-rate falls with ε", "the fall in one step", *losses)


def myopic(study: Study) -> Claims:
    for objective, policy, _ in _POLICIES:
        for method in MYOPIC:
            leads = _lead(study.sweep(objective), study.sweep(objective, method), _total)
            yield positive(f"{policy}: more sum-rate than {method}", "the lead", *leads)
    fair, (half, full) = study.sweep("min"), (study.sweep("min", method) for method in MYOPIC)
    leads = _lead(full, fair, _imbalance)
    yield positive(
        "Max-min: fairer than myopic-full-duplex", "how much nearer R1/R2 is to 1", *leads
    )
    difference = half[-1].rates[:, 0] - half[-1].rates[:, 1]
    yield equals("Max-min: myopic-half-duplex gives R1 = R2", "R1 − R2", difference, 0.0)
    lead = _lead(half, fair, _imbalance)[-1]
    claim = "Max-min: fairer than myopic-half-duplex at the largest M"
    yield positive(claim, "how much nearer R1/R2 is to 1", lead)
