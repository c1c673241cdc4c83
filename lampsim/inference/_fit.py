"""`fit`, and the `Fit` that it returns: one face for an `Estimation` of any kind."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from lampsim._support import html
from lampsim._support.checks import number_between, warn
from lampsim._support.types import FloatArray, Seed
from lampsim.errors import ArgumentError, HypothesisError, IdentifiabilityWarning, LampsimError
from lampsim.inference._check import ModelCheck, check
from lampsim.inference._errors import (
    Criteria,
    StandardErrors,
    criteria_of,
    doubt_criteria,
    errors_of,
    laid_out,
    summary_table,
)
from lampsim.inference._old_pickles import migrated
from lampsim.inference._replicates import Replication
from lampsim.inference.certificate._certify import Certificate, certify
from lampsim.learn._additive import UNIDENTIFIED
from lampsim.learn._arguments import checked_spec
from lampsim.learn._estimation import Estimation
from lampsim.learn._kinds import estimate
from lampsim.learn._method import Settings
from lampsim.learn._options import PREDICTOR, refuse_conflicts
from lampsim.learn.predictor._result import PredictorFit
from lampsim.process._matrix import TransitionMatrix
from lampsim.sequences._sequences import as_sequences

if TYPE_CHECKING:
    import pandas as pd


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
    numeric: Iterable[Any] | None = None,
    gaps: str = "split",
    family: str | None = None,
    fixed_w: Any = None,
    fixed_P: Any = None,
    start: Any = None,
    rounds: float | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    n_starts: int | None = None,
    progress: bool | None = None,
) -> "Fit":
    """Fit a LAMP or a GLAMP.

    Use the default, maximum likelihood, to estimate and test when each state is seen many times.
    Use "predictive" to predict new data, and whenever there are many states or rare ones.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        The training data. Survey weights and clusters are given to `Sequences`.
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
        States at which a path ends. They become the model's `ends`, and repeats of them in the
        data are dropped.
    signed : bool
        Let weights be negative, as Raftery does, so long as no history gives a state a negative
        probability. The result has `signed_w` and `signed_P`, and its model is the equal GLAMP.
    covariates : list, optional
        The names of those covariates of `data` to use; the default is all. With any, the result is
        a `CovariateFit`.
    numeric : list, optional
        The names of those covariates that are numbers, not levels. Together they make one more
        term, whose law is a multinomial logit, and the method is "em".
    gaps : {"split", "sum"}
        With "split", a sequence starts afresh after a missing value. With "sum", the missing
        states are summed over, as in `LAMP.log_likelihood`, and the method is "em".
    family : {"geometric", "power_law", "log_normal", "double_pareto"}, optional
        Take w from this family of `lampsim.lags`, and learn its shape.
    fixed_w : array_like, LagLaw, model or Fit, optional
        Hold the weights fixed. With covariates, they divide the share that the lags have.
    fixed_P : matrix, list of matrices, model or Fit, optional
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
    data = as_sequences(data)
    spec = checked_spec(
        data,
        order,
        method,
        f,
        skip,
        lags=lags,
        absorbing=absorbing,
        signed=signed,
        covariates=covariates,
        numeric=numeric,
        gaps=gaps,
        family=family,
        fixed_w=fixed_w,
        fixed_P=fixed_P,
        start=start,
        rounds=rounds,
        tol=tol,
        max_iter=max_iter,
        n_starts=n_starts,
    )
    estimation = estimate(spec.pose(data), Settings.of(spec, rng, n_jobs, progress))
    warn_if_unidentified(estimation)
    return fit_of(estimation)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, and how the fit went; the result of `fit`.

    Attributes
    ----------
    model : LAMP, GLAMP or another kind of model
        An ordinary model.
    method : str
        The method that found it.
    log_likelihood : float
        That of `model` on the training data, in nats. Survey weights are scaled to a mean of 1
        over the scored events.
    converged : bool
        Whether `kkt_residual` is within the tolerance. For "predictive", whether the held-out
        score had stopped rising; "moments" has nothing to converge, and says True.
    kkt_residual : float
        The most that w alone, plus each row alone, could still gain, in nats an event. It is 0
        exactly where the Karush-Kuhn-Tucker conditions hold.
    trace : ndarray
        The log-likelihood at the start and after each update.
    n_params : int
        Free parameters. Estimates of 0, and moves that change nothing, do not count.
    n_events : float
        The number of scored events, with their weights.
    skip : int
        How many states of each sequence were history only.
    never_left : tuple of labels
        States that no event draws on, apart from absorbing ones. Their rows hold the states'
        overall frequencies, with a quarter added to each count; "predictive" gives its base law.
    notes : tuple of str
        What else is worth knowing.

    Examples
    --------
    >>> fit = ls.fit("ababc", 1)
    >>> fit.never_left, fit.model.P["abc".index("c")]
    (('c',), array([0.39130435, 0.39130435, 0.2173913 ]))
    """

    model: Any
    method: str
    log_likelihood: float
    converged: bool
    kkt_residual: float
    trace: FloatArray
    n_params: int
    n_events: float
    skip: int
    never_left: tuple[Any, ...]
    notes: tuple[str, ...]
    _estimation: Estimation = field(repr=False)

    @property
    def order(self) -> int:
        """The order that was asked for. It is that of `model`, unless it is 0."""
        return self._estimation.problem.spec.order

    @property
    def signed_w(self) -> FloatArray:
        """The weights in Raftery's form, which ``signed=True`` lets be negative; else `model.w`."""
        return self._in_rafterys_form().w

    @property
    def signed_P(self) -> TransitionMatrix:
        """The matrix that goes with `signed_w`. Without a negative weight, it is `model.P`."""
        return self._in_rafterys_form().P

    @property
    def n_iter(self) -> int:
        """The number of updates."""
        return len(self.trace) - 1

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better. It allows for survey weights and clusters."""
        doubt_criteria(self._estimation.problem)
        return self._criteria.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion; lower is better. It allows for survey weights and clusters."""
        doubt_criteria(self._estimation.problem)
        return self._criteria.bic

    def standard_errors(self, kind: str | None = None) -> StandardErrors:
        """Return the standard errors of w and P.

        Parameters
        ----------
        kind : {"model", "sandwich"}, optional
            "model" trusts that every subject follows the model, and inverts the observed
            information. "sandwich" assumes only that subjects, or clusters, are independent, and
            needs many of them. It is the default if the data have survey weights or clusters.

        Returns
        -------
        StandardErrors

        Raises
        ------
        HypothesisError
            If the fit is not a maximum of the likelihood. `bootstrap` serves any method.

        Examples
        --------
        >>> path = ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]]).sample(10_000, rng=0)
        >>> ls.fit(path, 2).standard_errors().w.round(2).tolist()
        [0.02, 0.02]
        """
        if reason := self._estimation.why_no_weights:
            raise HypothesisError(reason)
        errors = laid_out(self._estimation.problem, errors_of(self._estimation, kind).values)
        if np.isinf(errors.w.filled(0)).any():
            warn(f"{UNIDENTIFIED}: its standard error is infinite.", IdentifiabilityWarning)
        return errors

    def summary(self, level: float = 0.95, *, kind: str | None = None) -> "pd.DataFrame":
        """Tabulate the estimates, with standard errors and intervals where those hold.

        Parameters
        ----------
        level : float
            The coverage of the intervals. They are normal; for sandwich errors, Student's.
        kind : {"model", "sandwich"}, optional
            As for `standard_errors`.

        Returns
        -------
        DataFrame
            A row for each fitted lag and, up to 2,500 of them, each entry of P; with covariates,
            for each of the `effects`. The column "note" says why an error is missing.

        Examples
        --------
        >>> ls.fit("aaab" * 100, 1).summary().round(2).iloc[1:3, :4]
                   estimate  stderr  lower  upper
        parameter
        P[a, a]        0.67    0.03   0.61   0.72
        P[a, b]        0.33    0.03   0.28   0.39
        """
        return summary_table(self._estimation, number_between(level, "level", 0, 1), kind)

    def effects(self, reference: Mapping[Any, Any] | None = None) -> "pd.DataFrame":
        """Tabulate what each lag and each covariate adds to the probability of each next state.

        Parameters
        ----------
        reference : mapping, optional
            For a covariate's name, or for "lag 1" and so on, the level against which the others
            are measured. The default is the first that occurs. A numeric covariate has one row, for
            its upper quartile, by default against its lower; other numbers are at their medians.

        Returns
        -------
        DataFrame
            A row for each source and level, and a column for each next state. An entry is the
            change in that state's probability when the source goes from the reference to the
            level, and all else stays. Effects that the data cannot identify are left out.

        Examples
        --------
        >>> paths = [list("aaaba"), list("abbab")]
        >>> ls.fit(ls.Sequences(paths, covariates={"site": ["north", "south"]}), 0).effects()
                                  a    b
        source level reference
        site   south north     -0.5  0.5
        """
        return self._estimation.effects(reference)

    def check(
        self,
        n_replicates: int = 199,
        *,
        max_lag: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> ModelCheck:
        """Test for dependence that the model lacks: on one lag, or on an interaction of lags.

        Parameters
        ----------
        n_replicates, rng, n_jobs, progress
            As for `bootstrap`.
        max_lag : int, optional
            The longest lag to try. The default is 5 beyond the order.

        Returns
        -------
        ModelCheck

        Raises
        ------
        HypothesisError
            If the fit is not a maximum of the likelihood.

        Examples
        --------
        >>> ls.fit("aabb" * 100, 1).check(19, rng=0).p_value
        0.05
        """
        return check(self._estimation, max_lag, Replication.of(n_replicates, rng, n_jobs, progress))

    def certify(
        self,
        tol: float = 0.01,
        *,
        max_seconds: float | None = 60,
        max_cells: int | None = None,
        progress: bool | None = None,
    ) -> Certificate:
        """Prove a bound on the global maximum of the likelihood, by branch and bound on w.

        Parameters
        ----------
        tol : float
            Stop when the best fit is within this many nats of the bound.
        max_seconds, max_cells : optional
            The budget, in time and in regions of w; None is no limit. If it runs out, the bound is
            still valid.
        progress : bool, optional
            As for `fit`.

        Returns
        -------
        Certificate
            With ``upper_bound``, ``gap``, and ``best``: this fit, or a better one.

        Raises
        ------
        HypothesisError
            If the fit is smoothed, signed or distributed, or has a family.

        Examples
        --------
        >>> ls.fit("abacabacabbacabacaabacabacabac", 2).certify().gap <= 0.01
        True
        """
        found = certify(self._estimation, tol, max_seconds, max_cells, progress)
        return replace(found, best=self if found.best is self._estimation else fit_of(found.best))

    @cached_property
    def _criteria(self) -> Criteria:
        return criteria_of(self._estimation)

    def _in_rafterys_form(self) -> Any:
        if reason := self._estimation.why_no_weights:
            raise AttributeError(reason)
        return self._estimation.signed or self.model

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "_estimation" in state else vars(fit_of(migrated(state))))

    def __repr__(self) -> str:
        opening = (
            f"Fit(method={self.method!r}, {self._estimation.headline()}, "
            f"log_likelihood={self.log_likelihood:.3f}, converged={self.converged})"
        )
        return "\n  ".join([opening, *self.notes])

    def _repr_html_(self) -> str:
        notes = (
            Markup('<div style="width:100%">{}</div>').format(html.text(n)) for n in self.notes
        )
        title = f"{type(self.model).__name__} of order {self.order}, fitted by {self.method}"
        facts = html.table([], facts_of(self), "fit")
        return html.card(title, facts, *self._estimation.html_parts(), *notes)


class CovariateFit(Fit):
    """The result of `fit` for data with covariates. It is a `Fit` of a `CovariateLAMP`.

    The data do not identify its weights, so it reports `effects`, and `summary` gives their errors.

    Examples
    --------
    >>> data = ls.Sequences([list("aaaba"), list("abbab")], covariates={"site": ["north", "south"]})
    >>> ls.fit(data, 0).model
    CovariateLAMP(order=1, covariates=('site'), n_states=2, states=('a', 'b'))
    """


def fit_of(estimation: Estimation) -> Fit:
    """Give an estimation its public face."""
    spec = estimation.problem.spec
    return (CovariateFit if spec.covariates else Fit)(
        model=estimation.model,
        method=spec.method,
        log_likelihood=estimation.log_likelihood,
        converged=estimation.converged,
        kkt_residual=estimation.kkt_residual,
        trace=estimation.trace,
        n_params=estimation.n_params,
        n_events=estimation.n_events,
        skip=spec.skip,
        never_left=estimation.never_left,
        notes=estimation.notes,
        _estimation=estimation,
    )


def estimation_of(fit: Any, name: str = "fit", operation: str = "") -> Estimation:
    """Return what is behind a user's fit, if the table of conflicts allows it the operation."""
    if isinstance(fit, PredictorFit):
        refuse_conflicts([operation], [PREDICTOR])
    if not isinstance(fit, Fit):
        raise ArgumentError(
            f"{name} must be the result of lampsim.fit, not a {type(fit).__name__}."
        )
    fit._estimation.refuse_unless_it_can(operation)
    return fit._estimation


def warn_if_unidentified(estimation: Estimation) -> None:
    """Repeat the note that the data cannot identify w, if there is one, as a warning."""
    for note in estimation.notes:
        if note.startswith(UNIDENTIFIED):
            warn(note, IdentifiabilityWarning)


def facts_of(fit: Fit) -> list[tuple[str, str]]:
    """Return the main figures of a fit, by name, as text."""
    try:
        aic, bic = (f"{value:.1f}" for value in fit._criteria)
    except LampsimError:
        aic = bic = "not available"
    return [
        ("log-likelihood", f"{fit.log_likelihood:.3f}"),
        ("events", f"{fit.n_events:,.10g}"),
        ("parameters", f"{fit.n_params:,}"),
        ("AIC", aic),
        ("BIC", bic),
        ("converged", f"{'yes' if fit.converged else 'no'}, after {fit.n_iter} updates"),
        ("KKT residual", f"{fit.kkt_residual:.1e}"),
    ]
