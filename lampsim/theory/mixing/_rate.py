"""The geometric rate at which the law of X_t approaches its limit.

The difference d_t = p_t - π obeys d_t = sum_i w_i d_{t-i} P^(f(i)), and the rate is the spectral
radius of that recursion. The matrices are first taken apart into an irreducible core and a rest
(`markov.spectrum._reduction`). Then methods are tried on the core, the cheapest first, until one
gives a small bound on its error:

- With one matrix, each eigenvalue of P gives a scalar equation (`_roots`).
- With several, or with a large one that is not reversible, the recursion is taken whole
  (`_companion`).
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError

from lampsim._support.checks import warn
from lampsim.errors import AccuracyError, AccuracyWarning, TooLargeError
from lampsim.process._lag_law import log_weights, require_known_tail
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP
from lampsim.theory._scope import unstopped_model
from lampsim.theory.markov._classes import distances
from lampsim.theory.markov.spectrum import _eigenvalues as spectrum
from lampsim.theory.markov.spectrum import _scaling as scaling
from lampsim.theory.markov.spectrum._eigenvalues import DENSE_SIZE, Bounded
from lampsim.theory.markov.spectrum._exact import MOST_EXACT_SIZE, exact_eigenvalues
from lampsim.theory.markov.spectrum._reduction import (
    SAME,
    Matrices,
    Reduction,
    reduced,
    with_equal_rows_merged,
)
from lampsim.theory.markov.spectrum._sparse import outermost_eigenvalues, reversible_extremes
from lampsim.theory.mixing._companion import (
    Lags,
    dense_radius,
    iterated_radius,
    nonnegative_radius,
    rescaled_radii,
)
from lampsim.theory.mixing._limit import limit
from lampsim.theory.mixing._roots import largest_root

_SOUGHT_ERROR = 1e-9
_QUIET_ERROR = 1e-6
_MOST_ERROR = 1e-3
_SHALLOW = 12  # steps to every state; rescaling such a chain is slow, and seldom needed
_NUDGE = 1e-13  # well above rounding, since a Jordan block of size m feels only its m-th root
_ONE_LAG = Lags(np.zeros(1), np.zeros(1, dtype=np.int64))
_WAY_ROUND = "Read the rate from the slope of the logarithm of tv_curve instead."


def convergence_rate(model: GLAMP) -> float:
    """Return the rate r at which the distance to the limit decays, as ``r ** t``.

    For a LAMP it is the largest ``abs(z)`` with ``z**k = λ * sum_i w_i z**(k-i)``, over the
    eigenvalues λ of P other than the stationary one. For a GLAMP it is the spectral radius of
    the recursion for the marginals, on differences of laws.

    Parameters
    ----------
    model : LAMP or GLAMP
        The model.

    Returns
    -------
    float
        It is 0 if the limit is reached in finitely many steps. It is 1 if there is no limit, if a
        heavy-tailed lag law makes the approach slower than any geometric one, or if the rate is
        too near to 1 for a double to tell.

    Raises
    ------
    AccuracyError
        If the computed bound on the error is above 1e-3. Above 1e-6 there is an `AccuracyWarning`.
    TooLargeError
        If a large model's leading eigenvalues are too crowded to be found.

    Examples
    --------
    >>> round(ls.convergence_rate(ls.LAMP([0.5, 0.3, 0.2], ls.chains.cycle(10, lazy=0.5))), 10)
    0.9432538684
    """
    model = unstopped_model(model)
    if not limit(model).exists:
        return 1.0
    try:
        rate = _finite_rate(model) if model.lag_law.is_finite else _infinite_rate(model)
    except ArpackError as error:
        raise TooLargeError(
            f"The leading eigenvalues for these {model.n_states:,} states are too close together "
            f"to be found by iteration. {_WAY_ROUND}"
        ) from error
    doubt = (
        f"The rate comes out as {rate.value:.6g}, but may be off by {rate.error:.0e}: the "
        "eigenvalue that decides it is very sensitive to rounding, as in a Jordan block."
    )
    if rate.error > _MOST_ERROR:
        raise AccuracyError(f"{doubt} {_WAY_ROUND}")
    if rate.error > _QUIET_ERROR:
        warn(doubt, AccuracyWarning)
    return min(rate.value, 1.0)


def _finite_rate(model: GLAMP) -> Bounded:
    log_w = log_weights(model.lag_law)
    used = np.flatnonzero(log_w > -np.inf)
    # Lags with a common factor only slow the clock.
    stride = int(np.gcd.reduce(used + 1))
    kept = slice(stride - 1, used[-1] + 1, stride)
    in_use = np.unique(model.f[used])
    f = np.searchsorted(in_use, model.f[kept]) % len(in_use)
    rate = _rate(Lags(log_w[kept], f), [model.matrices[number] for number in in_use])
    value = rate.value ** (1 / stride)
    at_least = max(rate.value - rate.error, 0) ** (1 / stride)
    at_most = (rate.value + rate.error) ** (1 / stride)
    return Bounded(value, max(value - at_least, at_most - value))


def _rate(lags: Lags, matrices: list[TransitionMatrix]) -> Bounded:
    n = len(matrices[0])
    if n > DENSE_SIZE and any(map(_is_unevenly_smoothed, matrices)):
        return iterated_radius(lags, matrices, np.full(n, n**-0.5))
    return _rate_of_parts(lags, reduced([_as_sparse(matrix) for matrix in matrices]))


def _infinite_rate(model: GLAMP) -> Bounded:
    """Return the rate for infinite support, where X_0 is still felt with the chance Pr[W >= t]."""
    P, n, law = model.P, model.n_states, model.lag_law
    require_known_tail(law, "The convergence rate")
    if n > DENSE_SIZE and _is_unevenly_smoothed(P):
        if law.family != "geometric" and any(np.any(P[x] != P[0]) for x in range(n)):
            return Bounded(1.0, 0.0)
        raise TooLargeError(
            f"With infinite support, an unevenly smoothed matrix may have {DENSE_SIZE:,} states, "
            f"not {n:,}. Give the lag law a k."
        )
    matrix = _as_sparse(P)
    if with_equal_rows_merged(matrix).shape[0] == 1:
        return Bounded(0.0, 0.0)
    if law.family != "geometric":
        return Bounded(1.0, 0.0)
    return _geometric_rate(law.parameters["ratio"], matrix)


def _geometric_rate(ratio: float, matrix: sparse.csr_array) -> Bounded:
    """After one step of P, geometric lags make the lazy chain ratio I + (1 - ratio) P.

    That first step wipes out the eigenvectors of P with the eigenvalue 0, so 0 counts only if it
    has a Jordan block.
    """
    (core,), (rest,) = reduced([matrix])
    if core.shape[0] == 1 and not rest.nnz:
        return Bounded(ratio, 0.0)

    def lazy(part: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(ratio * sparse.eye_array(part.shape[0]) + (1 - ratio) * part)

    rate = _rate_of_parts(_ONE_LAG, Reduction([lazy(core)], [lazy(rest)]))
    if rest.nnz or rate.value - rate.error > ratio + _SOUGHT_ERROR:
        return rate
    if matrix.shape[0] > DENSE_SIZE:
        return Bounded(rate.value, ratio)
    basis = spectrum.differences_basis(np.zeros(matrix.shape[0]))
    step = basis.T @ (matrix @ basis)
    image = linalg.orth(step.T, SAME)
    step = image.T @ step @ image
    if linalg.svdvals(step).min() <= SAME * spectrum.norm_bound(matrix):
        return rate
    return dense_radius(_ONE_LAG, [ratio * np.eye(len(step)) + (1 - ratio) * step])


def _rate_of_parts(lags: Lags, parts: Reduction) -> Bounded:
    of_rest = nonnegative_radius(lags, parts.rest)
    if parts.core[0].shape[0] == 1:
        return of_rest
    best = Bounded(1.0, np.inf)
    for of_core in _attempts(lags, parts.core):
        value = max(of_core.value, of_rest.value)
        at_least = max(part.value - part.error for part in (of_core, of_rest))
        at_most = max(part.value + part.error for part in (of_core, of_rest))
        error = max(value - at_least, at_most - value)
        if error < best.error:
            best = Bounded(value, error)
        if error <= _SOUGHT_ERROR:
            break
    return best


def _attempts(lags: Lags, core: Matrices) -> Iterator[Bounded]:
    """Yield the rate of an irreducible core by one method after another."""
    n, k = core[0].shape[0], len(lags.f)
    reversible = scaling.symmetrised(core[0]) if len(core) == 1 else None
    if reversible is not None:
        solve = spectrum.reversible_eigenvalues if n <= DENSE_SIZE else reversible_extremes
        yield largest_root(lags.log_w, solve(reversible))
        return
    pattern = sum(core)
    size = n - 1 if len(core) == 1 else (n - 1) * k
    can_factorise = scaling.is_quick_to_factorise(pattern)
    if size > DENSE_SIZE and can_factorise and distances(pattern, np.arange(1)).max() <= _SHALLOW:
        with suppress(ArpackError):
            yield iterated_radius(lags, core, np.full(n, n**-0.5))
    potential = scaling.balancing_potential(pattern) if can_factorise else np.zeros(n)
    if size > DENSE_SIZE:
        scaled = [scaling.rescaled(matrix, potential) for matrix in core]
        can_search = len(core) == 1 and can_factorise
        try:
            yield iterated_radius(lags, scaled, scaling.constant_vector(potential))
        except ArpackError:
            if not can_search:
                raise
            warn(
                f"The leading eigenvalues of these {n:,} states are crowded, so they were sought "
                "from seven directions only. The rate is at least the one given, and is that one "
                "unless an eigenvalue was missed. The slope of tv_curve is a check.",
                AccuracyWarning,
            )
            yield largest_root(lags.log_w, outermost_eigenvalues(core[0], potential))
        return
    if len(core) == 1:
        for eigenvalues in spectrum.general_eigenvalues(core[0], potential):
            yield largest_root(lags.log_w, eigenvalues)
    else:
        yield from rescaled_radii(lags, core, potential)
    if size <= MOST_EXACT_SIZE:
        yield _exact_rate(lags, core)


def _exact_rate(lags: Lags, core: Matrices) -> Bounded:
    """Return the rate from exact fractions, with a warning if the entries' last digits move it."""
    dense = [matrix.toarray() for matrix in core]

    def rate(nudge: float) -> Bounded:
        if len(core) == 1:
            return largest_root(lags.log_w, exact_eigenvalues(dense, np.ones(1), lags.f, nudge))
        return spectrum.spectral_radius(exact_eigenvalues(dense, np.exp(lags.log_w), lags.f, nudge))

    as_stored = rate(0)
    change = abs(rate(_NUDGE).value - as_stored.value)
    if change > _QUIET_ERROR:
        warn(
            f"The rate changes by {change:.0e} with the last digits of the matrix, which is within "
            "rounding of one with a Jordan block. It is right for the entries as they are stored.",
            AccuracyWarning,
        )
    return as_stored


def _is_unevenly_smoothed(matrix: TransitionMatrix) -> bool:
    return bool(np.ptp(matrix.strengths, axis=0).any())


def _as_sparse(matrix: TransitionMatrix) -> sparse.csr_array:
    """Leave out a background that all rows share alike, as it does nothing to a difference."""
    return matrix.tocsr() if _is_unevenly_smoothed(matrix) else matrix.sparse_part.copy()
