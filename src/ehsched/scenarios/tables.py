"""Read a table as people save it: any delimiter, decimal mark and letter case, with a title."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ehsched.model.arrays import Floats
from ehsched.model.errors import InputError
from ehsched.scenarios.text import read_text

_DELIMITERS = ",;\t|"
# Rows of title and notes that may stand above the header.
_HEADER_SEARCH = 50
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# 1,234 and 1.234 could each be a thousand and more, or one and a bit.
_GROUPED = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def column_key(title: str) -> str:
    """'Harvest (mJ)' and 'harvest_mj' are the same column."""
    title = title.replace("µ", "u").replace("μ", "u").lower()
    return re.sub(r"[\W_]+", "_", title).strip("_")


@dataclass(frozen=True)
class Table:
    """Trimmed text `cells`, with column keys as columns and the file's row numbers as index."""

    source: Path
    cells: pd.DataFrame
    delimiter: str

    def refuse(self, column: str, bad: pd.Series, cause: str) -> None:
        """Raise for the first row at which `bad` is true."""
        if bad.any():
            row = bad.idxmax()
            cell = self.cells.at[row, column]
            what = f"{cell!r} {cause}" if cell else "is empty"
            raise InputError(f"{self.source}, row {row}: {column} {what}")

    def numbers(self, columns: list[str]) -> list[Floats]:
        """Finite numbers from columns that share one decimal mark."""
        mark, other = self._decimal_marks(columns)
        result = []
        for column in columns:
            text = self.cells[column].str.replace("\N{MINUS SIGN}", "-", regex=False)
            cause = f"has {other!r}, but the decimal mark here is {mark!r}; drop digit grouping"
            self.refuse(column, text.str.contains(other, regex=False), cause)
            text = text.str.replace(mark, ".", regex=False)
            self.refuse(column, ~text.str.fullmatch(_NUMBER), "is not a number")
            values = text.astype(float)
            self.refuse(column, ~np.isfinite(values), "is too large")
            result.append(values.to_numpy())
        return result

    def _decimal_marks(self, columns: list[str]) -> tuple[str, str]:
        """The decimal mark, then the other one."""
        text = pd.concat([self.cells[column] for column in columns])
        telling = text[~text.str.fullmatch(_GROUPED)]
        points, commas = (telling.str.contains(mark, regex=False).sum() for mark in ".,")
        if points or commas:
            return (".", ",") if points >= commas else (",", ".")
        usual, unusual = (",", ".") if self.delimiter == ";" else (".", ",")
        for column in columns:
            doubtful = self.cells[column].str.contains(unusual, regex=False)
            self.refuse(column, doubtful, "could be a decimal or thousands; add a digit or drop it")
        return usual, unusual


def read_table(path: Path, is_header: Callable[[list[str]], bool], expected: str) -> Table:
    """The rows below the first one whose column keys satisfy `is_header`."""
    text = read_text(path)
    top = text.split("\n", _HEADER_SEARCH)[:_HEADER_SEARCH]
    try:
        for skipped, line in enumerate(top):
            for delimiter in _DELIMITERS:
                keys = [column_key(cell) for cell in next(csv.reader([line], delimiter=delimiter))]
                if is_header(keys):
                    body = "".join(text.split("\n", skipped + 1)[skipped + 1 :])
                    return Table(path, _cells(path, body, delimiter, keys, skipped + 2), delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: is not a readable table ({error})") from None
    raise InputError(f"{path}: found no header with the columns {expected}")


def _cells(path: Path, body: str, delimiter: str, keys: list[str], first_row: int) -> pd.DataFrame:
    named = [position for position, key in enumerate(keys) if key]
    for key in (keys[position] for position in named if keys.count(keys[position]) > 1):
        raise InputError(f"{path}, row {first_row - 1}: the column {key} appears twice")
    rows, numbers = [], []
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    for number, raw in enumerate(reader, first_row):
        row = [cell.strip() for cell in raw]
        if any(row[named[-1] + 1 :]):
            raise InputError(
                f"{path}, row {number}: has more cells than the header; "
                "a decimal comma needs semicolons or quotes"
            )
        if any(row):
            row += [""] * (len(keys) - len(row))
            rows.append([row[position] for position in named])
            numbers.append(number)
    if not rows:
        raise InputError(f"{path}: has a header but no rows")
    return pd.DataFrame(rows, index=numbers, columns=[keys[position] for position in named])
