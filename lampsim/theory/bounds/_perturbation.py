"""How far apart the laws of two models can drift.

Let their laws of the next state differ by at most ε after every history, and let them start alike.
If the first has the weights w_i and the matrices P_i, their laws at time t differ by

    p_t - q_t = sum_i w_i (p_{t-i} - q_{t-i}) P_i + (a mean of differences of next laws).

The first term is at most α = sum_i w_i δ(P_i) times the largest distance so far, and the second at
most ε. So no distance is above ε / (1 - α). The work is to find ε.
"""

from itertools import zip_longest

import numpy as np

from lampsim._support.checks import listing
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import ArgumentError
from lampsim.process._matrix import TransitionMatrix, matrix_from_parts
from lampsim.process._models import GLAMP, LAMP
from lampsim.theory._scope import unstopped_model
from lampsim.theory.bounds._contraction import MOST_DENSE_STATES, dobrushin, forgetting

_MOST_WORK = 1e7  # numbers that a search over histories, or over sets of states, may form
_LAGS_COMPARED = 2**16  # of laws with infinite support


def perturbation_bound(a: GLAMP, b: GLAMP) -> float:
    """Bound the total variation distance between the laws of two models, at every time.

    The bound is ``ε / (1 - α)``, or 1 if that is less. It holds from any start or history that the
    two share, and for their stationary laws. Here ε is the largest distance between their laws of
    the next state, over all histories. And α is ``sum_i w_i δ(P_i)``, for the model in which that
    is smaller, where δ is the largest distance between two rows of a matrix.

    Parameters
    ----------
    a, b : LAMP or GLAMP
        On the same states, in any order. Their lags may differ, and may be infinitely many.

    Returns
    -------
    float

    Raises
    ------
    HypothesisError
        If both have α = 1.

    Notes
    -----
    ε is exact if there are few states or few histories, and for two LAMPs with the same lags.
    Otherwise it is bounded above, by letting the two models draw the same lag as often as they can.

    Examples
    --------
    >>> a = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
    >>> b = ls.LAMP([0.5, 0.3, 0.2], [[0.89, 0.11], [0.19, 0.81]])
    >>> round(ls.perturbation_bound(a, b), 6)
    0.033333
    >>> (ls.stationary_distribution(a) - ls.stationary_distribution(b)).round(6)
    array([ 0.033333, -0.033333])
    """
    a = unstopped_model(a)
    b = _in_order_of(a, unstopped_model(b))
    return min(next_law_distance(a, b) / forgetting("The perturbation bound", a, b), 1.0)


def next_law_distance(a: GLAMP, b: GLAMP) -> float:
    """Return ε for two models with the same order of states, or an upper bound if that is hard."""
    n, k = a.n_states, max(a.order, b.order)
    if a.lag_law.is_finite and b.lag_law.is_finite and n <= MOST_DENSE_STATES:
        lags = np.union1d(a.lag_law.support, b.lag_law.support)
        if len(lags) * n * 2.0**n <= _MOST_WORK:
            return _over_sets_of_states(_weighted(a, lags) - _weighted(b, lags))
        if (len(lags) + 1) * np.log(n) <= np.log(_MOST_WORK):
            return _over_histories(_weighted(a, lags) - _weighted(b, lags))
    finite_orders = [model.order for model in (a, b) if model.lag_law.is_finite]
    return _by_coupling_lags(a, b, k if np.isfinite(k) else max([_LAGS_COMPARED, *finite_orders]))


def _weighted(model: GLAMP, lags: IntArray) -> FloatArray:
    """Return w_i P_i for each of these lags."""
    dense = np.array([matrix.toarray() for matrix in model.matrices])
    return model.lag_law.pmf(lags)[:, None, None] * dense[np.resize(model.f, lags[-1])[lags - 1]]


def _over_sets_of_states(differences: FloatArray) -> float:
    """A distance is the largest gap on a set. Given the set, each lag has a worst state."""
    n = differences.shape[1]
    is_in_set = (np.arange(2**n) >> np.arange(n)[:, None]) & 1
    return float((differences @ is_in_set).max(axis=1).sum(axis=0).max())


def _over_histories(differences: FloatArray) -> float:
    n = differences.shape[1]
    gaps = np.zeros((1, n))  # a row for each choice of states at the lags so far
    for difference in differences:
        gaps = (gaps[:, None] + difference).reshape(-1, n)
    return float(abs(gaps).sum(axis=1).max() / 2)


def _by_coupling_lags(a: GLAMP, b: GLAMP, k: int) -> float:
    """With the chance min(w_i, w'_i) both draw the lag i, and so step from the same state."""
    if a.lag_law == b.lag_law and len(a.matrices) == len(b.matrices) == 1:
        return _largest_row_distance(a.P, b.P)
    lags = np.arange(1, k + 1)
    w, v = a.lag_law.pmf(lags), b.lag_law.pmf(lags)
    pairs, pair_of_lag = np.unique(
        np.column_stack([np.resize(a.f, k), np.resize(b.f, k)]), axis=0, return_inverse=True
    )
    distances = np.array([_largest_row_distance(a.matrices[i], b.matrices[j]) for i, j in pairs])
    same_lag = np.minimum(w, v) @ distances[pair_of_lag.ravel()]

    chance_apart = (abs(w - v).sum() + a.lag_law.sf(k) + b.lag_law.sf(k)) / 2
    furthest = 1.0  # of any row of one model from any row of the other
    for model in (a, b):
        if len(model.matrices) == 1:
            furthest = min(furthest, dobrushin(model.P) + distances.max())
    return float(same_lag + chance_apart * furthest)


def _largest_row_distance(P: TransitionMatrix, Q: TransitionMatrix) -> float:
    """Return max_x TV(P(x), Q(x)); for large smoothed matrices, a bound that takes them apart."""
    if len(P) ** 2 <= max(_MOST_WORK, 4 * P.nnz, 4 * Q.nnz):
        return float(abs(P.toarray() - Q.toarray()).sum(axis=1).max() / 2)
    norms = abs(P.sparse_part - Q.sparse_part).sum(axis=1)
    parts = (zip(matrix.strengths.T, matrix.backgrounds, strict=True) for matrix in (P, Q))
    for (strength, law), (other_strength, other_law) in zip_longest(*parts, fillvalue=(0, 0)):
        shared = np.minimum(strength, other_strength)
        norms = norms + abs(strength - other_strength) + shared * np.sum(abs(law - other_law))
    return float(norms.max() / 2)


def _in_order_of(a: GLAMP, b: GLAMP) -> GLAMP:
    """Return ``b`` with its states in the order of those of ``a``."""
    if a.states == b.states:
        return b
    if odd := set(a.states) ^ set(b.states):
        raise ArgumentError(
            f"The two models must have the same states, and only one has {listing(odd)}."
        )
    code = {state: number for number, state in enumerate(b.states)}
    order = [code[state] for state in a.states]
    matrices = [
        matrix_from_parts(
            P.sparse_part[order][:, order], P.strengths[order], P.backgrounds[:, order]
        )
        for P in b.matrices
    ]
    if len(matrices) == 1:
        return LAMP(b.lag_law, matrices[0], a.states)
    return GLAMP(b.lag_law, matrices, b.f, a.states)
