"""Divergences and entropies that keep their digits.

The Kullback-Leibler divergence is taken as a sum of terms that are never negative:

    KL(p, q) = sum_y p(y) g(ln(q(y) / p(y))) + (the mass of q where p is 0),   g(x) = e^x - 1 - x

The usual sum of p ln(p / q) has terms of both signs, which cancel when p is near to q. In an
entropy, the logarithm of a probability near 1 is taken as ln(1 - the sum of the others).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from lampsim._support.types import FloatArray, IntArray
from lampsim.process._matrix import TransitionMatrix
from lampsim.theory.markov._classes import entry_rows

NEARLY_CERTAIN = 0.999
_LARGE = 45.0  # beyond this, 1 + x is lost in the rounding of e^x


def log_exp_excess(x: FloatArray) -> FloatArray:
    """Return ln g(x), with no cancellation near 0 and no overflow far from it."""
    near, far = np.clip(x, -1, 1), np.minimum(x, _LARGE)
    with np.errstate(divide="ignore"):
        by_series = 2 * np.log(abs(near)) + np.log(special.hyp1f1(1, 3, near) / 2)
        directly = np.log(np.expm1(far) - far) + (x - far)
    return np.where(abs(x) <= 1, by_series, directly)


def divergence_terms(p: FloatArray, log_ratios: FloatArray) -> FloatArray:
    """Return the terms for p > 0, given ln(p / q)."""
    return np.exp(np.log(p) + log_exp_excess(-log_ratios))


class RowModes(NamedTuple):
    """For each row of a matrix, a state that has most of it if any has, and the sum of the rest."""

    states: IntArray
    rest: FloatArray


def row_modes(matrix: TransitionMatrix) -> RowModes:
    """Find the state that takes most of each row."""
    n, stored = len(matrix), matrix.sparse_part
    everyone, rows = np.arange(n), entry_rows(stored)
    states = np.zeros(n, dtype=np.int64)
    is_most = entries(matrix, rows, stored.indices) > 0.5
    states[rows[is_most]] = stored.indices[is_most]
    for background in matrix.backgrounds:
        mode = np.full(n, background.argmax())
        states = np.where(entries(matrix, everyone, mode) > 0.5, mode, states)
    others = np.where(stored.indices == states[rows], 0, stored.data)
    rest = np.bincount(rows, others, n).astype(float)
    for strengths, background in zip(matrix.strengths.T, matrix.backgrounds, strict=True):
        outside = 1 - background
        outside[background.argmax()] = np.delete(background, background.argmax()).sum()
        rest = rest + strengths * outside[states]
    return RowModes(states, rest)


def entries(matrix: TransitionMatrix, rows: IntArray, columns: IntArray) -> FloatArray:
    """Return ``matrix[rows[i], columns[i]]`` for each i, without filling in any row."""
    stored = matrix.sparse_part[rows, columns] if len(rows) else 0
    return stored + _background_entries(matrix, rows, columns)


def _background_entries(matrix: TransitionMatrix, rows: IntArray, columns: IntArray) -> FloatArray:
    return (matrix.strengths[rows] * matrix.backgrounds.T[columns]).sum(axis=1)


def row_entropies(matrix: TransitionMatrix) -> FloatArray:
    """Sum -p ln p over each row."""
    n, stored = len(matrix), matrix.sparse_part.tocoo()
    strengths, backgrounds = matrix.strengths, matrix.backgrounds
    if len(backgrounds) > 1:
        return np.array([entropy(matrix[row]) for row in range(n)])
    # First as if the row were all background; then mend the stored entries.
    plain = special.entr(strengths).sum(axis=1) + strengths @ special.entr(backgrounds).sum(axis=1)
    floor = _background_entries(matrix, stored.row, stored.col)
    mends = special.entr(stored.data + floor) - special.entr(floor)
    states, rest = row_modes(matrix)
    is_certain = rest < 1 - NEARLY_CERTAIN
    is_peak = is_certain[stored.row] & (stored.col == states[stored.row])
    peak_rest = rest[stored.row[is_peak]]
    mends[is_peak] = -special.xlog1py(1 - peak_rest, -peak_rest) - special.entr(floor[is_peak])
    entropies = plain + np.bincount(stored.row, mends, n)
    # Where the background itself is nearly certain, those terms cancel.
    for row in np.flatnonzero(is_certain & (strengths.sum(axis=1) > 1 - NEARLY_CERTAIN)):
        entropies[row] = entropy(matrix[row])
    return entropies


def entropy(law: FloatArray) -> float:
    """Return -sum p ln p."""
    others = np.delete(law, law.argmax())
    return float(special.entr(others).sum() - special.xlog1py(law.max(), -others.sum()))
