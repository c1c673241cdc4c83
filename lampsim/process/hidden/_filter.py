"""What the data say of a hidden Markov chain: its filter, its posterior and its likeliest path.

The chain Z has the matrix A. The *emission* e_t(z) is the probability of the event at step t if
Z_t = z, given the states before it. With products taken entry by entry,

    a_t ∝ (a_{t-1} e_{t-1}) A       is the law of Z_t given the earlier events,
    b_t ∝ (b_{t+1} e_{t+1}) Aᵀ      is the likelihood of the later events given Z_t,

and the posterior of Z_t is proportional to a_t e_t b_t (Rabiner, Proceedings of the IEEE, 1989).
So b is the same recursion as a, backwards. Both are kept as logarithms: where A has zeros, a state
that has fallen behind by more than a double can hold may still come back.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.jit import expect
from lampsim._support.parallel import slices
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.process.hidden import _filter_kernels as kernels
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._targets import earlier_in_subject


@dataclass(frozen=True, eq=False)
class HiddenSteps:
    """The steps that the chain takes, from each subject's first scored event to its last."""

    owners: IntArray  # the subject of each step; they rise
    places: IntArray  # the step of each scored event

    @classmethod
    def of(cls, data: Sequences, skip: int | IntArray, size: int, switches: bool) -> Self:
        """A chain that ``switches`` also steps where nothing is scored, as through a gap."""
        counts = np.maximum(data.lengths - skip, 0)
        starts = earlier_in_subject(data, counts)
        if switches:
            ticks, firsts = data.positions + skip, np.full(data.n_subjects, np.iinfo(np.int64).max)
            np.minimum.at(firsts, data.subjects[counts > 0], ticks[counts > 0])
            starts = np.where(counts > 0, ticks - firsts[data.subjects], 0)
        lengths = np.zeros(data.n_subjects, dtype=np.int64)
        np.maximum.at(lengths, data.subjects, starts + counts)
        n_steps = lengths.sum(dtype=float)
        refuse_beyond_memory(
            n_steps * (24 + 48 * size),
            f"Following {size:,} hidden states through {n_steps:,.0f} steps",
            "Use less data, or a coarser every= if most of the steps are gaps.",
        )
        starts = starts + (np.cumsum(lengths) - lengths)[data.subjects]
        places = np.arange(counts.sum()) + np.repeat(starts - np.cumsum(counts) + counts, counts)
        return cls(np.repeat(np.arange(data.n_subjects), lengths), places)


@dataclass(frozen=True, eq=False)
class HiddenChain:
    """A chain on some steps. Arguments and results have a row for each scored event."""

    steps: HiddenSteps
    initial: FloatArray  # a row a subject
    switching: FloatArray

    def predicted(self, emissions: FloatArray) -> FloatArray:
        """Return the law of the hidden state, given the subject's earlier events."""
        return special.softmax(self._forward(self._logs(emissions))[self.steps.places], axis=1)

    def allows(self, emissions: FloatArray) -> BoolArray:
        """Mark the events that are possible after the earlier ones."""
        can_be = self._forward(self._logs(emissions))[self.steps.places] > -np.inf
        return np.any(can_be & (emissions > 0), axis=1)

    def posterior(self, emissions: FloatArray) -> FloatArray:
        """Return the law of the hidden state, given all events; they must be possible."""
        logs, owners = self._logs(emissions), self.steps.owners
        flat = np.zeros(self.initial.shape)
        backward = _recursion(owners[::-1].copy(), self.switching.T, flat, logs[::-1].copy())
        logs += self._forward(logs) + backward[::-1]
        return special.softmax(logs[self.steps.places], axis=1)

    def likeliest(self, emissions: FloatArray) -> IntArray:
        """Return the likeliest hidden path, by Viterbi's algorithm."""
        scores, owners = self._logs(emissions), self.steps.owners
        log_moves, log_initial = _log(self.switching), _log(self.initial)
        path, parts = (
            np.empty(len(owners), dtype=np.int64),
            list(slices(len(owners), log_moves.size)),
        )
        expect(kernels.maximise_ahead, len(owners) * log_moves.size)
        for part in parts:
            kernels.maximise_ahead(part.start, part.stop, owners, log_moves, log_initial, scores)
        for part in reversed(parts):
            kernels.trace_back(part.start, part.stop, owners, log_moves, scores, path)
        return path[self.steps.places]

    def drawn(self, rng: np.random.Generator) -> IntArray:
        """Draw a hidden path."""
        owners = self.steps.owners
        moves, initial = _cumulative(self.switching), _cumulative(self.initial)
        path, uniforms = np.empty(len(owners), dtype=np.int64), rng.random(len(owners))
        for part in slices(len(owners), len(moves)):
            kernels.walk(part.start, part.stop, owners, moves, initial, uniforms, path)
        return path[self.steps.places]

    def _logs(self, emissions: FloatArray) -> FloatArray:
        """Return the log-emissions of every step; they are 0 where nothing is scored."""
        logs = np.zeros((len(self.steps.owners), len(self.switching)))
        logs[self.steps.places] = _log(emissions)
        return logs

    def _forward(self, logs: FloatArray) -> FloatArray:
        return _recursion(self.steps.owners, self.switching, _log(self.initial), logs)


def _recursion(
    owners: IntArray, moves: FloatArray, log_initial: FloatArray, logs: FloatArray
) -> FloatArray:
    out, scratch, moves = np.empty(logs.shape), np.empty((2, len(moves))), moves.copy()
    expect(kernels.predict, 4 * len(owners) * moves.size)
    for part in slices(len(owners), 4 * moves.size):
        kernels.predict(part.start, part.stop, owners, moves, log_initial, logs, scratch, out)
    return out


def _log(probabilities: Any) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.log(probabilities, order="C")


def _cumulative(laws: FloatArray) -> FloatArray:
    sums = np.ascontiguousarray(np.cumsum(laws, axis=1))
    return sums / sums[:, -1:]
