"""Choosing the order of the contexts: the one that adds most to the other parts."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from lampsim._support.types import FloatArray
from lampsim.learn.predictor._folds import Events, Fold, held_out_weights
from lampsim.learn.predictor._mixture import best_mixture
from lampsim.process.predictor._context_kernels import ContextTree
from lampsim.process.predictor._contexts import (
    Level,
    context_probabilities,
    count_levels,
    kneser_ney_tree,
)

_HIGHEST_ORDER = 12
_CHEAP_COUNTS = 1_000_000  # events times lengths; beyond that, the search ends at a failure
# One more state of context must gain this many nats, and these many more for each event.
_PRICE, _PRICE_AN_EVENT = 0.5, 1e-3


def fit_tree(events: Events, order: int) -> ContextTree:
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
        worth = mixture.log_likelihood - order * (_PRICE + _PRICE_AN_EVENT * weights.sum())
        if worth > best_worth:
            best, best_worth = trees, worth
        # The lags cover order 1, and may well cover the next too, so those prove nothing.
        elif order >= 3 and order * n_counted > _CHEAP_COUNTS:
            break
    return best
