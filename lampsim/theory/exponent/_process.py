"""The exponent process: how many steps of P lie between the start and time t.

    e_t = e_{t - W_t} + 1,   with e_t = 0 for t <= 0

Conditioning on the lag W_t gives its mean m_t and its variance v_t, as sums with no negative term:

    m_t = 1 + sum_i w_i m_{t-i},      v_t = sum_i w_i (v_{t-i} + (m_{t-i} + 1 - m_t)²)

Its law and its tails come from the sums of lags, in `_lag_sums`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lampsim._support.checks import generator, refuse_beyond_memory, whole_number
from lampsim._support.jit import expect
from lampsim._support.parallel import slices
from lampsim._support.types import FloatArray, IntArray, Seed
from lampsim.errors import ArgumentError, TooLargeError
from lampsim.process._lag_law import LagLaw, lumped_weights, short_text
from lampsim.process._models import as_lag_law
from lampsim.theory.exponent._lag_sums import exponent_law, log_sum_tail
from lampsim.theory.exponent._process_kernels import fill_exponents, fill_moments

_LATEST_LAW = 2_000_000
_MOST_MOMENT_WORK = 2e11
_LATEST_UNCOMPILED = 5000


class _Moments(NamedTuple):
    mean: Any
    variance: Any


class ExponentProcess:
    """The process ``e_t = e_{t - W_t} + 1``, with ``e_t = 0`` for t <= 0.

    Given the lags, the state of a LAMP at time t has the law ``p_0 P^{e_t}``. In law,
    ``e_t = min{m : W_1 + ... + W_m >= t}``.

    Parameters
    ----------
    w : array_like, LagLaw or model
        The lag law, of finite or infinite support.

    Examples
    --------
    >>> ls.ExponentProcess([0.7, 0.3]).pmf(3)
    array([0.  , 0.  , 0.51, 0.49])
    """

    def __init__(self, w: Any) -> None:
        self._lag_law = as_lag_law(w)

    @property
    def lag_law(self) -> LagLaw:
        """The law of the lags."""
        return self._lag_law

    def pmf(self, t: int) -> FloatArray:
        """Return the exact law of e_t: entry m is Pr[e_t = m], for m from 0 to t.

        Entries are accurate to about 1e-13; for far tails use `log_cdf` and `log_sf`.

        Examples
        --------
        >>> ls.ExponentProcess(ls.lags.geometric(0.5)).pmf(3)
        array([0.  , 0.25, 0.5 , 0.25])
        """
        t = _early_enough(t)
        return exponent_law(self._lag_law, t) if t else np.ones(1)

    def mean(self, t: ArrayLike) -> Any:
        """Return E[e_t], for one time or an array of them.

        Examples
        --------
        >>> round(ls.ExponentProcess([0.5, 0.3, 0.2]).mean(10), 9)
        6.193871875
        """
        return self._moments(t).mean

    def var(self, t: ArrayLike) -> Any:
        """Return Var[e_t], for one time or an array of them.

        Examples
        --------
        >>> round(ls.ExponentProcess([0.5, 0.3, 0.2]).var(100), 9)
        12.426695083
        """
        return self._moments(t).variance

    def log_cdf(self, t: int, m: ArrayLike) -> Any:
        """Return ln Pr[e_t <= m], accurate also where the probability underflows.

        Examples
        --------
        >>> round(ls.ExponentProcess([0.5, 0.3, 0.2]).log_cdf(2000, 667), 2)
        -1066.59
        """
        return self._log_tail(t, m, at_most=True)

    def log_sf(self, t: int, m: ArrayLike) -> Any:
        """Return ln Pr[e_t > m], accurate also where the probability underflows.

        Examples
        --------
        >>> round(ls.ExponentProcess([0.5, 0.5]).log_sf(2001, 2000) / np.log(0.5))
        2000
        """
        return self._log_tail(t, m, at_most=False)

    def sample(
        self, t_max: int, n_paths: int | None = None, *, rng: Seed = None, return_lags: bool = False
    ) -> Any:
        """Simulate whole paths e_0 to e_t_max. A path may fall as well as rise.

        Parameters
        ----------
        t_max : int
            The last time.
        n_paths : int, optional
            Draw this many independent paths.
        rng : int or numpy.random.Generator, optional
            The source of randomness.
        return_lags : bool
            Also return the lag drawn at each time, with 0 at time 0.

        Returns
        -------
        exponents : ndarray
            Of shape ``(t_max + 1,)`` or ``(n_paths, t_max + 1)``.
        lags : ndarray
            Only with `return_lags`: of the same shape.

        Examples
        --------
        >>> ls.ExponentProcess([0, 1]).sample(5, rng=0)
        array([0, 1, 1, 2, 2, 3])
        """
        count = 1 if n_paths is None else whole_number(n_paths, "n_paths", 1)
        lags = self._lag_law.sample((count, whole_number(t_max, "t_max") + 1), rng=rng)
        lags[:, 0] = 0
        exponents = np.zeros_like(lags) if return_lags else lags
        expect(fill_exponents, lags.size)
        for paths in slices(count, t_max):
            for steps in slices(int(t_max)):
                fill_exponents(lags[paths], exponents[paths], steps.start + 1, steps.stop + 1)
        which = 0 if n_paths is None else slice(None)
        return (exponents[which], lags[which]) if return_lags else exponents[which]

    def backward_chain(
        self, t: int, lags: ArrayLike | None = None, *, rng: Seed = None
    ) -> IntArray:
        """Follow the lags back from time t to the start. The number of hops, H(t), is e_t.

        Parameters
        ----------
        t : int
            Where to begin.
        lags : array_like, optional
            The lags of one path, from `sample` or from a model's. The default draws new ones.
        rng : int or numpy.random.Generator, optional
            The source of new lags.

        Returns
        -------
        ndarray
            The times t_0 = t > t_1 > ... > t_H, of which only the last is 0 or less.

        Examples
        --------
        >>> process = ls.ExponentProcess([0.5, 0.3, 0.2])
        >>> exponents, lags = process.sample(50, rng=1, return_lags=True)
        >>> bool(len(process.backward_chain(50, lags)) - 1 == exponents[50])
        True
        """
        t = whole_number(t, "t")
        if lags is None:
            lags = self._lag_law.sample(t + 1, rng=generator(rng))
        lags = np.asarray(lags)
        if lags.ndim != 1 or len(lags) <= t or lags.dtype.kind not in "iu" or (lags[1:] < 1).any():
            raise ArgumentError(f"lags must be one path of lags from 1 up, for the times 0 to {t}.")
        times = [t]
        while times[-1] > 0:
            times.append(times[-1] - int(lags[times[-1]]))
        return np.array(times)

    def _moments(self, t: ArrayLike) -> _Moments:
        times = _each(lambda time: whole_number(time, "t"), t, int)
        t_max = int(np.max(times, initial=0))
        refuse_beyond_memory(16 * t_max, f"The moments up to t = {t_max:,}", _USE_LIMITS)
        w = np.trim_zeros(lumped_weights(self._lag_law, t_max), "b")
        if t_max * len(w) > _MOST_MOMENT_WORK:
            raise TooLargeError(f"t = {t_max:,} is too late for {len(w):,} lags. {_USE_LIMITS}")
        compute = _moments_by_arrays if t_max <= _LATEST_UNCOMPILED else _moments_by_kernel
        means, variances = compute(w, t_max)
        if np.ndim(times):
            return _Moments(means[times], variances[times])
        return _Moments(float(means[times]), float(variances[times]))

    def _log_tail(self, t: int, m: ArrayLike, at_most: bool) -> Any:
        t = _early_enough(t)
        return _each(
            lambda hops: log_sum_tail(self._lag_law, whole_number(hops, "m"), t, at_most), m, float
        )

    def __repr__(self) -> str:
        return f"ExponentProcess(w={short_text(self._lag_law)})"


_USE_LIMITS = "So late, the limit laws of lampsim.renewal serve."


def _moments_by_arrays(w: FloatArray, t_max: int) -> tuple[FloatArray, FloatArray]:
    """Return m_t and v_t up to ``t_max``, with nothing to compile."""
    k, backwards = len(w), w[::-1].copy()
    means, variances = np.zeros(k + t_max + 1), np.zeros(k + t_max + 1)  # from the time -k
    for now in range(k + 1, len(means)):
        past = slice(now - k, now)
        before = backwards @ means[past]
        means[now] = before + 1
        variances[now] = backwards @ (variances[past] + (means[past] - before) ** 2)
    return means[k:], variances[k:]


def _moments_by_kernel(w: FloatArray, t_max: int) -> tuple[FloatArray, FloatArray]:
    backwards, beyond = w[::-1].copy(), np.cumsum(w[::-1])[::-1].copy()
    means, variances = np.zeros(t_max + 1), np.zeros(t_max + 1)
    for steps in slices(t_max, len(w)):
        fill_moments(backwards, beyond, means, variances, steps.start + 1, steps.stop + 1)
    return means, variances


def _early_enough(t: int) -> int:
    if whole_number(t, "t") > _LATEST_LAW:
        raise TooLargeError(f"Exact laws reach t = {_LATEST_LAW:,}, not {t:,}. {_USE_LIMITS}")
    return int(t)


def _each(function: Any, values: ArrayLike, dtype: type) -> Any:
    """Apply a function to a number, or to each entry of an array."""
    results = np.vectorize(function, otypes=[dtype])(values)
    return results if results.ndim else dtype(results)
