"""Statistical studies that are too long to be tests."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import lampsim as ls
from benchmarks.measure import benchmark

TRUTH = ls.LAMP([0.5, 0.2, 0.3], [[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.3, 0.1, 0.6]])
SIZES = [10**3, 10**4, 10**5, 10**6]


def over_seeds(function: Callable[[int], Any], count: int) -> np.ndarray:
    return np.array(Parallel(-1)(delayed(function)(seed) for seed in range(count)))


@benchmark
def error_rates() -> None:
    """the slope of the mean error against the sample size, on logarithmic scales; 50 replicates"""
    warnings.simplefilter("ignore", ls.IdentifiabilityWarning)
    glamp = ls.GLAMP(TRUTH.w, [TRUTH.P, TRUTH.P[::-1]], [0, 1, 1])
    for model, columns in ((TRUTH, ["w_error", "P_error"]), (glamp, ["law_error"])):
        means = ls.recovery_study(model, SIZES, 50, rng=0, n_jobs=-1).groupby("size").mean()
        for column in columns:
            slope = np.polyfit(np.log(SIZES), np.log(means[column]), 1)[0]
            print(
                f"{type(model).__name__} {column}: {means[column].round(4).tolist()}, "
                f"slope {slope:.3f}"
            )


def _covers(seed: int) -> list[np.ndarray]:
    fit = ls.fit(TRUTH.sample(5000, rng=seed), 3)
    normal = fit.summary().iloc[:3][["lower", "upper"]].to_numpy().T
    intervals = (normal, ls.bootstrap(fit, 200, rng=10**6 + seed).w_interval)
    return [(low < TRUTH.w) & (high > TRUTH.w) for low, high in intervals]


@benchmark
def coverage() -> None:
    """how often 95% intervals cover each weight, in 500 paths of 5,000"""
    normal, bootstrap = over_seeds(_covers, 500).mean(axis=0)
    print(f"observed information {normal}; bootstrap {bootstrap}")


def _choices(seed: int) -> tuple[bool, bool]:
    order = ls.select_order(TRUTH.sample(5000, rng=seed), range(1, 7)).best.model.order
    seasonal = ls.LAMP(np.bincount([0, 6, 29], [0.4, 0.3, 0.3]), TRUTH.P)
    w = ls.select_lags(seasonal.sample(10_000, rng=seed), 40).best.model.w
    return order == 3, (np.flatnonzero(w) + 1).tolist() == [1, 7, 30]


@benchmark
def selection() -> None:
    """how often BIC chooses rightly, in 50 paths"""
    orders, lags = over_seeds(_choices, 50).sum(axis=0)
    print(f"order 3 among 1 to 6, T = 5,000: {orders}; lags 1, 7, 30 among 40, T = 10,000: {lags}")


def _is_alarm(seed: int) -> bool:
    return not ls.verify(rng=seed).ok


@benchmark
def false_alarms() -> None:
    """verify on 200 seeds"""
    print(f"{over_seeds(_is_alarm, 200).sum()} reports with a failed check")


_FORWARDS = 0.7 * np.roll(np.eye(4), 1, 1) + 0.3 * np.eye(4)
_BACKWARDS = 0.6 * np.roll(np.eye(4), 2, 1) + 0.4 * np.roll(np.eye(4), 3, 1)


def _estimates(model: ls.GLAMP, seed: int) -> np.ndarray:
    warnings.simplefilter("ignore", ls.LampsimWarning)
    found = ls.fit(model.sample(20_001, rng=seed), model.order, f=model.f, n_starts=3).model
    return np.append(found.w, [matrix.toarray() for matrix in found.matrices])


@benchmark
def cramer_rao() -> None:
    """the spread of 500 fits of 20,000 events, over the Cramér-Rao error, for each parameter"""
    for model in (TRUTH, ls.GLAMP(TRUTH.w, [_FORWARDS, _BACKWARDS], [0, 1, 1])):
        spread = over_seeds(partial(_estimates, model), 500).std(axis=0, ddof=1)
        errors = ls.fisher_information(model).standard_errors(20_000)
        least = np.ma.concatenate([errors.w, errors.matrices.ravel()])
        ratios = (spread / least).compressed()
        print(f"{type(model).__name__}: {ratios.min():.3f} to {ratios.max():.3f}, in {len(ratios)}")
