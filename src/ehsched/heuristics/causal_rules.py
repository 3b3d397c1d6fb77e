"""The causal policies that need no network: greedy, and drift plus penalty."""

import os
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ehsched.heuristics.causal import Knowledge, Policy
from ehsched.model.arrays import Floats, Ints
from ehsched.model.errors import InputError
from ehsched.model.schedule import IDLE
from ehsched.model.settings import NonNegative, Positive, Settings, parse
from ehsched.model.storage import PathLike, read_json, write_json

FORMAT_VERSION = 1
TUNING_FILE = "lyapunov.json"
_SHIPPED = Path(__file__).parent / "shipped"


def _choose(known: Knowledge, merit: Floats, energy: Floats) -> tuple[Ints, Floats]:
    """The user of most merit; of equals, the one that expects to miss least."""
    owner = np.lexsort((known.last, -merit), axis=1)[:, 0]
    spent = np.take_along_axis(energy * (known.snr > 0), owner[:, None], axis=1)[:, 0]
    if known.allow_idle:
        owner[merit.max(axis=1) <= 0] = IDLE
    return owner, spent


def greedy(known: Knowledge) -> tuple[Ints, Floats]:
    """Spend a whole battery: the one that earns most now, or for max-min the poorest user's."""
    merit = np.log1p(known.snr * known.battery)
    if known.is_min:
        poorest = np.where(merit > 0, known.nats, np.inf).min(axis=1, keepdims=True)
        merit = merit * (known.nats == poorest)
    return _choose(known, merit, known.battery)


class LyapunovTuning(Settings):
    """Energies are in typical arrivals times K, about what a user gathers between two turns.

    Attributes:
        target: θ, the battery level that the drift term pulls towards.
        headroom: the most that θ may be, as a multiple of the capacity.
        penalty: V, the weight of rate against drift.
        taper: θ falls to 0 over this many turns before the end.
        forgone: the share of the last arrival that a sender expects to miss.
        fairness: for max-min, how fast a user's weight grows as it lags.
    """

    target: Positive
    headroom: Positive
    penalty: Positive
    taper: Positive
    forgone: NonNegative
    fairness: NonNegative


def lyapunov(tuning: LyapunovTuning, known: Knowledge) -> tuple[Ints, Floats]:
    """Maximise V·weight·ln(1 + a·e) − (θ − B)⁺·(e + missed harvest) over the user and e."""
    users = known.snr.shape[1]
    turn = known.unit * users
    target = np.minimum(tuning.target * turn, tuning.headroom * known.capacity)
    target = target * min((known.slots_left - 1) / (tuning.taper * users), 1.0)
    typical = known.mean_snr * turn
    # V is relative to what a turn's energy is worth, so one tuning serves a range of SNRs.
    price = np.maximum(target - known.battery, 0.0) / turn**2 * typical / (1 + typical)
    price = price / tuning.penalty
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        energy = np.fmin(np.fmax(1 / price - 1 / known.snr, 0.0), known.battery)
    energy = np.where(price > 0, energy, known.battery) * (known.snr > 0)
    merit = np.log1p(known.snr * energy) - price * (energy + tuning.forgone * known.last)
    if known.is_min:
        lead = (known.nats - known.nats.min(axis=1, keepdims=True)) / known.slot_worth
        merit = merit * np.exp(-tuning.fairness * lead / np.sqrt(known.slots_left))
    return _choose(known, merit, energy)


def greedy_policy(objective: str) -> Policy:
    return greedy


def lyapunov_policy(objective: str, tuning: Mapping[str, Any] | PathLike | None = None) -> Policy:
    """`tuning` is a run's folder, its lyapunov.json, or values that replace the shipped ones."""
    try:
        if tuning is None or isinstance(tuning, Mapping):
            values = {**_shipped(objective).model_dump(), **(tuning or {})}
            return partial(lyapunov, parse(LyapunovTuning, values))
        if not isinstance(tuning, str | os.PathLike):
            raise InputError("must be a path or a dictionary")
        given = Path(tuning).expanduser()
        paths = (given / TUNING_FILE, given / "checkpoint" / TUNING_FILE)
        return partial(lyapunov, _read(next(filter(Path.is_file, paths), given), objective))
    except InputError as error:
        raise InputError(f"tuning: {error}") from None


def save_tuning(path: Path, tuning: LyapunovTuning, objective: str, provenance: Any) -> None:
    record = {"objective": objective, "tuning": tuning.model_dump(), "provenance": provenance}
    write_json(path, {"format_version": FORMAT_VERSION, **record})


@cache
def _shipped(objective: str) -> LyapunovTuning:
    return _read(_SHIPPED / f"lyapunov-{objective}.json", objective)


def _read(path: Path, objective: str) -> LyapunovTuning:
    record = read_json(path, FORMAT_VERSION)
    if record.get("objective") != objective or not isinstance(record.get("tuning"), dict):
        raise InputError(f"{path}: is not a tuning for the objective {objective!r}")
    return parse(LyapunovTuning, record["tuning"])
