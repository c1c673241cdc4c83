"""The search for the small model on which a score is largest, which shows whether a bound is sharp.

A score need not be smooth, and its maximum often lies where some entries are 0. So no gradient is
used. A third of the tries are random models. The best few then climb, by keeping each random change
that does not lower the score, and after each round the worse half of them is dropped. Last, the
winner's fractions are simplified for as long as that costs nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from lampsim._support.checks import generator, whole_number
from lampsim._support.parallel import MOST_TASKS
from lampsim._support.progress import progress_bar, remark
from lampsim._support.types import FloatArray, IntArray, Seed
from lampsim.errors import ArgumentError, HypothesisError, UndefinedError
from lampsim.theory.search._finder import SKIPPED, Trials
from lampsim.theory.search._small_model import SmallModel, simpler_neighbours
from lampsim.theory.search._space import Draft, model_space

_CLIMBERS_BY_ROUND = (8, 4, 2, 1)
_DRAWS_A_SIZE = 10
_RESOLUTION = 10**4  # on a finer grid, a climb would come to exploit the rounding of the score
_ROUNDING = 1e-12


@dataclass(frozen=True)
class ExtremeSearch:
    """What `find_extreme` did. Its counts leave out the models tried while simplifying."""

    tried: int
    skipped: int
    best: str  # the call that builds it, in fractions
    score: float

    def __str__(self) -> str:
        return (
            f"The largest score found is {self.score:.6g}, for {self.best} ({self.tried:,} tried, "
            f"{self.skipped:,} of them skipped as undefined)."
        )


def find_extreme(
    score: Callable[..., float],
    kind: str = "lamp",
    rng: Seed = None,
    *,
    vary: str | None = None,
    where: Any = None,
    n_tries: int = 2000,
    min_states: int = 2,
    max_states: int = 5,
    max_order: int = 6,
    verbose: bool = True,
    return_search: bool = False,
) -> Any:
    """Search for the small model with the largest score.

    To see whether a bound is sharp, let the score be the truth over the bound. For a minimum,
    negate the score. The result is the best that was found, which need not be the best there is.

    Parameters
    ----------
    score : callable
        Takes a model, or with `vary` two, and returns a number. A model is skipped if that is NaN,
        or if it raises `UndefinedError`, `HypothesisError` or ``ZeroDivisionError``.
    kind, rng, vary, where, min_states, max_states, max_order, verbose, return_search
        As for `find_counterexample`.
    n_tries : int
        The most models to try. Up to a quarter more may be tried in simplifying the best.

    Returns
    -------
    model : LAMP, GLAMP or tuple
        With `vary`, the pair.
    search : object
        Only with `return_search`: it has the ``score``, the model as the text ``best``, and the
        counts ``tried`` and ``skipped``.

    Raises
    ------
    UndefinedError
        If every model was skipped.

    Examples
    --------
    The distance from the stationary law can rise in one step, but by how much?

    >>> def rise(model):
    ...     return np.diff(ls.tv_curve(model, 4)).max()
    >>> model, search = ls.find_extreme(rise, max_states=2, rng=0, n_tries=150, return_search=True)
    >>> search.score, search.best
    (0.25, 'LAMP([1/2, 1/2], [[0, 1], [1, 0]])')
    """
    if not callable(score):
        raise ArgumentError(f"score must be a function from a model to a number, not {score!r}.")
    space = model_space(kind, vary, where, min_states, max_states, max_order)
    n_tries = whole_number(n_tries, "n_tries", 1, MOST_TASKS)
    scores = _Scores(score, space, generator(rng))

    with progress_bar("search", None if verbose else False, total=n_tries) as bar:
        climbers, n_random = [], math.ceil(n_tries / 3)
        for draft, model in scores.new_drafts(
            space.max_states, space.max_order, n_random, _DRAWS_A_SIZE
        ):
            climbers.append(_Incumbent(scores.of(model), model, draft))
            bar.update()
        tried, skipped = scores.counts()
        if skipped == tried:
            raise UndefinedError(
                f"The score was undefined on all {tried:,} models. The first reason was: "
                f"{scores.reasons_for_skipping[0]}"
            )
        for n_climbers in _CLIMBERS_BY_ROUND:
            climbers = sorted(climbers, key=lambda climber: -climber.score)[:n_climbers]
            for _ in range((n_tries - n_random) // len(_CLIMBERS_BY_ROUND) // len(climbers)):
                climbers = [scores.after_a_step(climber) for climber in climbers]
                bar.update(len(climbers))

    counts = scores.counts()
    best = scores.simplified(climbers[0].model, n_tries // 4)
    search = ExtremeSearch(*counts, best.text(kind), scores.of(best))
    if verbose:
        remark(search)
    return (best.model(kind), search) if return_search else best.model(kind)


class _Incumbent(NamedTuple):
    score: float
    model: SmallModel
    draft: Draft  # changes are made here, so that the model stays in its classes


class _Scores(Trials):
    """One search for a maximum. Its results are the scores, with -inf for a skipped model."""

    def of(self, model: SmallModel) -> float:
        if model not in self.results and model in self.space:
            self.results[model] = self._ask(model)
        return self.results.get(model, -math.inf)

    def after_a_step(self, climber: _Incumbent) -> _Incumbent:
        laws, matrices, f = climber.draft
        if laws.shape[1] > 1 and self.rng.random() < 0.35:
            laws = _changed(laws, self.rng)
        else:
            matrices = _changed(matrices, self.rng)
        if not (laws.any(axis=-1).all() and matrices.any(axis=-1).all()):
            return climber
        draft = Draft(laws, matrices, f)
        model = self.space.member(draft)
        score = self.of(model)
        return _Incumbent(score, model, draft) if score >= climber.score else climber

    def simplified(self, best: SmallModel, n_tries: int) -> SmallModel:
        """Move to simpler neighbours while the score, to within rounding, does not fall."""
        floor, last_try = self.of(best), len(self.results) + n_tries
        while True:
            floor = max(floor, self.of(best))
            for neighbour in simpler_neighbours(best, self.space.min_states):
                if len(self.results) >= last_try:
                    return best
                score = self.of(neighbour)
                if score > floor or math.isclose(score, floor, rel_tol=_ROUNDING):
                    best = neighbour
                    break
            else:
                return best

    def _ask(self, model: SmallModel) -> float:
        result = self.call(model, "score", (UndefinedError, HypothesisError, ZeroDivisionError))
        if result is SKIPPED:
            return -math.inf
        is_number = hasattr(result, "__float__") and np.ndim(result) == 0
        if not is_number or isinstance(result, bool | np.bool_):
            raise ArgumentError(
                f"score must return one number, but on {model.text(self.kind)} it returned "
                f"{result!r}. For a statement that is true or false, use find_counterexample."
            )
        if math.isnan(result):
            self.reasons_for_skipping.append("The score was NaN.")
            return -math.inf
        return float(result)


def _changed(weights: IntArray, rng: Generator) -> IntArray:
    """Change whole-number weights at random. Their first axis is that of the two of a pair."""
    new: FloatArray = weights * (_RESOLUTION / weights.max())
    side = int(rng.integers(len(new)))
    sides = side if rng.random() < 0.5 else slice(None)
    entry = tuple(int(rng.integers(size)) for size in new.shape[1:])
    move, size = rng.random(), 10 ** rng.uniform(-2.5, 0.3)
    if move < 0.35:
        new[(sides, *entry)] *= math.exp(size * rng.normal())
    elif move < 0.5:
        new[(sides, *entry)] += size * new[(side, *entry[:-1])].sum()
    elif move < 0.65:
        new[(sides, *entry)] = 0
    elif move < 0.8 and len(new) == 2:  # bring the pair closer
        laws = new / new.sum(axis=-1, keepdims=True)
        new[side] += rng.random() * (laws[1 - side] - laws[side]) * new[side].sum(-1, keepdims=True)
    else:
        new[sides] *= np.exp(size / 2 * rng.normal(size=new.shape[1:]))
    return np.round(new * (_RESOLUTION / max(new.max(), 1))).astype(np.int64)
