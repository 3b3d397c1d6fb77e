"""The `ehsched` command: Hydra composes the config, and every expected error becomes one line."""

import io
import logging
import os
import re
import sys
from contextlib import nullcontext
from importlib import metadata
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ehsched.commands import COMMANDS, Call
from ehsched.experiments.folder import job_record
from ehsched.model.errors import EhschedError, InputError

_HERE = Path(__file__).parent
# A wheel carries the configs inside the package; a checkout has them at its top.
_CHECKOUT_CONF = _HERE.parents[1] / "conf"
CONF = _HERE / "conf" if (_HERE / "conf" / "run.yaml").exists() else _CHECKOUT_CONF
_PATH_KEYS = r"input|output|plot|sweep|\w+_dir|[\w.]*(?:checkpoint|tuning|file)|trainer\.init"
# Hydra reads this as it stands, so the command that a run records stays as it was typed.
_PLAIN_PATH = re.compile(r"[\w.-]*/[\w./-]*", re.ASCII)
_BAD_INPUT, _FAILED, _INTERRUPTED = 2, 1, 130
_EXPECTED = (EhschedError, HydraException, OmegaConfBaseException, OSError, MemoryError)


def _usage() -> str:
    lines = [f"  {name:<10} {about}" for name, (_, about) in COMMANDS.items()]
    ending = "`ehsched COMMAND --help` lists the keys; --multirun sweeps over them."
    return "\n".join(["usage: ehsched COMMAND [key=value ...]", "", *lines, "", ending])


def _quote_path(argument: str, sweeping: bool) -> str:
    """Hydra's grammar rejects many ordinary file names, and reads others as numbers."""
    match = re.fullmatch(rf"({_PATH_KEYS})=([^'\"\[].*)", argument)
    if not match or match[2] == "null" or "${" in match[2] or _PLAIN_PATH.fullmatch(match[2]):
        return argument
    paths = match[2].split(",") if sweeping else [match[2]]
    return match[1] + "=" + ",".join("'" + path.replace("'", "\\'") + "'" for path in paths)


def _show_logs() -> None:
    logger = logging.getLogger("ehsched")
    logger.handlers, logger.propagate, logger.disabled = [logging.StreamHandler()], False, False
    logger.setLevel(logging.INFO)


def _job(config: DictConfig) -> None:
    """One job, which a launcher may run in another process or on another machine."""
    _show_logs()
    runtime: Any = HydraConfig.get()
    has_folder = runtime.mode == RunMode.MULTIRUN or runtime.run.dir != "."
    job_dir = Path(runtime.runtime.output_dir) if has_folder else None
    call = Call(runtime.job.config_name, tuple(runtime.overrides.task), job_dir)
    try:
        with (
            job_record(job_dir, call.overrides)
            if runtime.mode == RunMode.MULTIRUN and job_dir
            else nullcontext()
        ):
            plain: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
            COMMANDS[call.command][0](plain, call)
    except _EXPECTED as error:
        if runtime.mode == RunMode.MULTIRUN:
            raise  # Hydra runs the other jobs, then names the first that failed
        sys.exit(_report(error))


def _one_line(error: BaseException) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return f"{group}: must be one of {', '.join(error.options)}, got {name!r}"
    if unknown := re.match(r"Could not override '([^']*)'", text):
        return f"{unknown[1]}: no such key; --help lists the keys"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, OmegaConfBaseException):
        return f"{getattr(error, 'full_key', None) or 'config'}: {text.splitlines()[0]}"
    lines = (line.strip() for line in text.split("Config search path")[0].splitlines())
    return " ".join(line for line in lines if line and "https://" not in line)


def _report(error: BaseException) -> int:
    print(f"ehsched: {_one_line(error) or type(error).__name__}", file=sys.stderr)
    is_input = isinstance(error, InputError | HydraException | OmegaConfBaseException)
    return _BAD_INPUT if is_input else _FAILED


def _run(command: str, arguments: list[str]) -> None:
    if command not in COMMANDS:
        raise InputError(f"command: must be one of {', '.join(COMMANDS)}, got {command!r}")
    for bare in (each for each in arguments[:1] if not re.match(r"[-~]|.*=", each)):
        raise InputError(f"{bare}: an override has the form key=value, as in input={bare}")
    sweeping = bool({"-m", "--multirun"} & set(arguments))
    flags_last = sorted(arguments, key=lambda each: each in ("-m", "--multirun"))
    sys.argv = [f"ehsched {command}", *(_quote_path(each, sweeping) for each in flags_last)]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that errors arrive in main, unprinted
    hydra.main(str(CONF), command, version_base="1.3")(_job)()


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit code."""
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in ("-h", "--help", "--version"):
        print(metadata.version("ehsched") if command == "--version" else _usage())
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show
    try:
        _run(command, rest)
    except KeyboardInterrupt:
        print("ehsched: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except _EXPECTED as error:
        return _report(error)
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0
