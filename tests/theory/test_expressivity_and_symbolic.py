from itertools import product

import numpy as np
import pytest
import sympy
from hypothesis import given, settings

import lampsim as ls
from tests.reference import A, next_law, path_law, random_model, seeds


def table_of(model):
    n, k = model.n_states, model.order
    laws = [next_law(model, history) for history in product(range(n), repeat=k)]
    return np.reshape(laws, (n,) * (k + 1))


@pytest.mark.parametrize("k", [2, 3, 4])
def test_the_cycle_has_runs_of_k_and_no_longer_but_at_the_loop(k):
    example = ls.expressivity.cycle_counterexample(k)
    for pattern, chance in example.witness.items():
        assert path_law(example.model, pattern[:1], len(pattern))[pattern] == pytest.approx(chance)
    assert [chance > 0 for chance in example.witness.values()] == [True, False]
    too_long = [ls.pattern_probability(example.model, [x] * (k + 1)).value for x in range(3)]
    assert [chance > 0 for chance in too_long] == [True, False, False]
    curve = ls.expressivity.approximation_curve(example.model)
    assert (np.diff(curve) < 0).all()
    assert curve[k] == 0


@pytest.mark.parametrize("k", [2, 3, 5])
def test_the_chain_that_is_no_lamp(k):
    example = ls.expressivity.non_lamp_chain(k)
    assert not ls.expressivity.decide(example.table).is_lamp
    assert list(example.witness.values()) == [0.5, 0.5, 0.75]


@given(seeds)
def test_decide_recovers_a_model_from_its_table(seed):
    model = random_model(seed, zeros=0.2)
    assert ls.expressivity.transition_table(model) == pytest.approx(table_of(model))
    decision = ls.expressivity.decide(table_of(model))
    assert decision.is_glamp
    assert decision.is_lamp or len(model.matrices) > 1
    assert table_of(decision.model) == pytest.approx(table_of(model))


def test_interacting_lags_are_no_glamp():
    parity = {(x, y): {(x + y) % 2: 1} for x, y in product((0, 1), repeat=2)}
    decision = ls.expressivity.decide(parity)
    assert not decision.is_glamp
    with pytest.raises(ls.UndefinedError, match="lags interact"):
        _ = decision.model


def test_the_best_first_order_chain_is_the_pair_law_and_loses_its_kl_rate():
    model = ls.LAMP([0.5, 0.5], A)
    best = ls.expressivity.markov_approximation(model, 1)
    assert best.table == pytest.approx(np.array([[22 / 26, 4 / 26], [4 / 13, 9 / 13]]))
    assert best.kl_rate == pytest.approx(ls.kl_rate(model, ls.LAMP([1], best.table)).value)
    assert best.kl_rate < ls.kl_rate(model, ls.LAMP([1], A)).value


@settings(max_examples=5)
@given(seeds)
def test_symbolic_answers_equal_numbers_and_finite_differences(seed):
    w, P = ls.symbolic.parameters(2, 2)
    symbols, point = [P[0, 0], P[1, 0], w[0]], np.random.default_rng(seed).uniform(0.1, 0.9, 3)
    path = [0, 1, 1, 0, 1, 0, 0]

    def model(p):
        return ls.LAMP([p[2], 1 - p[2]], [[p[0], 1 - p[0]], [p[1], 1 - p[1]]])

    def at(expression, p=point):
        return np.array(sympy.lambdify(symbols, expression)(*p), dtype=float)

    assert at(ls.symbolic.marginals(w, P, 4)) == pytest.approx(ls.marginals(model(point), 4, 0))
    assert at(ls.symbolic.stationary_distribution(w, P))[0] == pytest.approx(
        ls.stationary_distribution(model(point))
    )
    likelihood = ls.symbolic.log_likelihood(w, P, path)
    gradient, steps = ls.symbolic.gradient(likelihood, symbols), 1e-6 * np.eye(3)
    slopes = [
        model(point + h).log_likelihood(path) - model(point - h).log_likelihood(path) for h in steps
    ]
    curvatures = [at(gradient, point + h) - at(gradient, point - h) for h in steps]
    assert at(gradient).ravel() == pytest.approx(np.array(slopes) / 2e-6, abs=1e-6)
    assert at(ls.symbolic.hessian(likelihood, symbols)) == pytest.approx(
        np.hstack(curvatures) / 2e-6, abs=1e-5
    )


def test_the_generating_function_expands_to_the_exponent_law():
    x, z = sympy.symbols("x z")
    w = [0.5, 0.3, 0.2]
    series = sympy.series(ls.symbolic.exponent_generating_function(w, x, z), z, 0, 6).removeO()
    law = [series.expand().coeff(z, 5).coeff(x, m) for m in range(6)]
    assert law == ls.symbolic.exponent_law(w, 5)
    assert np.array(law, dtype=float) == pytest.approx(ls.ExponentProcess(w).pmf(5))


def test_the_two_derivations():
    assert set(ls.symbolic.two_state_inconsistency().forced.values()) == {sympy.Symbol("alpha")}
    values = np.linalg.eigvalsh(np.array(ls.symbolic.indefinite_hessian().hessian, dtype=float))
    assert values[0] < 0 < values[-1]
