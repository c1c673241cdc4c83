"""Fitting a predictor.

1. Some clusters, or blocks of events, are held out. The rest train a LAMP and a tree of contexts.
2. The held-out events choose the lags, then the order of the contexts, and then the kinds of part.
3. They fit the shares of all parts jointly. The shares depend on the history if that passes a
   cross-validation of its own, and are fixed if not.
4. The LAMP and the tree are fitted again, on all of the events.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import generator, one_of, refuse_beyond_memory, whole_number
from lampsim._support.parallel import checked_jobs
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray, Seed
from lampsim.errors import ArgumentError
from lampsim.learn._absorbing import cut_at_ends, warn_if_paths_end
from lampsim.learn._problem import PSEUDOCOUNT
from lampsim.learn.predictor._folds import (
    EventSubset,
    Fold,
    deal,
    held_out_record,
    held_out_weights,
)
from lampsim.learn.predictor._parts import LampFitter, Recipe, choose_lags, choose_trees, fit_tree
from lampsim.learn.predictor._result import PredictorFit
from lampsim.learn.predictor._shares import (
    RETURN_RATIOS,
    SUCCESS_RATIOS,
    GateFitter,
    best_mixture,
    mean_reach,
    worthwhile_kinds,
)
from lampsim.process._contract import end_codes
from lampsim.process._models import GLAMP
from lampsim.process._scoring import require_targets, warn_of_unused_covariates
from lampsim.process.predictor._model import Predictor
from lampsim.process.predictor._parts import KINDS, Parts
from lampsim.process.predictor._step_kernels import Gate
from lampsim.sequences._sequences import as_sequences
from lampsim.sequences._states import state_space

_BYTES_AN_EVENT = 500  # at the peak; a high order of contexts takes up to three times that
_FEWEST_TO_ADAPT = 100  # held-out events
# Shares that adapt must gain this many nats, and these many more for each event.
_PRICE, _PRICE_AN_EVENT = 3.0, 2e-4


def fit_predictor(
    data: Any,
    rng: Seed = None,
    *,
    skip: int = 1,
    parts: Iterable[str] = KINDS,
    absorbing: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> PredictorFit:
    """Fit the best predictor of the next state that lampsim has, with nothing to tune.

    It mixes three kinds of part: *contexts* (what followed the latest few states), *lags* (a LAMP)
    and *repeats* (a return to an earlier state of the same sequence). Held-out blocks of events, or
    whole clusters if the data have them, choose the lags, the order of the contexts and the shares.
    A kind that does not help gets no share.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        The training data. Give a table of counted paths through `Sequences.from_counts`, so that
        some copies of each path can be held out. Of survey weights and other weights, only the
        ratios matter.
    rng : int or numpy.random.Generator, optional
        For the choice of what is held out. The default is a fixed seed, so that a fit repeats.
    skip : int
        This many states at the start of each sequence are history only.
    parts : list of str
        The kinds that may have a share. Leave one out to see what it is worth.
    absorbing : label or list of labels, optional
        States at which a path ends, as for `fit`. They become the model's `ends`.
    n_jobs, progress
        As for `fit`.

    Returns
    -------
    PredictorFit

    Examples
    --------
    >>> fit = ls.fit_predictor("to be or not to be, " * 9)
    >>> fit.model.predict_top("or not t", k=1)[0][0]
    'o'
    >>> max(fit.shares, key=fit.shares.get)
    'contexts'
    """
    data, skip, allowed = as_sequences(data), whole_number(skip, "skip", 1), checked_kinds(parts)
    end_states = end_codes(state_space(data), absorbing, "absorbing")
    data, ends = cut_at_ends(data, end_states), [data.states[code] for code in end_states]
    require_targets(data, skip)
    refuse_beyond_memory(
        _BYTES_AN_EVENT * data.n_events,
        f"Fitting a predictor to {data.n_events:,} events",
        "Fit it to a part of the data.",
    )
    warn_of_unused_covariates(data, "A predictor")
    if absorbing is None:
        warn_if_paths_end(data, order=2)  # any part may look past the latest state
    events = EventSubset.scored(data, skip)
    folds = deal(events, generator(0 if rng is None else rng))
    with progress_bar("predictor", progress) as bar:
        fitter = LampFitter(checked_jobs(n_jobs), bar)
        recipe, lamps, _ = choose_lags(events, folds, allowed, fitter)
        folds = folds[: len(lamps)]
        mixing = _fit_shares(folds, _choose_parts(folds, lamps, allowed))
        del lamps  # they are as large as the one to come

        chosen = mixing.parts
        if "lags" not in chosen.kinds:
            recipe, chosen = Recipe(np.array([1])), replace(chosen, band_edges=(0, 1))
        chosen = replace(chosen, lamp=fitter.on_all(events, recipe, ends))
        chosen = replace(chosen, tree=fit_tree(events, chosen.tree.order))

    weights = held_out_weights(folds)
    positions = np.concatenate([fold.held_out.positions for fold in folds])
    reach = mean_reach(chosen, mixing.shares, mixing.evidence, positions, weights)
    return PredictorFit(
        model=Predictor(chosen, mixing.gate, reach, ends=ends),
        held_out_perplexity=math.exp(-mixing.log_likelihood / weights.sum()),
        baseline_perplexity=math.exp(-sum(map(_score_of_frequencies, folds)) / weights.sum()),
        skip=skip,
        _data=data,
    )


def _score_of_frequencies(fold: Fold) -> float:
    """Return the log-likelihood of the held-out events if the states were independent."""
    counts = fold.training.state_counts + PSEUDOCOUNT
    return float(fold.held_out.state_counts @ np.log(counts / counts.sum()))


def checked_kinds(parts: Any) -> tuple[str, ...]:
    """Return the kinds of part that a user named, in their usual order."""
    names = parts if isinstance(parts, Iterable) and not isinstance(parts, str) else [parts]
    asked = {one_of(name, "A part", KINDS) for name in names}
    if not asked & {"contexts", "lags"}:
        raise ArgumentError(
            'parts must include "contexts" or "lags": repeats alone rule out every new state.'
        )
    return tuple(kind for kind in KINDS if kind in asked)


def _choose_parts(
    folds: Sequence[Fold], lamps: Sequence[GLAMP], allowed: tuple[str, ...]
) -> list[Parts]:
    """Return each fold's parts, of the kinds that are worth having, with all lags in one band."""
    plain = [
        Parts(allowed, fit_tree(fold.training, 0), lamp, (0, lamp.order), RETURN_RATIOS)
        for fold, lamp in zip(folds, lamps, strict=True)
    ]
    full = plain
    if "contexts" in allowed:
        others = held_out_record(folds, plain).probabilities[:, 1:]
        trees = choose_trees(folds, others)
        full = [replace(own, tree=tree) for own, tree in zip(plain, trees, strict=True)]
    by_part = held_out_record(folds, full).probabilities
    kinds = worthwhile_kinds(by_part, full[0].kind_of_each, held_out_weights(folds))
    return [replace(own, kinds=kinds) for own in (full if "contexts" in kinds else plain)]


class _Mixing(NamedTuple):
    parts: Parts  # of the first fold
    gate: Gate
    shares: FloatArray  # these two have a row for each held-out event
    evidence: FloatArray
    log_likelihood: float


def _fit_shares(folds: Sequence[Fold], parts: Sequence[Parts]) -> _Mixing:
    record, weights = held_out_record(folds, parts), held_out_weights(folds)
    mixture = best_mixture(record.probabilities, weights)
    gate, shares = parts[0].fixed_gate(mixture.shares), np.tile(mixture.shares, (len(weights), 1))
    fixed = _Mixing(parts[0], gate, shares, record.evidence, mixture.log_likelihood)
    if len(weights) < _FEWEST_TO_ADAPT:
        return fixed

    banded = [replace(own, band_edges=_doubling_bands(parts[0].lamp)) for own in parts]
    fitter = GateFitter(held_out_record(folds, banded, SUCCESS_RATIOS), weights)
    log_likelihood = float(weights @ np.log(fitter.cross_validated()))
    if log_likelihood < fixed.log_likelihood + _PRICE + _PRICE_AN_EVENT * weights.sum():
        return fixed
    gate, shares = fitter.fit()
    return _Mixing(banded[0], gate, shares, record.evidence, log_likelihood)


def _doubling_bands(lamp: GLAMP) -> tuple[int, ...]:
    """Return the edges of the bands 1, 2, 3 to 4, 5 to 8 and so on, without the empty ones."""
    lags = (np.flatnonzero(lamp.w) + 1).tolist()
    return (0, *sorted({min(2 ** (lag - 1).bit_length(), lamp.order) for lag in lags}))
