from itertools import product

import numpy as np
import pytest
from hypothesis import given

import lampsim as ls
from tests.learn.examples import FUNNEL
from tests.reference import A, next_law, random_model, seeds


@given(seeds)
def test_influence_is_the_most_that_one_past_state_can_change(seed):
    model = random_model(seed, zeros=0.5, most_states=6)
    n, k = model.n_states, model.order
    for lag, influence in enumerate(ls.lag_influence(model), start=1):
        laws = [next_law(model, [0] * (k - lag) + [x] + [0] * (lag - 1)) for x in range(n)]
        assert influence == pytest.approx(max(abs(p - q).sum() / 2 for p, q in product(laws, laws)))


@pytest.mark.parametrize("n_backgrounds", [0, 1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_sparse_and_smoothed_rows_are_compared_exactly(seed, n_backgrounds):
    rng = np.random.default_rng(seed)
    counts = rng.random((30, 30)) * (rng.random((30, 30)) < 0.15) + np.eye(30)[0]
    P = ls.TransitionMatrix(counts, normalize=True)
    for _ in range(n_backgrounds):
        P = P.smoothed(rng.random(30), rng.dirichlet(np.ones(30)))
    dense = P.toarray()
    expected = np.abs(dense[:, None] - dense).sum(axis=2).max() / 2
    assert ls.lag_influence(ls.LAMP([1], P)) == pytest.approx([expected], rel=1e-12)


def test_equal_processes_have_equal_influence_whatever_their_weights():
    P, flat = np.array(A), np.full((2, 2), 0.5)
    one = ls.GLAMP([0.5, 0.5], [P, (P + flat) / 2], [0, 1])
    other = ls.GLAMP([0.75, 0.25], [(2 * P + flat) / 3, P], [0, 1])
    assert one.predict_proba([0, 1]) == pytest.approx(other.predict_proba([0, 1]))
    assert ls.lag_influence(one) == pytest.approx(ls.lag_influence(other))


def test_a_fit_leaves_out_rows_that_it_did_not_learn():
    fit = ls.fit(FUNNEL + [["cart", "quit"]] * 30, 1, absorbing=["buy", "quit"])
    influences = [ls.lag_influence(each)[0] for each in (fit, fit.model, fit.model.with_ends([]))]
    assert influences == pytest.approx([0.5, 0.5, 1])


def test_a_large_sparse_matrix_is_quickly_done_with():
    P = ls.TransitionMatrix(ls.chains.cycle(50_000)).smoothed(0.2)
    assert ls.lag_influence(ls.LAMP([0.75, 0.25], P)) == pytest.approx([0.6, 0.2])


def test_infinite_support_needs_a_last_lag():
    model = ls.LAMP(ls.lags.geometric(0.5), A)
    assert ls.lag_influence(model, 2) == pytest.approx([0.35, 0.175])
    with pytest.raises(ls.ArgumentError, match="max_lag"):
        ls.lag_influence(model)
