"""A trained network on disk: a folder with model.safetensors and model.json. Never a pickle.

Nothing here needs torch.
"""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

import safetensors.numpy

from ehsched._core.errors import InputError
from ehsched._core.settings import parse
from ehsched._core.storage import PathLike, read_json
from ehsched.learning.inference import CompiledNetwork, weight_shapes
from ehsched.learning.settings import NetworkSettings, OwnNetworkSettings
from ehsched.model.objective import OBJECTIVES

# Version 2 adds a user's own network, and version 3 the network with contenders. A checkpoint is
# written as the lowest version that can hold it.
FORMAT_VERSION = 3
WEIGHTS, DESCRIPTION = "model.safetensors", "model.json"
SHIPPED = Path(__file__).parent / "shipped"
Shape = NetworkSettings | OwnNetworkSettings
_Tensor = TypeVar("_Tensor")


@contextmanager
def naming_the_option() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"checkpoint: {error}") from None


def folder_of(path: PathLike) -> Path:
    """A checkpoint's folder, from that, either file in it, or the folder of the run."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"checkpoint: must be a path or a Checkpoint, got {type(path).__name__}")
    given = Path(path).expanduser()
    if not given.exists():
        raise InputError(f"checkpoint: {given} does not exist")
    is_part = given.name in (WEIGHTS, DESCRIPTION)
    for folder in (given.parent,) if is_part else (given, given / "checkpoint"):
        if (folder / DESCRIPTION).is_file():
            return folder
    raise InputError(f"checkpoint: {given} is not a folder with {DESCRIPTION} and {WEIGHTS}")


def file_stamps(folder: Path) -> object:
    """Changes when either file does, so that a checkpoint can be kept between calls."""
    files = [file.stat() for file in (folder / DESCRIPTION, folder / WEIGHTS) if file.exists()]
    return tuple((each.st_ino, each.st_size, each.st_mtime_ns) for each in files)


def described(folder: Path) -> tuple[dict[str, Any], Shape]:
    description = read_json(folder / DESCRIPTION, FORMAT_VERSION)
    if description.get("objective") not in OBJECTIVES:
        raise InputError(f"{folder / DESCRIPTION}: does not describe a scheduler")
    if not isinstance(shape := description.get("network"), dict):
        raise InputError(f"{folder / DESCRIPTION}: is damaged; it lacks the network's shape")
    if "name" in shape:
        return description, parse(OwnNetworkSettings, shape)
    return description, parse(NetworkSettings, shape)


def stored_shape(path: PathLike) -> Shape:
    """Which network a checkpoint holds. This needs none of a user's code."""
    folder = folder_of(path)
    with naming_the_option():
        return described(folder)[1]


def read_weights(
    folder: Path,
    digest: object,
    shapes: Mapping[str, tuple[int, ...]],
    load: Callable[[bytes], dict[str, _Tensor]],
) -> dict[str, _Tensor]:
    """The tensors, if they are whole, finite and of these shapes."""
    path = folder / WEIGHTS
    try:
        content = path.read_bytes()
        if hashlib.sha256(content).hexdigest() != digest:
            raise InputError(f"{path}: is damaged, or does not belong to its {DESCRIPTION}")
        state: dict[str, Any] = load(content)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except safetensors.SafetensorError:
        raise InputError(f"{path}: is not a safetensors file") from None
    if {name: tuple(value.shape) for name, value in state.items()} != shapes:
        raise InputError(f"{path}: does not fit the network that {DESCRIPTION} describes")
    if not all((abs(value * 1.0) < float("inf")).all() for value in state.values()):
        raise InputError(f"{path}: holds weights that are not finite")
    return state


def refuse_other_objective(trained_for: str, objective: str) -> None:
    if trained_for != objective:
        raise InputError(
            f"checkpoint: was trained for the objective {trained_for!r}, not {objective!r}"
        )


def load_compiled(path: PathLike | None, objective: str) -> CompiledNetwork | None:
    """The network at a path, or the shipped one. None for a kind that needs torch."""
    if path is None:
        return _shipped(objective)
    folder = folder_of(path).resolve()
    return _compiled(folder, objective, file_stamps(folder))


@cache
def _shipped(objective: str) -> CompiledNetwork | None:
    return _compiled(SHIPPED / f"offline-{objective}", objective, None)


@lru_cache(maxsize=8)
def _compiled(folder: Path, objective: str, stamps: object) -> CompiledNetwork | None:
    with naming_the_option():
        description, shape = described(folder)
        if not (isinstance(shape, NetworkSettings) and shape.has_contenders):
            return None
        digest, shapes = description.get("sha256"), weight_shapes(shape)
        tensors = read_weights(folder, digest, shapes, safetensors.numpy.load)
    refuse_other_objective(description["objective"], objective)
    return CompiledNetwork(shape, tensors)
