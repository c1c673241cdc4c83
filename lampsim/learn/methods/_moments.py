"""The closed-form estimate, from the vector autoregression that the states' indicators obey.

Write Z_t for the row vector that is 1 at the state X_t, and π for its mean. By the definition of a
LAMP (equation 3 of the paper),

    E[Z_t - π | past] = Σ_i (Z_{t-i} - π) A_i,    where A_i = w_i (P - 1π).

Least squares, which here is the Yule-Walker equations, gives the A_i. Those of the lags of one
matrix sum to a multiple of P - 1π, and projecting each on that sum gives its part of the weight.
Sampling noise can leave the simplex, so w and the rows are projected back on it.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from lampsim._support.checks import warn
from lampsim._support.types import FloatArray
from lampsim.errors import AccuracyWarning, TooLargeError, ZeroProbabilityWarning
from lampsim.learn._method import Method, Outcome, Settings
from lampsim.learn._problem import Problem
from lampsim.learn.events._table import EventTable
from lampsim.learn.optimise._simplex_kernels import projected
from lampsim.process._matrix import TransitionMatrix

MOST_UNKNOWNS = 4000
_RIDGE = 1e-10  # indicators sum to 1, so the system is singular; this picks the least solution
_MOST_SHRINKAGE = 1e-3


class MomentEstimate(NamedTuple):
    """The weights and the dense matrices."""

    w: FloatArray
    matrices: FloatArray
    shrinkage: float  # about the most that the ridge took from a coefficient


class _Regression(NamedTuple):
    coefficients: FloatArray  # the A_i
    frequencies: FloatArray  # π
    shrinkage: float


def run(problem: Problem, settings: Settings) -> Outcome:
    table = problem.table
    estimate = moment_estimate(table)
    if estimate.shrinkage > _MOST_SHRINKAGE:
        warn(
            "Some events are too rare beside the others for the moment equations to be solved "
            "accurately. Pass this fit as start= to the default method.",
            AccuracyWarning,
        )
    estimate.matrices[~table.is_left.reshape(table.n_matrices, -1)] = problem.background
    matrices = [TransitionMatrix(P, normalize=True) for P in estimate.matrices]
    model = problem.model(estimate.w, np.empty(0), matrices)
    point = problem.point(estimate.w, table.values_of(model.matrices))
    if not point.probabilities.all():
        warn(
            "The moment estimate gives some training events probability 0. Pass it as start= to "
            'the default method, or use method="predictive".',
            ZeroProbabilityWarning,
        )
    return Outcome(model, point, np.array([point.log_likelihood]), converged=True)


def moment_estimate(table: EventTable) -> MomentEstimate:
    """Turn the coefficients of the autoregression into weights and matrices."""
    n, k = table.n_states, table.n_lags
    if n * k > MOST_UNKNOWNS:
        raise TooLargeError(
            f'method="moments" solves a dense system of n * k = {n * k:,} unknowns, and the limit '
            f"is {MOST_UNKNOWNS:,}. Use the default method."
        )
    coefficients, frequencies, shrinkage = _yule_walker(table)
    sums = np.array([coefficients[table.f == m].sum(axis=0) for m in range(table.n_matrices)])
    # Each matrix takes the weight that lifts it clear of 0; they share the rest evenly.
    floors = sums.min(axis=1, keepdims=True)
    weighted_matrices = sums - floors + (frequencies + floors.sum(axis=0)) / table.n_matrices
    matrix_weights = np.maximum(weighted_matrices.sum(axis=2).mean(axis=1), 1e-12)
    w = np.empty(k)
    for m, total in enumerate(sums):
        own = table.f == m
        dual = frequencies[:, None] * total  # the inner product weights row x by π(x)
        parts = np.tensordot(coefficients[own], dual, 2) / max(np.sum(dual * total), 1e-20)
        w[own] = matrix_weights[m] * projected(parts)
    matrices = projected(weighted_matrices / matrix_weights[:, None, None])
    return MomentEstimate(w / w.sum(), matrices, shrinkage)


def _yule_walker(table: EventTable) -> _Regression:
    """Regress the target's indicator on those of its sources."""
    n, k, n_events = table.n_states, table.n_lags, len(table.counts)
    event_weights = table.counts / table.total
    sources = table.rows[table.slots] % n + n * np.arange(k)
    starts = np.arange(0, sources.size + 1, k)
    design = sparse.csr_array((np.ones(sources.size), sources.ravel(), starts), (n_events, n * k))
    response = sparse.csr_array((event_weights, table.targets, starts // k), (n_events, n))
    means, frequencies = event_weights @ design, response.sum(axis=0)
    covariance = (design.T @ (design * event_weights[:, None])).toarray() - np.outer(means, means)
    cross_covariance = (design.T @ response).toarray() - np.outer(means, frequencies)
    covariance[np.diag_indices(n * k)] += _RIDGE
    factor = linalg.cho_factor(covariance)
    solution = linalg.cho_solve(factor, cross_covariance)

    # A direction of variance v loses the fraction ridge / (v + ridge). The first-order correction
    # measures that, except where v is far below the ridge, which takes an event as rare.
    shrinkage = 1.0
    if event_weights.min() > _RIDGE:
        probes = np.random.default_rng(0).choice([-1.0, 1.0], size=(n, 4))  # cheaper than all n
        shrinkage = _RIDGE * float(abs(linalg.cho_solve(factor, solution @ probes)).max())
    coefficients = solution.reshape(k, n, n)
    return _Regression(coefficients - means.reshape(k, 1, n) @ coefficients, frequencies, shrinkage)


MOMENTS = Method("moments", run)
