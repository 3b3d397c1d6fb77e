import json
import shutil

import numpy as np
import pytest
import torch

from ehsched import InputError, solve, solve_batch
from ehsched.cli import main
from ehsched.learning.checkpoint import load_checkpoint
from ehsched.power.batch import Batch

from support import OBJECTIVES, ROOT, cases, paper, problem_of, relabelled

SHIPPED = ROOT / "src" / "ehsched" / "learning" / "shipped"
STORED = json.loads((ROOT / "tests" / "cases" / "optima.json").read_text())["sets"]
ORDER = [2, 0, 3, 1]
# Mean gaps without and with polish. Samples of this size scatter, so they sit above the targets.
LIMITS = {"sum": (0.003, 0.0003), "min": (0.04, 0.002)}


@pytest.mark.parametrize("stored", STORED, ids=lambda each: str(each["scenario"]))
def test_gaps_to_the_stored_optima(stored):
    objective, optima = stored["objective"], np.array(stored["optima"])
    draws = [paper(index=index, **stored["scenario"]) for index in range(len(optima))]
    assert solve(draws[0], objective).value == pytest.approx(optima[0], rel=2e-6)
    loosened = 3 if len(stored["scenario"]) > 2 else 1
    for polish, limit in zip((False, True), LIMITS[objective], strict=True):
        solved = solve_batch(draws, objective, "learned", polish=polish, workers=1)
        assert -1e-6 < np.mean(1 - [each.value for each in solved] / optima) < loosened * limit
        assert np.all([each.bound for each in solved] >= optima * (1 - 1e-7))


@pytest.mark.parametrize(("instance", "objective", "optimum"), list(cases("model")))
def test_polish_comes_close_on_the_odd_cases(instance, objective, optimum):
    solution = solve(instance, objective, "learned")
    assert 0.97 * optimum <= solution.value <= optimum * (1 + 1e-6) <= solution.bound * (1 + 2e-6)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_network_is_equivariant_in_the_users(objective):
    # In single precision, ten layers magnify the order of the sums over users.
    network = load_checkpoint(SHIPPED / f"offline-{objective}").network.double()
    pair = (instance := paper(4, 12, allow_idle=True)), relabelled(instance, ORDER)
    with torch.no_grad():
        logits = network(Batch.of([problem_of(each, objective) for each in pair])).logits[-1]
    first, second = logits.softmax(dim=1)
    torch.testing.assert_close(first[[*ORDER, 4]], second, atol=1e-5, rtol=0)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_relabelling_changes_no_schedule_even_with_full_batteries(objective):
    for index in range(12):
        instance = paper(4, 12, index, capacity_mj=8.0, allow_idle=index % 2 == 0)
        pair = instance, relabelled(instance, ORDER)
        plain = [solve(each, objective, "learned", polish=False) for each in pair]
        np.testing.assert_allclose(plain[0].rates[ORDER], plain[1].rates)


def test_a_batch_of_mixed_sizes_equals_single_calls():
    draws = [paper(2 + index % 3, 6 + index % 2, index) for index in range(12)]
    together = solve_batch(draws, method="learned", polish=False)
    assert [each.value for each in together] == [
        solve(each, method="learned", polish=False).value for each in draws
    ]


@pytest.mark.parametrize("name", ["offline-sum", "offline-min", "online-sum", "online-min"])
def test_checkpoints_are_small_and_say_how_they_were_made(name):
    assert sum(path.stat().st_size for path in (SHIPPED / name).iterdir()) < 1e6
    provenance = load_checkpoint(SHIPPED / name).provenance
    assert "experiment=shipped-" in provenance["command"]
    assert provenance["config"]["seed"] == 100


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("model.safetensors", lambda content: content[:-9], "is damaged"),
        ("model.safetensors", lambda content: content[:-1] + b"\x01", "is damaged"),
        ("model.json", lambda content: content[:40], "not valid JSON"),
        (
            "model.json",
            lambda content: content.replace(b'"width": 32', b'"width": 8'),
            "does not fit",
        ),
        ("model.json", lambda content: content.replace(b'version": 1', b'version": 7'), "upgrade"),
    ],
)
def test_a_damaged_checkpoint_is_named(tmp_path, file, damage, message):
    copy = shutil.copytree(SHIPPED / "offline-sum", tmp_path / "copy")
    (copy / file).write_bytes(damage((copy / file).read_bytes()))
    with pytest.raises(InputError, match=f"checkpoint: .*{message}"):
        solve(paper(), method="learned", checkpoint=copy)


def test_a_mismatched_checkpoint_is_named():
    with pytest.raises(InputError, match="trained for the objective 'min'"):
        solve_batch([paper(), paper()], method="learned", checkpoint=SHIPPED / "offline-min")
    with pytest.raises(InputError, match="holds an online network"):
        solve(paper(), method="learned", checkpoint=SHIPPED / "online-sum")


def test_one_command_fine_tunes_the_shipped_network(tmp_path):
    small = ["labels.validation=8", "labels.test=8", "trainer.finetune_steps=4", "workers=1"]
    scenario = [
        "scenario.users=5",
        "scenario.rician_k=3",
        "evaluation.methods=[learned-unpolished]",
    ]
    assert main(["run", "experiment=finetune", *small, *scenario, f"run_dir={tmp_path}"]) == 0
    learned = json.loads((tmp_path / "metrics.json").read_text())["methods"]["learned-unpolished"]
    assert learned["gap_to_bound"]["mean"] < 0.05
