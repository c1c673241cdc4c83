"""The event table of data whose missing states are summed over, as in ``process/_gaps.py``.

Each cell of a step is an event, so the entries and the probabilities are those of any table. But
the log-likelihood is that of the forward pass, and an event's slope is the sum of its cells'. Each
parameter times its slope is still its expected count, so a step of EM is the usual one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.errors import DataError
from lampsim.learn.events._building import Layout, Source
from lampsim.learn.events._shard import Occurrences, Shard, index_type
from lampsim.learn.events._table import EventTable
from lampsim.process._gaps import FillingChain, Lattice

# A cell may be impossible while the data are not. With this floor, every event can be divided by.
_FLOOR = 1e-100
_NEVER, _ALWAYS = -2, -1  # in place of an event, for a cell that no parameter bears on


class _Steps(NamedTuple):
    """Some steps, and their cells."""

    events: IntArray  # of each cell
    weights: FloatArray  # of each step
    pieces: IntArray


@dataclass(frozen=True, eq=False)
class GapShard(Shard):
    """All the events. Their ``counts`` share each step evenly among its cells, for a start."""

    plain_counts: FloatArray  # of each event, at the steps that have one cell
    plain: _Steps
    summed: _Steps
    chain: FillingChain  # of the latter

    def probabilities(
        self, w: FloatArray, values: FloatArray, out: FloatArray | None = None
    ) -> FloatArray:
        out = super().probabilities(w, values, out)
        return np.maximum(out, _FLOOR, out=out)

    def log_likelihood(self, probabilities: FloatArray) -> float:
        _, norms = self.chain.filtered(self._of_cells(probabilities))
        with np.errstate(divide="ignore"):
            summed = np.einsum("i,i", self.summed.weights, np.log(norms))
        return float(summed + np.einsum("i,i", self.plain_counts, np.log(probabilities)))

    def gain(self, ours: FloatArray, theirs: FloatArray) -> float:
        return self.log_likelihood(ours) - self.log_likelihood(theirs)

    def slopes(self, probabilities: FloatArray) -> FloatArray:
        events, slopes = self.summed.events - _NEVER, self._cell_slopes(probabilities)
        summed = np.bincount(events, slopes, len(probabilities) - _NEVER)[-_NEVER:]
        return summed + self.plain_counts / probabilities

    def slopes_by_sequence(self, probabilities: FloatArray, n_sequences: int) -> sparse.csr_array:
        """Return the part of each slope that each sequence gives, with a row a sequence."""
        plain, summed = self.plain, self.summed
        slopes = plain.weights / probabilities[plain.events], self._cell_slopes(probabilities)
        pieces = np.append(plain.pieces, np.repeat(summed.pieces, self.chain.n_cells))
        events = np.append(plain.events, summed.events)
        kept, shape = events >= 0, (n_sequences, len(probabilities))
        return sparse.csr_array((np.concatenate(slopes)[kept], (pieces[kept], events[kept])), shape)

    def _of_cells(self, probabilities: FloatArray) -> FloatArray:
        return np.append(probabilities, [0.0, 1.0])[self.summed.events]

    def _cell_slopes(self, probabilities: FloatArray) -> FloatArray:
        p = self._of_cells(probabilities)
        alpha, norms = self.chain.filtered(p)
        plain = probabilities[self.plain_counts > 0]
        if min(norms.min(initial=1), plain.min(initial=1)) < 1e10 * _FLOOR:
            raise DataError(
                "Some event is impossible, whatever the missing states are. Either a sequence goes "
                "on from an absorbing state after a gap, or fixed_P rules a step out."
            )
        weights = np.repeat(self.summed.weights, self.chain.n_cells)
        return weights * self.chain.slopes(p, alpha, norms)


class GapTable(EventTable):
    """A table of one `GapShard`. Its totals are those of the events that were seen."""

    def __init__(
        self,
        layout: Layout,
        lattice: Lattice,
        extra: Sequence[Source],
        weights: FloatArray,
        is_end: BoolArray,
        can_occur: BoolArray,
    ) -> None:
        n_cells, n = lattice.chain.n_cells, layout.n_states
        n_bytes = float(n_cells.sum()) * (90 + 8 * len(layout.f))
        refuse_beyond_memory(n_bytes, "Summing over the gaps", 'Give gaps="split".')
        events, steps, targets, sources = _cells(layout, lattice, extra, is_end, can_occur)
        if not len(steps):
            raise DataError("The data hold no transition before their absorbing states.")
        weights = weights[lattice.pieces]
        shares, numbers = (weights / n_cells)[steps], np.arange(len(steps), dtype=np.int32)
        shard = Shard.of(Occurrences(targets, sources, shares, numbers), n, layout.n_rows)
        events[events >= 0] = shard.origins.events

        is_plain = (n_cells == 1) & (events[np.cumsum(n_cells) - 1] >= 0)
        plain, summed = (
            _Steps(events[np.repeat(own, n_cells)], weights[own], lattice.pieces[own])
            for own in (is_plain, ~is_plain)
        )
        self.shard = GapShard(
            **vars(shard),
            plain_counts=np.bincount(plain.events, plain.weights, len(shard.counts)).astype(float),
            plain=plain,
            summed=summed,
            chain=lattice.chain.only(~is_plain),
        )
        super().__init__(layout, [self.shard])
        seen = lattice.codes[lattice.places[lattice.is_seen]]
        self.target_counts = np.bincount(seen, weights[lattice.is_seen], n).astype(float)
        self.total, self.lightest = float(self.target_counts.sum()), min(float(weights.min()), 1)
        self.n_slots += len(summed.events)  # so that it still says what a pass costs

    @property
    def is_concave(self) -> bool:
        return super().is_concave and not len(self.shard.summed.events)


def _cells(
    layout: Layout,
    lattice: Lattice,
    extra: Sequence[Source],
    is_end: BoolArray,
    can_occur: BoolArray,
) -> list[IntArray]:
    """Return a 0 for each cell that is an event; and for those, the step, target and sources."""
    blocks: list[tuple[IntArray, ...]] = []
    narrow = index_type(layout.n_states, layout.n_rows)
    for steps, states in lattice.cells(layout.lags):
        has_ended = is_end[states[:, 1]]
        is_event = ~is_end[states[:, 1:]].any(axis=1) & can_occur[states].all(axis=1)
        stays = has_ended & (states[:, 0] == states[:, 1])
        kinds = np.where(is_event, 0, np.where(stays, _ALWAYS, _NEVER)).astype(np.int32)
        steps, states = steps[is_event], states[is_event]
        levels = [source.codes[lattice.events[lattice.places[steps]]] for source in extra]
        sources = np.column_stack([states[:, 2:], *levels]) + layout.row_starts[layout.f]
        blocks.append((kinds, steps, states[:, 0].astype(narrow), sources.astype(narrow, "C")))
    return [np.concatenate(arrays) for arrays in zip(*blocks, strict=True)]
