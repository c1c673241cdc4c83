"""Fitting an additive model: run a method on a problem, and report what it found.

Three cases do more than run the method.

*Order 0* has a closed form. With c(y) scored events at the state y, and N in all, the likeliest law
is p(y) = c(y) / N. A method that smooths adds a quarter to each count.

*A family of weights* adds local maxima to those of the likelihood: a climb may be unable to reach
good weights without passing through bad ones, and a knee beyond the last lag has no slope. So where
free weights are cheap to fit, one more climb starts from the member of the family nearest to them.

*Negative weights* have a search of their own, in ``signed/``.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from lampsim._support import html
from lampsim._support.checks import listing, warn, without_warnings
from lampsim._support.types import FloatArray
from lampsim._support.values import read_only
from lampsim.errors import ConvergenceWarning, IdentifiabilityWarning, TooLargeError
from lampsim.learn._counting import count_parameters, why_unidentified
from lampsim.learn._derivatives import TableLinearisation
from lampsim.learn._effects import DesignMatrix
from lampsim.learn._estimation import Estimation, Reported
from lampsim.learn._method import Method, Outcome, Settings
from lampsim.learn._options import METHODS
from lampsim.learn._problem import PSEUDOCOUNT, Problem, lags_and_covariates
from lampsim.learn._weight_rules import FamilyWeights, FreeWeights
from lampsim.learn.events._point import Point
from lampsim.learn.events._threads import threads
from lampsim.learn.signed._fit import signed_outcome
from lampsim.process._lag_law import short_text
from lampsim.process._models import heat_tables, html_parts
from lampsim.sequences._sequences import Sequences

if TYPE_CHECKING:
    import pandas as pd

UNIDENTIFIED = "The data cannot identify w"

_MOST_LISTED_ENTRIES = 2500
_MOST_FREE_SLOTS, _MOST_FREE_LAGS = 2_000_000, 100
_ROUGH_TOL, _ROUGH_UPDATES = 1e-4, 50  # the free fit is only a start


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AdditiveEstimation(Estimation):
    """A fit of a LAMP or a GLAMP, of any order, with or without covariates."""

    design: DesignMatrix | None = None  # made at once only for covariates

    def refit(self, data: Sequences, *, afresh: bool = False) -> "AdditiveEstimation":
        problem = self.problem.spec.pose(data)
        if not afresh:
            return self.climbed_on(problem)
        with without_warnings():
            return self.solve(problem, Settings.of(problem.spec))

    def solve(self, problem: Problem, settings: Settings) -> "AdditiveEstimation":
        """Fit another problem of this kind."""
        return solved(problem, settings)

    def climbed_on(self, problem: Problem) -> "AdditiveEstimation":
        """Solve a problem of the same spec, from this model if the method can take a start."""
        settings = Settings.of(problem.spec, n_jobs=1)  # it is the replicates that are shared out
        if "start" in self.method.options:
            settings = replace(settings, start=self.model)
            if problem.data.weights_are_counts:  # so many that the start may be within tol
                settings = replace(settings, tol=min(settings.tol, 0.01 / math.sqrt(self.n_events)))
        with without_warnings():
            return self.solve(problem, settings)

    def parameters(self, like: Any = None) -> Reported:
        """Return the effects if there are covariates; else w, and any small matrices."""
        spec, states = self.problem.spec, self.model.states
        if spec.covariates:
            return self._design().reported(self.model, (like or self)._design())
        if not spec.order:
            law = self.model.P[self.problem.is_absorbing.argmin()][:_MOST_LISTED_ENTRIES]
            return Reported([f"p[{y}]" for y in states[: len(law)]], law)
        lags, form = np.sort(spec.lags), self.signed or self.model
        names, values = [f"w[lag {lag}]" for lag in lags], form.w[lags - 1]
        matrices = [form.P] if spec.signed else self.model.matrices
        if len(matrices) * len(states) ** 2 <= _MOST_LISTED_ENTRIES:
            for number, matrix in enumerate(matrices):
                P = "P" if len(matrices) == 1 else f"P{number}"
                names += [f"{P}[{x}, {y}]" for x in states for y in states]
                values = np.append(values, matrix.toarray())
        is_unbounded = (np.arange(len(names)) < len(lags)) & spec.signed
        return Reported(
            names, values, np.where(is_unbounded, -np.inf, 0), np.where(is_unbounded, np.inf, 1)
        )

    def linearised(self) -> TableLinearisation:
        problem = self.problem.without_caches()
        if self.signed is not None:
            return TableLinearisation.of_signed(problem, self.signed)
        design = self._design() if problem.spec.covariates else None
        return TableLinearisation.of_model(problem, self.model, design)

    @property
    def lag_weights(self) -> FloatArray:
        return lags_and_covariates(self.model)[0].w[: self.problem.spec.order]

    @property
    def why_no_weights(self) -> str:
        if not self.problem.spec.covariates:
            return ""
        return (
            "With covariates, weight can move between the sources without changing the process, so "
            "the weights and matrices mean nothing one by one. Use effects(); summary() has the "
            "errors of the effects, and a bootstrap has effects_interval."
        )

    def effects(self, reference: Any = None) -> "pd.DataFrame":
        self.refuse_unless_it_can("effects")
        return self._design().frame(self.model, reference)

    def headline(self) -> str:
        spec = self.problem.spec
        if spec.covariates:
            return f"order={spec.order}, covariates=({listing(spec.covariates)})"
        if self.signed is not None:
            return f"signed_w=[{listing(self.signed.w.round(4).tolist(), 8)}]"
        return f"w={short_text(self.model.lag_law)}"

    def html_parts(self) -> list[Markup]:
        if self.problem.spec.covariates:
            return [self._design().html_table(self.model)]
        if self.signed is None:
            return html_parts(self.model)
        w = self.signed.w
        weights = ([lag, f"{w[lag - 1]:.4f}"] for lag in np.flatnonzero(w) + 1)
        bars = html.table(["lag", "weight"], weights, "signed w")
        return [bars, *heat_tables([self.signed.P], self.model.states)]

    def _design(self) -> DesignMatrix:
        return self.design or DesignMatrix.of(self.problem.without_caches())


def solved(problem: Problem, settings: Settings) -> AdditiveEstimation:
    """Fit a problem by the method of its spec."""
    spec, method = problem.spec, METHODS[problem.spec.method]
    with threads(settings.n_jobs):
        if problem.is_independent and not spec.sums_gaps:
            outcome = _independent_outcome(problem, method)
        elif isinstance(spec.rule, FamilyWeights):
            outcome = _family_outcome(problem, method, settings)
        elif spec.signed:
            outcome = signed_outcome(problem, method, settings)
        else:
            outcome = method.run(problem, settings)
        return reported(problem, outcome, settings)


def quietly_solved(problem: Problem, settings: Settings | None = None) -> AdditiveEstimation:
    """Fit as one of many, whose caller sums up what would have been warnings."""
    with without_warnings():
        return solved(problem, settings or Settings.of(problem.spec))


def _independent_outcome(problem: Problem, method: Method) -> Outcome:
    table = problem.table
    counts = table.target_counts + PSEUDOCOUNT * method.is_smoothed
    law = counts / counts.sum()
    point = problem.point(np.ones(1), law[table.columns])
    return Outcome(
        model=problem.independent_model(law),
        point=point,
        trace=np.array([point.log_likelihood]),
        converged=True,
        notes=("Order 0: the states are independent, so the model is a LAMP with equal rows.",),
        n_params=int(np.count_nonzero(law)) - 1,
    )


def _family_outcome(problem: Problem, method: Method, settings: Settings) -> Outcome:
    """Return the better of the method's own climbs, and of one from the free weights."""
    outcome, table, spec = method.run(problem, settings), problem.table, problem.spec
    is_cheap = table.n_slots <= _MOST_FREE_SLOTS and 1 < len(spec.lags) <= _MOST_FREE_LAGS
    if method.maximises_likelihood and settings.start is None and is_cheap:
        rough = replace(settings, tol=_ROUGH_TOL, max_iter=min(settings.max_iter, _ROUGH_UPDATES))
        free = method.run(problem.with_spec(replace(spec, rule=FreeWeights(spec.lags))), rough)
        other = method.run(problem, replace(settings, start=free.model))
        if other.point.log_likelihood > outcome.point.log_likelihood + settings.tol * table.total:
            return other
    return outcome


def reported(problem: Problem, outcome: Outcome, settings: Settings) -> AdditiveEstimation:
    """Count the parameters, write the notes, and warn if the method fell short."""
    spec, point, notes = problem.spec, outcome.point, list(outcome.notes)
    is_counted = outcome.nominal_n_params is None
    n_params = outcome.n_params if is_counted else outcome.nominal_n_params
    if n_params is None:
        n_params = count_parameters(problem, point)
    if not METHODS[spec.method].stops_when_told:
        if not outcome.converged:
            n_updates = len(outcome.trace) - 1
            notes.append(f"Not converged after {n_updates} updates.")
            cure = "Raise max_iter" if n_updates >= settings.max_iter else "It stalled; raise tol"
            warn(f"The fit has not converged: {outcome.shortfall}. {cure}.", ConvergenceWarning)
        count = n_params if is_counted else None
        if not spec.covariates and (reason := why_unidentified(problem, point, count)):
            notes.append(f"{UNIDENTIFIED}: {reason}.")
    if never_left := _never_left(problem):
        notes.append(
            f"Never left in the data, so their rows hold {outcome.default_row}: "
            f"{listing(never_left)}."
        )
    design = DesignMatrix.of(problem) if spec.covariates else None
    if design is not None:
        notes += design.notes
    if design is not None and design.confounded:
        notes.append(
            f"The data cannot tell some effects of {listing(design.confounded)} from those of "
            "other sources, so effects() leaves them out. Drop a covariate, or merge levels."
        )
        warn(notes[-1], IdentifiabilityWarning)
        assert isinstance(point, Point)
        with suppress(TooLargeError):  # the count then stays, as an upper bound
            n_params = min(n_params, TableLinearisation.at(problem, point).rank())
    return AdditiveEstimation(
        problem=problem.without_caches(),
        model=outcome.model,
        log_likelihood=point.log_likelihood,
        converged=bool(outcome.converged),
        kkt_residual=outcome.kkt_residual or problem.residual(point),
        trace=read_only(outcome.trace),
        n_params=n_params,
        n_events=problem.shards.total,
        never_left=never_left,
        notes=tuple(notes),
        signed=outcome.signed,
        design=design,
    )


def _never_left(problem: Problem) -> tuple[Any, ...]:
    """Return the states with a row that had to be made up."""
    spec, states = problem.spec, problem.data.states
    if spec.fixed_matrices is not None or not spec.order:
        return ()
    shape = spec.f.max() + 1, len(states)
    is_left = problem.shards.is_left[: math.prod(shape)].reshape(shape).all(axis=0)
    return tuple(states[code] for code in np.flatnonzero(~is_left & ~problem.is_absorbing))
