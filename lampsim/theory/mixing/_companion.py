"""The spectral radius of a GLAMP's recursion, d_t = sum_i w_i d_{t-i} P^(f(i)), on differences.

It is that of the companion matrix, which moves the window (d_t, ..., d_{t-k+1}) on by one step.
The law of age i is kept multiplied by exp(h_i), where h is the least concave function above ln w_i
with h_0 = 0 (the Newton polygon). No entry is then much above the largest root, however long the
lag law is (Gaubert and Sharify, "Tropical scaling of polynomial matrices", 2009).
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from lampsim._support.types import FloatArray, IntArray
from lampsim.theory.markov.spectrum import _eigenvalues as spectrum
from lampsim.theory.markov.spectrum._eigenvalues import (
    Bounded,
    Eigensystem,
    Eigenvalues,
    norm_bound,
)
from lampsim.theory.markov.spectrum._reduction import Matrices
from lampsim.theory.markov.spectrum._scaling import rescaled
from lampsim.theory.markov.spectrum._sparse import dominant_modulus, perron_root
from lampsim.theory.mixing._roots import positive_root


class Lags(NamedTuple):
    """Lag i + 1 has the weight ``exp(log_w[i])``, and uses the matrix ``f[i]``."""

    log_w: FloatArray
    f: IntArray


def rescaled_radii(lags: Lags, matrices: Matrices, potential: FloatArray) -> Iterator[Bounded]:
    """Yield the radius under scalings of the states that suit it ever better."""
    for _ in range(spectrum.n_rescalings(len(potential) * len(lags.f))):
        basis = spectrum.differences_basis(potential)
        blocks = [basis.T @ (rescaled(matrix, potential) @ basis) for matrix in matrices]
        system = _companion_system(lags, blocks)
        yield spectrum.spectral_radius(system.eigenvalues)
        potential = potential + spectrum.change_of_potential(system, basis)


def dense_radius(lags: Lags, blocks: list[FloatArray]) -> Bounded:
    """Return the radius for dense matrices that are already restricted to differences."""
    return spectrum.spectral_radius(_companion_system(lags, blocks).eigenvalues)


def _companion_system(lags: Lags, blocks: list[FloatArray]) -> Eigensystem:
    n, norms = len(blocks[0]), np.array([norm_bound(block) for block in blocks])
    with np.errstate(divide="ignore"):
        log_sizes = lags.log_w + np.log(norms)[lags.f]
    if np.isneginf(log_sizes).all():
        return Eigensystem(Eigenvalues.within(np.zeros(n), 0.0), np.eye(n), np.eye(n))
    weights, shifts = _scaled_companion(log_sizes[: np.flatnonzero(log_sizes > -np.inf)[-1] + 1])
    companion: np.ndarray = np.kron(np.diag(shifts, 1), np.eye(n))
    for age in np.flatnonzero(weights):
        number = lags.f[age]
        companion[age * n : (age + 1) * n, :n] = weights[age] / norms[number] * blocks[number]
    return spectrum.eigensystem(companion, norm_bound(companion))


def iterated_radius(lags: Lags, matrices: list[Any], constant: FloatArray) -> Bounded:
    """Return the radius for large matrices, whose differences are orthogonal to ``constant``."""
    weights, shifts = _scaled_companion(lags.log_w)
    weights_of = [np.where(lags.f == number, weights, 0) for number in range(len(matrices))]
    shape = (len(weights), len(constant))

    # SciPy would transpose a sparse matrix anew for each row that multiplies it.
    transposes = [P.T if sparse.issparse(P) else None for P in matrices]

    def times(row: FloatArray, number: int) -> FloatArray:
        transpose = transposes[number]
        return row @ matrices[number] if transpose is None else transpose @ row

    def project(vectors: FloatArray) -> FloatArray:
        return vectors - np.multiply.outer(vectors @ constant, constant)

    def step(flat: FloatArray) -> FloatArray:
        window = project(flat.reshape(shape))
        newest = sum(times(own @ window, number) for number, own in enumerate(weights_of))
        return np.append(newest, shifts[:, None] * window[:-1])

    def adjoint(flat: FloatArray) -> FloatArray:
        window = flat.reshape(shape)
        result = np.zeros(shape)
        result[:-1] = shifts[:, None] * window[1:]
        for own, P in zip(weights_of, matrices, strict=True):
            result += np.outer(own, P @ window[0])
        return project(result).ravel()

    return dominant_modulus(step, adjoint, math.prod(shape))


def nonnegative_radius(lags: Lags, blocks: Matrices) -> Bounded:
    """Return the radius, on all vectors, for block diagonal matrices with no negative entry.

    It is the z at which sum_i w_i z^(-i) B^(f(i)) has the Perron root 1. That root falls at least
    as fast as 1 / z, so z is relatively no further off than it is.
    """
    used = [number for number, block in enumerate(blocks) if block.nnz]
    if not used:
        return Bounded(0.0, 0.0)
    log_w_of = [np.where(lags.f == number, lags.log_w, -np.inf) for number in used]
    if len(used) == 1:
        root = perron_root(blocks[used[0]])
        radius = positive_root(log_w_of[0], root.value)
        return Bounded(radius, radius * root.error / root.value)
    relative_errors = []

    def log_perron_root(log_z: float) -> float:
        log_powers = np.arange(1, len(lags.f) + 1) * log_z
        logs = np.array([special.logsumexp(log_w - log_powers) for log_w in log_w_of])
        factors = np.exp(np.maximum(logs - logs.max(), -600))
        root = perron_root(sum(factor * blocks[m] for factor, m in zip(factors, used, strict=True)))
        relative_errors.append(root.error / root.value)
        return logs.max() + math.log(root.value)

    low = -1 / len(lags.f)
    while log_perron_root(low) < 0:
        low *= 2
    radius = math.exp(optimize.brentq(log_perron_root, low, 1e-9, xtol=1e-16))
    return Bounded(radius, radius * relative_errors[-1])


def _scaled_companion(log_w: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return what each age adds to the newest law, and the factor by which each grows older."""
    floor = min(log_w[log_w > -np.inf].min(), 0)
    rises = np.diff(np.maximum(log_w, floor), prepend=0)
    slopes = optimize.isotonic_regression(rises, increasing=False).x
    heights = np.cumsum(slopes) - slopes
    return np.exp(log_w - heights), np.exp(slopes[:-1])
