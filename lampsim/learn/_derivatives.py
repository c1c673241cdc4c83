"""The derivatives of an additive model's log-likelihood, from which standard errors come.

In the symbols of ``events/_point.py``, the observed information in θ = (w, the positive entries) is

    I = -∂²L/∂θ² = Σ_e c_e (∇p_e ∇p_eᵀ / p_e² - ∇²p_e / p_e),

and the *score* of a sequence is the sum of c_e ∇p_e / p_e over its own events. The estimate is free
only along the *moves* that keep every sum, and every zero, as it is. With those as the columns of
M, the information is Mᵀ I M.

With gaps summed over or numeric covariates, I is taken from central differences of the gradient.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import HypothesisError, TooLargeError
from lampsim.learn._counting import Positive, positive_parts
from lampsim.learn._effects import MOST_PARAMETERS, DesignMatrix
from lampsim.learn._estimation import Linearisation, Sensitivity
from lampsim.learn._identification import entry_jacobian, unidentified
from lampsim.learn._method import SignedForm
from lampsim.learn._problem import Problem
from lampsim.learn._weight_rules import zero_sum_moves
from lampsim.learn.events._gaps import GapTable
from lampsim.learn.events._point import Point

NUDGE = 1e-4  # the step of a difference, as a share of the parameter


@dataclass(frozen=True, eq=False)
class TableLinearisation(Linearisation):
    """The derivatives at a point of an event table."""

    problem: Problem
    point: Point
    free: Positive  # the weights and entries that no zero holds in place
    design: DesignMatrix | None = None  # if the parameters are its effects, and not w and P
    is_expected: bool = False  # if the point is the truth, where the term in ∇²p has the mean 0

    def __post_init__(self) -> None:
        if (count := len(self.point.w) + len(self.entries)) > MOST_PARAMETERS:
            raise TooLargeError(
                f"The information of {count:,} parameters is too large to invert; the limit "
                f"is {MOST_PARAMETERS:,}. Use bootstrap."
            )

    @classmethod
    def at(
        cls, problem: Problem, point: Point, design: DesignMatrix | None = None, **more: Any
    ) -> Self:
        return cls(problem, point, positive_parts(point), design, **more)

    @classmethod
    def of_model(
        cls, problem: Problem, model: Any, design: DesignMatrix | None = None, **more: Any
    ) -> Self:
        w, values = problem.parameters_of(model)
        return cls.at(problem, replace(problem.point(w, values), w=w), design, **more)

    @classmethod
    def of_signed(cls, problem: Problem, form: SignedForm) -> Self:
        """Take a signed fit that no constraint holds in place."""
        table = problem.table
        if form.is_at_edge:
            raise HypothesisError(
                "This signed fit is at the edge of the valid models: it rules out a state after "
                "some history. No normal approximation holds there. Use bootstrap."
            )
        if table.n_entries < table.is_left.sum() * len(np.unique(table.columns)):
            raise HypothesisError(
                "Some pairs of states never occur, so the information says nothing of their "
                "entries in a signed fit. Use bootstrap."
            )
        w, values = form.w[problem.spec.lags - 1], table.values_of((form.P,))
        everything = Positive(np.ones(len(w), dtype=bool), np.ones(len(values), dtype=bool))
        return cls(problem, Point(table, w, values, np.zeros(len(values))), everything)

    @cached_property
    def entries(self) -> IntArray:
        """Those that can move, row after row."""
        is_learned = self.point.table.rows >= self.problem.n_fixed_rows
        by_row = self.point.table.by_row.members
        return by_row[(self.free.values & is_learned)[by_row]]

    @cached_property
    def moves(self) -> sparse.csr_array:
        """M, with a row for each weight and then for each of ``entries``."""
        return sparse.block_diag(self.moves_of_laws(self.entries), format="csr")

    def moves_of_laws(self, entries: IntArray) -> list[sparse.sparray]:
        """Return the moves of the weights, and those of the rows that have these entries."""
        point = self.point
        of_w = sparse.csr_array(self.problem.rule.moves(point.w, self.free.w))
        return [of_w, zero_sum_moves(point.table.rows[entries], point.values[entries])]

    def information(self) -> FloatArray:
        if self._is_differenced:
            return self._differenced_information()
        return self.moves.T @ self._in_theta @ self.moves

    def rounding(self, information: FloatArray) -> FloatArray:
        # Against its own terms, and not the largest entry, so that a rare state keeps its error.
        if self._is_differenced:
            sizes = np.append(self.point.w, self.point.values[self.entries])
            slopes = np.append(self.point.gradient.w, self.point.gradient.values[self.entries])
            return 1e-8 * (slopes / np.maximum(sizes, 1e-100)) @ self.moves.power(2)
        return 1e-12 * (np.diag(self._in_theta) @ self.moves.power(2))

    @property
    def _is_differenced(self) -> bool:
        return self.problem.spec.sums_gaps or bool(self.problem.spec.numeric)

    @cached_property
    def _in_theta(self) -> FloatArray:
        information = outer_information if self.is_expected else observed_information
        return information(self.point, self.entries)

    def _differenced_information(self) -> FloatArray:
        """Return the information, by central differences of `slopes_along`."""
        information = np.empty((self.moves.shape[1],) * 2)
        for move, row in enumerate(information):
            (ahead, step), (behind, _) = self.nudged(move, NUDGE), self.nudged(move, -NUDGE)
            row[:] = (self.slopes_along(behind) - self.slopes_along(ahead)) / (2 * step)
        return (information + information.T) / 2

    def nudged(self, move: int, share: float) -> tuple[Point, float]:
        """Go along a move until some parameter has changed by this share. Also return how far."""
        point, k, direction = self.point, len(self.point.w), self.moves[:, [move]].toarray().ravel()
        sizes = np.append(point.w, point.values[self.entries])
        step = share / max(np.max(abs(direction) / np.maximum(sizes, 1e-300)), 1)
        values = point.values.copy()
        values[self.entries] += step * direction[k:]
        return point.moved(w=point.w + step * direction[:k], values=values), step

    def slopes_along(self, point: Point) -> FloatArray:
        """Return the slope along each move, at a point nearby."""
        return np.append(point.gradient.w, point.gradient.values[self.entries]) @ self.moves

    def scores(self) -> sparse.csr_array:
        return self._slopes_by_sequence() @ (_event_jacobian(self.point, self.entries) @ self.moves)

    def _slopes_by_sequence(self) -> sparse.csr_array:
        """Return ∂L/∂p_e for the L of each sequence."""
        point, table = self.point, self.point.table
        if isinstance(table, GapTable):
            return table.shard.slopes_by_sequence(point.probabilities, len(self.problem.data))
        sequences, weights = self.problem.scored_events()
        events = point.table.event_of_target
        events = events[events >= 0]
        shape = len(self.problem.data), point.table.n_events
        ratios = weights / point.probabilities[events]
        return sparse.csr_array((ratios, (sequences, events)), shape)

    def rank(self) -> int:
        """Count the independent ways in which the moves change the events' probabilities."""
        jacobian = _event_jacobian(self.point, self.entries) @ self.moves
        gram = (jacobian.T @ jacobian).toarray()
        scales = 1 / np.sqrt(np.maximum(np.diag(gram), 1e-20))
        return int(np.sum(np.linalg.eigvalsh(gram * scales * scales[:, None]) > 1e-10))

    def sensitivity(self) -> Sensitivity:
        """Return that of the effects; or of w, by rising lag, and then of every cell of P."""
        problem, point, table, k = self.problem, self.point, self.point.table, len(self.point.w)
        movable = np.append(np.arange(k), k + self.entries)
        if self.design is not None:
            gradients = self.design.gradients(point, problem.model_at(point))
            return Sensitivity(gradients[:, movable] @ self.moves)
        n_lags, n = len(problem.spec.lags), table.n_states
        n_parameters = n_lags + table.n_rows * n
        refuse_beyond_memory(40 * n_parameters, "The errors of P", "Use bootstrap, for w.")
        # Where each weight and entry stands among the parameters. Order 0 has no weight to list.
        of_w = np.argsort(np.argsort(problem.spec.lags))
        places = np.append(of_w, n_lags + table.rows.astype(np.int64) * n + table.columns)
        listed = movable[k - n_lags :] - (k - n_lags)
        cells = places[listed], np.arange(k - n_lags, len(movable))
        picks = sparse.csr_array((np.ones(len(listed)), cells), (n_parameters, len(movable)))

        is_fixed, is_unidentified = np.zeros((2, n_parameters), dtype=bool)
        if n_lags:
            is_fixed[:n_lags] = not problem.rule.is_free or k == 1
            rows_are_fixed = problem.is_absorbing | (not problem.learns_rows)
            is_fixed[n_lags:] = np.repeat(np.tile(rows_are_fixed, table.n_matrices), n)
            if point.w.min() >= 0:
                is_unidentified[places] = np.concatenate(unidentified(problem, point, self.free))
        return Sensitivity(picks @ self.moves, is_fixed, is_unidentified)


def outer_information(point: Point, entries: IntArray) -> FloatArray:
    """Return the first term of I, in the weights and then these entries."""
    jacobian, factors = _event_jacobian(point, entries), point.table.counts / point.probabilities
    return (jacobian.T @ (jacobian * (factors / point.probabilities)[:, None])).toarray()


def observed_information(point: Point, entries: IntArray) -> FloatArray:
    """Return I, in the weights and then these entries."""
    table, k = point.table, len(point.w)
    result, coefficients = outer_information(point, entries), table.counts / point.probabilities
    # An event's probability is bilinear, so a weight and an entry also have a second derivative.
    for lag, slots in enumerate(table.slots.T):
        mixed = np.bincount(slots, coefficients, len(point.values))[entries]
        result[lag, k:] -= mixed
        result[k:, lag] -= mixed
    return result


def _event_jacobian(point: Point, entries: IntArray) -> sparse.csr_array:
    """Return ∇p_e for each event, in the weights and then these entries."""
    by_w = sparse.csr_array(point.values[point.table.slots])
    return sparse.hstack([by_w, entry_jacobian(point, point.w, entries)], format="csr")
