import numpy as np
import pytest
from hypothesis import given

import lampsim as ls
from tests.reference import SWAP, A, random_model, seeds, stationary_of, tuple_chain

W = [0.5, 0.3, 0.2]


def after_last_above(curve, delta):
    return int(np.flatnonzero(np.append(1, curve) > delta)[-1])


def tuple_laws(model, history, t_max):
    """The law of the last k states at each time, after a history."""
    tuples, matrix = tuple_chain(model)
    first = tuple([history[0]] * model.order + list(history))[-model.order :]
    laws = [np.eye(len(tuples))[tuples.index(first)]]
    for _ in range(t_max):
        laws.append(laws[-1] @ matrix)
    return np.array(laws)


def test_the_whole_future_is_a_little_further_off_than_one_state():
    model = ls.LAMP(W, A)
    assert ls.tv_curve(model, 10)[10] == pytest.approx(0.079022, abs=5e-7)
    assert ls.tv_curve(model, 10, window=True)[10] == pytest.approx(0.080327, abs=5e-7)


@given(seeds)
def test_distances_after_a_history_equal_the_chain_on_tuples(seed):
    model, rng = random_model(seed), np.random.default_rng(seed)
    history, k = rng.integers(model.n_states, size=rng.integers(1, 6)).tolist(), model.order
    laws = tuple_laws(model, history, 200 + k - 1)
    of_last = laws.reshape(len(laws), -1, model.n_states).sum(axis=1)[:201]
    one_state = abs(of_last - stationary_of(model.P.toarray())).sum(axis=1) / 2
    future = abs(laws - stationary_of(tuple_chain(model)[1])).sum(axis=1)[k - 1 :] / 2
    for window, curve in [(False, one_state), (True, future)]:
        options = {"history": history, "window": window}
        assert ls.tv_curve(model, 200, **options) == pytest.approx(curve, abs=1e-12)
        for delta in (0.6, 1e-4):
            assert ls.mixing_time(model, delta, **options) == after_last_above(curve, delta)


@pytest.mark.parametrize("w", [[0, 1], [0, 0.4, 0, 0.6], [0, 0, 0.3, 0, 0, 0.7], [0.4, 0.6, 0]])
def test_the_worst_future_with_lags_that_share_a_factor_or_end_in_zero(w):
    model = ls.LAMP(w, A)
    stationary = stationary_of(tuple_chain(model)[1])
    curves = [abs(tuple_laws(model, [x], 200) - stationary).sum(axis=1) / 2 for x in (0, 1)]
    curve = np.max(curves, axis=0)[len(w) - 1 :]
    assert ls.tv_curve(model, len(curve) - 1, window=True) == pytest.approx(curve, abs=1e-12)
    assert ls.mixing_time(model, 0.01, window=True) == after_last_above(curve, 0.01)


def test_interleaved_periodic_copies_are_independent_in_the_stationary_process():
    assert ls.tv_curve(ls.LAMP([0, 1], SWAP), 3, window=True) == pytest.approx([0.75] * 4)


def test_a_first_law_repeats_one_state_and_does_not_draw_it_anew():
    model, law = ls.LAMP(W, A), [0.25, 0.75]
    mixed = sum(share * tuple_laws(model, [x], 7) for x, share in enumerate(law))
    curve = abs(mixed - stationary_of(tuple_chain(model)[1])).sum(axis=1)[2:] / 2
    assert ls.tv_curve(model, 5, initial=law, window=True) == pytest.approx(curve)


def test_a_history_that_is_near_now_may_be_far_later():
    model = ls.LAMP([0.1, 0, 0, 0.9], [[0.99, 0.01], [0.19, 0.81]], states="ab")
    curve = ls.tv_curve(model, 100, history=list("baaa"))
    assert curve[0] < 0.1 < curve[1]
    assert ls.mixing_time(model, 0.1, history=list("baaa")) == after_last_above(curve, 0.1) > 1
    assert ls.mixing_time(model, 0.1, start="a") == 0


@pytest.mark.parametrize(
    "law",
    [
        ls.lags.geometric(0.9),
        ls.lags.power_law(1.8),
        ls.lags.log_normal(1, 0.2),
        ls.lags.uniform(90),
    ],
)
@pytest.mark.parametrize("length", [2, 300])
def test_long_lags_after_a_history_equal_the_forecast(law, length):
    model = ls.LAMP(law, [[0.1, 0.9, 0], [0, 0.5, 0.5], [0.7, 0, 0.3]])
    history = [1, *np.random.default_rng(0).integers(3, size=length - 1).tolist()]
    laws = np.vstack([np.eye(3)[history[-1]], model.forecast(history, 1200)])
    curve = abs(laws - stationary_of(model.P.toarray())).sum(axis=1) / 2
    assert ls.tv_curve(model, 1200, history=history) == pytest.approx(curve, abs=1e-12)
    assert ls.mixing_time(model, 0.01, history=history) == after_last_above(curve, 0.01)


def test_what_cannot_be_asked():
    with pytest.raises(ls.ArgumentError, match="only one of"):
        ls.tv_curve(ls.LAMP(W, A), 5, 0, history=[0, 1])
    with pytest.raises(ls.ArgumentError, match="True or False"):
        ls.tv_curve(ls.LAMP(W, A), 5, window=3)
    with pytest.raises(ls.HypothesisError, match="window=True needs a lag law of finite support"):
        ls.mixing_time(ls.LAMP(ls.lags.power_law(2), A), window=True)
    with pytest.raises(ls.TooLargeError, match="tuples"):
        ls.mixing_time(ls.LAMP(ls.lags.uniform(40), A), window=True)
