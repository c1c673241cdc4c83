"""Classes of chains to search within, such as the lazy or the reversible ones.

A matrix is given by whole-number weights W, each row of which stands for itself over its sum. For
each class there is an exact test, and a map that makes a member from any weights. Every member is
the image of some weights, so a search through the map misses none and wastes no tries.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Weights = NDArray[Any]  # of Python's integers, which do not overflow


class ChainClass(NamedTuple):
    """How to tell a member of a class, and how to make one."""

    holds: Callable[[Weights], bool]
    member: Callable[[Weights], Weights]


def _is_birth_death(W: Weights) -> bool:
    gaps = _gaps(len(W))
    return bool(np.all(W[gaps == 1] > 0) and np.all(W[gaps > 1] == 0))


def _birth_death(W: Weights) -> Weights:
    gaps = _gaps(len(W))
    return np.where(gaps == 1, np.maximum(W, 1), np.where(gaps == 0, W, 0))


def _is_irreducible(W: Weights) -> bool:
    return _has_positive_power((W > 0) | np.eye(len(W), dtype=bool))


def _irreducible(W: Weights) -> Weights:
    cycle = np.roll(np.eye(len(W), dtype=int), 1, axis=1)
    return W if _is_irreducible(W) else np.maximum(W, cycle)


def _is_ergodic(W: Weights) -> bool:
    return _has_positive_power(W > 0)


def _ergodic(W: Weights) -> Weights:
    W = _irreducible(W).copy()
    if not _is_ergodic(W):
        W[0, 0] = 1
    return W


def _is_monotone(W: Weights) -> bool:
    below = np.cumsum(_with_equal_row_sums(W), axis=1)
    return bool(np.all(below[:-1] >= below[1:]))


def _monotone(W: Weights) -> Weights:
    """Sort the rows' distribution functions at each point; they stay distribution functions."""
    below = np.sort(np.cumsum(_with_equal_row_sums(W), axis=1), axis=0)[::-1]
    return np.diff(below, axis=1, prepend=0)


def _is_reversible(W: Weights) -> bool:
    """Balance the flows along a spanning tree, and then test all the others."""
    if not _is_irreducible(W) or np.any((W > 0) != (W.T > 0)):
        return False
    reached, scales = [0], np.full(len(W), Fraction(1))
    for x in reached:  # the list grows as it is read
        for y in np.flatnonzero(W[x] > 0):
            if y not in reached:
                scales[y] = scales[x] * W[x, y] / W[y, x]
                reached.append(int(y))
    flows = scales[:, None] * W
    return bool(np.all(flows == flows.T))


def _reversible(W: Weights) -> Weights:
    if _is_reversible(W):
        return W
    connected = W if _is_irreducible(W + W.T) else _irreducible(W)
    return connected + connected.T


def _is_symmetric(W: Weights) -> bool:
    W = _with_equal_row_sums(W)
    return bool(np.all(W == W.T))


def _symmetric(W: Weights) -> Weights:
    W = W + W.T
    sums = W.sum(axis=1)
    return W + np.diag(sums.max() - sums)


def _is_doubly_stochastic(W: Weights) -> bool:
    return len(set(_with_equal_row_sums(W).sum(axis=0))) == 1


def _doubly_stochastic(W: Weights) -> Weights:
    """Fill every row and column up to the largest sum, each entry by what its two lack."""
    if _is_doubly_stochastic(W):
        return W
    rows, columns = W.sum(axis=1), W.sum(axis=0)
    full = max(rows.max(), columns.max())
    return (full - rows).sum() * W + np.outer(full - rows, full - columns)


def _is_lazy(W: Weights) -> bool:
    return bool(np.all(2 * W.diagonal() >= W.sum(axis=1)))


def _lazy(W: Weights) -> Weights:
    return W if _is_lazy(W) else W + np.diag(W.sum(axis=1))


def _gaps(n: int) -> NDArray[np.int64]:
    return abs(np.subtract.outer(np.arange(n), np.arange(n)))


def _has_positive_power(pattern: NDArray[np.bool_]) -> bool:
    """By Wielandt's theorem, if any power is positive then so are all from the n²-th on."""
    for _ in range((len(pattern) ** 2).bit_length()):
        pattern = pattern @ pattern
    return bool(pattern.all())


def _with_equal_row_sums(W: Weights) -> Weights:
    sums = W.sum(axis=1)
    return W * (math.lcm(*sums) // sums)[:, None]


# For several classes at once the maps run in this order, in which they seldom undo each other.
CHAIN_CLASSES = {
    "birth_death": ChainClass(_is_birth_death, _birth_death),
    "positive": ChainClass(lambda W: bool(np.all(W > 0)), lambda W: np.maximum(W, 1)),
    "irreducible": ChainClass(_is_irreducible, _irreducible),
    "ergodic": ChainClass(_is_ergodic, _ergodic),
    "monotone": ChainClass(_is_monotone, _monotone),
    "reversible": ChainClass(_is_reversible, _reversible),
    "symmetric": ChainClass(_is_symmetric, _symmetric),
    "doubly_stochastic": ChainClass(_is_doubly_stochastic, _doubly_stochastic),
    "lazy": ChainClass(_is_lazy, _lazy),
}
