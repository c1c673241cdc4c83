"""Class shares that depend on a subject's covariates, by a multinomial logit.

With the shares π at the reference values, and a vector β_h of log odds for each covariate h,

    Pr[class c | x] ∝ π_c exp(Σ_h β_h(x_h)[c]).

For a category, β_h has a vector for each level. For a number it is linear: (x_h - centre) β_h.
"""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lampsim._support.checks import listing
from lampsim._support.types import FloatArray, IntArray
from lampsim._support.values import read_only
from lampsim.errors import DataError, ModelError
from lampsim.process._probabilities import real_array
from lampsim.sequences._covariates import Covariates
from lampsim.sequences._sequences import Sequences


class Regressor(NamedTuple):
    """A covariate as columns of a design: one for each level, or one for a number."""

    name: Any
    levels: tuple[Any, ...] | None = None  # None for a number
    centre: float = 0.0

    def columns(self, covariates: Covariates, events: IntArray) -> FloatArray:
        """Return a row for each of these events."""
        covariate = covariates[self.name]
        codes, of_event = np.unique(covariate.codes[events], return_inverse=True)
        if np.any(codes < 0):
            raise DataError(
                f"The covariate {self.name!r} is missing for some subject, whose class shares "
                "depend on it. Fill it in, give it a level such as 'unknown', or drop the subject."
            )
        return np.array([self._row(covariate.levels[code]) for code in codes])[of_event]

    def _row(self, value: Any) -> list[float]:
        if self.levels is not None:
            if value not in self.levels:
                raise DataError(
                    f"{value!r} is not a level of the covariate {self.name!r}, which has "
                    f"{listing(self.levels)}."
                )
            return [float(value == level) for level in self.levels]
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise DataError(f"The covariate {self.name!r} must be a number, not {value!r}.")
        return [number - self.centre]


class ShareEffect(NamedTuple):
    """What one covariate adds to the log odds of the classes."""

    regressor: Regressor
    log_odds: FloatArray  # a row for each of its columns

    @classmethod
    def checked(cls, name: Any, given: Any, n_classes: int) -> "ShareEffect":
        """Read a vector for each level, or a centre and a vector of slopes."""
        rows: Any = []
        regressor = Regressor(name)
        if isinstance(given, Mapping):
            regressor, rows = Regressor(name, tuple(given)), list(given.values())
        elif isinstance(given, Sequence) and len(given) == 2 and isinstance(given[0], Real):
            regressor, rows = Regressor(name, None, float(given[0])), [given[1]]
        log_odds = real_array(rows, f"The effect of {name!r}")
        if log_odds.shape[1:] != (n_classes,) or not np.isfinite(log_odds + regressor.centre).all():
            raise ModelError(
                f"The effect of {name!r} needs {n_classes} finite log odds, one a class: as "
                f"{{level: log odds}}, or for a number as (centre, log odds a unit); not {given!r}."
            )
        return cls(regressor, read_only(log_odds))

    @property
    def as_given(self) -> Any:
        """The form that `checked` reads, in plain lists."""
        levels, rows = self.regressor.levels, self.log_odds.tolist()
        if levels is None:
            return self.regressor.centre, rows[0]
        return dict(zip(levels, rows, strict=True))

    def with_text_labels(self) -> "ShareEffect":
        name, levels, centre = self.regressor
        texts = None if levels is None else tuple(map(str, levels))
        if texts and len(set(texts)) < len(texts):
            raise ModelError(f"Some levels of {name!r} are the same as text: {listing(texts)}.")
        return ShareEffect(Regressor(str(name), texts, centre), self.log_odds)


def shares_at(
    shares: FloatArray, effects: Sequence[ShareEffect], covariates: Covariates, events: IntArray
) -> FloatArray:
    """Return the shares under the covariates of each of these events."""
    if not effects:
        return np.broadcast_to(shares, (len(events), len(shares)))
    added = sum(each.regressor.columns(covariates, events) @ each.log_odds for each in effects)
    with np.errstate(divide="ignore"):
        return special.softmax(np.log(shares) + added, axis=1)


def first_events(data: Sequences) -> IntArray:
    """Return the earliest event of each subject, whose covariates are the subject's."""
    order = np.lexsort((data.positions, data.subjects))
    return data.offsets[order[np.searchsorted(data.subjects[order], np.arange(data.n_subjects))]]
