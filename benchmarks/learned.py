"""The gaps of the shipped checkpoints, and of networks that lack one ingredient each."""

from functools import cache
from typing import Any

import numpy as np

from benchmarks.common import Options, paper
from benchmarks.radio import HARDWARE
from ehsched import Instance, solve_batch
from ehsched._core.arrays import Floats
from ehsched.cli import main
from ehsched.scenarios import SolarScenario
from ehsched.scenarios.network import NetworkScenario

# Above this many user-slot pairs the reference is the relaxation's bound.
_MOST_EXACT_PAIRS = 4096
SETS: dict[str, tuple[str, NetworkScenario, int]] = {
    "sum 2×8": ("sum", paper(2, 8), 1000),
    "sum 4×16": ("sum", paper(4, 16), 500),
    "sum 4×32": ("sum", paper(4, 32), 300),
    "sum 16×128": ("sum", paper(16, 128), 24),
    "sum 4×16, 1 mW noise": ("sum", paper(4, 16, noise_dbm=0), 300),
    "sum 4×16, 1e-9 W noise": ("sum", paper(4, 16, noise_dbm=-60), 300),
    "sum 4×24, Sand Point sun": ("sum", SolarScenario(site="sand-point", users=4, slots=24), 300),
    "sum 4×16, 4 mJ battery": ("sum", paper(4, 16, capacity_mj=4.0), 200),
    "sum 4×32, weights 1 to 4": ("sum", paper(4, 32), 200),
    "sum 4×32, real radio": ("sum", paper(4, 32, **HARDWARE), 200),
    "proportional 4×32": ("proportional", paper(4, 32), 200),
    "min 2×16": ("min", paper(2, 16), 500),
    "min 3×10": ("min", paper(3, 10), 500),
    "min 4×16, 4 mJ battery": ("min", paper(4, 16, capacity_mj=4.0), 100),
    "sum 32×1024, to the bound": ("sum", paper(32, 1024), 5),
}
WEIGHTS = {"sum 4×32, weights 1 to 4": (1, 2, 3, 4)}
ABLATION_STEPS, ABLATION_SEEDS = 800, (100, 101, 102)
ABLATION_RUN = (
    "experiment=shipped-sum",
    "labels.train=2048",
    "labels.validation=128",
    "labels.test=0",
)
ABLATION_SETS = ("sum 2×8", "sum 4×32", "sum 16×128")


@cache
def reference(options: Options, name: str) -> tuple[list[Instance], Floats]:
    """A set's instances, and their optima or bounds."""
    objective, scenario, count = SETS[name]
    draws = options.draws(scenario, count)
    if draws[0].gain.size > _MOST_EXACT_PAIRS:
        return draws, np.array(
            [each.bound for each in solve_batch(draws, objective, "price", workers=1)]
        )
    solved = solve_batch(draws, objective, weights=WEIGHTS.get(name), workers=1)
    assert all(each.status == "optimal" for each in solved)
    return draws, np.array([each.value for each in solved])


def gaps_of(options: Options, name: str, method: str, **settings: Any) -> tuple[Floats, Floats]:
    """In per cent of the reference: how far the values lie below it, and the bounds above it."""
    draws, best = reference(options, name)
    solved = solve_batch(
        draws, SETS[name][0], method, weights=WEIGHTS.get(name), workers=1, **settings
    )
    values, bounds = np.array([(each.value, each.bound) for each in solved]).T
    unit = np.where(best > 0, best, 1.0) / 100
    return (best - values) / unit, (bounds - best) / unit


def gaps(options: Options) -> None:
    rows = []
    for name in SETS:
        rows.append([name, len(reference(options, name)[0])])
        for polish in (False, True):
            ours, rival = (
                gaps_of(options, name, m, polish=polish)[0] for m in ("learned", "price")
            )
            spread = f"{np.quantile(ours, 0.95):.2f}, {ours.max():.2f}, {np.mean(ours <= 1e-4):.0%}"
            rows[-1] += [f"**{ours.mean():.3f}** ({spread})", f"{rival.mean():.3f}"]
    header = ["gap, %", "N", "learned, no polish", "price, no polish", "learned", "price"]
    options.report("learned", header, rows)


def ablation(options: Options) -> None:
    """Each network gets the same number of steps, far fewer than the shipped one had.

    A seed sets the labels, the first weights and the draws.
    """
    whole, half = ABLATION_STEPS, ABLATION_STEPS // 2
    variants = {
        "both stages": (half, half, True),
        "labels only": (whole, 0, True),
        "fine-tuning only": (0, whole, True),
        "both stages, no water-filling layers": (half, half, False),
        "untrained": (0, 0, True),
    }
    figures: dict[str, list[list[float]]] = {variant: [] for variant in variants}
    for seed in ABLATION_SEEDS:
        words = [*ABLATION_RUN, f"seed={seed}"]
        labels = options.labels if seed == ABLATION_SEEDS[0] else None
        if labels is None:
            labels = str(options.output / f"labels-{seed}")
            assert main(["label", *words, f"run_dir={labels}"]) == 0
        for number, (variant, (supervised, finetune, waterfilling)) in enumerate(variants.items()):
            run = options.output / f"ablation-{seed}-{number}"
            overrides = [f"trainer.supervised_steps={supervised}", "trainer.validate_every=200"]
            overrides += [
                f"trainer.finetune_steps={finetune}",
                f"model.waterfilling={waterfilling}",
            ]
            if not supervised:
                overrides.append("trainer.finetune_learning_rate=0.003")  # it starts from nothing
            folders = [f"labels_dir={labels}", f"run_dir={run}"]
            assert main(["train", *words, *folders, *overrides]) == 0
            plain = {"checkpoint": run, "polish": False}
            gaps = [gaps_of(options, name, "learned", **plain)[0] for name in ABLATION_SETS]
            slack = gaps_of(options, ABLATION_SETS[-1], "learned", rounds=1, **plain)[1]
            figures[variant].append([each.mean() for each in (*gaps, slack)])
    rows = [
        [variant, *(f"{x.mean():.3f} ({x.min():.3f}–{x.max():.3f})" for x in np.array(seeds).T)]
        for variant, seeds in figures.items()
    ]
    header = ["gap without polish, %", *ABLATION_SETS, "bound after one round, above the optimum"]
    options.report("ablation", header, rows)
