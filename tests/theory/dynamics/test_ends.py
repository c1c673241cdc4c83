"""The theory of models that stop, against the chain on tuples with its ends made absorbing."""

import math
import warnings

import numpy as np
import pytest

import lampsim as ls
from lampsim.theory._graph import may_never_hit
from lampsim.theory.dynamics import _kernels
from tests.reference import A, random_model, tuple_chain

FUNNEL = [
    *[["home", "cart", "buy"]] * 30,
    *[["home", "cart", "quit"]] * 10,
    *[["home", "search", "cart", "buy"]] * 5,
    *[["home", "search", "cart", "quit"]] * 15,
    *[["home", "search", "quit"]] * 40,
    *[["home", "cart", "search", "buy"]] * 20,
]


def with_random_ends(seed):
    model = random_model(seed, zeros=0.5 * (seed % 3 > 0), most_states=5)
    rng = np.random.default_rng(seed)
    others = rng.permutation(np.arange(1, model.n_states)).tolist()
    return model.with_ends(others[: rng.integers(1, 3)]), int(rng.choice(others))


def late_law(model, stops):
    """Where the process from 0 is in the long run if it stays at ``stops``, and the chain."""
    tuples, matrix = tuple_chain(model)
    last = np.array([each[-1] for each in tuples])
    is_held = np.isin(last, stops)
    matrix[is_held] = np.eye(len(tuples))[is_held]
    lazy = (matrix + np.eye(len(tuples))) / 2
    for _ in range(40):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
    return np.bincount(last, lazy[0], model.n_states), matrix, last


def test_200_random_models_equal_brute_force():
    n_finite = 0
    for seed in range(200):
        model, target = with_random_ends(seed)
        law, matrix, last = late_law(model, [*model.ends, target])
        assert ls.hitting_probabilities(model, [target], 0)[0] == pytest.approx(law[target])

        time, is_sure = float(ls.hitting_time(model, target, 0)), law[target] > 1 - 1e-11
        past, wanted = np.zeros(model.lag_law.support[-1], int), np.arange(model.n_states) == target
        assert may_never_hit(model, past, wanted) in (None, not is_sure)
        if is_sure:
            waiting = matrix * np.outer(last != target, last != target)
            visits = np.eye(len(matrix))[0]
            for _ in range(30):
                visits, waiting = visits + visits @ waiting, waiting @ waiting
            n_finite += 1
        assert time == (pytest.approx(visits.sum()) if is_sure else math.inf)

        law, found = late_law(model, model.ends)[0], ls.absorption_probabilities(model, 0)
        assert found.value == pytest.approx([law[list(each)].sum() for each in found.classes])
        assert found.value.sum() == pytest.approx(1)
    assert 40 < n_finite < 160


@pytest.mark.slow
def test_simulations_of_the_stopped_process_agree_with_exact_methods():
    for seed in range(60):
        model, target = with_random_ends(seed)
        for function, arguments in [
            (ls.hitting_probabilities, ([target], 0)),
            (ls.absorption_probabilities, (0,)),
            (ls.hitting_time, (target, 0)),
            (ls.return_time, (0,)),
            (ls.cover_time, (0,)),
        ]:
            with warnings.catch_warnings(action="ignore", category=ls.AccuracyWarning):
                found = function(model, *arguments, method="simulation", rng=seed, n_runs=4000)
            exact = function(model, *arguments, method="exact").value
            assert found.value == pytest.approx(exact, abs=5 * np.max(found.stderr) + 2e-3)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_either_strand_can_stop_the_other(method):
    P = [[0.5, 0.1, 0.1, 0.3], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    model = ls.LAMP([0, 1], P, ends=[1])
    found = ls.absorption_probabilities(model, 0, method=method, rng=0)
    assert found.value == pytest.approx([0.36, 0.16, 0.48], abs=4 * np.max(found.stderr) + 1e-12)


def test_the_funnel():
    fit = ls.fit(FUNNEL, 2, absorbing=["buy", "quit"])
    assert ls.hitting_probabilities(fit, ["buy"], start="home")[0] == pytest.approx(
        0.4056, abs=5e-5
    )
    assert ls.absorption_probabilities(fit, "home").value == pytest.approx([0.4056, 0.5944], 2e-4)
    assert ls.first_passage(fit, "buy", 99, "home").value.sum() == pytest.approx(0.4056, abs=5e-5)
    assert ls.hitting_probabilities(fit, ["buy"], history=["home", "cart", "quit"])[0] == 0
    with pytest.warns(ls.DataWarning, match="goes on after 'quit'"):
        assert ls.hitting_probabilities(fit, ["buy"], history=["quit", "home", "cart"])[0] == 0
    assert float(ls.hitting_time(fit, "buy", "home")) == math.inf
    assert float(ls.return_time(fit, "buy", history=["cart", "buy"])) == 1
    assert float(ls.pattern_probability(fit, ["search", "quit", "cart"], start="home")) == 0
    with pytest.raises(ls.UndefinedError, match="Give start="):
        ls.pattern_probability(fit, ["home", "cart"])


@pytest.mark.slow
def test_a_predictor_is_simulated_to_its_ends():
    model = ls.fit_predictor(FUNNEL, absorbing=["buy", "quit"], rng=0).model
    paths = model.sample_until(start="home", n_paths=4000, rng=1)
    bought = np.array([path[-1] == "buy" for path in paths])
    chance = ls.hitting_probabilities(model, ["buy"], "home", rng=0, n_runs=4000)
    assert chance[0] == pytest.approx(bought.mean(), abs=5 * chance.stderr[0])
    ends = ls.absorption_probabilities(model, "home", rng=0, n_runs=4000)
    assert (ends[0], ends.classes) == (chance[0], [("buy",), ("quit",)])
    time = ls.hitting_time(model, ["buy", "quit"], "home", rng=0, n_runs=4000)
    assert time.value == pytest.approx(paths.lengths.mean() - 1, abs=5 * time.stderr)
    assert float(ls.hitting_time(model, "buy", "home")) == math.inf
    with pytest.raises(ls.HypothesisError, match="no finite chain"):
        ls.hitting_probabilities(model, ["buy"], "home", method="exact")
    with pytest.raises(ls.ArgumentError, match="has no ends"):
        ls.absorption_probabilities(model.with_ends([]), "home")


@pytest.mark.slow
def test_a_predictor_covers_its_states_and_reports_capped_runs():
    model = ls.fit_predictor(ls.LAMP([0.5, 0.5], ls.chains.cycle(4)).sample(300, rng=0)).model
    paths = model.sample(300, history=[3, 0], n_paths=2000, rng=1)
    times = np.max([(paths == state).argmax(axis=1) for state in range(4)], axis=0)
    time = ls.cover_time(model, history=[3, 0], rng=0, n_runs=2000)
    assert time.value == pytest.approx(times.mean(), abs=5 * time.stderr)
    with pytest.warns(ls.ConvergenceWarning, match="lower bound"):
        assert ls.hitting_time(model, 2, start=0, max_steps=1, rng=0, n_runs=50).value == 1


def test_covariates_stay_at_the_levels_given():
    model = ls.CovariateLAMP(ls.LAMP([1], A), {"site": (0.5, {"n": [1, 0], "s": [0, 1]})}, ends=[1])
    assert float(ls.hitting_time(model, 1, 0, covariates={"site": "s"})) == pytest.approx(1 / 0.55)
    with pytest.raises(ls.ArgumentError, match=r"covariates=\{'site'"):
        ls.hitting_time(model, 1, 0)


@pytest.mark.parametrize("function", [ls.cover_time, ls.absorption_probabilities])
def test_a_kernel_that_pauses_draws_the_same_runs(function, monkeypatch):
    model = ls.LAMP([0.5, 0.5], np.eye(3) if function is not ls.cover_time else ls.chains.cycle(3))
    options = {"history": [1, 0], "method": "simulation", "n_runs": 30, "rng": 0}
    whole = function(model, **options)
    monkeypatch.setattr(_kernels, "_STEPS_A_CALL", 3)
    for kernel in (_kernels.run_until_seen, _kernels.run_until_settled):
        monkeypatch.delitem(vars(kernel), "interpreted", raising=False)
        monkeypatch.setitem(vars(kernel), "compiled", kernel.interpreted)
    assert np.array_equal(function(model, **options), whole)


def test_the_chain_on_tuples_stops_too():
    model = ls.LAMP([0.5, 0.5], A, ends=[1])
    laws = ls.marginals(ls.to_markov_chain(model), 3, (0, 0))
    assert laws[:, [1, 3]].sum(axis=1) == pytest.approx(1 - 0.9 ** np.arange(4))
    assert ls.expressivity.transition_table(model)[0, 1].tolist() == [0, 1]
    assert [float(ls.pattern_probability(model, each)) for each in ([1, 1], [0, 1])] == [1, 0]


@pytest.mark.parametrize(
    "function",
    [
        ls.entropy_rate,
        ls.conductance,
        ls.asymptotic_variance,
        ls.expressivity.approximation_curve,
        lambda model: ls.autocorrelation(model, 2),
        lambda model: ls.mutual_information(model, 2),
        lambda model: ls.pair_distribution(model, 1),
        lambda model: ls.effective_sample_size(model, 10),
        lambda model: ls.kl_rate(model, ls.LAMP([1], A)),
        lambda model: ls.return_time(model, 0, stationary=True),
        lambda model: ls.sample_stationary(model, 20, rng=0),
    ],
)
def test_theory_of_the_unstopped_process_says_so_once_and_takes_a_fit(function):
    model = ls.LAMP([0.5, 0.5], A)
    with pytest.warns(ls.HypothesisWarning, match="runs on past its ends") as caught:
        assert np.array_equal(function(model.with_ends([1])), function(model))
    assert [each.filename for each in caught] == [__file__]
    fit = ls.fit([0, 0, 0, 1, 1, 1, 0, 0, 1, 1], 1)
    assert np.array_equal(function(fit), function(fit.model))


def test_a_chain_whose_ends_are_absorbing_needs_no_warning():
    chain = ls.LAMP([1, 0], [[0.5, 0.5], [0, 1]], ends=[1])
    assert ls.pair_distribution(chain, 1).tolist() == [[0, 0], [0, 1]]
    with pytest.warns(ls.HypothesisWarning):
        ls.pair_distribution(ls.LAMP([1], A, ends=[1]), 1)
