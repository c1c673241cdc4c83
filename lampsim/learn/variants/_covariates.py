"""Fits with covariates; ``process/covariates/_model.py`` has the formula.

A covariate is one more source in the event table, with a weight and a matrix of its own, so the
ordinary methods fit it. This module puts the model on that table and takes it off again.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup
from scipy import sparse

from lampsim._support import html
from lampsim._support.checks import listing, refuse_beyond_memory, warn
from lampsim._support.types import FloatArray
from lampsim.errors import (
    ArgumentError,
    DataWarning,
    HypothesisError,
    IdentifiabilityWarning,
    TooLargeError,
)
from lampsim.learn._absorbing import with_absorbing_rows
from lampsim.learn._method import Method, Settings
from lampsim.learn._problem import Problem, matrices_of_start
from lampsim.learn._report import reported
from lampsim.learn._result import Fit, Rows
from lampsim.learn._weight_rules import FreeWeights
from lampsim.learn.events._building import Source
from lampsim.learn.events._point import Point
from lampsim.learn.events._table import EventTable
from lampsim.learn.inference._information import StandardErrors, jacobian_rank
from lampsim.learn.variants._effects import Contrast, Design
from lampsim.process._covariates import CovariateLAMP
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import LAMP
from lampsim.sequences._targets import target_weights

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 12
_WHY_NO_WEIGHTS = (
    "With covariates, weight can move between the sources without changing the process, so the "
    "weights and matrices mean nothing one by one."
)


class CovariateProblem(Problem):
    """A problem whose table has a source for each lag, and then one for each covariate."""

    @classmethod
    def of(cls, problem: Problem) -> "CovariateProblem":
        lags, f = (problem.lags, problem.f) if problem.order else (problem.lags[:0], problem.f[:0])
        rule = FreeWeights(1 + np.arange(len(lags) + len(problem.covariates)))
        data, order, skip = problem.data, problem.order, problem.skip
        return cls(
            data, order, lags, f, skip, rule, None, problem.absorbing, covariates=problem.covariates
        )

    @cached_property
    def table(self) -> EventTable:
        columns = (self.data.covariates[name] for name in self.covariates)
        extra = [Source(column.codes, len(column.levels)) for column in columns]
        return EventTable.of(self.data, self.lags, self.f, self.skip, extra)

    def model_at(self, point: Point) -> Any:
        table, k = self.table, len(self.lags)
        stack, covariates = table.stack(point.values), {}
        for name, weight, rows in zip(
            self.covariates,
            point.w[k:],
            table.rows_of_matrices[-len(self.covariates) :],
            strict=True,
        ):
            laws = stack[rows].toarray()
            laws[~laws.any(axis=1)] = self.background
            levels = self.data.covariates[name].levels
            covariates[name] = min(weight, 1.0), dict(zip(levels, laws, strict=True))
        if not k:  # the lamp has no weight, and is only a place-holder
            return CovariateLAMP(self._independent_lamp(), covariates)
        lags_alone = Problem(
            self.data,
            self.order,
            self.lags,
            self.f,
            self.skip,
            FreeWeights(self.lags),
            None,
            self.absorbing,
        )
        w = point.w[:k] / point.w[:k].sum() if point.w[:k].sum() > 1e-200 else np.full(k, 1 / k)
        matrices = table.matrices(point.values, self.background)
        return CovariateLAMP(lags_alone.model(w, np.empty(0), matrices), covariates)

    def parameters_of(self, model: Any) -> tuple[FloatArray, FloatArray]:
        table, k = self.table, len(self.lags)
        if not isinstance(model, CovariateLAMP) or set(model.covariates) != set(self.covariates):
            raise ArgumentError(f"start must have the covariates {listing(self.covariates)}.")
        n_square = table.n_matrices - len(self.covariates)
        values = table.values_of(matrices_of_start(model.lamp, n_square) if k else ())
        weights = []
        for name, rows in zip(self.covariates, table.rows_of_matrices[n_square:], strict=True):
            weight, laws = model.covariates[name]
            levels = self.data.covariates[name].levels
            known = np.array([laws.get(level, self.background) for level in levels])
            own = (rows.start <= table.rows) & (table.rows < rows.stop)
            values[own] = known[table.rows[own] - rows.start, table.columns[own]]
            weights.append(weight)
        w = max(1 - sum(weights), 0) * model.lamp.lag_law.pmf(self.lags)
        return np.append(w, weights), table.normalise(values)

    def _independent_lamp(self) -> LAMP:
        identity = TransitionMatrix(sparse.eye_array(self.data.n_states))
        P = identity.smoothed(1, self.background)
        P = with_absorbing_rows(P, self.is_absorbing) if self.absorbing else P
        return LAMP([1], P, self.data.states)


@dataclass(frozen=True, eq=False, repr=False)
class CovariateFit(Fit):
    """The result of `fit` for data with covariates. It is a `Fit` of a `CovariateLAMP`.

    The data do not identify its weights, so it reports `effects`, and `summary` gives their errors.

    Examples
    --------
    >>> data = ls.Sequences([list("aaaba"), list("abbab")], covariates={"site": ["north", "south"]})
    >>> ls.fit(data, 0).model
    CovariateLAMP(order=1, covariates=('site'), n_states=2, states=('a', 'b'))
    """

    model: Any
    _design: Design = field(repr=False)

    def effects(self, reference: Mapping[Any, Any] | None = None) -> "pd.DataFrame":
        """Tabulate what each lag and each covariate adds to the probability of each next state.

        Parameters
        ----------
        reference : mapping, optional
            For a covariate's name, or for "lag 1" and so on, the level against which the others
            are measured. The default is the first that occurs.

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
        import pandas as pd

        contrasts = self._design.contrasts(reference)
        names = ["source", "level", "reference"]
        index = pd.MultiIndex.from_tuples(map(self._design.labels, contrasts), names=names)
        columns = pd.Index(self.model.states, tupleize_cols=False)
        return pd.DataFrame(self._design.effects(self.model, contrasts), index, columns)

    @property
    def signed_w(self) -> FloatArray:
        """Not available: see `effects`."""
        raise AttributeError(f"{_WHY_NO_WEIGHTS} Use effects().")

    @property
    def signed_P(self) -> TransitionMatrix:
        """Not available: see `effects`."""
        raise AttributeError(f"{_WHY_NO_WEIGHTS} Use effects().")

    def _errors(self) -> StandardErrors:
        raise HypothesisError(f"{_WHY_NO_WEIGHTS} summary() has the errors of the effects.")

    def _rows(self) -> Rows:
        contrasts = self._design.contrasts()
        names = [
            f"{source}: {level} vs {reference}, on {state}"
            for source, level, reference in map(self._design.labels, contrasts)
            for state in self.model.states
        ]
        return Rows(names, self._design.effects(self.model, contrasts).ravel(), -1, 1)

    def _errors_of_rows(self) -> FloatArray:
        self._require_maximum()
        problem = self._problem.without_caches()
        w, values = problem.parameters_of(self.model)
        point = Point(problem.table, w, values, np.zeros(len(values)))
        return self._design.errors(point, self._design.contrasts())

    def _weights_text(self) -> str:
        return f"order={self.order}, covariates=({listing(self._problem.covariates)})"

    def _html_parts(self) -> list[Markup]:
        contrasts = self._design.contrasts()
        shown = contrasts[-_MOST_SHOWN:]  # the covariates come last
        effects = self._design.effects(self.model, shown)[:, :_MOST_SHOWN]
        rows = (
            [*map(html.label, self._design.labels(contrast)), *(f"{x:+.3f}" for x in row)]
            for contrast, row in zip(shown, effects, strict=True)
        )
        header = ["source", "level", "against", *map(html.label, self.model.states[:_MOST_SHOWN])]
        is_cut = max(len(contrasts), self.model.n_states) > _MOST_SHOWN
        return [html.table(header, rows, "effects on the next state" + " (in part)" * is_cut)]


def fit_with_covariates(
    problem: Problem, method: Method, settings: Settings, options: dict[str, Any]
) -> Fit:
    """Run an ordinary method on the table that has the covariates as sources."""
    if not method.maximises_likelihood:
        raise ArgumentError(
            f"Covariates need maximum likelihood, not method={method.name!r}. Use the default "
            "method, or leave the covariates out."
        )
    _check_levels(problem)
    problem = CovariateProblem.of(problem)
    outcome = method.run(problem, settings)
    fit, design = reported(problem, method, outcome, settings, options), Design.of(problem)
    notes, n_params = [*fit.notes, *design.notes], fit.n_params
    if design.confounded:
        notes.append(
            f"The data cannot tell some effects of {listing(design.confounded)} from those of "
            "other sources, so effects() leaves them out. Drop a covariate, or merge levels."
        )
        warn(notes[-1], IdentifiabilityWarning)
        assert isinstance(outcome.point, Point)
        with suppress(TooLargeError):  # the count then stays, as an upper bound
            n_params = min(n_params, jacobian_rank(outcome.point))
    return CovariateFit(**vars(replace(fit, notes=tuple(notes), n_params=n_params)), _design=design)


def effects_like(fit: Fit, other: Fit) -> FloatArray:
    """Return the effects of ``fit`` in the rows of ``other.effects()``; NaN if not identified."""
    assert isinstance(fit, CovariateFit)
    assert isinstance(other, CovariateFit)
    contrasts: list[Contrast] = other._design.contrasts()
    effects = fit._design.effects(fit.model, contrasts)
    effects[[not fit._design.identifies(contrast) for contrast in contrasts]] = np.nan
    return effects


def _check_levels(problem: Problem) -> None:
    data = problem.data
    for name in problem.covariates:
        n_levels = len(data.covariates[name].levels)
        what = f"The table of the covariate {name!r}, which has {n_levels:,} levels,"
        refuse_beyond_memory(40 * n_levels * data.n_states, what, "Merge levels.")
        n_events = np.ceil(target_weights(data, 0)).sum()
        if n_levels > max(n_events / 2, 10):
            warn(
                f"The covariate {name!r} has {n_levels:,} levels in {n_events:,.0f} events, so the "
                "fit will memorise them. Covariates are categorical: cut numbers into bands first.",
                DataWarning,
            )
