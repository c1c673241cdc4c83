"""Dependence by lag estimated from data, to hold against the curves of a model.

Each function estimates the one of the same name in `lampsim`, and takes data in place of the
model. Pairs never span two sequences. For vectors that line up with a model's, pass
``Sequences(data, states=model.states)``.
"""

from typing import Any

import numpy as np
from scipy import sparse, special

from lampsim._support.checks import refuse_beyond_memory, whole_number
from lampsim._support.types import FloatArray
from lampsim.errors import DataError
from lampsim.sequences._sequences import Sequences, as_sequences
from lampsim.sequences._states import state_space
from lampsim.sequences._targets import target_mask, target_weights
from lampsim.theory.dynamics._pairs import (
    centred_values,
    samples_worth,
    signed_lag,
)

__all__ = [
    "asymptotic_variance",
    "autocorrelation",
    "effective_sample_size",
    "mutual_information",
    "pair_distribution",
]


def pair_distribution(data: Any, lag: int) -> FloatArray:
    """Return the share of pairs `lag` apart that are (x, y).

    Examples
    --------
    >>> ls.empirical.pair_distribution("aabab", 1)
    array([[0.25, 0.5 ],
           [0.25, 0.  ]])
    """
    data, (distance, is_backwards) = as_sequences(data), signed_lag(lag)
    refuse_beyond_memory(8 * data.n_states**2, "The table of pairs", "Merge rare states first.")
    pairs = _pairs(data, distance).toarray()
    return pairs.T if is_backwards else pairs


def autocorrelation(data: Any, max_lag: int, values: Any = None) -> FloatArray:
    """Return the sample autocorrelation of a function of the state, at the lags 0 to `max_lag`.

    Examples
    --------
    >>> ls.empirical.autocorrelation([0, 1, 0, 1], 2)
    array([ 1., -1.,  1.])
    """
    data = as_sequences(data)
    g, variance = _centred(data, values, must_vary=True)
    return np.array([g @ (_pairs(data, lag) @ g) for lag in _lags_up_to(data, max_lag)]) / variance


def mutual_information(data: Any, max_lag: int) -> FloatArray:
    """Return the plug-in mutual information in nats, at the lags 0 to `max_lag`.

    From N pairs on n states it is too large by about ``(n - 1)**2 / (2 * N)``.

    Examples
    --------
    >>> ls.empirical.mutual_information("aabbaabba", 1).round(3)
    array([0.687, 0.   ])
    """
    data = as_sequences(data)
    return np.array([_information(_pairs(data, lag)) for lag in _lags_up_to(data, max_lag)])


def asymptotic_variance(data: Any, values: Any = None) -> float:
    """Estimate the sum of all autocovariances by overlapping batch means.

    A batch is ``sqrt(n_events)`` steps, or half of the longest sequence if that is less. The
    estimate is too low if the process remembers for longer than that.

    Examples
    --------
    >>> path = ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]]).sample(1_000_000, rng=0)
    >>> round(ls.empirical.asymptotic_variance(path))  # exactly 34/27
    1
    """
    data = as_sequences(data)
    g, _ = _centred(data, values, must_vary=False)
    size = max(1, int(min(np.sqrt(data.n_events), data.lengths[data.weights > 0].max() / 2)))
    running = np.append(0, np.cumsum(g[data.codes]))
    ends = np.flatnonzero(target_mask(data, size - 1)) + 1
    squares = (running[ends] - running[ends - size]) ** 2
    return float(np.average(squares, weights=target_weights(data, size - 1)) / size)


def effective_sample_size(data: Any, values: Any = None) -> float:
    """Estimate how many independent draws the data's average of a function is worth.

    Examples
    --------
    >>> path = ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]]).sample(1_000_000, rng=0)
    >>> round(ls.empirical.effective_sample_size(path), -5)  # exactly 3/17 of the length
    200000.0
    """
    data = as_sequences(data)
    _, variance = _centred(data, values, must_vary=True)
    return samples_worth(float(data.counts().sum()), variance, asymptotic_variance(data, values))


def _lags_up_to(data: Sequences, max_lag: int) -> range:
    max_lag = whole_number(max_lag, "max_lag")
    _pair_weights(data, max_lag)  # too long a lag is refused before the work on the others
    return range(max_lag + 1)


def _pairs(data: Sequences, lag: int) -> sparse.csr_array:
    later, weights = np.flatnonzero(target_mask(data, lag)), _pair_weights(data, lag)
    entries = (weights / weights.sum(), (data.codes[later - lag], data.codes[later]))
    return sparse.csr_array(entries, shape=(data.n_states,) * 2)


def _information(pairs: sparse.csr_array) -> float:
    margins = special.entr(pairs.sum(axis=0)).sum() + special.entr(pairs.sum(axis=1)).sum()
    return max(float(margins - special.entr(pairs.data).sum()), 0.0)


def _pair_weights(data: Sequences, lag: int) -> FloatArray:
    weights = target_weights(data, lag)
    if not weights.any():
        raise DataError(
            f"No two events are {lag} apart; the longest sequence is {data.lengths.max(initial=0)}."
        )
    return weights


def _centred(data: Sequences, values: Any, must_vary: bool) -> tuple[FloatArray, float]:
    law = data.counts() / _pair_weights(data, 0).sum()
    return centred_values(values, state_space(data), law, must_vary)
