"""Which parameters can move while the probability of every event stays as it is.

The information shows such moves among the positive parameters only. An estimate often lies at the
edge of the set of equally likely ones, from where every move into that set lifts some zero.

Let W_m be the total weight of the lags of matrix m, and let U_m = W_m dP_m. A move (dw, U) is
*flat* if it keeps every sum, and for each event e

    dp_e = Σ_i dw_i P(x_ei, y_e) + (w_i / W_m) U_m(x_ei, y_e) = 0,    where m = f(i).

If W_m = 0, then P_m is arbitrary. Its lags then have no first term, they share U_m evenly, and each
row of U_m sums to dW_m. The flat moves are a null space. Those that lower no zero are a cone in it,
and a parameter is unidentified if some move of that cone changes it. The analysis is local: it does
not see a second maximum of the same height elsewhere.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from lampsim._support.checks import warn
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.errors import AccuracyError, AccuracyWarning
from lampsim.learn._counting import Positive
from lampsim.learn._problem import Problem
from lampsim.learn.events._point import Point

_MOST_PARAMETERS = 6000
_TIED = 0.9  # a zero whose slope is under this fraction of the multiplier cannot rise for free
_NULL = 1e-12  # an eigenvalue of the equations' Gram matrix, of unit diagonal, that counts as 0
_NOISE = 1e-6  # a component of a unit move that counts as 0


class Unidentified(NamedTuple):
    """Marks for the weights and for the entries of a point."""

    w: BoolArray
    values: BoolArray


def unidentified(problem: Problem, point: Point, positive: Positive) -> Unidentified:
    """Mark the parameters that a flat move changes."""
    table, k = point.table, len(point.w)
    found = Unidentified(np.zeros(k, dtype=bool), np.zeros(len(point.values), dtype=bool))
    if problem.rule.is_free:
        lags = np.flatnonzero(positive.w | (point.gradient.w >= _TIED * table.total))
        w_moves = np.zeros((k, len(lags)))
        w_moves[lags, np.arange(len(lags))] = 1
        w_is_zero = ~positive.w[lags]
    else:
        jacobian = problem.rule.jacobian(problem.rule.likeliest(point.w).family_parameters)
        w_moves = linalg.orth(jacobian, rcond=_NOISE) if jacobian.any() else np.empty((k, 0))
        w_is_zero = np.zeros(w_moves.shape[1], dtype=bool)

    w = np.where(positive.w, point.w, 0)
    is_idle = (np.bincount(table.f, w) == 0) & problem.learns_rows
    is_tied = point.gradient.values >= _TIED * point.row_multipliers[table.rows]
    can_move = positive.values | is_tied | is_idle[table.rows // table.n_states]
    entries = np.flatnonzero(can_move & problem.learns_rows)
    is_zero = np.append(w_is_zero, ~positive.values[entries])
    if len(is_zero) > _MOST_PARAMETERS:
        warn(
            f"{is_zero.sum():,} estimates of 0 are too many to check whether the data pin them "
            "down, so a finite standard error may belong to a parameter that is not identified.",
            AccuracyWarning,
        )
        return found
    if not len(is_zero):
        return found

    equations = _equations(point, w, w_moves, entries, is_idle)
    moves = _span_of_cone(_null_space(equations), is_zero)
    n_for_w = w_moves.shape[1]
    found.w[:] = np.linalg.norm(w_moves @ moves[:n_for_w], axis=1) > _NOISE
    found.values[entries] = np.linalg.norm(moves[n_for_w:], axis=1) > _NOISE
    return found


def entry_jacobian(point: Point, lag_weights: FloatArray, entries: IntArray) -> sparse.csr_array:
    """For each event and each of ``entries``, sum the weights of the lags by which it uses it."""
    place = np.full(len(point.values), -1)
    place[entries] = np.arange(len(entries))
    places = place[point.table.slots]
    events, lags = np.nonzero(places >= 0)
    shape = (len(places), len(entries))
    return sparse.csr_array((lag_weights[lags], (events, places[events, lags])), shape)


def _equations(
    point: Point, w: FloatArray, w_moves: FloatArray, entries: IntArray, is_idle: BoolArray
) -> sparse.csr_array:
    """Return the equations of a flat move: one an event, one a row, and one for the sum of w."""
    table = point.table
    lag_is_idle = is_idle[table.f]
    within_matrix = np.where(lag_is_idle, 1, w)
    totals = np.bincount(table.f, within_matrix)[table.f]
    within_matrix = within_matrix / np.where(totals > 0, totals, 1)
    events_by_w = np.where(lag_is_idle, 0, point.values[table.slots]) @ w_moves
    events_by_entry = entry_jacobian(point, within_matrix, entries)

    rows, row_of_entry = np.unique(table.rows[entries], return_inverse=True)
    cells = (row_of_entry, np.arange(len(entries)))
    rows_by_entry = sparse.csr_array((np.ones(len(entries)), cells), (len(rows), len(entries)))
    feeds_row = (table.f == rows[:, None] // table.n_states) & lag_is_idle
    by_w = np.vstack([events_by_w, -(feeds_row @ w_moves), w_moves.sum(axis=0)])
    by_w[abs(by_w) < _NOISE**1.5] = 0  # or scaling would blow up what is only rounding
    by_entry = sparse.vstack([events_by_entry, rows_by_entry, sparse.csr_array((1, len(entries)))])
    return sparse.hstack([sparse.csr_array(by_w), by_entry], format="csr")


def _null_space(equations: sparse.csr_array) -> FloatArray:
    gram = (equations.T @ equations).toarray()
    scales = 1 / np.sqrt(np.maximum(np.diag(gram), 1))
    _, vectors = linalg.eigh(gram * scales * scales[:, None], subset_by_value=(-np.inf, _NULL))
    return np.linalg.qr(vectors * scales[:, None]).Q


def _span_of_cone(basis: FloatArray, is_zero: BoolArray) -> FloatArray:
    """Return an orthonormal basis for the span of the moves ``basis @ z`` that lower no zero."""
    rises = basis[is_zero]
    sizes = np.linalg.norm(rises, axis=1)
    rises = rises[sizes > _NOISE] / sizes[sizes > _NOISE, None]
    if not len(rises):
        return basis
    # Maximise Σ s, with 0 <= s <= 1 and s <= rises @ z. A cone is closed under sums, so one z
    # lifts every zero that can be lifted. The others hold as equations.
    n_zeros, n_moves = rises.shape
    solution = optimize.linprog(
        np.append(np.zeros(n_moves), -np.ones(n_zeros)),
        A_ub=sparse.hstack([sparse.csr_array(-rises), sparse.eye_array(n_zeros)]),
        b_ub=np.zeros(n_zeros),
        bounds=[(-1e4, 1e4)] * n_moves + [(0, 1)] * n_zeros,
    )
    if not solution.success:
        raise AccuracyError(
            "Could not tell which parameters the data identify, so there are no standard errors. "
            "Use bootstrap."
        )
    held = rises[solution.x[n_moves:] < 0.01]
    return basis @ linalg.null_space(held, rcond=_NOISE) if len(held) else basis
