"""Convolution by matrix products. Nothing is subtracted, so tiny entries keep their digits."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lampsim._support.types import FloatArray

_TILE = 256


def toeplitz(values: FloatArray, first: int, shape: tuple[int, int]) -> FloatArray:
    """Return the matrix whose entry (i, j) is ``values[first + i - j]``, or 0 outside them."""
    n_rows, n_columns = shape
    places = np.arange(first + n_rows - 1, first - n_columns, -1)
    is_inside = (places >= 0) & (places < len(values))
    diagonals = np.where(is_inside, values[places * is_inside], 0)
    return sliding_window_view(diagonals, n_columns)[::-1].copy()


def convolve_exactly(weights: FloatArray, terms: FloatArray) -> FloatArray:
    """Return the sums ``sum_i weights[i] * terms[t - i]``; a term is a number or an array.

    The terms are cut into tiles. Tiles that lie equally far from their target share one Toeplitz
    matrix of weights, and so one product.
    """
    n_sums, tile = len(weights) + len(terms) - 1, min(len(terms), _TILE)
    n_tiles, width = -(-len(terms) // tile), terms[0].size
    if n_tiles == 1 and n_sums <= 2 * _TILE:
        sums = toeplitz(weights, 0, (n_sums, tile)) @ terms.reshape(tile, width)
        return sums.reshape(n_sums, *terms.shape[1:])
    tile = _TILE
    padded = np.zeros((n_tiles * tile, width))
    padded[: len(terms)] = terms.reshape(-1, width)
    tiles = padded.reshape(n_tiles, tile, width).transpose(1, 0, 2).reshape(tile, -1)
    n_shifts = (len(weights) + tile - 2) // tile + 1
    sums = np.zeros((tile, n_tiles + n_shifts, width))
    for shift in range(n_shifts):
        product = toeplitz(weights, shift * tile, (tile, tile)) @ tiles
        sums[:, shift : shift + n_tiles] += product.reshape(tile, n_tiles, width)
    return sums.transpose(1, 0, 2).reshape(-1, *terms.shape[1:])[:n_sums]
