"""Reading a column of times, so that they sort as times. Nothing depends on today's date."""

import re
import warnings
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lampsim.errors import DataError
from lampsim.sequences.tables._names import place_in_series

_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]{0,6}\.?"
_WEEKDAY = r"(?:[A-Za-z]{3,9},? )?"
_CLOCK = r"\d{1,2}:\d\d"
_DATE = re.compile(
    r"(\d{4}[./-] ?\d{1,2}[./-] ?\d{1,2}|\d{1,2}[./-] ?\d{1,2}[./-] ?(\d{4}|\d\d))(?!\d|-\d+(-|$))"
    rf"|\d{{4}}-(0\d|1[0-2])$|{_CLOCK}"
    rf"|{_WEEKDAY}(\d{{1,2}}[ ./-]*{_MONTH}[ ,/-]*\d|{_MONTH}[ -]\d{{1,4}}\b)"
)
_DAY_AND_MONTH = r"^(?P<first>\d{1,2})[./-] ?(?P<second>\d{1,2})[./-] ?(?P<year>\d{4}|\d\d)\b"
_SHORT_YEAR = re.compile(
    rf"^(\d{{1,2}}/\d{{1,2}}/|{_WEEKDAY}\d{{1,2}}[ ./-]*{_MONTH}[ ,/-]*"
    rf"|{_WEEKDAY}{_MONTH}[ -]\d{{1,2}},?[ -])(\d\d)(?![\d:])"
)
_GMT_OFFSET = re.compile(r"\s*(?:GMT|UTC) ?([+-])(\d{1,2}?):?(\d\d)?(?: \(.*\))?$")
_ZONE_NAME = re.compile(r"(?<=[\dMm]) (?!UTC|GMT)([A-Z]{2,4}T)\b")
_PERIOD = r"(?:19|20)\d\d[ -]?[WwMmQqHh]\d\d?"
# V3, wave_12, 2020-W07, 2020m3 and 2020年3月, but no month's name, sign or decimal.
_NUMBERED_STEP = re.compile(
    rf"(?!{_MONTH}\W*\d)[^\W\d]+[ -]?\d+|\d{{4}}[ -]?[WwQq]\d+|{_PERIOD}"
    rf"|\d{{4}}(?:[^ -~] ?\d+)+[^ -~]"
)
_DURATION = re.compile(r"(?:(\d+) days?,? ?)?(?:(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?)?")
# Dates that pass for numbers, or for other dates.
_DISGUISES = {
    "%d%m%Y": r"\d{3,4}(19|20)\d\d",
    "%m%d%Y": r"\d{3,4}(19|20)\d\d",
    "%m%Y": r"\d\d?(19|20)\d\d",
    "%m.%Y": r"\d\d?\.(19|20)\d\d",
    "%Y.%m": r"(19|20)\d\d\.\d\d?",
    "%b-%y": r"[A-Za-z]{3}-\d\d",
}
_DIGITS_IN_FORMAT = {"%d%m%Y": 8, "%m%d%Y": 8, "%m%Y": 6}
_EXACT_TYPES = (pa.int64(), pa.float64(), pa.timestamp("us"), pa.timestamp("us", "UTC"))
_CURE = "Mend it, give time_format=, or name another column with time= (time=False for none)."


class Times(NamedTuple):
    """Numbers, or datetimes in UTC."""

    values: NDArray[Any]
    cycle: np.timedelta64 | None = None  # a day for times without a date; a year for yearless dates
    finer: tuple[NDArray[Any], ...] = ()  # further keys, which settle ties
    clock: NDArray[Any] | None = None  # the numbers or dates behind values that are only ranks


def looks_like_date(text: str) -> bool:
    """Whether text starts like a date or a time of day."""
    return bool(_DATE.match(text))


def is_calendar_label(text: str) -> bool:
    """Whether text names a month, a weekday, or a period such as 2020Q3."""
    place = place_in_series(text)
    is_named = place is not None and place[0] in ("<month>", "<weekday>")
    return is_named or bool(re.fullmatch(_PERIOD, text))


def doubt_about_times(column: pd.Series, values: NDArray[Any]) -> str | None:
    """Say so if the cells may be dates in another format, which would sort otherwise."""
    some = slice(None, None, len(column) // 1000 + 1)
    cells = [str(cell).strip() for cell in column.iloc[some]]
    for time_format, pattern in _DISGUISES.items():
        if not all(re.fullmatch(pattern, cell) for cell in cells):
            continue
        dates = _by_pandas(pd.Index(cells, dtype=object), time_format)
        ranks = [np.unique(each, return_inverse=True)[1] for each in (_in_utc(dates), values[some])]
        if dates.notna().all() and not np.array_equal(ranks[0], ranks[1]):
            return (
                f"In column {column.name!r}, times such as {cells[0]!r} may be dates of the form "
                f'{time_format}, and would then sort otherwise. Give time_format="{time_format}", '
                "or the format that they have."
            )
    return None


def ranks_in_series(labels: list[Any]) -> NDArray[Any] | None:
    """Rank labels such as V1, V2, V10, or 2020w9, 2020w10, whose numbers leave no doubt."""
    places = [place for place in map(place_in_series, labels) if place]
    if len(places) < len(labels) or len({kind for kind, _ in places}) != 1:
        return None
    if not all(len(numbers) == 1 or numbers[0] >= 1000 for _, numbers in places):
        return None
    rank = {place: i for i, place in enumerate(sorted(set(places)))}
    return np.array([rank[place] for place in places])


def times_of_labels(labels: list[str]) -> NDArray[Any] | None:
    """Return the numbers in V1, V2, V10, or the first days of 2020Q3, 2020m7 or 2020-07-01."""
    places = [place for place in map(place_in_series, labels) if place]
    if len(places) < len(labels) or len({kind for kind, _ in places}) != 1:
        return None
    kind, numbers = places[0][0], np.array([place for _, place in places])
    if kind == "<month>":  # a header such as nov, dec, jan
        months = numbers[:, 0]
        return 1 + months[0] + np.cumsum(np.diff(months, prepend=months[0]) % 12)
    if kind.startswith("<month>") and numbers.shape[1] == 2:  # Sep.93, or Sep 1993
        years = numbers[:, 0] + np.select([numbers[:, 0] < 50, numbers[:, 0] < 100], [2000, 1900])
        is_monthly = 2 * len(set(years)) <= len(labels) or numbers[:, 0].min() > 31  # not Sep 9
        return dates_of_periods(years, numbers[:, 1] + 1, "m") if is_monthly else None
    if numbers.shape[1] == 1:
        return None if kind == "<weekday>" else numbers[:, 0]
    if re.fullmatch(r"#-#(-#)?", kind) and numbers[:, 0].min() >= 1000:
        dates = pd.to_datetime(labels, format="ISO8601", errors="coerce")
        return None if dates.hasnans else dates.to_numpy()
    period = re.fullmatch(r"#[ -]?([wmqh])#", kind)
    return dates_of_periods(numbers[:, 0], numbers[:, 1], period[1]) if period else None


def dates_of_periods(years: NDArray[Any], numbers: NDArray[Any], unit: str) -> NDArray[Any]:
    """Return the first day of each week, month, quarter or half ("w", "m", "q", "h") of a year."""
    januaries = (12 * (years.astype(np.int64) - 1970)).astype("datetime64[M]")
    earlier = numbers.astype(np.int64) - 1
    if unit == "w":  # the first week is the one with 4 January
        fourths = januaries.astype("datetime64[D]") + np.timedelta64(3, "D")
        mondays = np.busday_offset(fourths, 0, "backward", weekmask="Mon")
        return mondays + earlier * np.timedelta64(7, "D")
    months = earlier * np.timedelta64({"m": 1, "q": 3, "h": 6}[unit], "M")
    return (januaries + months).astype("datetime64[D]")


def telling_dates(column: pd.Series) -> list[str]:
    """Return the few dates such as 31.1.2024 that show most about the order of day and month.

    Those of all the parts of a log, put together, tell `is_day_first` what the whole would.
    """
    if column.dtype.kind in "iufMm":
        return []
    text = pa.array([str(cell).strip() for cell in column.dropna().unique()], pa.string())
    dated, first, second, year = _day_and_month(text)
    keys = (first, second, year, first != second)
    rows = {int(pick(key)) for key in keys for pick in (np.argmin, np.argmax) if len(key)}
    return [dated[row].as_py() for row in sorted(rows)]


def is_day_first(dates: Any) -> bool | None:
    """Settle which number is the day in dates such as 31.1.2024; None if there are no such."""
    dated, first, second, year = _day_and_month(
        pa.array(dates, pa.string()) if isinstance(dates, list) else dates
    )
    if not len(dated):
        return None
    example = dated[int((first != second).argmax())].as_py()
    if year.max() < 100 and first.max() > 12 and first.std() < year.std():
        raise DataError(f"In {example!r} the year may come first. Give time_format=.")
    if (first.max() > 12) == (second.max() > 12) and (first != second).any():
        raise DataError(
            f"In dates such as {example!r}, the day or the month may come first. "
            "Give dayfirst=True or dayfirst=False."
        )
    return bool(first.max() > 12)


def _day_and_month(text: Any) -> tuple[Any, ...]:
    """Return the dates such as 31.1.2024 among the text, and their three numbers."""
    dated = text.filter(pc.match_substring_regex(text, _DAY_AND_MONTH))
    parts = pc.extract_regex(dated, _DAY_AND_MONTH)
    return dated, *(pc.struct_field(parts, i).cast(pa.int64()).to_numpy() for i in range(3))


def parse_times(column: pd.Series, dayfirst: bool | None, time_format: str | None) -> Times:
    """Read a column of times; one without a zone is taken as UTC."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        if column.cat.ordered and column.notna().all():
            return Times(column.cat.codes.to_numpy())
        _require_all(column, column.notna(), "is empty")
        column = _plain(column)
    _require_all(column, column.notna(), "is empty")
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "M":
        return Times(_in_utc(column))
    if column.dtype.kind in "iufm" and time_format is None:
        return Times(column.to_numpy())
    text = pa.array(column if isinstance(column.dtype, pd.ArrowDtype) else column.astype(str))
    if time_format is None and (exact := _exact_times(text)) is not None:
        times = Times(exact)
    else:
        text = pc.utf8_trim_whitespace(text.cast(pa.large_string()))
        _require_all(column, np.asarray(pc.not_equal(text, "")), "is empty")
        times = _written_times(text, dayfirst, time_format)
    _require_all(column, pd.notna(times.values), "is not a time")
    return times


def _plain(column: pd.Series) -> pd.Series:
    categories = column.cat.categories
    if pd.api.types.is_string_dtype(categories):  # in Arrow, a cell is no Python object
        categories = pd.Index(pd.arrays.ArrowExtensionArray(pa.array(categories.tolist())))
    return pd.Series(categories.take(column.cat.codes.to_numpy()), name=column.name)


def _exact_times(text: Any) -> NDArray[Any] | None:
    """Read plain numbers or ISO dates, at Arrow's speed."""
    for kind in _EXACT_TYPES:
        try:
            text[:100].cast(kind)  # a cast that is to fail is slow to say so
            return np.asarray(text.cast(kind))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            continue
    return None


def _written_times(text: Any, dayfirst: bool | None, time_format: str | None) -> Times:
    if time_format is None:
        if (exact := _exact_times(_with_decimal_points(text))) is not None:
            return Times(exact)
        text = _month_first(_in_usual_order(text), dayfirst)
    codes, found = pd.factorize(pd.arrays.ArrowExtensionArray(text))
    distinct, cycle = found.tolist(), None
    if time_format is None and (durations := _durations(distinct)) is not None:
        return Times(durations[codes])
    if (
        time_format is None
        and all(map(_NUMBERED_STEP.fullmatch, distinct))
        and (ranks := ranks_in_series(distinct)) is not None
    ):
        clock = times_of_labels(distinct)
        return Times(ranks[codes], clock=None if clock is None else clock[codes])
    if time_format is None:
        distinct, cycle = _completed(_with_plain_zones(_with_centuries(distinct)))
    distinct = [None if each in ("now", "today") else each for each in distinct]
    return Times(_in_utc(_by_pandas(pd.Index(distinct, dtype=object), time_format))[codes], cycle)


def _durations(texts: list[str]) -> NDArray[Any] | None:
    """Read 2:00:00 beside 26:00:00 or 1 day, 2:00:00. Alone, it is a time of day."""
    matches = list(takewhile(bool, map(_DURATION.fullmatch, texts)))
    if len(matches) < len(texts) or not any(m[1] or int(m[2]) > 23 for m in matches if m):
        return None
    parts = np.array([match.groups("0") for match in matches if match], dtype=float)
    return pd.to_timedelta(parts @ [86400, 3600, 60, 1], unit="s").to_numpy()


def _in_usual_order(text: Any) -> Any:
    """Rewrite Q3 2020, and the colon that SAS and web servers put between a date and its hour."""
    for pattern, usual in (
        (r"^([QH]\d)[ /-]?(\d{4})$", r"\2\1"),
        (r"^(\d\d?)/?([A-Za-z]{3})/?(\d{4}):", r"\1 \2 \3 "),
    ):
        if re.match(pattern, text[0].as_py()):
            text = pc.replace_substring_regex(text, pattern, usual)
    return text


def _by_pandas(text: pd.Index, time_format: str | None) -> pd.DatetimeIndex:
    if time_format in _DIGITS_IN_FORMAT:  # held as a number, 01022024 loses its first zero
        text = text.str.zfill(_DIGITS_IN_FORMAT[time_format])
    if time_format is not None:
        try:
            return pd.to_datetime(text, format=time_format, utc=True, errors="coerce")
        except ValueError as error:
            raise DataError(f"time_format={time_format!r} is no format ({error}).") from error
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            return pd.to_datetime(text, utc=True)
        except ValueError:  # not all in one format
            return pd.to_datetime(text, utc=True, format="mixed", errors="coerce")


def _with_centuries(dates: list[str]) -> list[str]:
    """Write years of two digits in full, so that they lie as close together as they can."""
    years = sorted({int(found[2]) for found in map(_SHORT_YEAR.match, dates) if found})
    if not years:
        return dates
    gaps = np.diff(years, prepend=years[-1] - 100)
    if gaps.max() <= 50:
        raise DataError(
            "The years have two digits and span half a century, so their order is not clear. "
            "Write them in full, or give time_format=."
        )
    earliest = years[gaps.argmax()]
    start = earliest + (1900 if earliest >= 50 else 2000)

    def in_full(found: re.Match[str]) -> str:
        return f"{found[1]}{start + (int(found[2]) - earliest) % 100}"

    return [_SHORT_YEAR.sub(in_full, date) for date in dates]


def _with_plain_zones(dates: list[str]) -> list[str]:
    """Write GMT+2 as +02:00, since pandas takes it for two hours behind, and drop a lone CET."""

    def as_offset(found: re.Match[str]) -> str:
        return f" {found[1]}{int(found[2]):02}:{found[3] or '00'}"

    dates = [_GMT_OFFSET.sub(as_offset, date) for date in dates]
    zones = {found[1] if found else "none" for found in map(_ZONE_NAME.search, dates)}
    if len(zones) > 1:
        raise DataError(
            f"The times are in several zones ({', '.join(sorted(zones))}), and such names do not "
            "tell the offset. Write it, as in +02:00, or give time=False to keep the rows' order."
        )
    return [_ZONE_NAME.sub("", date) for date in dates]


def _completed(dates: list[str]) -> tuple[list[Any], np.timedelta64 | None]:
    """Give a fixed day or year to times that all lack one; pandas would take today's."""
    if all(re.match(_CLOCK, date) and not _has_year(date) for date in dates):
        return [f"2000-01-01 {date}" for date in dates], np.timedelta64(24, "h")
    if all(re.search(_MONTH, date) and not _has_year(date) for date in dates):
        with_year = [re.sub(rf"(?= {_CLOCK})|$", " 2000", date, count=1) for date in dates]
        return with_year, np.timedelta64(366, "D")
    # A bare word or number is no date.
    return [date if _has_year(date) and not date.isdigit() else None for date in dates], None


def _has_year(date: str) -> bool:
    without_clock = re.sub(r":\d\d([.,]\d+)? ?([+-]\d{4})?", "", date)
    return bool(re.search(r"\d{4}", without_clock))


def _with_decimal_points(text: Any) -> Any:
    if not pc.all(pc.match_substring_regex(text[:100], r"^-?\d+(,\d+)?$")).as_py():
        return text
    decimals = text.filter(pc.match_substring(text, ","))
    if len(decimals) and pc.all(pc.match_substring_regex(decimals, r"^-?\d{1,3},\d{3}$")).as_py():
        raise DataError(
            f"In the time {decimals[0].as_py()!r}, the comma may mark decimals or thousands. "
            "Save the times with a decimal point and no separators."
        )
    return pc.replace_substring(text, ",", ".") if len(decimals) else text


def _month_first(text: Any, dayfirst: bool | None) -> Any:
    """Rewrite dates such as 31.1.2024 as 1/31/2024, after settling which number is the day."""
    dated, first, second, _ = _day_and_month(text)
    if not len(dated):
        return text
    dayfirst = is_day_first(dated) if dayfirst is None else dayfirst
    months = second if dayfirst else first
    if months.max() > 12:
        wrong = dated[int(months.argmax())].as_py()
        raise DataError(f"With dayfirst={bool(dayfirst)}, {wrong!r} has no month.")
    return pc.replace_substring_regex(
        text, _DAY_AND_MONTH, r"\2/\1/\3" if dayfirst else r"\1/\2/\3"
    )


def _in_utc(times: pd.Series | pd.DatetimeIndex) -> NDArray[Any]:
    if isinstance(times.dtype, np.dtype):  # without a zone, and so already as it should be
        return times.to_numpy()
    return pd.DatetimeIndex(pd.to_datetime(times, utc=True)).tz_localize(None).to_numpy()


def _require_all(column: pd.Series, is_good: Any, flaw: str) -> None:
    if not is_good.all():
        row = int(is_good.argmin())
        value = "" if flaw == "is empty" else f", {column.iloc[row]!r},"
        raise DataError(f"In column {column.name!r}, data row {row + 1}{value} {flaw}. {_CURE}")
