"""Dependence between two times of the stationary process, and the variance of a long average.

With C_m the law of (X_0, X_m), and D_m = C_m - π π its deviation from independence,

    Cov[g(X_0), g(X_m)] = g D_m g,
    I(X_0; X_m) = sum over x and y of C_m ln(C_m / π π) - D_m.

No term of that sum is negative, so a tiny information keeps its digits.

Let g have mean 0, and let h solve Poisson's equation h - P h = g for the average matrix P. Summing
the recursion of the pair laws C_m over m >= 1 gives the asymptotic variance

    σ² = Var g + 2 s h,    where s = sum over i of w_i (sum over m < i of g C_m.T) P^(f(i)).

Those two terms cancel if the process is nearly periodic. But the sum of g(X_t) is, up to bounded
terms, that of the martingale differences h(X_t) - E[h(X_t) | past]. So also

    σ² = E Var[h(X_t) | past],

a sum of squares. That form fails in turn when h is huge, as it is if the process mixes slowly.
"""

import math
from collections.abc import Mapping
from itertools import islice, product
from typing import Any

import numpy as np
from scipy import special

from lampsim._support.checks import refuse_beyond_time, warn, whole_number
from lampsim._support.types import FloatArray
from lampsim._support.values import is_pandas
from lampsim.errors import AccuracyError, AccuracyWarning, ArgumentError, UndefinedError
from lampsim.process._models import GLAMP
from lampsim.sequences._states import StateSpace, state_space
from lampsim.theory._scope import has_long_tail, unstopped_model
from lampsim.theory.dynamics._pair_laws import PairLaws, solve_pair_laws
from lampsim.theory.fourier._density import SpectralDensity
from lampsim.theory.markov._fundamental import GreenFunction

_TOLERANCE = 1e-6
_NEARLY_CANCELLED = 1e-3
# (1 + d) ln(1 + d) - d is d² times the series with these coefficients.
_SERIES = [(-1) ** j / ((j + 1) * (j + 2)) for j in range(8)]


def pair_distribution(model: GLAMP, lag: int) -> FloatArray:
    """Return ``Pr[X_0 = x, X_lag = y]`` in the stationary process.

    The pair laws solve ``C_m = sum_i w_i C_{m-i} P^(f(i))``, with ``C_0 = diag(π)`` and
    ``C_{-m} = C_m.T``. The work is of order ``k * n**3``. If ``k * n**2`` is below 1,000 and
    k is at most 20, each entry has full relative accuracy. Otherwise its error is below
    ``1e-8 * π[x] * π[y]``, or below 1e-13 of the rarest flow ``π[x] * P[x, y]``.

    Infinite support is cut only if less than 1e-16 lies past lag 512. Otherwise the law comes from
    the spectral density, for up to 200 states. Its error is computed, is usually
    ``1e-11 * sqrt(π[x] * π[y])``, and above 1e-8 of that gives an `AccuracyWarning`.

    Parameters
    ----------
    model : LAMP or GLAMP
        With one closed class.
    lag : int
        Of either sign.

    Returns
    -------
    ndarray
        Of shape ``(n_states, n_states)``.

    Examples
    --------
    >>> 39 * ls.pair_distribution(ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]), 1)
    array([[22.,  4.],
           [ 4.,  9.]])
    """
    model, (distance, is_backwards) = unstopped_model(model), signed_lag(lag)
    if has_long_tail(model):
        pairs = SpectralDensity(model).pair_law(distance)
    else:
        _refuse_too_many_lags(model, distance)
        pairs = next(islice(solve_pair_laws(model).laws(), distance, None))
    return pairs.T if is_backwards else pairs


def autocorrelation(model: GLAMP, max_lag: int, values: Any = None) -> FloatArray:
    """Return the correlation of g(X_0) and g(X_m) in the stationary process, for m to `max_lag`.

    Parameters
    ----------
    model : LAMP or GLAMP
        With one closed class.
    max_lag : int
        The last lag.
    values : callable, mapping or array_like, optional
        The function g of the state. The default is the labels themselves, if they are numbers.

    Returns
    -------
    ndarray
        Of length ``max_lag + 1``, starting with 1.

    Examples
    --------
    >>> ls.autocorrelation(ls.LAMP([0, 1], [[0.9, 0.1], [0.2, 0.8]]), 4).round(2) + 0
    array([1.  , 0.  , 0.7 , 0.  , 0.49])
    """
    model, max_lag = unstopped_model(model), whole_number(max_lag, "max_lag")
    pairs = _solved(model, max_lag)
    g, variance = centred_values(values, state_space(model), pairs.stationary, must_vary=True)
    if isinstance(pairs, SpectralDensity):
        return pairs.autocorrelations(g, max_lag)
    deviations = islice(pairs.deviations(), max_lag + 1)
    return np.array([g @ deviation @ g for deviation in deviations]) / variance


def mutual_information(model: GLAMP, max_lag: int) -> FloatArray:
    """Return the mutual information of X_0 and X_m in nats, for m from 0 to `max_lag`.

    Examples
    --------
    >>> ls.mutual_information(ls.LAMP([0, 1], [[0.9, 0.1], [0.2, 0.8]]), 2).round(3)
    array([0.637, 0.   , 0.253])
    """
    model, max_lag = unstopped_model(model), whole_number(max_lag, "max_lag")
    pairs = _solved(model, max_lag)
    deviations = islice(pairs.deviations(), max_lag + 1)
    return np.array([_information(deviation, pairs.stationary) for deviation in deviations])


def asymptotic_variance(model: GLAMP, values: Any = None) -> float:
    """Return the limit of T times the variance of the average of g(X_t) over T steps.

    Parameters
    ----------
    model, values
        As for `autocorrelation`.

    Returns
    -------
    float
        The sum of the autocovariances at all lags, in closed form.

    Examples
    --------
    >>> round(27 * ls.asymptotic_variance(ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]])), 9)
    34.0
    """
    return _variances(unstopped_model(model), values, must_vary=False)[1]


def effective_sample_size(model: GLAMP, length: int, values: Any = None) -> float:
    """Return how many independent draws a long average of g(X_t) over `length` steps is worth.

    Parameters
    ----------
    model, values
        As for `autocorrelation`.
    length : int
        The number of steps.

    Returns
    -------
    float

    Examples
    --------
    >>> round(ls.effective_sample_size(ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]]), 1700), 6)
    300.0
    """
    length = whole_number(length, "length", 1)
    return samples_worth(length, *_variances(unstopped_model(model), values, must_vary=True))


def signed_lag(lag: Any) -> tuple[int, bool]:
    """Return the size of a lag, and whether it points backwards."""
    lag = whole_number(lag, "lag", -(2**62))
    return abs(lag), lag < 0


def centred_values(
    values: Any, space: StateSpace, law: FloatArray, must_vary: bool
) -> tuple[FloatArray, float]:
    """Return a function of the state, as a vector of mean 0 under ``law``, and its variance."""
    if values is None:
        values = space.labels
    elif isinstance(values, Mapping) or is_pandas(values, "Series"):
        values = space.spread(values)
    elif callable(values):
        values = [values(label) for label in space.labels]
    g = np.asarray(values, dtype=object)
    is_real = g.shape == law.shape and not any(isinstance(x, str | bytes) for x in g)
    try:
        g = g.astype(float)
    except (TypeError, ValueError):
        is_real = False
    if not is_real or not np.isfinite(g).all():
        raise ArgumentError(
            f"values must give a finite number for each of the {len(space)} states: a list, a "
            "function, or a mapping such as {state: 1}. Only numeric labels serve as their own."
        )
    if must_vary and np.ptp(g[law > 0]) == 0:
        raise UndefinedError("values is the same on every state that occurs: it has no variance.")
    g = g - g[law.argmax()]  # first, or the mean's rounding could outweigh the rare states
    g = g - law @ g
    return g, float(law @ g**2)


def samples_worth(length: float, variance: float, asymptotic_variance: float) -> float:
    """Return the effective sample size; it is infinite for an average that does not fluctuate."""
    return length * variance / asymptotic_variance if asymptotic_variance > 0 else math.inf


def _refuse_too_many_lags(model: GLAMP, lag: int) -> None:
    seconds = lag * (1e-5 + 1e-9 * model.n_states**2)
    refuse_beyond_time(seconds, f"The pair laws up to lag {lag:,}", "Ask for a shorter lag.")


def _solved(model: GLAMP, max_lag: int) -> PairLaws | SpectralDensity:
    _refuse_too_many_lags(model, max_lag)
    return SpectralDensity(model) if has_long_tail(model) else solve_pair_laws(model)


def _information(deviation: FloatArray, stationary: FloatArray) -> float:
    occurs = stationary > 0
    deviation, law = deviation[np.ix_(occurs, occurs)], stationary[occurs]
    independent = np.outer(law, law)
    joint = np.maximum(independent + deviation, 0)
    # The logarithm of π π is taken as a sum, since the product itself may underflow.
    terms = -special.entr(joint) - joint * np.add.outer(np.log(law), np.log(law)) - deviation
    is_close = abs(deviation) < 0.02 * independent
    ratios = deviation[is_close] / independent[is_close]
    terms[is_close] = (
        deviation[is_close] * ratios * np.polynomial.polynomial.polyval(ratios, _SERIES)
    )
    return float(terms.sum())


def _variances(model: GLAMP, values: Any, must_vary: bool) -> tuple[float, float]:
    """Return Var g and σ². Interleaved strands are independent, so one has the same σ² as all."""
    if has_long_tail(model):
        density = SpectralDensity(model)
        g, variance = centred_values(values, state_space(model), density.stationary, must_vary)
        return variance, density.asymptotic_variance(g)
    pairs = solve_pair_laws(model)
    g, variance = centred_values(values, state_space(model), pairs.stationary, must_vary)
    if not variance:
        return 0.0, 0.0
    green = GreenFunction(pairs.strand.P.toarray(), int(pairs.stationary.argmax()))
    h = green.times(g)
    mean_lag = pairs.strand.lag_law.mean
    pair_error = (
        2 * mean_lag * pairs.error * (pairs.stationary @ abs(g)) * (pairs.stationary @ abs(h))
    )
    source = _source(pairs, g)
    if pair_error > _TOLERANCE * (variance + 2 * source @ h):
        pairs = solve_pair_laws(model, keep_rare_flows=True)
        source = _source(pairs, g)

    total = float(variance + 2 * source @ h)
    rounding = (len(g) + 8) * np.finfo(float).eps
    error = 2 * rounding * (_source(pairs, abs(g)) @ abs(h) + abs(green.visits(source)) @ abs(g))
    if abs(total) + error < _NEARLY_CANCELLED * variance:
        total = _martingale_variance(pairs, h)
        is_rounding = total <= rounding**2 * (pairs.stationary @ h**2)
        return variance, 0.0 if is_rounding else total
    cause = "values has nearly the same mean on parts of the model that hardly ever meet"
    if error > total / 10:
        raise AccuracyError(f"Rounding decides the asymptotic variance: {cause}. Take one part.")
    if error > _TOLERANCE * total:
        warn(f"The asymptotic variance may be out by {error:.1e}: {cause}.", AccuracyWarning)
    return variance, total


def _source(pairs: PairLaws, g: FloatArray) -> FloatArray:
    """Return the row s."""
    model, source = pairs.strand, np.zeros(len(g))
    for lag, running_sum in enumerate(np.cumsum(pairs.first @ g, axis=0), start=1):
        source += model.w[lag - 1] * (running_sum @ model.matrices[model.f[lag - 1]])
    return source


def _martingale_variance(pairs: PairLaws, h: FloatArray) -> float:
    """Add the variance of h(X_t) given the lag to the variance between the lags' means."""
    model, total = pairs.strand, 0.0
    means = [matrix @ h for matrix in model.matrices]
    weights = [np.where(model.f == number, model.w, 0) for number in range(len(means))]
    for matrix, mean, own in zip(model.matrices, means, weights, strict=True):
        spreads = (matrix.toarray() * (h - mean[:, None]) ** 2).sum(axis=1)
        total += own.sum() * (pairs.stationary @ spreads)
    for older, newer in product(range(len(means)), repeat=2):
        squares = (means[older][:, None] - means[newer]) ** 2
        for gap in range(1, model.order):
            total += (weights[older][gap:] @ weights[newer][:-gap]) * np.vdot(
                pairs.first[gap], squares
            )
    return float(total)
