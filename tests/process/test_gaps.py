"""Sums over missing states, against the sum over every way of filling them in."""

import itertools
import math

import numpy as np
import pytest

import lampsim as ls
from lampsim.process._paths import redrawn_across_gaps
from tests.reference import assert_counts_fit

P = [[0.5, 0.3, 0.2], [0.1, 0.5, 0.4], [0.3, 0.6, 0.1]]
Q = ls.TransitionMatrix([[0, 1, 0], [0.2, 0, 0.8], [1, 0, 0]]).smoothed(0.2)
SITES = {"site": (0.3, {"north": [0.7, 0.2, 0.1], "south": [0.1, 0.2, 0.7]})}
AGE = 0.2, [0, 1, -1], {"age": [0, -0.1, 0.05]}
MODELS = {
    "first order": ls.LAMP([1], P),
    "LAMP": ls.LAMP([0.5, 0.2, 0.3], P),
    "no lag 1": ls.GLAMP([0, 0.5, 0, 0.5], [P, Q], [0, 0, 0, 1]),
    "infinite lags": ls.LAMP(ls.lags.power_law(1.5), Q),
    "zeros": ls.LAMP([0.5, 0.5], [[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]),
    "covariates": ls.CovariateLAMP(ls.LAMP([0.6, 0.4], P), SITES, numeric=AGE),
}
_ = None
PATHS = [[0, _, 1, 1, _, _, 0, 1], [_, 1, 0, _, 1, _, 2, _], [1, _, 0, 0, _, _, _], [0, _, 1], [1]]


@pytest.fixture(params=itertools.product(MODELS, ([], [2])), ids=str)
def model(request):
    return MODELS[request.param[0]].with_ends(request.param[1])


def given(model):
    return {"site": "south", "age": 30} if isinstance(model, ls.CovariateLAMP) else None


def data_of(model, paths, **options):
    return ls.Sequences(paths, states=range(3), covariates=given(model), **options)


def fillings(model, path, skip):
    """Return each whole path from the first ``skip`` states in a row, with its probability."""
    runs = (t for t in range(len(path) - skip + 1) if None not in path[t : t + skip])
    first = next(runs, len(path))
    law = {tuple(path[first : first + skip]): 1.0}
    for state in path[first + skip :]:
        law = {
            (*past, y): mass * p
            for past, mass in law.items()
            for y, p in enumerate(model.predict_proba(list(past), given(model)))
            if p > 0 and state in (None, y)
        }
    return first, law


@pytest.mark.parametrize("skip", [1, 2])
def test_scores_are_sums_over_the_fillings(model, skip):
    weights = [2, 1, 0.5, 3, 1]
    data = data_of(model, PATHS, weights=weights)
    logs = [math.log(sum(fillings(model, path, skip)[1].values())) for path in PATHS]
    assert model.log_likelihoods(data, skip, gaps="sum").tolist() == pytest.approx(logs)
    for each in (data, data[::-1]):
        assert model.log_likelihood(each, skip, gaps="sum") == pytest.approx(np.dot(weights, logs))
    surprisals = model.surprisals(data, skip, gaps="sum")
    assert len(surprisals) == (10 if skip == 1 else 4)
    for (subject, t), surprisal in surprisals.items():
        before, after = (
            sum(fillings(model, PATHS[subject][:stop], skip)[1].values()) for stop in (t, t + 1)
        )
        assert surprisal == pytest.approx(math.log(before / after))
    mean = np.average(surprisals, weights=np.take(weights, surprisals.index.get_level_values(0)))
    surveyed = data_of(model, PATHS, survey_weights=weights)
    assert model.perplexity(surveyed, skip, gaps="sum") == pytest.approx(math.exp(mean))


def test_imputed_laws_are_the_marginals_of_the_fillings(model):
    expected = {}
    for subject, path in enumerate(PATHS):
        first, law = fillings(model, path, 1)
        masses = np.array(list(law.values())) / sum(law.values())
        for t in (t for t, state in enumerate(path) if state is None):
            states = [whole[t - first] for whole in law]
            expected[subject, t] = np.bincount(states, masses, 3) if t > first else [np.nan] * 3
    found = model.impute(data_of(model, PATHS))
    assert found.index.tolist() == list(expected)
    np.testing.assert_allclose(found, list(expected.values()), atol=1e-12)


def test_a_past_is_summed_over_too(model):
    whole = data_of(model, {"u": [0, 1, _, 0, 1, _, 1, 0, _, 1]})
    past, test = ls.prepare.split_by_fraction(whole, 0.6)
    found = model.surprisals(test, past=past, gaps="sum")
    assert len(found) == test.n_events
    assert found.tolist() == pytest.approx(model.surprisals(whole, gaps="sum")[found.index])


def test_a_known_exact_value():
    model = ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]])
    found = model.log_likelihood([0, _, 1, 1, _, _, 0], gaps="sum")
    assert math.exp(found) == pytest.approx(0.038918406, rel=1e-12)


def test_without_gaps_nothing_changes(model):
    data = data_of(model, [[0, 1, 0, 1, 2, 2], [1]])
    assert model.log_likelihood(data, gaps="sum") == pytest.approx(model.log_likelihood(data))
    assert model.impute(data).shape == (0, 3)


def test_isolated_gaps_are_cheap_with_long_lags_and_many_states():
    rng = np.random.default_rng(0)
    model = ls.LAMP(np.full(40, 1 / 40), rng.dirichlet(np.ones(50), 50))
    path = model.sample(90, rng=0).tolist()
    logs = [model.log_likelihood([*path[:45], x, *path[46:]]) for x in range(50)]
    path[45] = None
    assert model.log_likelihood(path, gaps="sum") == pytest.approx(np.logaddexp.reduce(logs))
    assert model.impute(path).iloc[0].tolist() == pytest.approx(
        np.exp(logs - np.logaddexp.reduce(logs))
    )


def test_a_long_path_with_a_gap_at_every_other_step_does_not_underflow():
    path = ls.LAMP([1], P).sample(6001, rng=0).astype(float)
    expected = ls.LAMP([1], np.linalg.matrix_power(P, 2)).log_likelihood(path[::2])
    path[1::2] = np.nan
    assert ls.LAMP([1], P).log_likelihood(path, gaps="sum") == pytest.approx(expected)


def test_redrawn_data_keep_their_gaps_and_remember_across_them():
    model = MODELS["LAMP"]
    data = data_of(model, [[1, _, 0, 1, _, 0, _]] * 2000)
    again = redrawn_across_gaps(model, data, 2, np.random.default_rng(0))
    assert np.array_equal(again.positions, data.positions)
    codes = again.codes.reshape(-1, 4)
    assert np.all(codes[:, :3] == [1, 0, 1])
    assert_counts_fit(np.bincount(codes[:, 3]), model.forecast([0, 1], 2)[1])


def test_what_cannot_be_done_is_refused_with_its_cause():
    model = ls.LAMP(np.full(30, 1 / 30), P)
    with pytest.raises(ls.TooLargeError, match=r"sequence 'u', 25 of 31 .* 3\^25"):
        model.log_likelihood({"u": [0, *[_] * 25, 1]}, gaps="sum")
    assert model.impute([0, *[_] * 25]).to_numpy() == pytest.approx(model.forecast([0], 25))
    with pytest.raises(ls.ArgumentError, match="gaps"):
        model.log_likelihood([0, 1], gaps="drop")
    with pytest.raises(ls.ArgumentError, match="KneserNey"):
        ls.baselines.KneserNey("abab", 2).impute(["a", _, "b"])
    moved = ls.Sequences([0, _, 1], covariates={"site": ["north", _, "south"], "age": 3})
    with pytest.raises(ls.DataError, match="'site' change within"):
        MODELS["covariates"].log_likelihood(moved, gaps="sum")


def test_impossible_data_are_named():
    model = ls.LAMP([1], np.eye(2))
    with pytest.warns(ls.ZeroProbabilityWarning):
        found = model.log_likelihoods([[0, _, 1], [0, _, 0]], gaps="sum")
    assert found.tolist() == [-np.inf, 0]
    with pytest.raises(ls.UndefinedError, match="position 2 of sequence 0"):
        model.impute([0, _, 1])
