"""Load and save instances."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ehsched.model.errors import InputError
from ehsched.model.instance import Instance
from ehsched.model.storage import PathLike, check_version, write_json
from ehsched.scenarios.text import read_text

FORMAT_VERSION = 1
PAPER_INITIAL_ENERGY = 2e-3
_TABLES = (".csv", ".tsv", ".txt")
_ARGUMENTS = tuple(field.name for field in fields(Instance))
# JSON has no infinity, so null stands for it in these.
_UNLIMITED = ("capacity", "max_waste")


def load_instance(path: PathLike, **overrides: Any) -> Instance:
    """Read JSON with Instance's arguments, or a table with columns slot, user, gain, harvest_j.

    Keyword arguments of Instance replace the file's values. What neither gives is the paper's:
    2 mJ of initial energy, −30 dBm of noise and slots of 1 s.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
    if path.suffix.lower() == ".json":
        arguments = _read_json(path)
    elif path.suffix.lower() in _TABLES:
        from ehsched.scenarios.network_table import read_network_table  # pandas is slow to import

        arguments = read_network_table(path)
    else:
        raise InputError(f"{path}: the name must end in .json, {', '.join(_TABLES)}")
    arguments = {"initial_energy": PAPER_INITIAL_ENERGY, **arguments, **overrides}
    try:
        for name in (name for name in arguments if name not in _ARGUMENTS):
            raise InputError(f"{name}: no such field; the fields are {', '.join(_ARGUMENTS)}")
        for name in (name for name in ("gain", "harvest") if name not in arguments):
            raise InputError(f"{name}: is missing")
        return Instance(**arguments)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def save_instance(instance: Instance, path: PathLike) -> None:
    """Write JSON that `load_instance` reads back exactly."""
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"{path}: the name must end in .json")
    write_json(Path(path), {"format_version": FORMAT_VERSION, **json_arguments(instance)})


def json_arguments(instance: Instance, without: tuple[str, ...] = ()) -> dict[str, Any]:
    """The instance's arguments as JSON values."""
    arguments = {k: v for k, v in instance.arguments().items() if k not in without}
    record = {name: np.asarray(value).tolist() for name, value in arguments.items()}
    for name in _UNLIMITED:
        record[name] = [None if value == np.inf else value for value in record[name]]
    return record


def _read_json(path: Path) -> dict[str, Any]:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for name, value in pairs:
            if name in record:
                raise ValueError(f"{name} is given twice")
            record[name] = value
        return record

    text = read_text(path)
    try:
        record = json.loads(text, object_pairs_hook=once_each)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None
    if not isinstance(record, dict):
        raise InputError(f"{path}: must hold one JSON object with the arguments of Instance")
    check_version({"format_version": record.pop("format_version", 1)}, FORMAT_VERSION, path)
    for name in _UNLIMITED:
        limits = record.get(name)
        if isinstance(limits, list):
            record[name] = [np.inf if limit is None else limit for limit in limits]
        elif limits is None:
            record.pop(name, None)
    return record
