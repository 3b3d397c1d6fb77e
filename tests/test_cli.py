import json

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from ehsched import METHODS, load_instance, solve
from ehsched.cli import CONF, main
from ehsched.experiments.settings import RunSettings
from ehsched.model.settings import parse
from ehsched.scenarios import PaperScenario, SolarScenario

from support import EXAMPLES, command

NETWORK = f"input={EXAMPLES / 'network.csv'}"
GROUPS = ("scenario", "objective", "solver", "model", "trainer", "experiment")


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def composed(*overrides):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return parse(RunSettings, OmegaConf.to_container(compose("run", list(overrides))))


@pytest.mark.parametrize("group", GROUPS)
def test_every_config_composes(group):
    names = {path.stem for path in (CONF / group).glob("*.yaml")}
    assert names == set(METHODS) if group == "solver" else names
    for name in names:
        assert composed(f"{group}={name}").labels.test > 0


def test_configs_and_classes_have_the_same_defaults():
    assert composed().scenario == PaperScenario()
    assert composed("scenario=solar").scenario == SolarScenario()


@pytest.mark.parametrize("name", ["network.json", "network.csv"])
def test_solve_prints_one_json_object(name, tmp_path):
    arguments = (f"input={EXAMPLES / name}", "objective=min", "method=price", "format=json")
    result = json.loads(command("solve", *arguments, cwd=tmp_path).stdout)
    assert result["value"] == solve(load_instance(EXAMPLES / name), "min", "price").value
    assert result["settings"]["noise_power"] == 1e-6
    assert not list(tmp_path.iterdir())


def test_solve_takes_settings_and_any_file_name(tmp_path, capsys):
    path = tmp_path / "données, l'été (2).csv"
    path.write_bytes((EXAMPLES / "network.csv").read_bytes())
    assert main(["solve", f"input={path}", "noise_dbm=0", "solver=enumerate"]) == 0
    value = solve(load_instance(path, noise_power=1e-3), method="enumerate").value
    assert f"value {value:.8g}" in capsys.readouterr().out


def test_solve_sweeps(capsys):
    assert main(["solve", "-m", NETWORK, "method=price", "objective=sum,min", "format=json"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [json.loads(line)["objective"] for line in lines] == ["sum", "min"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("fly", "command"),
        ("solve", "input"),
        ("solve network.csv", "input=network.csv"),
        ("solve input=absent.csv", "absent.csv: no such file"),
        (f"solve {NETWORK} method=simplex", "method: must be one of"),
        (f"solve {NETWORK} objective=max", "objective: must be one of min, sum"),
        (f"solve {NETWORK} format=xml", "format"),
        (f"solve {NETWORK} initial_energy_mj=-1", "initial_energy_mj"),
        (f"solve {NETWORK} noise_dbm=nan", "noise_dbm"),
        (f"solve {NETWORK} method=enumerate polish=false", "polish"),
        ("run scenario.userz=3", "scenario.userz: no such key"),
        ("run +scenario.userz=3", "scenario.userz: no such key"),
        ("run scenario.users=0", "scenario.users"),
        ("run scenario.distances=[1,2,3]", "scenario.distances"),
        ("run scenario=solar scenario.file=absent.csv", "scenario.file"),
        ("run solver.method=simplex", "solver.method"),
        ("run trainer.learning_rate=-1", "trainer.learning_rate"),
        ("run trainer.device=abacus", "trainer.device"),
        ("run evaluation.methods=[oracle]", "evaluation.methods"),
        ("run labels.test=0", "labels.test"),
        ("run scenario.users=16 scenario.slots=256", "use price"),
        ("run seed=1,2", "--multirun"),
        ("reproduce figure=nope", "figure: must be one of all, battery"),
        ("reproduce figure=slots values=[0,2.5]", "valid for slots are whole numbers from 1"),
        ("reproduce values=[1,2]", "figure=NAME"),
        ("reproduce draws=1", "draws"),
        ("reproduce +figures.slots.scenario.colour=1", "scenario.colour: no such key"),
        ("run scenario.slots=100000000", "above the limit"),
        ("run trainer.init=absent", "trainer.init"),
        (f"solve {NETWORK} capacity_mj=1", "initial_energy[0]"),
        (f"solve {NETWORK} output=result.doc", "output"),
        (f"solve {NETWORK} output={EXAMPLES / 'network.csv'}", "overwritten"),
        (f"solve {NETWORK} channels.receiver=0", "arrivals.file"),
        (f"solve {NETWORK} method=learned checkpoint=absent", "checkpoint"),
        ("gather", "sweep"),
        ("train", "ehsched label"),
        ("evaluate run_dir=absent", "run_dir"),
    ],
)
def test_bad_input_gets_one_line_and_starts_no_work(arguments, named, tmp_path, capsys):
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert named in printed.err
    assert len(printed.err.splitlines()) == 1
    assert not list(tmp_path.iterdir())
