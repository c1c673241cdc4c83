"""The mixing of the whole future, from the time at which lines of descent meet.

Follow the lags back from each of the times t, ..., t + k - 1, until all lines pass through one time
t - D. Given those lags, the window X_t, ..., X_{t+k-1} is drawn from X_{t-D} by one kernel, which
is the same for the stationary process. And the window decides the law of all that follows it. So
the distance of (X_t, X_{t+1}, ...) from the stationary process has

    d(t) <= Δ(t) <= E[d(t - D)],   with d = 1 at negative times.

The law of D comes from a chain on the sets of times that the lines occupy.
"""

from typing import Any

import numpy as np
from scipy import sparse

from lampsim._support.checks import whole_number
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray, Label
from lampsim.errors import HypothesisError, TooLargeError
from lampsim.process._lag_law import LagLaw
from lampsim.process._models import GLAMP, as_lag_law
from lampsim.theory._scope import unstopped_model
from lampsim.theory.exponent._limit_laws import longest_lag
from lampsim.theory.mixing._distance import tv_curve

_MOST_LAGS = 18
_LATEST = 50_000
_NEGLIGIBLE = 1e-300
_ONE_LINE = 1  # the set that holds the present time alone
_THEOREM = "The bound on the whole future"


def meeting_law(w: Any, j_max: int) -> FloatArray:
    """Return the law of the depth D at which the lines of descent of k consecutive times meet.

    The lines of the times ``t, ..., t + k - 1`` first all pass through the time ``t - D``.

    Parameters
    ----------
    w : array_like, LagLaw or model
        The lag law. The longest lag k is at most 18, as there are ``2 ** k`` sets of lines.
    j_max : int
        The last depth.

    Returns
    -------
    ndarray
        ``Pr[D = j]``, for j from 0 to `j_max`.

    Raises
    ------
    HypothesisError
        If the lags have a common factor, or infinite support.

    Examples
    --------
    >>> ls.bounds.meeting_law([0.5, 0.5], 3)
    array([0.5   , 0.25  , 0.125 , 0.0625])
    """
    return _meeting(as_lag_law(w), whole_number(j_max, "j_max", 0, _LATEST))[0]


def window_curve(
    model: GLAMP, t_max: int, start: Label | None = None, *, history: Any = None
) -> FloatArray:
    """Return an upper bound on the distance of the whole future from the stationary process.

    It is ``E[d(t - D)]``, where d is `tv_curve` and D has the `meeting_law`. The distance itself is
    ``tv_curve(model, t_max, window=True)``, which needs all ``n ** k`` tuples; this needs none.

    Parameters
    ----------
    model : LAMP or GLAMP
        With one closed class, and at most 18 lags.
    t_max : int
        The last time.
    start : label, optional
        The first state. The default is the worst one.
    history : sequence of labels, optional
        The states so far, as for `tv_curve`.

    Returns
    -------
    ndarray
        The bounds for ``(X_t, X_{t+1}, ...)``, at the times t from 0 to `t_max`.

    Raises
    ------
    HypothesisError
        If the lags have a common factor, or infinite support.

    Examples
    --------
    >>> model = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
    >>> ls.bounds.window_curve(model, 10)[10].round(6), ls.tv_curve(model, 10)[10].round(6)
    (np.float64(0.120456), np.float64(0.079022))
    """
    model, t_max = unstopped_model(model), whole_number(t_max, "t_max", 0, _LATEST)
    meets_at, meets_later = _meeting(model.lag_law, t_max)
    distances = tv_curve(model, t_max, start, history=history)
    return np.convolve(meets_at, distances)[: t_max + 1] + meets_later


def _meeting(law: LagLaw, j_max: int) -> tuple[FloatArray, FloatArray]:
    """Return Pr[D = j] and Pr[D > j], both without a subtraction."""
    k = _checked_longest_lag(law)
    step_back = _chain_on_sets(law, k).T.tocsr()
    masses = np.zeros(2**k)
    masses[-1] = 1  # at the time t + k - 1, every time of the window has a line
    for _ in range(k - 1):
        masses = step_back @ masses
    meets_at, meets_later = np.zeros(j_max + 1), np.full(j_max + 1, _NEGLIGIBLE)
    with progress_bar("lines of descent", None, range(j_max + 1)) as depths:
        for j in depths:
            meets_at[j], masses[_ONE_LINE] = masses[_ONE_LINE], 0
            if (apart := masses.sum()) < _NEGLIGIBLE:
                break
            meets_later[j], masses = apart, step_back @ masses
    return meets_at, meets_later


def _chain_on_sets(law: LagLaw, k: int) -> sparse.csr_array:
    """Move the present one time back. Bit b of a set says that a line is b before the present.

    A line that is at the present draws its lag, and merges with any line where it lands.
    """
    waiting, hopping = np.arange(0, 2**k, 2), np.arange(1, 2**k, 2)

    def moves(chance: float, sets: Any, next_sets: Any) -> sparse.csr_array:
        return sparse.csr_array((np.full(len(sets), chance), (sets, next_sets)), shape=(2**k,) * 2)

    chain = moves(1.0, waiting, waiting >> 1)
    for lag in law.support:
        chain += moves(law[lag - 1], hopping, (hopping >> 1) | (1 << (lag - 1)))
    return chain


def _checked_longest_lag(law: LagLaw) -> int:
    k = longest_lag(law, _THEOREM)
    if law.gcd > 1:
        raise HypothesisError(
            f"{_THEOREM} needs lags with gcd 1. These are all multiples of {law.gcd}, so the lines "
            "of descent of neighbouring times never meet. Divide the lags by that factor to study "
            "one of the interleaved strands."
        )
    if k > _MOST_LAGS:
        raise TooLargeError(
            f"The lines of descent of {k} times can occupy 2^{k} sets, and the limit is "
            f"{_MOST_LAGS} lags. tv_curve gives the distance of one state, which is a lower bound."
        )
    return k
