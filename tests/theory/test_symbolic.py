import numpy as np
import pytest
import sympy
from hypothesis import given, settings

import lampsim as ls
from tests.reference import A, random_model, seeds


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


def test_tiny_and_long_decimals_are_read_as_they_are_written():
    e = sympy.Rational(1, 10**30)
    law = ls.symbolic.stationary_distribution([1], [[1 - e, 1e-30], [3e-30, 1 - 3 * e]])
    assert list(law) == [sympy.Rational(3, 4), sympy.Rational(1, 4)]


@pytest.mark.parametrize("seed", range(12))
def test_closed_forms_of_a_model_equal_the_numerical_answers(seed):
    model = random_model(seed, zeros=0.3 * (seed % 2), most_states=3)
    for each in (model, model.with_ends([model.n_states - 1])):
        expected = float(ls.hitting_time(each, 1, history=[0, 0]))
        assert float(ls.symbolic.hitting_time(each, 1, start=0)) == pytest.approx(expected)
    if len(ls.stationary_distributions(model)) == 1:
        assert float(ls.symbolic.asymptotic_variance(model)) == pytest.approx(
            ls.asymptotic_variance(model)
        )
        roots = np.roots(
            np.array(sympy.Poly(ls.symbolic.rate_polynomial(model)).all_coeffs(), float)
        )
        assert abs(roots).max() == pytest.approx(ls.convergence_rate(model), abs=1e-6)


def test_closed_forms_in_symbols_hold_at_a_point():
    w, P = ls.symbolic.parameters(2, 2)
    point, model = {w[0]: 0.3, P[0, 0]: 0.9, P[1, 0]: 0.2}, ls.LAMP([0.3, 0.7], A)
    variance = ls.symbolic.asymptotic_variance(w, P, {0: 2})
    assert float(variance.subs(point)) == pytest.approx(ls.asymptotic_variance(model, [2, 0]))
    time = ls.symbolic.hitting_time(w, P, 0, history=[0, 1])
    assert float(time.subs(point)) == pytest.approx(ls.hitting_time(model, 0, history=[0, 1]).value)
    z, second = sympy.Symbol("z"), P[0, 0] - P[1, 0]
    assert (ls.symbolic.rate_polynomial(w, P) - z**2 + second * (w[0] * z + w[1])).expand() == 0


def test_the_rate_of_a_glamp_is_a_root():
    model = ls.GLAMP([0.5, 0.3, 0.2], [A, [[0.3, 0.7], [0.6, 0.4]]], [0, 1, 1])
    roots = sympy.Poly(ls.symbolic.rate_polynomial(model)).nroots()
    assert float(max(map(abs, roots))) == pytest.approx(0.489898, abs=5e-7)


def test_a_model_keeps_its_labels_its_ends_and_its_fractions():
    third, model = sympy.Rational(1, 3), ls.LAMP([1 / 3, 2 / 3], A, states="ab")
    assert ls.symbolic.exponent_law(model, 2) == [0, 2 * third, third]
    assert list(ls.symbolic.stationary_distribution(ls.fit("aabaaba", 1))) == [2 * third, third]
    assert ls.symbolic.tuple_table(model)["a", "b"] == [2 * third, third]
    stopped = model.with_ends("b")
    assert ls.symbolic.tuple_table(stopped)["a", "b"] == [0, 1]
    assert ls.symbolic.log_likelihood(stopped, "abb") == -sympy.log(10)
    with pytest.warns(ls.HypothesisWarning):
        assert ls.symbolic.marginals(stopped, 3) == ls.symbolic.marginals(model, 3, "a")


def test_what_has_no_closed_form_is_refused():
    large = ls.LAMP(ls.lags.uniform(6), ls.chains.complete(9))
    for call, words in [
        (lambda: ls.symbolic.hitting_time(large, 1, 0), "over 300 unknowns"),
        (lambda: ls.symbolic.asymptotic_variance(large), "over 300 unknowns"),
        (lambda: ls.symbolic.marginals(large, 10**11), "t_max can be at most"),
        (lambda: ls.symbolic.rate_polynomial(ls.LAMP(ls.lags.geometric(0.5), A)), "finite support"),
        (lambda: ls.symbolic.asymptotic_variance(ls.LAMP([1], A, "ab")), "values must give"),
        (lambda: ls.symbolic.tuple_table(large, f=[0]), "its own P and f"),
    ]:
        with pytest.raises(ls.LampsimError, match=words):
            call()
