"""How many free parameters a fit has, and whether the data can tell its weights apart.

Following Berchtold and Raftery (Statistical Science, 2002), an estimate of 0 does not count:

    n_params = (positive weights - 1) + Σ_rows (positive entries - 1) - (moves that change nothing).

Such moves arise with several matrices. If a column is positive throughout two of them, a constant
can pass from one to the other, with the weight that goes with it, and no next-state law changes.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from lampsim._support.types import BoolArray, IntArray
from lampsim.learn._problem import Problem
from lampsim.learn.events._point import Point
from lampsim.learn.events._shards import Shards
from lampsim.learn.events._summary import AnyPoint, Summary, Support

LEAST_RESPONSIBILITY = 1e-3  # of one event; EM only ever approaches 0
_SIGNIFICANCE = 0.01
_MOST_CURVATURE_WORK = 1e10


class Positive(NamedTuple):
    """Marks for the weights and the entries that account for some of the data."""

    w: BoolArray
    values: BoolArray


def positive_parts(point: Point) -> Positive:
    """Mark the parameters whose total responsibility is not negligible."""
    if not point.probabilities.all():
        return Positive(point.w > 0, point.values > 0)
    least = LEAST_RESPONSIBILITY * point.table.lightest
    return Positive(
        w=point.w * point.gradient.w > least,
        values=(point.values - point.floors) * point.gradient.values > least,
    )


def count_parameters(problem: Problem, point: AnyPoint) -> int:
    """Count positive parameters, less one for each sum, less the moves that change nothing."""
    spec, rule, support = problem.spec, problem.rule, _support(point)
    for_w = support.n_weights - 1 if rule.is_free else rule.n_parameters
    if not problem.learns_rows:
        return for_w
    n_fixed = len(spec.fixed_matrices or ())
    by_row, n_full = (
        support.by_row[problem.n_fixed_rows :],
        _full_columns(point.table, support, n_fixed),
    )
    n_idle = int(np.maximum(n_full - 1, 0).sum())
    if not rule.is_free and not n_fixed:  # the moves must then keep the lags' weights in proportion
        n_in_use = int(support.by_column[: spec.f.max() + 1].any(axis=1).sum())
        n_idle = max(n_idle - max(n_in_use - 1, 0), 0)
    return for_w + int(by_row.sum() - np.count_nonzero(by_row)) - n_idle


def why_unidentified(problem: Problem, point: AnyPoint, n_params: int | None) -> str:
    """Say why the data cannot identify w, or nothing if they can; a smoothed fit has no count."""
    if point.table.n_lags == 1 or not problem.rule.n_parameters or not point.is_possible:
        return ""
    if problem.learns_rows and _p_value_of_independence(problem, point, n_params) > _SIGNIFICANCE:
        return "they show no significant dependence on the past, and with equal rows any w fits"
    if not problem.rule.is_free or n_params is None:
        return ""
    has_several = problem.learns_rows and point.table.n_matrices > 1
    if has_several and _full_columns(point.table, _support(point)).any():
        return (
            "with several matrices, weight can move between lags without changing the process, "
            "so compare next-state laws instead"
        )
    return "some lags explain every event equally well" if _has_equal_lags(point) else ""


def _p_value_of_independence(problem: Problem, point: AnyPoint, n_params: int | None) -> float:
    """Test the fit against independent states, by the chi-square law of the likelihood ratio."""
    table, target_counts = point.table, point.table.target_counts
    if_independent = special.xlogy(target_counts, target_counts / table.total).sum()
    n_if_independent = int(np.count_nonzero(target_counts)) - 1
    freedom = problem.rule.n_parameters + max((n_params or 0) - n_if_independent, 0)
    gain = (point.log_likelihood - if_independent) / min(problem.weights.max(), 1)
    return special.chdtrc(freedom, 2 * max(gain, 0))


def _has_equal_lags(point: AnyPoint) -> bool:
    """Whether the likelihood is flat along some move among the lags of the largest slope."""
    table, gradient = point.table, point.w_gradient
    if table.n_slots * table.n_lags > _MOST_CURVATURE_WORK:
        return False
    tied = np.flatnonzero((gradient >= gradient.max() * (1 - 1e-4)) | (point.w > 1e-6))
    eigenvalues = np.linalg.eigvalsh(point.w_curvature()[np.ix_(tied, tied)])
    rounding = len(tied) * np.finfo(float).eps * eigenvalues[-1]
    # One eigenvalue is always 0, along w itself.
    return bool(np.sum(eigenvalues <= max(1e-10 * table.total, rounding)) > 1)


def _support(point: AnyPoint) -> Support:
    if isinstance(point, Summary):
        assert point.support is not None
        return point.support
    table, positive = point.table, positive_parts(point)
    return table.sum_of_parts(
        lambda part: Support.of(part.shard, table.layout, positive.w, positive.values[part.entries])
    )


def _full_columns(table: Shards, support: Support, first: int = 0) -> IntArray:
    """For each state, count the matrices from ``first`` on whose every known row leads to it."""
    if table.n_matrices == 1:
        return np.zeros(table.n_states, dtype=int)
    n_known = np.bincount(table.matrix_of_row[table.is_left], minlength=table.n_matrices)
    return (support.by_column == n_known[:, None])[first:].sum(axis=0)
