"""`solve_batch`: many instances, on all cores, in order."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ehsched._core.errors import EhschedError, InputError
from ehsched._core.interrupts import guarded, raise_if_interrupted
from ehsched._core.parallel import parallel_map, worker_count
from ehsched.methods import METHODS, AnyMethod, checked_options, prepare, solve
from ehsched.model.instance import Instance
from ehsched.model.objective import Objective, checked_objective
from ehsched.model.solution import Solution, verify_proposal

# Instances that a batched method takes at once. Fixed, so that no result depends on the workers.
_BATCHED_CHUNK = 256
_CHUNKS_PER_WORKER = 8
# An error names its field first. One in these is the whole call's, and no instance's.
_SHARED_OPTIONS = (
    "checkpoint:",
    "tuning:",
    "past:",
    "forecast:",
    "planner:",
    "restarts:",
    "rounds:",
)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Failure:
    """Stands in a batch's results for the instance at `index`, which could not be solved."""

    index: int
    message: str
    status: ClassVar[str] = "failed"
    value: ClassVar[None] = None


_Chunk = Sequence[tuple[int, Instance]]


def solve_batch(
    instances: Iterable[Instance],
    objective: str = "sum",
    method: AnyMethod | None = None,
    *,
    weights: ArrayLike | None = None,
    workers: int | None = None,
    **options: Any,
) -> list[Solution | Failure]:
    """One result for each instance, in order. A failure is logged and ends only its own instance.

    Args:
        workers: processes to use. Default: one a core.
        **options: as for `solve`; a `time_limit` holds for each instance.

    Raises:
        InputError: for an argument that is wrong whatever the instance.
        KeyboardInterrupt: after Ctrl-C. Its `results` are those finished, from the first on.
    """
    results = solve_each(instances, objective, method, weights, workers, options)
    for failure in (result for result in results if isinstance(result, Failure)):
        _log.warning("instance %d failed: %s", failure.index, failure.message)
    return results


def solve_each(
    instances: Iterable[Instance],
    objective: str,
    method: AnyMethod | None,
    weights: ArrayLike | None,
    workers: int | None,
    options: dict[str, Any],
) -> list[Solution | Failure]:
    """`solve_batch`, for a caller that reports the failures itself."""
    results: list[Solution | Failure] = []
    try:
        with guarded():
            workers = worker_count(workers)
            chunks = _chunks(instances, objective, method, weights, workers, options)
            task = partial(_solve_chunk, objective, method, weights, options)
            for solved in _solve_chunks(task, chunks, workers):
                results += solved
    except KeyboardInterrupt as stop:
        vars(stop)["results"] = results
        raise
    return results


def _chunks(
    instances: Iterable[Instance],
    objective: str,
    method: AnyMethod | None,
    weights: ArrayLike | None,
    workers: int,
    options: dict[str, Any],
) -> list[_Chunk]:
    """Check what is wrong whatever the instance, and divide the work."""
    if not isinstance(instances, Iterable):
        raise InputError("instances: must be a list of Instance; for one, use solve")
    checked_objective(objective)
    if weights is not None:
        Objective.of(objective, np.size(weights), weights)
    checked_options(method, options, weights)
    numbered = []
    for pair in enumerate(instances):
        raise_if_interrupted()  # they may come from a slow generator
        numbered.append(pair)
    size = max(len(numbered) // (workers * _CHUNKS_PER_WORKER), 1)
    if isinstance(method, str) and METHODS[method].batched and options.get("time_limit") is None:
        size = _BATCHED_CHUNK
    elif workers == 1:
        size = 1  # so that Ctrl-C loses no finished instance
    return [numbered[first : first + size] for first in range(0, len(numbered), size)]


def _solve_chunks(
    task: Callable[[_Chunk], list[Solution | Failure]], chunks: Sequence[_Chunk], workers: int
) -> Iterator[list[Solution | Failure]]:
    # The first chunk runs here, so that the workers find the kernels compiled.
    yield from map(task, chunks[:1])
    done = 1
    with guarded(deferred=workers == 1):  # there is no need to wait for a worker
        try:
            for solved in parallel_map(task, chunks[1:], workers):
                done += 1
                yield solved
        except BrokenProcessPool:
            for pair in chain.from_iterable(chunks[done:]):
                try:
                    yield from list(parallel_map(task, [[pair], []], workers))
                except BrokenProcessPool:
                    yield [Failure(pair[0], "its worker process died")]


@guarded()
def _solve_chunk(
    objective: str, method: AnyMethod | None, weights: Any, options: dict[str, Any], chunk: _Chunk
) -> list[Solution | Failure]:
    together = len(chunk) > 1 and options.get("time_limit") is None
    try:
        if together and isinstance(method, str) and METHODS[method].batched:
            instances = [instance for _, instance in chunk]
            return list(_solve_together(instances, objective, method, weights, options))
        if len(chunk) == 1:
            return [solve(chunk[0][1], objective, method, weights=weights, **options)]
    except Exception as error:
        raise_if_interrupted()  # a signal handler's exception is no fault of the instance
        if isinstance(error, InputError) and str(error).startswith(_SHARED_OPTIONS):
            raise
        if len(chunk) == 1:
            kind = "" if isinstance(error, EhschedError) else f"{type(error).__name__}: "
            return [Failure(chunk[0][0], f"{kind}{error}")]
    return [_solve_chunk(objective, method, weights, options, [pair])[0] for pair in chunk]


def _solve_together(
    instances: list[Instance], objective: str, method: str, weights: Any, options: dict[str, Any]
) -> list[Solution]:
    goals = [prepare(instance, objective, method, weights)[0] for instance in instances]
    run = METHODS[method].load(batched=True)
    started = time.perf_counter()
    with guarded():
        proposals = run(instances, goals, **checked_options(method, options))
    seconds = (time.perf_counter() - started) / len(instances)
    triples = zip(instances, goals, proposals, strict=True)
    return [
        verify_proposal(instance, goal, method, each, seconds) for instance, goal, each in triples
    ]
