import json
from itertools import product

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import optimize

import lampsim as ls
from lampsim.cli import main
from tests.learn.examples import loose_oracle, unidentified

W, P = [0.9, 0.4, -0.3], [[0.6, 0.25, 0.15], [0.25, 0.5, 0.25], [0.3, 0.25, 0.45]]
TRUTH = ls.GLAMP.from_mtd(W, P, states="abc")
AT_EDGE = ls.GLAMP.from_mtd([1.5, -0.5], [[0.75, 0.25], [0.25, 0.75]])


@pytest.fixture(scope="module")
def path():
    return TRUTH.sample(20_000, rng=0)


@pytest.fixture(scope="module")
def fit(path):
    return ls.fit(path, 3, signed=True)


def test_it_recovers_the_truth_and_its_model_is_the_equal_glamp(path, fit):
    assert fit.signed_w == pytest.approx(W, abs=0.06)
    assert fit.signed_P.toarray() == pytest.approx(np.array(P), abs=0.03)
    assert (fit.converged, fit.n_params) == (True, 2 + 6)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(path), rel=1e-12)
    for history in product(range(3), repeat=3):
        law = fit.signed_w @ fit.signed_P[np.array(history[::-1])]
        assert fit.model.predict_proba(["abc"[x] for x in history]) == pytest.approx(law)
    assert ls.stationary_distribution(fit.model) @ fit.signed_P == pytest.approx(
        ls.stationary_distribution(fit.model)
    )
    assert "signed_w=[" in repr(fit)
    assert f"{fit.signed_w[2]:.4f}" in fit._repr_html_()


@loose_oracle
@unidentified
@pytest.mark.parametrize("seed", range(3))
def test_a_general_solver_that_checks_every_history_finds_nothing_better(seed):
    rng = np.random.default_rng(seed)
    matrices = rng.dirichlet(np.full(3, 0.5), (2, 3))
    x = ls.GLAMP([0.7, 0.3], matrices, [0, 1]).sample(150, rng=rng)

    def laws(z):
        P = np.column_stack([z[1:].reshape(3, 2), 1 - z[1:].reshape(3, 2).sum(axis=1)])
        return z[0] * P[None, :] + (1 - z[0]) * P[:, None]

    def loss(z):
        return -np.log(np.maximum(laws(z)[x[:-2], x[1:-1], x[2:]], 1e-12)).mean()

    valid = {"type": "ineq", "fun": lambda z: laws(z).ravel()}
    starts = [np.append(w, np.full(6, 1 / 3)) for w in (-1, -0.1, 0.5, 1.1, 2)]
    found = [
        optimize.minimize(loss, z, method="SLSQP", constraints=valid, tol=1e-10) for z in starts
    ]
    best = min(each.fun for each in found if laws(each.x).min() > -1e-9)
    assert ls.fit(x, 2, skip=2, signed=True).log_likelihood >= -148 * best - 1e-3


@unidentified
@pytest.mark.parametrize(
    "truth",
    [
        AT_EDGE,
        ls.GLAMP.from_mtd([5, -4], [[0.53, 0.47], [0.47, 0.53]]),
        ls.GLAMP.from_mtd([-0.3, 0.6, 0.7], [[0.4, 0.6], [0.77, 0.23]]),
    ],
)
def test_on_two_states_it_is_the_fit_with_a_matrix_a_lag(truth):
    x, k = truth.sample(3000, rng=1), truth.order
    signed, free = ls.fit(x, k, skip=k, signed=True), ls.fit(x, k, f="per-lag", skip=k)
    assert signed.log_likelihood == pytest.approx(free.log_likelihood, abs=3e-3)
    assert signed.n_params == free.n_params


@unidentified
def test_weights_that_cancel_exactly_are_approached():
    counts = {"aaa": 5, "aab": 5, "bba": 5, "bbb": 5, "aba": 2, "abb": 8, "baa": 8, "bab": 2}
    fit = ls.fit(ls.Sequences.from_counts(counts), 2, skip=2, signed=True)
    assert fit.model.predict_proba("ab") == pytest.approx([0.2, 0.8], abs=1e-4)
    assert abs(fit.signed_w).min() > 1000


def test_the_errors_are_those_of_the_signed_weights_and_the_bootstrap_agrees(path):
    fit = ls.fit(path[:4000], 3, signed=True)
    summary, replicates = fit.summary(), ls.bootstrap(fit, 40, rng=0)
    assert summary["estimate"].tolist() == [*fit.signed_w, *fit.signed_P.toarray().ravel()]
    assert summary.loc["w[lag 3]", "upper"] < 0
    assert replicates.w.std(axis=0) == pytest.approx(summary["stderr"].iloc[:3], rel=0.3)
    assert replicates.w_interval[1, 2] < 0
    assert replicates.P_interval.mean(axis=0) == pytest.approx(fit.signed_P.toarray(), abs=0.02)


def test_the_errors_invert_the_numerical_hessian():
    x = ls.GLAMP.from_mtd([1.3, -0.3], [[0.6, 0.4], [0.3, 0.7]]).sample(2000, rng=0)
    fit = ls.fit(x, 2, signed=True)

    def score(z):
        P = [[z[1], 1 - z[1]], [z[2], 1 - z[2]]]
        return ls.GLAMP.from_mtd([z[0], 1 - z[0]], P).log_likelihood(x)

    z, steps = np.append(fit.signed_w[0], fit.signed_P[:, 0]), 1e-4 * np.eye(3)
    hessian = [
        [score(z + a + b) - score(z + a - b) - score(z - a + b) + score(z - a - b) for a in steps]
        for b in steps
    ]
    expected, errors = (
        np.sqrt(np.diag(np.linalg.inv(np.divide(hessian, -4e-8)))),
        fit.standard_errors(),
    )
    assert [errors.w[0], *errors.P[:, 0]] == pytest.approx(expected, rel=1e-3)


def test_at_the_edge_there_are_no_standard_errors():
    fit = ls.fit(AT_EDGE.sample(2000, rng=0), 2, signed=True)
    with pytest.raises(ls.HypothesisError, match="edge of the valid models"):
        fit.standard_errors()
    assert set(fit.summary()["note"]) == {"use bootstrap"}
    assert ls.GLAMP.from_mtd(fit.signed_w, fit.signed_P) == fit.model


@pytest.mark.parametrize("order", [0, 1, 2])
def test_without_a_gain_it_is_the_ordinary_fit(order):
    x = ls.LAMP([0.6, 0.4], P).sample(3000, rng=0)
    signed, ordinary = ls.fit(x, order, signed=True), ls.fit(x, order)
    assert (signed.model, signed.n_params) == (ordinary.model, ordinary.n_params)
    assert signed.signed_w.tolist() == ordinary.model.w.tolist()


def test_chosen_lags_weights_and_states_that_never_occur(path):
    a, b = list(path[:1500]), list(path[1500:3000])
    weighted = ls.fit(ls.Sequences([a, b], [2, 1], "zcba"), lags=[3, 1], signed=True)
    repeated = ls.fit([a, a, b], lags=[1, 3], signed=True)
    assert weighted.signed_w == pytest.approx(repeated.signed_w, abs=1e-5)
    assert (weighted.signed_w[1], weighted.never_left) == (0, ("z",))
    assert weighted.signed_w[2] < 0
    assert weighted.n_params == repeated.n_params
    assert weighted.log_likelihood == pytest.approx(repeated.model.log_likelihood([a, a, b]))


def test_paths_that_end():
    paths = TRUTH.sample_until("c", "a", n_paths=3000, rng=0)
    fit = ls.fit(paths, 3, absorbing="c", signed=True)
    assert fit.signed_w[2] < 0
    assert fit.model.predict_top("ccc") == [("c", pytest.approx(1))]
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(paths))


@pytest.mark.parametrize("w", [W, [0.5, 0.3, 0.2]])
def test_a_search_that_is_cut_short_warns_whether_or_not_it_had_gained(w):
    x = ls.GLAMP.from_mtd(w, P).sample(3000, rng=0)
    start = ls.fit(x, 3)
    with pytest.warns(ls.ConvergenceWarning, match="Raise max_iter"):
        assert not ls.fit(x, signed=True, start=start, max_iter=3).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"f": "per-lag"}, "for one matrix"),
        ({"family": "geometric"}, "takes no family"),
        ({"fixed_w": [0.5, 0.5]}, "takes no fixed_w"),
        ({"method": "predictive"}, "needs maximum likelihood"),
        ({"data": list(range(101)) * 2}, "up to 100 states"),
    ],
)
def test_what_it_cannot_do_is_refused(options, message):
    with pytest.raises(ls.LampsimError, match=message):
        ls.fit(**{"data": "aabbab", "order": 2, "signed": True} | options)


def test_the_command_line(tmp_path, path, fit):
    ls.write_sequences(path, tmp_path / "x.csv")
    arguments = ["fit", str(tmp_path / "x.csv"), "--order", "3", "--signed"]
    printed = CliRunner().invoke(main, [*arguments, "--out", str(tmp_path / "m.lamp")]).stdout
    assert f"{fit.signed_w[2]:.4f})" in printed
    assert ls.load(tmp_path / "m.lamp") == fit.model
    facts = json.loads(CliRunner().invoke(main, [*arguments, "--json"]).stdout)
    assert facts["signed_w"] == fit.signed_w.tolist()


def test_a_state_of_next_to_no_weight_changes_nothing():
    paths = TRUTH.sample(40, n_paths=50, rng=0).tolist()
    data = ls.Sequences([*paths, list("addbea")], weights=[1] * 50 + [1e-200])
    found, plain = (ls.fit(x, TRUTH.order, signed=True, n_starts=2) for x in (data, paths))
    assert found.signed_w == pytest.approx(plain.signed_w, abs=1e-3)
