"""Convolution by matrix products. Nothing is subtracted, so tiny entries keep their digits."""

import numpy as np
from scipy import linalg

from lampsim._support.types import FloatArray

_TILE = 256


def toeplitz(values: FloatArray, first: int, shape: tuple[int, int]) -> FloatArray:
    """Return the matrix whose entry (i, j) is ``values[first + i - j]``, or 0 outside them."""
    places = np.arange(first - shape[1] + 1, first + shape[0])
    is_inside = (places >= 0) & (places < len(values))
    diagonals = np.where(is_inside, values[places * is_inside], 0)
    return linalg.toeplitz(diagonals[shape[1] - 1 :], diagonals[shape[1] - 1 :: -1])


def convolve_exactly(weights: FloatArray, terms: FloatArray, first: int = 0) -> FloatArray:
    """Return ``sum_i weights[i] * terms[t - i]`` for each t from ``first``; terms may be arrays.

    The terms are cut into tiles. Tiles that lie equally far from their target share one Toeplitz
    matrix of weights, and so one product.
    """
    n_sums, tile = len(weights) + len(terms) - 1, min(len(terms), _TILE)
    n_tiles, width = -(-len(terms) // tile), terms[0].size
    if tile * n_sums <= 2 * _TILE**2 and n_tiles == 1:
        sums = toeplitz(weights, first, (n_sums - first, tile)) @ terms.reshape(tile, width)
        return sums.reshape(-1, *terms.shape[1:])
    tile = _TILE
    padded = np.zeros((n_tiles * tile, width))
    padded[: len(terms)] = terms.reshape(-1, width)
    tiles = padded.reshape(n_tiles, tile, width).transpose(1, 0, 2).reshape(tile, -1)
    n_shifts = (len(weights) + tile - 2) // tile + 1
    sums = np.zeros((tile, n_tiles + n_shifts, width))
    for shift in range(n_shifts):
        product = toeplitz(weights, shift * tile, (tile, tile)) @ tiles
        sums[:, shift : shift + n_tiles] += product.reshape(tile, n_tiles, width)
    return sums.transpose(1, 0, 2).reshape(-1, *terms.shape[1:])[first:n_sums]
