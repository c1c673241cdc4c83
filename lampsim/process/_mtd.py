"""Raftery's mixture transition distribution, whose weights may be negative, as a GLAMP.

With an independent part of share λ and law q, and a matrix P_i for lag i,

    Pr[X_t = y | past] = λ q(y) + Σ_i w_i P_i(x_i, y).

The lags' states x_i vary freely, so the least probability of y over all histories is

    least(y) = λ q(y) + Σ_i min_x w_i P_i(x, y),

and the model is valid exactly when no least(y) is negative (Raftery and Tavaré, Applied
Statistics, 1994, for one matrix). Take each term's minimum out of it, and deal least(y) back to the
lags in proportion to |w_i|. Every term is then non-negative, with equal row sums: a weight times a
transition matrix. Lags with one matrix and one sign still share a matrix.
"""

from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.types import FloatArray, IntArray, Label
from lampsim._support.values import is_pandas
from lampsim.errors import ModelError
from lampsim.process._inputs import labelled_matrices
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._probabilities import SUM_TOLERANCE, law_on_states, real_array
from lampsim.sequences._states import StateSpace

_ROUNDING = 1e-13  # of a probability, for each unit of Σ |w_i|


class GlampArguments(NamedTuple):
    """The arguments of a GLAMP."""

    w: FloatArray
    matrices: list[TransitionMatrix]
    f: IntArray
    states: tuple[Label, ...]


def glamp_parameters(
    weights: Any, matrices: Any, independent: Any, states: Iterable[Label] | None, normalize: bool
) -> GlampArguments:
    """Check the arguments of `GLAMP.from_mtd`, and return those of the equal GLAMP."""
    w = real_array(weights, "weights")
    if w.ndim != 1 or not w.size or not np.isfinite(w).all():
        raise ModelError(f"weights must be a list of finite numbers, one a lag, not {weights!r}.")
    listed = [matrices] if _is_one_matrix(matrices) else list(matrices)
    if len(listed) not in (1, len(w)):
        raise ModelError(
            f"There are {len(w)} weights and {len(listed)} matrices. Give one matrix, or one a lag."
        )
    names = ["matrices"] if len(listed) == 1 else [f"matrices[{i}]" for i in range(len(w))]
    checked, space = labelled_matrices(listed, names, states, normalize)
    f = np.arange(len(w)) % len(checked)
    share, law = _independent_part(independent, space)
    total = share + w.sum()
    if total <= 0 or (not normalize and abs(total - 1) > SUM_TOLERANCE):
        parts = "The weights and the independent share" if share else "The weights"
        cure = " For rounded figures, pass normalize=True." if total > 0 else ""
        raise ModelError(f"{parts} sum to {total:.10g}, not 1.{cure}")
    w, share = w / total, share / total

    if (w < 0).any():
        return _without_negative_weights(w, checked, f, share * law, space)
    smoothed = [matrix.smoothed(share, law) if share else matrix for matrix in checked]
    return GlampArguments(w / w.sum() if w.any() else w + 1 / len(w), smoothed, f, space.labels)


def _without_negative_weights(
    w: FloatArray,
    matrices: tuple[TransitionMatrix, ...],
    f: IntArray,
    independent: FloatArray,
    space: StateSpace,
) -> GlampArguments:
    # Twice the number of the matrix, plus 1 if the weight is negative.
    kinds, kind_of_lag = np.unique(2 * f + (w < 0), return_inverse=True)
    refuse_beyond_memory(
        40 * len(kinds) * len(space) ** 2, "The dense matrices of a signed model", ""
    )
    terms = np.array([(-1) ** (kind % 2) * matrices[kind // 2].toarray() for kind in kinds])
    minima, sizes = terms.min(axis=1), abs(w)
    least = independent + sizes @ minima[kind_of_lag]
    if least.min() < -_ROUNDING * sizes.sum():
        y = int(least.argmin())
        sources = terms[:, :, y].argmin(axis=1)[kind_of_lag]
        history = tuple(space.labels[x] for x in sources[::-1])
        raise ModelError(
            f"These parameters give {space.labels[y]!r} the probability {least[y]:.6g} after the "
            f"history {history} (oldest first). A negative weight is too large for the matrix; if "
            "the figures were rounded, move it a little towards 0."
        )
    lifted = terms - minima[:, None] + np.maximum(least, 0) / sizes.sum()
    masses = lifted.sum(axis=2).min(axis=1)
    lifted[masses == 0] = 1  # the lags of such a matrix get no weight
    glamp_w = sizes * masses[kind_of_lag]
    return GlampArguments(
        glamp_w / glamp_w.sum(),
        [TransitionMatrix(matrix, normalize=True) for matrix in lifted],
        kind_of_lag,
        space.labels,
    )


def _is_one_matrix(given: Any) -> bool:
    if hasattr(given, "ndim") or is_pandas(given, "DataFrame"):
        return given.ndim != 3
    if not isinstance(given, list | tuple) or not given:
        return True
    first = given[0]
    if isinstance(first, list | tuple):
        return not first or not isinstance(first[0], Iterable)
    return getattr(first, "ndim", 0) < 2


def _independent_part(given: Any, space: StateSpace) -> tuple[float, FloatArray]:
    if given is None:
        return 0.0, np.zeros(len(space))
    is_pair = isinstance(given, list | tuple) and len(given) == 2 and not isinstance(given[1], Real)
    if not (is_pair and isinstance(given[0], Real) and 0 <= float(given[0]) < np.inf):
        raise ModelError(
            f"independent must be a share that is not negative and a law, such as "
            f"(0.1, [0.5, 0.5]), not {given!r}."
        )
    return float(given[0]), law_on_states(given[1], space, "The independent law")
