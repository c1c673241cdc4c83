import numpy as np
import pytest

import lampsim as ls
from tests.learn.examples import TRUTH, unidentified
from tests.reference import A

ENDING = ls.LAMP([0.7, 0.3], [[0.5, 0.3, 0.2], [0.2, 0.5, 0.3], [0, 0, 1]])


def noisy_sum(n_terms, n_states, length=2000):
    rng, path = np.random.default_rng(0), [0] * n_terms
    while len(path) < length:
        path.append(
            rng.integers(n_states) if rng.random() < 0.6 else sum(path[-n_terms:]) % n_states
        )
    return path


def opposite_signs():
    return ls.GLAMP([0.6, 0.4], [A, A[::-1]], [0, 1]).sample(1500, rng=0)


@unidentified
@pytest.mark.parametrize(
    ("draw", "order", "lags", "kind"),
    [
        (lambda: noisy_sum(2, 3), 2, (1, 2), "interaction"),
        (lambda: noisy_sum(2, 3), 0, (1, 2), "interaction"),
        (lambda: noisy_sum(3, 2), 1, (1, 2, 3), "interaction"),
        (lambda: ls.LAMP([0.6, 0, 0, 0, 0.4], A).sample(1500, rng=0), 1, (5,), "lag left out"),
        (opposite_signs, 2, (2,), "fitted lag"),
    ],
)
def test_a_wrong_model_is_rejected_at_the_place_where_it_is_wrong(draw, order, lags, kind):
    result = ls.fit(draw(), order, n_starts=2).check(19, rng=0)
    assert result.p_value == 0.05
    assert result.table.loc[0, ["lags", "kind"]].tolist() == [lags, kind]
    assert (result.table["excess"] > result.threshold).equals(result.table["p_value"] <= 0.05)


@unidentified
def test_the_largest_residuals_spell_out_the_missing_rule():
    residuals = ls.fit(noisy_sum(2, 3), 2, n_starts=1).check(19, rng=0).residuals
    for row in residuals.head(9).itertuples():
        assert sum(int(part[-1]) for part in row.given.split(", ")) % 3 == row.next
        assert row.observed > row.expected


def test_a_far_lag_is_found_if_it_is_asked_for():
    fit = ls.fit(ls.LAMP(np.bincount([0, 29], [0.7, 0.3]), A).sample(1500, rng=0), 1)
    assert fit.check(19, max_lag=40, rng=0).table["lags"][0] == (30,)


def counted(rng):
    paths, counts = np.unique(
        ls.LAMP([1], A).sample(4, n_paths=3000, rng=rng), axis=0, return_counts=True
    )
    return ls.Sequences.from_counts(dict(zip(map(tuple, paths.tolist()), counts, strict=True)))


@pytest.mark.slow
@unidentified
@pytest.mark.parametrize(
    ("draw", "options"),
    [
        (lambda rng: ENDING.sample_until(2, 0, 200, rng=rng), {"order": 2, "absorbing": 2}),
        (lambda rng: TRUTH.sample(5, n_paths=200, rng=rng), {"order": 3, "skip": 2}),
        (counted, {"order": 1}),
        (lambda rng: rng.integers(3, size=300), {"order": 0}),
    ],
)
def test_under_a_true_model_the_p_value_is_uniform(draw, options):
    rng = np.random.default_rng(0)
    p_values = [
        ls.fit(draw(rng), n_starts=1, **options).check(3, rng=rng).p_value for _ in range(40)
    ]
    assert np.mean(p_values) == pytest.approx(0.625, abs=3 * 0.28 / np.sqrt(40))


def test_a_seed_fixes_the_result_and_labels_stay_text():
    fit = ls.fit(ls.LAMP([1], A, ["<b>x", "y"]).sample(300, rng=0), 1)
    first, second = (fit.check(4, rng=1) for _ in range(2))
    assert repr(first) == repr(second)
    assert "&lt;b&gt;x" in first._repr_html_()
    assert "<b>" not in first._repr_html_()


def test_a_check_that_cannot_fail_says_so():
    fit = ls.fit(ls.Sequences.from_counts([[90, 10], [20, 80]]), 1)
    with pytest.warns(ls.DataWarning, match="cannot fail"):
        assert fit.check(5, rng=0).p_value == 1


def test_too_few_events_for_the_parameters_are_warned_of():
    fit = ls.fit(np.random.default_rng(0).integers(20, size=500), 1)
    with pytest.warns(ls.AccuracyWarning, match="merge_rare"):
        fit.check(2, rng=0)


def test_a_negative_weight_mends_a_lag_of_opposite_sign():
    assert ls.fit(opposite_signs(), 2, signed=True, n_starts=1).check(9, rng=0).p_value > 0.1


def test_weights_that_may_not_be_counts_are_questioned():
    paths = list(TRUTH.sample(50, n_paths=2, rng=0))
    with pytest.warns(ls.DataWarning, match="from_counts"):
        ls.fit(ls.Sequences(paths, weights=[1, 3]), 1).check(2, rng=0)
    with pytest.raises(ls.DataError, match="Fractional"):
        ls.fit(ls.Sequences(paths, weights=[1, 0.5]), 1).check()


@pytest.mark.filterwarnings("ignore::lampsim.errors.ConvergenceWarning")
@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"method": "moments"}, {}, "default method"),
        ({"max_iter": 1}, {}, "converged"),
        ({}, {"n_replicates": 0}, "n_replicates must be at least 1"),
        ({}, {"max_lag": 0}, "max_lag must be at least 1"),
    ],
)
def test_what_cannot_be_checked_is_refused(options, arguments, message):
    with pytest.raises(ls.LampsimError, match=message):
        ls.fit(TRUTH.sample(500, rng=0), 2, **options).check(**arguments)


def test_covariates_that_a_fit_leaves_out_change_nothing():
    paths = list(ls.LAMP([1], A).sample(200, n_paths=2, rng=0))
    data, plain = ls.Sequences(paths, covariates={"site": ["u", "v"]}), ls.Sequences(paths)
    for test in (
        lambda data, **options: ls.fit(data, 1, **options).check(3, rng=0),
        lambda data, **options: ls.homogeneity_test([data[:1], data[1:]], 1, 3, rng=0, **options),
    ):
        assert repr(test(data, covariates=[])) == repr(test(plain))
