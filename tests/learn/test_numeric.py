"""Numeric covariates, against the formula of the model and a general optimiser."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, special

import lampsim as ls

LAMP = ls.LAMP([1], [[0.85, 0.15], [0.25, 0.75]])
TRUTH = ls.CovariateLAMP(LAMP, {}, numeric=(0.5, [0, -8], {"age": [0, 0.2]}))


def sampled(n_paths=40, length=30, **options):
    ages = np.random.default_rng(0).normal(40, 12, (n_paths, length)).round()
    paths = TRUTH.sample(length, n_paths=n_paths, covariates={"age": ages}, rng=1)
    return paths, ages, ls.Sequences(paths, covariates={"age": ages}, **options)


def logs_by_formula(theta, paths, ages):
    """The chance of state 1 is a + b x + φ σ(c + d (age - 40) / 10), with no idle parameter."""
    a, b, phi, c, d = theta
    p = a + b * paths[:, :-1] + phi * special.expit(c + d * (ages[:, 1:] - 40) / 10)
    return np.log(np.where(paths[:, 1:], p, 1 - p).clip(1e-9)).sum(axis=1)


def central(function, theta, step=1e-4):
    nudges = step * np.eye(len(theta))
    return np.array([(function(theta + h) - function(theta - h)) / (2 * step) for h in nudges])


THETA = np.array([0.075, 0.3, 0.5, 0, 2])


def test_the_model_scores_by_its_formula():
    paths, ages, data = sampled()
    assert TRUTH.log_likelihoods(data).tolist() == pytest.approx(
        logs_by_formula(THETA, paths, ages)
    )
    assert TRUTH.given({"age": 40}).P[0] == pytest.approx([0.675, 0.325])
    laws = TRUTH.forecast([0], 2, {"age": [40, 1000]})
    assert laws[:, 1] == pytest.approx([0.325, 0.575 + 0.3 * 0.325])


@pytest.mark.parametrize("is_survey", [False, True])
def test_the_estimate_and_the_errors_of_effects_are_those_of_the_formula(is_survey):
    weights = (1 + is_survey * (np.arange(40) % 2)) / (1 + is_survey / 2)
    paths, ages, data = sampled(survey_weights=weights if is_survey else None)
    fit = ls.fit(data, 1, numeric=["age"], n_starts=2)

    def total(theta):
        return weights @ logs_by_formula(theta, paths, ages)

    best = optimize.minimize(lambda x: -total(x), THETA)
    assert (fit.converged, fit.n_params) == (True, 5)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert np.all(np.diff(fit.trace) > -1e-9)

    _, high, low = fit.effects().index[-1]
    if not is_survey:
        assert [low, high] == np.quantile(ages[:, 1:], [0.25, 0.75], method="lower").tolist()

    def effects(theta):
        _, b, phi, c, d = theta
        rise = np.diff(special.expit(c + d * (np.array([low, high]) - 40) / 10))
        return np.append(b, phi * rise)

    covariance = np.linalg.inv(-central(lambda x: central(total, x), best.x))
    if is_survey:
        scores = weights * central(lambda x: logs_by_formula(x, paths, ages), best.x)
        covariance = covariance @ scores @ scores.T @ covariance * 40 / 39
    slopes, summary = central(effects, best.x), fit.summary().iloc[1::2]
    assert summary["estimate"].tolist() == pytest.approx(effects(best.x), abs=1e-3)
    assert fit.effects()[1].tolist() == summary["estimate"].tolist()
    errors = np.sqrt(np.diag(slopes.T @ covariance @ slopes))
    assert summary["stderr"].tolist() == pytest.approx(errors, rel=0.01)
    assert fit.effects({"age": high}).iloc[-1].tolist() == [0, 0]


def test_order_0_is_a_logistic_regression():
    paths, ages, data = sampled()
    best = optimize.minimize(lambda x: -logs_by_formula([0, 0, 1, *x], paths, ages).sum(), [0, 1])
    fit = ls.fit(data, 0, numeric="age")
    assert (fit.log_likelihood, fit.n_params) == (pytest.approx(-best.fun), 2)
    assert fit.model.numeric[2]["age"][1] == pytest.approx(best.x[1] / 10, rel=1e-4)
    assert np.isfinite(fit.summary()["stderr"]).all()


def test_the_units_of_a_number_do_not_matter_nor_that_it_is_text():
    paths, ages, data = sampled(10)
    seconds = ls.Sequences(paths, covariates={"age": (1.7e9 + 3600 * ages).astype(str).tolist()})
    fits = [ls.fit(each, 1, numeric=["age"], n_starts=1) for each in (data, seconds)]
    np.testing.assert_allclose(*(fit.effects() for fit in fits), atol=1e-4)
    assert fits[1].model.log_likelihood(seconds) == pytest.approx(fits[0].log_likelihood)


@pytest.mark.parametrize("has_ties", [False, True])
def test_a_step_is_reported_and_gets_no_normal_errors(has_ties):
    x, noise = np.random.default_rng(0).normal(size=(2, 100))
    x = (3 * x).round()
    with pytest.warns(ls.IdentifiabilityWarning, match="become a step"):
        fit = ls.fit(
            ls.Sequences(x + has_ties * noise / 9 > 0, covariates={"x": x}), 0, numeric=["x"]
        )
    assert fit.effects().to_numpy()[0] == pytest.approx([-1, 1], abs=1e-3)
    assert set(fit.summary()["note"]) == {"use bootstrap"}


def test_tests_and_the_bootstrap_refit_the_logit():
    data = sampled(20)[2]
    fit, plain = ls.fit(data, 1, numeric=["age"], n_starts=1), ls.fit(data, 1, covariates=[])
    low, high = ls.bootstrap(fit, 4, rng=0).effects_interval[:, -1, 1]
    assert 0.15 < low < high < 0.6
    assert fit.check(2, rng=0).n_replicates == 2
    assert ls.select_order(data, [0, 1], numeric=["age"], n_starts=1).best.order == 1
    assert ls.fit(data, 1, numeric=["age"], start=plain).bic == pytest.approx(fit.bic, abs=0.01)
    assert "age" in fit._repr_html_()
    assert "log-odds" in fit.model._repr_html_()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2, None, 4], "'x' has no value at event 3"),
        ([1, 2, "NA", 4], "'x' needs a finite number at every event, not 'NA'"),
        ([1, 2, np.inf, 4], "not inf"),
        ([5, 5, 5, 5], "'x' is constant"),
        ([3, 5, 7, 9], "'x' is a linear function of 't'"),
    ],
)
def test_bad_numbers_are_named(values, message):
    with pytest.raises(ls.DataError, match=message):
        ls.fit(ls.Sequences("abab", covariates={"t": range(4), "x": values}), 1, numeric=["t", "x"])


def test_an_absent_covariate_is_named():
    with pytest.raises(ls.ArgumentError, match=r"numeric must name .* not 'age'"):
        ls.fit("abab", 1, numeric=["age"])
    with pytest.raises(ls.DataError, match="needs values of the covariates 'age'"):
        TRUTH.predict_proba([0])
    with pytest.raises(ls.DataError, match=r"'age' needs a finite number .* not nan"):
        TRUTH.predict_proba([0], {"age": np.nan})
    with pytest.raises(ls.ModelError, match="slopes of 'age'"):
        ls.CovariateLAMP(LAMP, {}, numeric=(0.5, [0, 0], {"age": [1]}))


def test_the_curve_is_that_of_the_model_and_its_band_that_of_the_summary():
    fit = ls.fit(sampled(20)[2], 1, numeric=["age"], n_starts=1)
    ax = ls.plot.effect_curve(fit, "age", ax=Figure().subplots())
    ages, effects = ax.lines[-1].get_data()
    laws = np.array([fit.model.predict_proba([0], {"age": age})[1] for age in ages])
    assert effects == pytest.approx(laws - laws[effects == 0])
    band = ax.collections[-1].get_paths()[0].vertices
    low, high = np.unique(band[band[:, 0] == ages[-1], 1])
    assert 0 < low < effects[-1] < high < 0.6
    with pytest.raises(ls.ArgumentError, match="numeric one of the fit"):
        ls.plot.effect_curve(fit, "height")


def test_a_saved_file_opens_whole_and_older_releases_refuse_it():
    path = Path(__file__).parents[1] / "process/saved/version-3-numeric.lamp"
    assert ls.load(path) == TRUTH
    assert b'"version": 3' in path.read_bytes()


def test_a_number_with_no_effect_reaches_its_step_without_creeping():
    lamp = ls.LAMP([0.6, 0, 0.4], [[0.7, 0.2, 0.1], [0.1, 0.7, 0.2], [0.3, 0.1, 0.6]])
    noise = {"x": np.random.default_rng(0).normal(size=2000)}
    data = ls.Sequences(lamp.sample(2000, rng=10), covariates=noise)
    with pytest.warns(ls.IdentifiabilityWarning, match="become a step"):
        fit = ls.fit(data, 3, numeric=["x"], n_starts=1, max_iter=500)
    assert fit.converged
    assert fit.bic > ls.fit(data, 3, covariates=[], n_starts=1).bic
