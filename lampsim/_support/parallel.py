"""Dividing long work: in slices, so that Ctrl-C can stop it, and among ``n_jobs`` workers."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from threading import Event, Lock, Thread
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

_blas_lock = Lock()
_blas_limit = ExitStack()
_n_blas_holders = 0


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


def n_threads(n_jobs: int | None) -> int:
    """Return as many threads as joblib would use. It is not imported only to ask."""
    n_jobs = checked_jobs(n_jobs)
    if n_jobs is None and "joblib" in sys.modules:  # otherwise nobody has changed its settings
        n_jobs = sys.modules["joblib"].Parallel(require="sharedmem").n_jobs
    if n_jobs is not None and n_jobs < 0:
        from joblib import cpu_count

        n_jobs += cpu_count() + 1
    return max(n_jobs or 1, 1)


def run_threads(
    function: Callable[[Task], Result], tasks: Sequence[Task], n_jobs: int | None
) -> list[Result]:
    """Run tasks that share memory and spend their time in kernels.

    Each thread, the caller among them, takes the next task when it is free. For tasks of a
    millisecond that is much quicker than joblib. After Ctrl-C, or an error in one task, the others
    end at their next `stop_if_abandoned`.
    """
    n_helpers = min(n_threads(n_jobs), len(tasks)) - 1
    if n_helpers < 1:
        return [function(task) for task in tasks]
    results: list[Any] = [None] * len(tasks)
    numbers, lock, stopped = iter(range(len(tasks))), Lock(), Event()
    errors: list[BaseException] = []

    def next_number() -> int | None:
        with lock:
            return next(numbers, None)

    def work() -> None:
        _stop_flags.set((*_stop_flags.get(), stopped))
        try:
            for number in iter(next_number, None):
                stop_if_abandoned()
                results[number] = function(tasks[number])
        except BaseException as error:
            errors.append(error)
            stopped.set()

    helpers = [
        Thread(target=copy_context().run, args=[work], daemon=True) for _ in range(n_helpers)
    ]
    try:
        for helper in helpers:
            helper.start()
        copy_context().run(work)
        for helper in helpers if not errors else ():
            helper.join()
    finally:
        stopped.set()
    if errors:
        raise errors[0]  # the others only followed from it
    return results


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


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Within this block the linear algebra library (BLAS) uses one thread.

    After each small product its other threads would spin, on the cores that our own threads need.
    The limit belongs to the whole process. So where blocks overlap, the last to end lifts it.
    """
    global _n_blas_holders
    with _blas_lock:
        if _n_blas_holders == 0:
            _blas_limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _n_blas_holders += 1
    try:
        yield
    finally:
        with _blas_lock:
            _n_blas_holders -= 1
            if _n_blas_holders == 0:
                _blas_limit.close()


@cache
def _libraries() -> Any:
    """Find the loaded libraries once, since the search takes longer than a small fit's step."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
