"""A bound on the likelihood over a *cell*: a simplex of splits u = Σ_j λ_j v_j.

Give each vertex v_j its own prices α_j, and u the prices Σ_j λ_j α_j. The bound of `ConcaveProblem`
is convex in the prices, and its gradient g is bilinear in the prices and the split. So, with A_j
for -Σ c log α_j - N, and g_jl for the gradient with the prices α_j at the split v_l,

    L ≤ Σ_jl λ_j λ_l B_jl ≤ max_jl B_jl,        B_jl = (A_j + A_l) / 2 + h((g_jl + g_lj) / 2).

With the best prices, B_jj is the maximum of L at v_j. And B_jl exceeds the mean of B_jj and B_ll by
at most the product of the changes in α and in u along that edge: a quarter for half the length.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lampsim._support.types import FloatArray, IntArray
from lampsim.inference.certificate._mixture import ConcaveProblem


class Vertex(NamedTuple):
    """A split, and all that the bound needs of its prices."""

    split: FloatArray
    offset: float
    slopes_by_lag: FloatArray

    @classmethod
    def priced(cls, mixture: ConcaveProblem, split: FloatArray, prices: FloatArray) -> "Vertex":
        return cls(split, mixture.offset(prices), mixture.slopes_by_lag(prices))


def edge_bounds(mixture: ConcaveProblem, vertices: Sequence[Vertex]) -> FloatArray:
    """Return B."""
    splits, offsets, slopes_by_lag = map(np.array, zip(*vertices, strict=True))
    slopes = splits @ slopes_by_lag
    gains = mixture.largest_gain(slopes + slopes.transpose(1, 0, 2))
    return (offsets[:, None] + offsets + gains) / 2


def edge_to_halve(vertices: Sequence[Vertex], bounds: FloatArray, depth: int) -> tuple[int, int]:
    """Choose the edge with the highest bound; now and then the longest, so that cells shrink."""
    if (depth + 1) % (2 * len(vertices)):
        scores = bounds.copy()
        np.fill_diagonal(scores, -np.inf)
    else:
        splits = np.array([vertex.split for vertex in vertices])
        scores = np.square(splits[:, None] - splits).sum(axis=2)
    return divmod(int(scores.argmax()), len(vertices))


def first_cells(f: IntArray) -> Iterator[FloatArray]:
    """Yield cells that cover all splits, each as its vertices, when lag i uses the matrix f[i].

    The splits are a product of simplices, one a matrix. In its *staircase* triangulation, a cell
    starts with each matrix's first lag, and each further vertex moves one matrix to its next lag.
    """
    lags = [np.flatnonzero(f == matrix) for matrix in np.unique(f)]
    moves = sorted(int(matrix) for matrix, own in enumerate(lags) for _ in own[1:])
    for order in _arrangements(moves):
        vertices, reached = np.zeros((len(order) + 1, len(f))), [0] * len(lags)
        vertices[:, [own[0] for own in lags]] = 1
        for step, matrix in enumerate(order, 1):
            vertices[step:, lags[matrix][reached[matrix]]] = 0
            reached[matrix] += 1
            vertices[step:, lags[matrix][reached[matrix]]] = 1
        yield vertices


def _arrangements(items: list[int]) -> Iterator[list[int]]:
    """Yield each distinct ordering of a sorted list, in lexicographic order (Knuth, 7.2.1.2 L)."""
    while True:
        yield items
        rises = [i for i in range(len(items) - 1) if items[i] < items[i + 1]]
        if not rises:
            return
        head, tail = items[: rises[-1]], sorted(items[rises[-1] :])
        following = tail.pop(bisect_right(tail, items[rises[-1]]))
        items = [*head, following, *tail]
