"""Summed gaps, linked series and numeric covariates: known maxima, cost, and coverage."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import lampsim as ls
from benchmarks.measure import benchmark, data_folder, side_by_side, timed

_P = [[0.7, 0.2, 0.1], [0.1, 0.7, 0.2], [0.3, 0.1, 0.6]]


def known_maxima(folder: str | Path) -> list[tuple[str, Any, float]]:
    """Return fits that await a seed, each with the log-likelihood of an independent EM."""
    import pandas as pd

    wind = pd.read_csv(Path(folder) / "classic/koeberg_wind.csv")["state"].tolist()
    wind = [None if t % 10 in (5, 6) else state for t, state in enumerate(wind)]
    sales = pd.read_csv(Path(folder) / "classic/sales.csv")
    of_sales = -267.1059 - 271.1030 - 246.9343 - 278.3529 - 270.0997
    return [
        ("Koeberg with gaps, order 1", partial(ls.fit, wind, 1, skip=2, gaps="sum"), -355.0421),
        ("Koeberg with gaps, order 2", partial(ls.fit, wind, 2, skip=2, gaps="sum"), -342.2573),
        ("Sales, five linked series", partial(ls.fit_linked, sales, 1), of_sales),
    ]


@benchmark
def gaps_and_links() -> None:
    """The known maxima from five seeds; and what summing over isolated gaps costs."""
    folder = data_folder()
    for name, fit, known in known_maxima(folder) if folder else ():
        first, _ = timed(fit)
        seconds, fits = zip(*(timed(fit, rng=seed) for seed in range(5)), strict=True)
        worst = min(each.log_likelihood for each in fits)
        print(
            f"{name}: {worst:.4f} at worst (known {known:.4f}); at most {max(seconds):.2f} s",
            end="",
        )
        print(f", and {first:.2f} s at first")
    rng = np.random.default_rng(0)
    model = ls.LAMP(np.full(50, 1 / 50), rng.dirichlet(np.full(100, 0.1), 100))
    path = model.sample(10_000, rng=rng).astype(float)
    path[50::100] = np.nan
    data = ls.Sequences(path)
    (seconds,) = side_by_side(partial(model.impute, data), repeats=1)
    print(f"Imputing 100 isolated gaps in 10,000 events, 100 states, 50 lags: {seconds:.2f} s")


@benchmark
def numeric_coverage() -> None:
    """How often the 95% intervals of a numeric covariate's effects cover, in 2,000 events."""
    truth = ls.CovariateLAMP(
        ls.LAMP([1], _P), {}, numeric=(0.4, [0, -4, 1], {"age": [0, 0.1, -0.03]})
    )
    covered, n_steps = [], 0
    for seed in range(100):
        ages = {"age": np.random.default_rng([seed, 1]).normal(40, 15, 2000).round()}
        data = ls.Sequences(truth.sample(2000, covariates=ages, rng=seed), covariates=ages)
        with warnings.catch_warnings(action="ignore", category=ls.IdentifiabilityWarning):
            fit = ls.fit(data, 1, numeric=["age"], n_starts=2)
        if any("a step" in note for note in fit.notes):
            n_steps += 1
            continue
        high, low = (truth.predict_proba([0], {"age": x}) for x in fit.effects().index[-1][1:])
        rows = fit.summary().iloc[-3:]
        covered.append((rows["lower"] <= high - low) & (high - low <= rows["upper"]))
    print(
        f"{np.mean(covered):.1%} of {np.size(covered)} intervals; {n_steps} of 100 fits were steps"
    )
