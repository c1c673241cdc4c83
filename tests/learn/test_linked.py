"""Fits of linked series, against a plain EM and against fits of one series."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import lampsim as ls

STICKY, READS = [[0.8, 0.2], [0.3, 0.7]], [[0.8, 0.1, 0.1], [0.1, 0.2, 0.7]]
TRUTH = ls.LinkedLAMP(
    {
        "a": {("a", 1): (1, STICKY)},
        "b": {("b", 1): (0.4, np.eye(3)), ("a", 2): (0.6, READS)},
    }
)
DATA = TRUTH.sample(40, n_paths=20, rng=0)


@pytest.fixture(scope="module")
def fit():
    return ls.fit_linked(DATA, 2, skip=2, n_starts=2)


def plain_em(name, weights):
    """The likelihood is concave in the products w T, so EM from inside finds its maximum."""
    y, weights = DATA[name][:, 2:].ravel(), np.repeat(weights, 38)
    sources = [x[:, 2 - lag : -lag].ravel() for x in DATA.values() for lag in (1, 2)]
    n = y.max() + 1
    products = np.full((4, 3, n), 1 / 4 / n)
    for _ in range(1000):
        terms = np.array([own[x, y] for own, x in zip(products, sources, strict=True)])
        for own, x, share in zip(products, sources, weights * terms / terms.sum(0), strict=True):
            counts = np.bincount(x * n + y, share, 3 * n).reshape(3, n) + 1e-200
            own[:] = share.sum() / weights.sum() * counts / counts.sum(axis=1, keepdims=True)
    return weights @ np.log(terms.sum(axis=0))


def test_the_maximum_is_that_of_a_plain_em_with_weights_too(fit):
    assert fit.log_likelihood == pytest.approx(sum(plain_em(x, [1] * 20) for x in DATA), abs=0.01)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(DATA, 2))
    assert (fit.n_events, fit.order, fit.trace[-1]) == (2 * 20 * 38, 2, fit.log_likelihood)
    weights = np.arange(20) % 3
    weighted = ls.fit_linked(DATA | {"b": ls.Sequences(DATA["b"], weights)}, 2, skip=2, n_starts=2)
    assert weighted.log_likelihood == pytest.approx(
        sum(plain_em(x, weights) for x in DATA), abs=0.02
    )


def test_it_finds_who_drives_whom(fit):
    np.testing.assert_allclose(fit.influence(), TRUTH.influence(DATA), atol=0.05)
    effect = fit.effects().loc["b", "a", 2, 1, 0]
    assert effect.tolist() == pytest.approx([-0.42, 0.06, 0.36], abs=0.07)
    row = fit.summary().loc["b <- a at lag 2: 1 vs 0, on 2"]
    assert row["estimate"] == effect[2]
    assert row["lower"] < 0.36 < row["upper"]
    assert fit.effects({"a": 1}).loc["b", "a", 2, 0, 1].tolist() == (-effect).tolist()
    ax = ls.plot.influence(fit, ax=Figure().subplots())
    np.testing.assert_array_equal(ax.images[0].get_array(), fit.influence())
    assert (ax.get_ylabel(), "influence" in fit._repr_html_()) == ("driver", True)


def test_unlinked_series_have_the_fits_and_sandwich_errors_of_single_chains():
    paths = DATA["a"].astype(float)
    paths[::3, 10] = np.nan
    a = ls.Sequences(paths, survey_weights=1 + np.arange(20) % 4, clusters=np.arange(20) % 15)
    fit = ls.fit_linked({"b": DATA["b"], "a": a}, 1, drivers={"a": "a", "b": ["b"]})
    alone = ls.fit(a, 1)
    np.testing.assert_allclose(fit.model.links["a"]["a", 1][1], alone.model.P.toarray(), atol=1e-6)
    assert fit.influence().loc["b", "a"] == 0
    lagged = ls.Sequences(a, covariates={"x": np.roll(a.codes, 1)})
    errors = ls.fit(lagged, 0).summary()["stderr"]
    assert fit.summary()["stderr"].iloc[-2:].tolist() == pytest.approx(errors.tolist())
    assert ls.bootstrap(fit, 3, rng=0).summary().index.equals(fit.summary().index)
    assert np.isfinite(fit.bic)


def test_a_link_can_be_tested_and_bootstrapped(fit):
    apart = ls.fit_linked(DATA, 2, skip=2, drivers={"b": ["b"]}, n_starts=1)
    test = ls.likelihood_ratio_test(apart, fit, 3, rng=0)
    assert test.statistic > 100 > test.null_statistics.max() > 0
    row = ls.bootstrap(fit, 5, rng=0).summary().loc["b <- a at lag 2: 1 vs 0, on 2"]
    assert 0.2 < row["lower"] < row["upper"] < 0.5


def test_twins_cannot_be_told_apart():
    with pytest.warns(ls.IdentifiabilityWarning, match="'a', 'twin'"):
        fit = ls.fit_linked(DATA | {"twin": DATA["a"]}, 1, n_starts=1)
    assert fit.influence().isna().any(axis=1).tolist() == [True, False, True]


@pytest.mark.parametrize(
    "options",
    [{"absorbing": 1}, {"gaps": "sum"}, {"family": "geometric"}, {"f": "per-lag"}, {"order": 0}],
    ids=str,
)
def test_what_does_not_apply_has_its_row(options):
    with pytest.raises(ls.ArgumentError, match="fit of linked series takes no"):
        ls.fit_linked(DATA, **{"order": 1} | options)


def test_other_refusals_name_their_causes(fit):
    with pytest.raises(ls.ArgumentError, match="takes no covariates"):
        ls.fit_linked({"a": ls.Sequences("xyx", covariates={"site": "n"})}, 1)
    with pytest.raises(ls.ArgumentError, match="drivers must lead"):
        ls.fit_linked(DATA, 1, drivers={"a": ["c"]})
    with pytest.raises(ls.DataError, match="differ in their weights"):
        ls.fit_linked({"a": ls.Sequences("xyx", [2]), "b": ls.Sequences("xyx", [3])}, 1)
    with pytest.raises(ls.HypothesisError, match="check takes no fit of linked"):
        fit.check()
