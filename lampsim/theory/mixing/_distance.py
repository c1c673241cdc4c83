"""The distance to the stationary law π, and the mixing time.

    d(t) = max over the starts of (1/2) sum_y |p_t(y) - π(y)|

`_evolution` gives the curve. It is not monotone, so a mixing time needs a proof that all later
distances are small: `_strides` has it for finitely many lags, and `_horizon` for a long tail.

The whole future (X_t, X_{t+1}, ...) is drawn from its first k states by one rule, whatever the
start. So its distance is theirs, which is that of the chain on k-tuples at the time t + k - 1.
"""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import number_between, refuse_beyond_memory, whole_number
from lampsim._support.types import FloatArray, Label
from lampsim.errors import ArgumentError, TooLargeError, UndefinedError
from lampsim.process._history import history_codes
from lampsim.process._lag_law import finite_weights
from lampsim.process._models import GLAMP
from lampsim.process._probabilities import start_law
from lampsim.sequences._states import state_space
from lampsim.theory._scope import finite_version, one_strand, unstopped_model, without_far_tail
from lampsim.theory._tuples import to_markov_chain
from lampsim.theory.mixing._blocks import differences, distances_of, last_times
from lampsim.theory.mixing._evolution import Evolution, is_geometric, lazy_chain
from lampsim.theory.mixing._horizon import time_within_horizon
from lampsim.theory.mixing._limit import limit
from lampsim.theory.mixing._stationary import stationary_distribution
from lampsim.theory.mixing._strides import Strides

_MOST_STARTS = 5000
_LARGEST_CUT = 2048  # the largest n * k to which a light tail is cut
_DROPPED_TAIL = 1e-21
_TIE = 2e-14  # a distance that equals delta but for this share of it is at delta
_SMALLEST_DELTA = 1e-13


def tv_curve(
    model: GLAMP,
    t_max: int,
    start: Label | None = None,
    *,
    initial: Any = None,
    history: Any = None,
    window: bool = False,
    n_jobs: int | None = -1,
) -> FloatArray:
    """Return the total variation distance from the law of X_t to the stationary law.

    Unlike that of a first-order chain, the curve need not be monotone.

    Parameters
    ----------
    model : LAMP or GLAMP
        A model with one closed class.
    t_max : int
        The last time.
    start : label, optional
        The first state. The default is the worst at each time, for up to 5,000 states.
    initial : array_like or mapping, optional
        The law of the first state.
    history : sequence of labels, optional
        The states so far, oldest first. The last is at time 0. A history of several states can be
        further from the stationary law than the worst start.
    window : bool
        Measure the whole future (X_t, X_{t+1}, ...) against the stationary process. That is the
        distance of its first k states taken together, and it never rises. It needs finitely many
        lags, and uses `to_markov_chain`.
    n_jobs : int, optional
        The threads that share the starts of a large job; the default is every core. The result
        does not depend on it.

    Returns
    -------
    ndarray
        The distances at the times 0 to `t_max`.

    Examples
    --------
    >>> ls.tv_curve(ls.LAMP([0.5, 0.5], [[0.01, 0.99], [0.99, 0.01]]), 4).round(4)
    array([0.5   , 0.49  , 0.0049, 0.2425, 0.1164])
    >>> model = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
    >>> ls.tv_curve(model, 2, history=[1, 1, 0]).round(4)
    array([0.3333, 0.1167, 0.0642])
    >>> round(float(ls.tv_curve(model, 10, window=True)[10]), 6)
    0.080327
    """
    model, t_max = unstopped_model(model), whole_number(t_max, "t_max")
    past = _past(model, start, initial, history)
    refuse_beyond_memory(32 * t_max, f"A curve of {t_max:,} steps", "Use mixing_time.")
    chain, stationary, past, lead = _to_follow(model, stationary_distribution(model), past, window)
    later = Evolution(chain, stationary, n_jobs).distances(past, t_max + lead)
    return np.append(distances_of(past[-1]).max(), later)[lead:]


def mixing_time(
    model: GLAMP,
    delta: float = 0.25,
    *,
    start: Label | None = None,
    initial: Any = None,
    history: Any = None,
    window: bool = False,
    n_jobs: int | None = -1,
) -> int:
    """Return the first time from which the distance to the limit stays at or below `delta`.

    Parameters
    ----------
    model : LAMP or GLAMP
        The model.
    delta : float
        The total variation distance to reach, from 1e-13 to below 1.
    start : label, optional
        The first state. The default is the worst one.
    initial, history, window, n_jobs
        As for `tv_curve`.

    Returns
    -------
    int

    Raises
    ------
    UndefinedError
        If the model has no limit; the message gives the reason.
    TooLargeError
        If a large model, or one with a heavy tail, mixes so slowly that following it is hopeless.

    Notes
    -----
    The largest distance among k consecutive times never grows, so k in a row at or below `delta`
    settle the matter. Time advances by repeated squaring, so that its logarithm sets the cost, if
    ``k**2 * n**3`` is below about 1e11. A time beyond 1e12 has about 12 correct digits.

    Geometric lags make a lazy first-order chain after the first step. Another light tail is cut
    where less than 1e-21 of it remains, which moves the distance at time t by at most t * 1e-21. A
    heavy tail is kept whole: the curve is followed until a bound on all later distances is at or
    below `delta`.

    Examples
    --------
    >>> ls.mixing_time(ls.LAMP([0.5, 0.5], [[0.01, 0.99], [0.99, 0.01]]), 0.05)
    7
    >>> ls.mixing_time(ls.LAMP(ls.lags.power_law(1.5), [[0.9, 0.1], [0.2, 0.8]]), 0.05)
    556
    """
    if number_between(delta, "delta", 0, 1) < _SMALLEST_DELTA:
        raise ArgumentError(f"delta must be at least {_SMALLEST_DELTA}. Use tv_curve below that.")
    model = unstopped_model(model)
    past = _past(model, start, initial, history)
    return _times_to_reach(model, [delta], past, window, n_jobs)[0]


def times_to_reach(model: GLAMP, deltas: Iterable[float], start: Label | None = None) -> list[int]:
    """Return the mixing time for each of several positive distances."""
    return _times_to_reach(model, deltas, _past(model, start, None, None), False, -1)


def _times_to_reach(
    model: GLAMP, deltas: Iterable[float], past: FloatArray, window: bool, n_jobs: int | None
) -> list[int]:
    outcome = limit(model)
    if not outcome.exists:
        raise UndefinedError(f"The mixing time is not defined. {outcome.reason}")
    chain, stationary, past, lead = _to_follow(model, outcome.distribution, past, window)
    settling_time = _search(Evolution(chain, stationary, n_jobs), past)
    levels, largest = [delta * (1 + _TIE) for delta in deltas], distances_of(past).max()
    return [max(settling_time(level) - lead, 0) if largest > level else 0 for level in levels]


def _search(evolution: Evolution, past: FloatArray) -> Callable[[float], int]:
    """Return the function from a level to the time from which the distance stays at or below it."""
    model, stationary, n_jobs = evolution.model, evolution.stationary, evolution.n_jobs
    if is_geometric(model):
        strides = Strides(Evolution(lazy_chain(model), stationary, n_jobs))
        at_first, after_one_step = distances_of(past[-1]).max(), evolution.laws(past, 1)[1:]

        def settling_time(level: float) -> int:
            later = strides.settling_time(after_one_step, level)
            return later + 1 if later or at_first > level else 0

        return settling_time
    model = without_far_tail(model, _DROPPED_TAIL, _LARGEST_CUT // model.n_states)
    if model.lag_law.is_finite:
        return partial(Strides(Evolution(model, stationary, n_jobs)).settling_time, past)
    return partial(time_within_horizon, evolution, past)


def _past(model: GLAMP, start: Any, initial: Any, history: Any) -> FloatArray:
    """Return the laws up to time 0, with the shape (times, starts, states)."""
    n = model.n_states
    if history is not None:
        if start is not None or initial is not None:
            raise ArgumentError("Give only one of start (a state), initial (a law) and history.")
        codes = history_codes(model, history)
        codes = codes[-min(model.order, len(codes)) :]
        refuse_beyond_memory(
            32 * len(codes) * n, f"A history of {len(codes):,} laws", "Give its last part."
        )
        return (codes[:, None, None] == np.arange(n)).astype(float)
    if start is not None or initial is not None:
        return start_law(state_space(model), start, initial)[None, None]
    if n > _MOST_STARTS:
        raise TooLargeError(
            f"The worst of {n:,} starts needs dense {n:,} x {n:,} matrices, and the limit is "
            f"{_MOST_STARTS:,} states. Give one start."
        )
    return np.eye(n)[None]


class _Followed(NamedTuple):
    """A model whose distance at the time t + ``lead`` is the one that is asked for at t."""

    model: GLAMP
    stationary: FloatArray
    past: FloatArray  # of differences
    lead: int


def _to_follow(model: GLAMP, stationary: FloatArray, past: FloatArray, window: bool) -> _Followed:
    if not isinstance(window, bool | np.bool_):
        raise ArgumentError(f"window must be True or False, not {window!r}.")
    if not window:
        return _Followed(model, stationary, differences(past, stationary), 0)
    finite_weights(model.lag_law, "window=True")
    model = finite_version(model, "window=True")
    chain, (n_times, n_starts, n), k = to_markov_chain(model), past.shape, model.order
    refuse_beyond_memory(
        32 * n_starts * n**k, f"The laws of {n**k:,} tuples from each start", "Give one start."
    )
    laws = np.zeros((1, n_starts, n**k))
    if n_times == 1:  # a start stands for k equal states
        laws[..., np.arange(n) * sum(n**place for place in range(k))] = past
    else:
        codes = last_times(past, k)[:, 0].argmax(axis=1)
        laws[..., sum(int(code) * n**place for place, code in enumerate(codes[::-1]))] = 1
    stationary = _stationary_tuples(model, chain)
    return _Followed(chain, stationary, differences(laws, stationary), k - 1)


def _stationary_tuples(model: GLAMP, chain: GLAMP) -> FloatArray:
    """Return the law of k states in a row of the stationary process.

    Lags with the gcd g make g independent copies, interleaved. The chain on tuples may then have
    other stationary laws too, so the copies are put together here.
    """
    strand, g = one_strand(model)
    if g == 1 or model.n_states == 1:
        return stationary_distribution(chain)
    one = stationary_distribution(to_markov_chain(strand)).reshape([model.n_states] * strand.order)
    by_copy = reduce(np.multiply.outer, [one] * g)
    return by_copy.transpose(np.arange(model.order).reshape(g, -1).T.ravel()).ravel()
