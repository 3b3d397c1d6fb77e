"""What each command does with its composed config. Nothing here knows Hydra's runtime."""

import copy
import logging
import shlex
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from ehsched.experiments import folder
from ehsched.model.errors import InputError
from ehsched.model.settings import parse

OUTPUTS = Path("outputs")
Config = dict[str, Any]
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Call:
    """One job: its command, its overrides as typed, and the folder that Hydra gave it, if any."""

    command: str
    overrides: tuple[str, ...]
    job_dir: Path | None = None

    def __str__(self) -> str:
        return shlex.join(["ehsched", self.command, *self.overrides])


def new_folder() -> Path:
    """A name under outputs/ that no run has yet."""
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    names = (OUTPUTS / (f"{stamp}_{number}" if number else stamp) for number in count())
    return next(path for path in names if not path.exists())


def _path(config: Config, key: str) -> Path | None:
    """Hydra reads a name such as 2024 as a number."""
    if config.get(key) is None:
        return None
    if not isinstance(config[key], str | int) or config[key] == "":
        raise InputError(f"{key}: must be a path, got {config[key]!r}")
    path = Path(str(config[key])).expanduser()
    if path.exists() and not path.is_dir():
        raise InputError(f"{key}: {path} is not a folder")
    return path


def _inherit(composed: Config, stored: Mapping[str, Any] | None, call: Call) -> Config:
    """A stored config with only the overrides of this call laid over it."""
    keys = [override.lstrip("+~").partition("=")[0].split(".") for override in call.overrides]
    if stored is None or ["experiment"] in keys:
        return composed
    config = copy.deepcopy({**composed, **stored})
    for *sections, name in sorted(keys, key=len):
        source, target = composed, config
        for section in sections:
            source, target = source.get(section, {}), target.get(section, {})
        if isinstance(source, dict) and isinstance(target, dict) and name in source:
            target[name] = copy.deepcopy(source[name])
    return config


def _experiment(stages: tuple[str, ...], config: Config, call: Call) -> None:
    from ehsched.experiments.label import Labels
    from ehsched.experiments.run import run_stages
    from ehsched.experiments.settings import RunSettings

    parse(RunSettings, {**config, "run_dir": None})
    run_dir, source = _path(config, "run_dir") or call.job_dir, _path(config, "labels_dir")
    if source is not None and folder.read_config(source) is None:
        source = source.parent
    if run_dir is not None and folder.read_config(run_dir) is not None:
        source = run_dir
    elif source is None and "label" not in stages and config["run_dir"] is None:
        source = folder.latest_run(OUTPUTS)
        run_dir = run_dir or source
    if source is not None and (stored := folder.read_config(source)):
        _log.info("Settings that are not overridden come from %s", source)
        config = _inherit(config, stored, call)
    is_implied = config.get("run_dir") is None and call.job_dir is None
    settings = parse(RunSettings, {**config, "run_dir": None})
    if run_dir is not None and is_implied and "train" in stages:
        from ehsched.experiments.train import training_origin

        if folder.conflict(run_dir / folder.TRAINING, training_origin(Labels(settings, run_dir))):
            run_dir = None  # the latest run keeps its own training, and lends its labels
    run_dir = run_dir or new_folder()
    if source is not None and source != run_dir:
        borrowed = {"labels_dir": str(Path(settings.labels_dir or source).absolute())}
        if stages == ("evaluate",):
            borrowed["checkpoint"] = settings.checkpoint or str(source)
        settings = settings.model_copy(update=borrowed)
    run_stages(settings, run_dir, stages, str(call))


def _solve(config: Config, call: Call) -> None:
    from ehsched.experiments.solve_file import solve_file
    from ehsched.experiments.solve_settings import SolveSettings

    solve_file(parse(SolveSettings, config), call.job_dir)


def _gather(config: Config, call: Call) -> None:
    from ehsched.experiments.gather import GatherSettings, gather

    gather(parse(GatherSettings, config), OUTPUTS)


def _reproduce(config: Config, call: Call) -> None:
    from ehsched.experiments.reproduce.run import reproduce
    from ehsched.experiments.reproduce.settings import ReproduceSettings

    settings = parse(ReproduceSettings, config)
    reproduce(settings, _path(config, "run_dir") or call.job_dir or new_folder(), str(call))


COMMANDS: dict[str, tuple[Callable[[Config, Call], None], str]] = {
    "run": (partial(_experiment, ("label", "train", "evaluate")), "label, train and evaluate"),
    "solve": (_solve, "schedule the network in a file: input=FILE"),
    "label": (partial(_experiment, ("label",)), "draw instances and solve them exactly"),
    "train": (partial(_experiment, ("train",)), "train the network on a run's labels"),
    "evaluate": (partial(_experiment, ("evaluate",)), "compare the methods on a run's test split"),
    "reproduce": (_reproduce, "make the paper's figures and test its claims: figure=NAME"),
    "gather": (_gather, "make one table and one figure of a --multirun sweep: sweep=FOLDER"),
}
