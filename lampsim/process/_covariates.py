"""A LAMP with covariates, in the additive form of the R package march.

Covariate h has the level c_h(t) at time t, a weight φ_h, and a law S_h(c, ·) for each level c:

    Pr[X_t = y | past] = (1 - Σ_h φ_h) Σ_i w_i P(x_{t-i}, y) + Σ_h φ_h S_h(c_h(t), y).

A law that is common to all rows of one table can move to another, with its weight, and leave this
sum as it is. So the weights are not identifiable. The *effects* are: that of the level c against
the reference level r is φ_h (S_h(c, y) - S_h(r, y)), whatever the other terms are.

The *numeric* covariates z(t) together make one more term, whose law is a multinomial logit:

    S(z, y) ∝ exp(a_y + Σ_j z_j b_jy).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from lampsim._support import html
from lampsim._support.checks import listing, refuse_beyond_memory
from lampsim._support.types import FloatArray, IntArray
from lampsim._support.values import is_pandas, read_only
from lampsim.errors import DataError, ModelError
from lampsim.process._additive import Additive
from lampsim.process._base import with_text_labels
from lampsim.process._history import require_covariates
from lampsim.process._models import GLAMP, LAMP, html_parts, require_model
from lampsim.process._probabilities import SUM_TOLERANCE, law_on_states, real_array
from lampsim.process.storage._archive import Contents, encode_label
from lampsim.sequences._covariates import Covariate, Covariates
from lampsim.sequences._states import StateSpace, state_space

_MOST_SHOWN = 8


@dataclass(frozen=True, eq=False)
class LevelTerm:
    """With the probability ``weight``, the next state follows the law of the covariate's level."""

    name: Any
    weight: float
    levels: StateSpace
    laws: FloatArray  # a row a level

    @classmethod
    def checked(cls, name: Any, given: Any, states: StateSpace) -> "LevelTerm":
        """Read a weight, and a table with a law for each level."""
        table: Any
        weight, table = given if isinstance(given, list | tuple) and len(given) == 2 else (0, None)
        if is_pandas(table, "DataFrame"):
            table = dict(table.iterrows())
        if not (
            isinstance(weight, Real)
            and 0 <= float(weight) <= 1
            and isinstance(table, Mapping)
            and table
        ):
            raise ModelError(
                f"Covariate {name!r} needs a weight from 0 to 1 and a law for each level, such as "
                f"(0.2, {{'north': [0.9, 0.1], 'south': [0.4, 0.6]}}), not {given!r}."
            )
        laws = [
            law_on_states(law, states, f"The law of {name!r} at {level!r}")
            for level, law in table.items()
        ]
        return cls(name, float(weight), StateSpace(table), read_only(np.array(laws)))

    @property
    def as_given(self) -> tuple[float, dict[Any, FloatArray]]:
        """The form that `checked` reads."""
        return self.weight, dict(zip(self.levels.labels, self.laws, strict=True))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, LevelTerm)
            and (self.name, self.weight) == (other.name, other.weight)
            and self.levels.labels == other.levels.labels
            and np.array_equal(self.laws, other.laws)
        )

    @property
    def examples(self) -> dict[Any, Any]:
        return {self.name: self.levels.labels[0]}

    def row(self, level: Any) -> int:
        """Return the position of a level."""
        if level in self.levels:
            return self.levels.code(level)
        twin = next((known for known in self.levels.labels if str(known) == str(level)), None)
        hint = "" if twin is None else f" There is a level {twin!r}, of type {type(twin).__name__}."
        raise DataError(
            f"{level!r} is not a level of the covariate {self.name!r}, which has "
            f"{listing(self.levels.labels)}.{hint}"
        )

    def laws_at(self, covariates: Covariates, events: Any) -> tuple[FloatArray, IntArray]:
        """Return the laws of the levels, and the position of the level at each chosen event."""
        values = covariates[self.name]
        codes = values.codes[events]
        if codes.min(initial=0) < 0:
            raise DataError(f"Covariate {self.name!r} has a missing value.")
        translation = np.zeros(len(values.levels), dtype=np.int32)
        for code in np.bincount(codes).nonzero()[0]:
            translation[code] = self.row(values.levels[code])
        return self.laws, translation[codes]


@dataclass(frozen=True, eq=False)
class LogitTerm:
    """With the probability ``weight``, the next state follows a logit of some numbers."""

    names: tuple[Any, ...]
    weight: float
    coefficients: FloatArray  # the intercepts, and then a row a name; a column a state

    @classmethod
    def checked(cls, given: Any, states: StateSpace) -> "LogitTerm":
        """Read a weight, the intercepts, and the slopes of each name."""
        is_triple = isinstance(given, list | tuple) and len(given) == 3
        weight, intercepts, slopes = given if is_triple else (0, None, None)
        is_weight = isinstance(weight, Real) and 0 <= float(weight) <= 1
        if not (is_weight and isinstance(slopes, Mapping) and slopes):
            raise ModelError(
                "numeric needs a weight from 0 to 1, an intercept for each state, and slopes by "
                f"name, such as (0.2, [0, -2], {{'age': [0, 0.05]}}), not {given!r}."
            )
        rows = []
        named: dict[str, Any] = {"The intercepts": intercepts}
        named |= {f"The slopes of {name!r}": row for name, row in slopes.items()}
        for what, row in named.items():
            by_label = isinstance(row, Mapping) or is_pandas(row, "Series")
            rows.append(real_array(states.spread(row) if by_label else row, what))
            if rows[-1].shape != (len(states),) or not np.isfinite(rows[-1]).all():
                raise ModelError(f"{what} must be a finite number for each state, not {row!r}.")
        return cls(tuple(slopes), float(weight), read_only(np.array(rows)))

    @property
    def as_given(self) -> tuple[float, FloatArray, dict[Any, FloatArray]]:
        """The form that `checked` reads."""
        intercepts, *slopes = self.coefficients
        return self.weight, intercepts, dict(zip(self.names, slopes, strict=True))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, LogitTerm)
            and (self.names, self.weight) == (other.names, other.weight)
            and np.array_equal(self.coefficients, other.coefficients)
        )

    @property
    def examples(self) -> dict[Any, Any]:
        return dict.fromkeys(self.names, 1.5)

    def laws_at(self, covariates: Covariates, events: Any) -> tuple[FloatArray, IntArray]:
        """Return the laws at the distinct numbers of the chosen events, and the row of each."""
        numbers, rows = distinct_numbers(covariates, self.names, events)
        what = f"The laws at {len(numbers):,} distinct values of {listing(self.names)}"
        refuse_beyond_memory(
            32 * len(numbers) * self.coefficients.shape[1], what, "Pass less data."
        )
        return special.softmax(numbers @ self.coefficients, axis=1), rows


def numbers_of(name: Any, covariate: Covariate) -> FloatArray:
    """Return each level of a numeric covariate as a number. A file's may be text."""
    numbers = np.empty(len(covariate.levels))
    for code, level in enumerate(covariate.levels):
        try:
            numbers[code] = float(level)
        except (TypeError, ValueError, OverflowError):
            numbers[code] = np.nan
    if not (is_number := np.isfinite(numbers)).all():
        level = covariate.levels[is_number.argmin()]
        raise DataError(
            f"The numeric covariate {name!r} needs a finite number at every event, not {level!r}. "
            "Fill in a missing value, or drop its event; or treat the covariate as categorical."
        )
    return numbers


def distinct_numbers(
    covariates: Covariates, names: Sequence[Any], events: Any
) -> tuple[FloatArray, IntArray]:
    """Return the distinct rows (1, the numbers) of the chosen events, and the row of each."""
    columns = [covariates[name].codes[events] for name in names]
    rows = np.zeros(len(columns[0]), dtype=np.int64)
    for name, codes in zip(names, columns, strict=True):
        if (codes < 0).any():
            raise DataError(f"Covariate {name!r} has a missing value.")
        keys = rows * len(covariates[name].levels) + codes
        _, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
    numbers = [np.ones(len(firsts))]
    for name, codes in zip(names, columns, strict=True):
        used, own = np.unique(codes[firsts], return_inverse=True)
        levels = tuple(covariates[name].levels[code] for code in used.tolist())
        numbers.append(numbers_of(name, Covariate(own, levels))[own])
    return np.column_stack(numbers), rows


class CovariateLAMP(Additive):
    """A LAMP or GLAMP whose next state also depends on covariates. Immutable.

    With each covariate's weight, a step follows the law of that covariate's present level. With
    the rest, it is a step of `lamp`. `fit` returns such a model for data that have covariates.

    Parameters
    ----------
    lamp : LAMP or GLAMP
        The part that depends on past states.
    covariates : mapping
        For each name, a weight and a table. The table leads from each level to a law on the
        states; it may be a DataFrame with a row a level.
    numeric : (weight, intercepts, slopes), optional
        One more term, for covariates that are numbers. In its law, the log-odds of each state are
        its intercept plus each number times its slope. `slopes` leads from names to vectors.
    ends : label or list of labels, optional
        The states at which a path stops; see `ends`. The default is those of `lamp`.

    Examples
    --------
    >>> weather = ls.LAMP([1], [[0.9, 0.1], [0.3, 0.7]], states=["dry", "wet"])
    >>> seasons = {"summer": [1, 0], "winter": [0.2, 0.8]}
    >>> model = ls.CovariateLAMP(weather, {"season": (0.25, seasons)})
    >>> model.predict_proba(["dry"], {"season": "winter"})
    array([0.725, 0.275])
    >>> model = ls.CovariateLAMP(weather, {}, numeric=(0.5, [0, -8], {"humidity": [0, 0.1]}))
    >>> model.predict_proba(["dry"], {"humidity": 80})
    array([0.7, 0.3])
    """

    why_no_theory = (
        "With covariates the law of a step changes from case to case. Fix their levels with "
        "model.given({name: level}), which is a LAMP or a GLAMP."
    )
    _zero_cure = "Fit more data, or fewer levels or lags."

    def __init__(
        self, lamp: GLAMP, covariates: Mapping[Any, Any], *, numeric: Any = None, ends: Any = None
    ) -> None:
        self._lamp = lamp = require_model(lamp)
        self._lag_law, self._matrices, self._f = lamp.lag_law, lamp.matrices, lamp.f
        self._space = state_space(lamp)
        if not isinstance(covariates, Mapping):
            raise ModelError(
                f"covariates must lead from names to (weight, table), not {covariates!r}."
            )
        self._levels = tuple(LevelTerm.checked(*each, self._space) for each in covariates.items())
        self._logit = None if numeric is None else LogitTerm.checked(numeric, self._space)
        self._terms = self._levels if self._logit is None else (*self._levels, self._logit)
        if self._logit and (both := [name for name in self._logit.names if name in covariates]):
            raise ModelError(f"{listing(both)} cannot be both categorical and numeric.")
        total = sum(term.weight for term in self._terms)
        if total > 1 + SUM_TOLERANCE:
            raise ModelError(f"The weights of the covariates sum to {total:.10g}, which is over 1.")
        self._set_ends(list(lamp.ends) if ends is None else ends)

    @property
    def lamp(self) -> GLAMP:
        """The part that depends on past states. Data do not identify it; see `given`."""
        return self._lamp.with_ends(list(self.ends))

    @property
    def covariates(self) -> dict[Any, tuple[float, dict[Any, FloatArray]]]:
        """For each categorical covariate, its weight and the law of each of its levels."""
        return {term.name: term.as_given for term in self._levels}

    @property
    def numeric(self) -> tuple[float, FloatArray, dict[Any, FloatArray]] | None:
        """The weight, the intercepts and the slopes of the numeric covariates, if there are any."""
        return None if self._logit is None else self._logit.as_given

    @property
    def lag_share(self) -> float:
        """The weight of `lamp`, which is what the covariates leave."""
        return self._lag_share

    def given(self, covariates: Mapping[Any, Any]) -> GLAMP:
        """Return the LAMP or GLAMP that holds while each covariate stays at one level or number.

        Examples
        --------
        >>> laws = {"north": [1, 0], "south": [0, 1]}
        >>> model = ls.CovariateLAMP(ls.LAMP([1], np.eye(2)), {"site": (0.25, laws)})
        >>> ls.stationary_distribution(model.given({"site": "south"}))
        array([0., 1.])
        """
        levels = require_covariates(self, covariates)
        held = {name: Covariate(np.zeros(1, np.int32), (level,)) for name, level in levels.items()}
        added = self._added(held, 1)[0]
        if not added.any():
            return self.lamp
        matrices = [P.smoothed(1 - self._lag_share, added / added.sum()) for P in self._matrices]
        if len(matrices) == 1:
            return LAMP(self._lag_law, matrices[0], self.states, ends=list(self.ends))
        return GLAMP(self._lag_law, matrices, self._f, self.states, ends=list(self.ends))

    def _at_levels(self, levels: dict[Any, Any]) -> GLAMP:
        return self.given(levels)

    def _contents(self) -> Contents:
        covariates = [
            {
                "name": encode_label(term.name),
                "weight": term.weight,
                "levels": [encode_label(level) for level in term.levels.labels],
            }
            for term in self._levels
        ]
        arrays = {f"S{number}": term.laws for number, term in enumerate(self._levels)}
        own = Contents({"kind": "CovariateLAMP", "covariates": covariates}, arrays)
        if (logit := self._logit) is not None:
            names = [encode_label(name) for name in logit.names]
            own.header["numeric"] = {"names": names, "weight": logit.weight}
            own.arrays["B"] = logit.coefficients
        return own.including("lamp", self._lamp._contents())

    def _with_text_labels(self) -> "CovariateLAMP":
        covariates = {}
        for name, (weight, laws) in self.covariates.items():
            covariates[str(name)] = weight, {str(level): law for level, law in laws.items()}
            if len(covariates[str(name)][1]) < len(laws):
                raise ModelError(f"Some levels of {name!r} are the same as text: {listing(laws)}.")
        if (numeric := self.numeric) is not None:
            numeric = *numeric[:2], {str(name): row for name, row in numeric[2].items()}
        return CovariateLAMP(with_text_labels(self.lamp), covariates, numeric=numeric)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(CovariateLAMP, numeric=self.numeric), (self.lamp, self.covariates)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CovariateLAMP):
            return NotImplemented
        return (self.lamp, self._terms) == (other.lamp, other._terms)

    def __hash__(self) -> int:
        return hash((self._lamp, *self.covariates))

    def __repr__(self) -> str:
        return (
            f"CovariateLAMP(order={self.order}, covariates=({listing(self._covariate_examples)}), "
            f"{self._states_in_a_repr})"
        )

    def _repr_html_(self) -> str:
        header = ["level", *map(html.label, self.states[:_MOST_SHOWN])]
        tables = []
        for name, (weight, laws) in self.covariates.items():
            rows = [
                [html.label(level), *(f"{p:.3g}" for p in law[:_MOST_SHOWN])]
                for level, law in list(laws.items())[:_MOST_SHOWN]
            ]
            is_cut = max(len(laws), self.n_states) > _MOST_SHOWN
            caption = f"{name}, with the weight {weight:.4f}" + " (in part)" * is_cut
            tables.append(html.table(header, rows, caption))
        if (logit := self._logit) is not None:
            named = zip(("intercept", *logit.names), logit.coefficients, strict=True)
            rows = [
                [html.label(name), *(f"{x:.3g}" for x in row[:_MOST_SHOWN])] for name, row in named
            ]
            caption = f"log-odds, with the weight {logit.weight:.4f}"
            tables.append(html.table(["", *header[1:]], rows, caption))
        title = f"CovariateLAMP on {self._states_in_words}; the lags weigh {self._lag_share:.4f}"
        return html.card(title, *html_parts(self._lamp), *tables)
