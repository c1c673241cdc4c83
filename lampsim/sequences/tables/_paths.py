"""Paths of coded labels, which every layout and every format returns."""

from collections.abc import Callable, Iterable, Iterator
from types import MappingProxyType
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.errors import DataError
from lampsim.sequences._clock import Clock
from lampsim.sequences._covariates import Covariates, at_events, with_levels_renamed
from lampsim.sequences._encoding import MISSING, factorize, first_seen_codes, if_used, sorted_codes
from lampsim.sequences._states import is_missing
from lampsim.sequences._subjects import Subjects


class Paths(NamedTuple):
    """Paths end to end. A code is a position in ``labels``, or ``MISSING`` at a gap."""

    codes: IntArray
    lengths: IntArray
    labels: list[Any]
    counts: FloatArray | None = None  # how many copies of each path were seen
    times: NDArray[Any] | None = None  # one an event
    subjects: Subjects | None = None
    covariates: Covariates = MappingProxyType({})  # and, until the last step, each `Design`
    is_in_order: bool = False  # oldest first, whichever way the input ran
    is_in_cells: bool = False  # each path was written in one cell
    clock: Clock | None = None  # the times again, in a form whose differences mean something
    ticks: IntArray | None = None  # one an event, if every= was given

    @property
    def starts(self) -> IntArray:
        return np.cumsum(self.lengths) - self.lengths

    @property
    def positions(self) -> IntArray:
        """How far each event is into its path."""
        return np.arange(len(self.codes)) - np.repeat(self.starts, self.lengths)

    def label_counts(self) -> IntArray:
        """Return how often each label occurs."""
        counts = np.zeros(len(self.labels) + 1, dtype=np.int64)  # MISSING is the last
        np.add.at(counts, self.codes, 1)
        return counts[:-1]

    def renamed(self, rename: Callable[[Any], Any]) -> "Paths":
        """Change each label and level; those that become equal merge, and None is a gap."""
        labels = [rename(label) for label in self.labels]
        paths = self._replace(covariates=with_levels_renamed(self.covariates, rename))
        if labels == self.labels:
            return paths
        codes, labels = sorted_codes(self.codes, labels)
        return paths._replace(codes=codes, labels=labels)

    def only(self, is_kept: BoolArray) -> "Paths":
        """Keep the marked events, and the labels that they use."""
        lengths = np.diff(np.append(0, np.cumsum(is_kept))[np.append(0, np.cumsum(self.lengths))])
        kept = self._replace(codes=self.codes[is_kept], lengths=lengths)
        codes, labels = sorted_codes(kept.codes, if_used(self.labels, kept.codes))
        return kept._replace(codes=codes, labels=labels)

    def backwards(self) -> "Paths":
        """Reverse each path."""
        last = np.repeat(self.starts + self.lengths - 1, self.lengths)
        order = last - self.positions
        clock = self.clock and self.clock._replace(values=self.clock.values[order])
        covariates = at_events(self.covariates, order)
        return self._replace(codes=self.codes[order], covariates=covariates, clock=clock)


def paths_of(rows: Iterable[Any], is_text: bool = True) -> Paths:
    """Code rows of labels, holding only one row at a time."""
    lengths = []

    def events() -> Iterator[Any]:
        for row in rows:
            lengths.append(len(row))
            yield from row

    codes, found = first_seen_codes(events())
    codes, labels = sorted_codes(codes, _as_text(found) if is_text else found)
    return Paths(codes, np.array(lengths, dtype=np.int64), labels)


def coded(column: pd.Series, is_text: bool) -> tuple[IntArray, list[Any]]:
    """Return the code of each cell, and the labels, sorted."""
    try:
        codes, distinct = _factorized(column)
    except (TypeError, pa.ArrowException) as error:
        raise DataError(
            f"Column {column.name!r} holds something that is no label ({error})."
        ) from error
    found = _as_text(distinct) if is_text else distinct.tolist()
    if isinstance(column.dtype, pd.CategoricalDtype):
        found = if_used(found, codes)
    ranks, labels = factorize([found])
    return np.append(ranks, MISSING).astype(np.int32)[codes], labels


def holds_lists(column: pd.Series, or_tuples: bool) -> bool:
    """Whether each cell is a whole path."""
    if column.dtype != object:
        return False
    first = next((cell for cell in column if cell is not None and cell is not np.nan), None)
    return isinstance(first, list | np.ndarray) or (or_tuples and isinstance(first, tuple))


def tidy(text: str) -> str | None:
    """Trim a label, and compose it, so that é is one label however it was typed."""
    return normalize("NFC", text.strip()) or None


def _factorized(column: pd.Series) -> tuple[IntArray, Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(), column.cat.categories
    return pd.factorize(column)


def _as_text(values: Any) -> list[str | None]:
    if isinstance(values, pd.Index):
        if values.dtype != object:  # as Arrow spells them, so that 1.0 is "1"
            values = pa.array(values, from_pandas=True).cast(pa.large_string()).to_pylist()
        values = list(values)
    return [None if is_missing(value) else tidy(str(value)) for value in values]
