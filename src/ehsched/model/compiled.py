"""Compile every kernel the same way, with a disk cache that cannot go stale."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]
# The folders whose kernels others call.
_SHARED = ("power", "heuristics")


@cache
def _cache_folder(folder: str) -> str:
    """A folder named after all the source that this folder's kernels can have compiled in.

    Numba alone watches only a kernel's own file, and would keep old callees after an update.
    """
    callees = _SHARED[: _SHARED.index(folder)] if folder in _SHARED else _SHARED
    digest = hashlib.sha256()
    for name in (*callees, folder):
        for path in sorted((_PACKAGE / name).glob("*.py")):
            source = path.read_bytes()
            if b"@kernel" in source or b"NamedTuple" in source:
                digest.update(source)
    root = Path(numba.config.CACHE_DIR or _PACKAGE / "__pycache__")
    return str(root / f"kernels-{digest.hexdigest()[:16]}")


def kernel(function: _Function) -> _Function:
    """Compile with Numba on first use. No fast-math: the bounds rely on IEEE arithmetic."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent.name)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = previous


def inline_kernel(function: _Function) -> _Function:
    """A kernel pasted into its callers, which spares them the reference counts on its arrays."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))
