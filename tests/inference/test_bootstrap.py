import numpy as np
import pytest

import lampsim as ls
from tests.learn.examples import TRUTH
from tests.reference import A


@pytest.fixture(scope="module")
def fit():
    return ls.fit(TRUTH.sample(100, n_paths=50, rng=0), 3)


@pytest.mark.slow
@pytest.mark.parametrize("resample", ["model", "sequences"])
def test_the_bootstrap_agrees_with_the_information(fit, resample):
    result, errors = ls.bootstrap(fit, 150, resample=resample, rng=0), fit.standard_errors()
    assert result.w.std(axis=0) == pytest.approx(errors.w.filled(), rel=0.3)
    low, high = result.P_interval
    assert (high - low) / 3.92 == pytest.approx(errors.P.filled(), rel=0.45)


def test_an_interval_of_39_replicates_is_their_range(fit):
    result = ls.bootstrap(fit, 39, rng=0)  # a 40th draw falls outside it with chance 2/40
    assert result.w_interval == pytest.approx(np.array([result.w.min(0), result.w.max(0)]))


@pytest.mark.slow
def test_the_errors_of_a_family_agree_with_the_bootstrap():
    path = ls.LAMP(ls.lags.geometric(0.6, 6), A).sample(5000, rng=0)
    fit = ls.fit(path, 6, family="geometric")
    spread = ls.bootstrap(fit, 60, rng=0).w.std(axis=0)
    assert fit.standard_errors().w[0] == pytest.approx(spread[0], rel=0.3)


@pytest.mark.slow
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
    with pytest.raises(ls.DataError, match="One subject cannot give a bootstrap"):
        ls.bootstrap(other, resample="sequences")
    with pytest.raises(ls.ArgumentError, match="result of lampsim"):
        ls.bootstrap(TRUTH)
    with pytest.raises(ls.ArgumentError, match='criterion="cv"'):
        ls.select_order("abab", [1], method="predictive")
