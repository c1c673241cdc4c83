"""How the distance to the stationary law falls when the lags have a heavy tail.

A sum of m heavy-tailed lags is large when one is, so Pr[e_t = m] ~ Pr[W > t] for each m >= 1.
With the fundamental matrix Z = (I - P + 1π)⁻¹, the law of X_t from the start p_0 therefore has

    p_t - π ~ Pr[W > t] Σ_{m >= 1} (p_0 P^m - π) = Pr[W > t] p_0 (Z - I).

The last factor is computed as (p_0 P - π) Z.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lampsim._support.checks import warn
from lampsim._support.types import FloatArray, Label
from lampsim.errors import AccuracyWarning, ArgumentError, HypothesisError, TooLargeError
from lampsim.process._lag_law import require_known_tail
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP
from lampsim.process._probabilities import start_law
from lampsim.sequences._states import state_space
from lampsim.theory._scope import unstopped_model
from lampsim.theory.markov._fundamental import GreenFunction, times_fundamental
from lampsim.theory.mixing._stationary import stationary_distribution

MOST_STARTS = 2000
_EPSILON = np.finfo(float).eps


def distance_asymptote(
    model: GLAMP, t: ArrayLike, start: Label | None = None, *, initial: Any = None
) -> Any:
    """Return ``K Pr[W > t]``, whose ratio to `tv_curve` tends to 1 if the lags are heavy-tailed.

    However fast P mixes, one long lag can reach back to the start. The constant is
    ``K = max_x sum_y |(Z - I)[x, y]| / 2``, where ``Z = inv(I - P + 1π)``. P may be periodic.

    Parameters
    ----------
    model : LAMP
        With one closed class, and power-law, double Pareto or log-normal lags of infinite support.
    t : int or array_like
        The time, or several. At 0 the result is K itself.
    start : label, optional
        The first state. The default is the worst one, for up to 2,000 states.
    initial : array_like or mapping, optional
        The law of the first state.

    Returns
    -------
    float or ndarray

    Raises
    ------
    HypothesisError
        If the lags are bounded or geometric. Then see `convergence_rate`.
    UndefinedError
        If there are several closed classes.

    Examples
    --------
    >>> model = ls.LAMP(ls.lags.power_law(1.5), [[0.9, 0.1], [0.2, 0.8]])
    >>> round(ls.distance_asymptote(model, 2000), 4), round(float(ls.tv_curve(model, 2000)[-1]), 4)
    (0.0266, 0.0265)
    """
    model = unstopped_model(model)
    lags = model.lag_law
    require_known_tail(lags, "The asymptote of the distance")
    if lags.is_finite or lags.family == "geometric":
        raise HypothesisError(
            f"The distance falls like Pr[W > t] only if that tail is heavier than any exponential, "
            f"and that of {lags!r} is not. convergence_rate gives the exponential rate."
        )
    times = np.asarray(t)
    if times.dtype.kind not in "iuf" or not np.all((times >= 0) & (times == np.floor(times))):
        raise ArgumentError(f"t must be a whole number from 0 up, or an array of them, not {t!r}.")

    law = stationary_distribution(model)
    if start is None and initial is None:
        rows = _rows_from_every_start(model.P, law)
    else:
        first = start_law(state_space(model), start, initial)
        rows = iter([times_fundamental(first @ model.P - law, model.P, law)])
    constant, error = np.max([(abs(row).sum(), errors.sum()) for row, errors in rows], axis=0) / 2
    if error > 1e-6 * constant + 1e-10:
        warn(f"The constant K is {constant:.6g}, but only to within {error:.1e}.", AccuracyWarning)
    values = constant * lags.sf(times)
    return values if values.ndim else float(values)


def _rows_from_every_start(
    P: TransitionMatrix, law: FloatArray
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Yield each row of Z - I = (P - 1π) G (I - 1π), with a bound on the error of each entry."""
    if len(P) > MOST_STARTS:
        raise TooLargeError(
            f"The worst start is found among up to {MOST_STARTS:,} states, and the model has "
            f"{len(P):,}. Give one start."
        )
    moves = P.toarray()
    green = GreenFunction(moves, root=int(law.argmax()))
    losses = green.visits(law)
    for gains in map(green.visits, moves):
        difference, sizes = gains - losses, gains + losses
        yield (
            difference - difference.sum() * law,
            8 * len(P) * _EPSILON * (sizes + sizes.sum() * law),
        )
