import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lampsim as ls
from tests.sequences.samples import lists, read


def test_a_frame_keeps_the_types_of_its_labels():
    frame = pd.DataFrame({"date": pd.to_datetime([3, 1, 2], unit="D"), "state": [1, 2, np.nan]})
    assert ls.Sequences.from_frame(frame).to_lists() == [[2.0], [1.0]]


VISITS = pd.DataFrame(
    {
        "user": [2, 1, 1, 1, 1],
        "visit": [1, 2, 1, 2, 1],
        "time": [0, 1, 1, 0, 0],
        "page": list("edbca"),
    }
)


def test_several_keys_make_a_sequence_for_each_combination():
    for keys in (["user", "visit"], ("user", "visit")):
        assert ls.Sequences.from_frame(VISITS, sequence=keys).to_lists() == lists("a b | c d | e")


def test_a_second_key_that_is_not_used_draws_a_warning():
    with pytest.warns(ls.DataWarning, match="'visit' seems to divide"):
        ls.Sequences.from_frame(VISITS, state="page")


def test_the_levels_of_an_index_serve_as_columns():
    frame = VISITS[VISITS.visit == 1].set_index(["user", "time"])[["page"]]
    for data in (
        ls.Sequences.from_frame(frame),
        ls.Sequences.from_frame(frame, state=-1),
        ls.Sequences.from_frame(frame.page, sequence="user"),
        ls.Sequences(frame),
        read(frame.to_parquet(), "x.parquet"),
    ):
        assert data.to_lists() == lists("a b | e")


def test_an_index_of_dates_is_the_time_and_one_of_row_numbers_is_nothing():
    frame = pd.DataFrame({"sky": list("bac")}, pd.to_datetime([2, 1, 3], unit="D"))
    assert ls.Sequences.from_frame(frame).to_lists() == lists("a b c")
    assert ls.Sequences.from_frame(frame.set_axis([1, 0, 1])).to_lists() == lists("b a c")


def test_an_arrow_table():
    import pyarrow as pa

    data = ls.Sequences.from_frame(pa.Table.from_pandas(VISITS), sequence=["user", "visit"])
    assert data.to_lists() == lists("a b | c d | e")


def test_the_names_of_a_process_log():
    log = VISITS.set_axis(
        ["case:concept:name", "org:group", "time:timestamp", "concept:name"], axis=1
    )
    assert ls.Sequences.from_frame(log[log["org:group"] == 1]).to_lists() == lists("a b | e")


def test_ordered_categories_are_sorted_unless_the_states_are_given():
    order = ["low", "mid", "high"]
    frame = pd.DataFrame({"state": pd.Categorical(order, order, ordered=True)})
    with pytest.warns(ls.DataWarning, match="states="):
        assert ls.Sequences.from_frame(frame).states == ("high", "low", "mid")
    assert ls.Sequences.from_frame(frame, states=order).states == tuple(order)


def test_a_wide_frame_with_its_ids_in_the_index():
    frame = pd.DataFrame(
        [[1, 2, 1], [2, 2, None]], pd.Index([7, 8], name="who"), ["w1", "w2", "w3"]
    )
    for options in ({}, {"layout": "wide"}, {"layout": "rows", "sequence": "who"}):
        assert ls.Sequences.from_frame(frame, **options).to_lists() == [[1, 2, 1], [2, 2]]


@pytest.mark.parametrize("kind", [pa.list_(pa.string()), pa.large_list(pa.string())])
def test_lists_that_arrow_holds(kind):
    paths = pd.Series([["a", "b"], None, ["b", "b", "a"]], dtype=pd.ArrowDtype(kind))
    frame = pd.DataFrame({"user": [1, 2, 3], "path": paths})
    assert ls.Sequences.from_frame(frame).to_lists() == lists("a b | b b a")
    assert ls.Sequences(paths.dropna()).to_lists() == lists("a b | b b a")
