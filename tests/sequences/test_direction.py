"""Which way time runs is stated by the input, or noted in the result."""

import pandas as pd
import pyarrow as pa
import pytest

import lampsim as ls
from tests.sequences.samples import lists, read, tally

STEPS = {("home", "cart"): 10, ("cart", "home"): 3, ("cart", "cart"): 1}


@pytest.mark.parametrize(
    "header",
    [
        "page,previous_page,count",
        "curr,prev,n",
        "state,prev_state,n",
        "next,state,n",
        "ToPage,FromPage,freq",
        "status_after,status_before,n",
        "s_t,s_t-1,n",
        "x(t+1),x(t),n",
        "page,referrer,count",
        "tostate,fromstate,n",
        "end_station,start_station,count",
        "today,yesterday,count",
    ],
)
def test_the_names_of_a_pair_say_which_is_first(header):
    content = f"{header} / cart,home,10 / home,cart,3 / cart,cart,1"
    assert tally(read(content)) == STEPS
    frame = pd.DataFrame([(b, a, n) for (a, b), n in STEPS.items()], columns=header.split(","))
    assert tally(ls.Sequences.from_counts(frame)) == STEPS
    assert tally(ls.Sequences.from_counts(frame.set_index(list(frame)[:2]).iloc[:, 0])) == STEPS
    assert read(content, reader=ls.read_matrix).loc["home", "cart"] == 10


@pytest.mark.parametrize(
    "content",
    [
        "next,current,previous,n / c,b,a,4 / a,a,a,1",
        "curr,prev,prev2,n / c,b,a,4 / a,a,a,1",
        "before,during,after,n / a,b,c,4 / a,a,a,1",
        "t-1,t-2,t-3,n / a,b,c,4 / a,a,a,1",
    ],
)
def test_three_steps(content):
    assert tally(read(content, layout="counts")) == {("a", "b", "c"): 4, ("a", "a", "a"): 1}


def test_a_log_with_a_column_of_previous_states_is_still_a_log():
    assert read("user,state,prev_state,n / u,a,,1 / u,b,a,2").to_lists() == lists("a b")
    assert read("from,to,state,n / 1,2,a,1 / 2,3,b,2", time=False).to_lists() == lists("a b")


def test_where_names_do_not_say_the_direction_is_noted():
    content = "x,y,n / home,cart,10 / cart,home,3 / cart,cart,1"
    assert "paths run from column 'x' to 'y' (steps= overrides)" in read(content).notes
    assert tally(read(content, steps=["y", "x"]))["cart", "home"] == 10
    assert read(content, reader=ls.read_matrix).attrs["notes"] == (
        "an edge runs from column 'x' to 'y'",
    )


@pytest.mark.parametrize(
    ("side", "top"), [("to", "from"), ("to", None), ("page", "previous_page"), ("to\\from", None)]
)
def test_the_names_of_a_square_table_say_which_side_is_left(side, top):
    table = pd.DataFrame([[1, 10], [3, 0]], ["cart", "home"], ["cart", "home"])
    table = table.rename_axis(index=side, columns=top)
    assert tally(ls.Sequences.from_counts(table)) == STEPS
    if top:
        assert tally(ls.Sequences.from_counts(table.T)) == STEPS
    assert tally(read(table.to_parquet(), "x.parquet")) == STEPS
    if side != "page":
        assert tally(read(table.to_csv())) == STEPS
        assert read(table.to_csv(), reader=ls.read_matrix).loc["home", "cart"] == 10


def test_rows_that_sum_to_one_overrule_the_corner():
    assert read("to,a,b / a,.9,.1 / b,.5,.5", reader=ls.read_matrix).loc["a", "b"] == 0.1


@pytest.mark.parametrize(
    "content",
    [
        "date,state / 2024-01-03,e / 2024-01-02,d / 2024-01-02,c / 2024-01-01,b / 2024-01-01,a",
        "user,time,state / u,9,e / v,9,b / u,7,d / u,7,c / v,3,a / u,2,b / u,2,a",
    ],
)
def test_ties_in_a_log_that_runs_backwards(content):
    with pytest.warns(ls.DataWarning, match="newest_first=True"):
        read(content)
    assert "".join(read(content, newest_first=True)[0]) == "abcde"
    assert "".join(read(content, newest_first=False)[0]) == "badce"


def test_steps_against_their_names_are_doubted():
    with pytest.warns(ls.DataWarning, match="against their names"):
        read("page,previous_page / b,a / a,b / b,b", layout="wide")
    content = "id,lag1,lag2,lag3 / 1,c,b,a / 2,a,c,b"
    with pytest.warns(ls.DataWarning, match="against their names"):
        read(content)
    assert read(content, steps="lag3:lag1").to_lists() == lists("a b c | b c a")


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(4, 0, -1, name="time"), pd.RangeIndex(2004, 2000, -1, name="year")]
)
def test_an_index_that_is_kept_as_a_range(index):
    frame = pd.DataFrame({"state": list("cbaa")}, index)
    assert read(frame.to_parquet(), "x.parquet").to_lists() == lists("a a b c")
    assert ls.Sequences.from_frame(pa.table(frame)).to_lists() == lists("a a b c")


@pytest.mark.parametrize("orient", ["columns", "index", "split"])
@pytest.mark.parametrize("date_format", ["iso", "epoch"])
@pytest.mark.filterwarnings("ignore:.*epoch")
def test_an_index_of_dates_in_json(orient, date_format):
    frame = pd.DataFrame({"state": list("cbaa")}, pd.date_range("2024", periods=4)[::-1])
    content = frame.to_json(orient=orient, date_format=date_format)
    assert read(content, "x.json").to_lists() == lists("a a b c")
