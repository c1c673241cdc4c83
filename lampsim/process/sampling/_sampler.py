"""Drawing from an additive model, at a cost for each step that grows with neither k nor n.

Each step first draws its source: a lag, or a covariate. That does not depend on the path, so the
sources of many steps are drawn at once, and one pass then draws the states. Paths are drawn in
blocks, so that memory is the output and a fixed amount more.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lampsim._support.jit import expect
from lampsim._support.parallel import run_threads, slices
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.process._contract import PathRequest
from lampsim.process._lag_law import LagLaw, lag_table
from lampsim.process._matrix import TransitionMatrix
from lampsim.process.sampling._alias import (
    blocks,
    draws,
    law_table,
    new_stream,
    row_tables,
    step_tables,
)
from lampsim.process.sampling._draw_kernels import (
    AliasArrays,
    extend_paths,
    extend_paths_from_stacks,
    fill_draws,
    fill_paths,
    fill_states,
)
from lampsim.process.sampling._ending import hold_at_ends
from lampsim.sequences._covariates import Covariates

BLOCK = 2**15
_GROUP_STEPS = 2**17
_STACK_ENTRIES = 2**19
_CACHE_BYTES = 2**20


class CovariateTerm(Protocol):
    """With the probability ``weight``, the next state follows a law that covariates choose."""

    @property
    def weight(self) -> float: ...

    @property
    def examples(self) -> dict[Any, Any]:
        """The covariates that choose the law, each with a possible value."""

    def laws_at(self, covariates: Covariates, events: Any) -> tuple[FloatArray, IntArray]:
        """Return a table with a law in each row, and the row of each of the chosen events."""


@dataclass(frozen=True, eq=False)
class Sampler:
    """A model in the form that the sampling kernels take."""

    lag_law: LagLaw
    matrices: tuple[TransitionMatrix, ...]
    f: IntArray
    labels: NDArray[Any]

    @cached_property
    def tables(self) -> AliasArrays:
        return step_tables(self.matrices)

    @cached_property
    def first_rows(self) -> IntArray:
        """For each lag, the first table row of its matrix."""
        return self.f * len(self.labels)

    @property
    def _rows_if_several(self) -> IntArray:
        return self.first_rows if len(self.matrices) > 1 else self.first_rows[:0]

    @cached_property
    def _labels_are_codes(self) -> bool:
        is_whole = self.labels.dtype.kind == "i"
        return is_whole and np.array_equal(self.labels, np.arange(len(self.labels)))

    def paths(
        self, request: PathRequest, is_end: BoolArray | None
    ) -> tuple[NDArray[Any], IntArray | None]:
        """Return paths of labels, held at their first end, and on request their lags."""
        n_paths, length = request.n_paths, request.length
        out = np.empty((n_paths, length), dtype=self.labels.dtype)
        lags = np.zeros(out.shape, dtype=np.int64) if request.keeps_draws else None
        start_table = law_table(request.initial)
        earlier = request.earlier[max(len(request.earlier) - self.lag_law.order, 0) :]
        _ = self.tables  # built once, before the threads ask for it
        # The groups and their seeds depend on the shape alone, so n_jobs cannot change a path.
        group = max(1, _GROUP_STEPS // (length + len(earlier)))
        entropy = request.rng.integers(2**64, size=2, dtype=np.uint64).tolist()
        # Many short paths take one call a group, so that threads seldom wait for the interpreter.
        in_one_pass = (
            n_paths > group
            and length <= BLOCK
            and self.lag_law.is_finite
            and lags is None
            and not self._empty_stacks(group * length).size
        )
        if in_one_pass:
            expect(fill_paths, 7 * out.size)
        else:
            expect(fill_draws, 3 * out.size)
            expect(extend_paths, 4 * out.size)

        def fill_group(first: int) -> None:
            rows = slice(first, first + group)
            group_rng = np.random.default_rng([first, *entropy])
            if in_one_pass:
                self._fill_in_one_pass(out[rows], earlier, start_table, is_end, group_rng)
            else:
                starts = draws(start_table, len(out[rows]), group_rng)
                own_lags = None if lags is None else lags[rows]
                self._fill(out[rows], own_lags, earlier, starts, is_end, group_rng)

        run_threads(fill_group, range(0, n_paths, group), request.n_jobs)
        return out, lags

    def extend(
        self,
        paths: IntArray,
        n_known: int,
        n_steps: int,
        rng: np.random.Generator,
        stacks: IntArray | None = None,
    ) -> IntArray:
        """Write more steps after the first ``n_known`` codes of each path; return their lags."""
        lags = self.lag_law.sample((len(paths), n_steps), rng=rng)
        stacks = self._empty_stacks(lags.size) if stacks is None else stacks
        first_rows = self._rows_if_several
        tables, n, stream = self.tables, len(self.labels), new_stream(rng)
        for rows, steps in blocks(*lags.shape):
            block, first, own = paths[rows], n_known + steps.start, lags[rows, steps]
            if stacks.size:
                extend_paths_from_stacks(block, first, own, first_rows, tables, n, stream, stacks)
            else:
                extend_paths(block, first, own, first_rows, tables, n, stream)
        return lags

    def extend_given(
        self,
        codes: IntArray,
        offsets: IntArray,
        n_known: IntArray,
        terms: Sequence[CovariateTerm],
        covariates: Covariates,
        rng: np.random.Generator,
    ) -> IntArray:
        """Do as `extend`, with covariates, for sequences that lie end to end.

        A step that follows a covariate has the lag 0.
        """
        first_steps = np.append(0, np.cumsum(np.maximum(np.diff(offsets) - n_known, 0)))
        n_steps = int(first_steps[-1])
        edges = np.cumsum([term.weight for term in terms])
        term_of_step = np.empty(n_steps, dtype=np.min_scalar_type(len(terms)))
        for part in slices(n_steps, 8):
            term_of_step[part] = edges.searchsorted(rng.random(part.stop - part.start), "right")
        lags, stream = self.lag_law.sample(n_steps, rng=rng), new_stream(rng)

        expect(fill_states, 4 * n_steps)
        for part in slices(n_steps, 8):
            steps, chosen = np.arange(part.start, part.stop), term_of_step[part]
            sequences = first_steps.searchsorted(steps, "right") - 1
            starts = offsets[sequences]
            times = starts + n_known[sequences] + steps - first_steps[sequences]
            lags[part] *= chosen == len(terms)
            sources = np.where(lags[part] > 0, np.maximum(times - lags[part], starts), -1)
            rows = self.first_rows[np.minimum(lags[part], len(self.f)) - 1]
            tables: list[FloatArray] = []
            for number, term in enumerate(terms):
                laws, own_rows = term.laws_at(covariates, times)
                rows = np.where(chosen == number, sum(map(len, tables)) + own_rows, rows)
                tables.append(laws)
            by_level = row_tables(sparse.csr_array(np.vstack(tables)))
            fill_states(
                codes, times, sources, rows, self.tables, by_level, len(self.labels), stream
            )
        return lags

    def _empty_stacks(self, n_steps: int) -> IntArray:
        """Make room for successors drawn ahead, if the table is slow and most will be used."""
        n_rows = len(self.labels) * len(self.matrices)
        depth = min(n_steps // 4 // n_rows, _STACK_ENTRIES // n_rows, 64)
        worthwhile = depth >= 8 and self.tables[1].nbytes > _CACHE_BYTES
        return np.zeros((n_rows, depth + 1) if worthwhile else (0, 0), dtype=np.int32)

    def _fill_in_one_pass(
        self,
        out: NDArray[Any],
        earlier: IntArray,
        start_table: AliasArrays,
        is_end: BoolArray | None,
        rng: np.random.Generator,
    ) -> None:
        """Draw a group of paths that `_fill` would take in one block, and the very same ones."""
        streams = np.array([new_stream(rng) for _ in range(3)])
        codes = out if self._labels_are_codes else np.empty(out.shape, dtype=np.int64)
        path = np.append(earlier, np.zeros(out.shape[1])).astype(np.int32)
        lags, n = lag_table(self.lag_law), len(self.labels)
        fill_paths(codes, path, start_table, lags, self._rows_if_several, self.tables, n, streams)
        if is_end is not None:
            hold_at_ends(codes, is_end)
        if codes is not out:
            self.labels.take(codes, out=out, mode="clip")

    def _fill(
        self,
        out: NDArray[Any],
        lags_out: IntArray | None,
        earlier: IntArray,
        starts: IntArray,
        is_end: BoolArray | None,
        rng: np.random.Generator,
    ) -> None:
        """Fill a group of paths through a window that slides along them."""
        n_paths, length = out.shape
        # With infinite support a lag can reach any past state, so the window is the whole path.
        reach = self.lag_law.order
        width = min(len(earlier) + length, 2 * reach + BLOCK)
        window = np.empty((n_paths, width), dtype=np.int32)
        n_known = len(earlier) + 1
        window[:, : n_known - 1], window[:, n_known - 1] = earlier, starts
        out[:, 0] = self.labels[starts]
        stacks = self._empty_stacks(out.size)
        for done in range(1, length, BLOCK):
            steps = min(BLOCK, length - done)
            if n_known + steps > width:
                window[:, :reach] = window[:, n_known - reach : n_known]
                n_known = reach
            lags = self.extend(window, n_known, steps, rng, stacks)
            if lags_out is not None:
                lags_out[:, done : done + steps] = lags
            # With the state before the block, short paths are whole rows, which are copied faster.
            codes, place = window[:, n_known - 1 : n_known + steps], slice(done - 1, done + steps)
            if is_end is not None:
                hold_at_ends(codes, is_end, None if lags_out is None else lags_out[:, place])
            if self._labels_are_codes:
                out[:, place] = codes
            else:
                self.labels.take(codes, out=out[:, place], mode="clip")
            n_known += steps
