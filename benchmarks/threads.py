"""What a second thread gives a large fit, beside what it gives this machine."""

import os
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np

import lampsim as ls
from benchmarks.fitting import sparse_example
from benchmarks.measure import benchmark, timed


@numba.njit(nogil=True, fastmath=True)
def _arithmetic(x: np.ndarray) -> None:
    """Multiply and add, on numbers that stay in the first cache."""
    for _ in range(10_000_000):
        for i in range(len(x)):
            x[i] = 0.5 * x[i] + 1.0


def _memory(x: np.ndarray) -> None:
    """Stream through numbers that fit no cache."""
    for _ in range(24):
        np.add(x, 1.0, out=x)


def _halves(loop: Callable[[np.ndarray], None], halves: list[np.ndarray], n_jobs: int) -> None:
    with ThreadPoolExecutor(n_jobs) as pool:
        list(pool.map(loop, halves))


@benchmark
def two_threads() -> None:
    """large fits, and loops bound by memory and by arithmetic; LAMPSIM_MILLIONS sizes the second"""
    warnings.simplefilter("ignore", ls.ConvergenceWarning)
    millions = int(os.environ.get("LAMPSIM_MILLIONS", "10"))
    small, large = (sparse_example(5000 * m, 5000 * m)[1] for m in (1, millions))
    jobs = {
        "arithmetic": partial(_halves, _arithmetic, [np.ones(1024), np.ones(1024)]),
        "memory": partial(_halves, _memory, [np.ones(50_000_000), np.ones(50_000_000)]),
        "water-filling, 1 million events": partial(ls.fit, small, 7),
        f"predictive, {millions} million events": partial(ls.fit, large, 7, "predictive"),
    }
    _arithmetic(np.ones(1))
    ls.fit(small, 7, n_jobs=2)
    ls.fit(small, 7, "predictive", max_iter=1, n_jobs=2)
    rounds = [
        [[timed(job, n_jobs=n_jobs)[0] for n_jobs in (1, 2)] for job in jobs.values()]
        for _ in range(2)
    ]
    for name, (one, two) in zip(jobs, np.min(rounds, axis=0), strict=True):
        print(f"{name}: {one:.2f} s on one thread, {two:.2f} s on two: {one / two:.2f}x")
