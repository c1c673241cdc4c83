"""One EM for classes and regimes, on the event table of their components.

The E-step divides the count of each distinct event among the components. Each component then takes
the step of ``optimise/_em.py`` on the table with its own counts, and the initial law π and the
matrix A are set in proportion to their expected counts, π ∂L/∂π and A ∂L/∂A. Classes have no A.
Shares that depend on covariates take one step of Newton's method instead. None of this lowers L.

By Fisher's identity, the gradient of L in a component's parameters is that of the component on its
own counts. So the KKT residual is the sum of the components', and of the gaps of π and A.

The expected counts take momentum as they do there. They also gain a tiny floor, since EM could
never lift a parameter from 0: a row that a component never uses is thus the pooled row. An
entry near that floor would take hundreds of steps to come back, so after scouting, a trial step
*lifts* it to near where its slope says that it belongs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.types import FloatArray
from lampsim.learn._logit import fit_logit, logit_laws, whitening
from lampsim.learn._problem import Problem
from lampsim.learn._weight_rules import FamilyWeights, softmax
from lampsim.learn.events._point import Point
from lampsim.learn.hidden._posterior import ClassEvidence, Posterior, RegimeEvidence
from lampsim.learn.hidden._spec import HiddenSpec
from lampsim.learn.optimise._em import ahead
from lampsim.learn.optimise._starts import start_for_fixed_matrices
from lampsim.process.hidden._models import MixtureLAMP, SwitchingLAMP
from lampsim.process.hidden._shares import ShareEffect, first_events

_PLAIN_STEPS = 10
_FLOOR = 1e-10  # of the weight of the lightest event, for each law
_LIFT = 0.5
_LEAST_SHARE = 1e-250


class Component(NamedTuple):
    """A `Point` without its table."""

    w: FloatArray
    values: FloatArray
    family_parameters: FloatArray


class HiddenParameters(NamedTuple):
    """A model in the form that EM moves. It is small enough to send between processes."""

    initial: FloatArray  # π; with covariates, the coefficients of the logit
    switching: FloatArray  # with no rows, for classes
    components: list[Component]

    def in_order(self, order: Any) -> "HiddenParameters":
        """Relabel the components."""
        switching = self.switching[order][:, order] if len(self.switching) else self.switching
        initial = self.initial[..., order]
        if initial.ndim == 2:
            initial = initial - initial[:, :1]
        components = [self.components[z] for z in order]
        return HiddenParameters(initial.copy(), switching.copy(), components)


class HiddenProblem:
    """A `HiddenSpec` with data, and the way between its parameters and models."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.spec, HiddenSpec)
        self.problem, self.spec, self.table = problem, problem.spec, problem.table
        self.size, data, table = self.spec.size, problem.data, problem.table
        self.evidence = (
            RegimeEvidence(problem, self.size) if self.spec.switches else ClassEvidence(problem)
        )
        self.design = None  # a row a subject: 1, and each column but a category's first
        if self.spec.regressors:
            firsts, columns = first_events(data), [np.ones((data.n_subjects, 1))]
            for each in self.spec.regressors:
                columns.append(each.columns(data.covariates, firsts)[:, bool(each.levels) :])
            self.design = np.hstack(columns)
            self.design_scales = np.where(self.design.any(axis=0), abs(self.design).max(axis=0), 1)
        self.pooled = table.normalise(table.pair_counts(np.ones(table.n_lags)))
        if not problem.learns_rows:
            self.pooled = start_for_fixed_matrices(problem).values
        self.floor = _FLOOR * table.lightest
        self.value_floors, self.zeros = self.floor * self.pooled, np.zeros(table.n_entries)

    @property
    def seconds_a_step(self) -> float:
        """A rough guess at the time of an iteration, from the sizes alone."""
        fixed = 2e-3 if isinstance(self.spec.rule, FamilyWeights) else 1e-4
        passes = 4 * self.table.n_slots + 20 * self.table.n_entries + self.evidence.work
        return self.size * (fixed + 1e-9 * passes + (0 if self.design is None else 3e-4))

    def component_of(self, model: Any) -> Component:
        w, values = self.problem.parameters_of(model)
        w, family_parameters = self.problem.rule.likeliest(w + _FLOOR**2)
        if self.problem.learns_rows:
            values = self.table.normalise(values + _FLOOR**2 * self.pooled)
        return Component(w, values, family_parameters)

    def parameters_of(self, model: Any) -> HiddenParameters:
        """Put a model on the table, just inside the boundary."""
        problem, components = self.problem, [self.component_of(each) for each in model.models]
        if self.spec.switches:
            initial, switching = (
                _law(each + _FLOOR**2) for each in (model.initial, model.switching)
            )
            return HiddenParameters(initial, switching, components)
        shares, no_rows = _law(model.shares + _LEAST_SHARE), np.empty((0, self.size))
        if self.design is None:
            return HiddenParameters(shares, no_rows, components)
        data, given = problem.data, model.share_effects
        logs = np.tile(np.log(shares), (data.n_subjects, 1))
        for name in given.keys() & data.covariates.keys():
            regressor, log_odds = ShareEffect.checked(name, given[name], self.size)
            logs += regressor.columns(data.covariates, first_events(data)) @ log_odds
        to_basis = whitening(self.design)
        coefficients = to_basis @ (self.design @ to_basis).T @ (logs - logs[:, :1]) / len(logs)
        return HiddenParameters(coefficients, no_rows, components)

    def model(self, parameters: HiddenParameters, models: list[Any]) -> Any:
        """Join the components' models by the hidden chain."""
        initial, spec = parameters.initial, self.spec
        if spec.switches:
            return SwitchingLAMP(initial, parameters.switching, models, skip=min(spec.skip, 1))
        if self.design is None:
            return MixtureLAMP(initial, models)
        effects: dict[Any, Any] = {}
        rows = iter(initial[1:])
        for name, levels, centre in spec.regressors:
            if levels is None:
                effects[name] = centre, next(rows)
            else:
                effects[name] = {levels[0]: np.zeros(self.size)}
                effects[name] |= {level: next(rows) for level in levels[1:]}
        shares = np.maximum(softmax(initial[0]), _LEAST_SHARE)
        return MixtureLAMP(shares, models, share_effects=effects)


@dataclass(frozen=True, eq=False)
class HiddenPoint:
    """Parameters after their E-step."""

    hidden: HiddenProblem
    parameters: HiddenParameters
    shares: FloatArray  # π; with covariates, a row a subject
    posterior: Posterior
    points: list[Point]  # each on the table with its component's counts
    log_likelihood: float

    @classmethod
    def at(cls, hidden: HiddenProblem, parameters: HiddenParameters) -> "HiddenPoint":
        """The E-step."""
        points = [
            Point(hidden.table, w, values, hidden.zeros, family_parameters)
            for w, values, family_parameters in parameters.components
        ]
        shares = parameters.initial
        if hidden.design is not None:
            shares = np.maximum(logit_laws(hidden.design, shares), _LEAST_SHARE)
        emissions = [point.probabilities for point in points]
        posterior = hidden.evidence.posterior(emissions, shares, parameters.switching)
        points = [x.with_counts(own) for x, own in zip(points, posterior.counts, strict=True)]
        log_likelihood = float(hidden.evidence.weights @ posterior.by_subject)
        return cls(hidden, parameters, shares, posterior, points, log_likelihood)

    @cached_property
    def initial_slopes(self) -> FloatArray:
        """The gradient of L in ``parameters.initial``."""
        slopes, design = self.posterior.initial_slopes, self.hidden.design
        if design is None:
            return np.atleast_2d(slopes).sum(axis=0)
        return design.T @ (self.shares * (slopes - self.hidden.evidence.weights[:, None]))

    @cached_property
    def expected_counts(self) -> list[FloatArray]:
        """Those of π, of A, and of each component's weights and values, with their floors."""
        hidden, posterior = self.hidden, self.posterior
        slopes = self.initial_slopes if hidden.design is None else posterior.initial_slopes
        counts = [
            self.shares * slopes + hidden.floor,
            self.parameters.switching * posterior.switching_slopes + hidden.floor,
        ]
        for point in self.points:
            counts.append(point.w * point.gradient.w + hidden.floor)
            counts.append(point.values * point.gradient.values + hidden.value_floors)
        return counts

    @property
    def residual(self) -> float:
        """The KKT residual, for one event."""
        hidden, (initial, switching, _) = self.hidden, self.parameters
        gaps = _gaps(switching, self.posterior.switching_slopes)
        if hidden.design is None:
            gaps += _gaps(initial, self.initial_slopes)
        else:  # the largest slope, with each column of the design at most 1
            gaps += float(abs(self.initial_slopes / hidden.design_scales[:, None]).max())
        return gaps / hidden.table.total + sum(map(hidden.problem.residual, self.points))

    def lifts(self) -> list[FloatArray]:
        """For each entry whose slope is 1 + δ times its row's mean, a count of about δ / 2."""
        lifts, rows = [], self.hidden.table.rows
        for point in self.points:
            means = np.maximum(point.row_multipliers, 1e-300)
            excess = np.clip(point.gradient.values / means[rows] - 1, 0, 1)
            lifts.append(excess * (_LIFT * np.minimum(means, self.hidden.table.lightest))[rows])
        return lifts

    def stepped(self, counts: list[FloatArray]) -> "HiddenPoint":
        """The M-step for these expected counts, and the next E-step."""
        hidden, (starts, switches, *rest), components = self.hidden, counts, []
        for point, of_w, of_values in zip(self.points, rest[::2], rest[1::2], strict=True):
            moved = hidden.problem.maximised(point, of_w, of_values.copy())
            components.append(Component(moved.w, moved.values, moved.family_parameters))
        if hidden.design is None:
            initial = _law(starts)
        else:
            initial = fit_logit(hidden.design, starts, self.parameters.initial, 1).coefficients
        return HiddenPoint.at(hidden, HiddenParameters(initial, _law(switches), components))


def em_updates(point: HiddenPoint, n_taken: int, lifts: bool = False) -> Iterator[HiddenPoint]:
    """Yield steps without end: plain ones until a climb has taken some, and then with momentum."""
    least, streak = 10 * point.hidden.floor, min(n_taken - _PLAIN_STEPS, 0)
    earlier = point.expected_counts
    while True:
        latest, trial = point.expected_counts, None
        if streak > 0:
            if lifts:
                latest, earlier = _lifted(point.lifts(), latest, earlier)
            momentum = streak / (streak + 3)
            pairs = zip(latest, earlier, strict=True)
            trial = point.stepped([ahead(now, before, momentum, least) for now, before in pairs])
            if not trial.log_likelihood >= point.log_likelihood:
                trial, streak = None, streak // 2
        point, earlier, streak = trial or point.stepped(point.expected_counts), latest, streak + 1
        yield point


def _lifted(lifts: list[FloatArray], *counts: list[FloatArray]) -> Iterator[list[FloatArray]]:
    """Raise the entries' counts, which are every second array after those of the chain."""
    for arrays in map(list, counts):
        arrays[3::2] = map(np.maximum, arrays[3::2], lifts)
        yield arrays


def _law(counts: FloatArray) -> FloatArray:
    return counts / counts.sum(axis=-1, keepdims=True)


def _gaps(laws: FloatArray, slopes: FloatArray) -> float:
    """Bound what these laws, each alone, can still gain to first order."""
    return float(np.sum(slopes.max(axis=-1) - (laws * slopes).sum(axis=-1)))
