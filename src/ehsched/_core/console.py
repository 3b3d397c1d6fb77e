"""Progress bars on stderr and tables on stdout."""

import logging
import shlex
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.live import Live
from rich.progress import MofNCompleteColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.progress import Progress as Bars
from rich.table import Table
from rich.text import Text

from ehsched._core.progress import Progress

# Output that goes to a file is not cut to a terminal's width.
_FILE_WIDTH = 200
# Where no bar can be drawn, as in a job's log, a line stands in for it this often.
_SECONDS_BETWEEN_LINES = 30.0
_COLUMN_GAP = 2
_log = logging.getLogger(__name__)


@contextmanager
def progress(description: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
    """A bar with the time left, and the function that advances it."""
    times = (TimeElapsedColumn(), TextColumn("left"), TimeRemainingColumn())
    columns = (*Bars.get_default_columns()[:2], MofNCompleteColumn(), *times)
    console, started = Console(stderr=True), time.monotonic()
    # The pace of the whole stage, since one label can take minutes.
    with Bars(*columns, console=console, redirect_stdout=False, speed_estimate_period=1e9) as bars:
        task, logged = bars.add_task(f"{description:<10}", total=total, completed=done), started
        bars.advance(task, 0)
        first: tuple[float, float] | None = None  # the pace is taken after compilation and imports

        def advance(count: int) -> None:
            nonlocal logged, first
            bars.advance(task, count)
            now, made = time.monotonic(), bars.tasks[0].completed
            if first is None or made == first[1]:
                first, logged = (now, made), now
            elif (
                not console.is_terminal and now - logged >= _SECONDS_BETWEEN_LINES and made < total
            ):
                left = timedelta(
                    seconds=round((now - first[0]) * (total - made) / (made - first[1]))
                )
                _log.info("%s: %d of %d, about %s left", description, made, total, left)
                logged = now

        yield advance


@contextmanager
def solve_status() -> Iterator[Callable[[Progress], None] | None]:
    """On a terminal, a line with the value, bound, gap and time; and the callback that feeds it."""
    console, started = Console(stderr=True), time.monotonic()
    if not console.is_terminal:
        yield None
        return
    latest = [Progress(None, None, None, 0.0)]

    def line() -> Text:
        figures = zip(Progress._fields, latest[0], (".8g", ".8g", ".4%"), strict=False)
        cells = [f"{name} {'-' if x is None else format(x, form)}" for name, x, form in figures]
        return Text("  ".join([*cells, f"{time.monotonic() - started:.0f} s", "(Ctrl-C stops)"]))

    with Live(get_renderable=line, console=console, transient=True, redirect_stdout=False):
        yield lambda now: latest.__setitem__(0, now)


def tensorboard_command(path: Path) -> str:
    """The command as it works in the user's shell, where the environment may not be active."""
    beside = Path(sys.executable).with_name("tensorboard")
    on_path = shutil.which("tensorboard") == str(beside) or not beside.exists()
    return shlex.join(["tensorboard" if on_path else str(beside), "--logdir", str(path)])


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Cells are plain text, so a user's name is never read as markup, and none is ever broken.

    On a narrow terminal the headings are stacked. Columns that still do not fit follow in a
    further table, which repeats the first column.
    """
    room = Console().width if sys.stdout.isatty() else _FILE_WIDTH
    columns = [list(column) for column in zip(header, *rows, strict=True)]
    for column in reversed(columns):
        if _width(columns) > room:
            heading = column[0].replace("/", "/ ")
            narrowest = max(1, _width([column[1:]]))
            column[0] = "\n".join(textwrap.wrap(heading, narrowest, break_long_words=False))
    parts = [columns[:2]]
    for column in columns[2:]:
        if _width([*parts[-1], column]) > room:
            parts.append(columns[:1])
        parts[-1].append(column)
    print(title)
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False)
        for position, column in enumerate(part):
            table.add_column(Text(column[0]), justify="right" if position else "left")
        for row in list(zip(*part, strict=True))[1:]:
            table.add_row(*map(Text, row))
        Console(width=max(room, _width(part))).print("", table, "", sep="\n")


def _width(columns: list[list[str]]) -> int:
    widths = (max(map(cell_len, "\n".join(column).expandtabs().split("\n"))) for column in columns)
    return sum(widths) + _COLUMN_GAP * (len(columns) - 1)
