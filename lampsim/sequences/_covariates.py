"""Categorical variables that are observed beside the states."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from lampsim._support.checks import listing
from lampsim._support.types import IntArray
from lampsim._support.values import read_only
from lampsim.errors import DataError
from lampsim.sequences._encoding import (
    MISSING,
    as_list_or_array,
    first_seen_codes,
    if_used,
    is_sequence,
    sorted_codes,
)


@dataclass(frozen=True, eq=False)
class Covariate:
    """The value of a categorical variable at each event, as held in `Sequences.covariates`.

    Attributes
    ----------
    codes : ndarray of int32
        One for each of `Sequences.codes`: the position of the value in `levels`. Read-only.
    levels : tuple
        The values, sorted if they can be. After a split, some may not occur.

    Examples
    --------
    >>> data = ls.Sequences([["a", "b"], ["b"]], covariates={"site": ["south", "north"]})
    >>> data.covariates["site"]
    Covariate(codes=array([1, 1, 0], dtype=int32), levels=('north', 'south'))
    """

    codes: IntArray
    levels: tuple[Any, ...]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Covariate):
            return NotImplemented
        return self.levels == other.levels and np.array_equal(self.codes, other.codes)


Covariates = Mapping[Any, Covariate]


def covariate_of(codes: IntArray, labels: Sequence[Any]) -> Covariate:
    """Build from positions in labels that may repeat, be missing, or never occur."""
    codes, levels = sorted_codes(codes, if_used(labels, codes))
    return Covariate(codes, tuple(levels))


def at_events(covariates: Covariates, chosen: Any) -> dict[Any, Covariate]:
    """Return the values at the events that a mask, a slice or positions choose."""
    return {
        name: Covariate(read_only(each.codes[chosen].astype(np.int32, copy=False)), each.levels)
        for name, each in covariates.items()
    }


def as_observed(covariate: Covariate, state_codes: IntArray) -> Covariate:
    """Drop the levels that stand only beside missing states, as the padding of a table does."""
    codes = np.where(state_codes == MISSING, MISSING, covariate.codes)
    return covariate_of(codes, covariate.levels)


def with_levels_renamed(covariates: Covariates, rename: Callable[[Any], Any]) -> Covariates:
    """Change each level; those that become equal merge, and None is missing."""
    return {
        name: covariate_of(each.codes, [rename(level) for level in each.levels])
        for name, each in covariates.items()
    }


def spread_over_events(name: Any, values: Any, codes: IntArray, lengths: IntArray) -> Covariate:
    """Read a user's values: one for all, one an event, or for each sequence a value or a list."""
    n_events = len(codes)
    if isinstance(values, Covariate):
        if len(values.codes) != n_events:
            raise DataError(f"Covariate {name!r} has {len(values.codes)} values, not {n_events}.")
        return values
    entries = as_list_or_array(values) if is_sequence(values) else [values] * len(lengths)
    if len(entries) == len(lengths):
        rows = [
            as_list_or_array(entry) if is_sequence(entry) else [entry] * length
            for entry, length in zip(entries, lengths, strict=True)
        ]
        for position, (row, length) in enumerate(zip(rows, lengths, strict=True)):
            if len(row) != length:
                raise DataError(
                    f"Covariate {name!r} has {len(row)} values for sequence {position}, "
                    f"which has {length} events."
                )
        return as_observed(covariate_of(*first_seen_codes(chain.from_iterable(rows))), codes)
    if len(entries) == n_events:
        return as_observed(covariate_of(*first_seen_codes(entries)), codes)
    raise DataError(
        f"Covariate {name!r} has {len(entries)} values, for {len(lengths)} sequences with "
        f"{n_events} events. Give one value a sequence, or a list of values for each."
    )


def joined_covariates(parts: Sequence[Covariates]) -> Covariates:
    """Put the covariates of several data sets end to end, with all of their levels."""
    for part in parts:
        if odd := part.keys() ^ parts[0].keys():
            raise DataError(
                f"Only some of the parts have the covariates {listing(odd)}. Give each the same, "
                "or drop them with Sequences(part, covariates={})."
            )
    joined = {}
    for name in parts[0]:
        columns = [part[name] for part in parts]
        shifts = np.cumsum([0, *(len(column.levels) for column in columns[:-1])])
        codes = np.concatenate([c.codes + shift for c, shift in zip(columns, shifts, strict=True)])
        codes, levels = sorted_codes(codes, [level for c in columns for level in c.levels])
        joined[name] = Covariate(codes, tuple(levels))
    return joined
