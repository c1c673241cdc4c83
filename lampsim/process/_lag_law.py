"""The law of the lag, of finite or infinite support."""

import math
from collections.abc import Callable
from decimal import Decimal, localcontext
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import special

from lampsim._support.checks import generator, refuse_beyond_memory, whole_number
from lampsim._support.types import FloatArray, IntArray, Seed
from lampsim._support.values import read_only
from lampsim.errors import ArgumentError, HypothesisError, ModelError
from lampsim.process._lag_function import Tabulated
from lampsim.process._lag_shapes import WIDE, Shape, as_double, family_moment, power_sum
from lampsim.process._probabilities import probability_vector
from lampsim.process.sampling._alias import draws, law_table
from lampsim.process.sampling._draw_kernels import AliasArrays

_TABLED_LAGS = 2**14
_HIGHEST_POWER = 10**4
LONGEST_LAG = 2**62


class LagLaw:
    """The law w of the lag W, on 1, 2, 3, ... Immutable.

    ``law[0]`` is the weight of lag 1, and a finite law converts to an array. The functions
    of `lampsim.lags` make the named families, of finite or infinite support.

    Parameters
    ----------
    w : array_like
        The weights of the lags 1 to k.
    normalize : bool
        Divide the weights by their sum, instead of insisting that it is 1.

    Examples
    --------
    >>> law = ls.LagLaw([0.5, 0.25, 0.25])
    >>> law.order, law.mean, law.var
    (3, 1.75, 0.6875)
    """

    _weights: FloatArray | None  # None for infinite support
    _shape: Shape | None  # None for weights that were given one by one

    def __init__(self, w: "ArrayLike | LagLaw", normalize: bool = False) -> None:
        if isinstance(w, LagLaw):
            self._weights, self._shape = w._weights, w._shape
        else:
            self._weights, self._shape = read_only(probability_vector(w, "w", normalize)), None

    @property
    def is_finite(self) -> bool:
        """Whether there is a largest lag."""
        return self._weights is not None

    @property
    def order(self) -> Any:
        """The number k of lags: an int, or ``math.inf``."""
        return math.inf if self._weights is None else len(self._weights)

    @property
    def family(self) -> str:
        """The function of `lampsim.lags` that made the law, or "weights" for a plain list."""
        return "weights" if self._shape is None else self._shape.family

    @property
    def parameters(self) -> dict[str, float]:
        """The shape parameters of the family, by name."""
        return {} if self._shape is None else self._shape.parameters

    @cached_property
    def mean(self) -> float:
        """E[W], which may be infinite."""
        return self.moment(1)

    @cached_property
    def var(self) -> float:
        """Var[W], which may be infinite."""
        return as_double(wide_central_moment(self, 2), "The variance of the lag")

    def moment(self, power: int) -> float:
        """Return E[W ** power], which may be infinite.

        A moment that is finite but above 1.8e308 is given as ``inf``, with an `AccuracyWarning`.

        Examples
        --------
        >>> ls.lags.geometric(0.5).moment(2), ls.lags.power_law(3).moment(2)
        (6.0, inf)
        """
        power = whole_number(power, "power", 0, _HIGHEST_POWER)
        return as_double(wide_moment(self, power), f"E[W ** {power}]")

    def pmf(self, lag: ArrayLike) -> Any:
        """Return Pr[W = lag], for one lag or an array of them.

        Examples
        --------
        >>> ls.lags.geometric(0.5).pmf([0, 1, 2])
        array([0.  , 0.5 , 0.25])
        """
        lags = _whole_lags(lag)
        if self._weights is None:
            weights = np.exp(self._formula.log_weight(np.maximum(lags, 1)))
            return np.where(lags >= 1, weights, 0) / self._total
        return np.pad(self._weights, 1)[np.clip(lags, 0, self.order + 1).astype(int)]

    def sf(self, lag: ArrayLike) -> Any:
        """Return Pr[W > lag], to full relative accuracy.

        Examples
        --------
        >>> ls.lags.geometric(0.5).sf([0, 1, 2])
        array([1.  , 0.5 , 0.25])
        """
        lags = np.maximum(_whole_lags(lag), 0)
        if self._weights is None:
            return self._formula.tail(lags) / self._total
        tails = np.append(np.cumsum(self._weights[::-1])[::-1], 0)
        return tails[np.minimum(lags, self.order).astype(int)]

    def weights(self) -> FloatArray:
        """Return the weights of the lags 1 to k, read-only.

        Raises
        ------
        HypothesisError
            If the support is infinite.

        Examples
        --------
        >>> ls.lags.uniform(4).weights()
        array([0.25, 0.25, 0.25, 0.25])
        """
        return finite_weights(self, "A vector of weights")

    def truncate(self, k: int) -> "LagLaw":
        """Return the law of W given that W is at most `k`.

        Examples
        --------
        >>> ls.lags.geometric(0.25).truncate(2).weights()
        array([0.8, 0.2])
        """
        k = min(checked_order(k), self.order)
        if self._shape is not None and not isinstance(self._shape, Tabulated):
            return law_of_shape(self._shape, k)
        return LagLaw(self[:k], normalize=True)

    def sample(self, size: int | tuple[int, ...], *, rng: Seed = None) -> IntArray:
        """Draw independent lags. One beyond 2**62, from a very heavy tail, is given as 2**62.

        Examples
        --------
        >>> ls.LagLaw([0, 1]).sample(3, rng=0)
        array([2, 2, 2])
        """
        shape = tuple(
            whole_number(n, "size") for n in (size if isinstance(size, tuple) else [size])
        )
        refuse_beyond_memory(8 * math.prod(shape), f"An array of {shape} lags", "Draw fewer.")
        rng = generator(rng)
        lags = draws(self._table, shape, rng)
        if self._weights is None and (far := lags > _TABLED_LAGS).any():
            lags[far] = self._invert_tail(self.sf(_TABLED_LAGS) * (1 - rng.random(far.sum())))
        return lags

    @property
    def support(self) -> IntArray:
        """The lags of positive weight, of a finite law."""
        return np.flatnonzero(self.weights()) + 1

    @property
    def gcd(self) -> int:
        """The greatest common divisor of the lags. That of an infinite law is 1."""
        return int(np.gcd.reduce(self.support)) if self.is_finite else 1

    @property
    def _formula(self) -> Shape:
        assert self._shape is not None  # only a family can have infinite support
        return self._shape

    @cached_property
    def _total(self) -> float:
        with np.errstate(over="ignore"):
            return float(self._formula.tail(np.array(0.0)))

    @cached_property
    def _table(self) -> AliasArrays:
        """The alias table of the lag; with infinite support its last outcome is the far tail."""
        horizon = self.order if self.is_finite else _TABLED_LAGS + 1
        return law_table(np.append(0, lumped_weights(self, horizon)))

    def _invert_tail(self, levels: FloatArray) -> IntArray:
        """Find by bisection the least lag whose tail is below each level."""
        low, high = np.full(len(levels), _TABLED_LAGS), np.full(len(levels), LONGEST_LAG)
        while (high - low > 1).any():
            middle = low + (high - low + 1) // 2
            below = self.sf(middle) < levels
            low, high = np.where(below, low, middle), np.where(below, middle, high)
        return high

    def __len__(self) -> int:
        return len(self.weights())

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Any:
        return iter(self.weights())

    def __getitem__(self, index: Any) -> Any:
        if self._weights is None and isinstance(index, slice) and (index.stop or -1) > 0:
            return self.pmf(np.arange(1, checked_order(index.stop) + 1))[index]
        if self._weights is None and isinstance(index, int | np.integer) and index >= 0:
            return self.pmf(index + 1)
        return self.weights()[index]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> FloatArray:
        return np.array(self.weights(), dtype=dtype, copy=copy)

    def _key(self) -> Any:
        return self._shape if self._weights is None else tuple(self._weights)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, LagLaw) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        if self._shape is None:
            return f"LagLaw({short_text(self)})"
        if isinstance(self._shape, Tabulated):
            return f"lags.from_function([{', '.join(f'{x:.3g}' for x in self[:3])}, ...])"
        arguments = [f"{name}={value:g}" for name, value in self.parameters.items()]
        if self.is_finite:
            arguments.append(f"k={self.order}")
        return f"lags.{self.family}({', '.join(arguments)})"


def checked_order(k: int) -> int:
    """Return ``k`` if a vector of that many weights can exist."""
    k = whole_number(k, "k", 1)
    refuse_beyond_memory(32 * k, f"A law of {k:,} lags", "Use infinite support (k=None).")
    return k


def _whole_lags(lag: ArrayLike) -> FloatArray:
    lags = np.asarray(lag)
    if lags.dtype.kind not in "iuf" or not np.all(lags == np.floor(lags)):
        raise ArgumentError(f"A lag must be a whole number, not {lag!r}.")
    return lags.astype(float)


def finite_weights(law: LagLaw, purpose: str) -> FloatArray:
    """Return the weights, or say that ``purpose`` cannot do with infinitely many."""
    if law._weights is None:
        raise HypothesisError(
            f"{purpose} needs a lag law of finite support, and {law!r} has no largest lag. "
            "Give the law a k, or use its truncate(k)."
        )
    return law._weights


def wide_moment(law: LagLaw, power: int, centre: int = 0) -> Decimal:
    """Return E[(W - centre) ** power] as a wide number, which is infinite only if it truly is."""
    if law._weights is None:
        return family_moment(law._formula, power, centre)
    return power_sum(law._weights, np.arange(1.0, law.order + 1) - centre, power)


def wide_central_moment(law: LagLaw, power: int) -> Decimal:
    """Return E[(W - μ) ** power], with its digits also when nearly all weight is on one lag."""
    if not wide_moment(law, power).is_finite():
        return Decimal("inf")
    # The whole number nearest to μ is no further from it than any lag is, so nothing cancels.
    centre = round(min(wide_moment(law, 1), Decimal(2**53)))
    moments = [wide_moment(law, j, centre) for j in range(power + 1)]
    with localcontext(WIDE):
        total = moments[power]
        for j in range(power):
            total += math.comb(power, j) * moments[j] * (-moments[1]) ** (power - j)
        return total


def lumped_weights(law: LagLaw, horizon: int) -> FloatArray:
    """Return at most ``horizon`` weights, the last of which takes in all longer lags.

    In the first ``horizon`` steps of a LAMP those lags all reach the start, so this is exact.
    """
    count = min(max(horizon, 1), law.order)
    return np.append(law.pmf(np.arange(1, count)), law.sf(count - 1))


def log_weights(law: LagLaw) -> FloatArray:
    """Return ln w of a finite law; that of a family also where its weights underflow."""
    if law._shape is None:
        return log_lumped_weights(law, law.order)
    logs = law._shape.log_weight(np.arange(1.0, law.order + 1))
    return logs - special.logsumexp(logs)


def log_lumped_weights(law: LagLaw, horizon: int) -> FloatArray:
    """Return the logarithms of `lumped_weights`, also where the weights themselves underflow."""
    if law._weights is not None:
        with np.errstate(divide="ignore"):
            return np.log(lumped_weights(law, horizon))
    head = law._formula.log_weight(np.arange(1.0, horizon))
    return np.append(head, law._formula.log_tail(np.array(horizon - 1.0))) - np.log(law._total)


def short_text(law: LagLaw) -> str:
    """Name the law in a few characters, for a repr or a legend."""
    if law._shape is not None:
        return repr(law)
    shown = [f"{weight:.4g}" for weight in law[:8]]
    if law.order > 8:
        shown.append(f"... ({law.order} lags)")
    return f"[{', '.join(shown)}]"


def law_of_shape(shape: Shape, k: int | None) -> LagLaw:
    """Return the law of a family, cut at ``k`` lags or of infinite support."""
    law = LagLaw.__new__(LagLaw)
    law._shape, law._weights = shape, None
    if k is not None:
        logs = shape.log_weight(np.arange(1.0, checked_order(k) + 1))
        law._weights = LagLaw(np.exp(logs - logs.max()), normalize=True)._weights
    elif not 0 < law._total < math.inf:
        raise ModelError(f"The weights of {law!r} leave the range of a double. Give a k.")
    return law


def with_weights_of(law: LagLaw, stored: LagLaw) -> LagLaw:
    """Return a family's law with weights that were saved, and so are the same on every machine."""
    twin = LagLaw(law)
    twin._weights = stored._weights
    return twin


def law_contents(law: LagLaw) -> tuple[dict[str, Any], dict[str, FloatArray]]:
    """Return what a model file holds of the law: its part of the header, and its arrays."""
    header = {"family": law.family, "parameters": law.parameters, "finite": law.is_finite}
    if isinstance(law._shape, Tabulated):
        return header, {f"lags/{name}": array for name, array in law._shape.arrays.items()}
    return header, {"w": law.weights()} if law.is_finite else {}


def tabulated_law(array: Callable[[str], FloatArray]) -> LagLaw:
    """Undo `law_contents` for a law from a function; ``array`` reads one by its name."""
    head, logs, beyond = (array(f"lags/{name}") for name in ("head", "logs", "beyond"))
    shape = Tabulated(head.astype(float), logs.astype(float), beyond.astype(float))
    if not shape.is_sound:
        raise ValueError("the table of the lag law is not one of weights")
    return law_of_shape(shape, None)


def has_known_tail(law: LagLaw) -> bool:
    """Whether the far tail is of a known kind. That of a user's function is, if it is a power."""
    return not isinstance(law._shape, Tabulated) or "tail_exponent" in law.parameters


def require_known_tail(law: LagLaw, purpose: str) -> None:
    """Refuse what depends on the kind of the far tail, if that is not known."""
    if not has_known_tail(law):
        raise HypothesisError(
            f"{purpose} depends on how the weights fall in the limit. Of a function that is known "
            f"only if they fall as a plain power, and those of {law!r} do not. If the tail is "
            "light, use the law's truncate(k); or take a family of lampsim.lags."
        )


def lag_table(law: LagLaw) -> AliasArrays:
    """Return the law's alias table, which is built once."""
    return law._table


def tail_between_lags(law: LagLaw, x: FloatArray) -> FloatArray:
    """Return the formula for Pr[W > x] of an infinite law, which is smooth in x past any knee."""
    return law._formula.tail(x) / law._total
