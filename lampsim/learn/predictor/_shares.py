"""Fitting the shares of the parts: fixed ones, ones that follow the history, and their reach.

*Fixed shares* size and choose the parts. With q_ej the probability that part j gives the held-out
event e, of weight c_e, they maximise

    sum_e c_e log sum_j g_j q_ej  -  C sum_j g_j     over g >= 0,     C = sum_e c_e.

The problem is concave, and its maximum has sum_j g_j = 1 without being told to.

The *gate* makes the shares functions of the history. Part j has the share
g_j = softmax_j(a_j + b_j . e + c_j . s_j), with the signals e and s_j of
`lampsim.process.predictor._step_kernels`. L-BFGS-B maximises, over the held-out events,

    sum_events weight * log sum_j g_j q_j  -  ridge * (|b|^2 + |c|^2) / 2.

Its slope in the logit of part j is the part's responsibility, g_j q_j / sum_i g_i q_i, less g_j.

The *reach* is how far back the predictor looks, on average over the held-out events.
A context of d states looks d steps back, for the mass that it does not pass on to a shorter one. A
band of lags looks as far as the lag that it draws, and a return as far as the visit that it copies.
Nothing looks back beyond the start of its sequence.
"""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize

from lampsim._support.types import FloatArray, IntArray
from lampsim.process.predictor._parts import KINDS, Parts, Reach
from lampsim.process.predictor._step_kernels import HISTORY_SCALES, Gate
from lampsim.process.predictor._walk_kernels import Record

RETURN_RATIOS = (0.0, 0.5, 0.9, 0.99, 0.999)
_TINY = 1e-12
# A kind of part must gain this many nats, and these many more for each part and each event.
_PRICE_OF_A_KIND, _PRICE_OF_A_PART, _PRICE_AN_EVENT = 2.0, 1.0, 2e-4

SUCCESS_RATIOS = (0.0, 0.8, 0.98)
_RIDGE, _RIDGE_OF_INTERCEPTS = 5.0, 0.01
_LEAST_SPREAD = 0.1  # a signal that hardly varies in training must not be magnified
_MOST_ITERATIONS = 80
_N_BLOCKS = 16
_TINY_SINGLE = 1e-30


class FixedShares(NamedTuple):
    shares: FloatArray
    probabilities: FloatArray  # of each event
    log_likelihood: float


def best_mixture(by_part: FloatArray, weights: FloatArray) -> FixedShares:
    """Fit the shares of the columns of ``by_part``. None is quite 0, so nothing is ruled out."""
    n_parts, frequencies = by_part.shape[1], weights / weights.sum()
    least = 0.01 / (weights.sum() + n_parts)
    shares = (_two_shares if n_parts == 2 else _many_shares)(by_part, frequencies, least)
    mixed = by_part @ shares
    return FixedShares(shares, mixed, float(weights @ np.log(mixed)))


def _two_shares(by_part: FloatArray, frequencies: FloatArray, least: float) -> FloatArray:
    """Find the first share as the root of the slope. Choosing the lags asks this many times."""
    excess, second = by_part[:, 0] - by_part[:, 1], by_part[:, 1] + _TINY

    def slope(share: float) -> float:
        return float(frequencies @ (excess / (second + share * excess)))

    if slope(least) <= 0:
        return np.array([least, 1 - least])
    if slope(1 - least) >= 0:
        return np.array([1 - least, least])
    first = optimize.brentq(slope, least, 1 - least, xtol=1e-6)
    return np.array([first, 1 - first])


def _many_shares(by_part: FloatArray, frequencies: FloatArray, least: float) -> FloatArray:
    def loss(shares: FloatArray) -> tuple[float, FloatArray]:
        mixed = by_part @ shares + _TINY
        return shares.sum() - frequencies @ np.log(mixed), 1 - (frequencies / mixed) @ by_part

    n_parts = by_part.shape[1]
    found = optimize.minimize(
        loss,
        np.full(n_parts, 1 / n_parts),
        jac=True,
        bounds=[(least, None)] * n_parts,
        options={"maxiter": 100, "ftol": 1e-10, "gtol": 1e-6},
    )
    return found.x / found.x.sum()


def worthwhile_kinds(
    by_part: FloatArray, kind_of_each: np.ndarray, weights: FloatArray
) -> tuple[str, ...]:
    """Return the kinds whose mixture has the best log-likelihood, less their price."""
    offered = [kind for kind in KINDS if kind in kind_of_each]
    choices = [
        kinds
        for size in range(1, len(offered) + 1)
        for kinds in combinations(offered, size)
        if kinds != ("repeats",)  # alone, they would rule out every new state
    ]

    def worth(kinds: tuple[str, ...]) -> float:
        is_used = np.isin(kind_of_each, kinds)
        n_priced = len(kinds)
        if "lags" not in kinds and np.sum(kind_of_each == "contexts") == 1:
            n_priced -= 1  # the states' plain frequencies are the simplest model of all
        price = n_priced * (_PRICE_OF_A_KIND + _PRICE_AN_EVENT * weights.sum())
        price += _PRICE_OF_A_PART * is_used.sum()
        return best_mixture(by_part[:, is_used], weights).log_likelihood - price

    return max(choices, key=worth)


class _Regressors(NamedTuple):
    """A record with centred signals, in single precision and with the events on the last axis."""

    probabilities: np.ndarray  # (part, event)
    evidence: np.ndarray  # (signal, event); the first signal is 1, for the intercepts
    success: np.ndarray  # (part, signal, event)

    def shares(self, coefficients: FloatArray) -> np.ndarray:
        """``coefficients`` has a row (a_j, b_j, c_j) for each part."""
        of_evidence, of_success = np.hsplit(coefficients.astype(np.float32), [len(self.evidence)])
        logits = of_evidence @ self.evidence + np.einsum("js,jse->je", of_success, self.success)
        shares = np.exp(logits - logits.max(axis=0))
        return shares / shares.sum(axis=0)

    def of_events(self, is_kept: np.ndarray) -> "_Regressors":
        return _Regressors(*(np.compress(is_kept, array, axis=-1) for array in self))


class GateFitter:
    """The gate of some held-out events."""

    def __init__(self, record: Record, weights: FloatArray) -> None:
        self._weights = weights
        self._evidence_means = np.average(record.evidence, axis=0, weights=weights)
        self._success_means = np.average(record.success, axis=0, weights=weights)
        centred = record.evidence - self._evidence_means
        self._spreads = np.sqrt(np.average(centred**2, axis=0, weights=weights)) + _LEAST_SPREAD
        self._design = _Regressors(
            _events_last(record.probabilities),
            _events_last(np.column_stack([np.ones(len(weights)), centred / self._spreads])),
            _events_last(record.success - self._success_means),
        )

    def cross_validated(self) -> FloatArray:
        """Return each event's probability under a gate fitted to the other half of the events."""
        n_events = len(self._weights)
        is_even = np.arange(n_events) * _N_BLOCKS // n_events % 2 == 0
        probabilities = np.empty(n_events)
        for is_tested in (is_even, ~is_even):
            coefficients = _maximise(self._design.of_events(~is_tested), self._weights[~is_tested])
            tested = self._design.of_events(is_tested)
            mixed = (tested.shares(coefficients) * tested.probabilities).sum(axis=0)
            probabilities[is_tested] = mixed + _TINY_SINGLE
        return probabilities

    def fit(self) -> tuple[Gate, FloatArray]:
        """Return the gate, and its shares with a row an event."""
        coefficients = _maximise(self._design, self._weights)
        n_evidence = len(self._spreads)
        by_evidence = coefficients[:, 1 : 1 + n_evidence] / self._spreads
        by_success = coefficients[:, 1 + n_evidence :].copy()
        intercepts = coefficients[:, 0] - by_evidence @ self._evidence_means
        intercepts -= (by_success * self._success_means).sum(axis=1)
        gate = Gate(intercepts, by_evidence, by_success, np.array(SUCCESS_RATIOS))
        return gate, self._design.shares(coefficients).T.astype(float)


def _events_last(array: FloatArray) -> np.ndarray:
    return np.ascontiguousarray(np.moveaxis(array, 0, -1), dtype=np.float32)


def _maximise(design: _Regressors, weights: FloatArray) -> FloatArray:
    shape = (len(design.probabilities), len(design.evidence) + design.success.shape[1])
    ridges = np.full(shape, _RIDGE)
    ridges[:, 0] = _RIDGE_OF_INTERCEPTS
    total, narrow_weights = weights.sum(), weights.astype(np.float32)

    def loss(vector: FloatArray) -> tuple[float, FloatArray]:
        coefficients = vector.reshape(shape)
        shares = design.shares(coefficients)
        terms = shares * design.probabilities
        mixed = terms.sum(axis=0) + _TINY_SINGLE
        slopes = (terms / mixed - shares) * narrow_weights
        by_success = np.einsum("je,jse->js", slopes, design.success)
        gradient = np.hstack([slopes @ design.evidence.T, by_success]) - ridges * coefficients
        objective = weights @ np.log(mixed) - np.sum(ridges * coefficients**2) / 2
        return -objective / total, -gradient.ravel() / total

    options = {"maxiter": _MOST_ITERATIONS, "ftol": 1e-7}
    found = optimize.minimize(
        loss, np.zeros(ridges.size), jac=True, method="L-BFGS-B", options=options
    )
    return found.x.reshape(shape)


def mean_reach(
    parts: Parts, shares: FloatArray, evidence: FloatArray, positions: IntArray, weights: FloatArray
) -> Reach:
    """Average over events, given each one's shares, evidence, place in its sequence and weight."""
    shares, backoffs = shares.copy(), np.exp(evidence[:, len(HISTORY_SCALES) + 1 :: 2])
    for length in range(parts.tree.order, 0, -1):
        shares[:, length - 1] += shares[:, length] * backoffs[:, length - 1]
        shares[:, length] *= 1 - backoffs[:, length - 1]

    longest = int(positions.max()) + 1
    spread = np.geomspace(1, longest, 4 * longest.bit_length()).round().astype(np.int64)
    distances = np.union1d(np.arange(min(parts.lamp.order + 1, longest) + 1), spread)
    places, place_of_event = np.unique(positions, return_inverse=True)
    is_within = distances[:, None] <= places
    table = np.zeros((len(distances), len(KINDS)))
    for part, tail in enumerate(_tails(parts, distances[:, None], places)):
        by_place = np.bincount(place_of_event, weights * shares[:, part])
        table[:, KINDS.index(parts.kind_of_each[part])] += (tail * is_within) @ by_place
    return Reach(distances, table / table[0].sum())


def _tails(parts: Parts, distances: IntArray, places: IntArray) -> Iterator[np.ndarray]:
    """Yield, for each part, the probability that it looks at least each distance back."""
    if "contexts" in parts.kinds:
        yield from (distances <= length for length in range(parts.tree.order + 1))
    if "lags" in parts.kinds:
        for low, high in pairwise(parts.band_edges):
            lags = np.arange(low + 1, high + 1)
            yield (distances <= lags) @ parts.weights_within_bands[low:high, None]
    if "repeats" in parts.kinds:
        yield distances <= 1
        # A return's distance is 2 plus its age, which is geometric on the finished visits.
        ages, n_visits = np.maximum(distances - 2, 0), np.maximum(places - 1, 1)
        for ratio in parts.ratios:
            yield np.maximum(ratio**ages - ratio**n_visits, 0) / (1 - ratio**n_visits)
