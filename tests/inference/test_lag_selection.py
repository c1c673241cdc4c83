import numpy as np
import pytest

import lampsim as ls
from lampsim.inference import _lag_selection
from lampsim.inference._residuals import ScoredSteps
from tests.learn.examples import TRUTH, pose, unidentified
from tests.reference import A

STICKY, FICKLE = [[0.9, 0.1], [0.1, 0.9]], [[0.1, 0.9], [0.9, 0.1]]


def chosen(result):
    return result.table.loc[result.table["chosen"], "lags"].item()


def test_forward_selection_finds_far_lags():
    w = np.bincount([0, 6, 149], [0.4, 0.3, 0.3])
    result = ls.select_lags(ls.LAMP(w, TRUTH.P).sample(6000, rng=0), 200, n_starts=1)
    assert result.table["lags"][2] == (1, 7, 150)
    assert result.notes == ()


def test_forward_selection_stops_when_the_criterion_rises():
    result = ls.select_lags(ls.LAMP([0.5, 0, 0, 0.5], TRUTH.P).sample(3000, rng=0), 20, n_starts=1)
    assert (np.flatnonzero(result.best.model.w) + 1).tolist() == [1, 4]
    assert result.table["chosen"].tolist() == [False, True, False]


@pytest.mark.slow
@unidentified
@pytest.mark.parametrize(
    "options",
    [
        {"n_starts": 2},
        {"f": "per-lag", "n_starts": 1},
        {"criterion": "cv", "method": "water-filling", "n_folds": 2, "n_starts": 1, "max_count": 3},
    ],
)
def test_screening_changes_no_choice(options, monkeypatch):
    path = ls.LAMP(np.bincount([0, 1, 17], [0.5, 0.2, 0.3]), A).sample(2500, rng=1)
    screened = ls.select_lags(path, 24, **options)
    monkeypatch.setattr(_lag_selection, "_MOST_UNSCREENED", 24)
    full = ls.select_lags(path, 24, **options)
    assert chosen(screened) == chosen(full)
    assert screened.best.log_likelihood == full.best.log_likelihood


@pytest.mark.parametrize("most_dense", [0, 10])
def test_the_slope_is_that_of_the_likelihood(most_dense, monkeypatch):
    monkeypatch.setattr(_lag_selection, "_MOST_DENSE_STATES", most_dense)
    P, step = TRUTH.P.smoothed([0.1, 0.5, 0.2]), 1e-5
    data = ls.Sequences(list(ls.LAMP([1], P).sample(60, n_paths=3, rng=0)), weights=[1, 0, 2.5])
    L = [ls.LAMP([1 - e, 0, e], P).log_likelihood(data) for e in (0, step, 2 * step)]
    z = (L[1] - L[0]) / np.sqrt(2 * L[1] - L[0] - L[2])
    found = _lag_selection._slopes(ls.LAMP([1], P), ScoredSteps(pose(data, 0, skip=1)), [3])
    assert found[3] == pytest.approx(z, rel=1e-3)


@unidentified
@pytest.mark.parametrize(("lag", "max_lag"), [(2, 3), (21, 30)])
def test_a_lag_of_opposite_sign_is_named_with_the_option_that_finds_it(lag, max_lag):
    w = np.bincount([0, lag - 1], [0.7, 0.3])
    path = ls.GLAMP(w, [STICKY, FICKLE], [0] + [1] * (lag - 1)).sample(2000, rng=0)
    with pytest.warns(ls.DataWarning, match=f'Lag {lag} .* opposite sign.* f="per-lag"'):
        result = ls.select_lags(path, max_lag, n_starts=1)
    assert chosen(result) == (1,)
    assert "opposite sign" in repr(result)
    assert "opposite sign" in result._repr_html_()
    assert chosen(ls.select_lags(path, max_lag, f="per-lag", n_starts=1)) == (1, lag)


@pytest.mark.slow
def test_negative_weights_find_a_far_lag_of_opposite_sign():
    w = np.bincount([0, 20], [0.7, 0.3])
    path = ls.GLAMP(w, [STICKY, FICKLE], [0] + [1] * 20).sample(2000, rng=0)
    result = ls.select_lags(path, 60, max_count=2, signed=True, n_starts=1)
    assert (chosen(result), result.notes) == ((1, 21), ())


def test_a_lag_with_an_unrelated_matrix_is_not_called_opposite():
    stay, turn = np.eye(5), np.roll(np.eye(5), 1, axis=1)
    matrices = [0.8 * P + 0.04 for P in (stay, turn)]
    path = ls.GLAMP([0.7, 0, 0, 0.3], matrices, [0, 0, 0, 1]).sample(3000, rng=0)
    with pytest.warns(ls.DataWarning, match='not through the matrix.* f="per-lag"'):
        ls.select_lags(path, 5, max_count=1, n_starts=1)


def test_a_lag_that_only_max_count_keeps_out_is_no_cause_for_a_warning():
    path = ls.LAMP([0.5, 0, 0.5], A).sample(3000, rng=0)
    assert ls.select_lags(path, 3, max_count=1).notes == ()


def test_independent_states_are_said_to_need_no_lag():
    with pytest.warns(ls.DataWarning, match="no lag is needed"):
        chosen = ls.select_lags(np.random.default_rng(1).integers(3, size=900), 2)
    assert "order 0" in repr(chosen)
