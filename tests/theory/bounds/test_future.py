from itertools import product

import numpy as np
import pytest

import lampsim as ls
from tests.reference import stationary_of, tuple_chain
from tests.theory.bounds.reference import A, B, W


def test_the_reference_distances():
    model = ls.LAMP(W, A)
    _, step = tuple_chain(model)
    window = abs(np.linalg.matrix_power(step, 12)[[0, -1]] - stationary_of(step)).sum(axis=1).max()
    found = [ls.tv_curve(model, 10)[10], window / 2, ls.bounds.window_curve(model, 10)[10]]
    assert np.round(found, 6).tolist() == [0.079022, 0.080327, 0.120456]


@pytest.mark.parametrize("w", [W, [0, 0.4, 0.6], [0.7, 0, 0.3, 0], [1]])
def test_the_meeting_law_against_every_choice_of_lags(w):
    law, k, j_max = np.zeros(6), np.flatnonzero(w)[-1] + 1, 5
    times = range(1 - j_max, k)  # with t = 0
    for lags in product(np.flatnonzero(w) + 1, repeat=len(times)):
        lag_at, lines = dict(zip(times, lags, strict=True)), [[time] for time in range(k)]
        for line in lines:
            while line[-1] in lag_at:
                line.append(line[-1] - lag_at[line[-1]])
        depth = -max(set.intersection(*map(set, lines)), default=-np.inf)
        if depth <= j_max:
            law[depth] += np.prod(np.take(w, np.subtract(lags, 1)))
    np.testing.assert_allclose(ls.bounds.meeting_law(w, j_max), law, atol=1e-14)


@pytest.mark.parametrize("k", [2, 3, 6])
def test_the_depth_has_a_geometric_tail(k):
    w, j = np.random.default_rng(k).dirichlet(np.ones(k)), np.arange(20)
    tails = 1 - ls.bounds.meeting_law(w, 100).cumsum()[j * (k - 1)]
    assert np.all(tails <= (1 - np.cumsum(w)[:-1].prod()) ** (j + 1) + 1e-14)


@pytest.mark.parametrize("history", [[1, 1, 0], [0, 1], [1, 0, 0, 1]])
def test_both_bounds_hold_from_a_history(history):
    model = ls.GLAMP(W, [A, B], [0, 1, 1])
    one, whole = (ls.tv_curve(model, 30, history=history, window=each) for each in (False, True))
    assert np.all(one <= ls.bounds.upper_curve(model, 30) + 1e-15)
    assert np.all(one - 1e-15 <= whole)
    assert np.all(whole <= ls.bounds.window_curve(model, 30, history=history))


def test_the_bound_keeps_its_digits_far_out():
    model = ls.LAMP(W, A)
    bound, distance = ls.bounds.window_curve(model, 1000), ls.tv_curve(model, 1000)
    assert bound[1000] / distance[1000] == pytest.approx(bound[200] / distance[200])


def test_refusals_name_the_cause():
    with pytest.raises(ls.HypothesisError, match="multiples of 2"):
        ls.bounds.window_curve(ls.LAMP([0, 0.5, 0, 0.5], A), 5)
    with pytest.raises(ls.HypothesisError, match="finite support"):
        ls.bounds.meeting_law(ls.lags.power_law(2), 5)
    with pytest.raises(ls.TooLargeError, match="18 lags"):
        ls.bounds.meeting_law(ls.lags.uniform(40), 5)
