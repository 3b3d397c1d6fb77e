"""Measured sunlight, read through pvlib."""

import io
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ehsched.model.arrays import Floats
from ehsched.model.errors import InputError
from ehsched.scenarios.text import read_text

HOUR = 3600.0
# Twice the solar constant. Anything above is a missing-value mark or another unit.
_BRIGHTEST = 2722.0
_FIRST_DATA_ROW = 3
# The TMY3 years that come with pvlib.
SITES = {"greensboro": "723170TYA.CSV", "sand-point": "703165TY.csv"}


def site_file(site: str) -> Path:
    """Where pvlib keeps a site's year."""
    spec = find_spec("pvlib")
    assert spec is not None, "pvlib is a dependency"
    return Path(str(spec.origin)).parent / "data" / SITES[site]


def read_tmy3(path: Path) -> Floats:
    """Global horizontal irradiance in W/m², one mean for each consecutive hour."""
    import pandas as pd  # these two take a second to import
    from pvlib import iotools

    lines = read_text(path).split("\n")
    # A spreadsheet pads the station line and may leave empty rows.
    station, rows = lines[0].rstrip(", "), [line for line in lines[1:] if line.strip(", ")]
    try:
        table, _ = iotools.read_tmy3(io.StringIO("\n".join([station, *rows])), map_variables=True)
        cells, stamps = table["ghi"], table.index
    except (ValueError, KeyError, IndexError, AttributeError, TypeError) as error:
        cause = f"{type(error).__name__}: {str(error).splitlines()[0]}"
        raise InputError(
            f"{path}: is not in NREL's TMY3 layout: a station line, a header, commas, "
            f"MM/DD/YYYY dates ({cause})"
        ) from None
    irradiance = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
    for row in np.flatnonzero(~((irradiance >= 0) & (irradiance <= _BRIGHTEST))):
        raise InputError(
            f"{path}, row {row + _FIRST_DATA_ROW}: GHI is {cells.iloc[row]}, "
            "which is missing or not an irradiance in W/m²"
        )
    # Each month comes from another year, so compare positions in a year with no leap day.
    day = stamps.day_of_year.to_numpy() - (stamps.is_leap_year & (stamps.month > 2))
    for row in np.flatnonzero(np.diff(24 * day + stamps.hour.to_numpy()) % 8760 != 1) + 1:
        raise InputError(f"{path}, row {row + _FIRST_DATA_ROW}: is not one hour after the last row")
    return irradiance


def integrate(power: Floats, step: float, start: float, slot_length: float, slots: int) -> Floats:
    """(slots,) energy in consecutive slots from `start`, for a power held for `step` seconds each.

    Differences of the running total conserve energy, whatever the two lengths are.
    """
    edges = start + slot_length * np.arange(slots + 1)
    first, last = int(start // step), int(np.ceil(edges[-1] / step))
    total = np.append(0.0, np.cumsum(power[first:last] * step))
    times = step * np.arange(first, first + len(total))
    return np.maximum(np.diff(np.interp(edges, times, total)), 0.0)
