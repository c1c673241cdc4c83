"""An infinite lag law from a user's function, which is read once and kept as numbers.

The weights of the first 65,536 lags are kept as they are. Past those, ln w is a spline in ln i,
through 32 lags an octave up to 2^128; it is tested on the lags between them. Past the last of those
the weights go on as a power. By Euler and Maclaurin's formula, the tail of such smooth weights is

    sum of w(i) over i > x  =  integral of w from x + 1/2 on  +  w'(x + 1/2) / 24.

So the law holds no code: it can be compared, pickled and saved, and no later change to the function
can alter it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from lampsim._support.types import FloatArray
from lampsim.errors import AccuracyError, ModelError
from lampsim.process._lag_shapes import Shape

_KNEE = 2**16
_AN_OCTAVE = 32
_PROBES = np.round(2.0 ** np.arange(15, 128, 1 / (2 * _AN_OCTAVE))).astype(np.float64)
_NODES, _BETWEEN = _PROBES[::2], _PROBES[1::2]
_FEWEST_NODES = _AN_OCTAVE + 8  # so that they reach past the knee
_SMOOTH = 1e-8  # the most by which the spline may miss ln w
_UNDERFLOWING = 1e-50  # weights that fall this far before they are 0 have no last lag
_NEGLIGIBLE = 1e-20
_SAME_SLOPE = 1e-6
_OR_FINITE = "For a law on the first k lags, give k=."


@dataclass(frozen=True, eq=False)
class Tabulated(Shape):
    """The weights of a function, with the largest about 1."""

    family: ClassVar[str] = "from_function"
    head: FloatArray  # the weights of the first lags
    logs: FloatArray  # ln w at the first of the `_NODES`; empty if there is only the head
    beyond: FloatArray  # the integral of w past the last node, as its one entry

    def log_weight(self, lags: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            near = np.log(np.append(self.head, 0)[self._place(lags - 1)])
        if not len(self.logs) or np.max(lags, initial=0) <= _KNEE:
            return near
        far = self._continued(self._weight_spline, lags, self._last_index + 1)
        return np.where(lags <= _KNEE, near, far)

    def tail(self, lags: FloatArray) -> FloatArray:
        return self._head_tails[self._place(lags)] + np.exp(self._log_far_tail(lags))

    def log_tail(self, lags: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            near = np.log(self._head_tails[self._place(lags)])
        return np.logaddexp(near, self._log_far_tail(lags))

    def near_lags(self) -> FloatArray:
        return np.arange(1.0, len(self.head) + 1)

    def far_power_sum(self, power: int, last: int) -> Decimal:
        if not len(self.logs):
            return Decimal(0)
        if power == 0:
            return Decimal(float(self.tail(np.array(last))))
        index, drift, end = self._last_index, self._drift, self._nodes[-1]
        if self.is_power and self._rounded_index <= power:
            return Decimal("inf")
        if index + 4 * abs(drift) < power and abs(drift) < 0.01:
            return Decimal("inf")
        edges = np.append(last + 0.5, self._nodes[self._nodes > last + 1])
        near = special.logsumexp(
            _log_integrals(lambda x: self._weight_spline(np.log(x)) + power * np.log(x), edges)
        )
        rest = math.inf
        if index > power:
            rest = self.logs[-1] + (power + 1) * math.log(end) - math.log(index - power)
        whole = np.logaddexp(near, special.logsumexp(self._log_head_terms(power)))
        if not self.is_power and rest > whole + math.log(1e-9):
            raise AccuracyError(
                f"E[W ** {power}] depends on the weights past lag {end:.3g}, where they could not "
                "be followed, so it may be finite or not. Use the law's truncate(k)."
            )
        return Decimal(float(np.logaddexp(near, rest))).exp()

    @property
    def is_sound(self) -> bool:
        """Whether the arrays are such as `tabulated` makes."""
        numbers = np.concatenate([self.head, self.beyond])
        has_far_part = len(self.head) == _KNEE and _FEWEST_NODES <= len(self.logs) <= len(_NODES)
        return bool(
            self.beyond.shape == (1,)
            and np.all((numbers >= 0) & (numbers < math.inf))
            and np.isfinite(self.logs).all()
            and (has_far_part and self.beyond[0] > 0 if len(self.logs) else True)
        )

    @cached_property
    def is_power(self) -> bool:
        """Whether the last weights fall as a fixed power of the lag."""
        return len(self.logs) > 0 and abs(self._drift) < _SAME_SLOPE

    @property
    def parameters(self) -> dict[str, float]:
        """The knee; and the exponent of a power that the weights follow to 0.1% from there on."""
        if self.is_power:
            exponent = self._rounded_index + 1
            if np.ptp(self.logs[_AN_OCTAVE:] + exponent * np.log(self._nodes[_AN_OCTAVE:])) < 1e-3:
                return {"knee": _KNEE, "tail_exponent": exponent}
        return {"knee": len(self.head)}

    @property
    def arrays(self) -> dict[str, FloatArray]:
        return {"head": self.head, "logs": self.logs, "beyond": self.beyond}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tabulated):
            return NotImplemented
        return all(map(np.array_equal, self.arrays.values(), other.arrays.values()))

    def __hash__(self) -> int:
        return hash(tuple(self.head[:64]))

    def __reduce__(self) -> tuple[Any, ...]:
        return Tabulated, tuple(self.arrays.values())  # without the splines

    @property
    def _nodes(self) -> FloatArray:
        return _NODES[: len(self.logs)]

    @property
    def _last_index(self) -> float:
        """The a with which the tail goes on as x ** -a."""
        return float(np.exp(self.logs[-1] + np.log(self._nodes[-1] / self.beyond[0])))

    @property
    def _rounded_index(self) -> float:
        return round(self._last_index, 6)

    @property
    def _drift(self) -> float:
        """How much steeper the weights are in their last octave than some octaves before."""
        earlier = max(len(self.logs) - 8 * _AN_OCTAVE, _AN_OCTAVE + 1, len(self.logs) * 3 // 4)
        return _last_exponent(self.logs) - _last_exponent(self.logs[:earlier])

    @cached_property
    def _head_tails(self) -> FloatArray:
        return np.append(np.cumsum(self.head[::-1])[::-1], 0)

    @cached_property
    def _weight_spline(self) -> Any:
        return _spline(self.logs)

    @cached_property
    def _tail_spline(self) -> Any:
        nodes, spline = self._nodes, self._weight_spline
        pieces = _log_integrals(lambda x: spline(np.log(x)), nodes)
        integrals = np.logaddexp.accumulate(np.append(pieces, np.log(self.beyond))[::-1])[::-1]
        slopes = spline(np.log(nodes), 1) / nodes * np.exp(self.logs - integrals)
        return _spline(integrals + np.log1p(slopes / 24))

    def _place(self, lags: FloatArray) -> Any:
        return np.minimum(lags, len(self.head)).astype(int)

    def _log_far_tail(self, lags: FloatArray) -> FloatArray:
        if not len(self.logs):
            return np.full(np.shape(lags), -np.inf)
        if np.max(lags, initial=0) <= _KNEE:
            lags = np.array(_KNEE)  # one value serves them all
        return self._continued(self._tail_spline, np.maximum(lags, _KNEE) + 0.5, self._last_index)

    def _continued(self, spline: Any, x: FloatArray, exponent: float) -> FloatArray:
        inside = np.clip(x, _KNEE, self._nodes[-1])
        return spline(np.log(inside)) - exponent * np.log(np.maximum(x / inside, 1))

    def _log_head_terms(self, power: int) -> FloatArray:
        return self.log_weight(self.near_lags()) + power * np.log(self.near_lags())


def weights_of(weight: Callable[[Any], Any], k: int) -> FloatArray:
    """Return the checked weights of the lags 1 to k."""
    weights = _evaluated(weight, np.arange(1.0, k + 1))
    # A formula often turns to 0 / 0 some time after it has underflowed.
    last = np.flatnonzero(weights > 0).max(initial=0)
    if weights[last] < _UNDERFLOWING * np.nanmax(weights, initial=0) < math.inf:
        weights[last + 1 :] = np.where(weights[last + 1 :] < 0, weights[last + 1 :], 0)
    wrong = np.flatnonzero(~((weights >= 0) & np.isfinite(weights)))
    if len(wrong):
        raise ModelError(
            f"weight({wrong[0] + 1}) is {weights[wrong[0]]}, but must be finite and not negative. "
            "If the formula overflows, write it as the exponential of a sum of logarithms."
        )
    if not weights.any():
        raise ModelError(f"weight is 0 at every lag from 1 to {k:,}.")
    return weights


def tabulated(
    weight: Callable[[Any], Any], tail: Callable[[Any], Any] | None
) -> Tabulated | FloatArray:
    """Read a function; return its plain weights if it has a last lag."""
    head = weights_of(weight, _KNEE)
    scale, head = head.max(), np.trim_zeros(head, "b") / head.max()
    if len(head) < _KNEE // 2 and head[-1] > _UNDERFLOWING:
        return head
    if np.gcd.reduce(np.diff(np.flatnonzero(head))) != 1:
        raise ModelError(
            "The lags of positive weight are evenly spaced, and the theory of infinite support "
            f"takes them to have no period. {_OR_FINITE}"
        )
    logs = _smooth_logs(weight, head, scale) if len(head) == _KNEE else np.empty(0)
    if not len(logs):
        if head[-1] > _NEGLIGIBLE / _KNEE:
            raise _not_smooth(len(head) // 2)
        shape = Tabulated(head, logs, np.zeros(1))
    else:
        shape = _with_far_end(head, logs, None if tail is None else lambda t: tail(t) / scale)
    if tail is not None:
        _check_tail(shape, tail, scale)
    return shape


def _evaluated(function: Callable[[Any], Any], lags: FloatArray) -> FloatArray:
    """Call a function on an array of lags, or else on each as an int, until it underflows."""
    with np.errstate(all="ignore"):
        try:
            values = np.array(function(lags.copy()), dtype=float)
            if values.shape == lags.shape:
                return values
        except (TypeError, ValueError, AttributeError, IndexError):  # it takes one lag at a time
            pass
        values, largest, latest, n_zeros = np.zeros(len(lags)), 0.0, math.inf, 0
        for place, lag in enumerate(lags):
            try:
                values[place] = function(int(lag))
            except OverflowError:  # as math.exp and math.factorial lead to
                values[place] = np.nan
            if values[place] > 0:
                largest, latest, n_zeros = max(largest, values[place]), values[place], 0
            elif latest < _UNDERFLOWING * largest or np.isnan(values[place]):
                n_zeros += 1
            if n_zeros > 1000:  # the factorial of a far lag would never end
                break
        return values


def _smooth_logs(weight: Callable[[Any], Any], head: FloatArray, scale: float) -> FloatArray:
    """Return ln w at the nodes, for as far as the function is smooth and keeps its digits."""
    with np.errstate(all="ignore"):
        values = _evaluated(weight, _PROBES)
        probes = np.where(values > 1e-290 * max(scale, 1), np.log(values / scale), np.nan)
        second_half = np.log(head[_KNEE // 2 :])
    count = int(np.isfinite(np.append(probes, np.nan)).argmin()) // 2
    if count >= _FEWEST_NODES:
        between = _spline(probes[: 2 * count : 2])(np.log(_BETWEEN[: count - 1]))
        errors = abs(between - probes[1 : 2 * count - 2 : 2])
        count = int(np.append(errors > _SMOOTH, True).argmax())
    if count < _FEWEST_NODES:
        return np.empty(0)
    logs, end = probes[: 2 * count : 2], _NODES[count - 1]
    if abs(_spline(logs)(np.log(np.arange(_KNEE // 2, _KNEE) + 1)) - second_half).max() > _SMOOTH:
        return np.empty(0)
    if end < 2**62 and logs[-1] + math.log(end) > math.log(_NEGLIGIBLE):
        # Rounding in the user's formula may have spoilt it. Then it still keeps to its course.
        later = slice(2 * count, 2 * count + 8 * _AN_OCTAVE)
        course = logs[-1] - _last_exponent(logs) * np.log(_PROBES[later] / end)
        if not abs(probes[later] - course).max() < 1e-4:
            raise _not_smooth(end)
    return logs


def _with_far_end(
    head: FloatArray, logs: FloatArray, tail: Callable[[Any], Any] | None
) -> Tabulated:
    """Add the weight past the last node: that of a power, or else what the user says."""
    end, exponent = _NODES[len(logs) - 1], _last_exponent(logs)
    if exponent <= 1 + _SAME_SLOPE:
        raise ModelError(
            f"The weights fall no faster than 1 / i, so they have no finite sum. {_OR_FINITE}"
        )
    beyond = math.exp(logs[-1]) * end / (exponent - 1)
    shape = Tabulated(head, logs, np.array([beyond]))
    if shape.is_power or beyond < 1e-14:
        return shape
    if tail is None:
        raise ModelError(
            f"The weights past lag {end:.3g} still count, and are no plain power of the lag. Give "
            "tail=, a function from t to the sum of the weights of the lags above t."
        )
    beyond = float(_evaluated(tail, np.array([end]))[0]) + math.exp(logs[-1]) / 2
    if not 0 < beyond < math.inf:
        raise ModelError(f"tail({end:.3g}) must be positive and finite, like the weights there.")
    return Tabulated(head, logs, np.array([beyond]))


def _check_tail(shape: Tabulated, tail: Callable[[Any], Any], scale: float) -> None:
    """Insist that the user's tail is that of the weights, on their scale or as a probability."""
    times = np.array([1.0, 2, 3, 10, 100, 1000])
    said, sums = _evaluated(tail, times), scale * shape.tail(times)
    total = scale * float(shape.tail(np.array(0.0)))
    if not any(np.allclose(said * unit, sums, 1e-6, 1e-12 * total) for unit in (1, total)):
        worst = np.argmax(~np.isclose(said, sums, 1e-6, 1e-12 * total))
        raise ModelError(
            f"tail({times[worst]:.0f}) is {said[worst]:.10g}, but the weights of the lags above "
            f"{times[worst]:.0f} add up to {sums[worst]:.10g}."
        )


def _not_smooth(lag: float) -> ModelError:
    return ModelError(
        f"Past lag {_KNEE // 2:,} the weights must vary smoothly, and these jump, bend or lose "
        f"their digits after lag {lag:,.0f}. {_OR_FINITE}"
    )


def _last_exponent(logs: FloatArray) -> float:
    """Return the s with which the weights fall as i ** -s over the last octave of nodes."""
    last, before = len(logs) - 1, len(logs) - 1 - _AN_OCTAVE
    return float((logs[before] - logs[last]) / np.log(_NODES[last] / _NODES[before]))


def _spline(values: FloatArray) -> Any:
    """Return the function of ln i that has these values at the first nodes."""
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(np.log(_NODES[: len(values)]), values, k=7)


def _log_integrals(log_f: Callable[[FloatArray], FloatArray], edges: FloatArray) -> FloatArray:
    """Return the logarithm of the integral of f between each two edges, by Gauss's rule."""
    points, weights = special.roots_legendre(24)
    halves = np.diff(edges)[:, None] / 2
    logs = log_f(edges[:-1, None] + halves * (1 + points))
    return special.logsumexp(logs + np.log(halves * weights), axis=1)
