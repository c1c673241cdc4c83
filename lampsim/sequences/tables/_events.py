"""One event a row: grouped by sequence, and sorted by time."""

import re
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lampsim._support.checks import listing
from lampsim._support.types import IntArray
from lampsim.errors import DataError
from lampsim.sequences._clock import Clock, clock_of, clock_of_indexes, is_step
from lampsim.sequences._covariates import at_events, covariate_of
from lampsim.sequences._encoding import MISSING, order_of_categories
from lampsim.sequences._subjects import Subjects, named
from lampsim.sequences.tables._beside import (
    covariate_columns,
    note_on_columns,
    refuse_covariates_among,
)
from lampsim.sequences.tables._contents import (
    ENOUGH_STEPS,
    MOST_ROWS_JUDGED,
    Profile,
    is_number,
    joint_codes,
    series_of,
)
from lampsim.sequences.tables._names import Roles, simplified
from lampsim.sequences.tables._paths import Paths, coded
from lampsim.sequences.tables._roles import choose_roles
from lampsim.sequences.tables._table import Options, Remarks, Table
from lampsim.sequences.tables._times import Times, dates_of_periods, doubt_about_times, parse_times

_CALENDAR_UNIT = re.compile(r"[yqmwdh]|(year|yr|quarter|qtr|month|mon|week|wk|day|hour|hr)s?")


def event_paths(table: Table, options: Options, remarks: Remarks) -> Paths:
    """Read an event log, or a single column of states."""
    table = _without_repeated_headers(table, remarks)
    roles = choose_roles(table, options, remarks)
    refuse_covariates_among(roles.state, table, options)
    beside = _covariate_column_by_name(table, options)
    if table.names != [0]:
        remarks.note(note_on_columns(table, options, **roles._asdict()))
    states = table.columns[roles.state[0]]
    codes, labels = coded(states, table.is_text)
    remarks.tally("empty state cells, each of which ends a sequence", np.sum(codes == MISSING))
    if not table.is_text:
        remarks.categories = order_of_categories(states)
    owners, subjects = _owners(table, roles)
    times = _times(table, roles, options)
    is_guessed = options.time_format is None and len(roles.time) == 1
    if (
        times
        and is_guessed
        and (doubt := doubt_about_times(table.columns[roles.time[0]], times.values))
    ):
        remarks.doubt(doubt)
    lengths = np.array([len(codes)]) if owners is None else np.bincount(owners)
    if subjects is not None and owners is not None:
        _doubt_the_outer_rows(codes, labels, owners, subjects, remarks)
    elif (
        table.is_text
        and options.layout is None
        and table.names == [states.name]
        and states.name in labels
    ):
        remarks.doubt(
            f"The header, {states.name!r}, occurs again and is read as a state. Delete it there, "
            'or give layout="events" if it is one.'
        )
    order = event_order(owners, times, options.newest_first)
    covariates = {
        name: covariate_of(*coded(table.columns[position], table.is_text))
        for name, position in beside.items()
    }
    paths = Paths(
        codes[order],
        lengths,
        labels,
        times=times and times.values[order],
        subjects=subjects,
        covariates=at_events(covariates, order),
        is_in_order=True,
    )
    if times is None:
        return paths._replace(clock=_clock_of_rows(table, paths, order, options, remarks))
    is_unsaid = options.newest_first is None and not remarks.doubts
    if is_unsaid and _reads_ties_backwards(paths, times, owners, order):
        remarks.doubt(
            "The rows run backwards in time, but events of one time are read from top to bottom. "
            "Give newest_first=True to read those backwards too, or newest_first=False."
        )
    return paths._replace(clock=_clock(table, roles, paths, times, order))


def _clock(table: Table, roles: Roles, paths: Paths, times: Times, order: Any) -> Clock | None:
    """Return the times in a form whose differences count ticks, if they have one."""
    assert paths.times is not None
    name = f"column {listing(table.names[position] for position in roles.time)}"
    if not times.finer:
        values = paths.times if times.clock is None else times.clock[order]
        return clock_of(values, name, table.columns[roles.time[0]].array)
    names = [simplified(table.names[position]) for position in roles.time]
    units = "".join(name[0] if _CALENDAR_UNIT.fullmatch(name) else "?" for name in names)
    parts = [part[order] for part in times.finer]
    if paths.times.dtype.kind == "M":
        is_hours = units[1:] == "h"
        return Clock(paths.times + (parts[0] * 60).astype("m8[m]"), name) if is_hours else None
    if units not in ("yw", "ym", "yq", "ymd", "ymdh"):
        return None
    dates = dates_of_periods(paths.times, parts[0], units[1])
    for part, unit, first in zip(parts[1:], "Dh", (1, 0), strict=False):
        dates = dates + (part - first).astype(f"m8[{unit}]")
    return Clock(dates, name)


def _clock_of_rows(
    table: Table, paths: Paths, order: Any, options: Options, remarks: Remarks
) -> Clock | None:
    """A frame's index of whole numbers sorts nothing, but it may be years."""
    if table.row_names is None or options.time is False:
        return None
    clock = clock_of_indexes([table.row_names[order]], is_asked=bool(options.every))
    if clock and np.any((clock.values[1:] < clock.values[:-1]) & is_step(paths.lengths)):
        remarks.doubt(
            "Events are in the order of the rows, but the index may be a time, and would order "
            'them otherwise. Name it with rename_axis("time"), or give time=False.'
        )
    return clock


def _reads_ties_backwards(paths: Paths, times: Times, owners: IntArray | None, order: Any) -> bool:
    """Ties keep the order of their rows, which is the wrong one if the times fall."""
    values = times.values[:MOST_ROWS_JUDGED]
    rows = event_order(None if owners is None else owners[:MOST_ROWS_JUDGED], None, False)
    earlier, later = values[rows][:-1], values[rows][1:]
    within = owners is None or np.diff(owners[:MOST_ROWS_JUDGED][rows]) == 0
    if not np.any((earlier != later) & within):  # each subject has one time, so the whole must tell
        earlier, later, within = values[:-1], values[1:], True
        if len(np.unique(values)) < ENOUGH_STEPS:
            return False
    if np.sum((later < earlier) & within) <= 20 * np.sum((later > earlier) & within):
        return False
    keys = (key[order] for key in (times.values, *times.finer))
    is_tie = np.logical_and.reduce([is_step(paths.lengths), *(x[1:] == x[:-1] for x in keys)])
    return bool(np.any(is_tie & (np.diff(paths.codes) != 0)))


def _without_repeated_headers(table: Table, remarks: Remarks) -> Table:
    """Files that are joined end to end bring a header each."""
    words = [i for i in table.columns if table.names[i] and not is_number(table.names[i])]
    if not table.is_text or len(words) < 2:
        return table
    is_header = np.ones(table.n_rows, dtype=bool)
    for position in words:
        column = table.columns[position]
        if column.dtype == object or column.dtype.kind not in "OU":
            return table
        is_header &= column.eq(table.names[position]).fillna(False).to_numpy(dtype=bool)
        if not is_header.any():
            return table
    remarks.tally("repeated headers skipped", is_header.sum())
    return table.rows(~is_header)


def _doubt_the_outer_rows(
    codes: IntArray, labels: list[Any], owners: IntArray, subjects: Subjects, remarks: Remarks
) -> None:
    """A row of totals or of units has a state and an id that are like no others."""
    for row in (0, -1) if len(subjects.ids) > 2 and 2 * len(labels) < len(codes) else ():
        if np.sum(codes == codes[row]) > 1 or np.sum(owners == owners[row]) > 1:
            continue
        odd = subjects.ids[owners[row]]
        others = {series_of(each) for each in subjects.ids[:1000] if each != odd}
        if codes[row] != MISSING and series_of(odd) is None and None not in others:
            remarks.doubt(
                f"The row with the id {odd!r} and the state {labels[codes[row]]!r} is read as an "
                "event, but is unlike all others. Delete it if it holds totals or units."
            )


def _covariate_column_by_name(table: Table, options: Options) -> dict[Any, int]:
    columns = covariate_columns(table.names, options, table.n_levels)
    for name, positions in columns.items():
        if len(positions) > 1:
            raise DataError(
                f"Covariate {name!r} has a column for each step, but each row is read as one "
                'event. Give layout="wide", or name single columns.'
            )
    return {name: positions[0] for name, positions in columns.items()}


def event_order(
    owners: IntArray | None, times: Times | None, newest_first: bool | None
) -> IntArray | slice:
    """Return the rows in the order of the events. Index any column with it to have it follow."""
    as_written = slice(None, None, -1 if newest_first else 1)
    keys = {"owner": owners, "time": times and times.values}
    keys |= {f"finer {i}": key for i, key in enumerate(times.finer if times else ())}
    columns = {name: key[as_written] for name, key in keys.items() if key is not None}
    if not columns:
        return as_written
    # Arrow's sort is stable, and needs less memory than one of NumPy's for each key.
    ascending = [(name, "ascending") for name in columns]
    order = pc.sort_indices(pa.record_batch(columns), ascending).to_numpy().view(np.int64)
    order = len(order) - 1 - order if newest_first else order
    if times is not None and times.cycle is not None:
        _refuse_a_turn_of_the_cycle(owners, times, newest_first)
    return order


def _refuse_a_turn_of_the_cycle(
    owners: IntArray | None, times: Times, newest_first: bool | None
) -> None:
    """Without a year, January may come before December or after it; likewise with midnight."""
    assert times.cycle is not None
    unsorted = event_order(owners, None, newest_first)
    steps = np.diff(times.values[unsorted])
    if owners is not None:
        steps = steps[np.diff(owners[unsorted]) == 0]
    if np.any(steps < np.timedelta64(0, "s")) and np.any(2 * abs(steps) > times.cycle):
        lacking = "date" if times.cycle == np.timedelta64(1, "D") else "year"
        raise DataError(
            f"The times have no {lacking}, and seem to run on into the next. Give time=False to "
            "keep the order of the rows, or time_format= to sort by them as they stand."
        )


def _times(table: Table, roles: Roles, options: Options) -> Times | None:
    if not roles.time or not table.n_rows:
        return None
    moment, *more = (table.columns[position] for position in roles.time)
    are_numbers = (Profile(table, position, options).is_numbers for position in roles.time[1:])
    if options.time_format is None and all(are_numbers):  # a year and a month, or a day and a count
        finer = tuple(parse_times(part, None, None).values for part in more)
        return parse_times(moment, options.dayfirst, None)._replace(finer=finer)
    for part in more:
        moment = moment.astype("string").str.strip() + " " + part.astype("string").str.strip()
    return parse_times(moment, options.dayfirst, options.time_format)


def _owners(table: Table, roles: Roles) -> tuple[IntArray | None, Subjects | None]:
    """Number the sequences in the order of their ids, so that the order of rows cannot matter."""
    keys = [_ranked_ids(table.columns[position], table.is_text) for position in roles.sequence]
    if not keys:
        return None, None
    owners = reduce(joint_codes, (codes for codes, _ in keys))
    parts = []
    for codes, ids in keys:
        code_of_owner = np.empty(owners.max(initial=-1) + 1, dtype=codes.dtype)
        code_of_owner[owners] = codes
        parts.append([ids[code] for code in code_of_owner.tolist()])
    values = parts[0] if len(parts) == 1 else zip(*parts, strict=True)
    return owners, named(values, [table.names[position] for position in roles.sequence])


def _ranked_ids(column: pd.Series, is_text: bool) -> tuple[IntArray, list[Any]]:
    codes, ids = coded(column, is_text)
    if MISSING in codes:
        raise DataError(
            f"In column {column.name!r}, data row {np.argmin(codes) + 1} is empty, so its event "
            "belongs to no sequence. Fill it in, or drop the row."
        )
    text = pd.Series([str(name) for name in ids], dtype=object)
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float)
    if np.isnan(numbers).any():
        return codes, ids
    order = np.argsort(numbers, kind="stable")
    return np.argsort(order).astype(np.int32)[codes], [ids[code] for code in order]
