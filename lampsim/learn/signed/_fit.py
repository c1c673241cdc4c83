"""Fits whose weights may be negative: Raftery's model in full (see ``process/_mtd.py``).

The ordinary fit comes first. ``_search`` then climbs from several directions of w, and the
ordinary fit stands unless one of them beats it.

A fit is *at the edge* if some state has the probability 0 after some history. As for an estimate of
0 in an ordinary fit, each equation that holds it there takes one from the count of parameters.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from scipy import special

from lampsim._support.checks import refuse_beyond_memory, without_warnings
from lampsim._support.progress import progress_bar
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim._support.values import read_only
from lampsim.errors import TooLargeError
from lampsim.learn._absorbing import with_absorbing_rows
from lampsim.learn._method import Method, Outcome, Settings, SignedForm
from lampsim.learn._problem import Problem
from lampsim.learn.events._point import Point
from lampsim.learn.events._summary import AnyPoint
from lampsim.learn.signed._kernels import SignedEvents
from lampsim.learn.signed._search import Interior, SignedSearch, search
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP, LAMP

MOST_STATES = 100
_MOST_LAGS = 200
_STARTS = 12
_STARTS_IF_LARGE = 4
_LARGE_WORK = 2e6  # multiplications for one step
# Of what dependence on the past seems to be worth. A wide gap smooths over poor local maxima, and
# over some good ones at the edge, so the starts take turns.
_FIRST_GAPS = (0.01, 0.001)
_LAST_GAP = 0.003  # of tol
_NEGLIGIBLE = 1e-6  # of Σ |v|, for one weight or for their sum
_TIED = 1e-4  # of a column's range
_NO_GAIN = "Negative weights gain nothing here, so this is the ordinary fit."


class _Occurring(NamedTuple):
    """The states that occur as a source, and as a target. The search knows no others."""

    rows: IntArray
    columns: IntArray


def signed_outcome(problem: Problem, method: Method, settings: Settings) -> Outcome:
    """Return the likeliest valid model with one matrix and weights of any sign."""
    _refuse_if_too_large(problem)
    start = settings.start
    unsigned_start = None if start is None else LAMP(start.lag_law, start.P, start.states)
    with without_warnings():
        outcome = method.run(problem, replace(settings, start=unsigned_start))
    events, occurring = _events_of(problem)
    best, unfinished = _best_search(problem, settings, events, occurring, outcome.point)
    if best is not None:
        w, P = _in_rafterys_form(best.point, occurring, problem.data.n_states)
        if w.min() < 0:
            return _with_negative_weights(problem, settings.tol, best, w, P, occurring)
        missed = LAMP(_on_all_lags(w, problem), P, problem.data.states)
        outcome = method.run(problem, replace(settings, start=missed))
    if unfinished is None:
        return replace(outcome, notes=(*outcome.notes, _NO_GAIN))
    shortfall = "a search for negative weights was cut short, so this is the ordinary fit"
    trace = np.pad(outcome.trace, (0, max(len(unfinished.trace) - len(outcome.trace), 0)), "edge")
    return replace(outcome, converged=False, shortfall=shortfall, trace=trace)


def _refuse_if_too_large(problem: Problem) -> None:
    n, k = np.count_nonzero(problem.state_counts), len(problem.spec.lags)
    if n > MOST_STATES or k > _MOST_LAGS:
        raise TooLargeError(
            f"signed=True takes up to {MOST_STATES} states and {_MOST_LAGS} lags, and this fit has "
            f'{n:,} and {k:,}. Use f="per-lag", which includes every signed model.'
        )
    refuse_beyond_memory(80 * problem.data.n_states**2, "A signed fit", "Declare fewer states.")


def _events_of(problem: Problem) -> tuple[SignedEvents, _Occurring]:
    table = problem.table
    rows, row_of_entry = np.unique(table.rows, return_inverse=True)
    columns, targets = np.unique(table.targets, return_inverse=True)
    sources = np.column_stack([row_of_entry[table.slots], np.full(len(targets), len(rows))])
    return SignedEvents(sources, targets, table.counts / table.total), _Occurring(rows, columns)


def _best_search(
    problem: Problem,
    settings: Settings,
    events: SignedEvents,
    occurring: _Occurring,
    ordinary: AnyPoint,
) -> tuple[SignedSearch | None, SignedSearch | None]:
    """Return the best search that beats the ordinary fit, and one that was cut short; if any."""
    if min(len(problem.spec.lags), len(occurring.rows), len(occurring.columns)) == 1:
        return None, None
    frequencies = np.bincount(events.targets, events.frequencies)
    rival = ordinary.log_likelihood / problem.table.total
    effects = _effects_in_data(events, len(occurring.rows))
    worth = max(rival + special.entr(frequencies).sum(), np.linalg.norm(effects, 2) ** 2 / 2)
    last_gap = max(_LAST_GAP * settings.tol, 1e-12)
    first_gaps = cycle(max(share * min(worth, 1), 100 * last_gap) for share in _FIRST_GAPS)

    if settings.start is not None:
        directions = [_main_direction(_effects_in_model(settings.start, problem, occurring))]
    else:
        work = events.sources.size * len(problem.spec.lags) + len(occurring.rows) ** 4
        n_starts = settings.n_starts or (_STARTS if work < _LARGE_WORK else _STARTS_IF_LARGE)
        directions = list(islice(_directions(effects, ordinary.w, settings.rng), n_starts))
    best = unfinished = None
    for v in progress_bar("signed", settings.progress, directions):
        found = search(
            events, v, next(first_gaps), last_gap, rival + settings.tol, settings.max_iter
        )
        if found.point.log_likelihood > rival + settings.tol:
            best, rival = found, found.point.log_likelihood
        elif len(found.trace) > settings.max_iter:
            unfinished = found
    return best, unfinished


def _directions(
    effects: FloatArray, ordinary_w: FloatArray, rng: np.random.Generator
) -> Iterator[FloatArray]:
    """Yield weights to start from without end, the most promising first."""
    yield _main_direction(effects)
    k = len(ordinary_w)
    yield ordinary_w - 0.1 / k  # a weight of 0 may be one that would rather be negative
    yield np.eye(k)[ordinary_w.argmax()] - 0.2 / k
    for spread in cycle([0.1, 0.3]):
        yield rng.standard_normal(k) * rng.exponential(size=k)
        yield ordinary_w + spread * rng.standard_normal(k)


def _main_direction(effects: FloatArray) -> FloatArray:
    """Lag i has the effect w_i (P - a row), so the lags' effects are about of rank one."""
    return np.linalg.svd(effects, full_matrices=False).U[:, 0]


def _effects_in_data(events: SignedEvents, n_rows: int) -> FloatArray:
    """Return a row for each lag: the residuals from independence of its table of pairs."""
    effects, n_columns = [], events.targets.max() + 1
    for sources in events.sources.T[:-1]:
        pairs = np.bincount(sources * n_columns + events.targets, events.frequencies)
        pairs = np.pad(pairs, (0, n_rows * n_columns - len(pairs))).reshape(n_rows, -1)
        expected = np.outer(pairs.sum(axis=1), pairs.sum(axis=0))
        effects.append(((pairs - expected) / np.sqrt(np.maximum(expected, 1e-300))).ravel())
    return np.array(effects)


def _effects_in_model(model: GLAMP, problem: Problem, occurring: _Occurring) -> FloatArray:
    matrices = np.array([matrix[occurring.rows] for matrix in model.matrices])
    centred = (matrices - matrices.mean(axis=1, keepdims=True)).reshape(len(matrices), -1)
    f = model.f[np.minimum(problem.spec.lags, len(model.f)) - 1]
    return model.lag_law.pmf(problem.spec.lags)[:, None] * centred[f]


def _in_rafterys_form(
    point: Interior, occurring: _Occurring, n_states: int
) -> tuple[FloatArray, FloatArray]:
    """Return w and P. A row that is never left is the mean of the others, which is valid."""
    v = np.where(abs(point.v) > _NEGLIGIBLE * abs(point.v).max(), point.v, 0)
    if abs(v.sum()) < _NEGLIGIBLE:  # weights that cancel are a limit of ever larger ones
        v = np.where(v < 0, v * (1 - 4 * _NEGLIGIBLE), v) if v.any() else np.eye(len(v))[0]
    D, b = point.theta[:, :-1].T, point.theta[:, -1]
    D = D - np.outer(D.sum(axis=1) - point.delta, b / b.sum())  # undo the drift of rounding
    D /= max((abs(D) / b).max(), 1)
    rows = b + v.sum() * D
    P = np.zeros((n_states, n_states))
    P[:, occurring.columns] = rows.mean(axis=0)
    P[np.ix_(*occurring)] = rows
    return v / v.sum(), P / P.sum(axis=1, keepdims=True)


def _on_all_lags(w: FloatArray, problem: Problem) -> FloatArray:
    return np.bincount(problem.spec.lags - 1, w, problem.spec.order).astype(float)


def _with_negative_weights(
    problem: Problem,
    tol: float,
    best: SignedSearch,
    w: FloatArray,
    P: FloatArray,
    occurring: _Occurring,
) -> Outcome:
    table, is_end = problem.table, problem.is_absorbing
    signed_w, signed_P = _on_all_lags(w, problem), TransitionMatrix(P)
    model = GLAMP.from_mtd(signed_w, signed_P, states=problem.data.states)
    if is_end.any():
        matrices = [with_absorbing_rows(matrix, is_end) for matrix in model.matrices]
        model = GLAMP(model.w, matrices, model.f, model.states, ends=problem.spec.ends)
        signed_P = with_absorbing_rows(signed_P, is_end)
    values, rows = P[table.rows, table.columns], P[np.ix_(*occurring)]
    return Outcome(
        model=model,
        point=Point(table, w, values, np.zeros(len(values))),
        trace=np.array(best.trace) * table.total,
        converged=best.residual <= tol,
        notes=("Some weights are negative, so the model is the GLAMP that equals the signed one.",),
        shortfall=f"its KKT residual is {best.residual:.1e}, above tol={tol:g}",
        default_row="the mean of the other rows",
        n_params=_count_parameters(w, rows),
        kkt_residual=best.residual,
        signed=SignedForm(read_only(signed_w), signed_P, bool(_columns_at_edge(w, rows).any())),
    )


def _columns_at_edge(w: FloatArray, P: FloatArray) -> BoolArray:
    """Mark the states whose least probability over all histories is 0."""
    positive, negative = w[w > 0].sum(), w[w < 0].sum()
    least = positive * P.min(axis=0) + negative * P.max(axis=0)
    most = positive * P.max(axis=0) + negative * P.min(axis=0)
    return least < _TIED * most


def _count_parameters(w: FloatArray, P: FloatArray) -> int:
    """Return the dimension of the models that have the same zeros, of w and after each history.

    In a column at the edge, the largest entries are one unknown M, and the least are r M, where
    r = -Σ (negative weights) / Σ (positive weights). The other entries are free, but for the sums.
    """
    at_edge, ratio = _columns_at_edge(w, P), -w[w < 0].sum() / w[w > 0].sum()
    margins = _TIED * np.ptp(P, axis=0)
    is_largest = (P.max(axis=0) - margins <= P) & at_edge
    is_least = (P.min(axis=0) + margins >= P) & at_edge
    is_free = ~(is_largest | is_least)
    # A row with a free entry can always meet its sum; the sums of the others bind M and r.
    is_bound = ~is_free.any(axis=1)
    slopes = np.column_stack([is_largest + ratio * is_least, is_least @ P.max(axis=0)])[is_bound]
    n_sums = np.sum(~is_bound) + (np.linalg.matrix_rank(slopes, 1e-9) if is_bound.any() else 0)
    return int(np.count_nonzero(w) - 1 + is_free.sum() + at_edge.sum() - n_sums)
