"""What is to be fitted: the data, the lags and what is held fixed, all checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lampsim._support.checks import listing, one_of, refuse_beyond_memory, whole_number
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim._support.values import is_pandas
from lampsim.errors import ArgumentError, TooLargeError
from lampsim.learn._absorbing import cut_at_ends, with_absorbing_rows
from lampsim.learn._weight_rules import (
    FAMILIES,
    FamilyWeights,
    FixedWeights,
    FreeWeights,
    WeightRule,
)
from lampsim.learn.events._point import Point
from lampsim.learn.events._shards import Shards
from lampsim.learn.events._summary import AnyPoint
from lampsim.learn.events._table import MOST_LAGS, MOST_SLOTS, EventTable
from lampsim.process._base import SequenceModel
from lampsim.process._contract import end_codes
from lampsim.process._inputs import labelled_matrices, matrix_of_each_lag
from lampsim.process._lag_law import checked_order, finite_weights
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP, LAMP, as_lag_law, require_model
from lampsim.process._scoring import require_targets
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._states import state_space
from lampsim.sequences._targets import target_weights

PSEUDOCOUNT = 0.25
_LAST_MATRIX = {"per-lag": MOST_LAGS, "first-vs-rest": 1}  # the shortest lags get one each up to it
# Lags beyond the longest sequence all see its first state. These many are surely a mistake:
_MOST_IDLE_FREE_LAGS = 2000
_MOST_IDLE_LAGS = 10**7


@dataclass(frozen=True, eq=False)
class Problem:
    """A fit before any method is chosen."""

    data: Sequences
    order: int
    lags: IntArray  # at order 0 it is [1], as the model is then a LAMP with equal rows
    f: IntArray  # for each of ``lags``
    skip: int
    rule: WeightRule
    fixed_matrices: tuple[TransitionMatrix, ...] | None
    absorbing: tuple[int, ...] = ()  # the codes of the states at which paths end
    signed: bool = False  # whether weights may be negative
    covariates: tuple[Any, ...] = ()  # the names of those of the data that the model uses

    @cached_property
    def table(self) -> EventTable:
        return EventTable.of(self.data, self.lags, self.f, self.skip)

    def with_events(self) -> "Problem":
        """Return this problem, whose events are at hand. That of a fit on a cluster refuses."""
        return self

    @property
    def shards(self) -> Shards:
        """The table, for code that does not mind where it is."""
        return self.table

    @cached_property
    def background(self) -> FloatArray:
        """The states' frequencies, a little smoothed: the law of a row that is never left."""
        counts = self.data.counts() + PSEUDOCOUNT
        return counts / counts.sum()

    @property
    def learns_rows(self) -> bool:
        return self.fixed_matrices is None

    @property
    def is_absorbing(self) -> BoolArray:
        return np.isin(np.arange(self.data.n_states), self.absorbing)

    def target_weights(self) -> FloatArray:
        """Return the weight of each of the table's targets, in the order of the data."""
        weights = target_weights(self.data, self.skip)
        return weights[weights > 0]

    def without_caches(self) -> "Problem":
        """Return the same problem without its table, which is large."""
        return replace(self)

    def point(self, lag_counts: FloatArray, values: FloatArray) -> Point:
        """Return the point with these values, and the allowed weights that suit the counts best."""
        w, family_parameters = self.rule.likeliest(lag_counts)
        return Point(self.table, w, values, np.zeros(len(values)), family_parameters)

    def parameters_of(self, model: GLAMP) -> tuple[FloatArray, FloatArray]:
        """Return a start's weights at the chosen lags, and its values on the table."""
        table, w = self.table, model.lag_law.pmf(self.lags)
        matrices = matrices_of_start(model, table.n_matrices)
        if self.fixed_matrices is not None:
            return w, table.values_of(self.fixed_matrices)
        return w, table.normalise(table.values_of(matrices))

    def residual(self, point: AnyPoint) -> float:
        """Return the KKT residual: the sum of the gaps of w and of every row, for one event."""
        if not point.is_possible:
            return np.inf
        rows = point.row_gaps.sum() if self.learns_rows else 0.0
        return float(self.rule.gap(point) + rows) / self.shards.total

    def model(
        self, w: FloatArray, family_parameters: FloatArray, matrices: Iterable[TransitionMatrix]
    ) -> GLAMP:
        """Assemble the fitted model. Every method ends here."""
        law = self.rule.lag_law(w, family_parameters, max(self.order, 1))
        matrices = list(matrices)
        if self.absorbing and self.learns_rows:
            matrices = [with_absorbing_rows(matrix, self.is_absorbing) for matrix in matrices]
        if len(matrices) == 1:
            return LAMP(law, matrices[0], self.data.states)
        f = np.zeros(self.order, dtype=np.int64)
        f[self.lags - 1] = self.f
        return GLAMP(law, matrices, f, self.data.states)

    def model_at(self, point: Point) -> GLAMP:
        matrices = self.fixed_matrices or self.table.matrices(point.values, self.background)
        return self.model(point.w, point.family_parameters, matrices)


def matrices_of_start(model: GLAMP, n_matrices: int) -> tuple[TransitionMatrix, ...]:
    """Return as many matrices as the fit has; that of a LAMP serves for all."""
    if len(model.matrices) not in (1, n_matrices):
        raise ArgumentError(
            f"start has {len(model.matrices)} matrices, and the fit has {n_matrices}."
        )
    return model.matrices * (n_matrices // len(model.matrices))


def pose(
    data: Sequences,
    order: int | None = None,
    *,
    lags: Iterable[int] | None = None,
    f: Any = None,
    skip: int = 1,
    family: str | None = None,
    fixed_w: Any = None,
    fixed_P: Any = None,
    start: GLAMP | None = None,
    absorbing: Any = None,
    signed: bool = False,
    covariates: Any = None,
) -> Problem:
    """Check the arguments of `fit` against each other."""
    skip = whole_number(skip, "skip", 1)
    require_targets(data, skip)
    names = checked_covariates(covariates, data)
    if names:
        given = {"signed": signed or None, "family": family, "fixed_w": fixed_w, "fixed_P": fixed_P}
        _refuse_any(given, "A fit with covariates learns weights that are free and not negative")
    for name, held in {"fixed_w": fixed_w, "fixed_P": fixed_P}.items():
        if isinstance(getattr(held, "model", None), SequenceModel):
            raise ArgumentError(f"{name} cannot be a {type(held).__name__}. Pass its .model.")
    law = None if fixed_w is None else as_lag_law(fixed_w)
    if law is not None:
        if lags is not None or family is not None:
            raise ArgumentError("fixed_w settles the weights; give no lags or family with it.")
        if order not in (None, len(finite_weights(law, "fixed_w"))):
            raise ArgumentError(f"order is {order}, but fixed_w has {law.order} weights.")
        order = law.order
    if order is None and lags is None and start is not None:
        order = len(finite_weights(start.lag_law, "A start"))
    is_free = law is None and family is None
    order, chosen = _checked_lags(order, lags, data, skip, is_free)
    if order == 0:
        if fixed_P is not None:
            raise ArgumentError("order=0 has no matrix to hold fixed; give no fixed_P with it.")
        if f is not None and not isinstance(f, str) and np.size(f):
            raise ArgumentError(f"order=0 has no lags, so f must be empty, not {f!r}.")
        f = f if isinstance(f, str) else [0]
    template = fixed_P if isinstance(fixed_P, GLAMP) else start
    if f is None and not signed and template is not None and len(template.matrices) > 1:
        f = template.f[np.minimum(chosen, len(template.f)) - 1]
    f = _checked_f(f, order, chosen)
    if signed and f.any():
        raise ArgumentError(
            'signed=True is for one matrix. With f="per-lag" it would add nothing: that model '
            "includes every signed one."
        )
    if signed:
        given = {"family": family, "fixed_w": fixed_w, "fixed_P": fixed_P}
        _refuse_any(given, "A signed fit learns free weights")

    matrices, states = (None, None) if fixed_P is None else _fixed_matrices(fixed_P, data, f)
    if states is None and start is not None:
        states = start.states
    if states is not None:
        data = Sequences(data, states=states)
    ends = end_codes(state_space(data), [] if absorbing is None else absorbing, "absorbing")
    if len(ends):
        data = cut_at_ends(data, ends)
        require_targets(data, skip)
    rule: WeightRule = FreeWeights(chosen)
    if law is not None:
        rule = FixedWeights(chosen, law)
    elif family is not None:
        family = one_of(family, "family", FAMILIES)
        rule = FamilyWeights(chosen, family) if order else rule
    return Problem(
        data, order, chosen, f, skip, rule, matrices, tuple(map(int, ends)), signed, names
    )


def _refuse_any(options: dict[str, Any], reason: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise ArgumentError(f"{reason}, and every matrix; give no {name} with it.")


def checked_covariates(chosen: Any, data: Sequences) -> tuple[Any, ...]:
    """Return the names of the covariates that a fit is to use; None chooses all."""
    known = list(data.covariates)
    if chosen is None:
        return tuple(known)
    names = (
        list(chosen) if isinstance(chosen, Iterable) and not isinstance(chosen, str) else [chosen]
    )
    if isinstance(chosen, Mapping) or any(name not in known for name in names):
        raise ArgumentError(
            f"covariates must name some of those that the data have ({listing(known) or 'none'}), "
            f"not {listing(names)}. They come from the covariates of Sequences or of a reader."
        )
    return tuple(name for name in known if name in names)


def _checked_lags(
    order: Any, lags: Any, data: Sequences, skip: int, is_free: bool
) -> tuple[int, IntArray]:
    if lags is None:
        if order is None:
            raise ArgumentError("Give the order, or the lags to use with lags=[...].")
        order = whole_number(order, "order")
        if order == 0:
            return 0, np.array([1])
        _refuse_if_too_large(order, order, data, skip, is_free)
        return checked_order(order), np.arange(1, order + 1)
    is_list = isinstance(lags, Iterable) and not isinstance(lags, str)
    chosen = [whole_number(lag, "A lag", 1) for lag in lags] if is_list else []
    if not chosen or len(set(chosen)) < len(chosen):
        raise ArgumentError(f"lags must be a list of different lags, such as [1, 7], not {lags!r}.")
    order = max(chosen) if order is None else whole_number(order, "order", max(chosen))
    _refuse_if_too_large(order, len(chosen), data, skip, is_free)
    return checked_order(order), np.array(chosen)


def _refuse_if_too_large(
    order: int, n_lags: int, data: Sequences, skip: int, is_free: bool
) -> None:
    """Judge a fit by its sizes alone, before anything of those sizes exists."""
    lengths = data.lengths[data.weights > 0]
    n_events, longest = int(np.maximum(lengths - skip, 0).sum()), int(lengths.max())
    if n_events * n_lags > MOST_SLOTS or n_lags > MOST_LAGS:
        raise TooLargeError(
            f"{n_events:,} events at {n_lags:,} lags are too many: the limits are "
            f"{MOST_SLOTS:,} for the product and {MOST_LAGS:,} lags. Choose some with lags=, or "
            "use lampsim.distributed.fit."
        )
    if order > longest + _MOST_IDLE_LAGS or (is_free and n_lags > longest + _MOST_IDLE_FREE_LAGS):
        raise TooLargeError(
            f"An order of {order:,} is far beyond the longest sequence, which has {longest:,} "
            "states, so the data cannot tell most of the lags apart. Lower the order."
        )
    n_bytes = 8 * n_events * n_lags  # building the table
    if is_free:
        n_bytes += 3 * 8 * n_lags**2  # summing the Hessian in w
    refuse_beyond_memory(
        n_bytes,
        f"A fit of {n_events:,} events at {n_lags:,} lags",
        "Lower the order, choose some lags with lags=, or give the weights a family=.",
    )


def _checked_f(f: Any, order: int, lags: IntArray) -> IntArray:
    if f is None:
        return np.zeros(len(lags), dtype=np.int64)
    if isinstance(f, str):
        ranks = np.argsort(np.argsort(lags))
        return np.minimum(ranks, _LAST_MATRIX[one_of(f, "f", _LAST_MATRIX)])
    f = list(f) if isinstance(f, Iterable) else f
    if isinstance(f, list) and len(f) == order and len(lags) < order:  # it covers unused lags too
        f = [f[lag - 1] for lag in lags]
    f = matrix_of_each_lag(f, len(lags))
    if unused := sorted(set(range(f.max())) - set(f.tolist())):
        raise ArgumentError(f"f gives matrix {unused[0]} no lag; matrices are counted from 0.")
    return f


def _fixed_matrices(
    given: Any, data: Sequences, f: IntArray
) -> tuple[tuple[TransitionMatrix, ...], tuple[Any, ...]]:
    if isinstance(given, SequenceModel):
        model = require_model(given)
        matrices, states = model.matrices, model.states
    else:
        listed = list(given) if f.any() else [given]
        is_labelled = any(is_pandas(matrix, "DataFrame") for matrix in listed)
        labels = None if is_labelled else data.states
        matrices, space = labelled_matrices(listed, ["fixed_P"] * len(listed), labels, False)
        states = space.labels
    if len(matrices) != f.max() + 1:
        raise ArgumentError(f"fixed_P has {len(matrices)} matrices, and f uses {f.max() + 1}.")
    return matrices, states
