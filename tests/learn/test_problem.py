import tracemalloc

import numpy as np
import pandas as pd
import pytest

import lampsim as ls
from lampsim.learn._additive import quietly_solved
from tests.learn.examples import METHODS, TRUTH, pose, split_finely, unidentified
from tests.reference import C10, A


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give the order"),
        ({"order": -1}, "order must be at least 0"),
        ({"order": 0, "fixed_P": A}, "no matrix to hold fixed"),
        ({"order": 0, "fixed_w": [1]}, "fixed_w has 1"),
        ({"order": 0, "lags": [1]}, "order must be at least 1"),
        ({"order": 0, "f": [0, 1]}, "f must be empty"),
        ({"order": 2, "method": "newton"}, "method must be one of"),
        ({"order": 2, "rounds": 2}, "takes no rounds; it is for 'paper'"),
        ({"order": 2, "method": "paper", "rounds": 0.3}, "rounds must be 0, 0.5"),
        ({"order": 2, "f": [1, 1]}, "gives matrix 0 no lag"),
        ({"order": 2, "f": [0, 5]}, r"f\[1\] is 5"),
        ({"lags": [1, 1]}, "different lags"),
        ({"order": 2, "fixed_w": [1]}, "fixed_w has 1"),
        ({"order": 2, "fixed_P": np.eye(2)}, "no lag can explain"),
        ({"order": 2, "fixed_P": C10}, "there are 2 states"),
        ({"order": 2, "skip": 9}, "no transition"),
        ({"order": 2, "family": "zipf"}, "family must be one of"),
        ({"order": 2, "fixed_P": pd.DataFrame(A, ["a", "c"], ["a", "c"])}, "'b' is not one"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ls.LampsimError, match=message):
        ls.fit("aabbab", **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "options", [{"order": 60_000}, {"order": 400_000_000}, {"lags": [1, 400_000_000]}], ids=str
)
def test_an_absurd_order_is_refused_before_anything_is_allocated(method, options):
    data = ls.Sequences(TRUTH.sample(100, rng=0))
    tracemalloc.start()
    try:
        with pytest.raises(ls.TooLargeError):
            ls.fit(data, method=method, **options)
        assert tracemalloc.get_traced_memory()[1] < 200_000
    finally:
        tracemalloc.stop()


def test_a_family_may_reach_far_beyond_the_data():
    fit = ls.fit(TRUTH.sample(100, rng=0), 2500, family="geometric", n_starts=1)
    assert fit.model.order == 2500


def test_a_model_with_covariates_is_no_fixed_matrix_and_the_way_round_is_named():
    model = ls.CovariateLAMP(ls.LAMP([1], [[0.5, 0.5]] * 2), {"site": (0.5, {"n": [1, 0]})})
    with pytest.raises(ls.ArgumentError, match=r"model\.given"):
        ls.fit([0, 1, 1, 0], 1, fixed_P=model)


@pytest.mark.parametrize("option", ["fixed_w", "fixed_P"])
def test_a_fit_is_held_fixed_as_its_model_is(option):
    data = ls.LAMP([0.6, 0.4], [[0.9, 0.1], [0.2, 0.8]]).sample(500, rng=0)
    fit = ls.fit(data, 2)
    assert ls.fit(data, 2, **{option: fit}).model.w == pytest.approx(fit.model.w, abs=1e-3)


@pytest.mark.parametrize("option", ["fixed_w", "fixed_P", "lags", "f"])
def test_changing_an_argument_after_the_fit_changes_no_refit(option):
    given = {
        "fixed_w": np.array([0.6, 0.4]),
        "fixed_P": np.array(A),
        "lags": np.array([1, 2]),
        "f": np.array([0, 0]),
    }[option]
    fit = ls.fit(ls.LAMP([0.6, 0.4], A).sample(500, rng=0), 2, **{option: given})
    before = ls.bootstrap(fit, 2, rng=0).models
    given[:] = given[::-1] if option != "f" else [0, 1]
    given[-1] += option == "lags"
    assert ls.bootstrap(fit, 2, rng=0).models == before


@unidentified
@pytest.mark.parametrize("finely", [False, True])
@pytest.mark.parametrize("method", ["water-filling", "em", "moments"])
@pytest.mark.parametrize("order", [0, 1, 3])
def test_a_reweighted_table_is_that_of_the_reweighted_events(monkeypatch, finely, method, order):
    """Each event is written out as a sequence of its own, with the product of its weights."""
    if finely:
        split_finely(monkeypatch)
    rng, paths, weights = np.random.default_rng(0), TRUTH.sample(60, n_paths=3, rng=0), [2, 0, 0.5]
    data = ls.Sequences(list(paths), weights, states="xyz")
    first, second = rng.exponential(size=(2, 3 * 57)) * (rng.random((2, 3 * 57)) < 0.7)
    events = [list(path[t - 3 : t + 1]) for path in paths for t in range(3, 60)]
    second[[event[-1] == "z" for event in events]] = 0  # so that a whole column goes
    alone = ls.Sequences(events, np.repeat(weights, 57) * first * second, states="xyz")

    problem = pose(data, order, method=method, skip=3).reweighted(first).reweighted(second)
    expected = quietly_solved(pose(alone, order, method=method, skip=3))
    for found in map(quietly_solved, (problem, problem.without_caches())):
        assert found.n_events == pytest.approx(expected.n_events)
        assert found.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-3)
        assert (found.n_params, found.never_left) == (expected.n_params, expected.never_left)


def test_positive_factors_keep_the_entries_and_no_factors_are_refused():
    problem = pose(ls.Sequences(TRUTH.sample(100, rng=0)), 2)
    assert problem.reweighted(np.full(99, 0.1)).table.parts[0].shard.rows is (
        problem.table.parts[0].shard.rows
    )
    with pytest.raises(ls.DataError, match="No event is left"):
        problem.reweighted(np.zeros(99))
