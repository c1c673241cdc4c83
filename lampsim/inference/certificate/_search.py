"""Branch and bound: halve the cell with the highest bound, until the best fit is within tol of it.

The cells always cover every split, so the highest of their bounds is valid whenever the search
stops. So is that of the relaxation with one matrix a lag, which is lower while cells are large.
"""

import heapq
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.types import FloatArray, IntArray
from lampsim.inference.certificate._cells import Vertex, edge_bounds, edge_to_halve, first_cells
from lampsim.inference.certificate._mixture import ConcaveProblem
from lampsim.inference.certificate._solvers import Solution, Solver

_MOST_NUMBERS = 10**8  # held at once, in vertices and cells
_NUMBERS_A_CELL = 40
_FINEST_SPLIT = 2.0**-50  # the midpoint of two multiples of this is exact
_SOLVER_SHARE = 0.05  # of tol
_WORTH_A_CLIMB = 1e-3  # nats
_MOST_STEPS_ALONE = 20_000  # for a solver that has the whole budget


class Budget(NamedTuple):
    """When to give up."""

    deadline: float  # on the clock of time.monotonic
    max_cells: float


class _Region(NamedTuple):
    """Sorts with the highest bound first."""

    minus_bound: float
    number: int
    depth: int
    vertices: tuple[Vertex, ...]
    edge: tuple[int, int]


class _OutOfReachError(Exception):
    """Ends a search whose gap is still open. Its text is a value of `Certificate.status`."""


@dataclass(eq=False)
class BranchAndBound:
    """One search. ``climb`` takes a split and masses, and returns the best log-likelihood yet."""

    mixture: ConcaveProblem
    best: float
    climb: Callable[[FloatArray, FloatArray], float]
    tol: float
    budget: Budget
    bar: Any
    bound: float = math.inf
    n_cells: int = 0
    trace: list[tuple[int, float, float]] = field(default_factory=list)  # cells, best and bound

    def __post_init__(self) -> None:
        self._solver = self._solver_of(self.mixture)
        self._vertices: dict[bytes, Vertex] = {}
        self._cells: list[_Region] = []
        self._climbed_from = -math.inf
        self._floor = -math.inf  # the highest bound at a vertex, which no halving lowers

    def run_at(self, split: FloatArray, prices: FloatArray) -> str:
        """Bound a problem that has only one split, and return the status."""
        if not self._tighten(self.mixture.best_bound(split, prices)):
            solution = self._solver.solve(split, _MOST_STEPS_ALONE)
            self._offer(split, solution)
            self._tighten(solution.bound)
        if self._is_closed:
            return "closed"
        return "out of time" if time.monotonic() > self.budget.deadline else "out of precision"

    def run_over(self, f: IntArray, prices: FloatArray) -> str:
        """Bound the likelihood over all splits when lag i uses the matrix f[i], likewise."""
        relaxed, ones = self.mixture.with_a_matrix_a_lag(), np.ones(len(f))
        if not self._tighten(relaxed.best_bound(ones, prices)):
            self._tighten(self._solver_of(relaxed).solve(ones).bound)
        try:
            if not self._is_closed:
                self._branch(f)
        except _OutOfReachError as reason:
            if not self._tighten(self.bound):  # a last climb may have closed it
                return str(reason)
        return "closed"

    def _branch(self, f: IntArray) -> None:
        if 3 * len(f) ** 2 * self.mixture.n_masses > _MOST_NUMBERS:
            raise _OutOfReachError("out of memory")
        for splits in first_cells(f):
            self._add_cell(tuple(map(self._vertex, splits)), depth=0)
        while not self._tighten(-self._cells[0].minus_bound):
            cell = heapq.heappop(self._cells)
            ends = [cell.vertices[end].split for end in cell.edge]
            middle = (ends[0] + ends[1]) / 2
            if self._is_at_the_floor or (middle % _FINEST_SPLIT).any():
                raise _OutOfReachError("out of precision")
            vertex = self._vertex(middle)
            for end in cell.edge:
                half = (*cell.vertices[:end], vertex, *cell.vertices[end + 1 :])
                self._add_cell(half, cell.depth + 1)

    def _add_cell(self, vertices: tuple[Vertex, ...], depth: int) -> None:
        self._check_budget()
        bounds = edge_bounds(self.mixture, vertices)
        bound = float(bounds.max())
        self.n_cells += 1
        self.bar.update()
        edge = edge_to_halve(vertices, bounds, depth)
        cell = _Region(
            -math.inf if math.isnan(bound) else -bound, self.n_cells, depth, vertices, edge
        )
        heapq.heappush(self._cells, cell)

    def _vertex(self, split: FloatArray) -> Vertex:
        key = split.tobytes()
        if key not in self._vertices:
            self._check_budget()
            solution = self._solver.solve(split)
            self._offer(split, solution)
            self._floor = max(self._floor, solution.bound)
            self._vertices[key] = Vertex.priced(self.mixture, split, solution.prices)
            self.bar.set_postfix_str(f"gap {self.bound - self.best:.3g}", refresh=False)
        return self._vertices[key]

    def _offer(self, split: FloatArray, solution: Solution) -> None:
        margin = min(_SOLVER_SHARE * self.tol, _WORTH_A_CLIMB)
        if solution.log_likelihood > max(self.best, self._climbed_from) + margin:
            self._climbed_from = solution.log_likelihood
            self.best = self.climb(split, solution.masses)

    def _tighten(self, bound: float) -> bool:
        """Take note of a bound on the whole problem, and say whether the gap is closed."""
        if bound < self.bound:
            self.bound = bound
        self.trace.append((self.n_cells, self.best, self.bound))
        return self._is_closed

    def _check_budget(self) -> None:
        a_vertex = self.mixture.n_lags * self.mixture.n_masses + _NUMBERS_A_CELL
        if time.monotonic() > self.budget.deadline:
            raise _OutOfReachError("out of time")
        if self.n_cells >= self.budget.max_cells:
            raise _OutOfReachError("out of cells")
        if a_vertex * len(self._vertices) + _NUMBERS_A_CELL * self.n_cells > _MOST_NUMBERS:
            raise _OutOfReachError("out of memory")

    def _solver_of(self, mixture: ConcaveProblem) -> Solver:
        return Solver(mixture, _SOLVER_SHARE * self.tol, self.budget.deadline)

    @property
    def _is_closed(self) -> bool:
        return self.bound - self.best <= self.tol

    @property
    def _is_at_the_floor(self) -> bool:
        """Whether a vertex alone keeps the gap open, and halving has nearly done what it can."""
        least_gap = self._floor - self.best
        return least_gap > self.tol and self.bound - self.best <= 1.1 * least_gap
