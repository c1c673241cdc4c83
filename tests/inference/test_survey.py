"""Subjects, survey weights and clusters, in errors, criteria, the bootstrap and the tests."""

import numpy as np
import pandas as pd
import pytest

import lampsim as ls
from tests.learn.examples import METHODS, TRUTH, unidentified
from tests.reference import A


def unlike_subjects(count, rng, length=400, every=20):
    """Each follows a matrix of its own; every twentieth value is missing."""
    paths = [ls.LAMP([1], rng.dirichlet([2, 2], 2)).sample(length, rng=rng) for _ in range(count)]
    return [
        [None if every and t % every == 0 else x for t, x in enumerate(path, 1)] for path in paths
    ]


def panel(seed=0, scale=1.0, count=60, model=TRUTH, **more):
    rng = np.random.default_rng(seed)
    paths = model.sample(15, n_paths=count, rng=rng).astype(object)
    paths[rng.random(paths.shape) < 0.1] = None
    weights = scale * rng.lognormal(size=count)
    return ls.Sequences(
        paths.tolist(), survey_weights=weights, clusters=np.arange(count) // 3, **more
    )


@pytest.mark.slow
def test_gaps_make_no_new_subjects_in_the_homogeneity_test():
    p_values = []
    for rng in map(np.random.default_rng, range(20)):
        groups = [unlike_subjects(8, rng), unlike_subjects(8, rng)]
        p_values.append(ls.homogeneity_test(groups, 1, 19, resample="sequences", rng=rng).p_value)
    assert np.sum(np.array(p_values) <= 0.05) <= 3
    assert 0.35 < np.mean(p_values) < 0.7


def test_gaps_make_no_new_subjects_in_the_bootstrap():
    def width(every):
        fit = ls.fit(unlike_subjects(20, np.random.default_rng(0), every=every), 1)
        return np.ptp(ls.bootstrap(fit, 99, resample="sequences", rng=0).P_interval[:, 0, 0])

    assert width(20) == pytest.approx(width(None), rel=0.05)
    assert width(20) > 0.14


def test_about_one_subject_gets_a_warning_and_exactly_one_a_refusal():
    path = ls.LAMP([0.6, 0.4], A, "ab").sample(2000, rng=0).tolist()
    with pytest.warns(ls.AccuracyWarning, match="2 subjects.* about 1.0 in effect"):
        ls.bootstrap(ls.fit([path, ["a", "b"]], 2), 4, resample="sequences", rng=0)
    with_gaps = ls.fit([*path[:900], None, *path[900:]], 2)
    with pytest.raises(ls.DataError, match="One subject"):
        ls.bootstrap(ls.fit(path, 2), resample="sequences")
    with pytest.raises(ls.DataError, match="One subject"):
        with_gaps.standard_errors("sandwich")


def test_the_pieces_of_one_series_are_resampled_on_request_or_with_a_warning():
    pieces = ls.LAMP([0.6, 0.4], A).sample(50, n_paths=24, rng=0).tolist()

    def joined(some):
        return [state for piece in some for state in (*piece, None)]

    for ask in (
        lambda of, how: ls.bootstrap(ls.fit(of(pieces), 2), 3, resample=how, rng=0).w,
        lambda of, how: (
            ls.homogeneity_test(
                [of(pieces[:12]), of(pieces[12:])], 2, 3, resample=how, rng=0
            ).null_statistics
        ),
    ):
        expected = pytest.approx(ask(list, "sequences"))
        assert ask(joined, "pieces") == expected
        with pytest.warns(ls.DataWarning, match='resample="pieces"'):
            assert ask(joined, "sequences") == expected


@pytest.mark.parametrize(("count", "warns"), [(9, True), (10, False)])
def test_the_threshold_of_few_clusters(count, warns, recwarn):
    paths = list(ls.LAMP([1], A).sample(30, n_paths=4 * count, rng=0))
    ls.fit(ls.Sequences(paths, clusters=np.arange(4 * count) % count), 1).summary()
    assert [f"{count} clusters" in str(each.message) for each in recwarn] == [True] * warns


def test_coin_flips_with_large_weights_have_order_0_and_their_true_error():
    rng = np.random.default_rng(0)
    flips, weights = list(rng.integers(2, size=(100, 6))), rng.uniform(900, 1100, 100)
    as_frequencies = ls.fit(ls.Sequences(flips, weights), 0, skip=2)
    for ask in (
        as_frequencies.standard_errors,
        as_frequencies.summary,
        lambda: as_frequencies.bic,
        lambda: ls.select_order(ls.Sequences(flips, weights), [0]),
        lambda: ls.bootstrap(as_frequencies, 2, resample="sequences"),
    ):
        with pytest.warns(ls.DataWarning, match="survey_weights="):
            ask()
    for ask in (as_frequencies.check, lambda: ls.bootstrap(as_frequencies)):
        with pytest.raises(ls.DataError, match="survey_weights="):
            ask()
    best = ls.select_order(ls.Sequences(flips, survey_weights=weights), [0, 1, 2]).best
    assert best.order == 0
    assert best.summary()["stderr"].tolist() == pytest.approx([0.025] * 2, rel=0.2)


def test_equal_survey_weights_are_as_none():
    paths = list(ls.LAMP([1], A).sample(20, n_paths=30, rng=0))
    weighted = ls.fit(ls.Sequences(paths, survey_weights=[100.5] * 30), 1)
    assert weighted.log_likelihood == pytest.approx(ls.fit(paths, 1).log_likelihood)
    spread = ls.bootstrap(weighted, 300, rng=0).summary()["stderr"]
    assert spread[1:].to_numpy() == pytest.approx(
        ls.fit(paths, 1).summary()["stderr"][1:], rel=0.25
    )


def everything(data, method):
    fit = ls.fit(data, 2, method)
    found = [*fit.model.w, *fit.model.P[0], fit.log_likelihood, fit.n_events, fit.aic, fit.bic]
    found += [*ls.bootstrap(fit, 2, rng=0).w[:, 0], fit.model.log_likelihood(data)]
    if method == "water-filling":
        found += [*fit.summary()["stderr"], *fit.check(2, rng=0).table["expected"]]
        found += [*ls.likelihood_ratio_test(ls.fit(data, 1), fit, 2, rng=0).null_statistics]
        found += [*ls.model_table(data, [1, 2], skip=1)["bic"]]
        found += [*ls.select_order(data, [0, 1], "cv", n_folds=2).table["cv_perplexity"]]
        found += [*ls.compare(data, [0, 1], ["lamp", "kneser-ney"], n_folds=2)["perplexity"]]
    return found


@pytest.mark.filterwarnings("ignore::lampsim.errors.LampsimWarning")
@pytest.mark.parametrize("method", [name for name in METHODS if name != "projected-gradient"])
def test_nothing_depends_on_the_scale_of_survey_weights(method):
    small, large = (everything(panel(scale=2.0**power), method) for power in (-700, 700))
    assert small == pytest.approx(large, rel=1e-9, nan_ok=True)


def test_the_estimate_is_that_of_the_same_weights_as_frequencies():
    paths, weights = list(TRUTH.sample(30, n_paths=20, rng=0)), np.arange(20.0)
    by_survey = ls.fit(ls.Sequences(paths, survey_weights=weights), 2, tol=1e-10)
    by_frequency = ls.fit(ls.Sequences(paths, weights), 2, tol=1e-10)
    assert by_survey.model.w == pytest.approx(by_frequency.model.w, abs=1e-5)
    assert by_survey.n_events == pytest.approx(20 * 29)


def numerical_sandwich(log_likelihoods, theta, clusters, step=1e-4):
    """From differences of the weighted log-likelihood of each subject."""

    def scores(at):
        moves = step * np.eye(len(at))
        return np.array([log_likelihoods(at + h) - log_likelihoods(at - h) for h in moves]).T / (
            2 * step
        )

    moves = step * np.eye(len(theta))
    information = [(scores(theta - h) - scores(theta + h)).sum(axis=0) / (2 * step) for h in moves]
    totals = pd.DataFrame(scores(theta)).groupby(clusters).sum().to_numpy()
    bread, meat = np.linalg.inv(information), totals.T @ totals * len(totals) / (len(totals) - 1)
    return np.sqrt(np.diag(bread @ meat @ bread)), np.trace(bread @ meat)


@pytest.mark.parametrize("options", [{}, {"signed": True}])
def test_sandwich_errors_and_criteria_equal_numerical_derivatives(options):
    w, P = ([1.25, -0.25], [[0.7, 0.3], [0.3, 0.7]]) if options else ([0.6, 0.4], A)
    data = panel(count=240, model=ls.GLAMP.from_mtd(w, P))
    fit, firsts = (
        ls.fit(data, 2, tol=1e-10, **options),
        np.unique(data.subjects, return_index=True)[1],
    )
    n_scored = np.bincount(data.subjects, data.lengths - 1)
    weights = data.survey_weights[firsts] / np.average(
        data.survey_weights[firsts], weights=n_scored
    )

    def log_likelihoods(theta):
        w1, a, b = theta
        model = ls.GLAMP.from_mtd([w1, 1 - w1], [[1 - a, a], [b, 1 - b]])
        return weights * model.log_likelihoods(data).to_numpy()

    theta = np.array([fit.signed_w[0], fit.signed_P[0, 1], fit.signed_P[1, 0]])
    expected, charge = numerical_sandwich(log_likelihoods, theta, data.clusters[firsts])
    errors = fit.standard_errors()
    assert [errors.w[0], errors.P[0, 1], errors.P[1, 0]] == pytest.approx(expected, rel=1e-3)
    assert fit.aic == pytest.approx(2 * charge - 2 * fit.log_likelihood, abs=0.02)
    assert fit.bic == pytest.approx(charge * np.log(fit.n_events) - 2 * fit.log_likelihood, abs=0.1)


def test_the_full_chain_is_charged_as_the_same_fit_is():
    data = panel(count=120)
    row, fit = ls.model_table(data, [1]).loc["Markov chain 1"], ls.fit(data, 1, tol=1e-10)
    assert (row["aic"], row["bic"]) == pytest.approx((fit.aic, fit.bic), abs=1e-3)
    assert fit.aic > 2 * fit.n_params - 2 * fit.log_likelihood + 3


def test_a_frequency_is_so_many_subjects_in_the_sandwich_too():
    paths, counts = list(TRUTH.sample(20, n_paths=12, rng=0)), np.arange(12) % 4
    repeated = [path for path, count in zip(paths, counts, strict=True) for _ in range(count)]
    one, other = (
        ls.fit(data, 1).summary(kind="sandwich") for data in (ls.Sequences(paths, counts), repeated)
    )
    pd.testing.assert_frame_equal(one, other)


def test_a_row_that_one_subject_alone_visits_has_no_sandwich_error():
    paths = [*ls.LAMP([1], A, "ab").sample(30, n_paths=30, rng=0).tolist(), list("ccccca")]
    summary = ls.fit(paths, 1).summary(kind="sandwich")
    assert summary.loc["P[c, a]", "note"] == "too few subjects or clusters"
    assert summary.loc["P[a, b]", "stderr"] > 0.005


def test_sandwich_errors_agree_with_statsmodels_on_school_leavers(data_dir):
    """A transition probability is the coefficient of a regression on the state before."""
    sm = pytest.importorskip("statsmodels.api")
    frame = pd.read_csv(data_dir / "classic/mvad.csv")
    months = frame.loc[:, "Jul.93":"Jun.99"].to_numpy(dtype=object)
    fit = ls.fit(ls.Sequences(months.tolist(), survey_weights=frame["weight"].to_numpy()), 1)
    errors, states = fit.standard_errors().P, fit.model.states
    before = (months[:, :-1].reshape(-1, 1) == np.array(states)).astype(float)
    weights, people = (np.repeat(frame[name].to_numpy(), 71) for name in ("weight", "id"))
    for column, state in enumerate(states):
        regression = sm.WLS((months[:, 1:] == state).ravel().astype(float), before, weights).fit(
            cov_type="cluster", cov_kwds={"groups": people, "use_correction": False}
        )
        assert fit.model.P.toarray()[:, column] == pytest.approx(regression.params, abs=1e-7)
        expected = regression.bse * np.sqrt(712 / 711)
        assert errors[:, column].filled(0) == pytest.approx(expected, rel=1e-4, abs=1e-9)


@unidentified
def test_copies_within_a_cluster_add_no_evidence():
    """Three alike in each household are worth one, to every test and criterion."""
    paths = list(ls.LAMP([0.8, 0.2], A).sample(12, n_paths=60, rng=1))
    alone = ls.Sequences(paths, clusters=range(60))
    thrice = ls.Sequences([path for path in paths for _ in range(3)], clusters=np.arange(180) // 3)

    def statistics(data):
        small, large, half = ls.fit(data, 1), ls.fit(data, 2), len(data) // 2
        check = small.check(1, max_lag=2, rng=0).table.set_index("kind")
        return [
            ls.likelihood_ratio_test(small, large, 1, rng=0).statistic,
            ls.homogeneity_test([data[:half], data[half:]], 1, 1, rng=0).statistic,
            check.loc["lag left out", "statistic"],
            *large.standard_errors().w,
        ]

    assert statistics(thrice) == pytest.approx(statistics(alone), rel=1e-3)
    assert ls.select_order(thrice, [1, 2, 3], skip=1).best.order == 2


def test_a_subject_in_both_groups_is_compared_with_itself():
    """Subjects are very unlike, but each leaves its state a little less often afterwards."""
    rng = np.random.default_rng(0)
    leaving = rng.uniform(0.15, 0.95, 25)
    groups = [
        [ls.LAMP([1], [[1 - p, p], [p, 1 - p]]).sample(200, rng=rng) for p in leaving - fall]
        for fall in (0, 0.06)
    ]
    paired = [ls.Sequences(paths, clusters=range(25)) for paths in groups]
    assert ls.homogeneity_test(paired, 1, 39, rng=0).p_value == 1 / 40
    assert ls.homogeneity_test(groups, 1, 39, resample="sequences", rng=0).p_value > 0.1


def test_paths_that_end_keep_their_design_in_a_replicate():
    shop = ls.LAMP([0.7, 0.3], [[0.5, 0.3, 0.2], [0.2, 0.5, 0.3], [0, 0, 1]], ends=[2])
    visits = shop.sample_until(None, 0, 300, rng=0)
    data = ls.Sequences(visits, survey_weights=np.random.default_rng(0).lognormal(size=300))
    assert ls.fit(data, 2, absorbing=2).check(19, rng=0).p_value > 0.05


def test_what_would_ignore_the_design_is_refused_with_the_way_round():
    data = panel()
    with pytest.raises(ls.ArgumentError, match='Use resample="sequences"'):
        ls.bootstrap(ls.fit(data, 1), resample="model")
    with pytest.raises(ls.ArgumentError, match='Use resample="sequences"'):
        ls.homogeneity_test([panel(0), panel(1)], 1, resample="events")
    with pytest.raises(ls.ArgumentError, match="kind must be one of"):
        ls.fit(data, 1).summary(kind="robust")
    with pytest.raises(ls.DataError, match="positive survey weight"):
        ls.fit(ls.Sequences([[0, 1], [1]], survey_weights=[0, 1]), 1)


@pytest.mark.slow
def test_a_fit_too_large_for_corrected_criteria_says_so_and_still_shows():
    paths = list(np.random.default_rng(0).integers(80, size=(40, 300)))
    data = ls.Sequences(paths, survey_weights=np.arange(1, 41))
    with pytest.raises(ls.TooLargeError, match='criterion="cv"'):
        ls.select_order(data, [1])
    assert "not available" in ls.fit(data, 1)._repr_html_()
    assert ls.select_order(data, [1], "cv", n_folds=2).best.order == 1
