"""How far a function F of a path strays from its mean.

Reveal X_1, X_2, ... in turn. If revealing X_t moves the conditional mean of F within a range of the
length a_t, then by Azuma and Hoeffding

    Pr[F - E F >= r] <= exp(-2 r² / V),   where V = sum_t a_t².

For F = f(X_1) + ... + f(X_n), the mean of f(X_{t+j}) depends on X_t through v_j(X_t) alone, where
v_0 = f and v_j = sum_i w_i P_i v_{j-i}. With osc = max - min, that gives three values of V:

    for these lags     a_t = osc(v_0 + ... + v_{n-t})
    for any lags       a_t <= max_N osc(f + P f + ... + P^N f), in a LAMP
    by coupling        a_t <= osc(f) / (1 - α),   where α = sum_i w_i δ(P_i) < 1

The last holds for any F, with osc(f) replaced by the most that X_t can change F.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lampsim._support.checks import number_between, whole_number
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray
from lampsim._support.values import is_pandas
from lampsim.errors import ArgumentError
from lampsim.process._models import GLAMP, with_lags
from lampsim.sequences._states import state_space
from lampsim.theory._scope import unstopped_model
from lampsim.theory.bounds._contraction import forgetting, mean_dobrushin

_LONGEST_PATH = 10**18
_MOST_WORK, _STEP_OVERHEAD = 4e9, 4e4  # multiplications
_MOST_ENTRIES = 2**26
_SETTLED = 1e-13  # the share of an oscillation that all later terms together may still add


class VarianceProxies(NamedTuple):
    """Three values of V for which ``Pr[F - E F >= r] <= exp(-2 r² / V)``; inf if there is none."""

    these_lags: float
    any_lags: float
    by_coupling: float


def concentration_bound(model: GLAMP, f: Any, n: int, r: float) -> float:
    """Bound the chance that the sum of f over `n` steps exceeds its mean by `r` or more.

    The sum is ``f(X_1) + ... + f(X_n)``. The bound is ``exp(-2 r² / V)``, for the least V of
    `lampsim.bounds.variance_proxies`. It holds from every fixed start or history, with the mean
    from that start. The chance of falling short by `r` has the same bound. The model need not mix.

    Parameters
    ----------
    model : LAMP or GLAMP
        With any lag law.
    f : array_like, mapping or callable
        A number for each state, in the order of ``model.states``; or by label, such as
        ``{state: 1}`` to count visits.
    n : int
        The number of steps.
    r : float
        The excess of the sum. For an excess ε of the average, pass ``n * ε``.

    Returns
    -------
    float

    Examples
    --------
    >>> model = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
    >>> round(ls.concentration_bound(model, [0, 1], n=100, r=30), 6)
    0.177254
    """
    model, n = unstopped_model(model), whole_number(n, "n", 0, _LONGEST_PATH)
    r = number_between(r, "r")
    unit, scale = _on_a_unit_range(state_values(model, f))
    if scale == 0:
        return _hoeffding(r, 0)
    # When the first of the three is computed in full, it is the least.
    oscillations = _oscillations(model, unit, n)
    if oscillations.is_exact:
        return _hoeffding(r / scale, oscillations.sum_of_squares)
    return _hoeffding(r / scale, min(oscillations.sum_of_squares, *_cruder_proxies(model, unit, n)))


def variance_proxies(model: GLAMP, f: Any, n: int) -> VarianceProxies:
    """Return three values of V for `concentration_bound`, from the sharpest to the simplest.

    Parameters
    ----------
    model, f, n
        As for `concentration_bound`.

    Returns
    -------
    these_lags, any_lags, by_coupling : float
        As a named tuple. The second serves every LAMP with this matrix, and is ``inf`` for several
        matrices. The third is ``n (max f - min f)² / (1 - α)²``, and is ``inf`` if α = 1.

    Notes
    -----
    The first two follow a recursion for up to `n` steps, and stop when it has settled. If it has
    not after a few seconds' work, the remaining steps are bounded above, and V is larger than the
    theorem's.

    Examples
    --------
    >>> model = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
    >>> np.round(ls.bounds.variance_proxies(model, [0, 1], 100), 2)
    array([1040.36, 1111.11, 1111.11])
    """
    model, n = unstopped_model(model), whole_number(n, "n", 0, _LONGEST_PATH)
    unit, scale = _on_a_unit_range(state_values(model, f))
    if scale == 0:
        return VarianceProxies(0.0, 0.0, 0.0)
    proxies = _oscillations(model, unit, n).sum_of_squares, *_cruder_proxies(model, unit, n)
    return VarianceProxies(*(V * scale * scale for V in proxies))


def bounded_differences(model: GLAMP, c: ArrayLike, r: float) -> float:
    """Bound the chance that any function of ``X_1, ..., X_n`` exceeds its mean by `r` or more.

    This is McDiarmid's inequality for a GLAMP: ``exp(-2 r² (1 - α)² / sum_t c_t²)``, from every
    fixed start or history. Here ``α = sum_i w_i δ(P_i)``, and δ is the largest total variation
    distance between two rows of a matrix.

    Parameters
    ----------
    model : LAMP or GLAMP
        With any lag law.
    c : array_like
        For each t from 1 to n, the most that the function can change if only X_t does.
    r : float
        The excess.

    Returns
    -------
    float

    Raises
    ------
    HypothesisError
        If α = 1.

    Examples
    --------
    One state alters the number of changes of state by at most 2.

    >>> model = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
    >>> round(ls.bounds.bounded_differences(model, np.full(10_000, 2), r=1000), 4)
    0.0111
    """
    model, r, changes = unstopped_model(model), number_between(r, "r"), _finite_numbers(c)
    if changes is None or changes.ndim != 1 or (changes < 0).any():
        raise ArgumentError("c must be a list with a finite number, 0 or more, for each time.")
    gap = forgetting("The bound for any function of the path", model)
    scale = float(changes.max(initial=0)) or 1.0
    return _hoeffding(r / scale, float(np.sum((changes / scale) ** 2)) / gap**2)


def state_values(model: GLAMP, f: Any) -> FloatArray:
    """Return a function of the state as a vector."""
    if isinstance(f, Mapping) or is_pandas(f, "Series"):
        f = state_space(model).spread(f)
    elif callable(f):
        f = [f(state) for state in model.states]
    values = _finite_numbers(f)
    if values is None or values.shape != (model.n_states,):
        raise ArgumentError(
            f"f must give a finite number for each of the {model.n_states:,} states: a list in "
            "the order of model.states, a function, or a mapping such as {state: 1}."
        )
    return values


class _Oscillations(NamedTuple):
    """osc(v_0 + ... + v_s) for s < n: the first ones, and a bound on the growth of the rest."""

    first: FloatArray
    n_left: int
    growth: float

    @property
    def is_exact(self) -> bool:
        return self.n_left * self.growth <= _SETTLED * self.first[-1]

    @property
    def largest(self) -> float:
        return float(max(self.first.max(), self.first[-1] + self.n_left * self.growth))

    @property
    def sum_of_squares(self) -> float:
        """The rest is the sum of (last + i growth)² over i from 1 to ``n_left``."""
        last, growth, left = self.first[-1], self.growth, self.n_left
        rest = left * (last**2 + (left + 1) * growth * (last + (2 * left + 1) * growth / 6))
        return float(self.first @ self.first + rest)


def _oscillations(model: GLAMP, f: FloatArray, n: int) -> _Oscillations:
    """Follow v_j = sum_i w_i P_i v_{j-i}, for an f of oscillation 1.

    No v_j oscillates more than the k before it, and that bounds the steps which are not taken.
    """
    if n <= 1:
        return _Oscillations(np.array([float(n)]), 0, 0.0)
    k, n_matrices = min(model.order, n - 1), len(model.matrices)
    work_of_step = sum(_STEP_OVERHEAD + k * len(P) + P.nnz for P in model.matrices)
    n_steps = min(n, int(_MOST_WORK / work_of_step))
    if n_steps <= k or k * model.n_states > _MOST_ENTRIES:
        return _Oscillations(np.ones(1), n - 1, 1.0)
    uses_matrix = np.resize(model.f, k) == np.arange(n_matrices)[:, None]
    weights = model.lag_law.pmf(np.arange(1, k + 1)) * uses_matrix

    recent, sizes = np.zeros((k, model.n_states)), np.zeros(k)  # v_j is in the row j % k
    recent[0], sizes[0] = f, 1
    rows, total, found = np.arange(k), f.copy(), [1.0]
    with progress_bar("concentration", None, range(1, n_steps)) as steps:
        for j in steps:
            mixtures = weights[:, (j - 1 - rows) % k] @ recent
            v: Any = sum(P @ each for P, each in zip(model.matrices, mixtures, strict=True))
            v -= v.min()  # a constant changes no oscillation, and would hide a small one
            recent[j % k], sizes[j % k] = v, v.max()
            total += v
            found.append(total.max() - total.min())
            if (n - 1 - j) * sizes.max() <= _SETTLED * found[-1]:
                break
    return _Oscillations(np.array(found), n - len(found), float(sizes.max()))


def _cruder_proxies(model: GLAMP, f: FloatArray, n: int) -> tuple[float, float]:
    """Return V for any lags, and V by coupling, for an f of oscillation 1."""
    for_any_lags = math.inf
    if len(model.matrices) == 1:
        for_any_lags = n * _oscillations(with_lags(model, [1]), f, n).largest ** 2
    alpha = mean_dobrushin(model)
    return for_any_lags, n / (1 - alpha) ** 2 if alpha < 1 else math.inf


def _hoeffding(r: float, V: float) -> float:
    if r <= 0:
        return 1.0
    return math.exp(-2 * r * r / V) if V > 0 else 0.0


def _on_a_unit_range(values: FloatArray) -> tuple[FloatArray, float]:
    """Shift and scale to the range 0 to 1, so that no square overflows; return the scale too."""
    scale = float(np.ptp(values))
    return (values - values.min()) / (scale or 1), scale


def _finite_numbers(given: Any) -> FloatArray | None:
    try:
        values = np.asarray(given)
        if values.dtype.kind in "biufO" and np.isfinite(values := values.astype(float)).all():
            return values
    except (TypeError, ValueError):
        pass
    return None
