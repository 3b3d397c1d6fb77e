"""Irradiance from TMY3, EPW, MIDC and SURFRAD files, through pvlib."""

import io
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ehsched.model.arrays import Floats, Ints
from ehsched.model.errors import InputError
from ehsched.scenarios.tables import column_key, missing_marks

HOUR = 3600.0
# What begins each format's telling line, and the number of lines above its data.
_FORMATS = {
    "EPW": (r'"?location"?\s*[,;\t]', 8),
    "TMY3": (r'.*\n"?date \(mm/dd/yyyy\)"?\s*[,;\t]\s*"?time', 2),
    "MIDC": (r'"?date \(mm/dd/yyyy\)|[^\n]*year[,;\t]doy[,;\t]', 1),
    "SURFRAD": (r".*\n.* version +[0-9]+ *\n", 2),
}
# A typical year takes each month from another year. It is laid in one with no leap day.
_TYPICAL_YEAR = 2001


class Readings(NamedTuple):
    """Rows of a file: when each one's interval begins, its value or NaN, and its row number."""

    starts: Floats
    values: Floats
    rows: Ints
    column: str
    is_typical_year: bool = False


def weather_format(text: str) -> str | None:
    top = text[:10_000].lstrip("\n").lower()
    return next((name for name, (mark, _) in _FORMATS.items() if re.match(mark, top)), None)


def read_weather(path: Path, text: str, kind: str, column: str | None) -> Readings:
    """Global horizontal irradiance in W/m², or the named column."""
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(",;\t ")]
    rows, text = np.array([n for n, _ in numbered]), "\n".join(line for _, line in numbered)
    last = numbered[-1][1]
    if kind != "SURFRAD" and (delimiter := max(";\t", key=last.count)) in last:
        text = text.replace(",", ".").replace(delimiter, ",")  # as a spreadsheet saved it
    try:
        table, starts = _through_pvlib(kind, text)
    except (ValueError, KeyError, IndexError, AttributeError, TypeError) as error:
        cause = f"{type(error).__name__}: {(str(error).splitlines() or [''])[0]}"
        raise InputError(f"{path}: is not laid out as pvlib reads {kind} files ({cause})") from None
    name = _column(path, table, kind, column)
    rows, cells = rows[_FORMATS[kind][1] :], table[name]
    values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, copy=True)
    for at in np.flatnonzero(np.isnan(values) & ~missing_marks(cells.fillna("").astype(str))):
        raise InputError(f"{path}, row {rows[at]}: {name} {cells.iloc[at]!r} is not a number")
    if f"{name}_flag" in table:
        values[table[f"{name}_flag"] == 1] = np.nan  # SURFRAD's mark of a bad value
    is_typical = kind in ("TMY3", "EPW") and not ((starts.month == 2) & (starts.day == 29)).any()
    seconds = (starts - pd.Timestamp("1970")).total_seconds().to_numpy(copy=True)
    if is_typical:
        day = starts.day_of_year - 1 - (starts.is_leap_year & (starts.month > 2))
        seconds = (
            pd.Timestamp(str(_TYPICAL_YEAR)).timestamp()
            + 24 * HOUR * day.to_numpy()
            + seconds % (24 * HOUR)
        )
    return Readings(seconds, values, rows, name, is_typical)


def _through_pvlib(kind: str, text: str) -> tuple[Any, Any]:
    """The table, and the start of each row's interval on the file's own clock."""
    from pvlib import iotools  # slow to import

    if kind == "SURFRAD":
        # This reader takes only a name, and would fetch one that looked like an address.
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "day.dat").write_bytes(text.encode("ascii", "replace"))
            table, _ = iotools.read_surfrad(Path(folder, "day.dat"), map_variables=True)
    elif kind == "MIDC":
        is_raw = not text.lower().lstrip('"').startswith("date")
        table = iotools.read_midc(io.StringIO(text), raw_data=is_raw)
    elif kind == "EPW":
        table, _ = iotools.read_epw(io.StringIO(text))
    else:
        station, rest = text.split("\n", 1)
        padless = io.StringIO(f"{station.rstrip(', ')}\n{rest}")
        table, _ = iotools.read_tmy3(padless, map_variables=True)
        # TMY3 stamps the end of each hour, and pvlib moves a leap year's 28 February, 24:00.
        starts = table.index.tz_localize(None) - pd.Timedelta(hours=1)
        leap_day = (starts.month == 2) & (starts.day == 29)
        return table, starts - pd.to_timedelta(leap_day.astype(int), unit="D")
    return table, table.index.tz_localize(None)


def _column(path: Path, table: Any, kind: str, column: str | None) -> str:
    usable = [name for name in ("ghi", "dni", "dhi") if name in table]
    usual = usable[:1]
    if kind == "MIDC":
        usable = [name for name in table if column_key(name).endswith("_w_m_2")]
        usual = [name for name in usable if "global" in name.lower()]
    found = usual if column is None else [n for n in usable if column_key(n) == column_key(column)]
    if len(found) != 1:
        raise InputError(f"{path}: set column to one of {', '.join(usable) or 'no W/m² columns'}")
    return str(found[0])
