"""A network from a table with one row for each slot and user."""

import logging
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ehsched.model.arrays import Floats, Ints
from ehsched.model.errors import InputError
from ehsched.scenarios.tables import Table, read_table

_GAINS = ("gain", "gain_db")
_UNITS_PER_JOULE = {"harvest_j": 1.0, "harvest_mj": 1e3, "harvest_uj": 1e6}
# Columns that would change the answer if they were read, so they must not be skipped.
_SETTINGS = ("initial", "noise", "slot_length", "csi", "allow_idle", "capacity", "max_waste")
_WHOLE = r"[0-9]{1,15}(?:[.,]0{1,2})?"
_log = logging.getLogger(__name__)


def read_network_table(path: Path) -> dict[str, Any]:
    """The arguments `gain`, `harvest` and `user_names` of an Instance."""
    table = read_table(
        path, lambda keys: "slot" in keys and "user" in keys, "slot, user, gain, harvest_j"
    )
    gain_key, harvest_key = _one_of(table, _GAINS), _one_of(table, _UNITS_PER_JOULE)
    for key in table.cells.columns.difference(["slot", "user", gain_key, harvest_key]):
        if key.startswith(_SETTINGS):
            raise InputError(f"{path}: {key} cannot be a column; pass it as a setting")
        _log.warning("%s: the column %s is not used", path, key)

    slot, first_slot = _slots(table)
    user, names = _users(table)
    gain, harvest = table.numbers([gain_key, harvest_key])
    rows = table.cells.index
    if gain_key == "gain_db":
        table.refuse(gain_key, pd.Series(gain > 300, rows), "is too large for a gain in dB")
        gain = 10 ** (gain / 10)
    table.refuse(gain_key, pd.Series(gain < 0, rows), "is negative; if in dB, name it gain_db")
    table.refuse(harvest_key, pd.Series(harvest < 0, rows), "is negative")

    order = _grid_order(table, slot, first_slot, user, names)

    def grid(values: Floats) -> Floats:
        return values[order].reshape(-1, len(names)).T

    joules = harvest / _UNITS_PER_JOULE[harvest_key]
    return {"gain": grid(gain), "harvest": grid(joules), "user_names": names}


def _one_of(table: Table, keys: Collection[str]) -> str:
    found = [key for key in keys if key in table.cells]
    if len(found) != 1:
        raise InputError(
            f"{table.source}: needs exactly one of the columns {', '.join(keys)}; "
            f"it has {', '.join(table.cells.columns)}"
        )
    return found[0]


def _whole_numbers(text: pd.Series) -> Ints:
    return text.str.replace(r"[.,]0*$", "", regex=True).astype(np.int64).to_numpy()


def _slots(table: Table) -> tuple[Ints, int]:
    """Slots counted from 0, and the number that the file counts from."""
    text = table.cells["slot"]
    table.refuse("slot", ~text.str.fullmatch(_WHOLE), "is not a whole number")
    slot = _whole_numbers(text)
    first = min(int(slot.min()), 1)
    return slot - first, first


def _users(table: Table) -> tuple[Ints, list[str]]:
    """Users are sorted by name, with digits read as numbers, so that row order does not matter."""
    text = table.cells["user"]
    table.refuse("user", text == "", "is empty")
    if text.str.fullmatch(_WHOLE).all():
        text = text.str.replace(r"[.,]0*$", "", regex=True)

    def natural(name: str) -> tuple[list[Any], str]:
        parts = re.split(r"([0-9]{1,18})", name.casefold())
        return [int(part) if position % 2 else part for position, part in enumerate(parts)], name

    names = sorted(text.unique(), key=natural)
    return pd.Index(names).get_indexer(text).astype(np.int64), names


def _grid_order(table: Table, slot: Ints, first_slot: int, user: Ints, names: list[str]) -> Ints:
    """The row positions by slot, then user, once every pair is known to appear exactly once."""
    order = np.lexsort((user, slot))
    slot, user, rows = slot[order], user[order], table.cells.index[order]
    for at in np.flatnonzero((np.diff(slot) == 0) & (np.diff(user) == 0)):
        raise InputError(
            f"{table.source}, row {rows[at + 1]}: slot {slot[at] + first_slot} and user "
            f"{names[user[at]]!r} already appear in row {rows[at]}"
        )
    wanted_slot, wanted_user = np.divmod(np.arange(len(order) + 1), len(names))
    differs = (slot != wanted_slot[:-1]) | (user != wanted_user[:-1])
    for at in np.flatnonzero(np.append(differs, len(order) % len(names) > 0)):
        raise InputError(
            f"{table.source}: has no row for slot {wanted_slot[at] + first_slot} "
            f"and user {names[wanted_user[at]]!r}"
        )
    return order
