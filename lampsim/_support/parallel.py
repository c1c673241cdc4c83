"""``n_jobs``, through joblib."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from lampsim._support.checks import generator
from lampsim._support.progress import progress_bar
from lampsim._support.types import Seed
from lampsim.errors import ArgumentError

Task = TypeVar("Task")
Result = TypeVar("Result")


def checked_jobs(n_jobs: Any) -> int | None:
    """Return ``n_jobs`` if joblib can use it."""
    if n_jobs is None or (isinstance(n_jobs, int | np.integer) and n_jobs != 0):
        return None if n_jobs is None else int(n_jobs)
    raise ArgumentError(
        f"n_jobs must be None, a number of workers, or -1 for every core, not {n_jobs!r}."
    )


def run_threads(
    function: Callable[[Task], Result], tasks: Sequence[Task], n_jobs: int | None
) -> list[Result]:
    """Run tasks that share memory and spend their time in kernels."""
    if checked_jobs(n_jobs) == 1 or len(tasks) <= 1:
        return [function(task) for task in tasks]
    from joblib import Parallel, delayed

    return Parallel(n_jobs, require="sharedmem")(delayed(function)(task) for task in tasks)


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
    """Yield the number and result of each task of `run_jobs` as soon as it ends."""
    from joblib import Parallel, delayed

    tasks = list(tasks)
    results = Parallel(checked_jobs(n_jobs), return_as="generator_unordered")(
        delayed(_numbered)(function, number, task) for number, task in enumerate(tasks)
    )
    yield from progress_bar(description, progress, results, len(tasks))


def seeds(rng: Seed, count: int) -> list[int]:
    """Draw a seed for each task, so that it does not matter where or when the task runs."""
    return generator(rng).integers(2**63, size=count).tolist()


def _numbered(function: Callable[[Task], Result], number: int, task: Task) -> tuple[int, Result]:
    return number, function(task)
