"""The concave problem that is left when the weights are held, and its dual.

Event e occurs c_e times, N in all. Its probability is linear in the *masses* z ≥ 0:

    p_e = Σ_i u_i factors[e, i] z[slots[e, i]],        L = Σ_e c_e log p_e.

The masses lie in rows, and the rows in *groups*. Every row of group m sums to the same *share* s_m,
and Σ_m s_m = 1. For a GLAMP a group is a matrix, s_m is the weight of all its lags, z = s_m P_m,
and u_i = w_i / s_m. So only u, the *split* of each matrix's weight among its lags, need be held.

For any *prices* α_e > 0, log p ≤ α p - log α - 1. Summed over the events,

    L ≤ -Σ_e c_e log α_e - N + h(g),    where g is the gradient of Σ_e c_e α_e p_e in z,

and h(g), the largest g · z, is the sum of the rows' largest slopes in the group where that is
largest. At the maximum, α = 1 / p makes this an equality.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lampsim._support.types import FloatArray, IntArray

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class ConcaveProblem:
    """The events and the constraints. Masses are sorted by row, and rows by group."""

    counts: FloatArray
    slots: IntArray
    factors: FloatArray  # of the shape of ``slots``; all 1 unless P is fixed
    rows: IntArray  # of each mass, from 0 and with no number left out
    groups: IntArray  # of each row, likewise
    blocks: IntArray  # of each mass; an event draws on one block only
    count_roundings: int  # the most inexact additions behind a count

    @property
    def n_lags(self) -> int:
        return self.slots.shape[1]

    @property
    def n_masses(self) -> int:
        return len(self.rows)

    @cached_property
    def total(self) -> float:
        """N."""
        return math.fsum(self.counts.tolist())

    @cached_property
    def row_starts(self) -> IntArray:
        return np.flatnonzero(np.diff(self.rows, prepend=-1))

    @cached_property
    def group_starts(self) -> IntArray:
        return np.flatnonzero(np.diff(self.groups, prepend=-1))

    @cached_property
    def rounding(self) -> float:
        """A bound on the relative error of `offset`'s terms and of `largest_gain`.

        No sum behind them subtracts, so each operation on the longest chain adds at most half a
        unit in the last place. A whole unit is allowed.
        """
        most_uses = int(np.bincount(self.slots.ravel()).max())
        return _EPSILON * (most_uses + len(self.groups) + self.n_lags + self.count_roundings + 32)

    def probabilities(self, split: FloatArray, masses: FloatArray) -> FloatArray:
        """Return each p_e."""
        return (self.factors * masses[self.slots]) @ split

    def slopes(self, split: FloatArray, prices: FloatArray) -> FloatArray:
        """Return g."""
        terms = (self.counts * prices)[:, None] * self.factors * split
        return np.bincount(self.slots.ravel(), terms.ravel(), self.n_masses).astype(float)

    def slopes_by_lag(self, prices: FloatArray) -> FloatArray:
        """Return the matrix G for which g = u G."""
        places = self.slots + self.n_masses * np.arange(self.n_lags)
        terms = (self.counts * prices)[:, None] * self.factors
        slopes = np.bincount(places.ravel(), terms.ravel(), self.n_lags * self.n_masses)
        return slopes.astype(float).reshape(self.n_lags, self.n_masses)

    def largest_gain(self, slopes: FloatArray) -> FloatArray:
        """Return h(g), rounded up, for each g along the last axis."""
        steepest = np.maximum.reduceat(slopes, self.row_starts, axis=-1)
        by_group = np.add.reduceat(steepest, self.group_starts, axis=-1)
        return by_group.max(axis=-1) * (1 + self.rounding)

    def offset(self, prices: FloatArray) -> float:
        """Return -Σ c log α - N, rounded up."""
        terms = self.counts * np.log(prices)
        allowance = self.rounding * float(abs(terms).sum() + self.total)
        return -math.fsum(terms.tolist()) - self.total + allowance

    def best_multiple(self, split: FloatArray, prices: FloatArray) -> FloatArray:
        """Return the multiple of the prices whose bound is lowest: the one with h(g) = N."""
        return prices * (self.total / self.largest_gain(self.slopes(split, prices)))

    def bound(self, split: FloatArray, prices: FloatArray) -> float:
        """Return a number that L does not exceed at this split."""
        return self.offset(prices) + float(self.largest_gain(self.slopes(split, prices)))

    def best_bound(self, split: FloatArray, prices: FloatArray) -> float:
        """Return the bound of the best multiple of the prices."""
        return self.bound(split, self.best_multiple(split, prices))

    def feasible(self, masses: FloatArray) -> FloatArray:
        """Scale masses so that they meet the constraints. Each row must have some."""
        sums = np.add.reduceat(masses, self.row_starts)
        shares = np.maximum.reduceat(sums, self.group_starts)
        return masses * (shares[self.groups] / shares.sum() / sums)[self.rows]

    def with_a_matrix_a_lag(self) -> Self:
        """Return the relaxation in which each lag is a group. With u all 1, it holds every w."""
        lag_masses = self.slots + self.n_masses * np.arange(self.n_lags)
        used, slots = np.unique(lag_masses, return_inverse=True)
        lags, masses = np.divmod(used, self.n_masses)
        lag_rows, rows = np.unique(lags * len(self.groups) + self.rows[masses], return_inverse=True)
        return replace(
            self,
            slots=slots.reshape(self.slots.shape),
            rows=rows,
            groups=lag_rows // len(self.groups),
            blocks=self.blocks[masses],
        )
