"""Simulated runs from a history, which go on until something happens."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import generator, refuse_beyond_memory, warn, whole_number
from lampsim._support.parallel import run_threads
from lampsim._support.progress import progress_bar
from lampsim._support.types import BoolArray, IntArray, Seed
from lampsim.errors import ArgumentError, ConvergenceWarning
from lampsim.process._history import history_codes
from lampsim.process._lag_law import lag_table, lumped_weights
from lampsim.process._models import GLAMP, require_model, sampler_of
from lampsim.process.sampling._alias import law_table, new_stream
from lampsim.process.sampling._draw_kernels import Stream
from lampsim.sequences._states import state_space
from lampsim.theory.dynamics._kernels import CAPPED, Tables, run_until_seen, run_until_settled

_BATCH = 100
_LONG_WORK = 1e9  # steps


def starting_history(model: GLAMP, start: Any, history: Any) -> IntArray:
    """Return the codes of the past that matter; with finite support, exactly k of them."""
    require_model(model)
    if (start is None) == (history is None):
        raise ArgumentError("Give either start (a state) or history (states, oldest first).")
    if history is None:
        codes = state_space(model).encode([start], "start is one state; pass several as history=.")
    else:
        codes = history_codes(model, history)
    if not model.lag_law.is_finite:
        return codes
    k = model.lag_law.support[-1]
    return np.pad(codes, (k, 0), mode="edge")[-k:]


class Outcomes(NamedTuple):
    """When each run ended; and where, or else `CAPPED` or `TRAPPED`."""

    times: IntArray
    ends: IntArray


@dataclass(frozen=True, eq=False)
class Runs:
    """Independent runs of a model from one history."""

    model: GLAMP
    history: IntArray
    n_runs: int
    max_steps: int
    rng: Seed
    n_jobs: int | None

    def until_seen(self, wanted: BoolArray, n_needed: int, is_trap: BoolArray) -> Outcomes:
        """Run until enough wanted states have been seen; a run ends at the last of them."""

        def batch(tables: Tables, ring: IntArray, stream: Stream, out: Outcomes) -> None:
            run_until_seen(
                tables,
                self.history,
                wanted,
                n_needed,
                is_trap,
                int(self.max_steps),
                ring,
                np.full(len(wanted), -1, dtype=np.int32),
                stream,
                out.times,
                out.ends,
            )

        return self._in_batches(batch)

    def are_hopeless(self, wanted: BoolArray, is_trap: BoolArray) -> bool:
        """Whether a few trial runs suggest that long work would give only a lower bound."""
        n_steps = whole_number(self.n_runs, "n_runs", 2) * whole_number(
            self.max_steps, "max_steps", 1
        )
        if n_steps < _LONG_WORK or not self.model.lag_law.is_finite:
            return False
        trial = replace(self, n_runs=2, rng=0)  # a seed of its own leaves the user's runs unchanged
        return bool(np.all(trial.until_seen(wanted, 1, is_trap).ends == CAPPED))

    def until_settled(self, class_of: IntArray) -> IntArray:
        """Return the closed class in which each run ends up."""

        def batch(tables: Tables, ring: IntArray, stream: Stream, out: Outcomes) -> None:
            stride, max_steps = self.model.lag_law.gcd, int(self.max_steps)
            run_until_settled(
                tables, self.history, class_of, stride, max_steps, ring, stream, out.ends
            )

        return self._in_batches(batch).ends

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

    def _in_batches(self, batch: Callable[..., None]) -> Outcomes:
        n_runs, law = whole_number(self.n_runs, "n_runs", 2), self.model.lag_law
        horizon = len(self.history) + whole_number(self.max_steps, "max_steps", 1)
        reach = len(self.history) if law.is_finite else horizon
        refuse_beyond_memory(64 * reach, f"A past of {reach:,} steps", "Lower max_steps.")
        lags = (
            lag_table(law)
            if law.is_finite
            else law_table(np.append(0, lumped_weights(law, horizon)))
        )
        sampler, rng = sampler_of(self.model), generator(self.rng)
        tables = Tables(lags, sampler.first_rows, sampler.tables, self.model.n_states)
        ring_size = 1 << (reach - 1).bit_length()

        bar = progress_bar("Simulating runs", None, total=n_runs)

        def run(task: tuple[int, Stream]) -> Outcomes:
            size, stream = task
            out = Outcomes(np.zeros(size, np.int64), np.zeros(size, np.int64))
            batch(tables, np.empty(ring_size, np.int32), stream, out)
            bar.update(size)
            return out

        tasks = [(min(_BATCH, n_runs - done), new_stream(rng)) for done in range(0, n_runs, _BATCH)]
        with bar:
            batches = run_threads(run, tasks, self.n_jobs)
        times = np.concatenate([out.times for out in batches])
        return Outcomes(times, np.concatenate([out.ends for out in batches]))
