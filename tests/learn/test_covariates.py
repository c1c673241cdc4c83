import numpy as np
import pytest
from scipy import optimize, special

import lampsim as ls

P = [[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.3, 0.1, 0.6]]
SITES = {"n": [0.7, 0.2, 0.1], "s": [0.1, 0.3, 0.6]}
HOURS = dict(enumerate(np.array([[6, 2, 2], [2, 6, 2], [2, 2, 6], [4, 3, 3], [1, 8, 1]]) / 10))
TRUTH = ls.CovariateLAMP(
    ls.LAMP([0.7, 0.3], P, "xyz"), {"site": (0.2, SITES), "hour": (0.3, HOURS)}
)


def drawn(n_paths, seed=0, truth=TRUTH):
    rng = np.random.default_rng(seed)
    covariates = {"site": ["n", "s"] * (n_paths // 2), "hour": rng.integers(5, size=(n_paths, 20))}
    paths = truth.sample(20, n_paths=n_paths, covariates=covariates, rng=rng)
    return ls.Sequences(paths, covariates=covariates)


def with_covariates(data, **more):
    return ls.Sequences(data, covariates=dict(data.covariates) | more)


@pytest.fixture(scope="module")
def data():
    return drawn(400)


@pytest.fixture(scope="module")
def fit(data):
    return ls.fit(data, 2)


def test_the_effects_are_recovered_within_their_errors(data, fit):
    tables = [(0.35, P), (0.15, P), (0.2, [*SITES.values()]), (0.3, [*HOURS.values()])]
    truth = np.vstack([weight * (np.array(rows[1:]) - rows[0]) for weight, rows in tables])
    summary = fit.summary()
    assert summary["estimate"].tolist() == fit.effects().to_numpy().ravel().tolist()
    assert abs((summary["estimate"] - truth.ravel()) / summary["stderr"]).max() < 3.5
    assert summary["stderr"].max() < 0.02
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(data), rel=1e-12)
    assert fit.n_params == 2 * (1 + 2 + 1 + 4) + 1  # a base, the contrasts, and the lags' ratio
    assert "site" in repr(fit)
    assert "effects" in fit._repr_html_()


def test_an_effect_is_a_difference_of_predictions_whatever_the_reference(fit):
    effects = fit.effects({"hour": 3, "lag 2": "z"})
    base = fit.model.predict_proba("zx", {"site": "s", "hour": 3})
    by_hour = fit.model.predict_proba("zx", {"site": "s", "hour": 1}) - base
    by_lag = fit.model.predict_proba("yx", {"site": "s", "hour": 3}) - base
    assert effects.loc["hour", 1, 3].tolist() == pytest.approx(by_hour)
    assert effects.loc["lag 2", "y", "z"].tolist() == pytest.approx(by_lag)


@pytest.mark.parametrize("options", [{"rng": 5}, {"method": "em"}, {"lags": [2, 1]}])
def test_other_routes_give_the_same_effects(data, fit, options):
    other = ls.fit(data, 2, **options).effects()
    assert other.loc[fit.effects().index].to_numpy() == pytest.approx(fit.effects(), abs=1e-4)


def test_two_states_are_a_linear_probability_model_with_its_standard_errors():
    laws = {0: [0.8, 0.2], 1: [0.3, 0.7]}
    truth = ls.CovariateLAMP(ls.LAMP([0.6, 0.4], [[0.8, 0.2], [0.3, 0.7]]), {"c": (0.3, laws)})
    c = np.random.default_rng(0).integers(2, size=3000)
    x = truth.sample(3000, covariates={"c": c}, rng=0)
    X, y = np.column_stack([np.ones(2998), x[1:-1], x[:-2], c[2:]]), x[2:]
    beta = optimize.fsolve(lambda b: X.T @ (y / (X @ b) - (1 - y) / (1 - X @ b)), [0.3, 0, 0, 0])
    curvatures = y / (X @ beta) ** 2 + (1 - y) / (1 - X @ beta) ** 2
    errors = np.sqrt(np.diag(np.linalg.inv(X.T * curvatures @ X)))
    fit = ls.fit(ls.Sequences(x, covariates={"c": c}), 2, skip=2)
    assert fit.summary()["estimate"].iloc[1::2].tolist() == pytest.approx(beta[1:], abs=1e-5)
    assert fit.summary()["stderr"].iloc[1::2].tolist() == pytest.approx(errors[1:], rel=1e-3)
    assert fit.n_params == 4


def test_order_0_with_one_covariate_is_the_table_of_frequencies():
    data = ls.Sequences([list("aaaba"), list("abbab")], [3, 1], covariates={"site": ["n", "s"]})
    fit = ls.fit(data, 0)
    assert fit.model.predict_proba("b", {"site": "s"}) == pytest.approx([0.25, 0.75])
    assert fit.model.given({"site": "n"}).P[1] == pytest.approx([0.75, 0.25])
    assert (fit.order, fit.n_params, fit.n_events) == (0, 2, 16)


def test_covariates_are_chosen_by_name(data):
    assert ls.fit(data, 2, covariates=[]).model == ls.fit(data.to_lists(), 2).model
    assert list(ls.fit(data, 1, covariates="hour").model.covariates) == ["hour"]


def test_confounded_covariates_are_named_and_neither_reported_nor_counted(data, fit):
    twice = with_covariates(data, coast=["east", "west"] * 200)
    with pytest.warns(ls.IdentifiabilityWarning, match="'site', 'coast'"):
        confounded = ls.fit(twice, 2)
    assert confounded.effects().index.unique("source").tolist() == ["lag 1", "lag 2", "hour"]
    assert confounded.n_params == fit.n_params


def test_a_level_that_no_scored_event_has_is_noted_and_has_no_effect(data):
    fit = ls.fit(with_covariates(data, age=[["born"] + ["young"] * 9 + ["old"] * 10] * 400), 1)
    assert "'born'" in fit.notes[-1]
    assert fit.effects().loc["age"].index.tolist() == [("young", "old")]


def test_a_fit_can_start_from_itself(data, fit):
    again = ls.fit(data, start=fit)
    assert (again.n_iter, again.log_likelihood) == (0, pytest.approx(fit.log_likelihood))


@pytest.mark.parametrize("resample", ["model", "sequences"])
def test_the_bootstrap_agrees_with_the_standard_errors(fit, resample):
    replicates = ls.bootstrap(fit, 40, resample=resample, rng=0)
    ratios = replicates.effects.std(axis=0).ravel() / fit.summary()["stderr"]
    assert ratios.mean() == pytest.approx(1, abs=0.1)
    low, high = replicates.effects_interval
    assert ((low < fit.effects()) & (fit.effects() < high)).all(axis=None)
    assert "effects" in repr(replicates)
    with pytest.raises(AttributeError, match="effects"):
        _ = replicates.w_interval


@pytest.mark.parametrize("kept", [[], ["hour"]])
def test_the_likelihood_ratio_test_tells_a_real_covariate_from_noise(kept):
    truth = ls.CovariateLAMP(TRUTH.lamp, {name: TRUTH.covariates[name] for name in [*kept, "site"]})
    data = with_covariates(drawn(40, truth=truth), noise=np.arange(40) % 3)

    def p_value(smaller, larger):
        fits = (ls.fit(data, 1, covariates=names, n_starts=1) for names in (smaller, larger))
        return ls.likelihood_ratio_test(*fits, 19, rng=0).p_value

    assert p_value(kept, [*kept, "site"]) == 0.05
    assert p_value([*kept, "site"], [*kept, "site", "noise"]) > 0.1


def test_paths_that_end():
    paths = [["home", "buy"], ["home", "quit"]] * 2
    data = ls.Sequences(paths, [30, 70, 60, 40], covariates={"device": ["pc", "pc", "tv", "tv"]})
    fit = ls.fit(data, 1, absorbing=["buy", "quit"])
    chances = ls.hitting_probabilities(fit.model.given({"device": "tv"}), ["buy", "quit"], "home")
    assert np.asarray(chances) == pytest.approx([0.6, 0.4], abs=1e-4)
    # The effect is a difference of two proportions, each of 100 visits.
    effects = ls.bootstrap(fit, 150, rng=0).effects[:, -1, 0]
    assert effects.std() == pytest.approx(np.sqrt((0.3 * 0.7 + 0.6 * 0.4) / 100), rel=0.2)


def test_numbers_that_were_not_banded_get_a_warning():
    data = ls.Sequences(list("aabab" * 10), covariates={"income": np.arange(50.0)})
    with pytest.warns(ls.DataWarning, match="Name numbers in numeric="):
        ls.fit(data, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "predictive"}, "need maximum likelihood"),
        ({"signed": True}, "signed takes no covariates"),
        ({"covariates": ["sight"]}, r"that the data have \('site', 'hour'\), not 'sight'"),
        ({"start": TRUTH.lamp}, "start must have the covariates"),
        ({"start": TRUTH, "covariates": []}, r"model\.given"),
    ],
)
def test_what_it_cannot_do_is_refused(data, options, message):
    with pytest.raises(ls.ArgumentError, match=message):
        ls.fit(data, 2, **options)


def test_what_is_not_identified_is_not_reported(fit):
    with pytest.raises(ls.HypothesisError, match="errors of the effects"):
        fit.standard_errors()
    with pytest.raises(ls.ArgumentError, match="a level that occurs"):
        fit.effects({"site": "east"})
    with pytest.raises(ls.ArgumentError, match=r"model\.given"):
        ls.mixing_time(fit)


def constrained_maximum(data, weights_of, n_for_w, P_is_fixed):
    """Maximise over unconstrained parameters, with none of the fitter's code."""
    paths = data.codes.reshape(-1, 20)
    targets, sites = paths[:, 1:], data.covariates["site"].codes.reshape(-1, 20)[:, 1:]
    sources = [paths[:, np.maximum(np.arange(1, 20) - lag, 0)] for lag in (1, 2, 3)]

    def loss(theta):
        w, share = weights_of(theta[:n_for_w]), special.expit(theta[n_for_w])
        rows = special.softmax(theta[n_for_w + 1 :].reshape(5, 3), axis=1)
        matrix = np.array(P) if P_is_fixed else rows[:3]
        by_lags = sum(weight * matrix[x, targets] for weight, x in zip(w, sources, strict=True))
        return -np.log((1 - share) * by_lags + share * rows[3:][sites, targets]).sum()

    start = np.append(np.zeros(n_for_w + 1), np.eye(5, 3))
    return -optimize.minimize(loss, start, method="L-BFGS-B", options={"ftol": 1e-13}).fun


@pytest.mark.parametrize(
    ("options", "weights_of", "n_for_w", "n_params"),
    [
        ({"fixed_w": [0.5, 0.3, 0.2]}, lambda _: [0.5, 0.3, 0.2], 0, 8),
        ({"family": "geometric"}, lambda a: special.softmax(a * np.arange(3)), 1, 9),
        ({"fixed_P": P}, special.softmax, 3, 7),
        ({"fixed_P": P, "fixed_w": [0.5, 0.3, 0.2]}, lambda _: [0.5, 0.3, 0.2], 0, 5),
        ({"fixed_P": P, "family": "geometric"}, lambda a: special.softmax(a * np.arange(3)), 1, 6),
    ],
)
def test_covariates_go_with_a_family_and_with_fixed_parts(options, weights_of, n_for_w, n_params):
    truth = ls.CovariateLAMP(ls.LAMP([0.5, 0.3, 0.2], P, "xyz"), {"site": (0.3, SITES)})
    data = drawn(100, truth=truth)
    best = constrained_maximum(data, weights_of, n_for_w, "fixed_P" in options)
    for method in ["water-filling", "em"] + ["projected-gradient"] * ("family" not in options):
        fit = ls.fit(data, 3, method, covariates=["site"], n_starts=1, **options)
        assert fit.log_likelihood == pytest.approx(best, abs=0.01)
        assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(data))
        assert fit.n_params == n_params
    assert fit.model.lamp.w.tolist() == options.get("fixed_w", fit.model.lamp.w.tolist())
    fit = ls.fit(data, 3, covariates=["site"], **options)
    errors, spread = fit.summary()["stderr"], ls.bootstrap(fit, 40, rng=0).summary()["stderr"]
    assert np.median(errors / spread) == pytest.approx(1, abs=0.2)


def test_the_check_and_the_comparison_of_groups_see_what_the_covariates_do_not_explain(data):
    assert ls.fit(data, 2).check(19, rng=0).p_value > 0.05
    assert ls.fit(data, 1).check(19, rng=0).table.loc[0, ["lags", "p_value"]].tolist() == [
        (2,),
        0.05,
    ]
    other = ls.CovariateLAMP(ls.LAMP([0.2, 0.8], P, "xyz"), TRUTH.covariates)
    for resample in ("events", "sequences"):
        groups = [drawn(100, 1), drawn(100, 2, other)]
        assert ls.homogeneity_test(groups, 2, 19, resample=resample, rng=0).p_value == 0.05


def test_groups_that_differ_only_in_their_covariates_are_alike():
    truth = ls.CovariateLAMP(ls.LAMP([1], P, "xyz"), {"site": (0.5, SITES)})
    groups = [
        ls.Sequences(truth.sample(20, n_paths=60, covariates=sites, rng=n), covariates=sites)
        for n in (10, 50)
        for sites in [{"site": ["n"] * n + ["s"] * (60 - n)}]
    ]
    assert ls.homogeneity_test(groups, 1, 19, rng=0).p_value > 0.05
    assert ls.homogeneity_test(groups, 1, 19, rng=0, covariates=[]).p_value == 0.05


def test_a_plain_fit_has_effects_too():
    fit = ls.fit(TRUTH.lamp.sample(2000, rng=0), 2)
    rows = fit.model.P.toarray()
    assert fit.effects().loc["lag 2"].to_numpy() == pytest.approx(
        fit.model.w[1] * (rows[1:] - rows[0])
    )
