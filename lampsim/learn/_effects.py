"""The effects of an additive model: which the data identify, their values and their errors.

A *source* is a lag or a covariate, with the weight φ and the table S. Its *contrast* of the level c
with the reference level r has the effect φ (S(c, y) - S(r, y)) on the probability of y.

The next-state law is a sum over the sources, as in a linear model with a factor for each. Let X
have a row for each event, and a 1 in the column of each source's level. A contrast is identified if
e_c - e_r is orthogonal to the null space of X. That treats each lag as if it had its own matrix, so
it may leave out an effect that only the sharing of a matrix would identify.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from markupsafe import Markup
from scipy import linalg, sparse

from lampsim._support import html
from lampsim._support.checks import listing, refuse_beyond_memory
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.errors import ArgumentError, TooLargeError
from lampsim.learn._estimation import Reported
from lampsim.learn._problem import Problem, lags_and_covariates
from lampsim.learn.events._point import Point
from lampsim.sequences._states import StateSpace

if TYPE_CHECKING:
    import pandas as pd

MOST_PARAMETERS = 3000  # of a dense matrix that is to be diagonalised
_MOST_SHOWN = 12
_NULL = 1e-10  # an eigenvalue of XᵀX, scaled to a unit diagonal, that counts as 0
_NOISE = 1e-6


class Contrast(NamedTuple):
    """The number of a source, and the positions of two of its levels."""

    source: int
    level: int
    reference: int


class _Factor(NamedTuple):
    """A source, as a factor of the linear model."""

    name: Any
    lag: int  # 0 for a covariate
    levels: tuple[Any, ...]
    first_row: int  # in the table's stack
    occurs: BoolArray  # for each level
    null_moves: FloatArray | None  # for each level, its row of a basis of the null space


@dataclass(frozen=True, eq=False)
class DesignMatrix:
    """What X says: the sources of a fit, and which of their levels its events can tell apart."""

    sources: tuple[_Factor, ...]

    @classmethod
    def of(cls, problem: Problem) -> "DesignMatrix":
        table, data = problem.table, problem.data
        described = [(f"lag {lag}", int(lag), data.states) for lag in problem.spec.lags]
        described += [(name, 0, data.covariates[name].levels) for name in problem.spec.categorical]
        if not described:
            return cls(())
        first_rows, sizes = (
            table.row_starts[table.f[: len(described)]],
            [len(each[2]) for each in described],
        )
        starts = np.cumsum([0, *sizes])
        columns = table.rows[table.slots[:, : len(described)]] - first_rows + starts[:-1]
        occurs = np.bincount(columns.ravel(), minlength=starts[-1]) > 0
        moves = _null_space(columns, occurs) if occurs.sum() <= MOST_PARAMETERS else None
        sources = []
        for number, (name, lag, levels) in enumerate(described):
            own = slice(starts[number], starts[number + 1])
            own_moves = None if moves is None else moves[own]
            sources.append(_Factor(name, lag, levels, first_rows[number], occurs[own], own_moves))
        return cls(tuple(sources))

    @property
    def confounded(self) -> list[Any]:
        """The covariates with two levels that occur, and whose contrast is not identified."""
        return [
            source.name
            for source in self.sources
            if not source.lag and source.null_moves is not None
            if np.ptp(source.null_moves[source.occurs], axis=0).max(initial=0) > _NOISE
        ]

    @property
    def notes(self) -> list[str]:
        """What to say of levels that no scored event has."""
        unseen = {
            source.name: listing(compress(source.levels, ~source.occurs))
            for source in self.sources
            if not source.lag and not source.occurs.all()
        }
        return [
            f"No scored event has these levels of {name!r}, so their laws are the states' overall "
            f"frequencies: {levels}."
            for name, levels in unseen.items()
        ]

    def identifies(self, contrast: Contrast) -> bool:
        source, pair = self.sources[contrast.source], [contrast.level, contrast.reference]
        if source.null_moves is None:
            raise TooLargeError(
                f"With over {MOST_PARAMETERS:,} levels of lags and covariates, it is too costly to "
                "tell which effects the data identify. Compare the laws of model.predict_proba."
            )
        gap = np.ptp(source.null_moves[pair], axis=0).max(initial=0)
        return bool(source.occurs[pair].all() and gap <= _NOISE)

    def contrasts(self, reference: Mapping[Any, Any] | None = None) -> list[Contrast]:
        """Return those that are identified, against the given levels or the first that occur."""
        reference = {} if reference is None else reference
        names = [source.name for source in self.sources]
        if not isinstance(reference, Mapping) or any(name not in names for name in reference):
            raise ArgumentError(
                f"reference must lead from some of {listing(names, 12)} to levels, "
                f"not {reference!r}."
            )
        contrasts = []
        for number, source in enumerate(self.sources):
            occurring = np.flatnonzero(source.occurs).tolist()
            space = StateSpace(source.levels[code] for code in occurring)
            wanted = reference.get(source.name, space.labels[0])
            if wanted not in space:
                raise ArgumentError(
                    f"The reference of {source.name!r} must be a level that occurs "
                    f"({listing(space.labels)}), not {wanted!r}."
                )
            base = occurring[space.code(wanted)]
            contrasts += [Contrast(number, level, base) for level in occurring if level != base]
        return [contrast for contrast in contrasts if self.identifies(contrast)]

    def labels(self, contrast: Contrast) -> tuple[Any, Any, Any]:
        """Return the name of the source, the level and the reference."""
        source = self.sources[contrast.source]
        return source.name, source.levels[contrast.level], source.levels[contrast.reference]

    def effects(self, model: Any, contrasts: list[Contrast]) -> FloatArray:
        """Return a row for each contrast, and a column for each state."""
        refuse_beyond_memory(24 * len(contrasts) * model.n_states, "The table of effects", "")
        lamp, covariates = lags_and_covariates(model)
        lamp_weight = getattr(model, "lag_share", 1.0)
        effects = np.empty((len(contrasts), model.n_states))
        for row, contrast in zip(effects, contrasts, strict=True):
            if lag := self.sources[contrast.source].lag:
                P = lamp.matrices[lamp.f[lag - 1]]
                row[:] = lamp_weight * lamp.w[lag - 1] * (P[contrast.level] - P[contrast.reference])
            else:
                name, level, reference = self.labels(contrast)
                weight, laws = covariates[name]
                row[:] = weight * (laws[level] - laws[reference])
        return effects

    def gradients(self, point: Point, model: Any) -> sparse.csr_array:
        """Return the gradient of each effect, row after row, in the weights and then the values."""
        table, contrasts = point.table, self.contrasts()
        sources, levels, references = np.array(contrasts, dtype=int).reshape(-1, 3).T
        first_rows = np.array([source.first_row for source in self.sources])[sources]
        states = np.arange(table.n_states)

        # A row for each cell of the stack, with a 1 at its entry if it has one.
        cells = table.rows.astype(np.int64) * table.n_states + table.columns
        shape = table.n_rows * table.n_states, table.n_entries
        entry_of_cell = sparse.csr_array((np.ones(len(cells)), (cells, range(len(cells)))), shape)
        at_level, at_reference = (
            entry_of_cell[((first_rows + own)[:, None] * table.n_states + states).ravel()]
            for own in (levels, references)
        )
        sources = np.repeat(sources, table.n_states)
        weights = point.w[sources]
        differences = self.effects(model, contrasts).ravel() / np.where(weights > 0, weights, 1)
        shape = len(sources), len(point.w)
        by_weight = sparse.csr_array((differences, (range(len(sources)), sources)), shape)
        return sparse.hstack([by_weight, (at_level - at_reference) * weights[:, None]], "csr")

    def reported(self, model: Any, like: "DesignMatrix") -> Reported:
        """Return the effects that ``like`` identifies, with NaN for those that this does not."""
        contrasts = like.contrasts()
        effects = self.effects(model, contrasts)
        effects[[not self.identifies(contrast) for contrast in contrasts]] = np.nan
        names = [
            f"{source}: {level} vs {reference}, on {state}"
            for source, level, reference in map(like.labels, contrasts)
            for state in model.states
        ]
        return Reported(names, effects.ravel(), -1, 1)

    def frame(self, model: Any, reference: Mapping[Any, Any] | None) -> "pd.DataFrame":
        """Return the table of `Fit.effects`."""
        import pandas as pd

        contrasts = self.contrasts(reference)
        names = ["source", "level", "reference"]
        index = pd.MultiIndex.from_tuples(map(self.labels, contrasts), names=names)
        columns = pd.Index(model.states, tupleize_cols=False)
        return pd.DataFrame(self.effects(model, contrasts), index, columns)

    def html_table(self, model: Any) -> Markup:
        """Return its last rows, which are the covariates', for a notebook."""
        contrasts = self.contrasts()
        shown = contrasts[-_MOST_SHOWN:]
        effects = self.effects(model, shown)[:, :_MOST_SHOWN]
        rows = (
            [*map(html.label, self.labels(contrast)), *(f"{x:+.3f}" for x in row)]
            for contrast, row in zip(shown, effects, strict=True)
        )
        header = ["source", "level", "against", *map(html.label, model.states[:_MOST_SHOWN])]
        is_cut = max(len(contrasts), model.n_states) > _MOST_SHOWN
        return html.table(header, rows, "effects on the next state" + " (in part)" * is_cut)


def _null_space(columns: IntArray, occurs: BoolArray) -> FloatArray:
    """Return a basis, with a row for each column of X; ``columns`` lists the 1s of each event."""
    (n_events, k), places = columns.shape, np.cumsum(occurs) - 1
    parts = np.ones(columns.size), places[columns].ravel(), np.arange(0, columns.size + 1, k)
    X = sparse.csr_array(parts, (n_events, occurs.sum()))
    gram = (X.T @ X).toarray()
    scales = 1 / np.sqrt(np.diag(gram))
    _, vectors = linalg.eigh(gram * scales * scales[:, None], subset_by_value=(-np.inf, _NULL))
    basis = np.zeros((len(occurs), vectors.shape[1]))
    basis[occurs] = np.linalg.qr(vectors * scales[:, None]).Q
    return basis
