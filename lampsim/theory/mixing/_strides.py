"""The mixing time with finitely many lags: by steps while that is cheap, and then by strides.

A *window* holds the last k differences d_t = p_t - π of each start. No stochastic matrix makes a
difference larger, so a start whose whole window is low, at or below the level, stays low for ever.

With the responses U_j and the forcings F_j of `_blocks`, a window moves on by

    d_t = sum_{j=1..k} F_j U_{t-j},      F_j = sum_{i>=j} w_i d_{j-i} P_i.

So the 2k - 1 responses before time s make a *stride*, which moves any window on by s steps in k²
products of matrices. Moving the responses themselves on by it gives the stride of 2s. They have no
negative entry, so nothing is subtracted.

The search over time is made for a few starts, the worst so far, at little cost. All the others are
then taken straight to its result. If some of them are still high there, the search goes on. For a
reversible LAMP, `_modes` is tried first.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.parallel import slices
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray
from lampsim.errors import TooLargeError
from lampsim.theory._convolution import convolve_exactly
from lampsim.theory.mixing._blocks import distances_of, last_times
from lampsim.theory.mixing._evolution import CALL, DENSE_PRODUCT, Evolution
from lampsim.theory.mixing._modes import Modes, suits_modes

# All seconds here are estimates from the sizes.
_MOST_SQUARING_SECONDS = 6.0
_MOST_STEPPING_SECONDS = 300.0
_LEAST_RUN_SECONDS = 3e-4
_WORTH_MODES = 1e-3  # a squaring that is quicker than this leaves little to gain
_MOST_SQUARINGS = 1100  # a double cannot hold a slower chain
_N_LEADERS = 8


@dataclass
class _SearchState:
    """How far a search has come."""

    level: float
    time: int
    window: FloatArray  # of the starts that are still high
    settled: int  # the time after the last high distance so far
    bar: Any

    def move(self, n_steps: int, curve: FloatArray, window: FloatArray) -> None:
        """Go on to a later window; ``curve`` has the worst distances that lead up to it."""
        self.time += n_steps
        self.window = _high_starts(window, self.level)
        if len(high := np.flatnonzero(curve > self.level)):
            self.settled = max(self.settled, self.time - len(curve) + int(high[-1]) + 2)


class Strides:
    """Finds mixing times of one model, and keeps what it has computed for the next level."""

    def __init__(self, evolution: Evolution) -> None:
        self._evolution = evolution
        self._k, self._n = k, n = evolution.order, evolution.model.n_states
        self._weights = evolution.weights(k)
        self._squaring_seconds = DENSE_PRODUCT * (k * n) ** 2 * (n + 4) + CALL * (k + 10)
        self._strides: list[FloatArray] = []  # number j makes ``2 ** j * self._length`` steps

    def settling_time(self, past: FloatArray, level: float) -> int:
        """Return the first time from which the distance after this past stays low."""
        can_square = self._squaring_seconds <= _MOST_SQUARING_SECONDS
        with progress_bar("mixing time", None) as bar:
            search = _SearchState(level, 0, past, 0, bar)
            search.move(0, distances_of(past[-1:]).max(axis=1), past[-self._k :])
            # Steps come first, for a small share of the time that any leap would take.
            self._step(search, self._squaring_seconds * min(1 / 4, 2 / self._k))
            if search.window.size and self._modes:
                n_steps = self._modes.steps_until_low(search.window, level)
                if n_steps is not None:
                    return search.time + n_steps - self._k + 1
            if can_square:
                while search.window.size:
                    self._stride_on(search)
            else:
                self._step(search, _MOST_STEPPING_SECONDS)
        if search.window.size:
            raise TooLargeError(
                f"After {search.time:,} steps the distance is still {_largest(search.window):.3g}, "
                "and the model is too large to go on. Ask for a delta above that, "
                f"{'give one start, ' * (past.shape[1] > 1)}or estimate the time from "
                "convergence_rate."
            )
        return search.settled

    def _step(self, search: _SearchState, seconds: float) -> None:
        """Follow the curve for about so long, in runs that grow with the time."""
        seconds = min(seconds, _MOST_STEPPING_SECONDS)
        while search.window.size and seconds > 0:
            still_needed = search.settled + self._k - 1 - search.time
            n_starts, n_steps = search.window.shape[1], max(still_needed, search.time // 4, 1)
            while self._evolution.seconds(n_starts, n_steps) < _LEAST_RUN_SECONDS:
                n_steps *= 2
            seconds -= self._evolution.seconds(n_starts, n_steps)
            search.move(n_steps, *self._evolution.advance(search.window, n_steps))
            search.bar.update(n_steps)

    def _stride_on(self, search: _SearchState) -> None:
        """Take all starts past the time at which the worst few are low."""
        worst_first = np.argsort(-distances_of(search.window).max(axis=0))
        leaders, others = np.split(search.window[:, worst_first], [_N_LEADERS], axis=1)
        count, leaders = self._last_high(leaders, search)
        window = np.concatenate([leaders, self._after(others, count, search.level)], axis=1)
        curve, later = self._evolution.advance(window, self._length)
        curve = np.append(distances_of(window).max(axis=1), curve)
        # The leaders are low by now, although so few steps may not show it beyond rounding.
        search.move((count + 1) * self._length, curve, later[:, leaders.shape[1] :])

    def _last_high(self, window: FloatArray, search: _SearchState) -> tuple[int, FloatArray]:
        """Return for how many shortest strides the window stays high, and the window after them.

        The stride is doubled until the window is low, and then halved.
        """
        count, top, level = 0, 0, search.level
        while (size := _largest(later := self._moved(window, self._stride(top)))) > level:
            search.bar.update(min(self._length << top, 10**15))
            # A stride that shrank the differences a great deal would leave little but rounding.
            can_lengthen = size > _largest(window) / 4
            window, count = later, count + 2**top
            if can_lengthen:
                top += 1
            if top > _MOST_SQUARINGS:
                raise TooLargeError("The mixing time is beyond the range of a double.")
        for number in reversed(range(top)):
            if _largest(later := self._moved(window, self._strides[number])) > level:
                window, count = later, count + 2**number
        return count, window

    def _after(self, window: FloatArray, count: int, level: float) -> FloatArray:
        """Return the window after ``count`` shortest strides, less the starts that are low."""
        for number in reversed(range(len(self._strides))):
            while count >= 2**number and window.size:
                window = _high_starts(self._moved(window, self._strides[number]), level)
                count -= 2**number
        return window

    @cached_property
    def _modes(self) -> Modes | None:
        is_worth = self._squaring_seconds > _WORTH_MODES and suits_modes(self._evolution)
        return Modes(self._evolution) if is_worth else None

    @cached_property
    def _responses(self) -> Evolution:
        return Evolution(self._evolution.model, None, self._evolution.n_jobs)

    @cached_property
    def _length(self) -> int:
        """The shortest stride: about as many steps as take the time of one squaring."""
        lengths = (2 * self._k << power for power in range(24))
        cheap = (s for s in lengths if self._responses.seconds(self._n, s) < self._squaring_seconds)
        return max(cheap, default=2 * self._k)

    def _stride(self, number: int) -> FloatArray:
        """Return the responses at the 2k - 1 times before ``2 ** number * self._length``."""
        k, n = self._k, self._n
        while len(self._strides) <= number:
            refuse_beyond_memory(
                8 * 6 * k * n * n, "A longer stride through time", "Ask for a larger delta."
            )
            if self._strides:
                window = self._moved(self._strides[-1][:k], self._strides[-1], is_law=True)
            else:
                impulse = np.stack([np.zeros((n, n)), np.eye(n)])
                window = self._responses.advance(impulse, self._length - k)[1]
            # A line of descent has one last stop. Restoring that keeps errors from compounding.
            survival = self._evolution.model.lag_law.sf(np.arange(k))
            window /= (survival[::-1] @ window.sum(axis=2))[:, None]
            later = self._responses.laws(window, k - 1)[1:]
            self._strides.append(np.concatenate([window, later]))
        return self._strides[number]

    def _moved(self, window: FloatArray, stride: FloatArray, is_law: bool = False) -> FloatArray:
        k, n, n_starts = self._k, self._n, window.shape[1]
        window = last_times(window, k) if len(window) < k else window
        forcings = np.zeros((n_starts, k, n))  # F_k comes first
        for weights, product in zip(self._weights, self._evolution.products, strict=True):
            mixtures = convolve_exactly(weights, window, first=k - 1)
            moved = product(mixtures.reshape(-1, n)).reshape(k, n_starts, n)
            forcings += moved[::-1].transpose(1, 0, 2)
        forcings, later = forcings.reshape(n_starts, k * n), np.empty_like(window)
        for time in range(k):
            responses = stride[time : time + k].reshape(k * n, n)
            for starts in slices(n_starts, responses.size / 1000):
                np.matmul(forcings[starts], responses, out=later[time, starts])
        if not is_law:
            later -= later.sum(axis=2, keepdims=True) * self._evolution.stationary
        return later


def _largest(window: FloatArray) -> float:
    return float(distances_of(window).max())


def _high_starts(window: FloatArray, level: float) -> FloatArray:
    is_high = distances_of(window).max(axis=0) > level
    return window if is_high.all() else window[:, is_high]
