"""Intervals, and the test of one model against another, by refitting data from ``_replicates``.

An interval is the pair of quantiles (1 ∓ level) / 2 of the B refitted values. The test ranks
T = 2 (L_larger - L_smaller) among those of B data sets drawn from the smaller model. With survey
weights or clusters each T is first divided by its own design effect, as ``_survey`` explains.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lampsim._support.checks import number_between, one_of, refuse_beyond_memory
from lampsim._support.types import FloatArray, Seed
from lampsim.errors import ArgumentError, UnknownStateError
from lampsim.inference._errors import interval_table
from lampsim.inference._fit import Fit, estimation_of, warn_if_unidentified
from lampsim.inference._replicates import TIE, Replication, p_values, resampled, simulated
from lampsim.inference._survey import (
    Units,
    falls_back_on_pieces,
    has_design,
    pieces_as_subjects,
    require_whole_weights,
    warn_of_fractions,
)
from lampsim.learn._estimation import Estimation, Reported
from lampsim.learn._problem import Problem
from lampsim.process._covariates import CovariateLAMP
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP
from lampsim.sequences._sequences import Sequences

if TYPE_CHECKING:
    import pandas as pd

_TIE_AN_EVENT = 1e-5  # nats; fits are only this exact


class _Replicate(NamedTuple):
    model: Any
    converged: bool
    w: FloatArray | None = None  # these two, if a weight is negative
    P: TransitionMatrix | None = None
    parameters: FloatArray | None = None  # in the rows of the fit's summary


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Refitted models and their percentile intervals; the result of `bootstrap`.

    Attributes
    ----------
    models : tuple of models
        One a replicate.
    level : float
        The coverage of the intervals.

    Examples
    --------
    >>> path = ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]]).sample(5000, rng=0)
    >>> result = ls.bootstrap(ls.fit(path, 2), 20, rng=0)
    >>> result.w.shape, result.w_interval.shape, result.P_interval.shape
    ((20, 2), (2, 2), (2, 2, 2))
    """

    models: tuple[Any, ...]
    level: float
    _replicates: tuple[_Replicate, ...] = ()
    _reported: Reported | None = None  # of the fit itself
    _why_no_weights: str = ""

    @property
    def w(self) -> FloatArray:
        """The weights of each replicate, a row each; for a signed fit, its `signed_w`."""
        return np.array([each.w for each in self._in_rafterys_form()])

    @property
    def w_interval(self) -> FloatArray:
        """The lower ends of the weights' intervals, and then the upper ends."""
        return self._ends(self.w)

    @property
    def P_interval(self) -> FloatArray:
        """The lower and then the upper ends for the entries of ``model.P``, or of `signed_P`."""
        refuse_beyond_memory(
            16 * len(self.models) * self.models[0].n_states ** 2,
            "Intervals for every entry of P",
            "Take the entries that you need from .models.",
        )
        return self._ends(np.array([each.P.toarray() for each in self._in_rafterys_form()]))

    @property
    def effects(self) -> FloatArray:
        """With covariates, each replicate's ``fit.effects()``; NaN if its data lack a level."""
        if not self._has_effects:
            raise AttributeError("Only a fit with covariates has effects. Use w and P_interval.")
        return self._parameters.reshape(len(self.models), -1, self.models[0].n_states)

    @property
    def effects_interval(self) -> FloatArray:
        """The lower and then the upper ends for the entries of ``fit.effects()``."""
        return self._ends(self.effects)

    def summary(self) -> "pd.DataFrame":
        """Tabulate the rows of `Fit.summary`, with the replicates' spread and intervals.

        Examples
        --------
        >>> ls.bootstrap(ls.fit("aaab" * 100, 1), 40, rng=0).summary().round(1).iloc[1:3]
                   estimate  stderr  lower  upper
        parameter
        P[a, a]         0.7     0.0    0.6    0.7
        P[a, b]         0.3     0.0    0.3    0.4
        """
        if self._reported is None:
            raise ArgumentError("This bootstrap was pickled without its fit. Run it again.")
        samples = self._parameters
        spread = np.ma.masked_invalid(samples).std(axis=0, ddof=1).filled(np.nan)
        return interval_table(self._reported, spread, self._ends(samples))

    @property
    def _parameters(self) -> FloatArray:
        return np.array([each.parameters for each in self._replicates])

    @property
    def _has_effects(self) -> bool:
        return isinstance(self.models[0], CovariateLAMP)

    def _in_rafterys_form(self) -> list[Any]:
        if self._why_no_weights or self._has_effects:
            raise AttributeError(self._why_no_weights or "With covariates, use effects_interval.")
        signed = {id(each.model): each for each in self._replicates if each.w is not None}
        return [signed.get(id(model), model) for model in self.models]

    def _ends(self, samples: FloatArray) -> FloatArray:
        # The (B + 1)p-th of B replicates: NumPy's default would make a 95% interval a 94% one.
        levels = [(1 - self.level) / 2, (1 + self.level) / 2]
        quantile = np.nanquantile if np.isnan(samples).any() else np.quantile
        return quantile(samples, levels, axis=0, method="weibull")

    def __repr__(self) -> str:
        if self._why_no_weights or self._has_effects:
            name = "effects" if self._has_effects else "the parameters"
            intervals = self._ends(self._parameters).reshape(2, -1)
        else:
            name, intervals = "w", self.w_interval
        ends = [f"{low:.3f} to {high:.3f}" for low, high in intervals.T]
        shown = ", ".join(ends if len(ends) <= 6 else [*ends[:6], "..."])
        return (
            f"Bootstrap({len(self.models)} replicates; {100 * self.level:g}% for {name}: {shown})"
        )


def bootstrap(
    fit: Fit,
    n_replicates: int = 200,
    *,
    level: float = 0.95,
    resample: str | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Bootstrap:
    """Find intervals for the parameters by fitting many data sets like the one of `fit`.

    Parameters
    ----------
    fit : Fit
        By any method; each replicate is fitted in the same way.
    n_replicates : int
        How many.
    level : float
        The coverage of the intervals.
    resample : {"model", "sequences", "pieces"}, optional
        "model" simulates from the fit, with the lengths and openings of the data; if the fit has
        absorbing states, each path runs until it ends or its observation would. "sequences"
        draws whole subjects, or clusters, with replacement: it needs many, and does not trust the
        model. "pieces" draws the stretches between gaps, which suits one long series. The default
        is "model", unless the data have survey weights or clusters.
    rng : int or numpy.random.Generator, optional
        A seed fixes the result, whatever `n_jobs` is.
    n_jobs : int, optional
        Workers of joblib's current backend, which may be a cluster.
    progress : bool, optional
        As for `fit`.

    Returns
    -------
    Bootstrap

    Examples
    --------
    >>> path = ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]]).sample(5000, rng=0)
    >>> low, high = ls.bootstrap(ls.fit(path, 2), 50, rng=0).w_interval
    >>> bool(low[0] < 0.7 < high[0])
    True
    """
    estimation = estimation_of(fit, "fit", "bootstrap")
    problem, level = estimation.problem, number_between(level, "level", 0, 1)
    if resample is None:
        resample = "sequences" if has_design(problem.data) else "model"
    one_of(resample, "resample", ("model", "sequences", "pieces"))
    estimation.refuse_unless_it_can(f'resample="{resample}"')
    replication = Replication.of(n_replicates, rng, n_jobs, progress, least=2)
    if resample == "pieces" or (
        resample == "sequences"
        and Units.of(problem).count < 2
        and not problem.spec.joins_pieces
        and falls_back_on_pieces(problem.data)
    ):
        problem = replace(problem, data=pieces_as_subjects(problem.data))
    if resample != "model":
        warn_of_fractions(problem.data)
        way_round = 'If the model is true, resample="model" serves'
        way_round += ", on data without a design." if has_design(problem.data) else "."
        Units.of(problem).require_several("a bootstrap of sequences", way_round)
    warn_if_unidentified(estimation)
    done = replication.run("bootstrap", partial(_refit, estimation, problem, resample))
    models = tuple(each.model for each in done)
    return Bootstrap(models, level, tuple(done), estimation.parameters(), estimation.why_no_weights)


def _refit(
    fit: Estimation, problem: Problem, resample: str, rng: np.random.Generator
) -> tuple[_Replicate, bool]:
    by_model = resample == "model"
    data = simulated(fit.model, problem, rng) if by_model else resampled(problem, rng)
    again = fit.refit(data)
    w, P = (None, None) if again.signed is None else (again.signed.w, again.signed.P)
    replicate = _Replicate(again.model, again.converged, w, P, again.parameters(fit).values)
    return replicate, again.converged or fit.method.stops_when_told


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatioTest:
    """The result of `likelihood_ratio_test`.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood of the larger model, over `design_effect`.
    p_value : float
        The share of replicates, and the data themselves, with a statistic at least as large.
    null_statistics : ndarray
        Those of the replicates.
    design_effect : float
        How many times as large survey weights and clusters make the gain by chance; else 1.

    Examples
    --------
    >>> path = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]).sample(1000, rng=0)
    >>> ls.likelihood_ratio_test(ls.fit(path, 1), ls.fit(path, 2), 9, rng=0)
    LikelihoodRatioTest(statistic=..., p_value=0.1, n_replicates=9)
    """

    statistic: float
    p_value: float
    null_statistics: FloatArray
    design_effect: float = 1.0

    @property
    def n_replicates(self) -> int:
        """The number of simulated data sets."""
        return len(self.null_statistics)

    def __repr__(self) -> str:
        return (
            f"LikelihoodRatioTest(statistic={self.statistic:.3f}, p_value={self.p_value:.3g}, "
            f"n_replicates={self.n_replicates})"
        )


def likelihood_ratio_test(
    smaller: Fit,
    larger: Fit,
    n_replicates: int = 199,
    *,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> LikelihoodRatioTest:
    """Test a smaller model against a larger one, by simulating from the smaller.

    A weight of 0 is on the boundary, so the statistic does not follow a chi-square law. With
    survey weights or clusters it is corrected in the manner of Rao and Scott.

    Parameters
    ----------
    smaller, larger : Fit
        Maximum-likelihood fits of the same data with the same `skip` and `absorbing`.
    n_replicates, rng, n_jobs, progress
        As for `bootstrap`.

    Returns
    -------
    LikelihoodRatioTest

    Examples
    --------
    >>> path = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]).sample(1000, rng=0)
    >>> ls.likelihood_ratio_test(ls.fit(path, 1), ls.fit(path, 2), 19, rng=0).p_value
    0.05
    """
    low = estimation_of(smaller, "smaller", "likelihood_ratio_test")
    high = estimation_of(larger, "larger", "likelihood_ratio_test")
    problem = _common_problem(low.problem, high.problem)
    tie = _TIE_AN_EVENT * high.n_events
    if high.log_likelihood < low.log_likelihood - tie:
        raise ArgumentError("smaller fits better than larger. Are they the right way round?")
    replication = Replication.of(n_replicates, rng, n_jobs, progress)
    require_whole_weights(problem.data, "Otherwise, test fits without them.")
    if has_design(problem.data):
        Units.of(problem).require_several("the test", "Compare the fits on new data.")

    truth = _as_a_case_of(problem, low.model)
    null = np.array(replication.run("test", partial(_null_ratio, truth, problem, low, high)))
    statistic, design_effect = _likelihood_ratio(low, high)
    p_value = float(p_values(statistic, null, min(tie, TIE)))
    return LikelihoodRatioTest(statistic, p_value, null, design_effect)


def _common_problem(smaller: Problem, larger: Problem) -> Problem:
    """Return the larger problem in the states of the smaller, if the two are of the same data."""
    if set(smaller.spec.ends) != set(larger.spec.ends):
        raise ArgumentError(
            "The two fits must be of the same data, with the same absorbing states."
        )
    if smaller.spec.sums_gaps != larger.spec.sums_gaps:
        raise ArgumentError("The two fits must be of the same events, so with the same gaps=.")
    if not set(smaller.spec.covariates) <= set(larger.spec.covariates):
        raise ArgumentError("larger must have every covariate that smaller has.")
    try:  # either may know of a state that does not occur
        data = Sequences(larger.data, states=smaller.data.states)
    except UnknownStateError:
        data = larger.data
    ours, theirs = (
        Sequences(
            each, covariates={name: each.covariates[name] for name in smaller.spec.covariates}
        )
        for each in (smaller.data, data)
    )
    if ours != theirs or smaller.spec.skip != larger.spec.skip:
        raise ArgumentError("The two fits must be of the same data, with the same skip.")
    return replace(larger, data=data)


def _as_a_case_of(larger: Problem, model: Any) -> Any:
    """Give a LAMP the larger fit's covariates, with no weight. A seed's draws depend on that."""
    if not (larger.spec.covariates and isinstance(model, GLAMP)):
        return model
    name = larger.spec.covariates[0]
    laws = dict.fromkeys(larger.data.covariates[name].levels, larger.background)
    return CovariateLAMP(model, {name: (0.0, laws)})


def _likelihood_ratio(low: Estimation, high: Estimation) -> tuple[float, float]:
    """Return T over its design effect, and that effect."""
    statistic, problem = max(2 * (high.log_likelihood - low.log_likelihood), 0.0), high.problem
    if not has_design(problem.data) or statistic < TIE:
        return statistic, 1.0
    gains = high.by_sequence(problem) - low.by_sequence(low.problem)
    design_effect = Units.of(problem).design_effect(gains, statistic)
    return statistic / design_effect, design_effect


def _null_ratio(
    truth: Any, problem: Problem, low: Estimation, high: Estimation, rng: np.random.Generator
) -> tuple[float, bool]:
    data = simulated(truth, problem, rng)
    low, high = low.refit(data, afresh=True), high.refit(data, afresh=True)
    return _likelihood_ratio(low, high)[0], low.converged and high.converged
