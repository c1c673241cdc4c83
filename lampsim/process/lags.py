"""Lag laws, named or your own. With ``k=None`` the support is infinite; a k cuts it off."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lampsim._support.checks import number_between
from lampsim.errors import ArgumentError
from lampsim.process import _lag_shapes as shapes
from lampsim.process._lag_function import Tabulated, tabulated, weights_of
from lampsim.process._lag_law import LagLaw, checked_order, law_of_shape

__all__ = ["double_pareto", "from_function", "geometric", "log_normal", "power_law", "uniform"]


def uniform(k: int) -> LagLaw:
    """Return equal weights on the lags 1 to k.

    Parameters
    ----------
    k : int
        The largest lag. No uniform law has infinite support.

    Returns
    -------
    LagLaw

    Examples
    --------
    >>> ls.lags.uniform(4)
    LagLaw([0.25, 0.25, 0.25, 0.25])
    """
    if k is None:
        raise ArgumentError("There is no uniform law on infinitely many lags. Give a k.")
    return LagLaw(np.ones(checked_order(k)), normalize=True)


def geometric(ratio: float, k: int | None = None) -> LagLaw:
    """Return the law with w_i proportional to ``ratio ** i``.

    Parameters
    ----------
    ratio : float
        Each weight over the one before. Positive, and below 1 for infinite support.
    k : int, optional
        The largest lag.

    Returns
    -------
    LagLaw

    Examples
    --------
    >>> ls.lags.geometric(0.5)[:3]
    array([0.5  , 0.25 , 0.125])
    """
    ratio = number_between(ratio, _named("ratio", k), 0, 1 if k is None else math.inf)
    return law_of_shape(shapes.Geometric(ratio), k)


def power_law(exponent: float, k: int | None = None) -> LagLaw:
    """Return the law with w_i proportional to ``i ** -exponent``.

    Parameters
    ----------
    exponent : float
        Above 1 for infinite support, where E[W ** r] is finite only if ``exponent > r + 1``.
    k : int, optional
        The largest lag.

    Returns
    -------
    LagLaw

    Examples
    --------
    >>> ls.lags.power_law(2, k=2).weights(), ls.lags.power_law(2).mean
    (array([0.8, 0.2]), inf)
    """
    return law_of_shape(shapes.PowerLaw(_tail_exponent(exponent, "exponent", k)), k)


def log_normal(mu: float, sigma: float, k: int | None = None) -> LagLaw:
    """Return the law of a log-normal variable rounded up to a whole number.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation of the variable's logarithm.
    k : int, optional
        The largest lag.

    Returns
    -------
    LagLaw

    Examples
    --------
    >>> ls.lags.log_normal(0, 1)[:3].round(3)
    array([0.5  , 0.256, 0.108])
    """
    shape = shapes.LogNormal(number_between(mu, "mu"), number_between(sigma, "sigma", 0))
    return law_of_shape(shape, k)


def double_pareto(
    head_exponent: float, tail_exponent: float, knee: float, k: int | None = None
) -> LagLaw:
    """Return two power laws joined at a knee: w_i proportional to ``(i / knee) ** -exponent``.

    Parameters
    ----------
    head_exponent : float
        The exponent up to the knee. If it is negative, the weights rise.
    tail_exponent : float
        The exponent past the knee; above 1 for infinite support.
    knee : float
        The lag at which the two meet, from 1 to ten million.
    k : int, optional
        The largest lag.

    Returns
    -------
    LagLaw

    Examples
    --------
    >>> ls.lags.double_pareto(-1, 1, knee=2, k=4).weights() * 8 / 3
    array([0.5       , 1.        , 0.66666667, 0.5       ])
    """
    if not 1 <= number_between(knee, "knee") <= 1e7:
        raise ArgumentError(f"knee must be from 1 to ten million, not {knee!r}.")
    shape = shapes.DoublePareto(
        number_between(head_exponent, "head_exponent"),
        _tail_exponent(tail_exponent, "tail_exponent", k),
        float(knee),
    )
    return law_of_shape(shape, k)


def from_function(
    weight: Callable[[Any], Any], tail: Callable[[Any], Any] | None = None, k: int | None = None
) -> LagLaw:
    """Return the law with w_i proportional to ``weight(i)``, for i = 1, 2, 3, ...

    The function is read once, and the law keeps only numbers, so it can be pickled and saved. The
    first 65,536 weights are exact. Later ones are interpolated to about 1e-8, so from lag 32,768 on
    they must vary smoothly, unless they are negligible by then.

    Parameters
    ----------
    weight : callable
        Takes an array of lags, or one int. Its values need a finite sum, but not the sum 1. If they
        turn to 0 for good without first dying away, the law has finite support.
    tail : callable, optional
        Takes t, and returns the sum of the weights of the lags above t. It is checked against them.
        It is needed only if they fall so slowly that lags past 1e38 count, and not as a power.
    k : int, optional
        The largest lag. Any weights will then do.

    Returns
    -------
    LagLaw

    Raises
    ------
    ModelError
        If a weight is negative, the sum is infinite, the far weights are not smooth, the lags of
        positive weight have a period, or `tail` disagrees with `weight`.

    Notes
    -----
    A result that depends on the kind of the far tail, such as `convergence_rate` or
    `renewal.limit_law`, is given if the weights end in a plain power, and is otherwise refused.

    Examples
    --------
    >>> law = ls.lags.from_function(lambda i: 1 / (i * (i + 1)), tail=lambda t: 1 / (t + 1))
    >>> law[:3].round(4), law.mean, round(1 / law.sf(999_999))
    (array([0.5   , 0.1667, 0.0833]), inf, 1000000)
    """
    if not callable(weight):
        raise ArgumentError(f"weight must be a function of the lag, not {weight!r}.")
    if tail is not None and not callable(tail):
        raise ArgumentError(
            f"tail must be a function from t to the weight of the lags above t, not {tail!r}. It "
            "can be left out if the weights fall as a power, or faster."
        )
    found = tabulated(weight, tail) if k is None else weights_of(weight, checked_order(k))
    if isinstance(found, Tabulated):
        return law_of_shape(found, None)
    return LagLaw(found / found.max(), normalize=True)


def _named(name: str, k: int | None) -> str:
    return name if k is not None else f"With infinite support (k=None), {name}"


def _tail_exponent(value: float, name: str, k: int | None) -> float:
    return number_between(value, _named(name, k), 1 if k is None else -math.inf)
