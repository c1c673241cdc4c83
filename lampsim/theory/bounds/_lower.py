"""A lower bound on a LAMP's distance, from that of its matrix.

Write P = θ I + (1 - θ) K, where θ is the least chance of staying put. After m steps of P the number
of steps of K has the binomial law b_m, and at the LAMP's time t it has the law
q_t = sum_m Pr[e_t = m] b_m. So p_t and p_0 P^m mix the same powers of K. For C >= 1, split q_t into
the part under C b_m and the rest. The first overlaps π by at most C (1 - d_P(m)), and so

    d(t) >= sum_j min(q_t(j), C b_m(j)) - C (1 - d_P(m)).

It holds for every m and C, and leaving out terms of the sum only weakens it. So no search or cut
below can make it wrong.
"""

import math

import numpy as np
import scipy  # which loads the slow scipy.stats only when it is used

from lampsim._support.checks import number_between, whole_number
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray, IntArray, Label
from lampsim.errors import ArgumentError
from lampsim.process._models import GLAMP, with_lags
from lampsim.theory._scope import unstopped_model
from lampsim.theory.exponent._process import ExponentProcess
from lampsim.theory.mixing._distance import mixing_time, tv_curve
from lampsim.theory.mixing._marginals import require_one_matrix

_LATEST = 200_000
_REACH = 8  # standard deviations, beyond which a binomial law is left out
_N_TRIED = 41  # values of m, within three standard deviations of the likeliest
_MOST_C = 1e6
_ERROR = 1e-12  # allowed in each Pr[e_t = m] and in d_P(m)


def lower_curve(
    model: GLAMP,
    t_max: int,
    start: Label | None = None,
    *,
    m: int | None = None,
    C: float | None = None,
) -> FloatArray:
    """Return a lower bound on a LAMP's `tv_curve`, from the curve of the plain chain P.

    It is ``1 - C (1 - d_P(m)) - sum_j max(q_t(j) - C b_m(j), 0)``, or 0 if that is more. Here b_m
    is the law of the number of moves in m steps of P, and q_t that in t steps of the LAMP. The
    bound is strong for a lazy P, and where the distance is large.

    Parameters
    ----------
    model : LAMP
        With one closed class, and any lag law.
    t_max : int
        The last time.
    start : label, optional
        The first state. The default is the worst one.
    m : int, optional
        The number of steps of P to compare with. The default searches at each time.
    C : float, optional
        From 1 up. The default is the best one.

    Returns
    -------
    ndarray
        The bounds at the times 0 to `t_max`.

    Raises
    ------
    HypothesisError
        For several matrices.

    Examples
    --------
    >>> model = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
    >>> ls.bounds.lower_curve(model, 5, m=3, C=1)[5].round(6), ls.tv_curve(model, 5)[5].round(6)
    (np.float64(0.206907), np.float64(0.217335))
    """
    model, t_max = unstopped_model(model), whole_number(t_max, "t_max", 0, _LATEST)
    m = None if m is None else whole_number(m, "m", 0, _LATEST)
    if C is not None and number_between(C, "C") < 1:
        raise ArgumentError(f"C must be at least 1, not {C!r}.")
    bound = _LowerBound(model, t_max if m is None else m, start)
    with progress_bar("lower bounds", None, range(t_max + 1)) as times:
        return np.array([bound.at(t, m, C) for t in times])


def least_mixing_time(model: GLAMP, delta: float, start: Label | None, at_most: int) -> int:
    """Return 1 more than a late time at which d(t) > delta is proved; or 0, if none is."""
    whole_number(at_most, "The time", 0, _LATEST)
    # The bound is at most d_P(m), so an m after P has mixed proves nothing.
    bound = _LowerBound(model, mixing_time(with_lags(model, [1]), delta, start=start), start)
    proved, unproved = -1, at_most
    while unproved - proved > 1:
        middle = (proved + unproved) // 2
        if bound.at(middle) > delta:
            proved = middle
        else:
            unproved = middle
    return proved + 1


class _LowerBound:
    """The bound for one model and start, with up to ``most_steps`` steps of P to compare with."""

    def __init__(self, model: GLAMP, most_steps: int, start: Label | None) -> None:
        require_one_matrix(model, "The lower bound")
        P = model.P
        diagonal = P.sparse_part.diagonal() + (P.strengths * P.backgrounds.T).sum(axis=1)
        self.theta = min(float(diagonal.min()), 1.0)
        self.exponent = ExponentProcess(model)
        self.chain_distances = tv_curve(with_lags(model, [1]), most_steps, start)

    def at(self, t: int, m: int | None = None, C: float | None = None) -> float:
        """Return the bound on d(t), for the best of the m and C that are not given."""
        exponent_law = self.exponent.pmf(t)
        moves, q = law_of_moves(exponent_law, self.theta)
        steps = self._steps_to_try(exponent_law) if m is None else np.array([m])
        b = scipy.stats.binom.pmf(moves, steps[:, None], 1 - self.theta)
        overlaps = 1 - self.chain_distances[steps] + _ERROR
        factors = _best_factors(q, b, overlaps) if C is None else np.full(len(steps), C)
        bounds = np.minimum(q, factors[:, None] * b).sum(axis=1) - factors * overlaps
        return max(float(bounds.max()) - _ERROR * t, 0.0)

    def _steps_to_try(self, exponent_law: FloatArray) -> IntArray:
        """Return values of m for which b_m may overlap q_t."""
        hops = np.arange(len(exponent_law))
        mean = float(exponent_law @ hops)
        from_laziness = mean * self.theta / max(1 - self.theta, _ERROR)
        spread = math.sqrt(float(abs(exponent_law) @ (hops - mean) ** 2) + from_laziness)
        last = len(self.chain_distances) - 1
        low, high = np.clip([mean - 3 * spread - 1, mean + 3 * spread + 1], 0, last)
        return np.unique(np.linspace(low, high, _N_TRIED).round().astype(int))


def law_of_moves(exponent_law: FloatArray, theta: float) -> tuple[IntArray, FloatArray]:
    """Return the likely numbers j of steps of K, and q_t(j) = sum_m Pr[e_t = m] b_m(j)."""
    first, last = np.flatnonzero(exponent_law > _ERROR)[[0, -1]]
    reach = _REACH * (math.sqrt(last * theta * (1 - theta)) + 1)
    moves = np.arange(max(int(first * (1 - theta) - reach), 0), int(last * (1 - theta) + reach))
    b, q = scipy.stats.binom.pmf(moves, first, 1 - theta), np.zeros(len(moves))
    for chance in exponent_law[first : last + 1]:
        q += chance * b
        b = np.convolve(b, [theta, 1 - theta])[:-1]
    return moves, q


def _best_factors(q: FloatArray, b: FloatArray, overlaps: FloatArray) -> FloatArray:
    """Return the best C for each row of b.

    The bound is concave in C. Its slope is the mass of b where q / b > C, less the overlap. So the
    best C is the quantile of q / b at which that mass reaches the overlap.
    """
    ratios = q / np.maximum(b, 1e-300)
    order = np.argsort(-ratios, axis=1)
    masses = np.take_along_axis(b, order, axis=1).cumsum(axis=1)
    place = np.minimum((masses < overlaps[:, None]).sum(axis=1), len(q) - 1)
    rows = np.arange(len(b))
    return np.clip(ratios[rows, order[rows, place]], 1, _MOST_C)
