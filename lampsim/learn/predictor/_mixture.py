"""Mixtures with fixed shares, by which the parts are sized and chosen.

With q_ej the probability that part j gives the held-out event e, of weight c_e, the shares maximise

    sum_e c_e log sum_j g_j q_ej  -  C sum_j g_j     over g >= 0,     C = sum_e c_e.

The problem is concave, and its maximum has sum_j g_j = 1 without being told to.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize

from lampsim._support.types import FloatArray
from lampsim.process.predictor._parts import KINDS

RETURN_RATIOS = (0.0, 0.5, 0.9, 0.99, 0.999)
_TINY = 1e-12
# A kind of part must gain this many nats, and these many more for each part and each event.
_PRICE_OF_A_KIND, _PRICE_OF_A_PART, _PRICE_AN_EVENT = 2.0, 1.0, 2e-4


class FixedShares(NamedTuple):
    shares: FloatArray
    probabilities: FloatArray  # of each event
    log_likelihood: float


def best_mixture(by_part: FloatArray, weights: FloatArray) -> FixedShares:
    """Fit the shares of the columns of ``by_part``. None is quite 0, so nothing is ruled out."""
    n_parts, frequencies = by_part.shape[1], weights / weights.sum()
    least = 0.01 / (weights.sum() + n_parts)
    shares = (_two_shares if n_parts == 2 else _many_shares)(by_part, frequencies, least)
    mixed = by_part @ shares
    return FixedShares(shares, mixed, float(weights @ np.log(mixed)))


def _two_shares(by_part: FloatArray, frequencies: FloatArray, least: float) -> FloatArray:
    """Find the first share as the root of the slope. Choosing the lags asks this many times."""
    excess, second = by_part[:, 0] - by_part[:, 1], by_part[:, 1] + _TINY

    def slope(share: float) -> float:
        return float(frequencies @ (excess / (second + share * excess)))

    if slope(least) <= 0:
        return np.array([least, 1 - least])
    if slope(1 - least) >= 0:
        return np.array([1 - least, least])
    first = optimize.brentq(slope, least, 1 - least, xtol=1e-6)
    return np.array([first, 1 - first])


def _many_shares(by_part: FloatArray, frequencies: FloatArray, least: float) -> FloatArray:
    def loss(shares: FloatArray) -> tuple[float, FloatArray]:
        mixed = by_part @ shares + _TINY
        return shares.sum() - frequencies @ np.log(mixed), 1 - (frequencies / mixed) @ by_part

    n_parts = by_part.shape[1]
    found = optimize.minimize(
        loss,
        np.full(n_parts, 1 / n_parts),
        jac=True,
        bounds=[(least, None)] * n_parts,
        options={"maxiter": 100, "ftol": 1e-10, "gtol": 1e-6},
    )
    return found.x / found.x.sum()


def worthwhile_kinds(
    by_part: FloatArray, kind_of_each: np.ndarray, weights: FloatArray
) -> tuple[str, ...]:
    """Return the kinds whose mixture has the best log-likelihood, less their price."""
    offered = [kind for kind in KINDS if kind in kind_of_each]
    choices = [
        kinds
        for size in range(1, len(offered) + 1)
        for kinds in combinations(offered, size)
        if kinds != ("repeats",)  # alone, they would rule out every new state
    ]

    def worth(kinds: tuple[str, ...]) -> float:
        is_used = np.isin(kind_of_each, kinds)
        n_priced = len(kinds)
        if "lags" not in kinds and np.sum(kind_of_each == "contexts") == 1:
            n_priced -= 1  # the states' plain frequencies are the simplest model of all
        price = n_priced * (_PRICE_OF_A_KIND + _PRICE_AN_EVENT * weights.sum())
        price += _PRICE_OF_A_PART * is_used.sum()
        return best_mixture(by_part[:, is_used], weights).log_likelihood - price

    return max(choices, key=worth)
