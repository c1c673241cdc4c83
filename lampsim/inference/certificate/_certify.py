"""From a fit to a `ConcaveProblem`, and from what the search finds back to a fit."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from lampsim._support import html
from lampsim._support.checks import number_between, refuse_beyond_memory, whole_number
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray, IntArray
from lampsim._support.values import read_only
from lampsim.inference.certificate._mixture import ConcaveProblem
from lampsim.inference.certificate._search import BranchAndBound, Budget
from lampsim.learn._additive import quietly_solved
from lampsim.learn._estimation import Estimation
from lampsim.learn._method import Settings
from lampsim.learn._problem import Problem
from lampsim.learn.methods.water_filling._rounds import WATER_FILLING
from lampsim.process._lag_law import short_text
from lampsim.process._models import GLAMP

_BYTES_A_SLOT = 120
_ROUNDING = 1e-13  # a smaller relative gain makes no better fit
_ADVICE = {
    "out of time": "Raise max_seconds to narrow it.",
    "out of cells": "Raise max_cells to narrow it.",
    "out of memory": "Fewer lags or states would need less.",
    "out of precision": "Rounding, or EM on a problem too large for Newton's method, limits it.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """A proved bound on the likelihood of every model of a fit's kind; see `Fit.certify`.

    Attributes
    ----------
    upper_bound : float
        No such model has a higher log-likelihood on the fit's data, whatever the `status`.
    best : Fit
        The best fit known. It is the one that was certified, unless a better was met.
    gain : float
        How much higher the log-likelihood of `best` is than that of the fit that was certified.
    tol : float
        The gap that was asked for.
    status : str
        "closed", if `gap` is at most `tol`. Otherwise what ran out: "out of time", "out of cells",
        "out of memory" or "out of precision".
    n_cells : int
        How many regions of w were bounded. It is 0 if one bound on the whole was enough.
    trace : ndarray
        A row for each step: the cells so far, the best log-likelihood, and the upper bound.

    Examples
    --------
    >>> certificate = ls.fit("abacabacabbacabacaabacabacabac", 2).certify()
    >>> certificate.status, certificate.gap <= 0.01, certificate.gain
    ('closed', True, 0.0)
    """

    upper_bound: float
    best: Any
    gain: float
    tol: float
    status: str
    n_cells: int
    trace: FloatArray

    @property
    def gap(self) -> float:
        """The most, in nats, by which `best` can fall short of the global maximum."""
        return self.upper_bound - self.best.log_likelihood

    @property
    def closed(self) -> bool:
        """Whether `gap` is at most `tol`."""
        return self.status == "closed"

    def __repr__(self) -> str:
        opening = (
            f"Certificate(upper_bound={self.upper_bound:.3f}, gap={self.gap:.3g}, "
            f"status={self.status!r})"
        )
        return "\n  ".join([opening, *self._in_words()])

    def _repr_html_(self) -> str:
        facts = [
            ("upper bound", f"{self.upper_bound:.3f}"),
            ("best log-likelihood", f"{self.best.log_likelihood:.3f}"),
            ("gap", f"{self.gap:.3g}"),
            ("status", self.status),
            ("cells", f"{self.n_cells:,}"),
        ]
        lines = (Markup("<div>{}</div>").format(html.text(line)) for line in self._in_words())
        words = Markup('<div style="width:100%">{}</div>').format(Markup().join(lines))
        return html.card("Certificate of the global maximum", html.table([], facts), words)

    def _in_words(self) -> list[str]:
        lines = [
            f"No model of this kind beats {self.best.log_likelihood:.3f} by more than the gap."
        ]
        if self.gain > 0:
            model = self.best.model  # with covariates, its weights would mean nothing
            weights = f", with w={short_text(model.lag_law)}" if isinstance(model, GLAMP) else ""
            lines.append(f"A fit that is better by {self.gain:.4g} is in .best{weights}.")
        if not self.closed:
            lines.append(f"The gap is above tol={self.tol:g}. {_ADVICE[self.status]}")
        return lines


def certify(
    fit: Estimation,
    tol: float,
    max_seconds: float | None,
    max_cells: int | None,
    progress: bool | None,
) -> Certificate:
    """Do the work of `Fit.certify`, which then gives ``best`` its public face."""
    tol = number_between(tol, "tol", 0)
    no_limit = (None, math.inf)
    seconds = math.inf if max_seconds in no_limit else number_between(max_seconds, "max_seconds", 0)
    cells = math.inf if max_cells in no_limit else whole_number(max_cells, "max_cells")
    budget = Budget(time.monotonic() + seconds, cells)
    fit.refuse_unless_it_can("certify")
    problem = fit.problem.without_caches()
    refuse_beyond_memory(
        _BYTES_A_SLOT * problem.table.n_slots, "A certificate", "Use fewer lags or less data."
    )
    posed, climber = _posed(problem), _Climber(fit, problem, tol)

    def climb(split: FloatArray, masses: FloatArray) -> float:
        return climber.climb_from(_model_at(problem, posed, split, masses))

    with progress_bar("certify", progress) as bar:
        search = BranchAndBound(posed.mixture, fit.log_likelihood, climb, tol, budget, bar)
        prices = _prices_of(fit.model, problem, posed.mixture)
        if posed.only_split is None:
            status = search.run_over(problem.table.f, prices)
        else:
            status = search.run_at(posed.only_split, prices)
    return Certificate(
        upper_bound=search.bound,
        best=climber.best,
        gain=0.0 if climber.best is fit else search.best - fit.log_likelihood,
        tol=tol,
        status=status,
        n_cells=search.n_cells,
        trace=read_only(np.array(search.trace)),
    )


class _Posed(NamedTuple):
    """A problem as a mixture. A covariate is one more lag, with a matrix of its own."""

    mixture: ConcaveProblem
    only_split: FloatArray | None  # if the problem is concave
    entries: IntArray  # the table's entry for each mass, if the masses are those of P


def _posed(problem: Problem) -> _Posed:
    table, weights = problem.table, problem.weights
    are_exact = not (weights % 1).any() and table.total < 2**53
    entries, ones = np.argsort(table.rows, kind="stable"), np.ones(table.n_lags)
    used_rows, rows = np.unique(table.rows[entries], return_inverse=True)
    matrix_ends = [own.stop for own in table.rows_of_matrices]
    mixture = ConcaveProblem(
        counts=table.counts,
        slots=np.argsort(entries)[table.slots],
        factors=np.broadcast_to(1.0, table.slots.shape),
        rows=rows,
        groups=np.searchsorted(matrix_ends, used_rows, side="right"),
        blocks=table.columns[entries],
        count_roundings=0 if are_exact else problem.data.n_events,
    )
    if problem.spec.fixed_matrices is not None:  # the masses are w
        factors = table.values_of(problem.spec.fixed_matrices)[table.slots]
        if not problem.rule.is_free:  # nothing is free but one mass, which is 1
            factors = factors @ problem.rule.weights(np.empty(0))[:, None]
        lags = np.broadcast_to(np.arange(factors.shape[1]), factors.shape)
        in_w = replace(_in_one_row(mixture, lags), factors=factors)
        return _Posed(in_w, np.ones(in_w.n_lags), entries)
    if not problem.rule.is_free:  # the matrices' shares are held too, so there is one group
        in_P = replace(mixture, groups=np.zeros_like(mixture.groups))
        return _Posed(in_P, problem.rule.weights(np.empty(0)), entries)
    return _Posed(mixture, ones if table.n_matrices == table.n_lags else None, entries)


def _in_one_row(mixture: ConcaveProblem, slots: IntArray) -> ConcaveProblem:
    """Return a mixture of the same events, whose masses are a single law."""
    used, renumbered = np.unique(slots, return_inverse=True)
    zeros = np.zeros(len(used), dtype=np.int64)
    return replace(
        mixture,
        slots=renumbered.reshape(slots.shape),
        factors=np.ones(slots.shape),
        rows=zeros,
        groups=zeros[:1],
        blocks=zeros,
    )


def _prices_of(model: Any, problem: Problem, mixture: ConcaveProblem) -> FloatArray:
    """Return 1 / p under a model. If it is the maximum of a concave problem, these prove it."""
    w, values = problem.parameters_of(model)
    p = values[problem.table.slots] @ w
    return 1 / np.where(p > 1e-200, p, mixture.counts / mixture.total)


def _model_at(problem: Problem, posed: _Posed, split: FloatArray, masses: FloatArray) -> Any:
    mixture, table = posed.mixture, problem.table
    if problem.spec.fixed_matrices is not None:
        return problem.model_at(problem.point(masses, table.values_of(problem.spec.fixed_matrices)))
    shares = np.add.reduceat(masses, mixture.row_starts)[mixture.group_starts]
    values = np.empty(len(masses))
    values[posed.entries] = masses
    w = split * shares[table.f] if problem.rule.is_free else split
    return problem.model_at(problem.point(w, table.normalise(values)))


@dataclass(eq=False)
class _Climber:
    """Keeps the best fit."""

    best: Estimation
    problem: Problem
    tol: float

    def climb_from(self, start: Any) -> float:
        """Fit from this model, and return the best log-likelihood yet."""
        # The tol of `fit` is for one event.
        tol = min(1e-6, max(0.1 * self.tol / self.best.n_events, 1e-10))
        method, max_iter = WATER_FILLING.name, WATER_FILLING.max_iter
        spec = replace(self.problem.spec, method=method, tol=tol, max_iter=max_iter, n_starts=None)
        climbed = quietly_solved(
            self.problem.with_spec(spec), replace(Settings.of(spec), start=start)
        )
        if climbed.log_likelihood > self.best.log_likelihood * (1 - _ROUNDING):
            self.best = climbed
        return self.best.log_likelihood
