"""Choosing lags, one at a time.

A fit is dear, so among many lags only those that lead on one of three cheap scores get one.

Event e has the weight c_e, the target y_e, the source x_ej at lag j, and the probability p_e under
the model so far.

*Alone.* The log-likelihood of the empirical matrix of lag j, less a penalty for each parameter.

*Slope.* Moving weight ε to lag j multiplies p_e by 1 + ε r_e, with r_e = P(x_ej, y_e) / p_e - 1.
So the log-likelihood has the slope Σ c_e r_e and the curvature -Σ c_e r_e², and a Newton step gains
z² / 2, where z = Σ c_e r_e / sqrt(Σ c_e r_e²). A negative z asks for a negative weight.

*Misfit.* The statistic G of ``_residuals``, which also sees a lag that needs another matrix.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lampsim._support.checks import warn, whole_number
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import DataWarning
from lampsim.inference._errors import criteria_of
from lampsim.inference._residuals import CountTables, Lags, ScoredSteps
from lampsim.inference._selection import Comparison, Contender, Selection
from lampsim.learn._estimation import Estimation
from lampsim.learn._kinds import quiet_estimate
from lampsim.learn.events._table import MOST_LAGS
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP

Scores = dict[int, float]  # by lag; higher is more promising

_MOST_UNSCREENED = 16
_BY_SLOPE, _BY_MISFIT, _ALONE = 8, 4, 4  # how many lags each score puts forward
_FINALISTS = 3
_SIGNIFICANCE = 0.01
_MOST_DENSE_STATES = 1000


def select_lags(
    data: Any,
    max_lag: int,
    criterion: str = "bic",
    *,
    max_count: int | None = None,
    skip: int | None = None,
    n_folds: int = 5,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Selection:
    """Choose lags by forward selection: add the best one for as long as the criterion falls.

    Up to 16 candidates are all fitted at each step. More are first screened, chiefly by the slope
    of the likelihood towards each.

    Parameters
    ----------
    max_lag : int
        The candidates are the lags from 1 to this.
    max_count : int, optional
        The most lags to choose.
    data, criterion, skip, n_folds, n_jobs, progress, **options
        As for `select_order`.

    Returns
    -------
    Selection
        Its table has the best candidate of each step.

    Warns
    -----
    DataWarning
        If a lag that was left out matters, but with the opposite sign or through another matrix;
        or if no lag at all does better than the best.

    Examples
    --------
    >>> path = ls.LAMP([0.5, 0, 0, 0.5], [[0.9, 0.1], [0.2, 0.8]]).sample(3000, rng=0)
    >>> np.flatnonzero(ls.select_lags(path, 5).best.model.w) + 1
    array([1, 4])
    """
    max_lag = whole_number(max_lag, "max_lag", 1, MOST_LAGS)
    max_count = max_lag if max_count is None else whole_number(max_count, "max_count", 1)
    comparison = Comparison.of(data, criterion, max_lag, skip, n_folds, options)
    search = _ForwardSelection(comparison, max_lag, n_jobs, progress)
    steps = [search.best_addition(None)]
    while len(steps) < min(max_count, max_lag) and comparison.best(steps) is steps[-1]:
        steps.append(search.best_addition(steps[-1]))
    best = comparison.best(steps)
    selection = comparison.selection(steps, best)
    is_complete = best is not steps[-1]
    if note := search.lag_of_another_kind(best, is_complete) or search.no_lag_needed(best):
        warn(note, DataWarning)
        return replace(selection, notes=(note,))
    return selection


class _ForwardSelection:
    """The steps of a forward selection."""

    def __init__(
        self, comparison: Comparison, max_lag: int, n_jobs: int | None, progress: bool | None
    ) -> None:
        self.comparison, self.lags = comparison, range(1, max_lag + 1)
        self.n_jobs, self.progress = n_jobs, progress
        given = {name for name, value in comparison.options.items() if value is not None}
        self.is_signed = bool(comparison.options.get("signed"))
        self.has_one_matrix = "f" not in given
        self.is_free = not given & {"family", "fixed_P", "fixed_w", "start"}  # as the scores assume
        self.is_free &= comparison.options.get("gaps") != "sum"

    def best_addition(self, last: Contender | None) -> Contender:
        """Return the best fit with one more lag than the last."""
        chosen = () if last is None else last.row["lags"]
        others = [lag for lag in self.lags if lag not in chosen]
        if len(others) > _MOST_UNSCREENED and self.is_free:
            if last is None:
                others = _leaders(self._alone, _MOST_UNSCREENED)
            elif isinstance(last.fit.model, GLAMP):
                others = self._finalists(last.fit, chosen, self._shortlist(last.fit, others))
        return self.comparison.best(self._fitted(self.comparison, chosen, sorted(others)))

    def lag_of_another_kind(self, best: Contender, is_complete: bool) -> str:
        """Describe a lag that the shared matrix cannot serve, if the evidence is strong."""
        model, chosen = best.fit.model, best.row["lags"]
        others = [lag for lag in self.lags if lag not in chosen]
        freedom = (np.count_nonzero(self.comparison.data.counts()) - 1) ** 2
        is_plain = self.is_free and self.has_one_matrix and isinstance(model, GLAMP)
        can_tell = 0 < freedom < best.fit.n_events / 5 and math.isfinite(best.fit.log_likelihood)
        if not (others and is_plain and can_tell):
            return ""
        slopes = _slopes(model, self._events, others)
        suspects = [min(others, key=slopes.__getitem__)]
        suspects += _leaders(_misfits(model, self._events, others), 1)
        shared = {
            name: self.comparison.options.get(name)
            for name in ("skip", "absorbing", "covariates", "numeric")
        }
        without = quiet_estimate(self.comparison.data, lags=chosen, f="per-lag", **shared)
        for lag in dict.fromkeys(suspects):
            if slopes[lag] >= 0 and not is_complete:  # only max_count may have kept it out
                continue
            wider = quiet_estimate(
                self.comparison.data, lags=sorted([*chosen, lag]), f="per-lag", **shared
            )
            gain = max(wider.log_likelihood - without.log_likelihood, 0)
            p_value = len(others) * special.chdtrc(freedom, 2 * gain)  # Bonferroni's
            if p_value < _SIGNIFICANCE and criteria_of(wider).bic < criteria_of(without).bic:
                if not _is_opposite(wider, lag):
                    return (
                        f"Lag {lag} matters too, but not through the matrix of the lags chosen. "
                        'Give f="per-lag" to find it.'
                    )
                if not self.is_signed:
                    return (
                        f"Lag {lag} matters too, but with the opposite sign to the lags chosen, "
                        'which no weight can give. Give f="per-lag" or signed=True to find it.'
                    )
        return ""

    def no_lag_needed(self, best: Contender) -> str:
        """Say so if order 0, which the search does not offer, beats its choice."""
        if not self.is_free:
            return ""
        comparison = replace(self.comparison, options=self.comparison.options | {"f": None})
        (without,) = comparison.candidates([{"order": 0}], None, False)
        if comparison.best([without, best]) is best:
            return ""
        return (
            f"By {comparison.criterion.upper()}, no lag is needed: order 0 does at least as well "
            "as the lags chosen."
        )

    @cached_property
    def _events(self) -> ScoredSteps:
        return ScoredSteps(self.comparison.baseline)

    @cached_property
    def _alone(self) -> Scores:
        total = self._events.weights.sum()
        penalty = math.log(total) / 2 if self.comparison.criterion == "bic" else 1.0
        return _scores_alone(self._events, self.lags, penalty)

    def _shortlist(self, fit: Estimation, others: list[int]) -> list[int]:
        if not math.isfinite(fit.log_likelihood):  # "moments" may rule out an event
            return others
        slopes = _slopes(fit.model, self._events, others)
        if self.is_signed or not self.has_one_matrix:
            slopes = {lag: abs(z) for lag, z in slopes.items()}
        # G understates a lag that is much like the chosen ones, but such a lag does well alone.
        alone = _leaders({lag: self._alone[lag] for lag in others}, _ALONE)
        n_misfits = _BY_MISFIT if self.has_one_matrix else 2 * _BY_MISFIT
        misfits = _leaders(_misfits(fit.model, self._events, others), n_misfits)
        return sorted({*_leaders(slopes, _BY_SLOPE), *misfits, *alone})

    def _finalists(self, fit: Estimation, chosen: Lags, shortlist: list[int]) -> list[int]:
        """Keep the lags that do best in one climb from the last fit; they will get every start."""
        is_same_shape = self.has_one_matrix and not self.is_signed
        # A start that has seen all the data would leak into the held-out folds.
        if (
            not (is_same_shape and "start" in fit.method.options)
            or self.comparison.criterion == "cv"
        ):
            return shortlist
        hasty = replace(self.comparison, options=self.comparison.options | {"start": fit.model})
        scores = (-hasty.score(each) for each in self._fitted(hasty, chosen, shortlist))
        return _leaders(dict(zip(shortlist, scores, strict=True)), _FINALISTS)

    def _fitted(self, comparison: Comparison, chosen: Lags, others: list[int]) -> list[Contender]:
        trials = [{"lags": tuple(sorted([*chosen, lag]))} for lag in others]
        return comparison.candidates(trials, self.n_jobs, self.progress)


def _is_opposite(fit: Estimation, lag: int) -> bool:
    """Whether, with a matrix a lag, this one's effect is mostly minus that of the others."""
    model, frequencies = fit.model, fit.problem.background
    own, rest = np.zeros((2, model.n_states, model.n_states))
    for other in model.lag_law.support:
        effect = model.w[other - 1] * model.matrices[model.f[other - 1]].toarray()
        total = own if other == lag else rest
        total += np.sqrt(frequencies)[:, None] * (effect - frequencies @ effect)
    return bool(np.vdot(own, rest) < -0.8 * np.linalg.norm(own) * np.linalg.norm(rest))


def _scores_alone(events: ScoredSteps, lags: Iterable[int], penalty: float) -> Scores:
    """Return each lag's penalised log-likelihood, if it were the only one."""
    n, scores = events.problem.data.n_states, {}
    for lag in lags:
        sources = events.sources(lag)
        cells = sources.astype(np.int64) * n + events.targets
        if n * n > len(cells):
            cells = np.unique(cells, return_inverse=True)[1]
        pairs, rows = np.bincount(cells, events.weights), np.bincount(sources, events.weights)
        log_likelihood = special.xlogy(pairs, pairs).sum() - special.xlogy(rows, rows).sum()
        scores[lag] = log_likelihood - penalty * (np.count_nonzero(pairs) - np.count_nonzero(rows))
    return scores


def _slopes(model: GLAMP, events: ScoredSteps, lags: Iterable[int]) -> Scores:
    """Return each lag's z."""
    probabilities = sum(
        model.w[lag - 1]
        * _entries_of(model.matrices[model.f[lag - 1]])(events.sources(lag), events.targets)
        for lag in model.lag_law.support
    )
    entries, scores = _entries_of(model.P), {}
    for lag in lags:
        ratios = entries(events.sources(lag), events.targets) / probabilities - 1
        curvature = events.weights @ ratios**2
        scores[lag] = float(events.weights @ ratios / np.sqrt(curvature)) if curvature else 0.0
    return scores


def _misfits(model: GLAMP, events: ScoredSteps, lags: Iterable[int]) -> Scores:
    """Return each lag's G."""
    tables = CountTables(model, events)
    return {lag: tables.statistic((lag,)) for lag in lags}


def _leaders(scores: Scores, count: int) -> list[int]:
    """Return the lags of the highest scores; of equals, the shortest."""
    return sorted(scores, key=lambda lag: (-round(scores[lag], 8), lag))[:count]


def _entries_of(matrix: TransitionMatrix) -> Callable[[IntArray, IntArray], FloatArray]:
    """Return a function from rows and columns to entries, which keeps a large matrix sparse."""
    if len(matrix) <= _MOST_DENSE_STATES:
        dense = matrix.toarray()
        return lambda x, y: dense[x, y]
    stored, strengths, backgrounds = matrix.sparse_part, matrix.strengths, matrix.backgrounds.T
    return lambda x, y: stored[x, y] + np.einsum("ej,ej->e", strengths[x], backgrounds[y])
