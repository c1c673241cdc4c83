"""Sizing the parts on held-out events: the lags of the LAMP, and the order of the contexts.

A survey fits all of the near lags at once, and any far ones that stand out, with two matrices and
few sweeps. The lags that add to the held-out log-likelihood are kept. They are fitted again if the
survey was still gaining, and with one matrix if that is cheap or looks promising.

Among few states, every pair occurs at every lag, and the survey can stall with nearly all weight on
lag 1. There the method of moments, which has no local maxima, proposes lags as well.

Where every row has many events, smoothing hardly matters, and searching for it would take most of
the time. The folds are then fitted by a few steps of EM, and so are small data as a whole.

The order of the contexts is then the one that adds most to the other parts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, special

from lampsim._support.types import FloatArray, IntArray
from lampsim.learn._estimation import Estimation
from lampsim.learn._kinds import quiet_estimate
from lampsim.learn.predictor._folds import EventSubset, Fold, held_out_record, held_out_weights
from lampsim.learn.predictor._shares import RETURN_RATIOS, best_mixture
from lampsim.process._models import GLAMP, LAMP, with_lags
from lampsim.process.predictor._context_kernels import ContextTree
from lampsim.process.predictor._contexts import (
    Level,
    context_probabilities,
    count_levels,
    kneser_ney_tree,
)
from lampsim.process.predictor._parts import Parts

# A slot is one event at one lag. The cost of a fit is in proportion to their number.
_SURVEY_SLOTS, _SLOTS_OF_ALL_FOLDS, _CHEAP_SLOTS = 16_000_000, 1_000_000, 400_000
_FEW_SWEEPS, _NO_GAIN = 3, 2e-3  # the gain is in nats an event
_FEWEST_NEAR_LAGS, _MOST_NEAR_LAGS = 8, 32
_FARTHEST_LAG, _MOST_FAR_LAGS = 512, 4
_SCREENED_EVENTS, _SCREENED_CLASSES = 30_000, 128
_STANDING_OUT = 8.0  # median absolute deviations; about five standard deviations
# One more lag must gain this many nats, and these many more for each event.
_LAG_PRICE, _LAG_PRICE_AN_EVENT = 0.5, 1e-4
_PRICE_OF_A_MATRIX = 1.0
_MOST_MOMENTS = 2000  # states times lags
_BRIEF_SEARCH = {"n_starts": 1, "max_iter": 8}
_FULL_SEARCH = {"n_starts": 2, "max_iter": 40, "tol": 1e-3}
_FINAL_SEARCH = {"n_starts": 3, "max_iter": 60, "tol": 1e-4}
_FEW_EVENTS = 10_000  # beside the rest of the work on more, one search for smoothing is cheap
_TINY = 1e-12  # so that no set of lags is quite without weight

_HIGHEST_ORDER = 12
_CHEAP_COUNTS = 1_000_000  # events times lengths; beyond that, the search ends at a failure
# One more state of context must gain this many nats, and these many more for each event.
_STATE_PRICE, _STATE_PRICE_AN_EVENT = 0.5, 1e-3


class Recipe(NamedTuple):
    """The arguments of a fit."""

    lags: IntArray  # increasing, from 1
    f: str | None = None
    max_iter: int | None = None
    method: str = "predictive"


class LagChoice(NamedTuple):
    recipe: Recipe
    lamps: list[GLAMP]  # fitted on the training events of the first folds
    is_rising: bool = False  # whether its latest sweeps still gained

    def restricted(self, lags: IntArray) -> "LagChoice":
        """Drop the other lags, without fitting again."""
        lamps = []
        for lamp in self.lamps:
            w = np.zeros(lags[-1])
            w[lags - 1] = lamp.w[lags - 1] + _TINY
            lamps.append(with_lags(lamp, w / w.sum(), lamp.f[: lags[-1]].tolist()))
        return LagChoice(self.recipe._replace(lags=lags), lamps)


@dataclass(frozen=True, eq=False)
class LampFitter:
    """Fits of some of the events."""

    n_jobs: int | None
    bar: Any

    def fit(self, events: EventSubset, recipe: Recipe, **options: Any) -> Estimation:
        order = int(recipe.lags[-1])
        options = recipe._asdict() | {"lags": recipe.lags.tolist()} | options
        fit = quiet_estimate(events.as_sequences(order), skip=order, n_jobs=self.n_jobs, **options)
        self.bar.update()
        return fit

    def on_folds(self, folds: Sequence[Fold], recipe: Recipe) -> LagChoice:
        if recipe.method == "predictive" and all(fold.training.fills_every_row for fold in folds):
            search = _BRIEF_SEARCH if recipe.max_iter else _FULL_SEARCH
            lamps = [self._by_em(fold.training, recipe, **search) for fold in folds]
            return LagChoice(recipe, lamps, is_rising=recipe.max_iter is not None)
        fits = [self.fit(fold.training, recipe) for fold in folds]
        # The trace ends at the best sweep, so a short one has passed its peak.
        late_gains = [np.diff(fit.trace)[_FEW_SWEEPS - 1 :].sum() / fit.n_events for fit in fits]
        return LagChoice(recipe, [fit.model for fit in fits], bool(np.mean(late_gains) > _NO_GAIN))

    def on_all(self, events: EventSubset, recipe: Recipe, ends: list[Any]) -> GLAMP:
        """Return the LAMP that the predictor keeps."""
        if events.fills_every_row and len(events) < _FEW_EVENTS and not ends:
            return self._by_em(events, recipe, **_FINAL_SEARCH)
        return self.fit(events, recipe, absorbing=ends).model

    def _by_em(self, events: EventSubset, recipe: Recipe, **options: Any) -> GLAMP:
        """Fit by maximum likelihood, and mix one event's worth of uniform into each row."""
        lamp = self.fit(events, recipe._replace(method="em"), **options).model
        matrices = [matrix.smoothed(1 / (1 + events.state_counts)) for matrix in lamp.matrices]
        if len(matrices) == 1:
            return LAMP(lamp.w, matrices[0], lamp.states)
        return GLAMP(lamp.w, matrices, lamp.f, lamp.states)


def choose_lags(
    events: EventSubset, folds: Sequence[Fold], kinds: Sequence[str], fitter: LampFitter
) -> LagChoice:
    """Choose the lags that add most to the repeats, if those are among the ``kinds`` allowed."""
    surveyed = _surveyed_lags(events) if "lags" in kinds else np.array([1])
    folds = folds[: max(1, _SLOTS_OF_ALL_FOLDS // (len(events) * len(surveyed)))]
    if len(surveyed) == 1:
        return fitter.on_folds(folds, Recipe(surveyed))

    def pruned(choice: LagChoice) -> LagChoice:
        return choice.restricted(_LagScores.of(choice, folds, kinds).useful_lags())

    def worth(choice: LagChoice) -> float:
        return _LagScores.of(choice, folds, kinds).worth(choice.recipe.lags)

    survey = fitter.on_folds(folds, Recipe(surveyed, "first-vs-rest", _FEW_SWEEPS))
    double = pruned(survey)
    lags = double.recipe.lags
    if survey.is_rising and len(lags) > 1:
        double = fitter.on_folds(folds, Recipe(lags, "first-vs-rest"))

    n = events.data.n_states
    if n * n <= len(events) and n * len(surveyed) <= _MOST_MOMENTS:
        by_moments = pruned(fitter.on_folds(folds, Recipe(surveyed, method="moments")))
        lags = np.union1d(lags, by_moments.recipe.lags)
    elif len(lags) > 1 and len(events) * len(lags) > _CHEAP_SLOTS:
        # If the two matrices estimate the same thing, their average does better than they do.
        averaged = double._replace(lamps=[with_lags(lamp, lamp.w) for lamp in double.lamps])
        if worth(averaged) < worth(double):
            return double

    single = pruned(fitter.on_folds(folds, Recipe(lags)))
    if len(double.recipe.lags) == 1 or worth(single) > worth(double) - _PRICE_OF_A_MATRIX:
        return single
    return double._replace(recipe=double.recipe._replace(max_iter=None))


class _LagScores(NamedTuple):
    """The held-out events, as each lag of a LAMP sees them."""

    terms: FloatArray  # w_i P(x_{t-i}, x_t), with a row an event and a column for each of ``lags``
    w: FloatArray  # averaged over the folds
    lags: IntArray
    rivals: FloatArray  # each event's probability under the states' frequencies and the repeats
    weights: FloatArray

    @classmethod
    def of(cls, choice: LagChoice, folds: Sequence[Fold], kinds: Sequence[str]) -> "_LagScores":
        lamps, lags = choice.lamps, choice.recipe.lags
        present = ("contexts", "lags", "repeats") if "repeats" in kinds else ("contexts", "lags")
        parts = [
            Parts(present, fit_tree(fold.training, 0), lamp, (0, *lags.tolist()), RETURN_RATIOS)
            for fold, lamp in zip(folds, lamps, strict=True)
        ]
        by_part, weights = held_out_record(folds, parts).probabilities, held_out_weights(folds)
        is_lag = parts[0].kind_of_each == "lags"
        # Each fold keeps its own weights, which its held-out events have not shaped.
        sizes = [len(fold.held_out) for fold in folds]
        w = np.repeat([lamp.w[lags - 1] for lamp in lamps], sizes, axis=0) + _TINY
        rivals = best_mixture(by_part[:, ~is_lag], weights).probabilities
        return cls(w * by_part[:, is_lag], w, lags, rivals, weights)

    def worth(self, lags: IntArray) -> float:
        """Return the log-likelihood of just these lags mixed with the rivals, less their price."""
        is_kept = np.isin(self.lags, lags).astype(float)
        by_lags = (self.terms @ is_kept) / (self.w @ is_kept)
        mixture = best_mixture(np.column_stack([by_lags, self.rivals]), self.weights)
        price = len(lags) * (_LAG_PRICE + _LAG_PRICE_AN_EVENT * self.weights.sum())
        # The lag after a gap is the best of as many as the gap is long, which flatters it.
        return mixture.log_likelihood - price - 2 * np.log(np.diff(lags)).sum()

    def useful_lags(self) -> IntArray:
        """Return lag 1, with the best number of either the nearest or the heaviest other lags."""
        nearest = self.lags[1:]
        heaviest = nearest[np.argsort(-self.w.mean(axis=0)[1:])]
        choices = dict.fromkeys(
            (1, *sorted(ranked[:count].tolist()))
            for count in range(len(self.lags))
            for ranked in (nearest, heaviest)
        )
        return max(map(np.array, choices), key=self.worth)


def _surveyed_lags(events: EventSubset) -> IntArray:
    affordable, estimable = _SURVEY_SLOTS // len(events), math.isqrt(int(events.weights.sum())) // 3
    n_near = np.clip(min(affordable, estimable), _FEWEST_NEAR_LAGS, _MOST_NEAR_LAGS)
    # Lags that nearly always reach before the start all say the same thing.
    n_near = min(n_near, int(np.quantile(events.positions, 0.95, method="higher")))
    return np.append(np.arange(1, n_near + 1), _far_lags(events, n_near))


def _far_lags(events: EventSubset, beyond: int) -> IntArray:
    """Return the far lags whose pairs are much more dependent than their neighbours', as a week's.

    The margins of the pairs (x_{t-i}, x_t) hardly change with i. So the sum of c log c over their
    counts c is their mutual information, up to a constant and a factor.
    """
    lags = np.arange(beyond + 1, min(_FARTHEST_LAG, int(np.median(events.positions))) + 1)
    if len(lags) < 10:
        return lags[:0]
    stride = 1 + len(events) // _SCREENED_EVENTS
    times, positions = events.times[::stride], events.positions[::stride]
    classes = events.data.codes % _SCREENED_CLASSES
    targets = classes[times] * _SCREENED_CLASSES
    dependence = np.empty(len(lags))
    for place, lag in enumerate(lags):
        counts = np.bincount(targets + classes[times - np.minimum(lag, positions)])
        dependence[place] = special.xlogy(counts, counts).sum()
    excess = dependence - ndimage.median_filter(dependence, size=15, mode="mirror")
    noise = np.median(abs(np.diff(dependence)))
    highest = np.argsort(-excess)[:_MOST_FAR_LAGS]
    return np.sort(lags[highest[excess[highest] > _STANDING_OUT * noise]])


def fit_tree(events: EventSubset, order: int) -> ContextTree:
    """Return Kneser-Ney's laws of this order."""
    levels = count_levels(events.data, events.weights, marks_start=True)
    return kneser_ney_tree(list(islice(levels, order + 1)), events.data.n_states, fractions=True)


def choose_trees(folds: Sequence[Fold], others: FloatArray) -> list[ContextTree]:
    """Return each fold's tree of the best order.

    ``others`` has a row for each held-out event, and a column for each part of another kind.
    """
    data, weights = folds[0].training.data, held_out_weights(folds)
    n_counted = sum(len(fold.training) for fold in folds)
    counters = [count_levels(data, fold.training.weights, marks_start=True) for fold in folds]
    levels: list[list[Level]] = [[] for _ in folds]
    best, best_worth = [], -np.inf
    for order, longest in enumerate(islice(zip(*counters, strict=False), _HIGHEST_ORDER + 1)):
        levels = [[*shorter, level] for shorter, level in zip(levels, longest, strict=True)]
        trees = [kneser_ney_tree(own, data.n_states, fractions=True) for own in levels]
        by_fold = [
            context_probabilities(tree, data, fold.held_out.times)
            for tree, fold in zip(trees, folds, strict=True)
        ]
        mixture = best_mixture(np.column_stack([np.concatenate(by_fold), others]), weights)
        worth = mixture.log_likelihood - order * (
            _STATE_PRICE + _STATE_PRICE_AN_EVENT * weights.sum()
        )
        if worth > best_worth:
            best, best_worth = trees, worth
        # The lags cover order 1, and may well cover the next too, so those prove nothing.
        elif order >= 3 and order * n_counted > _CHEAP_COUNTS:
            break
    return best
