"""What a column's cells say about it, whatever its name."""

import re
from collections.abc import Collection, Sequence
from enum import IntEnum
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lampsim._support.types import IntArray
from lampsim.errors import DataError
from lampsim.sequences._encoding import MISSING
from lampsim.sequences.tables._names import place_in_series, simplified
from lampsim.sequences.tables._paths import coded
from lampsim.sequences.tables._table import Options, Table
from lampsim.sequences.tables._times import is_calendar_label, looks_like_date, parse_times

MOST_ROWS_JUDGED = 50_000
FEW_TIES = 0.2  # the share of neighbours that may have one time
ENOUGH_STEPS = 4  # fewer pairs of neighbours show a pattern by luck too often
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|\.\d+)([eE][-+]?\d+)?")
_MANY_IDS = 5


class Verdict(IntEnum):
    """A reader acts on what is clear, and warns of what may be."""

    NO = 0
    MAYBE = 1
    CLEAR = 2


def is_number(cell: Any) -> bool:
    return bool(_NUMBER.fullmatch(str(cell)))


def number_in(cell: Any) -> float | None:
    """Read a decimal with a point or a comma, a fraction or a percentage; None if it is none."""
    cell = str(cell)
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) and cell != "1,000":
        return None  # decimals, or thousands
    text = cell.replace(",", ".").replace("−", "-").replace(" ", "")
    try:
        if "/" in text:
            return float(Fraction(text)) if " " not in cell.replace(" / ", "/") else None
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except (ValueError, ZeroDivisionError, OverflowError):
        return None
    return value if np.isfinite(value) else None


def is_number_or_date(cell: Any) -> bool:
    return is_number(cell) or looks_like_date(str(cell))


def series_of(cell: Any) -> str | None:
    """Return what S1 and S2 have in common, or None for a cell without a number."""
    place = place_in_series(cell)
    return place[0] if place else None


def are_ids(cells: Sequence[Any], other_labels: Collection[Any]) -> Verdict:
    """Judge whether cells, one from each row, name the rows and are no states."""
    if len(cells) < 2 or len(set(cells)) < len(cells) or not other_labels:
        return Verdict.NO
    n_new = sum(cell not in other_labels for cell in cells)
    series = {series_of(cell) for cell in cells[:MOST_ROWS_JUDGED]}
    is_numbered = len(series) == 1 and None not in series
    if is_numbered and series.isdisjoint(map(series_of, other_labels)):
        return Verdict.CLEAR
    # Among as many labels as cells, a few that occur once are no surprise.
    if n_new >= max(_MANY_IDS, len(other_labels)):
        return Verdict.CLEAR
    counts_rows = [str(cell) for cell in cells[1:]] in (
        [str(number) for number in range(first, first + len(cells) - 1)] for first in (1, 2)
    )
    if n_new == len(cells) or (n_new and counts_rows):
        return Verdict.MAYBE
    return Verdict.NO


class Profile:
    """The facts about one column, each worked out when it is first needed."""

    def __init__(self, table: Table, position: int, options: Options) -> None:
        self.position, self.name = position, table.names[position]
        self._cells, self._is_text, self._options = table.columns[position], table.is_text, options

    @cached_property
    def _coded(self) -> tuple[IntArray, list[Any]]:
        try:
            return coded(self._cells, self._is_text)
        except DataError:  # lists, say, which can have no role
            return np.full(len(self._cells), MISSING, dtype=np.int32), []

    @property
    def codes(self) -> IntArray:
        return self._coded[0]

    @property
    def labels(self) -> list[Any]:
        return self._coded[1]

    @property
    def is_unique(self) -> bool:
        return len(self.labels) == len(self.codes)

    @cached_property
    def is_in_runs(self) -> bool:
        """Whether the rows of each value stand together."""
        return np.count_nonzero(np.diff(self.codes)) + 1 == len(set(self.labels)) + self.has_gaps

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.any(self.codes == MISSING))

    @cached_property
    def is_dates(self) -> bool:
        return bool(self.labels) and all(looks_like_date(str(x)) for x in self.labels[:100])

    @cached_property
    def is_numbers(self) -> bool:
        is_numeric = bool(self.labels) and all(map(is_number, self.labels[:100]))
        return is_numeric and not self.is_dates and self.values is not None

    @cached_property
    def values(self) -> NDArray[Any] | None:
        """The cells as numbers that sort as times would, or None; a gap takes the least."""
        if not self.labels or not all(map(is_number_or_date, self.labels[:100])):
            return None
        distinct = pd.Series([str(label) for label in self.labels], dtype=object)
        try:
            times = parse_times(distinct, self._options.dayfirst, None).values
        except DataError:
            return None
        times = times.view(np.int64) if times.dtype.kind in "Mm" else times
        return np.append(times, times.min())[self.codes]

    @cached_property
    def is_whole_numbers(self) -> bool:
        return self.is_numbers and self.values is not None and bool(np.all(self.values % 1 == 0))

    @property
    def is_fractions(self) -> bool:
        return self.is_numbers and not self.is_whole_numbers

    def lies_within(self, low: float, high: float) -> bool:
        values = self.values
        return self.is_numbers and values is not None and low <= values.min() <= values.max() < high

    @property
    def is_years(self) -> bool:
        return self.lies_within(1800, 2100)

    @property
    def is_unix_times(self) -> bool:
        """Whether the cells could be seconds, or thousandths and so on, from 2001 to 2065."""
        return any(self.lies_within(1e9 * unit, 3e9 * unit) for unit in (1, 1e3, 1e6, 1e9))

    @property
    def is_row_numbers(self) -> bool:
        values = self.values
        return self.is_numbers and values is not None and bool(np.all(np.diff(values) == 1))

    @property
    def is_cyclic(self) -> bool:
        """Whether it is a part of a date that comes round again."""
        is_named = simplified(self.name) in ("month", "week", "day", "hour")
        return is_named and self.lies_within(0, 367)

    @property
    def could_be_ids(self) -> bool:
        is_measured = self.is_dates or self.is_fractions
        is_filled = bool(np.mean(self.codes < 0) < 0.1)
        is_calendar = all(is_calendar_label(str(label)) for label in self.labels[:100])
        return is_filled and not self.is_unique and not is_measured and not is_calendar

    def follows_from(self, other: "Profile") -> bool:
        """Whether the other column's value always tells this one's."""
        one_value = np.zeros(len(other.labels) + 1, dtype=self.codes.dtype)
        one_value[other.codes] = self.codes
        return np.array_equal(one_value[other.codes], self.codes)


class Course(NamedTuple):
    """How a column's values run within each sequence."""

    n_steps: int  # pairs of neighbours within a sequence
    tied_share: float  # of those, once each sequence is sorted
    falling_share: float  # of those, in the order of the rows
    is_regular: bool  # sorted, they go up by one and the same amount
    starts_alike: bool  # each sequence has the first few of all the values, and none is skipped

    @property
    def rises(self) -> bool:
        return self.falling_share == 0


def course_of(values: NDArray[Any], owners: IntArray, newest_first: bool | None = False) -> Course:
    """Follow the values through the first sequences, which are taken whole."""
    n_whole = np.searchsorted(np.cumsum(np.bincount(owners + 1)), MOST_ROWS_JUDGED)
    rows = np.flatnonzero(owners < max(int(n_whole), 1))[: 20 * MOST_ROWS_JUDGED]
    rows = rows[::-1] if newest_first else rows
    rows = rows[np.argsort(owners[rows], kind="stable")]
    values, owners = values[rows], owners[rows]
    is_step = owners[1:] == owners[:-1]
    in_order = values[np.lexsort((values, owners))]
    gaps = np.diff(in_order)[is_step]
    places = np.arange(len(rows)) - np.searchsorted(owners, owners)
    return Course(
        n_steps=len(gaps),
        tied_share=float(np.mean(gaps == 0)) if len(gaps) else 1.0,
        falling_share=np.sum((values[1:] < values[:-1]) & is_step) / max(len(gaps), 1),
        is_regular=bool(len(gaps) and gaps[0] > 0 and np.allclose(gaps, gaps[0], atol=0)),
        starts_alike=np.array_equal(np.searchsorted(np.unique(values), in_order), places),
    )


def joint_codes(first: IntArray, second: IntArray) -> IntArray:
    """Number the pairs of codes that occur, in their sorted order."""
    pairs = first.astype(np.int64) * (int(second.max(initial=0)) + 2) + second
    return np.unique(pairs, return_inverse=True)[1].astype(np.int32)
