"""Simulated runs from a history, which go on until something happens.

A LAMP or GLAMP runs in a kernel that keeps only the recent past. Any other kind of model draws
blocks of steps by its own sampler. Runs come in batches with a random stream each, so that the
number of threads cannot change a result.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import (
    generator,
    refuse_beyond_memory,
    refuse_beyond_time,
    warn,
    whole_number,
)
from lampsim._support.parallel import run_threads, stop_if_abandoned
from lampsim._support.progress import progress_bar
from lampsim._support.types import BoolArray, IntArray, Seed
from lampsim.errors import ArgumentError, ConvergenceWarning
from lampsim.process._base import SequenceModel
from lampsim.process._history import stopped_history
from lampsim.process._lag_law import lag_table, lumped_weights
from lampsim.process._models import GLAMP, sampler_of
from lampsim.process._paths import extender_of
from lampsim.process.sampling._alias import law_table, new_stream
from lampsim.process.sampling._draw_kernels import Stream
from lampsim.process.sampling._ending import hold_at_ends
from lampsim.sequences._states import state_space
from lampsim.theory._graph import traps
from lampsim.theory._scope import end_mask
from lampsim.theory.dynamics._kernels import (
    CAPPED,
    TRAPPED,
    Batch,
    Tables,
    run_until_seen,
    run_until_settled,
)

_BATCH = 100
_MOST_RUNS = 10**8
_LONG_WORK = 1e9  # steps
_MOST_CELLS = 2**20  # of the whole paths that are drawn at a time


def starting_history(model: SequenceModel, start: Any, history: Any) -> IntArray:
    """Return the codes of the past that matter; for a LAMP or GLAMP of k lags, exactly k."""
    if (start is None) == (history is None):
        raise ArgumentError("Give either start (a state) or history (states, oldest first).")
    if history is None:
        codes = state_space(model).encode([start], "start is one state; pass several as history=.")
    else:
        codes = stopped_history(model, history)
    if not (isinstance(model, GLAMP) and model.lag_law.is_finite):
        return codes
    k = model.lag_law.support[-1]
    return np.pad(codes, (k, 0), mode="edge")[-k:]


def state_set(model: SequenceModel, states: Any, name: str) -> BoolArray:
    """Mark one state, or each of a collection of them."""
    is_one = (
        states in state_space(model) or isinstance(states, str) or not isinstance(states, Iterable)
    )
    codes = state_space(model).encode([states] if is_one else states)
    if not len(codes):
        raise ArgumentError(f"{name} is empty; it needs a state.")
    return np.isin(np.arange(model.n_states), codes)


class Outcomes(NamedTuple):
    """When each run ended; and where, or else `CAPPED` or `TRAPPED`."""

    times: IntArray
    ends: IntArray


@dataclass(frozen=True, eq=False)
class Runs:
    """Independent runs of a model from one history."""

    model: SequenceModel
    history: IntArray
    n_runs: int
    max_steps: int
    rng: Seed
    n_jobs: int | None

    def __post_init__(self) -> None:
        whole_number(self.n_runs, "n_runs", 0, _MOST_RUNS, "So many give four digits already.")

    @property
    def has_stopped(self) -> bool:
        """Whether the history has reached an end, so that there is nothing to run."""
        return bool(end_mask(self.model)[self.history[-1]])

    def traps(self, wanted: BoolArray) -> BoolArray:
        """Mark the states that are known never to lead to a wanted one."""
        if isinstance(self.model, GLAMP):
            return traps(self.model, wanted)
        return np.zeros_like(wanted)

    def until_seen(self, wanted: BoolArray, n_needed: int, is_trap: BoolArray) -> Outcomes:
        """Run until enough wanted states have been seen; a run ends at the last of them."""
        if not isinstance(self.model, GLAMP):
            return self._in_batches(
                lambda size, stream: self._in_blocks(wanted, n_needed, size, stream), 10 * _BATCH
            )
        tables = self._tables(self.model)

        def run(size: int, stream: Stream) -> Outcomes:
            seen = np.full(len(wanted), -1, dtype=np.int32)
            arguments = (tables, self.history, wanted, n_needed, is_trap, self._cap, seen)
            return self._in_kernel(run_until_seen, arguments, size, stream)

        return self._in_batches(run, _BATCH)

    def until_settled(self, class_of: IntArray) -> IntArray:
        """Return the closed class in which each run of a LAMP or GLAMP ends up."""
        assert isinstance(self.model, GLAMP)
        stride = self.model.lag_law.gcd
        arguments = (self._tables(self.model), self.history, class_of, stride, self._cap)
        return self._in_batches(
            lambda size, stream: self._in_kernel(run_until_settled, arguments, size, stream), _BATCH
        ).ends

    def visits(self, marked: BoolArray) -> IntArray:
        """Return how many of its ``max_steps`` states each run has in the marked ones."""
        n_known, n_steps = len(self.history), self._cap
        what = f"Simulating {self.n_runs:,} runs of {n_steps:,} steps"
        refuse_beyond_time(1e-8 * self.n_runs * n_steps, what, "Lower n_runs.")

        def run(size: int, stream: Stream) -> Outcomes:
            paths = self._longer(np.tile(self.history, (size, 1)), n_steps, generator(stream[0]))
            return Outcomes(marked[paths[:, n_known:]].sum(axis=1), paths[:, -1].copy())

        return self._in_batches(run, max(_MOST_CELLS // (n_known + n_steps), 1)).times

    def are_hopeless(self, wanted: BoolArray, is_trap: BoolArray) -> bool:
        """Whether a few trial runs suggest that long work would give only a lower bound."""
        has_tuples = isinstance(self.model, GLAMP) and self.model.lag_law.is_finite
        if self.n_runs * self._cap < _LONG_WORK or not has_tuples:
            return False
        trial = replace(self, n_runs=2, rng=0)  # a seed of its own leaves the user's runs unchanged
        return bool(np.all(trial.until_seen(wanted, 1, is_trap).ends == CAPPED))

    def count_capped(self, ends: IntArray) -> int:
        """Count the runs that stopped at the cap, and warn if there are any."""
        n_capped = int(np.sum(ends == CAPPED))
        if n_capped:
            warn(
                f"{n_capped:,} of {len(ends):,} runs were stopped at max_steps={self.max_steps:,}, "
                'so the result is only a lower bound. Raise max_steps, or use method="exact".',
                ConvergenceWarning,
            )
        return n_capped

    @property
    def _cap(self) -> int:
        return min(whole_number(self.max_steps, "max_steps", 1), 2**62)

    @property
    def _reach(self) -> int:
        """How far back a lag of a LAMP or GLAMP can reach during a run."""
        assert isinstance(self.model, GLAMP)
        return len(self.history) + (0 if self.model.lag_law.is_finite else self._cap)

    def _tables(self, model: GLAMP) -> Tables:
        law, reach, sampler = model.lag_law, self._reach, sampler_of(model)
        refuse_beyond_memory(64 * reach, f"A past of {reach:,} steps", "Lower max_steps.")
        lags = (
            lag_table(law) if law.is_finite else law_table(np.append(0, lumped_weights(law, reach)))
        )
        return Tables(lags, sampler.first_rows, sampler.tables, model.n_states, end_mask(model))

    def _in_batches(self, run: Callable[[int, Stream], Outcomes], batch_size: int) -> Outcomes:
        n_runs, rng = whole_number(self.n_runs, "n_runs", 2), generator(self.rng)
        refuse_beyond_memory(64 * n_runs, f"The results of {n_runs:,} runs", "Lower n_runs.")
        sizes = [min(batch_size, n_runs - done) for done in range(0, n_runs, batch_size)]
        tasks = [(size, new_stream(rng)) for size in sizes]
        with progress_bar("Simulating runs", None, total=n_runs) as bar:

            def run_and_count(task: tuple[int, Stream]) -> Outcomes:
                outcomes = run(*task)
                bar.update(task[0])
                return outcomes

            times, ends = zip(*run_threads(run_and_count, tasks, self.n_jobs), strict=True)
        return Outcomes(np.concatenate(times), np.concatenate(ends))

    def _in_kernel(
        self, kernel: Callable[..., None], arguments: tuple[Any, ...], size: int, stream: Stream
    ) -> Outcomes:
        ring = np.empty(1 << (self._reach - 1).bit_length(), np.int32)
        outcomes, place = Outcomes(*np.zeros((2, size), np.int64)), np.zeros(5, np.int64)
        while place[0] < size:
            stop_if_abandoned()
            kernel(*arguments, Batch(ring, stream, place, *outcomes))
        return outcomes

    def _in_blocks(self, wanted: BoolArray, n_needed: int, size: int, stream: Stream) -> Outcomes:
        """Do as `run_until_seen` does, by doubling the paths that are not done."""
        rng, is_end, n_known = generator(stream[0]), end_mask(self.model), len(self.history)
        outcomes = Outcomes(np.full(size, self._cap), np.full(size, CAPPED))
        pending = [(np.arange(size), np.broadcast_to(self.history, (size, n_known)))]
        while pending:
            runs, paths = pending.pop()
            if paths.size > _MOST_CELLS and len(runs) > 1:
                pending += zip(np.array_split(runs, 2), np.array_split(paths, 2), strict=True)
                continue
            time = paths.shape[1] - n_known
            paths = self._longer(paths, min(max(time, 8), self._cap - time), rng)
            new = paths[:, n_known:]
            is_new = wanted[new] & (_is_first_visit(new) if n_needed > 1 else True)
            is_done = np.cumsum(is_new, axis=1) >= n_needed
            is_over = is_done | is_end[new]
            over = np.flatnonzero(is_over[:, -1])
            last = is_over[over].argmax(axis=1)
            outcomes.times[runs[over]] = last + 1
            outcomes.ends[runs[over]] = np.where(is_done[over, last], new[over, last], TRAPPED)
            if len(over) < len(runs) and new.shape[1] < self._cap:
                pending.append((np.delete(runs, over), np.delete(paths, over, axis=0)))
        return outcomes

    def _longer(self, paths: IntArray, n_steps: int, rng: np.random.Generator) -> IntArray:
        """Return the paths with so many more steps of the stopped process."""
        stop_if_abandoned()
        n_known = paths.shape[1]
        n_bytes = 40 * len(paths) * (n_known + n_steps)
        refuse_beyond_memory(n_bytes, f"A run of {n_known + n_steps:,} steps", "Lower max_steps.")
        paths = np.ascontiguousarray(np.pad(paths, ((0, 0), (0, n_steps))), np.int32)
        extender_of(self.model).extend(paths, n_known, n_steps, rng)
        if self.model.ends:
            hold_at_ends(paths[:, n_known - 1 :], end_mask(self.model))
        return paths


def _is_first_visit(paths: IntArray) -> BoolArray:
    """Mark the first time at which each row has each of its states."""
    keys = np.arange(len(paths))[:, None] * (int(paths.max()) + 1) + paths
    is_first = np.zeros(paths.size, dtype=bool)
    is_first[np.unique(keys, return_index=True)[1]] = True
    return is_first.reshape(paths.shape)
