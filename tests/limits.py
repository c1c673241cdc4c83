"""Tries the public interface with huge sizes, for ``test_limits.py``.

Each trial has a process of its own, with caps on memory and on processor time. Run this as
``python -m tests.limits [PATTERN]``; it prints a line for each trial.
"""

import inspect
import os
import re
import resource
import sys
import warnings
from functools import partial
from types import ModuleType

import psutil

import lampsim as ls

HUGE = 10**11
MOST_BYTES, MOST_SECONDS = 3 * 2**30, 30  # a size that is not refused runs for hours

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
    "MixtureLAMP": ls.MixtureLAMP([0.5, 0.5], [MODEL, FIT.model]),
    "SwitchingLAMP": ls.SwitchingLAMP([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], [MODEL, FIT.model]),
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
    | {"n_classes": 2, "n_regimes": 2, "tables": FIT, "path": DATA[0]}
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
    "fit_mixture": {"order": 1},
    "fit_regimes": {"order": 1},
    "fit_linked": {"data": {"a": DATA, "b": DATA[::-1].to_lists()}, "order": 1},
    "homogeneity_test": {"order": 1},
    "plot.classes": {"model": OBJECTS["MixtureLAMP"]},
    "plot.regimes": {"model": OBJECTS["SwitchingLAMP"]},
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
    pattern = [*sys.argv[1:], ""][0]
    for label, trial in list(size_trials()):
        if re.search(pattern, label):
            run_apart(label, trial)
