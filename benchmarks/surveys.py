"""Intervals and tests on panels whose subjects are unlike, weighted, or drawn in households.

A survey has 300 subjects in 12 waves, on two states. Where subjects or households are unlike, each
has a matrix of its own, and the truth is what a fit to the whole population would find. Half of the
households are in each of two regions, which are alike. With 19 replicates, a test rejects at the 5%
level when the data beat them all.
"""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

import lampsim as ls
from benchmarks.measure import benchmark
from benchmarks.studies import over_seeds

N_SURVEYS, N_SUBJECTS, N_WAVES = 400, 300, 12
LEAVING = np.array([0.25, 0.4])  # the mean chance of leaving each state


class Design(NamedTuple):
    unlike: bool = False
    missing: float = 0.0
    spread_of_weights: float = 0.0  # the standard deviation of their logarithm
    household: int = 1


DESIGNS = {
    "unlike subjects, 10% missing": Design(unlike=True, missing=0.1),
    "log-normal weights": Design(spread_of_weights=1.0),
    "households of three": Design(unlike=True, household=3),
    "all together": Design(True, 0.1, 1.0, 3),
}


def _paths(design: Design, n_subjects: int, rng: np.random.Generator) -> np.ndarray:
    leaving = np.tile(LEAVING, (n_subjects // design.household, 1))
    if design.unlike:
        leaving = rng.beta(4 * leaving, 4 * (1 - leaving))
    leaving = np.repeat(leaving, design.household, axis=0)
    paths = rng.integers(2, size=(n_subjects, N_WAVES))
    for t in range(1, N_WAVES):
        chances = np.take_along_axis(leaving, paths[:, [t - 1]], axis=1)[:, 0]
        paths[:, t] = paths[:, t - 1] ^ (rng.random(n_subjects) < chances)
    return paths


def _truth(design: Design) -> np.ndarray:
    paths = _paths(design, 3_000_000, np.random.default_rng(N_SURVEYS))
    before, moved = paths[:, :-1], np.diff(paths) != 0
    return np.array([moved[before == state].mean() for state in (0, 1)])


def _survey(design: Design, truth: np.ndarray, seed: int) -> list[bool]:
    warnings.simplefilter("ignore", ls.LampsimWarning)
    rng = np.random.default_rng(seed)
    paths = _paths(design, N_SUBJECTS, rng).astype(object)
    paths[rng.random(paths.shape) < design.missing] = None
    weights = rng.lognormal(0, design.spread_of_weights, N_SUBJECTS)
    households = np.arange(N_SUBJECTS) // design.household
    regions = np.arange(N_SUBJECTS) // (N_SUBJECTS // 2)

    def of(rows: np.ndarray) -> ls.Sequences:
        return ls.Sequences(
            paths[rows].tolist(),
            covariates={"region": regions[rows]},
            survey_weights=weights[rows] if design.spread_of_weights else None,
            clusters=households[rows] if design.unlike else None,
        )

    data, groups = of(regions >= 0), [of(regions == 0), of(regions == 1)]
    fit = ls.fit(data, 1, covariates=[])
    covers = []
    for summary in (fit.summary(), ls.bootstrap(fit, 79, rng=rng).summary()):
        rows = summary.loc[["P[0, 1]", "P[1, 0]"]]
        covers += ((rows["lower"] < truth) & (truth < rows["upper"])).tolist()
    p_values = [
        ls.homogeneity_test(groups, 1, 19, covariates=[], rng=rng).p_value,
        ls.likelihood_ratio_test(fit, ls.fit(data, 1, n_starts=1), 19, rng=rng).p_value,
        1.0 if design.unlike else fit.check(19, max_lag=3, rng=rng).p_value,
    ]
    return covers + [p <= 0.05 for p in p_values]


@benchmark
def surveys() -> None:
    """how often 95% intervals cover, and 5% tests reject a true hypothesis, in 400 surveys"""
    for name, design in DESIGNS.items():
        shares = over_seeds(partial(_survey, design, _truth(design)), N_SURVEYS).mean(axis=0)
        sandwich, bootstrap = (f"{shares[i]:.2%} and {shares[i + 1]:.2%}" for i in (0, 2))
        check = "" if design.unlike else f", check {shares[6]:.2%}"
        print(
            f"{name}: sandwich intervals cover {sandwich}, the bootstrap's {bootstrap}; "
            f"homogeneity_test rejects {shares[4]:.2%}, "
            f"likelihood_ratio_test {shares[5]:.2%}{check}",
            flush=True,
        )
