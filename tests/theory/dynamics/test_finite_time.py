from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import lampsim as ls
from lampsim.theory import _tuples
from lampsim.theory.dynamics import _finite_time
from tests.reference import A, assert_counts_fit, random_model

LINE = [[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]]
W = [0.5, 0.3, 0.2]


def laws_by_paths(model, history, marked, t):
    """The laws of the first passage and of the visits, from every path that can follow."""
    paths = {tuple(history): 1.0}
    for _ in range(t):
        paths = {
            (*path, state): mass * chance
            for path, mass in paths.items()
            for state, chance in enumerate(model.predict_proba(path))
            if chance
        }
    passage, visits = np.zeros(t + 2), np.zeros(t + 1)
    for path, mass in paths.items():
        is_in = [state in marked for state in path[-t - 1 :]]
        passage[[*is_in, True].index(True)] += mass
        visits[sum(is_in[1:])] += mass
    return passage, visits


def assert_right(model, history, marked, t, **how):
    passage, visits = laws_by_paths(model, history, marked, t)
    found = ls.first_passage(model, marked, t, history=history, **how)
    occupation = ls.occupation_law(model, marked, t, history=history, **how)
    assert (found.method, occupation.method) == (how.get("method", "exact"),) * 2
    if found.method == "exact":
        np.testing.assert_allclose(found.value, passage[:-1], rtol=1e-12)
        np.testing.assert_allclose(found.survival, passage[::-1].cumsum()[-2::-1], rtol=1e-12)
        np.testing.assert_allclose(occupation.value, visits, rtol=1e-12)
    else:
        assert_counts_fit(np.round(found.n_runs * np.append(found, found.survival[-1])), passage)
        assert_counts_fit(np.round(occupation.n_runs * occupation.value), visits)
        assert np.all(abs(found.value - passage[:-1]) <= 6 * found.stderr)


def test_reference_values():
    law = ls.first_passage(ls.LAMP([0.5, 0.5], LINE), 2, 2000, start=0)
    assert law[:5].tolist() == [0, 0, 1 / 16, 15 / 128, 7 / 64]
    assert law.value @ np.arange(len(law)) == pytest.approx(256 / 29, rel=1e-13)
    assert law.survival.sum() == pytest.approx(256 / 29, rel=1e-13)
    visits = ls.occupation_law(ls.LAMP(W, A), [1], 10, start=0)
    expected = [0.34867844, 0.18786386, 0.05664871, 0.00622854]
    assert visits[[0, 1, 5, 10]] == pytest.approx(expected, abs=5e-9)


@pytest.mark.parametrize("way", ["one matrix", "listed tuples", "all at once"])
def test_random_models_with_and_without_ends_equal_all_their_paths(way, monkeypatch):
    if way == "listed tuples":
        monkeypatch.setattr(_tuples, "MOST_TUPLES", 0)
    if way == "all at once":
        monkeypatch.setattr(_finite_time, "_DENSE_NODES", 0)
    for seed in range(30):
        model = random_model(seed, zeros=0.25, most_states=3)
        ends = [[], [1], [model.n_states - 1]][seed % 3]
        assert_right(model.with_ends(ends), [0, 0] if ends else [1, 0], {1}, 4)


@pytest.mark.parametrize("method", ["exact", "simulation"])
@pytest.mark.parametrize(
    "kind", ["finite", "infinite", pytest.param("predictor", marks=pytest.mark.slow)]
)
def test_every_kind_of_model(kind, method):
    model = ls.LAMP(ls.lags.power_law(1.5) if kind == "infinite" else W, LINE)
    if kind == "predictor":
        model = ls.fit_predictor(model.sample(150, rng=0), rng=0).model
    for ends in ([], [0]):
        assert_right(model.with_ends(ends), [2, 1], {2}, 4, method=method, n_runs=3000, rng=1)


def test_far_tails_keep_their_digits():
    """Against whole numbers: each of these laws is a multiple of 1/8."""
    eighths = (4 * np.array(LINE)).astype(int).tolist()
    waiting = Counter({(0, 0): 1})
    for _ in range(600):
        before, waiting = waiting, Counter()
        for (older, newer), count in before.items():
            for state in range(3):
                waiting[newer, state] += count * (eighths[older][state] + eighths[newer][state])
        arrived = sum(waiting.pop((newer, 2), 0) for newer in range(2))
    law = ls.first_passage(ls.LAMP([0.5, 0.5], LINE), 2, 600, start=0)
    exact = [float(Fraction(count, 8**600)) for count in (arrived, waiting.total())]
    assert max(exact) < 1e-30
    np.testing.assert_allclose([law[600], law.survival[600]], exact, rtol=1e-12)


def test_independent_steps_give_a_binomial_law_far_into_both_tails():
    law = ls.occupation_law(ls.LAMP(W, [[0.7, 0.3]] * 2), 1, 3000, start=0)
    expected = stats.binom.pmf(np.arange(3001), 3000, 0.3)
    np.testing.assert_allclose(law.value, expected, rtol=1e-10, atol=1e-290)


def test_many_states_give_the_mean_of_the_marginals():
    P = [ls.chains.random(40, 5, rng=seed) for seed in range(2)]
    model = ls.GLAMP([0.6, 0.4], P, [0, 1])
    law = ls.occupation_law(model, range(9), 70, start=0)
    assert law.mean == pytest.approx(ls.marginals(model, 70, 0)[1:, :9].sum(), rel=1e-12)


def test_a_large_smoothed_chain_needs_no_dense_rows():
    P = ls.chains.cycle(3000).smoothed(0.1)
    model = ls.LAMP([1], P)
    law = ls.occupation_law(model, range(5), 6, start=0)
    assert law.mean == pytest.approx(ls.marginals(model, 6, 0)[1:, :5].sum(), rel=1e-12)
    passage = ls.first_passage(model, range(1, 5), 6, start=0)
    assert passage.survival[-1] == pytest.approx(ls.occupation_law(model, range(1, 5), 6, 0)[0])


@pytest.mark.slow
def test_too_many_tuples_are_simulated_and_a_seed_fixes_that():
    model = ls.LAMP(ls.lags.uniform(8), ls.chains.complete(30))
    for law in (ls.first_passage, ls.occupation_law):
        one, two = (law(model, 1, 40, 0, n_runs=500, rng=3, n_jobs=n) for n in (1, 2))
        assert one.method == "simulation"
        assert np.array_equal(one, two)
        assert one.stderr[1:].min() > 0
    assert ls.first_passage(model, 1, 2, 0).method == "exact"  # few tuples are within two steps


def test_what_needs_no_work():
    model = ls.LAMP(W, LINE, ends=[2])
    assert ls.first_passage(model, 0, 2, start=0).value.tolist() == [1, 0, 0]
    assert ls.first_passage(model, 0, 2, history=[1, 2]).survival.tolist() == [1, 1, 1]
    assert ls.first_passage(model, 1, 0, start=0).survival.tolist() == [1]
    assert ls.occupation_law(model, 2, 2, history=[1, 2]).value.tolist() == [0, 0, 1]
    assert ls.occupation_law(model, 0, 0, start=0).value.tolist() == [1]


@pytest.mark.parametrize("law", [ls.first_passage, ls.occupation_law])
def test_wrong_and_huge_arguments_are_refused(law):
    model = ls.LAMP(W, A)
    for arguments, options, words in [
        ((1, 10**11, 0), {}, "can be at most"),
        ((1, 5, 0), {"n_runs": 10**11}, "n_runs can be at most"),
        ((1, 5), {}, "either start"),
        (([], 5, 0), {}, "is empty"),
        ((7, 5, 0), {}, "not one of the states"),
        ((0, 5, 0), {"method": "fast"}, "method"),
        ((0, 5, 0), {"covariates": {"site": 1}}, "takes no covariates"),
    ]:
        with pytest.raises(ls.LampsimError, match=words):
            law(model, *arguments, **options)
