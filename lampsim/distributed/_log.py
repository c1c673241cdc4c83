"""From the rows of an event log, in any order, to sequences of codes, all on the workers.

Each partition is surveyed for its labels and a sample of its ids. The ids are cut into ranges, and
the rows of one range, a *bucket*, meet on one worker, where the ordinary reader sorts them. So the
buckets hold the sequences in the order that they would have in memory.
"""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lampsim._support.checks import listing
from lampsim._support.types import IntArray
from lampsim.distributed._connection import exchanged, on_each
from lampsim.errors import ArgumentError, DataError
from lampsim.learn._absorbing import cut_at_ends
from lampsim.process._contract import end_codes
from lampsim.sequences._encoding import MISSING, factorize
from lampsim.sequences._sequences import sequences_from_codes
from lampsim.sequences._states import StateSpace
from lampsim.sequences._subjects import WRITTEN_COLUMNS
from lampsim.sequences.tables._events import event_paths
from lampsim.sequences.tables._frames import frame_table
from lampsim.sequences.tables._layouts import on_the_clock
from lampsim.sequences.tables._names import Roles, described, named_roles
from lampsim.sequences.tables._paths import coded
from lampsim.sequences.tables._table import Options, Remarks
from lampsim.sequences.tables._times import is_day_first, telling_dates

_BUCKET_ROWS = 2**22
_FEWEST_BUCKETS = 4
_SAMPLED_IDS = 256  # of each partition


class Log(NamedTuple):
    """The columns of a Dask DataFrame that matter: the state, then the ids, then the times."""

    frame: Any
    options: Options  # which name each of them
    note: str  # what each column was taken for


class Bucket(NamedTuple):
    """Whole sequences, end to end."""

    codes: IntArray
    offsets: IntArray
    doubts: list[str]  # the reader's


class _Survey(NamedTuple):
    """What the client learns of a partition."""

    n_rows: int
    labels: list[Any]
    ids: list[str]  # a sample
    ids_are_numbers: bool
    dates: list[str]  # those that show whether the day or the month comes first


def log_of(frame: Any, options: Options) -> Log:
    """Settle the columns by their names alone, before any row is read."""
    import dask.dataframe as dd

    if isinstance(frame, dd.Series):
        frame = frame.to_frame("state" if frame.name is None else frame.name)
    if not isinstance(frame, dd.DataFrame):
        raise ArgumentError(
            f"frame must be a Dask DataFrame, not a {type(frame).__module__.partition('.')[0]} "
            f"{type(frame).__name__}. Read files with dask.dataframe.read_parquet; for data in "
            "memory, use lampsim.fit."
        )
    frame = with_index_as_column(frame)
    names = [name for name in frame.columns if name not in WRITTEN_COLUMNS.values()]
    roles = _roles(names, options)
    state, sequence, time = ([names[position] for position in role] for role in roles)
    settled = replace(options, state=state, sequence=sequence or False, time=time or False)
    return Log(frame[state + sequence + time], settled, described(names, **roles._asdict()))


def with_index_as_column(frame: Any) -> Any:
    """An index with a name of its own may hold the ids or the times."""
    is_own = frame.index.name is not None and frame.index.name not in frame.columns
    return frame.reset_index() if is_own else frame


def states_as_text(column: pd.Series) -> pd.Series:
    """Spell the labels as the reader of files does."""
    codes, labels = coded(column, True)
    return pd.Series(pd.Categorical.from_codes(codes, labels), column.index, name=column.name)


def _roles(names: list[Any], options: Options) -> Roles:
    roles = named_roles(names, options)
    spare = [position for position in range(len(names)) if position not in roles.used]
    if not roles.state and len(spare) == 1:
        roles.state.append(spare.pop())
    if len(roles.state) != 1:
        raise DataError(f"Name the one column of states with state=, among {listing(names, 12)}.")
    for role in ("sequence", "time"):
        if spare and getattr(options, role) is None and not getattr(roles, role):
            raise DataError(
                f"Any of the columns {listing(names[position] for position in spare)} may be the "
                f"{role}. Name one with {role}=, or give {role}=False if there is none."
            )
    return roles


def buckets_of(client: Any, log: Log, absorbing: Any) -> tuple[list[Any], StateSpace]:
    """Return a future of each `Bucket`, in order, and the states that their codes stand for."""
    partitions = client.compute(log.frame.to_delayed())
    surveys = client.gather(on_each(client, _survey, partitions, log.options))
    labels = dict.fromkeys(label for survey in surveys for label in survey.labels)
    if not labels:
        raise DataError(f"Column {log.frame.columns[0]!r} holds no states.")
    space = StateSpace(factorize([list(labels)])[1], DataError)
    ends, options = end_codes(space, absorbing, "absorbing"), log.options
    if dates := [date for survey in surveys for date in survey.dates]:
        options = replace(options, dayfirst=is_day_first(dates))  # one bucket may not tell
    bounds = _bounds(surveys) if log.options.sequence else np.empty(0)
    pieces = exchanged(client, on_each(client, _dealt, partitions, space, bounds), len(bounds) + 1)
    buckets = on_each(client, _bucket, pieces, options, space, ends)
    # The buckets' doubts differ mostly in their examples, so those of one are enough.
    Remarks(doubts=max(client.gather(on_each(client, _doubts, buckets)), key=len)).warn()
    return buckets, space


def _survey(partition: pd.DataFrame, options: Options) -> _Survey:
    for position in range(1, partition.shape[1]):
        if partition.iloc[:, position].isna().any():
            raise DataError(
                f"Column {partition.columns[position]!r} has empty cells, so some events have no "
                "place in a sequence. Fill them in, or drop those rows."
            )
    if not len(partition):
        return _Survey(0, [], [], True, [])
    labels = coded(partition.iloc[:, 0], False)[1]
    is_open = options.time and options.dayfirst is None and options.time_format is None
    dates = telling_dates(partition[options.time[0]]) if is_open else []
    if not options.sequence:
        return _Survey(len(partition), labels, [], True, dates)
    ids = partition.iloc[:, 1]
    sample = [str(name) for name in ids.iloc[:: math.ceil(len(ids) / _SAMPLED_IDS)]]
    are_numbers = ids.dtype.kind in "iuf" or not np.isnan(_keys(pd.unique(ids), True)).any()
    return _Survey(len(partition), labels, sample, are_numbers, dates)


def _keys(ids: Any, as_numbers: bool) -> np.ndarray:
    """Return what ids are sorted by: their values if all are numbers, and otherwise their text."""
    if as_numbers and getattr(ids, "dtype", np.dtype(object)).kind in "iuf":
        return np.asarray(ids, dtype=float)
    text = np.array([str(name) for name in ids], dtype=object)
    return pd.to_numeric(text, errors="coerce").astype(float) if as_numbers else text


def _bounds(surveys: list[_Survey]) -> np.ndarray:
    """Return the keys at which the second and later buckets begin."""
    surveys = [survey for survey in surveys if survey.n_rows]
    are_numbers = all(survey.ids_are_numbers for survey in surveys)
    keys = _keys([name for survey in surveys for name in survey.ids], are_numbers)
    sizes = np.concatenate([np.full(len(s.ids), s.n_rows / len(s.ids)) for s in surveys])
    n_buckets = max(math.ceil(sizes.sum() / _BUCKET_ROWS), _FEWEST_BUCKETS)
    order = np.argsort(keys)
    shares = np.cumsum(sizes[order]) / sizes.sum()
    return np.unique(keys[order][np.searchsorted(shares, np.arange(1, n_buckets) / n_buckets)])


def _dealt(partition: pd.DataFrame, space: StateSpace, bounds: np.ndarray) -> list[pd.DataFrame]:
    """Return the rows of each bucket, with codes in place of the states."""
    partition = partition.reset_index(drop=True)
    if not len(partition):
        return [partition] * (len(bounds) + 1)
    codes, labels = coded(partition.iloc[:, 0], False)
    partition.isetitem(0, np.append(space.encode(labels), MISSING).astype(np.int32)[codes])
    if not len(bounds):
        return [partition]
    owners, ids = pd.factorize(partition.iloc[:, 1])
    bucket_of_id = np.searchsorted(bounds, _keys(ids, bounds.dtype != object), side="right")
    buckets = bucket_of_id.astype(np.min_scalar_type(len(bounds)))[owners]
    order = np.argsort(buckets, kind="stable")
    ends = np.cumsum(np.bincount(buckets, minlength=len(bounds) + 1))
    return [partition.take(rows).reset_index(drop=True) for rows in np.split(order, ends[:-1])]


def _bucket(
    pieces: list[pd.DataFrame], options: Options, space: StateSpace, ends: IntArray
) -> Bucket:
    filled = [piece for piece in pieces if len(piece)]
    if not filled:
        return Bucket(np.empty(0, dtype=np.int32), np.zeros(1, dtype=np.int64), [])
    rows, remarks = pd.concat(filled, ignore_index=True), Remarks()
    try:
        paths = on_the_clock(event_paths(frame_table(rows), options, remarks), options, remarks)
        codes = np.array(paths.labels, dtype=np.int32)[paths.codes]
        data = sequences_from_codes(codes, paths.lengths, space, ticks=paths.ticks)
        data = cut_at_ends(data, ends)
    except DataError as error:  # the number of a row or a sequence in a bucket would mislead
        message = re.sub(r"data row \d+", "a cell", str(error))
        raise DataError(re.sub(r"data\[\d+\]", "a sequence", message)) from None
    return Bucket(data.codes, data.offsets, remarks.doubts)


def _doubts(bucket: Bucket) -> list[str]:
    return bucket.doubts
