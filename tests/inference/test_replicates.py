import math

import numpy as np
import pandas as pd
import pytest

import lampsim as ls
from lampsim.inference._fit import estimation_of
from lampsim.inference._replicates import simulated
from tests.learn.examples import FUNNEL, pose
from tests.reference import A, assert_counts_fit, assert_paths_fit, path_law, random_model

PAIRS = {("a", "a"): 450_000, ("a", "b"): 50_000, ("b", "a"): 100_000, ("b", "b"): 400_000}


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("resample", ["model", "sequences"])
def test_the_spread_of_a_funnel_is_binomial(counted, resample):
    data = (
        ls.Sequences.from_counts({tuple(FUNNEL[0]): 30, tuple(FUNNEL[-1]): 70})
        if counted
        else FUNNEL
    )
    fit = ls.fit(data, 1, absorbing=["buy", "quit"])
    models = ls.bootstrap(fit, 150, resample=resample, rng=0).models
    to_cart = [model.P[2, 1] for model in models]
    assert np.std(to_cart) == pytest.approx(math.sqrt(0.3 * 0.7 / 100), rel=0.17)


@pytest.mark.parametrize("counted", [False, True])
def test_a_replicate_is_observed_for_as_long_as_the_data_were(counted):
    """Half are followed for 3 states and half for 5, and each step kills half."""
    counts = {"ad": 8000, "aad": 4000, "aaa": 2000, "aaad": 1000, "aaaad": 500, "aaaaa": 500}
    data = ls.Sequences.from_counts({tuple(path): n for path, n in counts.items()})
    fit = ls.fit(data if counted else ls.Sequences(data, weights=data.weights), 1, absorbing="d")
    again = simulated(fit.model, estimation_of(fit).problem, np.random.default_rng(0))
    found = pd.Series(again.weights).groupby(np.array(["".join(path) for path in again])).sum()
    assert set(found.index) == set(counts)
    assert_counts_fit(found[list(counts)].astype(int), np.array(list(counts.values())) / 16_000)


@pytest.mark.parametrize("seed", range(6))
def test_counted_paths_are_drawn_from_the_law_of_paths(seed):
    model = random_model(seed, zeros=0.2)
    data = ls.Sequences(ls.Sequences.from_counts({(0, 1, 0, 0, 0): 5000}), states=model.states)
    again = simulated(model, pose(data, 1, skip=2), np.random.default_rng(seed))
    paths = np.repeat(again.codes.reshape(-1, 5), again.weights.astype(int), axis=0)
    assert len(paths) == 5000
    assert_paths_fit(paths, path_law(model, (0, 1), 5))


@pytest.mark.parametrize("resample", ["model", "sequences"])
def test_a_trillion_counts_are_not_expanded(resample):
    data = ls.Sequences.from_counts({path: count * 10**6 for path, count in PAIRS.items()})
    models = ls.bootstrap(ls.fit(data, 1), 60, resample=resample, rng=0).models
    spread = np.std([model.P[0, 0] for model in models])
    assert spread == pytest.approx(math.sqrt(0.9 * 0.1 / 5e11), rel=0.3)


def test_the_test_of_counts_does_not_expand_them():
    law = path_law(ls.LAMP([0.7, 0.3], A), (0,), 4)
    data = ls.Sequences.from_counts({path: round(1e12 * p) for path, p in law.items()})
    assert ls.likelihood_ratio_test(ls.fit(data, 1), ls.fit(data, 2), 4, rng=0).p_value == 0.2
