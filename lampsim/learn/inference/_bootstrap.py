"""Intervals and tests by refitting data from ``_replicates``.

An interval is the pair of quantiles (1 ∓ level) / 2 of the B refitted values. A test compares the
statistic T = 2 (L_larger - L_smaller) with those of B data sets drawn from the smaller model:

    p = (1 + #{b : T_b >= T}) / (1 + B).
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import number_between, one_of, refuse_beyond_memory, warn, whole_number
from lampsim._support.parallel import run_jobs, seeds
from lampsim._support.types import FloatArray, Seed
from lampsim.errors import ArgumentError, ConvergenceWarning, DataError
from lampsim.learn._fit import quiet_fit
from lampsim.learn._result import (
    Fit,
    method_of,
    options_of,
    problem_of,
    require_fit,
    warn_if_unidentified,
)
from lampsim.learn.inference._replicates import resampled, simulated
from lampsim.learn.variants._covariates import effects_like
from lampsim.process._covariates import CovariateLAMP
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP
from lampsim.sequences._sequences import Sequences

_TIE = 1e-5  # nats an event; fits are only this exact


class _Replicate(NamedTuple):
    model: GLAMP
    converged: bool
    w: FloatArray | None = None  # these two, if the fit is signed
    P: TransitionMatrix | None = None
    effects: FloatArray | None = None  # if there are covariates


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Refitted models and their percentile intervals; the result of `bootstrap`.

    Attributes
    ----------
    models : tuple of LAMP or GLAMP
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

    models: tuple[GLAMP, ...]
    level: float
    _replicates: tuple[_Replicate, ...] = ()

    @property
    def w(self) -> FloatArray:
        """The weights of each replicate, a row each; for a signed fit, its `signed_w`."""
        return np.array([each.w for each in self._with_weights()])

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
        return self._ends(np.array([each.P.toarray() for each in self._with_weights()]))

    @property
    def effects(self) -> FloatArray:
        """With covariates, each replicate's ``fit.effects()``; NaN if its data lack a level."""
        if not self._has_effects:
            raise AttributeError("Only a fit with covariates has effects. Use w and P_interval.")
        return np.array([each.effects for each in self._replicates])

    @property
    def effects_interval(self) -> FloatArray:
        """The lower and then the upper ends for the entries of ``fit.effects()``."""
        return self._ends(self.effects)

    @property
    def _has_effects(self) -> bool:
        return isinstance(self.models[0], CovariateLAMP)

    def _with_weights(self) -> tuple[Any, ...]:
        if self._has_effects:
            raise AttributeError(
                "With covariates, w and P are not identified. Use effects_interval."
            )
        is_signed = self._replicates and self._replicates[0].w is not None
        return self._replicates if is_signed else self.models

    def _ends(self, samples: FloatArray) -> FloatArray:
        # The (B + 1)p-th of B replicates: NumPy's default would make a 95% interval a 94% one.
        levels = [(1 - self.level) / 2, (1 + self.level) / 2]
        quantile = np.nanquantile if self._has_effects else np.quantile
        return quantile(samples, levels, axis=0, method="weibull")

    def __repr__(self) -> str:
        name = "effects" if self._has_effects else "w"
        intervals = self.effects_interval.reshape(2, -1) if self._has_effects else self.w_interval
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
    resample: str = "model",
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Bootstrap:
    """Find intervals for w and P by fitting many data sets like the one of `fit`.

    Parameters
    ----------
    fit : Fit
        By any method; each replicate is fitted in the same way.
    n_replicates : int
        How many.
    level : float
        The coverage of the intervals.
    resample : {"model", "sequences"}
        "model" simulates from the fit, with the lengths and openings of the data; if the fit has
        absorbing states, each path runs until it ends or its observation would. "sequences"
        draws whole sequences with replacement: it needs many, and does not trust the model.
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
    data = problem_of(require_fit(fit, "fit")).data
    level = number_between(level, "level", 0, 1)
    if one_of(resample, "resample", ("model", "sequences")) == "sequences" and len(data) < 2:
        raise DataError('One sequence cannot be resampled. Use resample="model".')
    warn_if_unidentified(fit)
    tasks = seeds(rng, whole_number(n_replicates, "n_replicates", 2))
    done = run_jobs(partial(_refit, fit, resample), tasks, n_jobs, "bootstrap", progress)
    if not method_of(fit).stops_when_told:
        warn_of_failures([each.converged for each in done])
    return Bootstrap(tuple(each.model for each in done), level, tuple(done))


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatioTest:
    """The result of `likelihood_ratio_test`.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood of the larger model.
    p_value : float
        The share of replicates, and the data themselves, with a statistic at least as large.
    null_statistics : ndarray
        Those of the replicates.

    Examples
    --------
    >>> path = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]).sample(1000, rng=0)
    >>> ls.likelihood_ratio_test(ls.fit(path, 1), ls.fit(path, 2), 9, rng=0)
    LikelihoodRatioTest(statistic=..., p_value=0.1, n_replicates=9)
    """

    statistic: float
    p_value: float
    null_statistics: FloatArray

    def __repr__(self) -> str:
        return (
            f"LikelihoodRatioTest(statistic={self.statistic:.3f}, p_value={self.p_value:.3g}, "
            f"n_replicates={len(self.null_statistics)})"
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

    A weight of 0 is on the boundary, so the statistic does not follow a chi-square law.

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
    null_problem = problem_of(require_fit(smaller, "smaller"))
    problem = problem_of(require_fit(larger, "larger"))
    if null_problem.absorbing != problem.absorbing:
        raise ArgumentError(
            "The two fits must be of the same data, with the same absorbing states."
        )
    if not set(null_problem.covariates) <= set(problem.covariates):
        raise ArgumentError("larger must have every covariate that smaller has.")
    null_data, data = (
        _with_only(each.data, null_problem.covariates) for each in (null_problem, problem)
    )
    if null_data != data or smaller.skip != larger.skip:
        raise ArgumentError("The two fits must be of the same data, with the same skip.")
    if not (method_of(smaller).maximises_likelihood and method_of(larger).maximises_likelihood):
        raise ArgumentError("Both fits must maximise the likelihood; use the default method.")
    statistic = 2 * (larger.log_likelihood - smaller.log_likelihood)
    tie = _TIE * larger.n_events
    if statistic < -2 * tie:
        raise ArgumentError("smaller fits better than larger. Are they the right way round?")
    tasks = seeds(rng, whole_number(n_replicates, "n_replicates", 1))
    done = run_jobs(partial(_null_statistic, smaller, larger), tasks, n_jobs, "test", progress)
    warn_of_failures([converged for _, converged in done])
    null = np.array([value for value, _ in done])
    p_value = (1 + int(np.sum(null >= statistic - min(tie, 0.01)))) / (1 + len(null))
    return LikelihoodRatioTest(max(statistic, 0.0), p_value, null)


def refitted(fit: Fit, data: Sequences, **changes: Any) -> Fit:
    """Fit other data in the same way as ``fit``, climbing from its model if the method can."""
    options = options_of(fit) | changes
    if "start" in method_of(fit).options:
        options["start"] = fit.model
        if data.weights_are_counts:  # they can be so many that the start is already within tol
            options["tol"] = min(options["tol"], 0.01 / np.sqrt(fit.n_events))
    return quiet_fit(data, **options)


def _refit(fit: Fit, resample: str, seed: int) -> _Replicate:
    problem, rng = problem_of(fit), np.random.default_rng(seed)
    data = simulated(fit.model, problem, rng) if resample == "model" else resampled(problem, rng)
    again = refitted(fit, data)
    if problem.covariates:
        return _Replicate(again.model, again.converged, effects=effects_like(again, fit))
    if problem.signed:
        return _Replicate(again.model, again.converged, again.signed_w, again.signed_P)
    return _Replicate(again.model, again.converged)


def _with_only(data: Sequences, names: tuple[Any, ...]) -> Sequences:
    return Sequences(data, covariates={name: data.covariates[name] for name in names})


def _null_statistic(smaller: Fit, larger: Fit, seed: int) -> tuple[float, bool]:
    model: Any = smaller.model
    if problem_of(larger).covariates and not problem_of(smaller).covariates:
        model = CovariateLAMP(model, {})  # so that the replicate keeps the covariates
    data = simulated(model, problem_of(larger), np.random.default_rng(seed))
    low, high = quiet_fit(data, **options_of(smaller)), quiet_fit(data, **options_of(larger))
    statistic = max(2 * (high.log_likelihood - low.log_likelihood), 0.0)
    return statistic, low.converged and high.converged


def warn_of_failures(converged: list[bool]) -> None:
    """Say how many replicates did not converge, if any."""
    if not all(converged):
        warn(
            f"{converged.count(False)} of {len(converged)} replicates did not converge; they are "
            "kept as they ended. Fit with a larger max_iter.",
            ConvergenceWarning,
        )
