"""`learned` against `price` and `exact` at equal time, and as a start for `branch-price`.

Every time is that of a whole call to `solve`. The settings take turns on each instance, so that a
slow spell of the machine, or a cold cache, falls on all of them.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import LogLocator

from benchmarks.common import Options, geometric_mean, paper, timed
from ehsched import Instance, solve
from ehsched.plotting.style import PAGE, figure_of, look, plain_log_axis, save_figure

Budgets = list[dict[str, Any]]
# The objective, the users, the slots and the number of instances.
PANELS = (("sum", 4, 32, 300), ("sum", 8, 64, 100), ("sum", 16, 128, 48), ("min", 16, 128, 24))
WARM_STARTS = (("sum", 8, 64, 48), ("sum", 16, 128, 48))
WARM_GAP = 1e-4
_STEPS = (3, 6, 12, 25, 50, 100)
_PLAIN, _SEARCHED = {"polish": False}, {"restarts": 0}
# The foot of the figure, in per cent. A smaller gap is drawn there.
_LEAST_GAP = 1e-3


class Point(NamedTuple):
    """The median time of a budget, and its mean gaps in per cent."""

    ms: float
    gap: float
    certified: float
    budget: dict[str, Any]


def budgets(objective: str) -> dict[str, Budgets]:
    """The options that each method is run with. `price` gets all of `learned`'s, at any steps."""
    shared: Budgets = [_PLAIN, _PLAIN | {"candidates": 8}, _SEARCHED, {"restarts": 2}]
    limits = (0.002, 0.004, 0.006, 0.008, 0.011, 0.015, 0.020)
    shared += [_SEARCHED | {"time_limit": limit} for limit in limits]
    if objective == "sum":
        shared += [each | {"rounds": count} for each in (_PLAIN, _SEARCHED) for count in (1, 2, 4)]
        # At one step the relaxation costs nothing, and the network's own layers give the bound.
        ours = [{"steps": 1, "rounds": 0} | each for each in shared[1:]]
        exact: Budgets = [{"gap": gap} for gap in (1e-3, 3e-4, 1e-4, 1e-6)]
    else:
        ours = [{"steps": 1} | each for each in shared[1:]]
        exact = [{"time_limit": limit} for limit in (0.1, 0.5, 2.0)]
    rival = [{"steps": steps} | each for steps in _STEPS for each in shared]
    return {"learned": [_PLAIN, *ours, {}], "price": [*rival, {}], "exact": exact}


def measured(instances: list[Instance], objective: str) -> dict[str, list[Point]]:
    """The gap is to the best schedule that any call found, which for the sum is the optimum."""
    calls = [(method, each) for method, grid in budgets(objective).items() for each in grid]
    records, generator = [], np.random.default_rng(0)
    for instance in [instances[0], *instances]:  # the first loads the kernels
        record = np.empty((len(calls), 3))
        for index in generator.permutation(len(calls)):
            found, time = timed(solve, instance, objective, calls[index][0], **calls[index][1])
            record[index] = 1e3 * time, found.value, found.gap
        records.append(record)
    times, values, certified = np.array(records[1:]).transpose(2, 0, 1)
    gaps = 1 - values / values.max(axis=1, keepdims=True)
    figures = np.median(times, axis=0), 100 * gaps.mean(axis=0), 100 * certified.mean(axis=0)
    points: dict[str, list[Point]] = {}
    for (method, budget), *numbers in zip(calls, *figures, strict=True):
        points.setdefault(method, []).append(Point(*numbers, budget))
    return points


def front(points: list[Point]) -> list[Point]:
    """The budgets that no faster one beats."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda each: each.ms):
        if not kept or point.gap < kept[-1].gap:
            kept.append(point)
    return kept


def gap_in(ms: float, points: list[Point]) -> float:
    """The least mean gap in a mean time, where the calls may be shared between two budgets."""
    faster = [each for each in points if each.ms <= ms] or [min(points, key=lambda p: p.ms)]
    mixed = (
        np.interp(ms, (one.ms, other.ms), (one.gap, other.gap))
        for one in faster
        for other in points
        if other.ms > max(ms, one.ms)
    )
    return float(min([*mixed, *(each.gap for each in faster)]))


def _spelled(budget: dict[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in budget.items()) or "defaults"


def against_time(options: Options) -> None:
    rows, every = [], []
    with figure_of(PAGE, 5.0) as figure:
        for axes, (objective, *size, count) in zip(
            figure.subplots(2, 2).flat, PANELS, strict=False
        ):
            name = "{} {}×{}".format(objective, *size)
            points = measured(options.draws(paper(*size), count), objective)
            for method, found in points.items():
                kept = front(found)
                gaps = [max(each.gap, _LEAST_GAP) for each in kept]
                axes.plot([each.ms for each in kept], gaps, label=method, **look(method))
                every += [
                    [name, method, _spelled(budget), f"{ms:.2f}", f"{gap:.4f}", f"{proven:.4f}"]
                    for ms, gap, proven, budget in found
                ]
            for ms, gap, _, budget in front(points["learned"]):
                rival = gap_in(ms, points["price"])
                figures = [f"{ms:.2f}", f"{gap:.4f}", f"{rival:.4f}"]
                rows.append([name, _spelled(budget), *figures, f"{gap / max(rival, 1e-9):.2f}"])
            axes.set(title=name, xscale="log", yscale="log")
            axes.set(xlabel="time of a call (ms)", ylabel="mean gap (%)")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            plain_log_axis(axes.xaxis)
            plain_log_axis(axes.yaxis)
            axes.legend()
    save_figure(figure, options.output / "gap-against-time.png")
    header = ["instances", "method", "options", "ms", "gap, %", "certified gap, %"]
    options.report("budgets", header, every, is_shown=False)
    header = ["instances", "learned with", "ms", "gap, %", "price in that time, %", "ratio"]
    options.report("equal-time", header, rows)
    _call_time(options)


def _call_time(options: Options) -> None:
    draws, methods = options.draws(paper(4, 32), 1000), ("learned", "price")
    times = [[timed(solve, each, method=m, polish=False)[1] for m in methods] for each in draws]
    ours, rival = 1e3 * np.median(times, axis=0)
    header = ["a call without polish", "learned, ms", "price with 100 steps, ms", "ratio"]
    row = ["sum 4×32", f"{ours:.3f}", f"{rival:.3f}", f"{ours / rival:.2f}"]
    options.report("learned-speed", header, [row])


def warm_start(options: Options) -> None:
    """A start from `price` with one round has slot prices too, and shows what the network adds."""
    starts: dict[str, dict[str, Any] | None] = {
        "nothing": None,
        "learned, no polish": {"method": "learned", "polish": False},
        "learned": {"method": "learned"},
        "price, 12 steps and a round": {"method": "price", "steps": 12, "rounds": 1, "restarts": 0},
    }

    def proven(instance: Instance, objective: str, start: dict[str, Any] | None) -> Any:
        first = start and solve(instance, objective, **start)
        return solve(instance, objective, "branch-price", gap=WARM_GAP, start=first)

    rows = []
    for objective, *size, count in WARM_STARTS:
        draws = options.draws(paper(*size), count)
        runs = [
            [timed(proven, each, objective, start) for start in starts.values()]
            for each in [draws[0], *draws]
        ][1:]
        assert all(found.gap <= WARM_GAP for run in runs for found, _ in run)
        columns = list(zip(*runs, strict=True))
        times = [1e3 * geometric_mean([time for _, time in column]) for column in columns]
        for name, column, time in zip(starts, columns, times, strict=True):
            rounds = np.mean([found.counts.get("rounds", 0) for found, _ in column])
            figures = [f"{time:.1f}", f"{rounds:.1f}", f"{times[0] / time:.2f}×"]
            rows.append(["{} {}×{}".format(objective, *size), name, *figures])
    header = ["instances", "started from", "ms, with the start", "rounds", "cold over this"]
    options.report("warm-start", header, rows)
