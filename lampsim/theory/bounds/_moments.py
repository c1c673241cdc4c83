"""A finite-sample bound on the error of the estimate in closed form, ``fit(method="moments")``.

That estimate regresses the indicator vector of X_t on those of the k states before it. The error of
the coefficients is (Ĉ + ridge)^(-1) (Ê - ridge A), where Ĉ is the sample covariance of the
regressors, Ê their sample covariance with the noise, and A the true coefficients. So the bound has
three steps.

1. Concentration puts the sample's means and covariances near to the stationary ones, and Ê near to
   0. That is three events, each of which may fail with a third of the chance allowed.
2. Then Ĉ has no small eigenvalue, so the coefficients are near to the truth.
3. P is their sum, and w their projections on that sum.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lampsim._support.checks import number_between, whole_number
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import HypothesisError, TooLargeError
from lampsim.process._lag_law import finite_weights
from lampsim.process._models import GLAMP
from lampsim.theory._scope import unstopped_model
from lampsim.theory.bounds._contraction import forgetting
from lampsim.theory.dynamics._pairs import pair_distribution
from lampsim.theory.mixing._marginals import require_one_matrix
from lampsim.theory.mixing._stationary import stationary_distribution

RIDGE = 1e-10  # that of the estimate, or more
_LONGEST_PATH = 10**30
_MOST_UNKNOWNS, _MOST_LAGS = 1500, 100
_PAIR_ERROR = 1e-8  # of `pair_distribution`, as a share of π(x) π(y)
_DIAMETER = math.sqrt(2)  # of the simplex: a bound that says nothing
_THEOREM = "The bound on the moment estimate"


class EstimateErrors(NamedTuple):
    """Bounds on the Euclidean distance of an estimate from the truth: of w, and of any row of P."""

    w: float
    P: float


class Deviations(NamedTuple):
    """How far the sample's moments are from the stationary ones, in Euclidean norms."""

    means: float  # of the indicator vectors at the lags 0 to k
    covariance: float  # of Ĉ
    noise: float  # the largest entry, among the mean noise and its products with the regressors


def moments_error(model: GLAMP, n: int, confidence: float = 0.95) -> EstimateErrors:
    """Bound the error of ``fit(path, model.order, method="moments")`` on a path of this model.

    The bound is proved for every length, and falls like ``n ** -0.5``. It is a hundred times the
    usual error or more, so it is a guarantee, and no standard error.

    Parameters
    ----------
    model : LAMP
        The truth. Every two rows of P have a next state in common, and every state recurs.
    n : int
        The number of steps of the one path, from any start.
    confidence : float
        Both bounds hold together with at least this chance.

    Returns
    -------
    w, P : float
        As a named tuple: the Euclidean distance of the fitted w from the true one, and the largest
        such distance for a row of P. The value ``2 ** 0.5`` says nothing: the path is too short for
        the proof, or, for w, the rows of P are equal.

    Raises
    ------
    HypothesisError
        If the model is not as above, or has infinite support.

    Examples
    --------
    >>> model = ls.LAMP([0.7, 0.3], [[0.7, 0.3], [0.2, 0.8]])
    >>> np.round(ls.bounds.moments_error(model, 10**8), 4)
    array([0.0164, 0.0041])
    """
    model, n = unstopped_model(model), whole_number(n, "n", 1, _LONGEST_PATH)
    require_one_matrix(model, _THEOREM)
    k = len(finite_weights(model.lag_law, _THEOREM))
    if k * model.n_states > _MOST_UNKNOWNS or k > _MOST_LAGS:
        raise TooLargeError(
            f"{_THEOREM} takes up to {_MOST_LAGS} lags, and {_MOST_UNKNOWNS:,} states times lags. "
            "recovery_study measures the error by simulation."
        )
    risk = 1 - number_between(confidence, "confidence", 0, 1)
    return error_given(likely_deviations(model, n, risk), model, n)


def likely_deviations(model: GLAMP, n: int, risk: float) -> Deviations:
    """Return deviations that all hold but for the chance ``risk``. This is step 1."""
    n_states, k, each = model.n_states, model.order, risk / 3
    # A mean that one state moves by at most 1 / n is within this of its stationary value.
    fluctuation = (1 + math.sqrt(math.log(1 / each))) * math.sqrt(n / 2)
    s = (fluctuation + k) / (forgetting(_THEOREM, model) * n)
    means = math.sqrt(2 * (k + 1)) * s
    n_products = (n_states * k + 1) * n_states
    noise = math.sqrt(math.log(2 * n_products / each) / (2 * n))
    return Deviations(means, 4 * k * s + means**2, noise)


def observed_deviations(model: GLAMP, codes: IntArray) -> Deviations:
    """Return the deviations of one path, so that each step of the proof can be checked alone."""
    n, k, law = len(codes) - 1, model.order, stationary_distribution(model)
    indicators = np.eye(model.n_states)[np.pad(codes, (k - 1, 0), "edge")] - law
    present, *past = (indicators[k - lag : k - lag + n] for lag in range(k + 1))
    regressors = np.hstack(past)
    noise = present - sum(weight * Z for weight, Z in zip(model.w, past, strict=True)) @ model.P
    covariance = np.cov(regressors.T, bias=True).ravel() - stationary_covariance(model).ravel()
    return Deviations(
        means=float(linalg.norm(np.append(present.mean(axis=0), regressors.mean(axis=0)))),
        covariance=float(linalg.norm(covariance)),
        noise=float(abs(np.vstack([regressors.T @ noise, noise.sum(axis=0)])).max() / n),
    )


def error_given(deviations: Deviations, model: GLAMP, n: int) -> EstimateErrors:
    """Return what steps 2 and 3 make of the deviations. Nothing here is random."""
    means, covariance, noise = deviations
    n_states, k, law = model.n_states, model.order, stationary_distribution(model)
    if not law.all():
        raise HypothesisError(
            f"{_THEOREM} needs every state to recur. The state {model.states[law.argmin()]!r} is "
            "left for good, so no length of path pins down its row."
        )
    least_variance = _least_eigenvalue(stationary_covariance(model)) - k * _PAIR_ERROR - covariance
    if least_variance <= 0:
        return EstimateErrors(_DIAMETER, _DIAMETER)
    correlation = noise * (n_states * math.sqrt(k) + math.sqrt(n_states) * means)  # of Ê
    coefficients = (correlation + RIDGE * math.sqrt(n_states)) / least_variance
    of_their_sum = math.sqrt(2 * k) * coefficients
    of_rows = min(of_their_sum + math.sqrt(n_states) * noise, _DIAMETER)

    # The weights are ratios, and this is a lower bound on their denominator.
    spread_of_rows = math.sqrt(law @ ((model.P.toarray() - law) ** 2).sum(axis=1))
    size_of_sum = spread_of_rows * math.sqrt(max(1 - means / law.min(), 0)) - of_their_sum
    if size_of_sum <= RIDGE:
        return EstimateErrors(_DIAMETER, of_rows)
    numerator = math.sqrt(2) * coefficients + float(linalg.norm(model.w)) * (
        of_their_sum + 2 * k / n
    )
    return EstimateErrors(min(numerator / size_of_sum, _DIAMETER), of_rows)


def stationary_covariance(model: GLAMP) -> FloatArray:
    """Return the covariance of the indicator vectors at the lags 1 to k, of shape (k, n, k, n)."""
    k, law = model.order, stationary_distribution(model)
    apart = [pair_distribution(model, m) - np.outer(law, law) for m in range(k)]
    blocks = [[apart[i - j] if i >= j else apart[j - i].T for j in range(k)] for i in range(k)]
    return np.transpose(blocks, (0, 2, 1, 3))


def _least_eigenvalue(covariance: FloatArray) -> float:
    """Return it on the vectors whose part for each lag sums to 0, as no other part varies."""
    k, n = covariance.shape[:2]
    basis = np.kron(np.eye(k), linalg.null_space(np.ones((1, n))))
    restricted = basis.T @ covariance.reshape(k * n, k * n) @ basis
    return float(np.linalg.eigvalsh(restricted).min(initial=1.0))
