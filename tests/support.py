"""Instances, references and a command runner that many tests share."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from ehsched import Instance
from ehsched.model.objective import Objective
from ehsched.power.problem import make_problem
from ehsched.scenarios import PaperScenario

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
OBJECTIVES = ("sum", "min")
EHSCHED = [sys.executable, "-m", "ehsched"]


def cases(name, keep=lambda instance: True):
    """Parameters (instance, objective, optimum) for each entry of a case file."""
    for line in (ROOT / "tests" / "cases" / f"{name}.jsonl").read_text().splitlines():
        case = json.loads(line)
        instance = Instance(**case["instance"])
        for objective, optimum in case["optimum"].items():
            if keep(instance):
                yield pytest.param(instance, objective, optimum, id=f"{case['name']}-{objective}")


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not part of the repository")
    return path


def paper(users=2, slots=8, index=0, **settings):
    return PaperScenario(users=users, slots=slots, **settings).draw(2026, "test", index)


def problem_of(instance, objective="sum"):
    return make_problem(instance, Objective.of(objective, instance.users))


def all_owners(instance):
    holders = range(-instance.allow_idle, instance.users)
    return map(np.array, itertools.product(holders, repeat=instance.slots))


@st.composite
def instances(draw, most_users=3, most_slots=5, batteries=True):
    """Small networks from SNR 1e-3 to 1e9, with outages, dark slots and CSI errors."""
    users, slots = draw(st.integers(1, most_users)), draw(st.integers(1, most_slots))
    generator = np.random.default_rng(draw(st.integers(0, 2**32)))
    alive = generator.random((2, users, slots)) >= draw(st.sampled_from([0.0, 0.3]))
    finite = batteries and draw(st.booleans())
    return Instance(
        gain=generator.exponential(size=(users, slots)) * alive[0],
        harvest=generator.uniform(0, 5e-3, (users, slots)) * alive[1],
        initial_energy=generator.choice([0.0, 1e-3, 2e-3], users),
        noise_power=2e-3 / 10.0 ** draw(st.integers(-3, 9)),
        slot_length=draw(st.sampled_from([1.0, 0.25])),
        csi_error=draw(st.sampled_from([0.0, 0.3])),
        allow_idle=draw(st.booleans()),
        capacity=generator.uniform(2e-3, 6e-3, users) if finite else np.inf,
    )


def relabelled(instance, order):
    arrays = {k: v[order] for k, v in instance.arguments().items() if isinstance(v, np.ndarray)}
    return instance.replace(**arrays)


def command(*arguments, cwd):
    """Run ehsched in a process of its own."""
    words = [*EHSCHED, *map(str, arguments)]
    return subprocess.run(words, cwd=cwd, capture_output=True, text=True, check=False)


def files_in(folder, pattern="*"):
    paths = (path for path in Path(folder).rglob(pattern) if path.is_file())
    return {str(p.relative_to(folder)): p.read_bytes() for p in paths if p.name != ".lock"}
