"""Fits of classes and regimes: their maxima, their errors, and what they combine with."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import lampsim as ls
from benchmarks.hidden import bic_choice, classic_cases, long_lamp, two_classes
from lampsim.inference._replicates import simulated

P, Q = np.array([[0.85, 0.15], [0.2, 0.8]]), np.array([[0.25, 0.75], [0.7, 0.3]])
CLASSES = ls.MixtureLAMP([0.65, 0.35], [ls.LAMP([0.7, 0.3], P), ls.LAMP([0.6, 0.4], Q)])
REGIMES = ls.SwitchingLAMP([0.5, 0.5], [[0.95, 0.05], [0.1, 0.9]], CLASSES.models)
KINDS = {"classes": (CLASSES, ls.fit_mixture), "regimes": (REGIMES, ls.fit_regimes)}
each_kind = pytest.mark.parametrize(("truth", "fit_to"), KINDS.values(), ids=KINDS)


def panel(truth, n_paths=150, length=16, seed=0, missing=0.05):
    paths = truth.sample(length, n_paths=n_paths, rng=seed).astype(object)
    paths[np.random.default_rng(seed).random(paths.shape) < missing] = None
    return paths.tolist()


def model_of(theta):
    """Build from the first entry of each law: the chain's, and then w and P of each component."""
    laws = np.column_stack([theta, 1 - theta])
    models = [ls.LAMP(own[0], own[1:]) for own in (laws[-6:-3], laws[-3:])]
    if len(theta) == 7:
        return ls.MixtureLAMP(laws[0], models)
    return ls.SwitchingLAMP(laws[0], laws[1:3], models)


@each_kind
def test_the_fit_is_a_maximum_with_the_errors_of_its_likelihood(truth, fit_to):
    data = ls.Sequences(panel(truth, 300))
    fit = fit_to(data, 2, 2, skip=2, start=truth)
    table = fit.summary()[::2]
    theta, d = table["estimate"].to_numpy(), len(table)
    assert fit.n_params == d
    assert np.diff(fit.trace).min() > -1e-8
    assert fit.log_likelihood == pytest.approx(model_of(theta).log_likelihood(data, 2), abs=1e-8)

    def scores(at):
        def each(x):
            return model_of(x).log_likelihoods(data, 2).to_numpy()

        return np.array([each(at + h) - each(at - h) for h in 1e-5 * np.eye(d)]) / 2e-5

    own = scores(theta)
    assert abs(own.sum(axis=1)).max() < 0.01
    hessian = np.array([(scores(theta + h) - own).sum(axis=1) / 1e-5 for h in 1e-5 * np.eye(d)])
    inverse, n = np.linalg.inv(-hessian), np.count_nonzero(own.any(axis=0))
    assert table["stderr"].tolist() == pytest.approx(np.sqrt(np.diag(inverse)), rel=5e-3)
    sandwich = np.sqrt(np.diag(inverse @ own @ own.T @ inverse) * n / (n - 1))
    assert fit.summary(kind="sandwich")["stderr"][::2].tolist() == pytest.approx(sandwich, rel=5e-3)


@each_kind
def test_weights_are_copies_and_survey_weights_have_no_scale(truth, fit_to):
    paths, weights = panel(truth, 60), np.arange(60) % 3
    copies = [path for path, weight in zip(paths, weights, strict=True) for _ in range(weight)]
    given = [
        copies,
        ls.Sequences(paths, weights=weights),
        ls.Sequences(paths, survey_weights=1e-9 * weights),
    ]
    fits = [fit_to(data, 2, 2, start=truth) for data in given]
    for fit, data in zip(fits, given, strict=True):
        assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(data))
        assert np.allclose(fit.summary()["estimate"], fits[0].summary()["estimate"], atol=1e-3)
    assert fits[1].summary()["stderr"].tolist() == pytest.approx(
        fits[0].summary()["stderr"].tolist(), rel=0.01, nan_ok=True
    )
    assert fits[2].aic > -2 * fits[2].log_likelihood


def test_an_iteration_at_order_0_is_that_of_hmmlearn():
    hmm = pytest.importorskip("hmmlearn.hmm")
    paths, peer = (
        REGIMES.sample(50, n_paths=4, rng=0),
        hmm.CategoricalHMM(2, n_iter=1, init_params=""),
    )
    peer.startprob_, peer.transmat_, peer.emissionprob_ = REGIMES.initial, REGIMES.switching, P
    start = ls.SwitchingLAMP(REGIMES.initial, REGIMES.switching, [ls.LAMP([1], [p, p]) for p in P])
    with pytest.warns(ls.ConvergenceWarning, match="Raise max_iter"):
        model = ls.fit_regimes(paths, 2, 0, skip=0, start=start, max_iter=1).model
    peer.fit(paths.reshape(-1, 1), [50] * 4)
    assert np.allclose(model.switching, peer.transmat_)
    assert np.allclose(model.initial, peer.startprob_)
    assert np.allclose([each.P[0] for each in model.models], peer.emissionprob_)


@each_kind
@pytest.mark.parametrize(
    "options",
    [
        {"lags": [1, 3]},
        {"order": 2, "f": "per-lag"},
        {"order": 3, "family": "geometric"},
        {"fixed_w": [0.5, 0.5]},
        {"order": 2, "fixed_P": P},
        {"order": 1, "covariates": ["site"]},
        {"order": 0, "skip": 0},
        {"order": 2, "absorbing": "end"},
    ],
    ids=lambda options: list(options)[-1],
)
@pytest.mark.filterwarnings("ignore::lampsim.errors.LampsimWarning")
def test_components_take_the_options_of_fit(truth, fit_to, options):
    paths = panel(truth, 40, 10, missing=0)
    if "absorbing" in options:
        paths = [[*path[:5], "end", "end"] if path[5] else path for path in paths]
    data = ls.Sequences(paths, covariates={"site": ["x", "y"] * 20})
    options = {"covariates": [], "tol": 1e-3} | options
    fit = fit_to(data, 2, n_starts=1, **options)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(data, fit.skip))
    assert fit.summary()["stderr"].notna().any()
    assert ls.bootstrap(fit, 2, rng=0).summary().index.equals(fit.summary().index)
    assert pickle.loads(pickle.dumps(fit)).model == fit.model
    assert "<table" in fit._repr_html_()
    if fit.skip:
        one, plain = fit_to(data, 1, **options), ls.fit(data, **options)
        assert one.log_likelihood == pytest.approx(plain.log_likelihood, abs=0.5)


def test_the_largest_comes_first_and_the_workers_change_nothing():
    data = panel(CLASSES)
    fits = [ls.fit_mixture(data, 2, 1, rng=seed, n_starts=4) for seed in (1, 2, 3)]
    for fit in fits:
        assert fit.model.shares == pytest.approx(fits[0].model.shares, abs=1e-4)
        assert fit.model.models[0].P[0, 0] > 0.5 > fit.model.shares[1]
        assert fit.notes[0].startswith("2 of the 2 most promising of 4 starts")
    with pytest.importorskip("joblib").parallel_config("threading"):
        assert ls.fit_mixture(data, 2, 1, rng=1, n_starts=4, n_jobs=2).model == fits[0].model


@pytest.mark.parametrize("resample", ["model", "sequences"])
def test_the_bootstrap_keeps_the_labels_of_classes_of_one_size(resample):
    data = panel(ls.MixtureLAMP([0.5, 0.5], CLASSES.models))
    fit = ls.fit_mixture(data, 2, 1, n_starts=4)
    again = ls.bootstrap(fit, 12, resample=resample, rng=0)
    assert np.ptp([each.shares[0] > 0.5 for each in again.models] * np.ones(12)) == 1
    assert np.ptp([each.models[0].P[0, 0] for each in again.models]) < 0.2


def test_replicates_of_counted_paths_with_ends_keep_their_classes():
    stay = ls.LAMP([1], [[0.8, 0, 0.2], [0, 0.8, 0.2], [0, 0, 1]])
    swap = ls.LAMP([1], [[0, 0.8, 0.2], [0.8, 0, 0.2], [0, 0, 1]])
    counts = {(0, 0, 0, 0, 2): 300, (0, 1, 0, 1, 2): 100, (0, 0, 2): 60, (0, 1, 2): 20}
    data, truth = (
        ls.Sequences.from_counts(counts),
        ls.MixtureLAMP([0.75, 0.25], [stay, swap], ends=2),
    )
    fit = ls.fit_mixture(data, 2, 1, skip=2, absorbing=2, start=truth)
    paths = simulated(truth, fit._estimation.problem, np.random.default_rng(0)).to_lists()
    assert len(paths) == 480
    assert all(path[-1] == 2 for path in paths)
    changes = [np.diff(path[1:-1]) != 0 for path in paths if len(path) > 3]
    assert all(each.all() or not each.any() for each in changes)
    after_a_swap = [path[2] == 0 for path in paths if path[1] == 1 and len(path) > 3]
    assert np.mean(after_a_swap) == pytest.approx(0.25, abs=0.15)  # the opening is history only


def test_share_effects_are_the_logit_of_classes_that_are_plain_to_see():
    rng = np.random.default_rng(0)
    year, site = rng.integers(1990, 2020, 300), rng.choice(["x", "y"], 300)
    X = np.column_stack([np.ones(300), site == "y", year - year.mean()])
    is_second = rng.random(300) < special.expit(X @ [-1, 1, 0.1])
    paths = [[0, 1] * 8 if second else [0] * 8 + [1] * 8 for second in is_second]
    data = ls.Sequences(paths, covariates={"site": site, "year": year})
    fit = ls.fit_mixture(
        data, 2, 1, share_covariates=["site", "year"], numeric=["year"], n_starts=4
    )
    beta = optimize.root(lambda b: X.T @ (is_second - special.expit(X @ b)), np.zeros(3)).x
    p = special.expit(X @ beta)
    errors = np.sqrt(np.diag(np.linalg.inv(X.T * (p * (1 - p)) @ X)))
    table = fit.summary()[:3]
    assert table.index[1] == "log odds[class 1, site = y]"
    assert table["estimate"].tolist() == pytest.approx(beta, abs=1e-3)
    assert table["stderr"].tolist() == pytest.approx(errors, rel=1e-2)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(data))
    assert ls.bootstrap(fit, 3, rng=0).summary()["stderr"].iloc[1] < 1
    with pytest.raises(ls.DataError, match=r"numeric=\['year'\]"):
        ls.fit_mixture(data[:40], 2, 1, share_covariates=["year"], covariates=[])


def test_needless_classes_and_lonely_maxima_are_warned_of():
    with pytest.warns(ls.IdentifiabilityWarning, match="is the same as|is empty"):
        ls.fit_mixture([[0, 1, 1, 0, 0]] * 20, 2, 1, n_starts=4)
    noise = np.random.default_rng(0).integers(8, size=(40, 10))
    with pytest.warns(ls.ConvergenceWarning, match="Only one climb from 4 starts"):
        ls.fit_mixture(noise, 4, 1, n_starts=4)


def test_selection_compares_sizes_and_orders_on_the_same_events():
    data = two_classes().sample(15, n_paths=100, rng=0)
    found = ls.select_order(data, [1, 2], n_classes=[1, 2], n_regimes=2, n_starts=2, tol=1e-4)
    rows = found.table[["n_classes", "n_regimes", "order"]].to_numpy().tolist()
    assert rows == [[*sizes, k] for sizes in ([1, 1], [2, 1], [1, 2]) for k in (1, 2)]
    assert (found.best.model.n_classes, found.best.order, found.best.skip) == (2, 1, 2)
    plain = ls.select_order(data, [1, 2]).table
    assert found.table["bic"][:2].tolist() == pytest.approx(plain["bic"].tolist(), abs=0.01)
    by_folds = ls.select_order(data, [1], "cv", n_classes=[1, 2], n_starts=1, n_folds=2)
    assert by_folds.best.model.n_classes == 2


def test_the_check_and_the_test_tell_classes_from_one_chain():
    data = panel(CLASSES, 100, missing=0)
    one, two = ls.fit(data, 1), ls.fit_mixture(data, 2, 2, n_starts=1, tol=1e-3)
    assert ls.likelihood_ratio_test(one, two, 4, rng=0).p_value == 0.2
    assert two.check(4, max_lag=3, rng=0).p_value > 0.2 == one.check(4, max_lag=3, rng=0).p_value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_classes": 0}, "n_classes must be at least 1"),
        ({"n_classes": 10**9}, "n_classes can be at most"),
        ({"n_classes": 4}, "at least as many subjects"),
        ({"n_starts": 10**6}, "n_starts can be at most"),
        ({"skip": 0}, "skip must be at least 1"),
        ({"signed": True}, "takes no signed"),
        ({"method": "predictive"}, "takes no method='predictive'"),
        ({"start": REGIMES}, "start must be a MixtureLAMP with 2"),
        ({"share_covariates": ["age"]}, "must name some of those that the data have"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ls.LampsimError, match=message):
        ls.fit_mixture([[0, 1, 1], [1, 0, 0], [1, 1, 0]], **{"n_classes": 2, "order": 1} | options)


def test_a_missing_covariate_is_named():
    frame = pd.DataFrame({"id": [1, 1, 2, 2], "state": list("abba"), "age": [30, 30, None, None]})
    with pytest.raises(ls.DataError, match="'age'"):
        data = ls.Sequences.from_frame(frame, "state", "id", covariates=["age"])
        ls.fit_mixture(data, 2, 1, share_covariates=["age"], numeric=["age"])


@pytest.mark.slow
def test_the_best_known_maxima_are_reached_by_default(data_dir):
    for case in classic_cases(data_dir):
        assert case.fitted(seed=1).log_likelihood > case.best_known - 0.01, case.name


@pytest.mark.slow
def test_bic_tells_unlike_subjects_from_long_memory():
    assert bic_choice(two_classes(), seed=0) == (2, 1)
    assert bic_choice(long_lamp(), seed=0) == (1, 4)
