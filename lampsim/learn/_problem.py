"""What is to be fitted: a `Spec` says it without the data, and a `Problem` poses it on some.

Every model here is additive. With a weight w_j and a table T_j for each *term* j,

    Pr[X_t = y | past] = Σ_j w_j T_j(the row that term j picks at time t, y).

A lag picks the row of a past state, and a covariate that of its present level. With neither, which
is order 0, there is one term with one row. The terms are the slots of the event table.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lampsim._support.checks import listing
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.errors import ArgumentError, DataError
from lampsim.learn._absorbing import cut_at_ends, with_absorbing_rows
from lampsim.learn._weight_rules import FreeWeights, WeightRule, beside_covariates
from lampsim.learn.events._building import Layout, Source
from lampsim.learn.events._gaps import GapTable
from lampsim.learn.events._point import Point
from lampsim.learn.events._shards import Shards
from lampsim.learn.events._summary import AnyPoint
from lampsim.learn.events._table import EventTable
from lampsim.process._contract import end_codes
from lampsim.process._covariates import CovariateLAMP
from lampsim.process._gaps import Lattice, unscored
from lampsim.process._matrix import TransitionMatrix, matrix_from_parts
from lampsim.process._models import GLAMP, LAMP
from lampsim.process._paths import redrawn, redrawn_across_gaps
from lampsim.process._scoring import require_targets
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._states import state_space
from lampsim.sequences._targets import first_pieces

PSEUDOCOUNT = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class Spec:
    """What to fit, and by which search. It shares nothing that a user could change."""

    order: int
    lags: IntArray  # those with a term; none at order 0
    f: IntArray  # the matrix of each of them
    rule: WeightRule  # how their weights may move
    covariates: tuple[Any, ...] = ()
    numeric: tuple[Any, ...] = ()  # those of the covariates that are numbers
    signed: bool = False
    fixed_matrices: tuple[TransitionMatrix, ...] | None = None
    states: tuple[Any, ...] | None = None  # if fixed matrices or a start settle them
    ends: tuple[Any, ...] = ()
    skip: int = 1
    sums_gaps: bool = False

    method: str
    tol: float
    max_iter: int
    n_starts: int | None = None
    start: Any = None  # a model
    rounds: float | None = None

    @property
    def all_covariates(self) -> tuple[Any, ...]:
        """Those that the model needs, as terms or otherwise."""
        return self.covariates

    def pose(self, data: Sequences) -> "Problem":
        """Return the problem of fitting these data."""
        if self.states is not None and self.states != data.states:
            data = Sequences(data, states=self.states)
        if self.ends:
            data = cut_at_ends(data, end_codes(state_space(data), list(self.ends), "absorbing"))
        require_targets(data, self.unscored(data))
        return Problem(self, data)

    @property
    def categorical(self) -> tuple[Any, ...]:
        """The covariates that have levels."""
        return tuple(name for name in self.covariates if name not in self.numeric)

    @property
    def joins_pieces(self) -> bool:
        """Whether a subject's pieces depend on each other."""
        return self.sums_gaps

    def unscored(self, data: Sequences) -> int | IntArray:
        """Return how many events at the start of each sequence are history only."""
        return unscored(data, self.skip, self.sums_gaps)

    def redrawn(self, model: Any, data: Sequences, rng: np.random.Generator) -> Sequences:
        """Keep what this likelihood takes as given, and draw the rest from a model."""
        return (redrawn_across_gaps if self.sums_gaps else redrawn)(model, data, self.skip, rng)


@dataclass(frozen=True, eq=False)
class Problem:
    """A `Spec` with data: the event table, and the way between its points and models."""

    spec: Spec
    data: Sequences
    factors: FloatArray | None = None  # from `reweighted`
    is_remote: bool = False  # if the events are on a cluster, and ``data`` hold only the states

    @cached_property
    def table(self) -> EventTable:
        spec, data, extra = self.spec, self.data, self.extra_sources()
        if spec.sums_gaps:
            table: EventTable = self._gap_table(extra)
        else:
            table = EventTable.of(data, spec.lags, spec.f, spec.skip, extra, self.weights)
        if spec.fixed_matrices is not None and spec.covariates:
            table.hold(spec.fixed_matrices)
        return table if self.factors is None else table.reweighted(self._on_table(self.factors))

    def extra_sources(self) -> list[Source]:
        """Return the terms that are no lags."""
        if self.is_independent:
            return [Source(np.zeros(self.data.n_events, dtype=np.uint8), 1)]
        columns = (self.data.covariates[name] for name in self.spec.categorical)
        return [Source(column.codes, len(column.levels)) for column in columns]

    def _gap_table(self, extra: list[Source]) -> GapTable:
        spec, data = self.spec, self.data
        layout = Layout.of(data.n_states, spec.lags, spec.f, [each.n_levels for each in extra])
        used = self.weights[first_pieces(data)] > 0
        lattice = Lattice.of(data, spec.skip, int(spec.lags.max(initial=1)), used=used)
        # A state that is never seen could otherwise serve as a hidden one, inside the gaps.
        can_occur = (self.state_counts > 0) | (spec.fixed_matrices is not None)
        return GapTable(layout, lattice, extra, self.weights, self.is_absorbing, can_occur)

    @property
    def shards(self) -> Shards:
        """The table, for code that does not mind where it is."""
        return self.table

    def reweighted(self, factors: FloatArray) -> "Problem":
        """Return the problem in which each scored event counts so many times as much, even 0.

        The table is not built again. It keeps its events and entries, and so the meaning of a
        point's values, unless some distinct event is left with no weight.
        """
        problem = replace(self, factors=factors if self.factors is None else self.factors * factors)
        vars(problem)["table"] = self.table.reweighted(self._on_table(factors))
        return problem

    def with_spec(self, spec: Spec) -> "Problem":
        """Return the problem of another spec with the same terms. It shares the table."""
        problem = replace(self, spec=spec)
        vars(problem)["table"] = self.table
        return problem

    def with_table(self, table: EventTable) -> "Problem":
        """Return the problem on a table of `EventTable.with_counts`."""
        problem = replace(self)
        vars(problem)["table"] = table
        return problem

    def without_caches(self) -> "Problem":
        """Return the same problem without its table, which is large."""
        return replace(self)

    @cached_property
    def weights(self) -> FloatArray:
        """That of each sequence of the data."""
        return sequence_weights(self.data, self.spec.unscored(self.data))

    @property
    def n_scored(self) -> IntArray:
        """The number of scored events in each sequence."""
        return np.maximum(self.data.lengths - self.spec.unscored(self.data), 0)

    def scored_events(self) -> tuple[IntArray, FloatArray]:
        """Return the sequence and the weight of each scored event that has any weight, in order."""
        sequences = self._by_event(np.arange(len(self.data)))
        weights = self.weights[sequences] * (1 if self.factors is None else self.factors)
        return sequences[weights > 0], weights[weights > 0]

    @cached_property
    def state_counts(self) -> FloatArray:
        """How often each state occurs, as a target or not."""
        weights = np.repeat(self.weights, self.data.lengths)
        return np.bincount(self.data.codes, weights, self.data.n_states).astype(float)

    @cached_property
    def background(self) -> FloatArray:
        """The states' frequencies, a little smoothed: the law of a row that is never left."""
        counts = self.state_counts + PSEUDOCOUNT
        return counts / counts.sum()

    @cached_property
    def rule(self) -> WeightRule:
        """How the weights of all the terms may move."""
        if self.is_independent:
            return FreeWeights(np.array([1]))
        n_terms = len(self.spec.categorical) + bool(self.spec.numeric)
        return beside_covariates(self.spec.rule, n_terms)

    @property
    def is_independent(self) -> bool:
        return not (self.spec.order or self.spec.covariates)

    @property
    def learns_rows(self) -> bool:
        """Whether any table is free."""
        return self.spec.fixed_matrices is None or bool(self.spec.covariates)

    @property
    def n_fixed_rows(self) -> int:
        """They come first in the stack."""
        return len(self.spec.fixed_matrices or ()) * self.data.n_states

    @cached_property
    def is_absorbing(self) -> BoolArray:
        ends = set(self.spec.ends)
        return np.array([state in ends for state in self.data.states])

    def point(self, lag_counts: FloatArray, values: FloatArray) -> Point:
        """Return the point with these values, and the allowed weights that suit the counts best."""
        w, family_parameters = self.rule.likeliest(lag_counts)
        return Point(self.table, w, values, np.zeros(len(values)), family_parameters)

    def maximised(self, point: Point, lag_counts: FloatArray, pair_counts: FloatArray) -> Point:
        """EM's M-step: return the point that suits these counts best. It overwrites the latter."""
        w, family_parameters = self.rule.likeliest(lag_counts, point.family_parameters)
        values = point.values
        if self.learns_rows:
            values = self.shards.normalise(pair_counts, fallback=values)
        return point.moved(w=w, values=values, family_parameters=family_parameters)

    def residual(self, point: AnyPoint) -> float:
        """Return the KKT residual: the gaps of w and of every free row, for one event."""
        if not point.is_possible:
            return np.inf
        rows = point.row_gaps[self.n_fixed_rows :].sum() if self.learns_rows else 0.0
        return float(self.rule.gap(point) + rows) / self.shards.total

    def parameters_of(self, model: Any) -> tuple[FloatArray, FloatArray]:
        """Put a model on the table: return the weight of each term, and the values."""
        spec, table = self.spec, self.table
        if self.is_independent:
            return np.ones(1), table.normalise(model.P[self.is_absorbing.argmin()][table.columns])
        lamp, covariates = lags_and_covariates(model)
        if set(covariates) != set(spec.categorical):
            raise ArgumentError(f"start must have the covariates {listing(spec.covariates)}.")
        n_square = int(spec.f.max(initial=-1)) + 1
        values = table.values_of(spec.fixed_matrices or _matrices_of_start(lamp, n_square))
        shares = []
        for name, rows in zip(spec.categorical, table.rows_of_matrices[n_square:], strict=False):
            share, laws = covariates[name]
            levels = self.data.covariates[name].levels
            known = np.array([laws.get(level, self.background) for level in levels])
            own = (rows.start <= table.rows) & (table.rows < rows.stop)
            values[own] = known[table.rows[own] - rows.start, table.columns[own]]
            shares.append(share)
        w = np.append(max(1 - sum(shares), 0) * lamp.lag_law.pmf(spec.lags), shares)
        return w, table.normalise(values) if self.learns_rows else values

    def model_at(self, point: Point) -> Any:
        """Take a model off the table."""
        spec, table, k = self.spec, self.table, len(self.spec.lags)
        if self.is_independent:
            return self.independent_model(table.stack(point.values).toarray()[0])
        if not k:  # the lags have no weight, and are only a place-holder
            lamp = self.independent_model(self.background)
        else:
            matrices = spec.fixed_matrices or table.matrices(point.values, self.background)
            w = point.w[:k]
            if spec.covariates:
                w = w / w.sum() if w.sum() > 1e-200 else np.full(k, 1 / k)
            lamp = self.model(w, point.family_parameters, matrices)
        if not spec.covariates:
            return lamp
        stack, covariates = table.stack(point.values), {}
        own_rows = table.rows_of_matrices[spec.f.max(initial=-1) + 1 :]
        for name, share, rows in zip(spec.categorical, point.w[k:], own_rows, strict=False):
            laws = stack[rows].toarray()
            laws[~laws.any(axis=1)] = self.background
            levels = self.data.covariates[name].levels
            covariates[name] = min(share, 1.0), dict(zip(levels, laws, strict=True))
        return CovariateLAMP(lamp, covariates, ends=spec.ends)

    def model(
        self, w: FloatArray, family_parameters: FloatArray, matrices: Iterable[TransitionMatrix]
    ) -> GLAMP:
        """Assemble the lags' part of a model. Every method ends here."""
        spec, states, matrices = self.spec, self.data.states, list(matrices)
        law = spec.rule.lag_law(w, family_parameters, spec.order) if spec.order else [1]
        if spec.ends and spec.fixed_matrices is None:
            matrices = [with_absorbing_rows(matrix, self.is_absorbing) for matrix in matrices]
        if len(matrices) == 1:
            return LAMP(law, matrices[0], states, ends=spec.ends)
        f = np.zeros(spec.order, dtype=np.int64)
        f[spec.lags - 1] = spec.f
        return GLAMP(law, matrices, f, states, ends=spec.ends)

    def independent_model(self, law: FloatArray) -> GLAMP:
        """Return the LAMP whose rows are all this law."""
        n = self.data.n_states
        P = matrix_from_parts(sparse.csr_array((n, n)), np.ones((n, 1)), law[None])
        return self.model(np.ones(1), np.empty(0), [P])

    def _by_event(self, of_sequences: np.ndarray) -> np.ndarray:
        return np.repeat(of_sequences, self.n_scored)

    def _on_table(self, of_events: FloatArray) -> FloatArray:
        """Drop the events of sequences with no weight, which the table never had."""
        return of_events if self.weights.all() else of_events[self._by_event(self.weights > 0)]


def sequence_weights(data: Sequences, skip: int | IntArray) -> FloatArray:
    """Return the weight of each sequence, with survey weights at a mean of 1 a scored event."""
    if data.survey_weights is None:
        return data.weights
    n_scored = data.weights * np.maximum(data.lengths - skip, 0)
    largest = data.survey_weights[n_scored > 0].max(initial=0)
    if not largest:
        raise DataError("The data hold no transition with a positive survey weight.")
    relative = data.survey_weights / largest
    return data.weights * relative * (n_scored.sum() / (n_scored @ relative))


def lags_and_covariates(model: Any) -> tuple[GLAMP, dict[Any, Any]]:
    """Return the two parts of an additive model."""
    return (model.lamp, model.covariates) if isinstance(model, CovariateLAMP) else (model, {})


def _matrices_of_start(model: GLAMP, n_matrices: int) -> tuple[TransitionMatrix, ...]:
    """Return as many matrices as the fit has; that of a LAMP serves for all."""
    if n_matrices and len(model.matrices) not in (1, n_matrices):
        raise ArgumentError(
            f"start has {len(model.matrices)} matrices, and the fit has {n_matrices}."
        )
    return model.matrices * (n_matrices // len(model.matrices))
