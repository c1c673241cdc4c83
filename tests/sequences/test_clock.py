"""An absent tick is a gap if the clock is stated, and draws a warning if the clock is plain."""

import re
from ast import literal_eval

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import lampsim as ls
from lampsim._support.checks import without_warnings
from lampsim.cli._reading import read_data, reading_options
from lampsim.sequences._derived import gaps_between
from tests.sequences.samples import lists, read

KEPT = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 12, 13, 14, 16, 17])
STATES = np.random.default_rng(0).choice(list("abc"), 18)
WHOLE = [state if tick in KEPT else None for tick, state in enumerate(STATES.tolist())]


def dates(freq, start="2023-03-20", tz=None):
    return pd.date_range(start, periods=18, freq=freq, tz=tz)


CLOCKS = {
    "years": pd.Index(2001 + np.arange(18)),
    "fives": pd.Index(5 * np.arange(18), name="age"),
    "tenths": pd.Index(np.arange(18) / 10, name="time"),
    "yyyymm": pd.Index(dates("MS").strftime("%Y%m").astype(int), name="month"),
    "durations": pd.timedelta_range(0, periods=18, freq="6h"),
    "jitter": dates("h") + pd.to_timedelta(np.resize([3, -2, 0, 1], 18), unit="s"),
    "periods": pd.period_range("2020Q1", periods=18, freq="Q"),
    "text": dates("D").astype(str),
    "summer time": dates("D", tz="Europe/London"),
    "months in a zone": dates("MS", tz="Europe/London"),
    **{freq: dates(freq) for freq in ("15min", "h", "D", "W", "2W", "ME", "BME", "QS", "YE")},
}


def advised(action):
    """Return the value of every= that the warning names."""
    with pytest.warns(ls.DataWarning, match="holes") as caught:
        action()
    return literal_eval(re.search(r"every=(\S+)", str(caught[0].message))[1])


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("source", ["series", "frame", "file"])
def test_the_warning_names_the_clock_that_makes_the_gaps(clock, source):
    def build(rows, **options):
        series = pd.Series(STATES, CLOCKS[clock], name="state").iloc[rows]
        frame = series.rename_axis("time").reset_index()
        if source == "file":
            return read(frame.to_csv(index=False), **options)
        if source == "frame":
            return ls.Sequences.from_frame(frame, **options)
        return ls.Sequences(series, **options)

    data = build(KEPT, every=advised(lambda: build(KEPT)))
    assert data == ls.Sequences(WHOLE)
    assert (data.positions.tolist(), data.n_subjects) == ([0, 11, 16], 1)
    assert len(build(KEPT, every=False)) == len(build(slice(None))) == 1


@given(st.lists(st.sets(st.integers(0, 12), min_size=1), min_size=1, max_size=4))
def test_an_absent_row_is_an_empty_cell(subjects):
    rows = [
        (who, 1990 + tick, "ab"[tick % 2] if tick in ticks else None)
        for who, ticks in enumerate(subjects)
        for tick in range(min(ticks), max(ticks) + 1)
    ]
    frame = pd.DataFrame(rows, columns=["user", "time", "state"])
    with without_warnings():
        spelled = ls.Sequences.from_frame(frame)
        data = ls.Sequences.from_frame(frame.dropna()[::-1], every=1)
    assert data == spelled
    for fact in ("subjects", "positions", "subject_lengths", "times"):
        assert getattr(data, fact).tolist() == getattr(spelled, fact).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "id,year,state / 1,2001,a / 1,2002,b / 1,2007,b / 1,2008,a",
        "id,time,state / 1,wave1,a / 1,wave2,b / 1,wave10,b / 1,wave11,a",
        "id,time,state / 1,2020-W52,a / 1,2020-W53,b / 1,2021-W02,b / 1,2021-W03,a",
        "id,2001,2002,2007,2008 / 1,a,b,b,a",
        "id,nov,dec,feb,mar / 1,a,b,b,a",
        "id,Nov.93,Dec.93,Feb.94,Mar.94 / 1,a,b,b,a",
        "date,state / 2024-01-02,a / 2024-01-03,b / 2024-01-08,b / 2024-01-09,a",
    ],
)
def test_a_panel_with_a_hole(content):
    assert read(content, every=advised(lambda: read(content))).to_lists() == lists("a b | b a")


def test_a_time_in_several_columns():
    content = "year,month,state / 2020,12,a / 2021,1,b / 2021,3,b / 2021,4,a"
    every = advised(lambda: read(content, time=["year", "month"]))
    assert read(content, time=["year", "month"], every=every).to_lists() == lists("a b | b a")


def test_interviews_belong_to_their_years():
    content = "date,state / 2001-11-03,a / 2002-02-17,b / 2004-01-30,b / 2005-12-01,a"
    assert read(content, every="YE").to_lists() == lists("a b | b a")


@pytest.mark.parametrize("days", [[6], [5, 6]])
def test_groups_of_days_are_not_joined_in_silence(days):
    chain = pd.Series(np.resize(STATES, 140), pd.date_range("2024-01-01", periods=140))
    groups = chain.groupby(chain.index.day_of_week.isin(days))
    with pytest.warns(ls.DataWarning, match='every="D"'):
        ls.homogeneity_test(groups, 1, n_replicates=19, rng=0)
    cut = ls.Sequences([group for _, group in groups], every="D")
    assert cut.lengths.tolist() == [7 - len(days)] * 20 + [len(days)] * 20


RANDOM = np.random.default_rng(1)
OPEN = pd.bdate_range("2024-01-01", periods=300)
HOURS = pd.date_range("2024-01-01", periods=500, freq="h")


@pytest.mark.parametrize(
    "times",
    [
        OPEN,
        OPEN.delete([10, 11, 80, 150, 151, 152, 299]),
        HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17)],
        pd.to_datetime(np.cumsum(RANDOM.exponential(40, 300).astype(int) + 1), unit="s"),
        pd.to_datetime(np.cumsum(RANDOM.geometric(0.3, 300)), unit="D"),
        pd.to_datetime(np.cumsum(RANDOM.poisson(1, 300)), unit="D"),
        pd.Index(np.cumsum(RANDOM.exponential(1, 300)), name="time"),
    ],
)
def test_business_days_and_irregular_logs_are_quiet(times):
    series = pd.Series(np.resize(STATES, len(times)), times)
    assert len(ls.Sequences(series)) == len(ls.Sequences.from_frame(series)) == 1


def test_row_numbers_are_no_clock():
    assert len(ls.Sequences(pd.Series(STATES).iloc[KEPT])) == 1
    assert len(read("user,step,state / u,1,a / u,2,b / u,3,a / v,4,a / v,5,b / u,6,b")) == 2


def test_business_days_may_have_holes_too():
    series = pd.Series(np.resize(STATES, 300), OPEN).drop(OPEN[100:130])
    data = ls.Sequences(series, every=advised(lambda: ls.Sequences(series)))
    assert (data.lengths.tolist(), data.positions.tolist()) == ([100, 170], [0, 130])


@pytest.mark.parametrize("clock", ["years", "D", "periods", "text"])
def test_a_series_that_runs_backwards(clock):
    series = pd.Series(STATES, CLOCKS[clock])[::-1]
    with pytest.warns(ls.DataWarning, match="sort_index"):
        ls.Sequences(series)
    assert ls.Sequences(series.sort_index()) == ls.Sequences(STATES)


@pytest.mark.parametrize(
    ("content", "every", "message"),
    [
        ("time,state / 1,a / 2,b", "D", "must be a number"),
        ("time,state / 1,a / 2,b", 0, "above 0"),
        ("time,state / 1,a / 2,b", 1e-30, "too fine"),
        ("time,state / 1,a / 1,b", 1, "1 and 1 are not"),
        ("time,state / 1,a / 4,b", 2, "1 and 4 are not"),
        ("time,state / 2024-01-05,a / 2024-01-06,b", 1, "frequency"),
        ("time,state / 2024-01-05,a / 2024-01-06,b", "often", "frequency"),
        ("time,state / 2024-01-05,a / 2024-01-06,b", "B", "2024-01-06 are not"),
        ("time,state / 2024-01-05,a / 2024-01-06,b", "ME", "2024-01-06 are not"),
        ("state / a / b", 1, "needs the time"),
    ],
)
def test_a_clock_that_does_not_fit_is_refused(content, every, message):
    with pytest.raises(ls.LampsimError, match=message):
        read(content, every=every)


def test_the_gap_between_two_data_sets():
    def gap(past, data):
        return gaps_between(past, np.array([len(past) - 1]), data, np.array([0])).item()

    past = read("time,state / 2001,a / 2002,b", every=1)
    assert gap(past, read("time,state / 2008,a", every=1)) == 5
    assert gap(past, read("time,state / 2003,a", every=1)) == 0
    assert gap(*ls.prepare.split_by_fraction(["a", "b", None, "a", "b"], 0.5)) == 1
    assert gap(ls.Sequences(["a", None]), ls.Sequences([None, None, "b"])) == 3


def test_the_flags_of_the_command_line(tmp_path):
    @click.command()
    @reading_options
    def show(**flags):
        data = read_data(path, flags)
        print(data.to_lists(), data.survey_weights.tolist(), data.clusters.tolist())

    path = tmp_path / "panel.csv"
    path.write_text("id,hh,w,year,state\n1,x,2.5,2001,a\n1,x,2.5,2002,b\n1,x,2.5,2007,b\n")
    design = ["--survey-weights", "w", "--clusters", "hh", "--every"]
    assert (
        "[['a', 'b'], ['b']] [2.5, 2.5] ['x', 'x']"
        in CliRunner().invoke(show, [*design, "1"]).output
    )
    assert "[['a', 'b', 'b']] [2.5] ['x']" in CliRunner().invoke(show, [*design, "none"]).output
