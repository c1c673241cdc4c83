import numpy as np
import pandas as pd
import pytest

import lampsim as ls


@pytest.mark.parametrize(
    "data",
    [
        "abba",
        list("abba"),
        tuple("abba"),
        iter("abba"),
        np.array(list("abba")),
        np.array(list("abba"), dtype=object),
        np.array([list("abba")]),
        pd.Series(list("abba"), index=[9, 3, 2, 1]),
        pd.Series(list("abba"), dtype="category"),
        pd.DataFrame({"state": list("abba")}),
        [pd.Series(list("abba"))],
        [[], list("abba")],
    ],
)
def test_every_form_of_one_sequence(data):
    assert ls.Sequences(data).to_lists() == [list("abba")]


@pytest.mark.parametrize(
    "data",
    [
        [1, 2, None, 2, 1],
        [1, 2, float("nan"), float("nan"), 2, 1, None],
        np.array([np.nan, 1, 2, np.nan, 2, 1]),
        pd.Series([1, 2, None, 2, 1], dtype="Int64"),
        [1, 2, pd.NaT, 2, 1],
        np.ma.masked_equal([1, 2, -9, 2, 1], -9),
        np.array([[1, 2], [2, 1]]),
    ],
)
def test_a_missing_value_ends_a_sequence(data):
    sequences = ls.Sequences(data)
    assert sequences.states == (1, 2)
    assert sequences.to_lists() == [[1, 2], [2, 1]]


def test_pieces_inherit_the_weight_of_their_sequence():
    data = ls.Sequences([[], ["a", None, "b"], ["b"]], weights=[7, 2, 3])
    assert data.weights.tolist() == [2, 2, 3]
    assert data.counts().tolist() == [2, 5]


def test_tuples_and_words_are_labels():
    assert ls.Sequences([(1, 2), (0, 1)]).states == ((0, 1), (1, 2))
    assert ls.Sequences(["sun", "rain"]).states == ("rain", "sun")


def test_labels_that_do_not_sort_keep_their_order_and_types():
    assert ls.Sequences(["1", 1, (1,), 1]).states == ("1", 1, (1,))
    assert ls.Sequences([np.array([1]), np.array(["1"])]).states == (1, "1")


def test_declared_states_set_the_order_and_may_be_unseen():
    data = ls.Sequences("ab", states="zba")
    assert data.counts().tolist() == [0, 1, 1]
    assert data.to_lists() == [["a", "b"]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": 3}, "not sequence data"),
        ({"data": np.zeros((2, 2, 2))}, "1 or 2 dimensions"),
        ({"data": [[1], 2]}, r"data\[1\] is 2"),
        ({"data": [2, [1]]}, "hashable"),
        ({"data": pd.DataFrame({"a": [1], "b": [2]})}, "from_frame"),
        ({"data": "ab", "weights": [1, 2]}, "one weight a sequence"),
        ({"data": "ab", "weights": [-1]}, r"weights\[0\]"),
        ({"data": "ab", "states": "a"}, "'b' is not one of the states"),
    ],
)
def test_bad_data_is_named(arguments, message):
    with pytest.raises(ls.DataError, match=message):
        ls.Sequences(**arguments)
