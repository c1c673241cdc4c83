"""Dividing long work: in slices, so that Ctrl-C can stop it, and among ``n_jobs`` workers."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar, copy_context
from threading import Event
from typing import Any, TypeVar

import numpy as np

from lampsim._support.checks import generator, whole_number
from lampsim._support.progress import progress_bar
from lampsim._support.types import Seed
from lampsim.errors import ArgumentError

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_TASKS = 10**7  # replicates, starts or tries; joblib needs some 100 bytes and 0.1 ms for each
_MOST_JOBS = 10**5
_STEPS_A_SLICE = 2**22  # compiled, that is 0.01 s, or 0.4 s if every step misses the cache

# One flag for each call of `run_threads` that this thread works for.
_stop_flags: ContextVar[tuple[Event, ...]] = ContextVar("stop_flags", default=())


def slices(count: int, steps_each: float = 1) -> Iterator[slice]:
    """Cut ``range(count)`` into slices that a kernel gets through in well under a second.

    Python sees Ctrl-C only between calls of a kernel. ``steps_each`` is the work of one item, in
    turns of a short inner loop. The cuts depend on the arguments alone.
    """
    length = max(1, int(_STEPS_A_SLICE / max(steps_each, 1)))
    for start in range(0, count, length):
        stop_if_abandoned()
        yield slice(start, min(start + length, count))


def stop_if_abandoned() -> None:
    """End a task of `run_threads` whose caller has gone, since Ctrl-C reaches only that caller."""
    if any(flag.is_set() for flag in _stop_flags.get()):
        raise InterruptedError("The call that this thread worked for has ended.")


def checked_jobs(n_jobs: Any) -> int | None:
    """Return ``n_jobs`` if joblib can use it."""
    if n_jobs is None:
        return None
    if not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise ArgumentError(
            f"n_jobs must be None, a number of workers, or -1 for every core, not {n_jobs!r}."
        )
    if n_jobs < 0:
        return int(n_jobs)
    return whole_number(int(n_jobs), "n_jobs", 1, _MOST_JOBS, "n_jobs=-1 takes every core.")


def _is_one_job(n_jobs: int | None) -> bool:
    """None leaves it to joblib's settings, which nobody has changed unless it is imported."""
    return checked_jobs(n_jobs) == 1 or (n_jobs is None and "joblib" not in sys.modules)


def run_threads(
    function: Callable[[Task], Result], tasks: Sequence[Task], n_jobs: int | None
) -> list[Result]:
    """Run tasks that share memory and spend their time in kernels.

    After Ctrl-C, or an error in one task, the others end at their next `stop_if_abandoned`.
    """
    if _is_one_job(n_jobs) or len(tasks) <= 1:
        return [function(task) for task in tasks]
    from joblib import Parallel, delayed

    flag, context = Event(), copy_context()
    context.run(_stop_flags.set, (*_stop_flags.get(), flag))
    try:
        return Parallel(n_jobs, require="sharedmem")(
            delayed(context.copy().run)(function, task) for task in tasks
        )
    finally:
        flag.set()


def run_jobs(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    n_jobs: int | None,
    description: str,
    progress: bool | None = None,
) -> list[Result]:
    """Run independent tasks on joblib's current backend, which may be a cluster."""
    results = dict(jobs_as_done(function, tasks, n_jobs, description, progress))
    return [results[number] for number in range(len(results))]


def jobs_as_done(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    n_jobs: int | None,
    description: str,
    progress: bool | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield the number and result of each task of `run_jobs` as soon as the backend gives it."""
    from joblib import Parallel, delayed

    tasks, n_jobs = list(tasks), checked_jobs(n_jobs)
    try:
        parallel = Parallel(n_jobs, return_as="generator_unordered")
    except ValueError:  # some backends, "multiprocessing" for one, give all results at the end
        parallel = Parallel(n_jobs)
    results = parallel(
        delayed(_numbered)(function, number, task) for number, task in enumerate(tasks)
    )
    yield from progress_bar(description, progress, results, len(tasks))


def seeds(rng: Seed, count: int, name: str = "n_replicates") -> list[int]:
    """Draw a seed for each task, so that it does not matter where or when the task runs."""
    count = whole_number(count, name, maximum=MOST_TASKS)
    return generator(rng).integers(2**63, size=count).tolist()


def _numbered(function: Callable[[Task], Result], number: int, task: Task) -> tuple[int, Result]:
    return number, function(task)
