"""Alias tables for laws and for the rows of a model's matrices."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from lampsim._support.parallel import slices
from lampsim._support.types import FloatArray, IntArray
from lampsim.process._matrix import TransitionMatrix
from lampsim.process.sampling._draw_kernels import (
    ALIAS,
    OWN,
    AliasArrays,
    Stream,
    fill_draws,
    pair_cells,
)


def blocks(n_rows: int, n_columns: int, steps_each: float = 2) -> Iterator[tuple[slice, slice]]:
    """Cut a table into blocks, in reading order, as `slices` cuts a range."""
    for rows in slices(n_rows, n_columns * steps_each):
        for columns in slices(n_columns, steps_each):
            yield rows, columns


def new_stream(rng: np.random.Generator) -> Stream:
    """Seed the generator that kernels use from a NumPy one."""
    if type(rng.bit_generator) is np.random.PCG64:  # the same words, in a tenth of the time
        return rng.bit_generator.random_raw(4)
    return rng.integers(2**64, size=4, dtype=np.uint64)


def law_table(probabilities: FloatArray) -> AliasArrays:
    """Table one law on 0, 1, 2, ...; an outcome of probability 0 gets no cell."""
    outcomes = np.flatnonzero(probabilities)
    starts = np.array([0, len(outcomes)])
    return _tables(starts, outcomes, probabilities[outcomes], len(probabilities))


def step_tables(matrices: Sequence[TransitionMatrix]) -> AliasArrays:
    """Table every row for ``draw_step``: row x of matrix m is law ``m * n + x``.

    The backgrounds follow as further laws. A row passes to one by the outcome n + (its number).
    """
    n = len(matrices[0])
    rows = sparse.vstack([matrix.sparse_part for matrix in matrices], format="csr")
    if not any(matrix.is_smoothed for matrix in matrices):
        return row_tables(rows)
    strengths = sparse.block_diag([sparse.csr_array(matrix.strengths) for matrix in matrices])
    backgrounds = sparse.csr_array(np.vstack([matrix.backgrounds for matrix in matrices]))
    gap = sparse.csr_array((len(matrices) * n, len(matrices) * n))
    return row_tables(
        sparse.block_array([[rows, gap, strengths], [backgrounds, None, None]]).tocsr()
    )


def draws(table: AliasArrays, size: int | tuple[int, ...], rng: np.random.Generator) -> IntArray:
    """Draw an array of outcomes from a `law_table`."""
    outcomes = np.empty(size, dtype=np.int64)
    stream, flat = new_stream(rng), outcomes.reshape(-1)
    for part in slices(len(flat)):
        fill_draws(table, stream, flat[part])
    return outcomes


def row_tables(laws: sparse.csr_array) -> AliasArrays:
    """Table the law in each row."""
    return _tables(laws.indptr, laws.indices, laws.data, laws.shape[1])


def _tables(starts: IntArray, outcomes: IntArray, masses: FloatArray, n: int) -> AliasArrays:
    """Table laws on 0 to n - 1, which are given as compressed rows."""
    # A step waits on one read from this table, so the smaller it is the faster the sampler.
    cells: IntArray = np.empty((len(masses), 3), np.uint16 if n <= 2**16 else np.uint32)
    cells[:, OWN] = cells[:, ALIAS] = outcomes
    sizes = np.diff(starts)
    common_size = int(sizes[0]) if np.all(sizes == sizes[0]) else 0
    tables = AliasArrays(starts.astype(np.int64), cells, masses.astype(float), common_size)
    small, large = np.empty((2, sizes.max()), dtype=np.int64)
    pair_cells(tables, small, large)
    return tables
