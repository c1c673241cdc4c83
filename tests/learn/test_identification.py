import numpy as np
import pytest
from scipy import optimize

import lampsim as ls
from tests.learn.examples import unidentified
from tests.reference import A, next_law

pytestmark = [unidentified, pytest.mark.filterwarnings("ignore:Some weights are not whole")]


def exact_counts(model):
    """All triples, weighted so that the model is a maximum of the likelihood."""
    triples = list(np.ndindex((model.n_states,) * 3))
    weights = [1000 * next_law(model, path[:2])[path[2]] for path in triples]
    return ls.Sequences([list(path) for path in triples], weights=weights)


def ranges_over_equal_models(model):
    """How far w1 and each entry of w_i P_i can move with every next-state law held."""
    n = model.n_states
    size, at = 1 + 2 * n * n, 1 + np.arange(2 * n * n).reshape(2, n, n)
    unit = np.eye(size)
    left = [unit[at[0, x, y]] + unit[at[1, z, y]] for z, x, y in np.ndindex(n, n, n)]
    right = [next_law(model, (z, x))[y] for z, x, y in np.ndindex(n, n, n)]
    left += [unit[at[0, x]].sum(axis=0) - unit[0] for x in range(n)]
    ends = [optimize.linprog(s * unit[0], A_eq=left, b_eq=right + [0] * n).x[0] for s in (1, -1)]
    return ends[1] - ends[0]


@pytest.mark.parametrize("seed", range(40))
def test_an_error_is_infinite_exactly_when_a_linear_programme_can_move_the_weight(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5)
    matrices = rng.uniform(0.2, 1, (2, n, n)) * (rng.random((2, n, n)) < rng.uniform(0.2, 0.8))
    for matrix in matrices:
        matrix[np.arange(n), rng.permutation(n)] += 1
    truth = ls.GLAMP([0.6, 0.4], matrices, [0, 1], normalize=True)
    errors = ls.fit(exact_counts(truth), start=truth, skip=2).standard_errors()
    can_move = ranges_over_equal_models(truth) > 1e-9
    assert np.isinf(errors.w.filled(np.nan)).tolist() == [can_move] * 2
    assert np.isinf(errors.matrices.filled(0)).any() == can_move


def test_the_entries_that_drift_with_the_weight_have_infinite_errors_even_at_0():
    truth = ls.GLAMP([0.6, 0.4], [A, np.eye(2)], [0, 1])
    errors = ls.fit(exact_counts(truth), start=truth, skip=2).standard_errors()
    assert np.isinf(errors.matrices.filled(0)).all()


def test_entries_can_drift_while_the_weights_are_fixed():
    truth = ls.GLAMP([0.6, 0.4], [A, [[1, 0], [0.5, 0.5]]], [0, 1])
    fit = ls.fit(exact_counts(truth), fixed_w=truth.w, start=truth, skip=2)
    errors = fit.standard_errors()
    assert errors.w.tolist() == [0, 0]
    assert np.isinf(errors.matrices.filled(0)).all()


@pytest.mark.parametrize(
    ("P", "can_move"), [(A, True), ([[0.5, 0.5, 0], [0, 0.5, 0.5], [0.5, 0, 0.5]], False)]
)
def test_a_matrix_without_weight_can_take_over_a_column_that_is_positive_throughout(P, can_move):
    truth = ls.GLAMP([1, 0], [P, np.eye(len(P))], [0, 1])
    errors = ls.fit(exact_counts(truth), start=truth, skip=2).standard_errors()
    assert np.isinf(errors.w.filled(0)).tolist() == [can_move] * 2


def test_a_lag_at_0_that_repeats_another_is_not_identified():
    start = ls.LAMP([1, 0, 0], [[0, 1], [1, 0]], "ab")
    errors = ls.fit("ab" * 100, start=start, skip=3).standard_errors()
    assert errors.w.tolist() == [np.inf, None, np.inf]


@pytest.mark.parametrize("method", ["water-filling", "em"])
@pytest.mark.parametrize("seed", range(6))
def test_the_weights_of_the_seizures_are_not_identified(data_dir, method, seed):
    data = ls.read_sequences(data_dir / "classic/epileptic_seizures.csv")
    summary = ls.fit(data, 2, method, "per-lag", skip=14, rng=seed).summary()
    assert np.isinf(summary["stderr"]).all()
