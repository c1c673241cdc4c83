"""What goes into a reading (a table and options), and what is said about it."""

from collections.abc import KeysView, Mapping, Sized
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lampsim._support.checks import warn
from lampsim.errors import ArgumentError, DataWarning


@dataclass(frozen=True)
class Table:
    """Columns by position. Those that cannot matter may be named and not loaded."""

    names: list[Any]
    columns: dict[int, pd.Series]
    is_text: bool = False  # labels from a file are trimmed text; those from a frame keep their type
    n_levels: int = 0  # the last columns are the levels of a frame's index
    row_names: pd.Index | None = None  # a frame's index, if it is no column

    @property
    def body(self) -> range:
        """The positions of the columns that are no level of an index."""
        return range(len(self.names) - self.n_levels)

    @property
    def n_rows(self) -> int:
        return max(map(len, self.columns.values()), default=0)

    def rows(self, chosen: Any) -> "Table":
        """Return the rows that a slice, a mask or positions choose."""
        columns = {position: column.iloc[chosen] for position, column in self.columns.items()}
        row_names = None if self.row_names is None else self.row_names[chosen]
        return replace(self, columns=columns, row_names=row_names)

    def without(self, positions: list[int]) -> "Table":
        """Return the other columns, numbered afresh."""
        kept = [i for i in range(len(self.names)) if i not in positions]
        return replace(
            self,
            names=[self.names[i] for i in kept],
            columns={new: self.columns[old] for new, old in enumerate(kept) if old in self.columns},
            n_levels=sum(i not in self.body for i in kept),
        )


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user said about the table; see `read_sequences`."""

    layout: str | None = None
    state: Any = None
    sequence: Any = None
    time: Any = None
    steps: Any = None
    count: Any = None
    covariates: Any = None
    survey_weights: Any = None
    clusters: Any = None
    every: Any = None
    separator: str | None = None
    missing: Any = None
    dayfirst: bool | None = None
    time_format: str | None = None
    newest_first: bool | None = None

    def __post_init__(self) -> None:
        if isinstance(self.covariates, tuple | KeysView):
            object.__setattr__(self, "covariates", list(self.covariates))
        if isinstance(self.covariates, Mapping | set):
            raise ArgumentError('covariates must be a list of columns, such as ["gender"].')
        if self.separator is not None and not isinstance(self.separator, str):
            raise ArgumentError(f"separator must be text, such as '>', not {self.separator!r}.")
        for name in ("survey_weights", "clusters"):
            value = getattr(self, name)
            is_many = isinstance(value, Sized) and not isinstance(value, str | tuple)
            if is_many and not (isinstance(value, list) and len(value) == 1):
                raise ArgumentError(
                    f"{name} must name one column. To give the values themselves, use "
                    f"Sequences(data, {name}=...) on the result."
                )
        layouts_of = {
            "steps": ("wide", "rows", "lines", "counts"),
            "count": ("counts",),
            "separator": ("events", "counts"),
        }
        for name, layouts in layouts_of.items():
            if as_list(getattr(self, name)) and self.layout not in (None, *layouts):
                raise ArgumentError(f'{name}= does not go with layout="{self.layout}". Drop one.')

    @property
    def asked_columns(self) -> list[Any]:
        roles = (self.state, self.sequence, self.time, self.steps, self.count, self.covariates)
        design = (self.survey_weights, self.clusters)
        return [column for role in (*roles, *design) for column in as_list(role)]


@dataclass
class Remarks:
    """What a reader decided, and what it doubts."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    categories: list[Any] | None = None  # the order of the states, if their column has one

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def tally(self, what: str, count: int | np.integer[Any]) -> None:
        """Note how often something happened, if it did."""
        if count:
            self.note(f"{what}: {count:,}")

    def doubt(self, text: str) -> None:
        self.doubts.append(text)

    def warn(self, prefix: str = "") -> None:
        """Speak the doubts. They wait until a reading has succeeded."""
        for text in self.doubts:
            warn(prefix + text, DataWarning)


def as_list(option: Any) -> list[Any]:
    """Return the values of an option that takes none (None or False), one, or several."""
    if option is None or option is False:
        return []
    return list(option) if isinstance(option, list | range | pd.Index) else [option]


def without_blank_rows(table: Table, remarks: Remarks) -> Table:
    """Drop rows with nothing in them. In a single column, such a row is a missing state."""
    columns = [table.columns[position] for position in table.body if position in table.columns]
    if len(columns) < 2:
        return table
    is_blank = np.ones(table.n_rows, dtype=bool)
    for column in columns:
        is_empty = column.isna()
        if table.is_text and column.dtype != object and column.dtype.kind in "OU":
            is_empty |= column.eq("").fillna(False)
        is_blank &= is_empty.to_numpy(dtype=bool)
        if not is_blank.any():
            return table
    remarks.tally("blank rows skipped", is_blank.sum())
    return table.rows(~is_blank)
