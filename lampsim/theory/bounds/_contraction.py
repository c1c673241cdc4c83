"""A GLAMP's mixing, from how much its matrices shrink a difference of laws.

Dobrushin's coefficient δ(M) is half the largest L1 distance of two rows. If the rows of M have
equal sums, then |x M| <= δ(M) |x| for every x that sums to 0. The difference x_t = p_t - π obeys
x_t = sum_i w_i x_{t-i} P_i, and that recursion, put into itself m times, is

    x_t = sum_s x_{t-s} M_s   for t > (m - 1) k,   where   sum_s M_s z^s = (sum_i w_i P_i z^i)^m.

So d(t) <= sum_s δ(M_s) d(t - s). If ρ < 1 solves sum_s δ(M_s) ρ^(-s) = 1, then by induction

    d(t) <= d(0) ρ^max(0, t - (m - 1) k).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from lampsim._support.checks import refuse_beyond_memory, whole_number
from lampsim._support.types import FloatArray, Label
from lampsim.errors import HypothesisError, TooLargeError
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP, require_model
from lampsim.process._probabilities import ROUNDING, start_law
from lampsim.sequences._states import state_space
from lampsim.theory.exponent._hypotheses import longest_lag
from lampsim.theory.mixing._limit import limit
from lampsim.theory.mixing._roots import positive_root
from lampsim.theory.mixing._stationary import stationary_distribution

MOST_DENSE_STATES = 1000
_MOST_DEGREE = 4096  # of the polynomial of the M_s
_MOST_ENTRIES = 2**25
_MOST_WORK = 2e10  # multiplications
_THEOREM = "The contraction bound"
_WAY_ROUND = "mixing_time(model, start=...) and tv_curve(model, t_max, start=...) are exact."


class Contraction(NamedTuple):
    """The statement that d(t) <= d(0) rate^max(0, t - delay)."""

    rate: float
    delay: int

    def time_to_shrink(self, factor: float) -> float:
        """Return the first time at which the bound is at most ``factor`` times d(0)."""
        if factor >= 1:
            return 0
        if self.rate >= 1:
            return math.inf
        if self.rate == 0:
            return self.delay + 1
        return self.delay + math.ceil(math.log(factor) / math.log(self.rate))


def contraction_rate(model: GLAMP, m: int = 1) -> float:
    """Return a rate ρ with ``d(t) <= d(0) * ρ ** max(0, t - (m - 1) * k)`` at every time.

    Here d is `tv_curve`, and k the longest lag. `convergence_rate` is never larger, but says
    nothing of any given time.

    Parameters
    ----------
    model : LAMP or GLAMP
        With finite support.
    m : int
        How many hops are taken together. More give a rate nearer to the true one, from a later
        time on.

    Returns
    -------
    float
        Below 1.

    Raises
    ------
    HypothesisError
        If `m` hops can leave two starts with nothing in common, whatever the lags.

    Examples
    --------
    >>> A, B = [[0.9, 0.1], [0.2, 0.8]], [[0.3, 0.7], [0.6, 0.4]]
    >>> model = ls.GLAMP([0.5, 0.3, 0.2], [A, B], f=[0, 1, 1])
    >>> [round(ls.bounds.contraction_rate(model, m), 6) for m in (1, 4)]
    [0.638279, 0.586472]
    """
    model, m = require_model(model), whole_number(m, "m", 1)
    if not _is_affordable(model, m):
        raise TooLargeError(
            f"The products of {m:,} matrices on {model.n_states:,} states, over all choices of "
            "lags, are too many to form. Lower m."
        )
    rate = _one_hop_rate(model) if m == 1 else _rate(_power(_one_hop(model), m), m)
    if rate >= 1:
        raise HypothesisError(
            f"{_THEOREM} needs the Dobrushin coefficients of the M_s to sum to less than 1, and "
            f"for m = {m} they are not shown to. upper_curve and mixing_bound try larger m."
        )
    return rate


def upper_curve(model: GLAMP, t_max: int, start: Label | None = None) -> FloatArray:
    """Return an upper bound on `tv_curve`: at each time the least that `contraction_rate` gives.

    Parameters
    ----------
    model : LAMP or GLAMP
        With finite support.
    t_max : int
        The last time.
    start : label, optional
        The first state. The default bounds the distance from every start and every history.

    Returns
    -------
    ndarray
        The bounds at the times 0 to `t_max`, over m = 1, 2, 4, ... as far as is affordable.

    Raises
    ------
    HypothesisError
        If no such m gives a rate below 1.

    Examples
    --------
    >>> A, B = [[0.9, 0.1], [0.2, 0.8]], [[0.3, 0.7], [0.6, 0.4]]
    >>> model = ls.GLAMP([0.5, 0.3, 0.2], [A, B], f=[0, 1, 1])
    >>> ls.bounds.upper_curve(model, 3).round(3), ls.tv_curve(model, 3).round(3)
    (array([0.5  , 0.319, 0.204, 0.13 ]), array([0.5  , 0.1  , 0.04 , 0.053]))
    """
    model, t_max = require_model(model), whole_number(t_max, "t_max")
    refuse_beyond_memory(32 * t_max, f"A curve of {t_max:,} steps", "Use mixing_bound.")
    times, factors = np.arange(t_max + 1), np.ones(t_max + 1)
    for rate, delay in _contractions(model):
        if delay >= t_max:
            break
        factors = np.minimum(factors, rate ** np.maximum(times - delay, 0))
    return _first_distance(model, start) * factors


def contraction_time(model: GLAMP, delta: float, start: Label | None) -> tuple[int, float]:
    """Return the least bound on the mixing time over m = 1, 2, 4, ..., and the rate behind it."""
    contractions = _contractions(model)
    best = next(contractions)
    factor = delta / max(_first_distance(model, start), delta)
    for other in contractions:
        if other.time_to_shrink(factor) < best.time_to_shrink(factor):
            best = other
        if 2 * other.delay >= best.time_to_shrink(factor):
            break  # the next m would only begin after that
    return int(best.time_to_shrink(factor)), best.rate


def dobrushin(matrix: TransitionMatrix) -> float:
    """Return δ of a stochastic matrix; for a large one, 1 less the mass that all rows share."""
    if len(matrix) <= MOST_DENSE_STATES:
        return min(_half_diameter(matrix.toarray()), 1.0)
    shared = matrix.sparse_part.min(axis=0).sum() + matrix.strengths.min(axis=0).sum()
    return max(1 - float(shared), 0.0)


def mean_dobrushin(model: GLAMP) -> float:
    """Return α = sum_i w_i δ(P_i), rounded up."""
    if len(model.matrices) == 1:
        return dobrushin(model.P) * (1 + _rounding(model.n_states))
    return float(_lag_coefficients(model).sum())


def forgetting(theorem: str, *models: GLAMP) -> float:
    """Return 1 - α for the model with the least α, or say that the theorem needs α < 1."""
    alpha = min(map(mean_dobrushin, models))
    if alpha < 1:
        return 1 - alpha
    if models[0].n_states > MOST_DENSE_STATES:
        flaw = f"Beyond {MOST_DENSE_STATES:,} states that takes a part which all rows share"
    else:
        flaw = "That takes a matrix in which every two rows have a next state in common"
    raise HypothesisError(
        f"{theorem} needs α < 1, where α is the mean Dobrushin coefficient of the lags' matrices. "
        f"{flaw}, and here there is none. A smoothed matrix has that."
    )


def _contractions(model: GLAMP) -> Iterator[Contraction]:
    """Yield what m = 1, 2, 4, ... prove, where that is anything; raise if it never is."""
    k = longest_lag(model.lag_law, _THEOREM)
    if not (outcome := limit(model)).exists:
        raise HypothesisError(f"{_THEOREM} needs the model to mix. {outcome.reason}")
    m, rate, terms = 1, _one_hop_rate(model), None
    has_contracted = False
    while True:
        if rate < 1:
            has_contracted = True
            yield Contraction(rate, (m - 1) * k)
        if not _is_affordable(model, 2 * m):
            break
        terms = _one_hop(model) if terms is None else terms
        m, terms = 2 * m, _product(terms, terms)
        rate = _rate(terms, m)
    if not has_contracted:
        raise HypothesisError(
            f"{_THEOREM} needs the Dobrushin coefficients of the M_s to sum to less than 1. They "
            f"are not shown to for m up to {m:,}, the most that a model of this size allows. "
            f"{_WAY_ROUND}"
        )


def _first_distance(model: GLAMP, start: Label | None) -> float:
    """Return d(0) = 1 - π(start), as a sum so that nothing cancels."""
    law = stationary_distribution(model)
    code = law.argmin() if start is None else start_law(state_space(model), start, None).argmax()
    return float(np.delete(law, code).sum())


def _rounding(n_terms: int) -> float:
    """Return the relative error of one hop: that of its sums, and of the model's own row sums."""
    return 1e-15 * n_terms + 2 * ROUNDING


def _half_diameter(rows: FloatArray) -> float:
    return float(pdist(rows, "cityblock").max(initial=0) / 2)


def _lag_coefficients(model: GLAMP) -> FloatArray:
    """Return w_i δ(P_i) for each lag, rounded up."""
    coefficients = np.array([dobrushin(matrix) for matrix in model.matrices])
    return model.w * coefficients[model.f] * (1 + _rounding(model.n_states + model.order))


def _one_hop_rate(model: GLAMP) -> float:
    """Return ρ for m = 1, which needs no dense matrix."""
    return _root(_lag_coefficients(model))


def _one_hop(model: GLAMP) -> FloatArray:
    """Return the coefficients of sum_i w_i P_i z^i, from that of z^0 on."""
    n, lags = model.n_states, model.lag_law.support
    terms = np.zeros((lags[-1] + 1, n, n))
    for lag in lags:
        terms[lag] = model.w[lag - 1] * model.matrices[model.f[lag - 1]].toarray()
    return terms


def _product(left: FloatArray, right: FloatArray) -> FloatArray:
    """Multiply two polynomials whose coefficients are matrices. Nothing is subtracted."""
    n = left.shape[1]
    product = np.zeros((len(left) + len(right) - 1, n, n))
    for s in np.flatnonzero(right.any(axis=(1, 2))):
        product[s : s + len(left)] += (left.reshape(-1, n) @ right[s]).reshape(left.shape)
    return product


def _power(terms: FloatArray, m: int) -> FloatArray:
    if m == 1:
        return terms
    half = _power(terms, m // 2)
    square = _product(half, half)
    return _product(square, terms) if m % 2 else square


def _rate(terms: FloatArray, m: int) -> float:
    """Return ρ for the M_s of m hops. Each δ(M_s) is raised by what rounding may have taken."""
    degree, n, _ = terms[1:].shape
    rounding = m * _rounding(n + degree // m) * terms[1:, 0].sum(axis=1)
    return _root(np.array([_half_diameter(M) for M in terms[1:]]) + rounding)


def _root(coefficients: FloatArray) -> float:
    """Solve sum_s coefficients[s - 1] ρ^(-s) = 1; or return 1, if ρ is not below that."""
    if coefficients.sum() >= 1:
        return 1.0
    with np.errstate(divide="ignore"):
        return positive_root(np.log(coefficients), 1.0) if coefficients.any() else 0.0


def _is_affordable(model: GLAMP, m: int) -> bool:
    n, degree = model.n_states, m * longest_lag(model.lag_law, _THEOREM)
    work = n**3 * (degree**2 / 4 + 4 * degree)  # the last product, and the distances of rows
    return m == 1 or (
        degree <= _MOST_DEGREE and degree * n * n <= _MOST_ENTRIES and work <= _MOST_WORK
    )
