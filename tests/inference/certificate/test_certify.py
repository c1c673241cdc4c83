import pickle
from itertools import product

import mpmath
import numpy as np
import pytest
from scipy import optimize, special

import lampsim as ls
from lampsim.inference.certificate import _search, _solvers
from tests.learn.examples import TRUTH, unidentified

pytestmark = [unidentified, pytest.mark.filterwarnings("ignore::lampsim.errors.ConvergenceWarning")]

SONG = "abacabacabbacabacaabacabacabac"
PATH = TRUTH.sample(400, rng=0)
P = [[0.5, 0.3, 0.2], [0.1, 0.1, 0.8], [0.6, 0.2, 0.2]]
KINDS = {
    "one lag": {"lags": [2]},
    "two lags": {"order": 2},
    "three lags": {"order": 3, "skip": 3},
    "lags out of order, with gaps": {"lags": [5, 2]},
    "a matrix a lag": {"order": 3, "f": [0, 1, 2]},
    "first against the rest": {"order": 3, "f": [0, 1, 1]},
    "two shared matrices": {"order": 4, "f": [1, 0, 0, 1]},
    "fixed w": {"fixed_w": [0.3, 0, 0.7]},
    "fixed w, two matrices": {"fixed_w": [0.3, 0.1, 0.6], "f": [0, 1, 0]},
    "fixed P": {"order": 3, "fixed_P": P},
    "both fixed": {"fixed_w": [0.4, 0.6], "fixed_P": P},
    "absorbing": {"order": 2, "absorbing": [2]},
}


def random_data(rng, absorbing):
    paths = [list(rng.integers(2 if absorbing else 3, size=length)) for length in (2, 9, 16)]
    weights = [[1, 1, 1], [40, 0, 3], rng.random(3)][rng.integers(3)]
    return ls.Sequences([[*path, 2] for path in paths], weights, states=range(3))


def maximum_by_brute_force(data, options, rng):
    """The best of several climbs on the likelihood as it is defined, with no code of the fitter."""
    lags = options.get("lags") or range(1, 1 + (options.get("order") or len(options["fixed_w"])))
    f = options.get("f", [0] * len(lags))
    events = [
        (weight, path[t], [path[max(t - lag, 0)] for lag in lags])
        for path, weight in zip(data.to_lists(), data.weights, strict=True)
        for t in range(options.get("skip", 1), len(path))
    ]
    weights, targets, sources = map(np.array, zip(*events, strict=True))

    def loss(x):
        w = options.get("fixed_w", special.softmax(x[: len(f)]))
        matrices = special.softmax(x[len(f) :].reshape(-1, 3, 3), axis=2)
        matrices = np.array([options["fixed_P"]]) if "fixed_P" in options else matrices
        return -weights @ np.log(matrices[f, sources, targets[:, None]] @ w)

    starts = rng.normal(size=(3, len(f) + 9 * (max(f) + 1)))
    box = optimize.Bounds(-15, 15)
    return -min(optimize.minimize(loss, x, bounds=box, tol=1e-6).fun for x in starts)


@pytest.mark.parametrize("seeds", [[0], pytest.param(range(1, 6), marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
def test_no_fit_of_random_data_is_above_the_bound_and_the_gap_closes(kind, seeds):
    for seed in seeds:
        rng, options = np.random.default_rng(seed), {"absorbing": []} | KINDS[kind]
        data = random_data(rng, options["absorbing"])
        poor = ls.fit(data, method="em", n_starts=1, max_iter=1, **options)
        certificate = poor.certify(max_seconds=None)
        rivals = maximum_by_brute_force(data, options, rng), ls.fit(data, **options).log_likelihood
        assert max(rivals) <= certificate.upper_bound <= certificate.best.log_likelihood + 0.01
        assert certificate.closed
        attained = certificate.best.model.log_likelihood(data, skip=poor.skip)
        assert attained == pytest.approx(poor.log_likelihood + certificate.gain)


@pytest.mark.parametrize(("order", "f"), [(0, None), (1, None), (2, None), (2, "per-lag")])
def test_covariates_are_certified_too(order, f):
    rng = np.random.default_rng(0)
    hour, site = rng.integers(5, size=len(PATH)), rng.integers(2, size=len(PATH))
    path = np.where(rng.random(len(PATH)) < hour / 8, "x", PATH)
    data = ls.Sequences(path, covariates={"hour": hour, "site": site})
    certificate = ls.fit(data, order, "em", f, n_starts=1, max_iter=1).certify()
    maximum = ls.fit(data, order, f=f).log_likelihood
    assert maximum <= certificate.upper_bound <= maximum + 0.01
    assert certificate.best.model.log_likelihood(data) == pytest.approx(maximum, abs=0.01)
    assert "is in .best." in repr(certificate)


def test_the_better_fit_keeps_the_constraints():
    poor = {"method": "em", "max_iter": 1, "n_starts": 1}
    gaps = ls.fit(PATH, lags=[3, 1], skip=3, **poor).certify().best
    assert (gaps.model.w[1], gaps.skip, gaps.converged) == (0, 3, True)
    assert ls.fit(PATH, fixed_w=[0.1, 0.9], **poor).certify().best.model.w.tolist() == [0.1, 0.9]
    held = ls.fit(PATH, 2, fixed_P=P, **poor).certify()
    assert held.gain > 0
    assert held.best.model.P.toarray() == pytest.approx(np.array(P))


def test_a_local_maximum_is_left_for_the_global_one():
    stuck = ls.fit(SONG, 3, n_starts=1)
    certificate = stuck.certify()
    assert stuck.converged
    assert certificate.gain > 3
    assert certificate.best.log_likelihood == pytest.approx(ls.fit(SONG, lags=[2]).log_likelihood)
    assert certificate.best.certify().best is certificate.best


def test_a_closed_form_estimate_is_led_to_the_maximum():
    certificate = ls.fit(PATH, 2, "moments").certify()
    assert certificate.best.log_likelihood == pytest.approx(ls.fit(PATH, 2).log_likelihood)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("scale", [1, 0.1, 1e-9, 10**12 + 1])
def test_rounding_never_takes_the_bound_below_a_maximum_known_exactly(order, scale):
    for seed in range(8):
        counts = scale * np.random.default_rng(seed).integers(1, 50, size=(3, 3))
        data = ls.Sequences(list(map(list, product(range(3), repeat=2))), counts.ravel())
        with mpmath.workdps(40):
            rows = [list(map(mpmath.mpf, row.astype(float))) for row in counts]
            rows = rows if order else [[sum(column) for column in zip(*rows, strict=True)]]
            exact = sum(c * mpmath.log(c / sum(row)) for row in rows for c in row)
            bound = ls.fit(data, order).certify(tol=1e-9 * scale).upper_bound
            assert exact <= bound <= exact * (1 - 1e-13)


@pytest.mark.slow
def test_counts_in_the_billions_are_certified_to_a_hundredth():
    data = ls.Sequences.from_counts({"abc": 3, "aabd": 5, "babac": 2, "bbd": 10**9})
    assert ls.fit(data, 2, absorbing=["c", "d"]).certify().closed


def test_a_matrix_a_lag_needs_no_cells():
    certificate = ls.fit(PATH, 4, f="per-lag").certify(tol=1e-6)
    assert (certificate.n_cells, certificate.closed) == (0, True)


@pytest.mark.parametrize(
    ("budget", "status"),
    [
        ({"max_cells": 0}, "out of cells"),
        ({"max_cells": 1}, "out of cells"),
        ({"max_cells": 6}, "out of cells"),
        ({"max_seconds": 1e-9}, "out of time"),
        ({"tol": 1e-300}, "out of precision"),
    ],
)
def test_a_budget_that_runs_out_leaves_a_valid_bound(budget, status):
    certificate = ls.fit(SONG, 3, n_starts=1).certify(**budget)
    assert (certificate.status, certificate.closed) == (status, False)
    assert certificate.n_cells <= budget.get("max_cells", np.inf)
    assert ls.fit(SONG, 3).log_likelihood <= certificate.upper_bound < 0
    assert "above tol" in repr(certificate)


def test_the_bound_only_falls_and_the_best_only_rises():
    certificate = ls.fit(PATH, 3, "moments").certify()
    _, best, bound = certificate.trace.T
    assert np.all(np.diff(best) >= 0)
    assert np.all(np.diff(bound) <= 0)
    assert bound[-1] - best[-1] == certificate.gap


def test_an_unfinished_cover_of_the_weights_is_not_trusted():
    options = {"order": 4, "f": [0, 1, 0, 1]}
    certificate = ls.fit(PATH, **options).certify(max_cells=1)  # of the two first cells
    relaxed = ls.fit(PATH, 4, f="per-lag").log_likelihood
    assert certificate.upper_bound == pytest.approx(relaxed, abs=1e-3)


@pytest.mark.parametrize("fault", [np.nan, -1, 0, np.inf, 7])
def test_a_broken_solver_cannot_lower_the_bound(fault, monkeypatch):
    def broken(system, split, masses):
        prices = 1 / system.mixture.probabilities(split, masses)
        prices[::2] *= fault
        yield masses, prices

    monkeypatch.setattr(_solvers, "_interior_point", broken)
    certificate = ls.fit(PATH, 2, "moments").certify(max_cells=50)
    assert ls.fit(PATH, 2).log_likelihood <= certificate.upper_bound < 0


@pytest.mark.slow
def test_a_problem_too_large_for_newton_is_bounded_by_em(monkeypatch):
    fit = ls.fit(PATH, 2, "moments")
    expected = fit.certify().upper_bound
    monkeypatch.setattr(_solvers, "_MOST_WORK", 0)
    assert fit.certify().upper_bound == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("numbers", [10, 1000])
def test_the_search_stops_before_it_fills_the_memory(numbers, monkeypatch):
    monkeypatch.setattr(_search, "_MOST_NUMBERS", numbers)
    assert ls.fit(PATH, 3).certify().status == "out of memory"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"method": "paper"}, "smooths"),
        ({"method": "predictive"}, "smooths"),
        ({"family": "geometric"}, "free weights"),
        ({"signed": True}, "per-lag"),
    ],
)
def test_a_fit_that_seeks_something_else_is_refused(options, reason):
    with pytest.raises(ls.HypothesisError, match=reason):
        ls.fit(PATH, 2, **options).certify()


@pytest.mark.parametrize(
    "wrong", [{"tol": 0}, {"tol": np.nan}, {"tol": "1"}, {"max_seconds": -1}, {"max_cells": 2.5}]
)
def test_wrong_arguments_are_named(wrong):
    with pytest.raises(ls.ArgumentError, match=next(iter(wrong))):
        ls.fit(SONG, 1).certify(**wrong)


def test_a_certificate_reads_well_and_survives_pickling():
    certificate = pickle.loads(pickle.dumps(ls.fit(SONG, 3, n_starts=1).certify()))
    for text in (repr(certificate), certificate._repr_html_()):
        assert all(part in text for part in ("-13.224", "closed", "better by 3.169", "[0, 1, 0]"))
