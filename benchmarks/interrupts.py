"""How soon long calls hear Ctrl-C, which Python sees only between calls of a kernel."""

import signal
import time
import warnings
from contextlib import suppress
from functools import cache

import numpy as np

import lampsim as ls
from benchmarks.measure import benchmark, in_new_process
from benchmarks.studies import TRUTH
from lampsim._support import jit


@cache
def predictor() -> ls.Predictor:
    return ls.fit_predictor(long_path(3, 500), parts=["contexts", "repeats"]).model


@cache
def long_path(n_states: int, length: int) -> ls.Sequences:
    model = ls.LAMP(ls.lags.uniform(4), ls.chains.random(n_states, min(n_states, 9), rng=0))
    return ls.Sequences(model.sample(length, rng=0))


def lazy_cycle(n: int) -> ls.LAMP:
    return ls.LAMP([0.5, 0.3, 0.2], ls.chains.cycle(n, lazy=0.5))


# Each is called with its small size, which compiles it, and then with its large one.
LONG_CALLS = {
    "sample": (lambda n: TRUTH.sample(n), 9, 10**8),
    "sample on threads": (lambda n: TRUTH.sample(n, n_paths=64, n_jobs=2), 9, 2 * 10**6),
    "predictor's sample": (lambda n: predictor().sample(n), 9, 5 * 10**7),
    "predictor's forecast": (lambda n: predictor().forecast([0], 9, n_paths=n), 9, 10**7),
    "predictor's score": (lambda n: predictor().log_likelihood(long_path(3, n)), 9, 2 * 10**7),
    "predictor's ranks": (lambda n: predictor().accuracy(long_path(3, n)), 9, 10**7),
    "forecast": (lambda n: lazy_cycle(9).forecast([0], n), 999, 3 * 10**6),
    "fit": (lambda n: ls.fit(long_path(n // 200, n), 7, max_iter=20), 10**4, 2 * 10**6),
    "fit on threads": (lambda n: ls.fit(long_path(90, n), 7, "em", n_jobs=2), 500, 10**5),
    "predictive fit": (lambda n: ls.fit(long_path(n // 200, n), 7, "predictive"), 40_000, 10**6),
    "fit_predictor": (lambda n: ls.fit_predictor(long_path(60, n)), 2000, 10**6),
    "bootstrap": (lambda n: ls.bootstrap(ls.fit(long_path(3, 500), 2), n), 3, 10**6),
    "tv_curve": (lambda n: ls.tv_curve(lazy_cycle(400), n), 2000, 10**6),
    "mixing_time": (lambda n: ls.mixing_time(lazy_cycle(n)), 9, 2000),
    "cover_time": (lambda n: ls.cover_time(lazy_cycle(n), 0, method="simulation"), 5, 900),
    "first_passage": (lambda n: ls.first_passage(lazy_cycle(30), [9], n, 0), 9, 10**6),
    "entropy_rate": (
        lambda n: ls.entropy_rate(TRUTH, method="simulation", n_steps=n),
        999,
        5 * 10**7,
    ),
    "fit_regimes": (lambda n: ls.fit_regimes(long_path(9, n), 3, 2), 500, 10**6),
    "pmf": (lambda n: ls.ExponentProcess(ls.lags.power_law(1.5)).pmf(n), 99, 10**6),
    "stationary law": (lambda n: ls.stationary_distribution(ls.LAMP([1], dense(n))), 9, 3000),
}


def dense(n: int) -> np.ndarray:
    return np.random.default_rng(0).dirichlet(np.ones(n), n)


def _longest_wait(name: str) -> float:
    """Time the longest wait for a handler of signals, and then for rest after an interrupt."""
    warnings.simplefilter("ignore")
    call, small, large = LONG_CALLS[name]
    jit.Kernel._should_compile = lambda *_: True
    call(small)
    heard = [time.process_time()]

    def handle(*_: object) -> None:
        heard.append(time.process_time())
        if heard[-1] > heard[0] + 2.5:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, handle)
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    with suppress(KeyboardInterrupt):
        call(large)
    signal.setitimer(signal.ITIMER_REAL, 0)
    while True:  # threads may still be at work
        before = time.process_time()
        time.sleep(0.2)
        if time.process_time() < before + 0.005:
            return float(np.diff([*heard, before]).max())


@benchmark
def interrupts() -> None:
    """the longest that a long call is deaf to Ctrl-C, in processor time"""
    for name in LONG_CALLS:
        print(f"{name}: {in_new_process(_longest_wait, name):.2f} s", flush=True)
