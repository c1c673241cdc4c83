"""Tries the public interface with huge sizes, and with Ctrl-C, for ``test_limits.py``.

Each trial has a process of its own, with caps on memory and on processor time. Run this as
``python -m tests.limits sizes|interrupts [PATTERN]``; it prints a line for each trial.
"""

import inspect
import os
import re
import resource
import signal
import sys
import time
import warnings
from functools import cache, partial
from types import ModuleType

import numpy as np
import psutil

import lampsim as ls
from lampsim._support import jit

HUGE = 10**11
MOST_BYTES, MOST_SECONDS, MOST_DEAF_SECONDS = 3 * 2**30, 10, 1.0

P = [[0.6, 0.3, 0.1], [0.3, 0.5, 0.2], [0.1, 0.2, 0.7]]
MODEL = ls.LAMP([0.6, 0.4], P)
DATA = ls.Sequences(MODEL.sample(40, n_paths=12, rng=0))
FIT = ls.fit(DATA, 2)
PREDICTOR = ls.fit_predictor(DATA, parts=["contexts", "repeats"]).model
CHECK = FIT.check(3, rng=0)

# Those whose methods are tried.
OBJECTS = {
    "LAMP": MODEL,
    "StoppedLAMP": MODEL.with_ends([2]),
    "Predictor": PREDICTOR,
    "KneserNey": ls.baselines.KneserNey(DATA, 2),
    "LagLaw": ls.lags.power_law(2.5),
    "ExponentProcess": ls.ExponentProcess([0.6, 0.4]),
    "Fit": FIT,
}
LEFT_OUT = re.compile(r"datasets|distributed|LSTM|explore_")  # they need files, Dask or PyTorch
NO_SIZES = ("rng", "sheet", "f", "lags", "sequence")
SIZES_IN_LISTS = ("orders", "sizes", "times")

# What a required argument is, by its name; and those that differ in one function.
ORDINARY = (
    dict.fromkeys(["model", "models", "a", "b", "other"], MODEL)
    | dict.fromkeys(["t", "t_max", "T", "n", "length", "steps", "max_lag", "max_length"], 6)
    | dict.fromkeys(["k", "m", "j_max", "lag", "order", "n_states", "size", "min_count"], 3)
    | dict.fromkeys(["clique", "n_balls", "dimension", "power", "knee", "mean", "r"], 2)
    | dict.fromkeys(["exponent", "head_exponent", "tail_exponent", "mu", "sigma"], 1.5)
    | {"ratio": 0.5, "epsilon": 0.2, "w": [0.6, 0.4], "f": [0.0, 1.0, 2.0], "P": P, "c": [1.0] * 3}
    | {"data": DATA, "fit": FIT, "smaller": ls.fit(DATA, 1), "larger": FIT, "result": CHECK}
    | {"groups": [DATA[:6], DATA[6:]], "history": [0, 1], "pattern": [0, 1], "sequence": [0, 1]}
    | {"state": 2, "target": 2, "targets": [2], "states": [2], "orders": [1], "sizes": [50]}
    | {"times": [5], "statement": lambda model: True, "score": lambda model: 0.0}
    | {"weight": lambda lag: 0.5**lag, "first": MODEL, "second": MODEL}
)
SPECIAL = {
    "fit": {"order": 2},
    "fit_linked": {"data": {"a": DATA, "b": DATA[::-1].to_lists()}, "order": 1},
    "homogeneity_test": {"order": 1},
    "absorption_probabilities": {"model": MODEL.with_ends([2])},
    "plot.distance_asymptote": {"models": ls.LAMP(ls.lags.power_law(2.5), P)},
}
# Given wherever they are taken, so that the size in question is used, and the rest is quick.
WHERE_TAKEN = {
    "n_replicates": 3,
    "n_tries": 3,
    "n_runs": 20,
    "start": 0,
    "ends": [2],
    "verbose": False,
}


def public_calls(owner=ls, prefix=""):
    for name in owner.__all__:
        value = getattr(owner, name)
        if isinstance(value, ModuleType):
            yield from public_calls(value, f"{name}.")
        elif inspect.isfunction(value) or prefix == "baselines.":
            yield prefix + name, value
    for kind, instance in {} if prefix else OBJECTS.items():
        for name, _ in inspect.getmembers(type(instance), inspect.isfunction):
            if not name.startswith("_"):
                yield f"{kind}.{name}", getattr(instance, name)


def size_trials():
    for name, function in public_calls():
        parameters = {} if LEFT_OUT.search(name) else inspect.signature(function).parameters
        for size, parameter in parameters.items():
            is_whole = re.search(r"\bint\b", str(parameter.annotation))
            if size in SIZES_IN_LISTS or (is_whole and size not in NO_SIZES):
                yield f"{name}({size})", partial(try_size, name, function, size)


def try_size(name, function, size):
    parameters = inspect.signature(function).parameters
    needed = [key for key, p in parameters.items() if p.default is p.empty and key != "options"]
    arguments = {key: ORDINARY[key] for key in needed} | {
        key: value for key, value in WHERE_TAKEN.items() if key in parameters
    }
    if name == "fit" or "history" in arguments:
        arguments.pop("start", None)
    if size in ("n_runs", "n_steps", "max_steps") and "method" in parameters:
        arguments["method"] = "simulation"
    arguments |= SPECIAL.get(name, {}) | {size: [HUGE] if size in SIZES_IN_LISTS else HUGE}
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))
    try:
        function(**arguments)
    except ls.TooLargeError:
        pass
    except ls.LampsimError as error:  # it must be about this size, or the trial shows nothing
        if not re.search(rf"\b{size}\b|100,?000,?000,?00", str(error)):
            raise


@cache
def long_path(n_states, length):
    model = ls.LAMP(ls.lags.uniform(4), ls.chains.random(n_states, min(n_states, 9), rng=0))
    return ls.Sequences(model.sample(length, rng=0))


def lazy_cycle(n):
    return ls.LAMP([0.5, 0.3, 0.2], ls.chains.cycle(n, lazy=0.5))


# Each is called with its small size, which compiles it, and then with its large one.
LONG_CALLS = {
    "sample": (lambda n: MODEL.sample(n), 9, 10**8),
    "sample on threads": (lambda n: MODEL.sample(n, n_paths=64, n_jobs=2), 9, 2 * 10**6),
    "predictor's sample": (lambda n: PREDICTOR.sample(n), 9, 5 * 10**7),
    "predictor's forecast": (lambda n: PREDICTOR.forecast([0], 9, n_paths=n), 9, 10**7),
    "predictor's score": (lambda n: PREDICTOR.log_likelihood(long_path(3, n)), 9, 2 * 10**7),
    "predictor's ranks": (lambda n: PREDICTOR.accuracy(long_path(3, n)), 9, 10**7),
    "forecast": (lambda n: lazy_cycle(9).forecast([0], n), 999, 3 * 10**6),
    "fit": (lambda n: ls.fit(long_path(n // 200, n), 7, max_iter=20), 10**4, 2 * 10**6),
    "fit on threads": (lambda n: ls.fit(long_path(90, n), 7, "em", n_jobs=2), 500, 10**5),
    "predictive fit": (lambda n: ls.fit(long_path(n // 200, n), 7, "predictive"), 40_000, 10**6),
    "fit_predictor": (lambda n: ls.fit_predictor(long_path(60, n)), 2000, 10**6),
    "bootstrap": (lambda n: ls.bootstrap(FIT, n), 3, 10**6),
    "tv_curve": (lambda n: ls.tv_curve(lazy_cycle(400), n), 2000, 10**6),
    "mixing_time": (lambda n: ls.mixing_time(lazy_cycle(n)), 9, 2000),
    "cover_time": (lambda n: ls.cover_time(lazy_cycle(n), 0, method="simulation"), 5, 900),
    "first_passage": (lambda n: ls.first_passage(lazy_cycle(30), [9], n, 0), 9, 10**6),
    "entropy_rate": (
        lambda n: ls.entropy_rate(MODEL, method="simulation", n_steps=n),
        999,
        5 * 10**7,
    ),
    "pmf": (lambda n: ls.ExponentProcess(ls.lags.power_law(1.5)).pmf(n), 99, 10**6),
    "stationary law": (lambda n: ls.stationary_distribution(ls.LAMP([1], dense(n))), 9, 3000),
}


def dense(n):
    return np.random.default_rng(0).dirichlet(np.ones(n), n)


def interrupt_trials():
    for name, trial in LONG_CALLS.items():
        yield name, partial(try_interrupt, *trial)


def try_interrupt(call, small, large):
    """Time the longest wait for a handler of signals, and then for rest after an interrupt."""
    jit.Kernel._should_compile = lambda *_: True
    call(small)
    heard = [time.process_time()]

    def handle(*_):
        heard.append(time.process_time())
        if heard[-1] > heard[0] + 2.5:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    resource.setrlimit(resource.RLIMIT_CPU, (int(heard[0]) + 2 * MOST_SECONDS,) * 2)
    signal.signal(signal.SIGALRM, handle)
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    try:
        call(large)
    except KeyboardInterrupt:
        pass
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    while True:  # threads may still be at work
        before = time.process_time()
        time.sleep(0.2)
        if time.process_time() < before + 0.005:
            break
    wait = np.diff([*heard, before]).max()
    assert wait < MOST_DEAF_SECONDS, f"deaf for {wait:.1f} s"


def run_apart(label, trial):
    if child := os.fork():
        if os.waitpid(child, 0)[1]:
            print(f"FAILED {label}: it ran on, or crashed", flush=True)
        return
    cap = psutil.Process().memory_info().vms + MOST_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    try:
        trial()
        print(f"passed {label}", flush=True)
    except Exception as error:
        print(f"FAILED {label}: {error!r:.300}", flush=True)
    os._exit(0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    kind, pattern = [*sys.argv[1:], ""][:2]
    for label, trial in list(size_trials() if kind == "sizes" else interrupt_trials()):
        if re.search(pattern, label):
            run_apart(label, trial)
