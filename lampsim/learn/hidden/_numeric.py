"""Fitting numeric covariates: one more term, whose law q is a multinomial logit of the numbers.

In the event table that term has a row for each distinct set of numbers. So the E-step is the usual
one, and the M-step for those rows is one step of Newton's method for the logit, on their expected
counts. The likelihood never falls (generalised EM).

With the term's weight φ, the *effect* of going from the numbers r to the numbers x is

    φ (q(x, y) - q(r, y)),

the change in the probability of y, whatever the past is. Unlike φ and the coefficients, it depends
on the process alone. Each number's is reported from its lower quartile to its upper, with the other
numbers at their medians.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from markupsafe import Markup
from scipy import sparse

from lampsim._support import html
from lampsim._support.checks import listing, warn
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import ArgumentError, HypothesisError, IdentifiabilityWarning, TooLargeError
from lampsim.learn._additive import AdditiveEstimation, solved
from lampsim.learn._counting import LEAST_RESPONSIBILITY, positive_parts
from lampsim.learn._derivatives import TableLinearisation
from lampsim.learn._effects import MOST_PARAMETERS, DesignMatrix
from lampsim.learn._estimation import Reported, Sensitivity
from lampsim.learn._logit import fit_logit, logit_laws
from lampsim.learn._method import Settings
from lampsim.learn._problem import Problem
from lampsim.learn.events._building import Source
from lampsim.learn.events._point import Point
from lampsim.process._covariates import CovariateLAMP, distinct_numbers
from lampsim.sequences._targets import target_mask

if TYPE_CHECKING:
    import pandas as pd

_FLOOR = 1e-100  # of q, so that no event becomes impossible by underflow
_MOST_SHOWN = 12


@dataclass(frozen=True, eq=False)
class LogitPoint(Point):
    """A point whose last rows follow from the coefficients of the standardised numbers."""

    coefficients: FloatArray = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class NumericProblem(Problem):
    """A problem with numeric covariates. Their term is the last."""

    start: Any = None  # a model, whose logit the climb begins with

    @cached_property
    def _numbers(self) -> tuple[FloatArray, IntArray]:
        return distinct_numbers(self.data.covariates, self.spec.numeric, slice(None))

    @cached_property
    def standardising(self) -> FloatArray:
        """T, such that (1, the numbers) T is 1 and then numbers of mean 0 and variance 1."""
        numbers = self._numbers[0][:, 1:]
        scales = np.where(np.ptp(numbers, axis=0) > 0, numbers.std(axis=0), 1)
        T = np.diag(np.append(1, 1 / scales))
        T[0, 1:] = -numbers.mean(axis=0) / scales
        return T

    @cached_property
    def Z(self) -> FloatArray:
        """The standardised numbers of each of the term's rows."""
        return np.asfortranarray(self._numbers[0] @ self.standardising)

    @cached_property
    def logit_entries(self) -> tuple[IntArray, tuple[IntArray, IntArray]]:
        """The term's entries in the table, and the row of Z and the state of each."""
        table, first = self.table, self.table.row_starts[-2]
        entries = np.flatnonzero(table.rows >= first)
        return entries, (table.rows[entries] - first, table.columns[entries])

    def extra_sources(self) -> list[Source]:
        return [*super().extra_sources(), Source(self._numbers[1], len(self.Z))]

    def logit_counts(self, pair_counts: FloatArray) -> FloatArray:
        """Lay out the term's part of an array of the entries, with a row for each row of Z."""
        (entries, cells), counts = (
            self.logit_entries,
            np.zeros((len(self.Z), self.data.n_states), order="F"),
        )
        counts[cells] = pair_counts[entries]
        return counts

    def logit_slopes(self, point: Any) -> FloatArray:
        """Return ∂L/∂B."""
        counts = self.logit_counts(point.values * point.gradient.values)
        laws = logit_laws(self.Z, point.coefficients)
        return self.Z.T @ (counts - counts.sum(axis=1, keepdims=True) * laws)

    def with_logit(self, point: Point, coefficients: FloatArray) -> LogitPoint:
        """Return the point whose term has these coefficients."""
        (entries, cells), values = self.logit_entries, point.values.copy()
        values[entries] = np.maximum(logit_laws(self.Z, coefficients)[cells], _FLOOR)
        parts = point.table, point.w, values, point.floors, point.family_parameters
        return LogitPoint(*parts, coefficients=coefficients)

    @cached_property
    def _first_coefficients(self) -> FloatArray:
        """Those of the start, or else of the logit alone, a little smoothed."""
        if (numeric := getattr(self.start, "numeric", None)) is not None:
            raw = np.array([numeric[1], *(numeric[2][name] for name in self.spec.numeric)])
            return np.linalg.solve(self.standardising, raw)
        counts = self.logit_counts(self.table.pair_counts(np.ones(self.table.n_lags)))
        return fit_logit(self.Z, counts + 0.01 * counts.mean(axis=1, keepdims=True)).coefficients

    def point(self, lag_counts: FloatArray, values: FloatArray) -> LogitPoint:
        point, coefficients = super().point(lag_counts, values), self._first_coefficients
        if getattr(self.start, "numeric", None) is None:
            # A term with less weight must be steeper, to have the same effect.
            coefficients = coefficients / max(point.w[-1], 0.2)
        return self.with_logit(point, coefficients)

    def maximised(self, point: Any, lag_counts: FloatArray, pair_counts: FloatArray) -> LogitPoint:
        counts, coefficients = self.logit_counts(pair_counts), point.coefficients
        if counts.sum() > _FLOOR:
            coefficients = fit_logit(self.Z, counts, coefficients, max_steps=1).coefficients
        return self.with_logit(super().maximised(point, lag_counts, pair_counts), coefficients)

    def residual(self, point: Any) -> float:
        if not point.is_possible:
            return np.inf
        rows = point.row_gaps[self.n_fixed_rows : self.table.row_starts[-2]].sum()
        logit = abs(self.logit_slopes(point)).max()
        return float(self.rule.gap(point) + rows + logit) / self.table.total

    def parameters_of(self, model: Any) -> tuple[FloatArray, FloatArray]:
        (w, values), k = super().parameters_of(model), len(self.spec.lags)
        share = model.numeric[0] if getattr(model, "numeric", None) else 0.0
        if w[:k].any():
            w[:k] *= max(1 - share / w[:k].sum(), 0)
        return np.append(w, share), values

    def model_at(self, point: Any) -> CovariateLAMP:
        rest, raw = super().model_at(point), self.standardising @ point.coefficients
        slopes = dict(zip(self.spec.numeric, raw[1:], strict=True))
        return CovariateLAMP(
            rest.lamp, rest.covariates, numeric=(min(point.w[-1], 1.0), raw[0], slopes)
        )

    def quartiles(self) -> FloatArray:
        """Return those of each number over the scored events; if they are equal, its extremes."""
        numbers, rows = self._numbers
        scored = rows[target_mask(self.data, self.spec.unscored(self.data))]
        weights = np.bincount(scored, np.repeat(self.weights, self.n_scored), len(numbers))
        quartiles = []
        for column in numbers[weights > 0, 1:].T:
            order = np.argsort(column)
            shares = np.cumsum(weights[weights > 0][order]) / weights.sum()
            low, median, high = column[order[np.searchsorted(shares, [0.25, 0.5, 0.75])]]
            quartiles.append((low, median, high) if low < high else (min(column), low, max(column)))
        return np.array(quartiles)


class NumericContrast(NamedTuple):
    """Two values of a numeric covariate."""

    name: Any
    level: float
    reference: float


@dataclass(frozen=True, eq=False)
class LogitLinearisation(TableLinearisation):
    """Its moves are those of the weights and tables, and then of the free coefficients."""

    problem: NumericProblem
    point: LogitPoint
    compared: FloatArray = field(kw_only=True)  # as from `NumericEstimation.compared`

    def __post_init__(self) -> None:
        count = len(self.point.w) + len(self._of_tables) + self._is_free.sum()
        if count > MOST_PARAMETERS:
            raise TooLargeError(
                f"The information of {count:,} parameters is too large to invert. Use bootstrap."
            )

    @cached_property
    def _of_tables(self) -> IntArray:
        table = self.point.table
        is_learned = (self.problem.n_fixed_rows <= table.rows) & (table.rows < table.row_starts[-2])
        return np.flatnonzero(self.free.values & is_learned)

    @cached_property
    def _is_free(self) -> np.ndarray:
        """Mark the coefficients of each state that the term draws, but for the commonest."""
        counts = self.problem.logit_counts(self.point.expected_counts().values).sum(axis=0)
        is_drawn = counts > LEAST_RESPONSIBILITY * self.point.table.lightest
        is_drawn[counts.argmax()] = False
        return np.broadcast_to(is_drawn, self.point.coefficients.shape)

    @cached_property
    def entries(self) -> IntArray:
        return np.append(self._of_tables, self.problem.logit_entries[0])

    @cached_property
    def moves(self) -> sparse.csr_array:
        rows, states = self.problem.logit_entries[1]
        of_logit = sparse.csr_array(self._derivatives(self.problem.Z[rows], states))
        return sparse.block_diag([*self.moves_of_laws(self._of_tables), of_logit], format="csr")

    @property
    def _n_linear(self) -> int:
        return self.moves.shape[1] - int(self._is_free.sum())

    def _derivatives(self, Z: FloatArray, states: IntArray) -> FloatArray:
        """Return the gradient of q(z, y) in the free coefficients, for each pair of z and y."""
        laws, cases = logit_laws(Z, self.point.coefficients), np.arange(len(Z))
        by_odds = -laws[cases, states, None] * laws
        by_odds[cases, states] += laws[cases, states]
        return (Z[:, :, None] * by_odds[:, None, :])[:, self._is_free]

    def nudged(self, move: int, share: float) -> tuple[Point, float]:
        if move < self._n_linear:
            return super().nudged(move, share)
        number, state = np.argwhere(self._is_free)[move - self._n_linear]
        step = share / max(abs(self.problem.Z[:, number]).max(), 1)
        coefficients = self.point.coefficients.copy()
        coefficients[number, state] += step
        return self.problem.with_logit(self.point, coefficients), step

    def slopes_along(self, point: Point) -> FloatArray:
        linear = super().slopes_along(point)[: self._n_linear]
        return np.append(linear, self.problem.logit_slopes(point)[self._is_free])

    def sensitivity(self) -> Sensitivity:
        point, n = self.point, self.point.table.n_states
        levels, references = (
            np.repeat(x @ self.problem.standardising, n, 0) for x in self.compared
        )
        states, cases = np.arange(len(levels)) % n, np.arange(len(levels))
        laws = logit_laws(levels, point.coefficients) - logit_laws(references, point.coefficients)
        gradients = laws[cases, states, None] * self.moves[[len(point.w) - 1]].toarray()
        by_logit = self._derivatives(levels, states) - self._derivatives(references, states)
        gradients[:, self._n_linear :] = point.w[-1] * by_logit
        if self.design is None or not self.design.sources:
            return Sensitivity(gradients)
        return Sensitivity(sparse.vstack([super().sensitivity().gradients, gradients], "csr"))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NumericEstimation(AdditiveEstimation):
    """A fit with numeric covariates."""

    contrasts: tuple[NumericContrast, ...]
    medians: FloatArray
    is_step: bool  # whether the logit has no best coefficients

    def solve(self, problem: Problem, settings: Settings) -> "NumericEstimation":
        return solved_with_numbers(problem, settings)

    def compared(self) -> FloatArray:
        """Return 1 and the numbers at the level of each contrast, and then at each reference."""
        numbers = np.tile(np.append(1, self.medians), (2, len(self.contrasts), 1))
        for row, (name, *pair) in enumerate(self.contrasts):
            numbers[:, row, 1 + self.problem.spec.numeric.index(name)] = pair
        return numbers

    def along(self, name: Any, n_points: int) -> "NumericEstimation":
        """Return the fit that reports one number's effects alone, over its range."""
        numbers = distinct_numbers(self.problem.data.covariates, [name], slice(None))[0][:, 1]
        median = self.medians[self.problem.spec.numeric.index(name)]
        grid = np.union1d(np.linspace(numbers.min(), numbers.max(), n_points), median)
        contrasts = tuple(NumericContrast(name, x, median) for x in grid)
        return replace(self, contrasts=contrasts, design=DesignMatrix(()))

    def parameters(self, like: Any = None) -> Reported:
        like, others = like or self, super().parameters(like)
        names = [
            f"{name}: {level:.6g} vs {reference:.6g}, on {state}"
            for name, level, reference in like.contrasts
            for state in self.model.states
        ]
        effects = self._effects_between(like.compared())
        return Reported(others.names + names, np.append(others.values, effects), -1, 1)

    def effects(self, reference: Any = None) -> "pd.DataFrame":
        import pandas as pd

        own = {}
        if isinstance(reference, Mapping):
            own = {name: x for name, x in reference.items() if name in self.problem.spec.numeric}
            reference = {name: level for name, level in reference.items() if name not in own}
        if not all(isinstance(x, Real) and np.isfinite(float(x)) for x in own.values()):
            raise ArgumentError(f"The reference of a numeric covariate is a number, unlike {own}.")
        contrasts = tuple(
            x._replace(reference=own.get(x.name, x.reference)) for x in self.contrasts
        )
        others = super().effects(reference)
        effects = self._effects_between(replace(self, contrasts=contrasts).compared())
        index = pd.MultiIndex.from_tuples([*others.index, *contrasts], names=others.index.names)
        return pd.DataFrame(np.vstack([others, effects]), index, others.columns)

    def linearised(self) -> LogitLinearisation:
        if self.is_step:
            raise HypothesisError(
                "The logit of this fit is a step, so no normal approximation holds. Use bootstrap."
            )
        problem = NumericProblem(self.problem.spec, self.problem.data, start=self.model)
        found = LogitLinearisation.of_model
        return found(problem, self.model, self.design, compared=self.compared())

    def html_parts(self) -> list[Markup]:
        shown = self.effects().iloc[-_MOST_SHOWN:, :_MOST_SHOWN].round(3).reset_index()
        return [html.frame_table(shown, "effects on the next state")]

    def _effects_between(self, numbers: FloatArray) -> FloatArray:
        weight, intercepts, slopes = self.model.numeric
        at_level, at_reference = (
            logit_laws(x, np.array([intercepts, *slopes.values()])) for x in numbers
        )
        return weight * (at_level - at_reference)


def solved_with_numbers(given: Problem, settings: Settings) -> NumericEstimation:
    """Fit a problem whose spec has numeric covariates."""
    spec = given.spec
    problem = NumericProblem(spec, given.data, given.factors, start=settings.start)
    found, quartiles = solved(problem, settings), problem.quartiles()

    at_estimate = NumericProblem(spec, given.data, given.factors, start=found.model)
    vars(at_estimate).update(table=problem.table, _numbers=problem._numbers)
    w, values = at_estimate.parameters_of(found.model)
    point = replace(at_estimate.point(w, values), w=w)
    # Each entry of the term's rows was counted as if it were free.
    n_params = _upper_count(at_estimate, point)
    with suppress(TooLargeError):
        n_params = LogitLinearisation.at(at_estimate, point, compared=np.empty(0)).rank()

    notes = found.notes
    if steps := _stepped_states(at_estimate, point):
        note = (
            f"The logit of {listing(spec.numeric)} has become a step: on one side of a threshold "
            f"it always gives {steps[0]!r}, and on the other never. So its coefficients have no "
            "best value. The effects stand, but use bootstrap for their intervals."
        )
        warn(note, IdentifiabilityWarning)
        notes += (note,)
    pairs = zip(spec.numeric, quartiles.tolist(), strict=True)
    return NumericEstimation(
        **vars(replace(found, problem=given.without_caches(), n_params=n_params, notes=notes)),
        contrasts=tuple(NumericContrast(name, high, low) for name, (low, _, high) in pairs),
        medians=quartiles[:, 1],
        is_step=bool(steps),
    )


def _upper_count(problem: NumericProblem, point: LogitPoint) -> int:
    """Count the positive parameters less their sums, whether or not the data tell them apart."""
    rows = point.table.rows[positive_parts(point).values]
    rows = rows[(problem.n_fixed_rows <= rows) & (rows < point.table.row_starts[-2])]
    n_moves = problem.rule.moves(point.w, positive_parts(point).w).shape[1]
    return n_moves + len(rows) - len(np.unique(rows)) + point.coefficients[:, 1:].size


def _stepped_states(problem: NumericProblem, point: LogitPoint) -> list[Any]:
    """Return the states whose q jumps to 1, with under one event on the way."""
    counts = problem.logit_counts(point.expected_counts().values).sum(axis=1)
    if not counts.any():
        return []
    laws = logit_laws(problem.Z[counts > 0], point.coefficients)
    unsure = counts[counts > 0, None] * 4 * laws * (1 - laws) / point.table.lightest
    in_between = unsure.sum(axis=0) - unsure.max(axis=0)  # many may tie at the threshold itself
    is_step = (laws.max(axis=0) > 0.99) & (np.ptp(laws, axis=0) > 0.01) & (in_between < 1)
    return [problem.data.states[code] for code in np.flatnonzero(is_step)]
