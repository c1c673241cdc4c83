"""A GLAMP's mixing, from how much its matrices shrink a difference of laws.

Dobrushin's coefficient δ(M) is half the largest L1 distance of two rows. If the rows of M have
equal sums, then |x M| <= δ(M) |x| for every x that sums to 0. The difference x_t = p_t - π obeys
x_t = sum_i w_i x_{t-i} P_i, and that recursion, put into itself m times, is

    x_t = sum_s x_{t-s} M_s   for t > (m - 1) k,   where   sum_s M_s z^s = (sum_i w_i P_i z^i)^m.

So d(t) <= sum_s δ(M_s) d(t - s). If ρ < 1 solves sum_s δ(M_s) ρ^(-s) = 1, then by induction

    d(t) <= d(0) ρ^max(0, t - (m - 1) k).

The recursion can also be unrolled until every term is L steps back, instead of m hops. The same
argument applies, and some L gives ρ < 1 for every model that mixes.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from lampsim._support.checks import refuse_beyond_memory, whole_number
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray, Label
from lampsim.errors import HypothesisError, TooLargeError
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP
from lampsim.process._probabilities import ROUNDING, start_law
from lampsim.sequences._states import state_space
from lampsim.theory._scope import unstopped_model
from lampsim.theory.exponent._limit_laws import longest_lag
from lampsim.theory.mixing._limit import limit
from lampsim.theory.mixing._roots import positive_root
from lampsim.theory.mixing._stationary import stationary_distribution

MOST_DENSE_STATES = 1000
_HOPS_TRIED = (1, 2, 4, 8)
_MOST_DEGREE = 2**16  # of the polynomial of the M_s
_LARGEST_WINDOW = 2500  # states times lags
_MOST_DOUBLINGS = 40
_NEGLIGIBLE = 1e-150  # far within the allowance for rounding; products that underflow are slow
_MOST_ENTRIES = 2**25
_MOST_WORK = 2e10  # multiplications
_THEOREM = "The contraction bound"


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
    model, m = unstopped_model(model), whole_number(m, "m", 1)
    if not _is_affordable(model, m):
        raise TooLargeError(
            f"The products of {m:,} matrices on {model.n_states:,} states, over all choices of "
            "lags, are too many to form. Lower m."
        )
    rate = _rate_of_hops(model, m)
    if rate >= 1:
        raise HypothesisError(
            f"{_THEOREM} needs the Dobrushin coefficients of the M_s to sum to less than 1, and "
            f"for m = {m} they are not shown to. Try a larger m; or upper_curve, which needs none."
        )
    return rate


def upper_curve(model: GLAMP, t_max: int, start: Label | None = None) -> FloatArray:
    """Return an upper bound on `tv_curve`, from Dobrushin's coefficients of products of matrices.

    At each time it is the least of the geometric bounds of `contraction_rate` for m = 1, 2, 4 and
    8, and of like bounds from going back 1, 2, 4, ... steps.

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
        The bounds at the times 0 to `t_max`.

    Raises
    ------
    HypothesisError
        If the model has no limit, or infinite support.
    TooLargeError
        If one hop does not contract, and the products of its matrices are too large to form.

    Examples
    --------
    >>> A, B = [[0.9, 0.1], [0.2, 0.8]], [[0.3, 0.7], [0.6, 0.4]]
    >>> model = ls.GLAMP([0.5, 0.3, 0.2], [A, B], f=[0, 1, 1])
    >>> ls.bounds.upper_curve(model, 3).round(3), ls.tv_curve(model, 3).round(3)
    (array([0.5  , 0.319, 0.204, 0.13 ]), array([0.5  , 0.1  , 0.04 , 0.053]))
    """
    model, t_max = unstopped_model(model), whole_number(t_max, "t_max")
    refuse_beyond_memory(32 * t_max, f"A curve of {t_max:,} steps", "Use mixing_bound.")
    _require_limit(model)
    times, factors = np.arange(t_max + 1), np.ones(t_max + 1)
    for rate, delay in _contractions(model, factor=1e-300, latest=t_max):
        factors = np.minimum(factors, rate ** np.maximum(times - delay, 0))
    return _first_distance(model, start) * factors


def contraction_time(model: GLAMP, delta: float, start: Label | None) -> tuple[int, float]:
    """Return the time at which `upper_curve` reaches ``delta``, and the rate behind that."""
    _require_limit(model)
    factor = delta / max(_first_distance(model, start), delta)
    best = min(_contractions(model, factor), key=lambda each: each.time_to_shrink(factor))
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


def _require_limit(model: GLAMP) -> None:
    if not (outcome := limit(model)).exists:
        raise HypothesisError(f"{_THEOREM} needs the model to mix. {outcome.reason}")


def _contractions(model: GLAMP, factor: float, latest: float = math.inf) -> list[Contraction]:
    """Return those that may matter before ``latest``, until d(t) has shrunk by ``factor``."""
    found = []
    for family in (_by_hops, _by_depth):
        for each in family(model):
            if each.rate < 1:
                found.append(each)
                latest = min(latest, each.time_to_shrink(factor))
            if found and 2 * each.delay >= latest:
                break  # the next has at least twice the delay
    if not found:
        raise TooLargeError(
            f"{_THEOREM} needs longer products of this model's matrices than can be formed. "
            "mixing_time(model, start=...) and tv_curve(model, t_max, start=...) are exact."
        )
    return found


def _by_hops(model: GLAMP) -> Iterator[Contraction]:
    k = longest_lag(model.lag_law, _THEOREM)
    for m in _HOPS_TRIED:
        if _is_affordable(model, m):
            yield Contraction(_rate_of_hops(model, m), (m - 1) * k)


def _by_depth(model: GLAMP) -> Iterator[Contraction]:
    """For t >= L, x_t = sum_{i<k} x_{t-L-i} N_i, with blocks N_i of a companion matrix's power L.

    If their coefficients sum to γ < 1, then ρ = γ^(1 / (L + k - 1)) will do.
    """
    n, k = model.n_states, longest_lag(model.lag_law, _THEOREM)
    if n > MOST_DENSE_STATES or n * k > _LARGEST_WINDOW:
        return
    power = np.eye(n * k, k=n)  # it moves the window (x_t, ..., x_{t-k+1}) on
    power[:, :n] = _one_hop(model)[1:].reshape(-1, n)
    with progress_bar("contraction, by squaring", None) as bar:
        for depth in (2**j for j in range(1, _MOST_DOUBLINGS + 1)):
            power[power < _NEGLIGIBLE] = 0
            power = power @ power
            gamma = _coefficients(power[:, :n].reshape(k, n, n), depth * _rounding(n * k)).sum()
            bar.update()
            yield Contraction(float(gamma ** (1 / (depth + k - 1))), depth - 1)


def _rate_of_hops(model: GLAMP, m: int) -> float:
    """Solve sum_s δ(M_s) ρ^(-s) = 1; or return 1, if ρ is not below that."""
    if m == 1:  # no dense matrix is needed
        coefficients = _lag_coefficients(model)
    else:
        rounding = m * _rounding(model.n_states + model.order)
        coefficients = _coefficients(_power(_one_hop(model), m)[1:], rounding)
    if coefficients.sum() >= 1:
        return 1.0
    with np.errstate(divide="ignore"):
        return positive_root(np.log(coefficients), 1.0) if coefficients.any() else 0.0


def _coefficients(matrices: FloatArray, rounding: float) -> FloatArray:
    """Return δ of each, raised by the share of its row sum that rounding may have taken."""
    return np.array([_half_diameter(M) + rounding * M[0].sum() for M in matrices])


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


def _is_affordable(model: GLAMP, m: int) -> bool:
    n, degree = model.n_states, m * longest_lag(model.lag_law, _THEOREM)
    work = n**3 * (degree**2 / 4 + 4 * degree)  # the last product, and the distances of rows
    return m == 1 or (
        degree <= _MOST_DEGREE and degree * n * n <= _MOST_ENTRIES and work <= _MOST_WORK
    )
