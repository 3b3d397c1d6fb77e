"""Draws, timing and tables that the benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ehsched import Instance
from ehsched._core.storage import write_atomically
from ehsched.scenarios import PaperScenario
from ehsched.scenarios.network import NetworkScenario

# No training or tuning in this project draws from this seed.
SEED = 31415


@dataclass(frozen=True)
class Options:
    output: Path
    instances: int | None
    time_limit: float
    labels: str | None

    def draws(self, scenario: NetworkScenario, usual: int) -> list[Instance]:
        return [scenario.draw(SEED, "test", index) for index in range(self.instances or usual)]

    def report(
        self, name: str, header: Sequence[str], rows: Sequence[Sequence[Any]], is_shown: bool = True
    ) -> None:
        """Print a Markdown table and keep it as NAME.md."""
        lines = (header, ["---"] * len(header), *rows)
        text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
        if is_shown:
            print(f"{name}\n\n{text}", flush=True)
        write_atomically(self.output / f"{name}.md", text.encode())


def paper(users: int, slots: int, **changes: Any) -> PaperScenario:
    return PaperScenario(users=users, slots=slots, **changes)


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.log(values).mean()))


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def in_fresh_process(code: str) -> list[float]:
    """The numbers on the code's last line of output, then the process's peak memory in MB."""
    # VmHWM starts afresh in a new program, where ru_maxrss would carry this process's peak.
    peak = "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024)"
    output = subprocess.check_output([sys.executable, "-c", f"{code}\n{peak}"], text=True)
    return [float(word) for line in output.splitlines()[-2:] for word in line.split()]
