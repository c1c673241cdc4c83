"""Regular clocks: which tick each event is at, and whether ticks are absent.

A model takes one step a tick. If a yearly panel lacks 2003 to 2006, then 2002 to 2007 is no step,
but a gap. The user states the clock with ``every=``; without that, holes only draw a warning.
"""

import re
from collections.abc import Sequence
from datetime import timedelta
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lampsim._support.checks import number_between
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.errors import ArgumentError, DataError
from lampsim.sequences.tables._names import hints_at_time

_SLACK = 0.05  # of a tick: enough for jitter, and for the hour that summer time takes from a day
_PLAIN_SHARE = 0.6  # of all steps, that are one tick long on a plainly regular clock
_STEPS_JUDGED = 50_000
_LONGEST_HOLIDAY = 10  # business days
_DAY = np.timedelta64(1, "D")
_MONDAY = np.datetime64("2001-01-01")
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12, "A": 12}


class Clock(NamedTuple):
    """The time of each event, rising within each subject: numbers, durations or dates."""

    values: NDArray[Any]
    name: str  # for messages
    utc_offset: timedelta = timedelta(0)  # from the values to the local calendar

    @property
    def local(self) -> NDArray[Any]:
        return self.values + np.timedelta64(self.utc_offset) if self.utc_offset else self.values


def clock_of(values: NDArray[Any], name: str, cells: Any = ()) -> Clock:
    """Return the clock of these times. ``cells`` has them as written, perhaps with their zones."""
    if values.dtype.kind == "M":
        some = (str(cell) for cell in cells[:: len(cells) // 200 + 1])
        zones = (re.search(r":\d\d(?:\.\d+)? ?([+-])(\d\d):?(\d\d)$", text) for text in some)
        minutes = [int(z[1] + z[2]) * 60 + int(z[1] + z[3]) for z in zones if z]
        # With the offset of summer, a midnight in winter keeps its date too.
        return Clock(values, name, timedelta(minutes=max(minutes, default=0)))
    if values.dtype.kind in "iu" and len(values):
        for scale, form in ((100, "%Y%m"), (10_000, "%Y%m%d")):  # 202412 is next to 202501
            if _are_years(np.array([values.min(), values.max()], dtype=float) / scale):
                codes, distinct = pd.factorize(values)
                dates = pd.to_datetime(distinct.astype(str), format=form, errors="coerce")
                if not dates.hasnans:
                    return Clock(dates.to_numpy()[codes], name)
    return Clock(values, name)


def clock_of_indexes(indexes: Sequence[pd.Index], is_asked: bool) -> Clock | None:
    """Return indexes end to end, if they hold times. Unasked, numbers must be years or named so."""
    index = indexes[0].append(list(indexes[1:])) if len(indexes) > 1 else indexes[0]
    if index.nlevels > 1 or not len(index) or index.hasnans:
        return None
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("date", "datetime", "string"):
        if not re.match(r"\d{4}-\d\d", str(index[0])):
            return None
        index = pd.to_datetime(index, errors="coerce", format="ISO8601", utc=True)
    if index.dtype.kind == "M" and not index.hasnans:
        in_utc = pd.DatetimeIndex(pd.to_datetime(index, utc=True)).tz_localize(None)
        return clock_of(in_utc.to_numpy(), "the index", index)
    is_numbers = index.dtype.kind in "iuf"
    is_time = is_numbers and (is_asked or hints_at_time(index.name) or _are_years(index))
    return clock_of(index.to_numpy(), "the index") if is_time or index.dtype.kind == "m" else None


def _are_years(numbers: Any) -> bool:
    return bool(numbers.min() >= 1800 and numbers.max() < 2100)


def is_step(lengths: IntArray) -> BoolArray:
    """Mark the pairs of neighbouring events that are of one subject."""
    marks = np.ones(lengths.sum() + 1, dtype=bool)
    marks[np.cumsum(lengths)] = False
    return marks[1:-1]


def ticks_on(clock: Clock, lengths: IntArray, every: Any) -> IntArray:
    """Return the tick of each event, counted from an origin that all data on this clock share."""
    within = is_step(lengths)
    places = _places(clock, within, every)
    if np.any(abs(places) > 2**50):
        raise ArgumentError(f"every={every!r} is too fine to count the ticks of {clock.name}.")
    steps = np.where(within, _whole(np.diff(places)), 0)
    if np.any(is_wrong := within & (steps < 1)):
        raise DataError(
            f"In {clock.name}, {_pair(clock, is_wrong)} are not one or more whole steps of "
            f"every={every!r} apart. Give the clock's own step, and keep one event a tick for "
            "each subject."
        )
    elapsed = np.append(0, np.cumsum(steps))
    firsts = np.repeat(np.cumsum(lengths) - lengths, lengths)
    # Times jitter about round parts of a tick, so the border between ticks is put at no such part.
    origins = np.floor(np.nan_to_num(places[firsts]) + 0.137)
    return (origins + elapsed - elapsed[firsts]).astype(np.int64)


def _places(clock: Clock, within: BoolArray, every: Any) -> FloatArray:
    """Return each time in units of ``every``; NaN for a day without business."""
    if clock.values.dtype.kind not in "Mm":
        if not isinstance(every, Real):
            raise ArgumentError(
                f"The times in {clock.name} are numbers, so every= must be a number in their "
                f"unit, such as 1, not {every!r}."
            )
        return clock.values / number_between(every, "every", 0)
    size, unit = _frequency(every, clock)
    if clock.values.dtype.kind == "m":
        if not isinstance(unit, np.timedelta64):
            raise ArgumentError(f"The times are durations, so every={every!r} must be a fixed one.")
        return clock.values / unit
    if isinstance(unit, np.timedelta64):
        places = (clock.local - _MONDAY) / unit
    elif isinstance(unit, str):
        places = clock.local.astype("M8[M]").astype(np.int64) / (size * _MONTHS_IN[unit])
    else:
        days = clock.local.astype("M8[D]")
        counts = np.busday_count(_MONDAY, days, busdaycal=unit)
        return np.where(np.is_busday(days, busdaycal=unit), counts / size, np.nan)
    # Times that wander, as the dates of yearly interviews do, belong to the period they are in.
    return places if _whole(np.diff(places))[within].all() else np.floor(places)


def _whole(ratios: FloatArray) -> FloatArray:
    """Round what is nearly whole; the rest becomes 0."""
    nearest = np.rint(ratios)
    return np.where(abs(ratios - nearest) <= _SLACK, nearest, 0)


def _frequency(every: Any, clock: Clock) -> tuple[int, Any]:
    """Return a multiple and its unit: a duration, a key of `_MONTHS_IN`, or business days."""
    name = every.freqstr if isinstance(every, pd.offsets.BaseOffset) else every
    # Where in its period a date lies does not matter, and pandas has respelt these names.
    if found := re.fullmatch(r"([1-9]\d*)?B?([MQYA])[SE]?(-[A-Z]{3})?", str(name)):
        return int(found[1] or 1), found[2]
    offset: Any = None
    try:
        if isinstance(every, np.timedelta64):
            offset = pd.tseries.frequencies.to_offset(pd.Timedelta(every))
        elif not isinstance(every, Real):
            offset = pd.tseries.frequencies.to_offset(every)
    except (TypeError, ValueError):
        pass
    if offset is not None and offset.n > 0:
        if isinstance(offset, pd.offsets.BusinessDay):
            return offset.n, offset.calendar or np.busdaycalendar()
        if isinstance(offset, pd.offsets.Week | pd.offsets.Day):
            return 1, offset.n * _DAY * (7 if isinstance(offset, pd.offsets.Week) else 1)
        if isinstance(offset, pd.offsets.Tick):
            return 1, pd.Timedelta(offset).to_timedelta64()
    raise ArgumentError(
        f"The times in {clock.name} are dates or durations, so every= must be a frequency such as "
        f'"15min", "h", "D", "B", "W", "ME", "QE" or "YE", not {every!r}.'
    )


def doubt_about_holes(clock: Clock, lengths: IntArray, where: str = "") -> str | None:
    """Say so if the clock is plainly regular, and some of its ticks are absent."""
    within = is_step(lengths)
    every = _plain_step(clock, within)
    if every is None:
        return None
    steps = np.where(within, _whole(np.diff(_places(clock, within, every))), 1)
    if steps.min() < 1 or steps.max() == 1:
        return None
    holes = steps[steps > 1] - 1
    if every == "B":
        holidays = _LONGEST_HOLIDAY * len(lengths) + len(steps) / 10
        if holes.max() <= _LONGEST_HOLIDAY and holes.sum() <= holidays:
            return None
    elif _only_counts_events(clock.values, lengths) or _only_lacks_nights(clock, steps, within):
        return None
    # The slow clocks of panels lose more of their ticks, and weekends alone lose a regular share.
    is_slow = str(every).endswith("E") or (every == 1 and _are_years(clock.values))
    is_periodic = len(holes) >= 10 and np.ptp(holes) == 0
    if 1 - len(holes) / within.sum() < (0.45 if is_slow or is_periodic else _PLAIN_SHARE):
        return None
    option = f'every="{every}"' if isinstance(every, str) else f"every={every}"
    return (
        f"The times in {clock.name} are regular, but have holes ({len(holes):,} in all): "
        f"{_pair(clock, steps > 1)} are read as neighbours. Give {option}{where} to make each "
        "absent tick a gap, or every=False if each event is one step from the last."
    )


def _plain_step(clock: Clock, within: BoolArray) -> Any:
    """Return the ``every`` of the usual step among the first, if all are multiples of it."""
    events = np.flatnonzero(within[: 10 * _STEPS_JUDGED])[:_STEPS_JUDGED]
    if len(events) < 2 or (clock.values.dtype.kind == "f" and np.isinf(clock.values).any()):
        return None
    first = clock._replace(values=clock.values[: events[-1] + 2])
    steps = np.sort(np.diff(first.values)[events])
    step = steps[int(0.4 * len(steps))]
    if steps[0] <= steps[0] * 0:  # ties, as in a log
        return None
    if first.values.dtype.kind == "M" and step >= 27 * _DAY:
        dates = pd.DatetimeIndex(first.local)
        is_early, is_late = dates.day <= 4, dates.days_in_month - dates.day <= 3
        if np.all((np.diff(dates.day) == 0)[events]) or is_early.all() or is_late.all():
            months = round(step / _DAY / 30.44)
            return {1: "ME", 3: "QE", 12: "YE"}.get(months, f"{months}ME")
    if not _whole(steps / step).all():
        return None
    if first.values.dtype.kind not in "Mm":
        return int(step) if step == int(step) else float(f"{step:.6g}")
    for unit, size in (("W", "7D"), ("D", "1D"), ("h", "1h"), ("min", "1min"), ("s", "1s")):
        ratio = pd.Timedelta(step) / pd.Timedelta(size)
        if round(ratio) and abs(ratio - round(ratio)) < min(0.1, ratio / 100):
            name = f"{round(ratio)}{unit}" if round(ratio) > 1 else unit
            return "B" if name == "D" and _are_business_days(clock, within) else name
    return f"{pd.Timedelta(step).value}ns"


def _are_business_days(clock: Clock, within: BoolArray) -> bool:
    """Whether no date is at a weekend, and some subject goes on from a Friday to Monday."""
    if clock.values.dtype.kind != "M":
        return False
    days = clock.local.astype("datetime64[D]")
    is_friday = np.is_busday(days[:-1], weekmask="Fri")
    return bool(
        np.is_busday(days).all() and np.any(within & is_friday & (np.diff(days) == 3 * _DAY))
    )


def _only_lacks_nights(clock: Clock, steps: FloatArray, within: BoolArray) -> bool:
    """Whether the holes are exactly the changes of date, as with the hours of business."""
    if clock.values.dtype.kind != "M" or np.count_nonzero(steps > 1) < 2:
        return False
    days = clock.local.astype("M8[D]")
    return np.array_equal(steps > 1, (days[1:] != days[:-1]) & within)


def _only_counts_events(values: NDArray[Any], lengths: IntArray) -> bool:
    """Whether the numbers run through the whole log, so that a hole is another subject's turn."""
    if len(lengths) < 2 or values.dtype.kind in "Mm" or _are_years(values):
        return False
    return bool(np.ptp(values) + 1 == len(values) == len(np.unique(values)))


def _pair(clock: Clock, is_marked: BoolArray) -> str:
    """Spell out the first marked step."""
    event = int(is_marked.argmax())
    times = pd.Index(clock.values[event : event + 2])
    if clock.utc_offset:
        times = times.tz_localize("UTC")
    return " and ".join(times.astype(str))
