"""The maximum of a `ConcaveProblem` at one split, with prices that bound it.

With A for the map from masses to probabilities and R for the row sums, the maximum is where

    α p = 1,    Aᵀ(c α) + ζ = Rᵀη,    z ζ = 0,    z ≥ 0,    ζ ≥ 0,

the constraints hold, and the rows' multipliers η have the same sum in every group. Newton's method
follows the solutions of z ζ = μ as μ falls (Wright, Primal-Dual Interior-Point Methods, 1997). The
Hessian Aᵀ diag(c α / p) A has a block for each target state, so a step inverts those blocks and
then solves one system for η. A problem whose blocks are too large for that is left to EM.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from lampsim._support.types import FloatArray, IntArray
from lampsim.inference.certificate._mixture import ConcaveProblem

_MOST_NEWTON_STEPS = 60
_MOST_NUMBERS = 2 * 10**7  # in one array of a Newton step
_MOST_WORK = 10**10  # multiplications in one step
_DAMPING = 1e-12  # keeps a block invertible along moves that change no probability
_TO_THE_BOUNDARY = 0.995

Iterate = tuple[FloatArray, FloatArray]  # masses and prices


@dataclass(frozen=True, eq=False)
class Solution:
    """Feasible masses and their L; prices and their bound. The maximum lies between the two."""

    masses: FloatArray
    log_likelihood: float
    prices: FloatArray
    bound: float


class Solver:
    """Solves one mixture at any split, to within ``tol`` if it can before the deadline."""

    def __init__(self, mixture: ConcaveProblem, tol: float, deadline: float) -> None:
        self.mixture, self.tol, self.deadline = mixture, tol, deadline

    def solve(self, split: FloatArray, most_steps: int = 500) -> Solution:
        """Return the best masses and the best prices among the iterates."""
        mixture = self.mixture
        masses = mixture.feasible(mixture.slopes(np.ones(len(split)), np.ones(1)))
        probabilities = mixture.probabilities(split, masses)
        prices = mixture.best_multiple(split, 1 / probabilities)
        lower, upper = mixture.counts @ np.log(probabilities), mixture.bound(split, prices)
        with np.errstate(all="ignore"):  # an iterate that breaks down is never the best
            for new_masses, new_prices in islice(self._iterates(split, masses), most_steps):
                feasible = mixture.feasible(new_masses)
                value = mixture.counts @ np.log(mixture.probabilities(split, feasible))
                if value > lower:
                    masses, lower = feasible, value
                new_prices = mixture.best_multiple(split, new_prices)
                if (bound := -float(mixture.counts @ np.log(new_prices))) < upper:
                    prices, upper = new_prices, bound
                if upper - lower <= self.tol or time.monotonic() > self.deadline:
                    break
        return Solution(masses, float(lower), prices, mixture.bound(split, prices))

    def _iterates(self, split: FloatArray, masses: FloatArray) -> Iterator[Iterate]:
        if self._system is None:
            return _em(self.mixture, split, masses)
        return islice(_interior_point(self._system, split, masses), _MOST_NEWTON_STEPS)

    @cached_property
    def _system(self) -> "_NewtonSystem | None":
        mixture, sizes = self.mixture, np.bincount(self.mixture.blocks)
        width, n_rows = int(sizes.max()), len(mixture.groups)
        numbers = max(len(sizes) * width**2, n_rows**2, mixture.slots.size * mixture.n_lags)
        work = len(sizes) * width**3 + n_rows**3 / 3
        return _NewtonSystem(mixture) if numbers <= _MOST_NUMBERS and work <= _MOST_WORK else None


class _NewtonSystem:
    """The linear system of a step. The masses are laid out in blocks, padded to one width."""

    def __init__(self, mixture: ConcaveProblem) -> None:
        self.mixture = mixture
        sizes, order = np.bincount(mixture.blocks), np.argsort(mixture.blocks, kind="stable")
        width, n_rows = sizes.max(), len(mixture.groups)
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        self._shape = (len(sizes), width, width)
        self._places = mixture.blocks.astype(np.int64) * width + ranks
        self._hessian_cells = _pairs(self._places[mixture.slots] * width, ranks[mixture.slots])

        # The unknowns are the steps in η, in the shares s, and in the multiplier of Σ s = 1.
        # Padding is given one more row, which is then left out.
        self._size = n_rows + len(mixture.group_starts) + 1
        rows = np.full(len(sizes) * width, self._size)
        rows[self._places] = mixture.rows
        rows = rows.reshape(len(sizes), width)
        self._row_cells = _pairs(rows * (self._size + 1), rows)
        border = np.zeros((self._size, self._size))
        border[np.arange(n_rows), n_rows + mixture.groups] = 1
        border[n_rows:-1, -1] = -1
        self._border = border + border.T

    def step(
        self, roots: FloatArray, barrier: FloatArray, gradient: FloatArray, masses: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Solve (H + diag(barrier)) dz + Rᵀ dη = gradient, so that z + dz is feasible.

        H is the sum over the events of the outer squares of their ``roots``.
        """
        mixture, n_rows, size = self.mixture, len(self.mixture.groups), self._size
        products = (roots[:, :, None] * roots[:, None, :]).ravel()
        hessian = np.bincount(self._hessian_cells, products, np.prod(self._shape))
        hessian = hessian.reshape(self._shape)
        diagonals = np.einsum("bii->bi", hessian)
        diagonals += _DAMPING * diagonals + self._padded(barrier, 1)
        inverses = np.linalg.inv(hessian)

        def solved(vector: FloatArray) -> FloatArray:
            return (inverses @ self._padded(vector, 0)[:, :, None]).ravel()[self._places]

        by_rows = np.bincount(self._row_cells, inverses.ravel(), (size + 1) ** 2)
        reduced = by_rows.reshape(size + 1, size + 1)[:size, :size] + self._border
        shares = np.add.reduceat(masses, mixture.row_starts)[mixture.group_starts]
        right = np.zeros(size)
        right[:n_rows] = np.add.reduceat(masses + solved(gradient), mixture.row_starts)
        right[:n_rows] -= (shares / shares.sum())[mixture.groups]
        multiplier_step = np.linalg.solve(reduced, right)[:n_rows].astype(float)
        return solved(gradient - multiplier_step[mixture.rows]), multiplier_step

    def _padded(self, vector: FloatArray, padding: float) -> FloatArray:
        padded = np.full(self._shape[0] * self._shape[1], float(padding))
        padded[self._places] = vector
        return padded.reshape(self._shape[:2])


def _interior_point(
    system: _NewtonSystem, split: FloatArray, masses: FloatArray
) -> Iterator[Iterate]:
    mixture = system.mixture
    counts, coefficients = mixture.counts, mixture.factors * split
    prices = 1 / mixture.probabilities(split, masses)
    slopes = mixture.slopes(split, prices)
    multipliers = _first_multipliers(mixture, slopes)
    slacks, centring = multipliers[mixture.rows] - slopes, 0.2
    while True:
        probabilities = mixture.probabilities(split, masses)
        target = centring * (masses @ slacks) / len(masses) / masses
        gradient = mixture.slopes(split, 1 / probabilities) + target - multipliers[mixture.rows]
        roots = np.sqrt(counts * prices / probabilities)[:, None] * coefficients
        try:
            mass_step, multiplier_step = system.step(roots, slacks / masses, gradient, masses)
        except np.linalg.LinAlgError:
            return
        slack_step = target - slacks - slacks * mass_step / masses
        price_step = (1 - prices * mixture.probabilities(split, mass_step)) / probabilities - prices
        steepest_fall = -min(
            (mass_step / masses).min(), (slack_step / slacks).min(), (price_step / prices).min()
        )
        if not np.isfinite(steepest_fall):
            return
        length = _TO_THE_BOUNDARY / max(steepest_fall, _TO_THE_BOUNDARY)
        masses, prices = masses + length * mass_step, prices + length * price_step
        slacks, multipliers = slacks + length * slack_step, multipliers + length * multiplier_step
        centring = min(max(1 - length, 0.03), 0.5)  # a short step calls for more
        yield masses, prices


def _first_multipliers(mixture: ConcaveProblem, slopes: FloatArray) -> FloatArray:
    """Return an η above every slope, with the same sum in every group."""
    multipliers = 1.5 * np.maximum.reduceat(slopes, mixture.row_starts)
    multipliers += 0.01 * multipliers.mean()
    sums = np.add.reduceat(multipliers, mixture.group_starts)
    return multipliers * (sums.max() / sums)[mixture.groups]


def _em(mixture: ConcaveProblem, split: FloatArray, masses: FloatArray) -> Iterator[Iterate]:
    while True:
        prices = 1 / mixture.probabilities(split, masses)
        yield masses, prices
        expected = np.maximum(masses * mixture.slopes(split, prices), 1e-100)
        by_row = np.add.reduceat(expected, mixture.row_starts)
        shares = np.add.reduceat(by_row, mixture.group_starts) / mixture.total
        masses = expected * (shares[mixture.groups] / by_row)[mixture.rows]


def _pairs(firsts: IntArray, seconds: IntArray) -> IntArray:
    """Return all sums of an entry of one array and an entry in the same row of the other."""
    return (firsts[:, :, None] + seconds[:, None, :]).ravel()
