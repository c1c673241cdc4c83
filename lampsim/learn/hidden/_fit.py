"""A fit of classes or regimes: its search, the order of its components, and what it reports.

Labels mean nothing to the likelihood, so components are numbered by the weight of the subjects or
events that they account for, largest first. A refit, or a fit from a start, instead takes the
numbering that brings its components' probabilities nearest to those of the model it came from.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from lampsim._support.checks import warn, without_warnings
from lampsim._support.types import FloatArray, IntArray
from lampsim._support.values import read_only
from lampsim.errors import ConvergenceWarning, IdentifiabilityWarning
from lampsim.learn._additive import UNIDENTIFIED, AdditiveEstimation, reported
from lampsim.learn._derivatives import TableLinearisation
from lampsim.learn._estimation import Estimation, Reported
from lampsim.learn._method import Outcome, Settings
from lampsim.learn._options import HIDDEN_FIT, HIDDEN_WITH_GAPS_AND_ENDS
from lampsim.learn._problem import Problem
from lampsim.learn.hidden._em import HiddenPoint, HiddenProblem
from lampsim.learn.hidden._information import HiddenLinearisation, chain_moves
from lampsim.learn.hidden._search import Summit, search
from lampsim.learn.hidden._spec import HiddenSpec
from lampsim.sequences._sequences import Sequences

_EMPTY = 0.5  # of a subject, or of an event
_ALIKE = 1e-3  # the root mean square difference between the roots of two components' probabilities


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HiddenEstimation(Estimation):
    """A fit of a MixtureLAMP or a SwitchingLAMP."""

    components: tuple[AdditiveEstimation, ...]  # each as if it were fitted to its own counts

    def refit(self, data: Sequences, *, afresh: bool = False) -> "HiddenEstimation":
        spec = self.problem.spec
        settings = Settings.of(spec) if afresh else replace(Settings.of(spec), start=self.model)
        with without_warnings():
            return solved_hidden(spec.pose(data), settings, like=self.model)

    def parameters(self, like: Any = None) -> Reported:
        """Return those of the hidden chain, and then those of each component."""
        parts = [self._chain_parameters()]
        for z, component in enumerate(self.components):
            own = component.parameters(like and like.components[z])
            parts.append(own._replace(names=[f"{self._spec.noun} {z}: {x}" for x in own.names]))
        columns = [
            np.concatenate([np.broadcast_to(part[field], len(part.names)) for part in parts])
            for field in (1, 2, 3)
        ]
        return Reported([name for part in parts for name in part.names], *columns)

    def linearised(self) -> HiddenLinearisation:
        hidden = HiddenProblem(self.problem.without_caches())
        point = HiddenPoint.at(hidden, hidden.parameters_of(self.model))
        linearisations = [
            TableLinearisation.at(hidden.problem.with_table(own.table), own, component.design)
            for own, component in zip(point.points, self.components, strict=True)
        ]
        n_listed = [len(component.parameters().names) for component in self.components]
        return HiddenLinearisation(point, linearisations, n_listed)

    @property
    def features(self) -> set[str]:
        data, own = self.problem.data, {HIDDEN_FIT}
        if self._spec.ends and data.n_subjects < len(data):
            own.add(HIDDEN_WITH_GAPS_AND_ENDS)
        return super().features | own

    @property
    def lag_weights(self) -> FloatArray:
        return np.mean([component.lag_weights for component in self.components], axis=0)

    @property
    def why_no_weights(self) -> str:
        return (
            f"Each {self._spec.noun} has its own w and P: see model.models. summary(), of the fit "
            "or of a bootstrap, has their errors."
        )

    @property
    def _spec(self) -> HiddenSpec:
        assert isinstance(self.problem.spec, HiddenSpec)
        return self.problem.spec

    def _chain_parameters(self) -> Reported:
        model, labels = self.model, range(self._spec.size)
        if self._spec.switches:
            names = [f"initial[{z}]" for z in labels]
            names += [f"switching[{x}, {z}]" for x in labels for z in labels]
            return Reported(names, np.append(model.initial, model.switching))
        if not self._spec.regressors:
            return Reported([f"share[{z}]" for z in labels], model.shares)
        rows = {"intercept": np.log(model.shares)}
        for name, effect in model.share_effects.items():
            if isinstance(effect, dict):
                rows |= {f"{name} = {level}": row for level, row in list(effect.items())[1:]}
            else:
                rows[f"{name}, a unit"] = effect[1]
        names = [f"log odds[class {z}, {row}]" for row in rows for z in labels[1:]]
        log_odds = np.array(list(rows.values()))
        return Reported(names, (log_odds[:, 1:] - log_odds[:, :1]).ravel(), -np.inf, np.inf)


def solved_hidden(problem: Problem, settings: Settings, like: Any = None) -> HiddenEstimation:
    """Fit a problem with a `HiddenSpec`; its components are numbered as those of ``like`` are."""
    hidden = HiddenProblem(problem)
    summit = search(hidden, settings)
    order: IntArray = np.argsort(-_sizes(summit.point), kind="stable")
    if (like := like or settings.start) is not None:
        order = _nearest_order(summit.point, like)
    point = HiddenPoint.at(hidden, summit.point.parameters.in_order(order))

    components = []
    for own in point.points:
        weighted = problem.with_table(own.table)
        outcome = Outcome(weighted.model_at(own), own, np.empty(0), converged=True)
        with without_warnings():
            components.append(reported(weighted, outcome, settings))
    residual, notes = summit.point.residual, _notes(summit, point, components)
    if residual > settings.tol:
        notes.append(f"Not converged after {len(summit.trace) - 1} updates.")
        warn(
            f"The fit has not converged: its KKT residual is {residual:.1e}, above "
            f"tol={settings.tol:g}. Raise max_iter.",
            ConvergenceWarning,
        )
    return HiddenEstimation(
        problem=problem.without_caches(),
        model=hidden.model(point.parameters, [each.model for each in components]),
        log_likelihood=point.log_likelihood,
        converged=residual <= settings.tol,
        kkt_residual=residual,
        trace=read_only(np.array(summit.trace)),
        n_params=_chain_count(point) + sum(max(each.n_params, 0) for each in components),
        n_events=hidden.table.total,
        never_left=components[0].never_left,
        notes=tuple(notes),
        components=tuple(components),
    )


def _sizes(point: HiddenPoint) -> FloatArray:
    """Return the expected weight of each regime's events, or of each class's subjects."""
    if point.hidden.spec.switches:
        return point.posterior.counts.sum(axis=1)
    return (point.shares * point.posterior.initial_slopes).sum(axis=0)


def _chain_count(point: HiddenPoint) -> int:
    design = point.hidden.design
    if design is None:
        return int(chain_moves(point).shape[1])
    return int(np.linalg.matrix_rank(design / point.hidden.design_scales)) * (point.hidden.size - 1)


def _distances(point: HiddenPoint, other: HiddenPoint) -> FloatArray:
    """Compare each component of one point with each of another, on the events of the data."""
    table = point.hidden.table
    ours, theirs = ([np.sqrt(x.probabilities) for x in each.points] for each in (point, other))
    return np.sqrt(
        np.array([[table.counts @ (a - b) ** 2 for b in theirs] for a in ours]) / table.total
    )


def _nearest_order(point: HiddenPoint, model: Any) -> IntArray:
    original = HiddenPoint.at(point.hidden, point.hidden.parameters_of(model))
    return optimize.linear_sum_assignment(_distances(original, point) ** 2)[1]


def _notes(summit: Summit, point: HiddenPoint, components: list[AdditiveEstimation]) -> list[str]:
    """Say how the search went, and warn of what should not be trusted."""
    noun, notes = point.hidden.spec.noun, []
    if summit.tally is not None:
        n_starts, n_followed, n_reached, was_shaken = summit.tally
        climbs = "climbs from near the best" if was_shaken else "most promising"
        notes.append(
            f"{n_reached} of the {n_followed} {climbs} of {n_starts} starts reached this maximum."
        )
        if n_reached == 1 and n_starts > 1:
            warn(
                f"Only one climb from {n_starts} starts reached the best likelihood, so a higher "
                f"maximum may exist. Try n_starts={4 * n_starts}, or a smaller model.",
                ConvergenceWarning,
            )
    unit = "an event" if point.hidden.spec.switches else "a subject"
    is_empty = _sizes(point) < _EMPTY * point.hidden.table.lightest
    doubts = [f"{noun} {z} is empty, with under half {unit}" for z in np.flatnonzero(is_empty)]
    twins = np.argwhere(np.triu(_distances(point, point) < _ALIKE, 1))
    doubts += [f"{noun} {z} is the same as {noun} {first}" for first, z in twins]
    if doubts:
        notes.append(f"Fewer components would do: {'; '.join(doubts[:4])}.")
        warn(notes[-1], IdentifiabilityWarning)
    for z, component in enumerate(components):
        notes += [f"In {noun} {z}: {x}" for x in component.notes if x.startswith(UNIDENTIFIED)]
    shared = (note for note in components[0].notes if not note.startswith(UNIDENTIFIED))
    return [*notes, *shared]
