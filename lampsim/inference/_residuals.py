"""Observed against expected counts, in tables of earlier states against the next one.

Choose some lags. An event's *context* c is the states at those lags. With p_e the model's law for
event e, which may depend on any other lags too,

    O(c, y) = the number of events with the context c that went to y,
    E(c, y) = Σ p_e(y), over the events with the context c,
    G       = 2 Σ O(c, y) log(O(c, y) / E(c, y)).

Under the true model O - E is a martingale, with the variance V(c, y) = Σ p_e(y) (1 - p_e(y)). The
*residual* of a cell is (O - E) / sqrt(V). Fitting makes it smaller, so G needs calibrating.

With several lags, G is to measure their *interaction* alone. So E(c, y) first gains N(c) times a
sum of terms that each ignore one of the lags, chosen by least squares; N(c) events have the context
c. A missing lag is then blamed on that lag, and not on every table that has it.

A table has at most one cell for every five events. Where the states are too many for that, the
commonest stand for themselves, and the rest are one class.

With a design, G is divided by its design effect (``_survey``) in the direction (O - E) / E.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from lampsim._support import html
from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import HypothesisError
from lampsim.inference._replicates import TIE
from lampsim.inference._survey import Units
from lampsim.learn._estimation import Estimation
from lampsim.learn._problem import Problem
from lampsim.process._scoring import target_means
from lampsim.sequences._targets import target_mask

if TYPE_CHECKING:
    import pandas as pd

Lags = tuple[int, ...]

_MOST_CLASSES = 20
_MOST_CLASSES_AT_THREE_LAGS = 8  # more would make the least squares slow
_EVENTS_A_CELL = 5
_LEAST_EXPECTED = 0.5  # least squares alone could take a count to 0 or below
_MOST_RESIDUALS = 50
_LEAST_VARIANCE = 1.0  # so that one event in a nearly empty cell does not head the list
_MOST_KEPT = 16  # arrays of classes, which the interactions ask for again and again
_SHOWN_ROWS, _SHOWN_RESIDUALS = 8, 5


class Cell(NamedTuple):
    """A row of a table of residuals."""

    given: str
    next: Any
    observed: float
    expected: float
    residual: float


class ScoredSteps:
    """The events that count in a likelihood, in the data's order, with the states before them."""

    def __init__(self, problem: Problem) -> None:
        data, skip = problem.data, problem.spec.skip
        self.problem, (self.sequences, self.weights) = problem, problem.scored_events()
        self.counts = np.repeat(problem.weights > 0, np.maximum(data.lengths - skip, 0))
        self.places = np.flatnonzero(target_mask(data, skip))[self.counts]
        self.targets, self._firsts = data.codes[self.places], data.offsets[self.sequences]

    def sources(self, lag: int) -> IntArray:
        """Return the state this long before each event, or else the first of its sequence."""
        return self.problem.data.codes.take(np.maximum(self.places - lag, self._firsts))


class _Counts(NamedTuple):
    """The events as one table sees them."""

    contexts: IntArray
    targets: IntArray
    laws: FloatArray  # of each event, with a row a class
    observed: FloatArray
    expected: FloatArray


class CountTables:
    """The tables of one model against one data set, which has the model's states."""

    def __init__(self, model: Any, steps: ScoredSteps, units: Units | None = None) -> None:
        problem, width = steps.problem, min(model.n_states, _MOST_CLASSES)
        refuse_beyond_memory(
            48 * width * len(steps.targets), "Every event's expected counts", "Use less data."
        )
        self._steps, self._states, self._units = steps, model.states, units
        self._commonest = np.argsort(-problem.state_counts, kind="stable")
        self._ranks = np.argsort(self._commonest)
        to_classes = np.eye(width)[np.minimum(self._ranks, width - 1)]
        laws = target_means(model, problem.data, problem.spec.skip, to_classes)
        self._laws = np.ascontiguousarray(laws[steps.counts].T)
        self._total = steps.weights.sum()
        self._laws_at: dict[int, tuple[FloatArray, FloatArray]] = {}
        self._classes_at: dict[tuple[int, int], IntArray] = {}

    def statistic(self, lags: Lags) -> float:
        """Return G."""
        counts = self._counts(lags)
        observed, expected = counts.observed, counts.expected
        if len(lags) > 1:
            expected = _with_simpler_terms(observed, expected, len(lags))
        statistic = max(2 * float(special.kl_div(observed, expected).sum()), 0.0)
        if self._units is None or statistic < TIE:
            return statistic
        direction = (observed - expected) / np.where(expected > 0, expected, 1)
        gains = direction[counts.contexts, counts.targets]
        gains -= np.einsum("ey,ye->e", direction[counts.contexts], counts.laws)
        steps = self._steps
        by_sequence = np.bincount(steps.sequences, steps.weights * gains, len(steps.problem.data))
        pearson = float(np.vdot(direction, observed - expected))
        return statistic / self._units.design_effect(by_sequence.astype(float), pearson)

    def cells(self, lags: Lags) -> list[Cell]:
        """Return the cells with the largest residuals."""
        counts = self._counts(lags)
        observed, expected = counts.observed, counts.expected
        weights = self._steps.weights
        if self._steps.problem.data.survey_weights is not None:  # not copies, but one scaled event
            weights = weights**2
        variance = _by_context(
            counts.contexts, len(observed), weights * counts.laws * (1 - counts.laws)
        )
        residuals = (observed - expected) / np.sqrt(np.maximum(variance, _LEAST_VARIANCE))
        width = observed.shape[1]
        names = [self._states[code] for code in self._commonest[:width]]
        if width < len(self._states):
            names[-1] = "(rarer states)"
        cells = []
        for index in np.argsort(-np.abs(residuals), axis=None, kind="stable")[:_MOST_RESIDUALS]:
            *context, target = np.unravel_index(index, (width,) * (len(lags) + 1))
            given = ", ".join(
                f"lag {i} = {names[x]!s:.24}" for i, x in zip(lags, context, strict=True)
            )
            numbers = (float(table.flat[index]) for table in (observed, expected, residuals))
            cells.append(Cell(given, names[target], *numbers))
        return [cell for cell in cells if cell.expected > 0]

    def _counts(self, lags: Lags) -> _Counts:
        affordable = (self._total / _EVENTS_A_CELL) ** (1 / (len(lags) + 1))
        width = min(max(int(affordable), 2), len(self._laws))
        if len(lags) > 2:
            width = min(width, _MOST_CLASSES_AT_THREE_LAGS)
        if width not in self._laws_at:
            laws = np.vstack([self._laws[: width - 1], self._laws[width - 1 :].sum(axis=0)])
            self._laws_at = {width: (laws, laws * self._steps.weights)}
        laws, weighted = self._laws_at[width]
        targets = self._classes(0, width)
        contexts = self._classes(lags[0], width) if lags else np.zeros_like(targets)
        for lag in lags[1:]:
            contexts = contexts * width + self._classes(lag, width)
        cells, size = contexts * width + targets, width ** (len(lags) + 1)
        observed = np.bincount(cells, self._steps.weights, size).astype(float).reshape(-1, width)
        return _Counts(
            contexts, targets, laws, observed, _by_context(contexts, len(observed), weighted)
        )

    def _classes(self, lag: int, width: int) -> IntArray:
        """Return the class of the state this long before each event."""
        if (lag, width) not in self._classes_at:
            if len(self._classes_at) > _MOST_KEPT:
                self._classes_at.clear()
            classes = np.minimum(self._ranks, width - 1)
            self._classes_at[lag, width] = classes.take(self._steps.sources(lag))
        return self._classes_at[lag, width]


def _by_context(contexts: IntArray, n_contexts: int, by_class: FloatArray) -> FloatArray:
    """Add up numbers with a row a class and a column an event, over each context."""
    return np.array([np.bincount(contexts, own, n_contexts) for own in by_class], dtype=float).T


def worst_cells(cells: Iterable[Cell]) -> "pd.DataFrame":
    """Tabulate the cells with the largest residuals, largest first."""
    import pandas as pd

    ranked = sorted(cells, key=lambda cell: -round(abs(cell.residual), 9))
    return pd.DataFrame(ranked[:_MOST_RESIDUALS])


def _with_simpler_terms(observed: FloatArray, expected: FloatArray, n_lags: int) -> FloatArray:
    """Move the expected counts as near to the observed as terms in fewer lags can bring them."""
    width, sizes = observed.shape[1], observed.sum(axis=1, keepdims=True)
    design = _terms_that_ignore_a_lag(width, n_lags)
    # The normal equations would square the condition number, and lose the rare contexts.
    seen = np.flatnonzero(sizes)
    roots = np.sqrt(sizes[seen])
    terms = np.linalg.lstsq(roots * design[seen], (observed - expected)[seen] / roots, 1e-12)[0]
    moved = np.where(expected > 0, expected + sizes * (design @ terms), 0)
    return np.maximum(moved, np.minimum(expected, _LEAST_EXPECTED))


@cache
def _terms_that_ignore_a_lag(width: int, n_lags: int) -> FloatArray:
    """Return their indicators, with a row a context."""
    numbers = np.arange(width ** (n_lags - 1)).reshape((width,) * (n_lags - 1))
    of_other_lags = (np.expand_dims(numbers, lag).repeat(width, lag) for lag in range(n_lags))
    return np.hstack([np.eye(numbers.size)[term.ravel()] for term in of_other_lags])


def require_maximum(estimation: Estimation, test: str) -> None:
    """Insist on a fit at a maximum, whose replicates miss it as the data do."""
    estimation.refuse_unless_it_can(test)
    if not estimation.converged:
        raise HypothesisError(f"{test} needs a fit that has converged. Raise max_iter.")


@dataclass(frozen=True, eq=False, repr=False)
class CountsTest:
    """A p-value, the parts of the test behind it, and the counts that the model misses most."""

    p_value: float
    n_replicates: int
    table: "pd.DataFrame"
    residuals: "pd.DataFrame"

    _title: ClassVar[str]

    @property
    def _heading(self) -> str:
        is_least = self.p_value <= 1 / (1 + self.n_replicates)
        return (
            f"{self._title}: p = {self.p_value:.3g}, "
            f"{'the least possible with' if is_least else 'from'} {self.n_replicates:,} replicates"
        )

    def _shown(self) -> list[tuple[str, "pd.DataFrame"]]:
        counts = dict.fromkeys(["statistic", "expected", "excess", "residual"], 1)
        n_rows = len(self.table)
        caption = f"The first {_SHOWN_ROWS} of {n_rows:,} rows" if n_rows > _SHOWN_ROWS else ""
        return [
            (caption, self.table.head(_SHOWN_ROWS).round(counts | {"p_value": 4})),
            ("The largest residuals", self.residuals.head(_SHOWN_RESIDUALS).round(counts)),
        ]

    def __repr__(self) -> str:
        lines = [self._heading]
        for caption, frame in self._shown():
            lines += [caption, frame.to_string(index=False)]
        return "\n".join(filter(None, lines))

    def _repr_html_(self) -> str:
        tables = (html.frame_table(frame, caption) for caption, frame in self._shown())
        return html.card(self._heading, *tables)
