"""The `solve` command: schedule a user's own network and show the result."""

import json
import sys
from typing import Any, Literal

import numpy as np

from ehsched.experiments.console import print_table
from ehsched.experiments.settings import MethodOptions, ObjectiveSettings, SolverSettings
from ehsched.methods import checked_options, solve
from ehsched.model.errors import InputError
from ehsched.model.instance import Instance
from ehsched.model.metrics import jain_index, worst_to_best
from ehsched.model.settings import Decibels, Positive, Whole, watts_from_dbm
from ehsched.model.solution import Solution
from ehsched.scenarios.files import json_arguments, load_instance
from ehsched.scenarios.network import PerUser

_MOST_SLOTS_SHOWN = 48


class SolveSettings(MethodOptions):
    """A value that is None comes from the file, or else is the paper's."""

    input: str | None = None
    format: Literal["text", "json"] = "text"
    objective: ObjectiveSettings = ObjectiveSettings()
    solver: SolverSettings | None = None
    weights: PerUser | None = None
    seed: Whole | None = None
    noise_dbm: Decibels | None = None
    slot_length: Positive | None = None
    initial_energy_mj: PerUser | None = None
    csi_error: PerUser | None = None
    allow_idle: bool | None = None
    capacity_mj: PerUser | None = None
    max_waste_mj: PerUser | None = None

    def overrides(self) -> dict[str, Any]:
        """Arguments of Instance, in SI units."""
        given = self.model_dump(exclude_none=True)
        result = {
            key: given[key] for key in given.keys() & {"slot_length", "csi_error", "allow_idle"}
        }
        for name in ("initial_energy", "capacity", "max_waste"):
            if f"{name}_mj" in given:
                result[name] = np.divide(given[f"{name}_mj"], 1e3)
        if self.noise_dbm is not None:
            result["noise_power"] = watts_from_dbm(self.noise_dbm)
        return result


def solve_file(settings: SolveSettings) -> None:
    options = {**(settings.solver.given() if settings.solver else {}), **settings.given()}
    method, options["seed"] = options.pop("method", None), settings.seed
    checked_options(method, options)
    if settings.input is None:
        raise InputError("input: name the file to schedule, as in input=network.csv")
    instance = load_instance(settings.input, **settings.overrides())
    solution = solve(instance, settings.objective.name, method, weights=settings.weights, **options)
    print(f"Solved in {solution.seconds:.3g} s", file=sys.stderr)
    used = json_arguments(instance, without=("gain", "harvest", "user_names"))
    if settings.format == "json":
        print(json.dumps({**solution.to_dict(), "settings": used}, allow_nan=False))
    else:
        _print_text(instance, solution, used)


def _print_text(instance: Instance, solution: Solution, used: dict[str, Any]) -> None:
    print(f"{instance.users} users × {instance.slots} slots; settings in SI units:")
    for name, value in used.items():
        value = value[0] if isinstance(value, list) and len(set(value)) == 1 else value
        print(f"  {name} = {'unlimited' if value is None else value}")
    print(f"{solution.method}, objective {solution.objective}: {solution.status}")
    if solution.message:
        print(f"  {solution.message}")
    result: Any = solution
    if solution.rates is None:
        return
    print(f"  value {solution.value:.8g} bits/Hz")
    if solution.bound is not None:
        print(f"  bound {solution.bound:.8g} bits/Hz, certified gap {solution.gap:.4%}")
    print(f"  worst/best {worst_to_best(result.rates):.3f}, Jain {jain_index(result.rates):.3f}\n")
    lost = (result.overflow.sum(axis=1), result.missed.sum(axis=1))
    figures = zip(instance.user_names, result.rates, *lost, strict=True)
    rows = [[name, *(f"{value:.6g}" for value in values)] for name, *values in figures]
    print_table("Users", ["user", "rate (bits/Hz)", "overflow (J)", "missed (J)"], rows)
    if solution.owner is not None:
        names = [*instance.user_names, "(idle)"]
        rows = [
            [str(slot), names[user], f"{result.power[user, slot]:.6g}"]
            for slot, user in enumerate(solution.owner[:_MOST_SLOTS_SHOWN])
        ]
        more = f", the first {len(rows)}; format=json gives all" * (len(rows) < instance.slots)
        print_table(f"Slots{more}", ["slot", "user", "power (W)"], rows)
