"""The predictor's cost, against the release's predictive fit."""

from collections.abc import Iterable
from typing import Any

import numpy as np

import lampsim as ls
from benchmarks.measure import benchmark, data_folder, peak_megabytes, timed, warm_up, worker

NAMES = ("brightkite", "lastfm", "reuters", "wikispeedia")


def _training_data(folder: str, name: str) -> Any:
    return getattr(ls.datasets, name)(folder).train


def _load_kernels() -> None:
    ls.fit_predictor(np.random.default_rng(0).integers(4, size=3000), parts=["contexts", "repeats"])
    warm_up("predictive")


def _time_predictive(folder: str, name: str) -> float:
    return timed(ls.fit, _training_data(folder, name), 7, "predictive")[0]


def _time_predictor(folder: str, name: str) -> tuple[float, float]:
    return timed(ls.fit_predictor, _training_data(folder, name))[0], peak_megabytes()


@benchmark
def predictor(names: Iterable[str] = NAMES) -> None:
    """fit_predictor, against the release's predictive fit at order 7"""
    if not (folder := data_folder()):
        return
    with worker(of_release=True) as in_release:
        in_release(warm_up, "predictive")
        for name in names:
            with worker() as call:
                call(_load_kernels)
                before = in_release(_time_predictive, folder, name)
                seconds, megabytes = call(_time_predictor, folder, name)
                baseline = min(before, in_release(_time_predictive, folder, name))
            print(
                f"{name}: {seconds:.1f} s against {baseline:.2f} s, "
                f"{seconds / baseline:.1f} times; {megabytes:.0f} MB",
                flush=True,
            )


def _time_small_fit(w: list[float], P: Any, length: int) -> float:
    return timed(ls.fit_predictor, ls.LAMP(w, P).sample(length, rng=0))[0]


@benchmark
def small_predictor() -> None:
    """fit_predictor on a few thousand events, against the release"""
    cases = {
        "2 states, 3,000 events": ([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]], 3000),
        "4 states, 2,500 events": ([0.2, 0.7, 0, 0.1], 0.6 * np.eye(4) + 0.1, 2500),
    }
    with worker(of_release=True) as old, worker() as new:
        for name, case in cases.items():
            rounds = [[call(_time_small_fit, *case) for call in (old, new)] for _ in range(5)]
            before, now = np.min(rounds, axis=0)
            print(f"{name}: {now:.2f} s against {before:.2f} s, {before / now:.1f} times as fast")
