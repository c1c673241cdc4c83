import json

import pandas as pd
import pytest

import lampsim as ls
from tests.sequences.samples import as_xlsx, read

P = [[0.75, 0.25], [1.0, 0.0]]
FRAME = pd.DataFrame(P, ["b", "a"], ["b", "a"])


@pytest.mark.parametrize(
    ("content", "name", "states"),
    [
        ("0.75 0.25 / 1 0", "x.txt", (0, 1)),
        ("0,75 0,25 / 1 0", "x.txt", (0, 1)),
        ("3/4,1/4 / 1,0", "x.csv", (0, 1)),
        ("A chain / 0,75;0,25 / 100%;0", "x.csv", (0, 1)),
        (",b,a / b,.75,.25 / a,1,", "x.csv", ("b", "a")),
        ("from,a,b / b,.25,.75 / a,0,1", "x.csv", ("b", "a")),
        ("b a / b .75 .25 / a 1 0", "x.txt", ("b", "a")),
        ("b,a / .75,.25 / 1,0", "x.csv", ("b", "a")),
        ("b,.75,.25 / a,1,0", "x.csv", ("b", "a")),
        (",1,2 / 1,.75,.25 / 2,1,0", "x.csv", ("1", "2")),
        ('"","V1","V2" / "1",.75,.25 / "2",1,0', "x.csv", ("1", "2")),
        (",1.0,2.0 / 1,.75,.25 / 2,1,0", "x.csv", ("1", "2")),
        ("1,.75,.25 / 2,1,0", "x.csv", ("1", "2")),
        (",[-> b],[-> a] / [b ->],.75,.25 / [a ->],1,0", "x.csv", ("b", "a")),
        ("next,current,p / b,b,3/4 / a,b,1/4 / b,a,1", "x.csv", ("b", "a")),
        ("to,from,p / b,b,3/4 / a,b,1/4 / b,a,1", "x.csv", ("b", "a")),
        ("b b .75 / b a .25 / a b 1", "x.txt", ("b", "a")),
        ("1 1 .75 / 1 2 .25 / 2 1 1", "x.txt", ("1", "2")),
        (json.dumps(P, indent=1), "x.json", (0, 1)),
        (FRAME.to_json(orient="index"), "x.json", ("b", "a")),
        (FRAME.to_parquet(), "x.parquet", ("b", "a")),
        (as_xlsx(P=[[None, "b", "a"], ["b", 0.75, 0.25], ["a", 1]]), "x.xlsx", ("b", "a")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_form_gives_the_same_model(content, name, states):
    model = ls.LAMP([1], read(content, name, ls.read_matrix))
    assert model.states == states
    assert [model.predict_proba([state]).tolist() for state in states] == P


def test_edges_without_weights_are_counted():
    matrix = read("a b / b a / a b / a a", "x.txt", ls.read_matrix)
    assert matrix.to_numpy().tolist() == [[1, 2], [1, 0]]


def test_numbers_that_are_both_a_grid_and_edges_are_a_question():
    content = "1 1 5 / 1 2 3 / 2 1 4"
    with pytest.raises(ls.DataError, match='layout="grid" or layout="edges"'):
        read(content, "x.txt", ls.read_matrix)
    assert read(content, "x.txt", ls.read_matrix, layout="grid").shape == (3, 3)
    assert read(content, "x.txt", ls.read_matrix, layout="edges").shape == (2, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (".5,.5 / 1", "Row 2 has 1 numbers"),
        (".5,.5 / 1,1/0", "'1/0' is not a number"),
        (".5,.5 / .1,.9 / .2,.8", "square"),
        (",a,b / a,1,0 / c,0,1", "must name the same states"),
        ("from,to,p / a,b,1 / b,a,often", "'often' is not a number"),
        (",a,b,Summe / a,1,2,3 / b,3,4,7 / Summe,4,6,10", "sums of the others"),
        (";a;b / a;1.200;300 / b;45;2.500", "decimals or thousands"),
        ("[[0.5 0.5] / [0.2 0.8]]", "notation"),
        ("n/a,.5 / .2,.8", "'n/a' is not a number"),
        ("from,to,p,note / a,b,1,x / b,a,1,y", "2 or 3 cells"),
        ("", "no data"),
    ],
)
def test_what_is_no_matrix_is_refused(content, message):
    with pytest.raises(ls.DataError, match=f"data.csv: .*{message}"):
        read(content, reader=ls.read_matrix)


def test_a_matrix_that_pandas_wrote_by_columns_draws_a_warning():
    with pytest.warns(ls.DataWarning, match="transposed"):
        read(FRAME.to_json(), "x.json", ls.read_matrix)


NINE = "abcdefghi"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,A,B,D / A,.5,.4,.1 / B,.2,.7,.1", "a column but no row for 'D'"),
        ("from,A,B / A,.5,.5 / B,.2,.8 / D,0,1", "a row but no column for 'D'"),
        (
            " / ".join([",".join(["", *NINE, "z"]), *(x + ",.1" * 10 for x in NINE)]),
            "a column but no row for 'z'",
        ),
        ("FROM,SUN,RAIN / sun,.75,.25 / rain,.5,.5", "no column for 'sun', 'rain'"),
        (",a,b,a / a,1,0,0 / b,0,1,0", "several columns for 'a'"),
    ],
)
def test_the_odd_state_is_named(content, message):
    with pytest.raises(ls.DataError, match=message):
        read(content, reader=ls.read_matrix)


@pytest.mark.parametrize(
    "content", [",a,b,N / a,3,1,4 / b,4,0,4", ",a,b,n / a,.75,.25,40 / b,1,0,7"]
)
def test_a_column_of_totals_is_left_out(content):
    model = ls.LAMP([1], read(content, reader=ls.read_matrix), normalize=True)
    assert [model.predict_proba([state]).tolist() for state in "ab"] == P
