"""Scoring events under a LAMP or GLAMP, without making any matrix dense."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.jit import expect
from lampsim._support.parallel import slices
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import TooLargeError
from lampsim.process import _score_kernels as kernels
from lampsim.process._lag_law import LagLaw, finite_weights, lumped_weights
from lampsim.process._matrix import TransitionMatrix
from lampsim.sequences._sequences import Sequences

MAX_LOOKUPS = 10**11
SPEED_UP = 10  # a microsecond of these kernels in plain Python is a tenth of a step for `slices`
_NOTHING = kernels.Added(1.0, np.empty((0, 0)), np.empty(0, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class Scorer:
    """A model in the form that the scoring kernels take."""

    lag_law: LagLaw
    matrices: tuple[TransitionMatrix, ...]
    f: IntArray

    def next_law(self, history: IntArray) -> FloatArray:
        law = np.empty(len(self.matrices[0]))
        w, first_rows = self._lags_within(len(history))
        kernels.next_law(history, w, first_rows, self.stack, law)
        return law

    def next_laws(self, histories: IntArray) -> FloatArray:
        laws = np.empty((len(histories), len(self.matrices[0])))
        w, first_rows = self._lags_within(histories.shape[1])
        kernels.next_laws(histories, w, first_rows, self.stack, laws)
        return laws

    def probabilities(self, data: Sequences, skip: int) -> FloatArray:
        return self._evaluate(data, skip, np.empty((0, 0)))

    def terms(self, data: Sequences, skip: int) -> FloatArray:
        """Return w_i P(x_{t-i}, x_t), with a row an event and a column a lag."""
        shape = (_n_targets(data, skip), len(finite_weights(self.lag_law, "lag_posterior")))
        refuse_beyond_memory(8 * shape[0] * shape[1], f"A table of {shape}", "Pass less data.")
        terms = np.zeros(shape)
        self._evaluate(data, skip, terms)
        return terms

    def ranks(self, data: Sequences, skip: int, added: kernels.Added = _NOTHING) -> FloatArray:
        ranks, law = np.empty(_n_targets(data, skip)), np.empty(data.n_states)
        w, first_rows, stack = self._arguments_for(data)
        cost, event = 2 * len(law) * (len(w) + len(stack.backgrounds)), 0
        for stretch in stretches(data, kernels.target_ranks, cost):
            event = kernels.target_ranks(
                stretch, skip, w, first_rows, stack, law, added, ranks, event
            )
        return ranks

    def _evaluate(self, data: Sequences, skip: int, terms: FloatArray) -> FloatArray:
        probabilities = np.empty(_n_targets(data, skip))
        w, first_rows, stack = self._arguments_for(data)
        tails = np.cumsum(w[::-1])[::-1].copy()
        event = 0
        for stretch in stretches(data, kernels.event_probabilities, 5 * len(w)):
            event = kernels.event_probabilities(
                stretch, skip, w, first_rows, stack, tails, probabilities, terms, event
            )
        return probabilities

    def _arguments_for(self, data: Sequences) -> tuple[FloatArray, IntArray, kernels.Stack]:
        w, first_rows = self._lags_within(int(data.lengths.max()))
        reach = np.count_nonzero(w > kernels.NEGLIGIBLE)
        lookups = float(data.lengths @ np.minimum(data.lengths / 2, reach))
        if lookups > MAX_LOOKUPS:
            raise TooLargeError(
                f"Scoring {data.n_events:,} events under {self.lag_law!r} takes about "
                f"{lookups:.0e} look-ups. Use shorter sequences, or the law's truncate(k)."
            )
        return w, first_rows, self.stack

    def weights_within(self, horizon: int) -> FloatArray:
        """Return the weights that so many steps need; the last may stand for all longer lags."""
        law = self.lag_law
        return np.array(law.weights()) if law.is_finite else lumped_weights(law, horizon)

    def _lags_within(self, horizon: int) -> tuple[FloatArray, IntArray]:
        """Return those weights, and the first row of each lag's matrix."""
        w = self.weights_within(horizon)
        return w, np.resize(self.f, len(w)) * len(self.matrices[0])

    @cached_property
    def stack(self) -> kernels.Stack:
        from scipy.linalg import block_diag

        rows = sparse.vstack([matrix.sparse_part for matrix in self.matrices], format="csr")
        return kernels.Stack(
            rows.indptr.astype(np.int64),
            rows.indices.astype(np.int32, copy=False),
            rows.data,
            np.array(block_diag(*(matrix.strengths for matrix in self.matrices)), order="C"),
            np.vstack([matrix.backgrounds for matrix in self.matrices]),
        )


def stretches(data: Sequences, kernel: object, cost: int) -> Iterator[kernels.Stretch]:
    """Cut the data for a kernel that takes ``cost`` microseconds an event in plain Python."""
    expect(kernel, cost * data.n_events)
    for part in slices(data.n_events, cost / SPEED_UP):
        first, stop = part.start, part.stop
        low, high = data.offsets.searchsorted([first, stop - 1], "right")
        yield kernels.Stretch(data.codes, data.offsets[low - 1 : high + 1], first, stop)


def _n_targets(data: Sequences, skip: int) -> int:
    return int(np.maximum(data.lengths - skip, 0).sum())
