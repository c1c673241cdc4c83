"""The distance to the stationary law π, and the mixing time.

    d(t) = max over the starts of (1/2) sum_y |p_t(y) - π(y)|

The difference p_t - π obeys the same recursion as p_t, and it is the difference that is followed.
So rounding shrinks along with it, and a distance of 1e-200 still has its digits.

A step of a stochastic matrix makes no difference larger. Hence d(t) is at most the largest of the k
distances before it, for a GLAMP too, and k in a row at or below δ prove that all later ones are.
"""

from typing import Any

import numpy as np
from scipy import sparse

from lampsim._support.checks import number_between, refuse_beyond_memory, whole_number
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray, Label
from lampsim.errors import ArgumentError, TooLargeError, UndefinedError
from lampsim.process._matrix import TransitionMatrix, average_matrix
from lampsim.process._models import GLAMP, LAMP, require_model, with_lags
from lampsim.process._probabilities import start_law
from lampsim.sequences._states import state_space
from lampsim.theory._scope import without_far_tail
from lampsim.theory.mixing._limit import limit
from lampsim.theory.mixing._marginals import laws_over_time
from lampsim.theory.mixing._stationary import stationary_distribution
from lampsim.theory.mixing._strides import Strides, cheapest_strides

_MOST_STARTS = 5000
_MOST_WORK, _MOST_SQUARING_WORK = 1e11, 3e10  # multiplications
_LARGEST_CUT = 2048  # the largest n * k to which a light tail is cut
_STEP_OVERHEAD = 1e5  # what Python adds to a step, in multiplications
_MOST_POWER_BYTES = 2**31
_MOST_SQUARINGS = 1100
_TIE = 2e-14  # a distance that equals delta but for this share of it is at delta
_SMALLEST_DELTA = 1e-13
_DROPPED_TAIL = 1e-21
_UNFELT_TAIL = 1e-280


def tv_curve(
    model: GLAMP, t_max: int, start: Label | None = None, *, initial: Any = None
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

    Returns
    -------
    ndarray
        The distances at the times 0 to `t_max`.

    Examples
    --------
    >>> ls.tv_curve(ls.LAMP([0.5, 0.5], [[0.01, 0.99], [0.99, 0.01]]), 4).round(4)
    array([0.5   , 0.49  , 0.0049, 0.2425, 0.1164])
    """
    starts, t_max = _starts(model, start, initial), whole_number(t_max, "t_max")
    refuse_beyond_memory(8 * t_max, f"A curve of {t_max:,} steps", "Use mixing_time.")
    stationary = stationary_distribution(model)
    return _curve(model, _differences(starts, stationary), stationary, t_max)


def mixing_time(model: GLAMP, delta: float = 0.25, *, start: Label | None = None) -> int:
    """Return the first time from which the distance to the limit stays at or below `delta`.

    Parameters
    ----------
    model : LAMP or GLAMP
        The model.
    delta : float
        The total variation distance to reach, from 1e-13 to below 1.
    start : label, optional
        The first state. The default is the worst one.

    Returns
    -------
    int

    Raises
    ------
    UndefinedError
        If the model has no limit; the message gives the reason.
    TooLargeError
        If a large model mixes so slowly that following it is hopeless.

    Notes
    -----
    The largest distance among k consecutive times never grows, so k in a row at or below `delta`
    settle the matter. Time advances by repeated squaring, so that its logarithm sets the cost, if
    ``k**2 * n**3`` is below about 3e10; for a GLAMP, ``k**3 * n**3``. A time beyond 1e12 has about
    12 correct digits.

    Geometric lags need no window: after the first step they make a lazy first-order chain. Another
    light tail is cut where less than 1e-21 of it remains, which moves the distance at time t by at
    most t * 1e-21. A heavy tail is kept whole: the exact curve is followed until a bound on all
    later distances is at or below `delta`.

    Examples
    --------
    >>> ls.mixing_time(ls.LAMP([0.5, 0.5], [[0.01, 0.99], [0.99, 0.01]]), 0.05)
    7
    """
    if number_between(delta, "delta", 0, 1) < _SMALLEST_DELTA:
        raise ArgumentError(f"delta must be at least {_SMALLEST_DELTA}. Use tv_curve below that.")
    return time_to_reach(model, delta, start)


def time_to_reach(model: GLAMP, delta: float, start: Label | None = None) -> int:
    """Return the mixing time for any positive ``delta``."""
    starts, outcome = _starts(model, start, None), limit(model)
    if not outcome.exists:
        raise UndefinedError(f"The mixing time is not defined. {outcome.reason}")
    stationary, level = outcome.distribution, delta * (1 + _TIE)
    first = _differences(starts, stationary)
    if _distance(first) <= level:
        return 0
    if not model.lag_law.is_finite and model.lag_law.family == "geometric":
        return 1 + _time_by_stepping(_lazy_chain(model), first @ model.P, stationary, level)
    model = without_far_tail(model, _DROPPED_TAIL, _LARGEST_CUT // model.n_states)
    if not model.lag_law.is_finite:
        return _time_by_renewal_bound(model, first, stationary, level)
    return _time_by_stepping(_without_unfelt_lags(model), first, stationary, level)


def _starts(model: GLAMP, start: Any, initial: Any) -> FloatArray:
    n = require_model(model).n_states
    if start is not None or initial is not None:
        return start_law(state_space(model), start, initial)[None, :]
    if n > _MOST_STARTS:
        raise TooLargeError(
            f"The worst of {n:,} starts needs dense {n:,} x {n:,} matrices, and the limit is "
            f"{_MOST_STARTS:,} states. Give one start."
        )
    return np.eye(n)


def _differences(laws: FloatArray, stationary: FloatArray) -> FloatArray:
    """Return each row less π. The heaviest entry comes from the rest: 1 - π(x) may cancel."""
    differences = laws - stationary
    heaviest = (np.arange(len(laws)), laws.argmax(axis=1))
    differences[heaviest] = 0
    differences[heaviest] = -differences.sum(axis=1)
    return differences


def _distance(differences: FloatArray) -> float:
    return float(abs(differences).sum(axis=-1).max() / 2)


def _curve(
    model: GLAMP, first: FloatArray, stationary: FloatArray, t_max: int, clamp: bool = True
) -> FloatArray:
    differences = laws_over_time(model, first, t_max, stationary=stationary, clamp=clamp)
    with progress_bar("distances", None, differences, t_max + 1) as shown:
        return np.fromiter(map(_distance, shown), float, t_max + 1)


def _lazy_chain(model: GLAMP) -> LAMP:
    """With geometric lags of ratio r, p_{t+1} = p_t (r I + (1 - r) P) from t = 1 on."""
    ratio = model.lag_law.parameters["ratio"]
    stay = TransitionMatrix(sparse.eye_array(model.n_states))
    return LAMP([1], average_matrix((stay, model.P), np.array([ratio, 1 - ratio])))


def _without_unfelt_lags(model: GLAMP) -> GLAMP:
    """Drop the last lags if they have no weight, or so little that squaring would underflow."""
    k = np.count_nonzero(model.lag_law.sf(np.arange(model.order)) > _UNFELT_TAIL)
    return model if k == model.order else with_lags(model, model.w[:k], model.f[:k])


def _too_slow(n_steps: int) -> TooLargeError:
    return TooLargeError(
        f"Mixing is not certain after {n_steps:,} steps, and the model is too large to go on. "
        "Give one start or a larger delta, or estimate the time from convergence_rate."
    )


def _time_by_stepping(model: GLAMP, first: FloatArray, stationary: FloatArray, level: float) -> int:
    """Follow the curve until k distances in a row are low, or until squaring would be cheaper."""
    k, strides = model.order, cheapest_strides(model)
    can_square = strides.work <= _MOST_SQUARING_WORK
    work_of_step = _STEP_OVERHEAD + first.size * k + len(first) * model.P.nnz / 4
    budget = strides.work if can_square else _MOST_WORK
    n_steps = int(budget / work_of_step) + 2 * k
    steps = laws_over_time(model, first, n_steps, stationary=stationary)
    settled_from = 0
    with progress_bar("mixing time", None, steps, n_steps + 1) as shown_steps:
        for t, differences in enumerate(shown_steps):
            if _distance(differences) > level:
                settled_from = t + 1
            elif t + 1 - settled_from >= k:
                return settled_from
    if not can_square:
        raise _too_slow(n_steps)
    return _time_by_squaring(strides, np.repeat(first[:, None, :], k, axis=1), stationary, level)


def _time_by_squaring(
    strides: Strides, window: FloatArray, stationary: FloatArray, level: float
) -> int:
    """Double the stride until a whole window is low, then halve it to find the last that is not."""

    def advanced(window: FloatArray, power: FloatArray) -> FloatArray:
        bar.update()
        later = strides.advanced(window, power)
        return later - later.sum(axis=-1, keepdims=True) * stationary

    time, powers = 0, [strides.one_step()]
    with progress_bar("mixing time, by squaring", None) as bar:
        while _distance(later := advanced(window, powers[-1])) > level:
            # A stride that shrank the differences a great deal would leave little but rounding.
            can_lengthen = _distance(later) > _distance(window) / 4
            window, time = later, time + 2 ** (len(powers) - 1)
            if len(powers) > _MOST_SQUARINGS or len(powers) * powers[0].nbytes > _MOST_POWER_BYTES:
                raise _too_slow(time)
            if can_lengthen:
                powers.append(strides.squared(powers[-1]))
        for exponent in reversed(range(len(powers) - 1)):
            if _distance(later := advanced(window, powers[exponent])) > level:
                window, time = later, time + 2**exponent
    # This is the last window with a distance above the level, which must be its oldest.
    return time + 2 - window.shape[1]


def _time_by_renewal_bound(
    model: GLAMP, first: FloatArray, stationary: FloatArray, level: float
) -> int:
    """Find a horizon past which no distance can exceed the level, then read the exact curve.

    For any t >= L, follow the lags back from t until they pass t - L. The last stop before that
    is s back with the chance u_s Pr[W > L - 1 - s], where u_s is the chance of a stop at s. Given
    that, X_t is the state at that stop moved on by the lags that sum to s. So

        d(t) <= sum over s < L of g_s Pr[W > L - 1 - s],

    where g_s, in ``gaps``, is u_s times the worst distance of such a move from π. It is the curve
    of the recursion in which a lag that reaches before the start is dropped (``clamp=False``).
    """
    everywhere, horizon = _differences(_starts(model, None, None), stationary), 32
    while horizon * everywhere.size * (horizon + model.n_states) <= _MOST_WORK:
        gaps = _curve(model, everywhere, stationary, horizon - 1, clamp=False)
        if gaps @ model.lag_law.sf(np.arange(horizon)[::-1]) <= level:
            curve = _curve(model, first, stationary, horizon)
            return int(np.flatnonzero(curve > level)[-1]) + 1
        horizon *= 2
    raise _too_slow(horizon // 2)
