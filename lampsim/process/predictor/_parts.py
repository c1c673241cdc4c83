"""The parts that a predictor mixes, and their layout for the kernels."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lampsim._support.types import FloatArray, IntArray
from lampsim.process._models import GLAMP
from lampsim.process._scorer import Scorer
from lampsim.process.predictor._context_kernels import ContextTree
from lampsim.process.predictor._repeat_kernels import Visits
from lampsim.process.predictor._step_kernels import HISTORY_SCALES, Gate, Memory, PartArrays, Step
from lampsim.process.predictor._walk_kernels import Record, Walker, record_events
from lampsim.sequences._sequences import Sequences

KINDS = ("contexts", "lags", "repeats")


class Reach(NamedTuple):
    """The mean share of a prediction that looks at least so many steps back."""

    distances: IntArray  # increasing, from 0
    shares: FloatArray  # a row a distance, and a column for each of KINDS


@dataclass(frozen=True, eq=False)
class Parts:
    """The laws to mix: one for each length of context, each band of lags, and each repeat."""

    kinds: tuple[str, ...]  # those of KINDS that have parts at all
    tree: ContextTree
    lamp: GLAMP
    band_edges: tuple[int, ...]  # from 0 up to the LAMP's order
    ratios: tuple[float, ...]  # of the returns; staying is one more repeat

    @cached_property
    def kind_of_each(self) -> np.ndarray:
        sizes = (self.tree.order + 1, len(self.band_edges) - 1, len(self.ratios) + 1)
        return np.repeat(
            KINDS,
            [size if kind in self.kinds else 0 for kind, size in zip(KINDS, sizes, strict=True)],
        )

    @property
    def n_evidence(self) -> int:
        return len(HISTORY_SCALES) + 2 * self.tree.order

    @cached_property
    def weights_within_bands(self) -> FloatArray:
        bands = np.split(self.lamp.w, self.band_edges[1:-1])
        return np.concatenate([w / w.sum() if w.any() else w + 1 / len(w) for w in bands])

    def __len__(self) -> int:
        return len(self.kind_of_each)

    def __reduce__(self) -> tuple[type, tuple]:
        # Through the constructor, so that workers are sent no cached tables.
        return Parts, (self.kinds, self.tree, self.lamp, self.band_edges, self.ratios)

    def fixed_gate(self, shares: FloatArray) -> Gate:
        """Return the gate that always gives these positive shares."""
        by_evidence, by_success = np.zeros((len(self), self.n_evidence)), np.zeros((len(self), 0))
        return Gate(np.log(shares), by_evidence, by_success, np.zeros(0))

    def walker(self, gate: Gate, longest: int) -> Walker:
        """Make room to follow sequences of up to this length."""
        step = Step(
            branch=np.zeros(self.tree.order + 1, dtype=np.int64),
            evidence=np.zeros(self.n_evidence),
            success=np.zeros(gate.by_success.shape),
            shares=np.zeros(len(self)),
            probabilities=np.zeros(len(self)),
            lag_shares=np.zeros(self.lamp.order),
        )
        return Walker(self._arrays, gate, self.blank_memory(gate, longest), step)

    def blank_memory(self, gate: Gate, longest: int = 0) -> Memory:
        n, n_ratios = self.tree.n_states, len(self._arrays.ratios)
        visits = Visits(
            n_visits=np.zeros(1, dtype=np.int64),
            states=np.zeros(longest, dtype=np.int32),
            latest=np.zeros(n, dtype=np.int64),
            weights=np.zeros((n, n_ratios)),
            totals=np.zeros(n_ratios),
        )
        return Memory(visits, np.zeros(gate.by_success.shape))

    def record(self, data: Sequences, times: IntArray, success_ratios: FloatArray) -> Record:
        """Return each part's probability, and the signals, of the held-out events at ``times``."""
        by_success = np.zeros((len(self), len(success_ratios)))
        gate = self.fixed_gate(np.ones(len(self)))
        gate = gate._replace(by_success=by_success, success_ratios=success_ratios)
        record = Record(
            probabilities=np.empty((len(times), len(self))),
            evidence=np.empty((len(times), self.n_evidence)),
            success=np.empty((len(times), *by_success.shape)),
        )
        walker = self.walker(gate, int(data.lengths.max()))
        record_events(walker, self.blank_memory(gate), data.codes, data.offsets, times, record)
        return record

    @cached_property
    def _arrays(self) -> PartArrays:
        return PartArrays(
            tree=self.tree,
            stack=Scorer(self.lamp.lag_law, self.lamp.matrices, self.lamp.f).stack,
            first_rows=self.lamp.f * self.lamp.n_states,
            lag_weights=self.weights_within_bands,
            band_edges=np.array(self.band_edges if "lags" in self.kinds else [0], dtype=np.int64),
            ratios=np.array(self.ratios if "repeats" in self.kinds else [], dtype=float),
            first_band=int(np.sum(self.kind_of_each == "contexts")),
            first_repeat=int(np.sum(self.kind_of_each != "repeats")),
            n_parts=len(self),
        )
