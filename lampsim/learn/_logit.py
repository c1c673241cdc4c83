"""The multinomial logit, fitted to weighted counts by Newton's method.

Case i has the numbers x_i, a row of X, of which the first is usually 1. Its outcome y has the law

    q_i(y) ∝ exp(x_i · B[:, y]),

and was seen c_iy times, which need not be whole. With c_i in all, L = Σ c_iy log q_i(y) has

    ∂L/∂B = Σ_i x_i (c_iy - c_i q_i(y)),      -∂²L/∂B² = Σ_i c_i x_i x_iᵀ ⊗ (diag q_i - q_i q_iᵀ).

L is concave, but it has no maximum if a plane *separates* some outcome's cases from the others: B
then grows for ever, while the laws settle (Albert and Anderson, 1984). Newton's method shows which
it is. Near a maximum its steps vanish; under separation their gain does, and their length does not.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from lampsim._support.types import FloatArray

_LEAST_GAIN = 1e-13  # nats, for a total count of 1
_LONG_STEP = 0.25  # in log-odds; under separation a step is about 1
_LONGEST_STEP = 20.0
_MOST_HALVINGS = 30
_COLLINEAR = 1e-10


class Logit(NamedTuple):
    """The result of `fit_logit`."""

    coefficients: FloatArray  # B, with a row a number and a column an outcome; the first is 0
    converged: bool  # whether the laws have settled
    is_separated: bool  # if so, B is only a point on the way to infinity, and has no errors


def logit_laws(X: FloatArray, coefficients: FloatArray) -> FloatArray:
    """Return the law of each case."""
    return special.softmax(_product(X, coefficients), axis=1)


def logit_scores(X: FloatArray, counts: FloatArray, laws: FloatArray) -> FloatArray:
    """Return each case's gradient in the free coefficients, ``B[:, 1:].ravel()``."""
    residuals = counts - counts.sum(axis=1, keepdims=True) * laws
    return (X[:, :, None] * residuals[:, None, 1:]).reshape(len(X), -1)


def logit_information(X: FloatArray, totals: FloatArray, laws: FloatArray) -> FloatArray:
    """Return minus the Hessian in ``B[:, 1:].ravel()``, when case i is seen ``totals[i]`` times."""
    d, m = X.shape[1], laws.shape[1] - 1
    information = np.empty((d, m, d, m))
    for a in range(d):
        for b in range(a + 1):
            weighted = laws * (totals * X[:, a] * X[:, b])[:, None]
            block = -weighted.T @ laws
            # Each row sums to 0. So the diagonal needs no 1 - q, which would lose its digits.
            np.fill_diagonal(block, 0)
            np.fill_diagonal(block, -block.sum(axis=1))
            information[a, :, b, :] = information[b, :, a, :] = block[1:, 1:]
    return information.reshape(d * m, d * m)


def fit_logit(
    X: FloatArray, counts: FloatArray, start: FloatArray | None = None, max_steps: int = 200
) -> Logit:
    """Maximise L, with a row of ``counts`` for each row of X. No step lowers it.

    The columns of X may have any scale, and may be collinear. An outcome that was never seen is a
    case of separation.
    """
    B = np.zeros((X.shape[1], counts.shape[1])) if start is None else start - start[:, :1]
    if not (is_seen := np.asfortranarray(counts).any(axis=1)).all():
        X, counts = X[is_seen], counts[is_seen]
    X, counts = np.asfortranarray(X), np.asfortranarray(counts) / counts.sum()
    totals, to_coefficients = counts.sum(axis=1), whitening(X)
    Z, logs = _product(X, to_coefficients), special.log_softmax(_product(X, B), axis=1)
    for _ in range(max_steps):
        laws = np.exp(logs)
        gradient = Z.T @ (counts - totals[:, None] * laws)[:, 1:]
        information = logit_information(Z, totals, laws) + 1e-15 * np.eye(gradient.size)
        step = np.linalg.solve(information, gradient.ravel()).reshape(gradient.shape)
        step, slope = np.pad(step, ((0, 0), (1, 0))), float(np.sum(step * gradient))
        change = _product(Z, step)
        length = float(np.ptp(change, axis=1).max())
        if slope <= _LEAST_GAIN:
            if length < _LONG_STEP:
                B = B + to_coefficients @ step
            # From a start that is far out already, the steps are lost in rounding.
            return Logit(B, True, length >= _LONG_STEP or _is_flat(information))
        longest = _LONGEST_STEP - logs.min() / 2  # a steep logit must be able to grow steeper
        for size in min(longest / length, 1) / 2.0 ** np.arange(_MOST_HALVINGS):
            trial = special.log_softmax(logs + size * change, axis=1)
            if np.sum(counts * (trial - logs)) > 0:
                B, logs = B + size * to_coefficients @ step, trial
                break
        else:
            break
    return Logit(B, False, False)


def whitening(X: FloatArray) -> FloatArray:
    """Return T such that the columns of X T span those of X, and are orthonormal in the mean."""
    scales = np.abs(X).max(axis=0)
    scales[scales == 0] = 1
    _, sizes, directions = np.linalg.svd(X / scales, full_matrices=False)
    kept = sizes > _COLLINEAR * sizes.max()
    return directions[kept].T / scales[:, None] * (np.sqrt(len(X)) / sizes[kept])


def _product(X: FloatArray, B: FloatArray) -> FloatArray:
    """Return X B, stored by columns, so that sums along its short rows are quick."""
    return (B.T @ X.T).T


def _is_flat(information: FloatArray) -> bool:
    return bool(np.linalg.eigvalsh(information).min(initial=1) < 1e-13)
