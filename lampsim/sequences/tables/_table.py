"""What goes into a reading (a table and options), and what is said about it."""

from collections.abc import Iterator, KeysView, Mapping, Sized
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lampsim._support.checks import warn
from lampsim._support.types import IntArray
from lampsim.errors import ArgumentError, DataWarning


@dataclass(frozen=True)
class Grid(Mapping[int, pd.Series]):
    """The columns of a very wide table. Its steps are coded together, as a Series each is slow."""

    others: Mapping[int, pd.Series]
    places: dict[int, int]  # from the position of a step's column to its row in ``codes``
    codes: IntArray
    labels: list[Any]

    def __getitem__(self, position: int) -> pd.Series:
        if position not in self.places:
            return self.others[position]
        codes = self.codes[self.places[position]].tolist()
        return pd.Series([self.labels[c] if c >= 0 else None for c in codes], dtype=object)

    def __contains__(self, position: object) -> bool:
        return position in self.places or position in self.others

    def __iter__(self) -> Iterator[int]:
        return iter(sorted([*self.others, *self.places]))

    def __len__(self) -> int:
        return len(self.others) + len(self.places)


@dataclass(frozen=True)
class Table:
    """Columns by position. Those that cannot matter may be named and not loaded."""

    names: list[Any]
    columns: Mapping[int, pd.Series]
    is_text: bool = False  # labels from a file are trimmed text; those from a frame keep their type
    n_levels: int = 0  # the last columns are the levels of a frame's index
    row_names: pd.Index | None = None  # a frame's index, if it is no column
    top_name: Any = None  # what a frame calls its columns as a whole

    @property
    def body(self) -> range:
        """The positions of the columns that are no level of an index."""
        return range(len(self.names) - self.n_levels)

    @property
    def n_rows(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def grid(self) -> Grid:
        """The columns, with no steps apart from the others unless the table is very wide."""
        if isinstance(self.columns, Grid):
            return self.columns
        return Grid(self.columns, {}, np.empty((0, self.n_rows), dtype=np.int32), [])

    def rows(self, chosen: Any) -> "Table":
        """Return the rows that a slice, a mask or positions choose."""
        grid = self.grid
        others = {position: column.iloc[chosen] for position, column in grid.others.items()}
        columns = replace(grid, others=others, codes=grid.codes[:, chosen])
        row_names = None if self.row_names is None else self.row_names[chosen]
        return replace(self, columns=columns, row_names=row_names)

    def without(self, positions: list[int]) -> "Table":
        """Return the other columns, numbered afresh."""
        grid, kept = self.grid, sorted(set(range(len(self.names))) - set(positions))
        others = {new: grid.others[old] for new, old in enumerate(kept) if old in grid.others}
        places = {new: grid.places[old] for new, old in enumerate(kept) if old in grid.places}
        return replace(
            self,
            names=[self.names[i] for i in kept],
            columns=replace(grid, others=others, places=places),
            n_levels=self.n_levels - len(set(positions) - set(self.body)),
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
    grid = table.grid
    columns = [grid.others[position] for position in table.body if position in grid.others]
    if len(columns) + len(grid.places) < 2:
        return table
    is_blank = (grid.codes < 0).all(axis=0)
    for column in columns:
        is_empty = column.isna()
        if table.is_text and column.dtype != object and column.dtype.kind in "OU":
            is_empty |= column.eq("").fillna(False)
        is_blank &= is_empty.to_numpy(dtype=bool)
        if not is_blank.any():
            return table
    remarks.tally("blank rows skipped", is_blank.sum())
    return table.rows(~is_blank)
