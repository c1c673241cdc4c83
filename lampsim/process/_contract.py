"""What a kind of model supplies. Every public method is written once, on top, in ``_base``.

A kind must give the law of the next state, and the probabilities of observed events. All else here
has a plain default, which a kind replaces where it knows a faster way.

These methods see codes, never labels, and describe the *unstopped* process: they take no notice of
the ends. Their ``covariates`` run beside their codes, as those of a `Sequences` do.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lampsim._support.parallel import slices
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.errors import ArgumentError, ModelFileError
from lampsim.process._matrix import TransitionMatrix
from lampsim.process.sampling._ending import hold_at_ends
from lampsim.process.storage._archive import Contents
from lampsim.sequences._covariates import Covariates, at_events
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._states import HasStates, StateSpace
from lampsim.sequences._targets import target_mask


class PathRequest(NamedTuple):
    """The checked arguments of ``sample``."""

    n_paths: int
    length: int
    earlier: IntArray  # the codes of the states before the first
    initial: FloatArray  # the law of the first
    covariates: Covariates  # path by path, each with its earlier states
    rng: np.random.Generator
    n_jobs: int | None
    keeps_draws: bool  # whether to return what `Process._extend` does


class ForecastRequest(NamedTuple):
    """The checked arguments of ``forecast``."""

    history: IntArray
    steps: int
    covariates: Covariates  # along the history and then the steps
    n_paths: int
    rng: np.random.Generator
    n_jobs: int | None
    needs_errors: bool  # if not, a simulation may leave them out


class LawsAhead(NamedTuple):
    """A forecast, with a row a step and a column a state."""

    laws: FloatArray
    errors: FloatArray | None = None  # standard errors, if it was simulated


class WeightedTerms(NamedTuple):
    """The terms of an additive law that have weight."""

    lags: IntArray
    w: FloatArray
    matrices: list[TransitionMatrix]  # one a lag
    of_covariates: tuple[Any, ...]  # each a ``CovariateTerm``


class Process(HasStates, ABC):
    """A law for the next state after every history."""

    _ends: tuple[int, ...] = ()  # the codes of the states at which a path stops, in order
    _zero_cure = 'Fit with method="predictive", or smooth the matrix with P.smoothed(...).'
    _sees_past_gaps = False  # if so, a history comes whole, with MISSING at each absent step
    _forecast_paths = 2500  # how many a simulated forecast takes by default
    _warns_of_simulation = True
    _seconds_a_step = 1e-6  # of `_extend`, at the least

    @abstractmethod
    def _next_law(self, history: IntArray, covariates: Covariates) -> FloatArray:
        """Return the law of the state after a non-empty history. Covariates run one step on."""

    @abstractmethod
    def _target_probabilities(self, data: Sequences, skip: int) -> FloatArray:
        """Return the probability of each event but the first ``skip`` of each sequence."""

    def _extend(
        self, paths: IntArray, n_known: int, covariates: Covariates, rng: np.random.Generator
    ) -> IntArray | None:
        """Draw all but the first ``n_known`` states of each row of ``paths``, in place.

        A kind may return what else it drew for each of those steps, such as the lag.
        """
        for number, path in enumerate(paths):
            first = number * len(path)
            for t in range(n_known, len(path)):
                law = self._next_law(path[:t], at_events(covariates, slice(first, first + t + 1)))
                path[t] = rng.choice(len(law), p=law / law.sum())
        return None

    def _contents(self) -> Contents:
        """Return what goes in a model file, apart from the ends."""
        raise ModelFileError(f"A {type(self).__name__} has no model file. Pickle it instead.")

    def _weighted_terms(self, horizon: int) -> WeightedTerms:
        """Return the terms of the next law, in paths of up to this length."""
        raise ArgumentError(
            "Missing states can be summed over, or imputed, only under a LAMP or a GLAMP, with "
            f"covariates or without. A {type(self).__name__} is neither."
        )

    @property
    def _covariate_examples(self) -> dict[Any, Any]:
        """The covariates that the model needs, each with a value to show in a message."""
        return {}

    @property
    def _memory(self) -> Any:
        """How many of the latest states the next law depends on; None for all of them."""
        return None

    @property
    def _least_skip(self) -> int:
        """0 if even the first state of a sequence can be scored."""
        return 1

    def _after_skipping(self, skip: int) -> "Process":
        """Return the process that data follow if their first ``skip`` states are history only."""
        return self

    # What follows is only ever replaced for speed, or to keep the paths of released seeds.

    def _next_laws(self, histories: IntArray, covariates: Covariates) -> FloatArray:
        """Return `_next_law` for each row, all with the same covariates."""
        return np.array([self._next_law(history, covariates) for history in histories])

    def _cost_of_a_law(self, length: int) -> float:
        """Return roughly the microseconds that `_next_laws` takes for a history of this length."""
        return 200 + 2 * length + self.n_states / 10

    def _target_laws(self, data: Sequences, skip: int) -> Iterator[FloatArray]:
        """Yield the law that predicts each scored event."""
        for first, stop in pairwise(data.offsets):
            for now in range(first + skip, stop):
                covariates = at_events(data.covariates, slice(first, now + 1))
                yield self._next_law(data.codes[first:now], covariates)

    def _target_ranks(self, data: Sequences, skip: int) -> FloatArray:
        """Count the states that are predicted ahead of each event; inf for an impossible one."""
        ranks, states = [], data.codes[target_mask(data, skip)]
        for law, state in zip(self._target_laws(data, skip), states, strict=True):
            ahead = np.sum(law[:state] >= law[state]) + np.sum(law[state:] > law[state])
            ranks.append(ahead if law[state] > 0 else np.inf)
        return np.array(ranks, dtype=float)

    def _target_means(self, data: Sequences, skip: int, values: FloatArray) -> FloatArray:
        """Return ``law @ values`` for each of the `_target_laws`."""
        means = [law @ values for law in self._target_laws(data, skip)]
        return np.reshape(means, (-1, values.shape[1]))

    def _redrawn(self, data: Sequences, n_known: IntArray, rng: np.random.Generator) -> IntArray:
        """Return the data's codes, drawn anew after the first ``n_known[s]`` of sequence s."""
        codes, lengths = data.codes.copy(), data.lengths
        drawn = np.flatnonzero(lengths > n_known)
        drawn = drawn[np.lexsort((n_known[drawn], lengths[drawn]))]
        is_new_shape = np.diff(lengths[drawn], prepend=0) | np.diff(n_known[drawn], prepend=0)
        for alike in np.split(drawn, np.flatnonzero(is_new_shape))[1:]:
            events = data.offsets[alike, None] + np.arange(lengths[alike[0]])
            paths, covariates = codes[events], at_events(data.covariates, events.ravel())
            self._extend(paths, int(n_known[alike[0]]), covariates, rng)
            codes[events] = paths
        return codes

    def _sample(self, request: PathRequest) -> tuple[NDArray[Any], IntArray | None]:
        """Return stopped paths, as labels, and on request what else was drawn at each step."""
        start, shape = len(request.earlier), (request.n_paths, request.length)
        paths = np.empty((request.n_paths, start + request.length), dtype=np.int32)
        paths[:, :start] = request.earlier
        paths[:, start] = request.rng.choice(self.n_states, request.n_paths, p=request.initial)
        drawn = self._extend(paths, start + 1, request.covariates, request.rng)
        draws = (
            np.pad(drawn, ((0, 0), (1, 0))) if request.keeps_draws and drawn is not None else None
        )
        if self._ends:
            hold_at_ends(paths[:, start:], self._is_end, draws)
        codes, labels = paths[:, start:].ravel(), np.empty(shape, self._space.array.dtype)
        for part in slices(len(codes)):
            labels.ravel()[part] = self._space.array[codes[part]]
        return labels, draws

    def _bytes_of_a_path(self, n_earlier: int, length: int, keeps_draws: bool) -> int:
        """Return the memory that `_sample` takes for each path."""
        each_step = 8 + 16 * keeps_draws + 12 * len(self._covariate_examples)
        return 8 * (n_earlier + length) + each_step * length

    def _forecast(self, request: ForecastRequest) -> LawsAhead | None:
        """Return the forecast of the stopped process, or None to leave it to the general way."""
        return None

    def _at_levels(self, levels: dict[Any, Any]) -> "Process":
        """Return a model that agrees with this one while each covariate stays at one level."""
        return self

    @property
    def _is_end(self) -> BoolArray:
        is_end = np.zeros(self.n_states, dtype=bool)
        is_end[list(self._ends)] = True
        return is_end


def end_codes(space: StateSpace, ends: Any, name: str) -> IntArray:
    """Return the codes of a user's end states, which are None, one label or a list of them."""
    if ends is None:
        ends = []
    elif ends in space or isinstance(ends, str) or not isinstance(ends, Iterable):
        ends = [ends]
    return np.unique(space.encode(ends, f"{name} takes a state or a list of states."))
