import math

import numpy as np
import pytest
from hypothesis import given

import lampsim as ls
from tests.reference import STAY, A, next_law, random_model, seeds


def test_the_worked_example():
    model = ls.LAMP([0.75, 0.25], A)
    assert model.predict_proba([0, 1]) == pytest.approx([0.375, 0.625])
    assert model.log_likelihood([0, 0, 1, 1], skip=2) == pytest.approx(math.log(1 / 16))


@given(seeds)
def test_scores_follow_the_definition(seed):
    model, skip = random_model(seed, zeros=0.3, most_states=6, most_lags=5), 1 + seed % 3
    paths = [model.sample(length, rng=seed + length) for length in (1, 9, 2, 14)]
    data = ls.Sequences(paths, weights=[1, 2, 3, 0.5])
    events = [
        (weight, path[:t], path[t])
        for weight, path in zip(data.weights, paths, strict=True)
        for t in range(skip, len(path))
    ]
    weights = np.array([weight for weight, _, _ in events])
    expected = weights @ np.log([next_law(model, past)[state] for _, past, state in events])
    assert model.log_likelihood(data, skip) == pytest.approx(expected)
    assert model.perplexity(data, skip) == pytest.approx(math.exp(-expected / weights.sum()))
    hits = [state in dict(model.predict_top(past, 2)) for _, past, state in events]
    assert model.accuracy(data, 2, skip) == pytest.approx(np.average(hits, weights=weights))
    for (_, past, state), posterior in zip(events, model.lag_posterior(data, skip), strict=True):
        law = next_law(model, past)
        np.testing.assert_allclose(model.predict_proba(past), law)
        first = model.w[0] * model.matrices[model.f[0]][past[-1], state]
        assert (posterior[0], posterior.sum()) == pytest.approx((first / law[state], 1))


@pytest.mark.parametrize("law", [ls.lags.geometric(0.3), ls.lags.power_law(1.2)])
def test_infinite_support_sends_the_tail_to_the_first_state(law):
    model, same = ls.LAMP(law, A), ls.LAMP([*law[:99], law.sf(99)], A)
    path = model.sample(100, rng=0)
    expected = sum(math.log(next_law(same, path[:t])[path[t]]) for t in range(1, 100))
    assert model.log_likelihood(path) == pytest.approx(expected, rel=1e-13)
    np.testing.assert_allclose(model.predict_proba(path), next_law(same, path))


def test_an_impossible_transition_scores_minus_infinity_and_names_the_cure():
    model = ls.LAMP([1], STAY, states="ab")
    with pytest.warns(ls.ZeroProbabilityWarning, match="'a' -> 'b'.*predictive") as caught:
        assert model.log_likelihood("aab") == -math.inf
    assert caught[0].filename == __file__
    assert model.log_likelihood(ls.Sequences([["a", "b"], ["a", "a"]], weights=[0, 1])) == 0
    with pytest.raises(ls.UndefinedError, match="position 2"):
        model.lag_posterior("aab")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.log_likelihood([0, 7]), "7 is not one of the states"),
        (lambda m: m.log_likelihood(["0", "1"]), "There is a state 0, of type int"),
        (lambda m: m.perplexity([0, 1], skip=2), "no transition"),
        (lambda m: m.perplexity([]), "no transition"),
        (lambda m: m.perplexity([0, 1], skip=0), "skip must be at least 1"),
        (lambda m: m.predict_proba([]), "history is empty"),
        (lambda m: m.predict_proba([[0], [1]]), "one sequence"),
    ],
)
def test_bad_requests_are_named(call, message):
    with pytest.raises(ls.LampsimError, match=message):
        call(ls.LAMP([1], A))
