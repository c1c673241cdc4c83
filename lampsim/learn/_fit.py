"""The one entry to every method: check the arguments, pose the problem, run the method, report."""

from collections.abc import Callable, Iterable
from typing import Any

from lampsim._support.checks import (
    generator,
    listing,
    number_between,
    one_of,
    whole_number,
    without_warnings,
)
from lampsim._support.parallel import checked_jobs
from lampsim._support.types import Seed
from lampsim.errors import ArgumentError
from lampsim.learn._absorbing import warn_if_paths_end
from lampsim.learn._method import Method, Settings
from lampsim.learn._problem import Problem, pose
from lampsim.learn._report import fit_lamp
from lampsim.learn._result import Fit, warn_if_unidentified
from lampsim.learn._weight_rules import FamilyWeights
from lampsim.learn.events._threads import threads
from lampsim.learn.methods._registry import METHODS
from lampsim.learn.variants._covariates import fit_with_covariates
from lampsim.learn.variants._family import fit_family
from lampsim.learn.variants._independent import fit_independent
from lampsim.learn.variants._signed import fit_signed
from lampsim.process._covariates import CovariateLAMP
from lampsim.process._models import GLAMP, require_model
from lampsim.sequences._sequences import as_sequences


def fit(
    data: Any,
    order: int | None = None,
    method: str = "water-filling",
    f: Iterable[int] | str | None = None,
    skip: int = 1,
    *,
    rng: Seed = None,
    n_jobs: int | None = None,
    lags: Iterable[int] | None = None,
    absorbing: Any = None,
    signed: bool = False,
    covariates: Iterable[Any] | None = None,
    family: str | None = None,
    fixed_w: Any = None,
    fixed_P: Any = None,
    start: GLAMP | CovariateLAMP | Fit | None = None,
    rounds: float | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    n_starts: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a LAMP or a GLAMP.

    Use the default, maximum likelihood, to estimate and test when each state is seen many times.
    Use "predictive" to predict new data, and whenever there are many states or rare ones.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        The training data.
    order : int
        The number k of lags. `lags`, `fixed_w` or `start` can stand in for it. With 0 the states
        are independent, and the model is a LAMP whose rows are equal.
    method : str
        "water-filling": the paper's alternating Newton steps, run to the maximum likelihood.
        "predictive": smoothed, so that every state has a positive probability; it chooses its
        own settings from the training data. "paper": the authors' start, smoothing and `rounds`.
        "em" and "projected-gradient": other ways to the maximum. "moments": a closed form.
    f : list of int or str, optional
        Fit a GLAMP in which each lag uses this matrix. "per-lag" gives each lag its own (MTDg);
        "first-vs-rest" gives one to the shortest lag and one to the others.
    skip : int
        This many states at the start of each sequence are history only.
    rng : int or numpy.random.Generator, optional
        For the random starts. The default is a fixed seed, so that a fit repeats.
    n_jobs : int, optional
        Threads to share the work among. The result does not depend on it.
    lags : list of int, optional
        Give weight to these lags only.
    absorbing : label or list of labels, optional
        States at which a path ends. Their rows stay put, repeats of them in the data are dropped,
        and `bootstrap` and the tests simulate paths that end. A longer lag can still reach back
        past such a state, so ask the model with `hitting_probabilities` and ``sample_until``.
    signed : bool
        Let weights be negative, as Raftery does, so long as no history gives a state a negative
        probability. The result has `signed_w` and `signed_P`, and its model is the equal GLAMP.
    covariates : list, optional
        The names of those covariates of `data` to use; the default is all. With any, the result is
        a `CovariateFit`.
    family : {"geometric", "power_law", "log_normal", "double_pareto"}, optional
        Take w from this family of `lampsim.lags`, and learn its shape.
    fixed_w : array_like, LagLaw or model, optional
        Hold the weights fixed.
    fixed_P : matrix, list of matrices or model, optional
        Hold the matrices fixed. Without labels, their rows follow the states of `data`.
    start : model or Fit, optional
        Climb from here, and from nowhere else.
    rounds : float, optional
        For "paper": 0 keeps the initial weights, 0.5 fits w only, and the default 1.5 fits w, then
        the rows, then w.
    tol : float
        The KKT residual at which to stop.
    max_iter : int, optional
        The most updates from a start.
    n_starts : int, optional
        The default is 12 for small data, down to 2 for large.
    progress : bool, optional
        Show a bar. By default one appears after two seconds, in a terminal or a notebook.

    Returns
    -------
    Fit

    Warns
    -----
    ConvergenceWarning
        If the method stopped short of its goal. "paper" stops where it is told, and does not warn.
    IdentifiabilityWarning
        If the data cannot identify w.
    DataWarning
        If the paths look as if they end, and `absorbing` is not given. An empty list says no.

    Examples
    --------
    >>> truth = ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]])
    >>> fit = ls.fit(truth.sample(100_000, rng=0), order=2)
    >>> fit.model.w.round(1), fit.converged
    (array([0.7, 0.3]), True)
    """
    fitter = METHODS[one_of(method, "method", METHODS)]
    model: Any = getattr(start, "model", start)
    lamp = None if model is None else require_model(getattr(model, "lamp", model))
    method_options: dict[str, Any] = {
        "family": family,
        "fixed_w": fixed_w,
        "fixed_P": fixed_P,
        "start": model,
        "rounds": rounds,
        "max_iter": max_iter,
        "n_starts": n_starts,
    }
    _refuse_foreign_options(fitter, method_options)
    settings = Settings(
        tol=number_between(tol, "tol", 0),
        max_iter=fitter.max_iter if max_iter is None else whole_number(max_iter, "max_iter", 1),
        n_starts=None if n_starts is None else whole_number(n_starts, "n_starts", 1),
        start=model,
        rounds=rounds,
        rng=generator(0 if rng is None else rng),
        n_jobs=checked_jobs(n_jobs),
        progress=progress,
    )
    problem = pose(
        as_sequences(data),
        order,
        lags=lags,
        f=f,
        skip=skip,
        family=family,
        fixed_w=fixed_w,
        fixed_P=fixed_P,
        start=lamp,
        absorbing=absorbing,
        signed=bool(signed),
        covariates=covariates,
    )
    if model is not None and not problem.covariates:
        require_model(model)
    if absorbing is None:
        warn_if_paths_end(problem.data, problem.order)

    options_to_refit = method_options | {
        "order": problem.order,
        "method": method,
        "f": problem.f if problem.order else None,
        "signed": problem.signed,
        "covariates": problem.covariates,
        "skip": skip,
        "tol": tol,
        "lags": None if lags is None else problem.lags,
        "absorbing": [problem.data.states[code] for code in problem.absorbing],
    }
    with threads(settings.n_jobs):
        result = _variant(problem)(problem, fitter, settings, options_to_refit)
    warn_if_unidentified(result)
    return result


def quiet_fit(data: Any, **options: Any) -> Fit:
    """Fit as one of many, whose caller sums up what would have been warnings."""
    with without_warnings():
        return fit(data, progress=False, **options)


def _variant(problem: Problem) -> Callable[[Problem, Method, Settings, dict[str, Any]], Fit]:
    """Return the function that fits this kind of model."""
    if problem.covariates:
        return fit_with_covariates
    if problem.order == 0:
        return fit_independent
    if isinstance(problem.rule, FamilyWeights):
        return fit_family
    return fit_signed if problem.signed else fit_lamp


def _refuse_foreign_options(method: Method, given: dict[str, Any]) -> None:
    for option, value in given.items():
        if value is not None and option not in method.options:
            takers = [other.name for other in METHODS.values() if option in other.options]
            raise ArgumentError(
                f"method={method.name!r} takes no {option}; it is for {listing(takers)}."
            )
