import numpy as np
import pytest

import lampsim as ls
from tests.reference import A

TRUTH = ls.LAMP([0.5, 0.2, 0.3], [[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.3, 0.1, 0.6]])


@pytest.fixture(scope="module")
def fit():
    return ls.fit(TRUTH.sample(100, n_paths=50, rng=0), 3)


@pytest.mark.parametrize("criterion", ["bic", "aic", "cv"])
def test_the_true_order_is_found_on_the_same_targets(criterion):
    result = ls.select_order(TRUTH.sample(4000, rng=0), [1, 2, 3], criterion)
    assert result.best.model.order == 3
    assert result.best.n_events == 4000 - 3
    assert result.table["chosen"].tolist() == [False, False, True]


def test_bic_does_not_overshoot():
    assert ls.select_order(TRUTH.sample(5000, rng=1), range(1, 7)).best.model.order == 3


def test_forward_selection_finds_the_lags():
    w = np.bincount([0, 6, 29], [0.4, 0.3, 0.3])
    result = ls.select_lags(ls.LAMP(w, TRUTH.P).sample(6000, rng=0), 32, n_starts=1)
    assert (np.flatnonzero(result.best.model.w) + 1).tolist() == [1, 7, 30]
    assert len(result.table) == 4


def test_first_order_errors_are_binomial():
    path = ls.LAMP([1], A).sample(5000, rng=0)
    fit = ls.fit(path, 1)
    P, departures = fit.model.P.toarray(), np.bincount(path[:-1])[:, None]
    assert fit.standard_errors().P.filled() == pytest.approx(np.sqrt(P * (1 - P) / departures))


def test_intervals_cover():
    covered = []
    for seed in range(120):
        table = ls.fit(TRUTH.sample(3000, rng=seed), 3, n_starts=1).summary().iloc[:3]
        covered.append((table["lower"] < TRUTH.w) & (TRUTH.w < table["upper"]))
    assert 0.9 < np.mean(covered) < 0.99


@pytest.mark.parametrize("resample", ["model", "sequences"])
def test_the_bootstrap_agrees_with_the_information(fit, resample):
    result, errors = ls.bootstrap(fit, 150, resample=resample, rng=0), fit.standard_errors()
    assert result.w.std(axis=0) == pytest.approx(errors.w.filled(), rel=0.3)
    low, high = result.P_interval
    assert (high - low) / 3.92 == pytest.approx(errors.P.filled(), rel=0.45)


def test_an_interval_of_39_replicates_is_their_range(fit):
    result = ls.bootstrap(fit, 39, rng=0)  # a 40th draw falls outside it with chance 2/40
    assert result.w_interval == pytest.approx(np.array([result.w.min(0), result.w.max(0)]))


def test_the_errors_of_a_family_agree_with_the_bootstrap():
    path = ls.LAMP(ls.lags.geometric(0.6, 6), A).sample(5000, rng=0)
    fit = ls.fit(path, 6, family="geometric")
    spread = ls.bootstrap(fit, 60, rng=0).w.std(axis=0)
    assert fit.standard_errors().w[0] == pytest.approx(spread[0], rel=0.3)


def test_the_summary_says_why_an_error_is_missing():
    path = ls.LAMP([0, 1], A).sample(3000, rng=2)
    at_boundary = ls.fit(path, lags=[2, 1, 3], fixed_P=np.eye(2) * 0.4 + 0.3)
    assert "on the boundary or unused" in at_boundary.summary()["note"].tolist()
    assert set(ls.fit(path, 2, "predictive").summary()["note"]) == {"use bootstrap"}
    with pytest.warns(ls.IdentifiabilityWarning):
        summary = ls.fit(TRUTH.sample(5000, rng=0), 2, f="per-lag").summary()
    assert summary["note"].iloc[0] == "not identified"


def test_the_likelihood_ratio_test_keeps_a_true_null_and_rejects_a_false_one():
    for w, is_rejected in [([1, 0], False), ([0.7, 0.3], True)]:
        path = ls.LAMP(w, A).sample(1500, rng=0)
        result = ls.likelihood_ratio_test(ls.fit(path, 1), ls.fit(path, 2, n_starts=2), 99, rng=0)
        assert (result.p_value < 0.05) == is_rejected
        # On the boundary, half of the statistics are 0; no chi-square law does that.
        assert 0.35 < np.mean(result.null_statistics < 1e-3) < 0.65


def test_misuse_is_named(fit):
    other = ls.fit(TRUTH.sample(500, rng=0), 1)
    with pytest.raises(ls.ArgumentError, match="same data"):
        ls.likelihood_ratio_test(other, fit)
    with pytest.raises(ls.DataError, match="One sequence cannot be resampled"):
        ls.bootstrap(other, resample="sequences")
    with pytest.raises(ls.ArgumentError, match="result of lampsim"):
        ls.bootstrap(TRUTH)
    with pytest.raises(ls.ArgumentError, match='criterion="cv"'):
        ls.select_order("abab", [1], method="predictive")
