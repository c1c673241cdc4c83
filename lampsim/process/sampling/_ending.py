"""Paths that stop at their first end state.

The ordinary sampler draws a block of steps for every path that is still going, and what it drew
after an end is thrown away. That leaves the law unchanged, as no step depends on later ones. The
blocks double, so that at most about half of the work is wasted.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.types import BoolArray, IntArray
from lampsim.process.sampling._alias import blocks

_FIRST_BLOCK = 4
_BYTES_A_STEP = 40  # the codes, the lags, and the working copies


class Extender(Protocol):
    """A model's sampler, as far as these paths need it."""

    def extend(self, paths: IntArray, n_known: int, n_steps: int, rng: np.random.Generator) -> Any:
        """Write more steps after the first ``n_known`` codes of each path."""


class EndedPaths(NamedTuple):
    """Paths of different lengths, end to end."""

    codes: IntArray
    lengths: IntArray


def hold_at_ends(paths: IntArray, is_end: BoolArray, draws: IntArray | None = None) -> None:
    """Keep each row at the first end that it reaches, and set the ``draws`` after that to 0."""
    for rows, steps in blocks(len(paths), paths.shape[1] - 1):
        block = paths[rows, steps.start : steps.stop + 1]  # with the state before these steps
        at_end = is_end[block]
        ends = np.take_along_axis(block, at_end.argmax(axis=1)[:, None], axis=1)
        has_ended = np.logical_or.accumulate(at_end[:, :-1], axis=1)
        np.copyto(block[:, 1:], ends, where=has_ended)
        if draws is not None:
            draws[rows, 1:][:, steps][has_ended] = 0


def refuse_too_many(n_steps: int, what: str) -> None:
    """Refuse more steps than `extended_until` can hold at once."""
    way_round = "Ask for fewer paths, or a smaller max_length."
    refuse_beyond_memory(_BYTES_A_STEP * n_steps, what, way_round)


def extended_until(
    sampler: Extender,
    openings: IntArray,
    is_end: BoolArray,
    limits: IntArray,
    rng: np.random.Generator,
    n_earlier: int = 0,
) -> EndedPaths:
    """Extend each row of ``openings`` to its first end state, or to the length of its limit.

    The first ``n_earlier`` columns are history only, and no part of the paths.
    """
    lengths = np.empty(len(openings), dtype=np.int64)
    numbers, going = np.arange(len(openings)), openings
    finished = []
    while True:
        at_end = is_end[going[:, n_earlier:]]
        n_known = at_end.shape[1]
        stops = np.where(at_end.any(axis=1), at_end.argmax(axis=1) + 1, n_known + 1)
        stops = np.minimum(stops, limits[numbers])
        is_done = stops <= n_known
        lengths[numbers[is_done]] = stops[is_done]
        finished.append((numbers[is_done], going[is_done, n_earlier:]))
        numbers, going = numbers[~is_done], going[~is_done]
        if not len(numbers):
            break
        width = min(max(2 * n_known, _FIRST_BLOCK), int(limits[numbers].max()))
        what = f"{len(numbers):,} paths that have not ended after {n_known:,} states"
        refuse_too_many(len(numbers) * (n_earlier + width), what)
        going = np.pad(going, ((0, 0), (0, width - n_known)))
        sampler.extend(going, n_earlier + n_known, width - n_known, rng)

    # Back in their first order, so that a path's place says nothing of its length.
    codes = np.empty(lengths.sum(), dtype=np.int32)
    offsets = np.cumsum(lengths) - lengths
    for numbers, block in finished:
        rows, times = np.nonzero(np.arange(block.shape[1]) < lengths[numbers, None])
        codes[offsets[numbers[rows]] + times] = block[rows, times]
    return EndedPaths(codes, lengths)
