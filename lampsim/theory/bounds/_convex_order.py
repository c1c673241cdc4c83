"""The fastest and the slowest lags of a given mean.

Let the second largest modulus of an eigenvalue of P belong to a real λ in (0, 1). The LAMP's rate r
then solves λ E[r^(-W)] = 1. As r^(-W) is convex in W, spreading W out about its mean raises the
left side, and with it r. Of the laws on 1, ..., k with a given mean, the least spread lies on the
two whole numbers beside that mean, and the most spread on 1 and k.
"""

import math
from typing import NamedTuple

import numpy as np

from lampsim._support.checks import number_between, refuse_beyond_memory, whole_number
from lampsim.errors import ArgumentError
from lampsim.process._lag_law import LagLaw

_ROUNDING = 1e-12  # the computed mean of a law may lie so far outside 1 to k


class ExtremeLaws(NamedTuple):
    """The least and the greatest lag law in the convex order, among those of one mean."""

    fastest: LagLaw
    slowest: LagLaw


def extreme_laws(mean: float, k: int) -> ExtremeLaws:
    """Return the lag laws of a given mean under which a LAMP converges fastest and slowest.

    Parameters
    ----------
    mean : float
        The mean lag, from 1 to `k`.
    k : int
        The longest lag allowed.

    Returns
    -------
    fastest, slowest : LagLaw
        Each has `k` weights. The first is on the two whole numbers beside `mean`, and the second
        on 1 and `k`.

    Notes
    -----
    They have the least and the greatest `convergence_rate` for every P whose eigenvalue of second
    largest modulus is real and positive, as that of a lazy reversible chain is. For a negative
    eigenvalue that is false, and so is the same claim for mixing times.

    Examples
    --------
    >>> fastest, slowest = ls.renewal.extreme_laws(1.7, 3)
    >>> fastest, slowest
    (LagLaw([0.3, 0.7, 0]), LagLaw([0.65, 0, 0.35]))
    >>> P = [[0.9, 0.1], [0.2, 0.8]]
    >>> [round(ls.convergence_rate(ls.LAMP(w, P)), 6) for w in (fastest, slowest)]
    [0.812831, 0.819665]
    """
    mean, k = number_between(mean, "mean"), whole_number(k, "k", 1)
    refuse_beyond_memory(48 * k, f"Two laws of {k:,} lags", "Lower k.")
    if not 1 - _ROUNDING <= mean <= k * (1 + _ROUNDING):
        raise ArgumentError(f"The lags 1 to {k} have a mean from 1 to {k}, not {mean:g}.")
    mean = min(max(mean, 1), k)
    return ExtremeLaws(
        _on_two_lags(math.floor(mean), math.ceil(mean), mean, k), _on_two_lags(1, k, mean, k)
    )


def _on_two_lags(short: int, long: int, mean: float, k: int) -> LagLaw:
    w = np.zeros(k)
    if short == long:
        w[short - 1] = 1
    else:
        w[short - 1] = (long - mean) / (long - short)
        w[long - 1] = (mean - short) / (long - short)
    return LagLaw(w)
