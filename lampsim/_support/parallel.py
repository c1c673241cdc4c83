"""``n_jobs``, through joblib."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from lampsim._support.progress import progress_bar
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
    from joblib import Parallel, delayed

    tasks = list(tasks)
    results = Parallel(checked_jobs(n_jobs), return_as="generator")(
        delayed(function)(task) for task in tasks
    )
    return list(progress_bar(description, progress, results, len(tasks)))
