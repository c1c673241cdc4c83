import itertools

import numpy as np
import pytest

import lampsim as ls
from lampsim.inference._residuals import _with_simpler_terms


@pytest.mark.parametrize("row", sorted(set(itertools.permutations([1, 1e7, 2e7]))), ids=str)
@pytest.mark.parametrize("other", [5, 1e14])
def test_errors_are_the_multinomial_ones_wherever_a_rare_entry_stands(row, other):
    counts = np.array([row, [other] * 3, [2, 5, 9]])
    totals = counts.sum(axis=1, keepdims=True)
    errors = ls.fit(ls.Sequences.from_counts(counts), 1).standard_errors().P
    expected = np.sqrt(counts * (totals - counts) / totals**3)
    assert errors.filled(np.nan) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("n_lags", [2, 3])
@pytest.mark.parametrize("ratio", [1, 1e8, 1e15])
def test_a_rare_context_beside_a_common_one_shows_no_false_interaction(n_lags, ratio):
    rng = np.random.default_rng(0)
    contexts = np.indices((3,) * n_lags).reshape(n_lags, -1)
    additive = sum(rng.dirichlet([5, 5, 5], 3)[states] for states in contexts) / n_lags
    sizes = np.where(contexts.any(axis=0), 50.0, 50 * ratio)[:, None]
    observed = sizes * additive
    moved = _with_simpler_terms(observed, sizes * np.full(3, 1 / 3), n_lags)
    assert moved == pytest.approx(observed, rel=1e-6)
