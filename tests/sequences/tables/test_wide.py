import numpy as np
import pandas as pd
import pytest

import lampsim as ls
from tests.sequences.samples import lists, read


@pytest.mark.parametrize("layout", [None, "rows", "wide"])
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,jan,feb,mar / 1,a,b,a / 2,b,b,a", "a b a | b b a"),
        ("S1,home,cart,home / S2,cart,home", "home cart home | cart home"),
        ("S1,home,cart,home / S2,cart,home,cart", "home cart home | cart home cart"),
        ('"","t1","t2","t3" / "1","a","b",NA', "a b"),
        ('"","t1","t2","t3" / "1","a","NA",NA / "2","NA","a","a"', "a NA | NA a a"),
        ("who,2019,2020,2021 / ann1,a,b,a / ann2,b,b,", "a b a | b b"),
        (",0,1,2 / 0,a,b,a / 1,b,b,a", "a b a | b b a"),
        ("id,t1,t2,t3 / 1,a,b,a / 2,b / 3,b,a", "a b a | b | b a"),
    ],
)
def test_headers_and_ids_are_no_states(content, expected, layout):
    assert read(content, layout=layout).to_lists() == lists(expected)


def test_other_columns_are_left_out():
    content = "id,sex,Nov.93,Dec.93,Jan.94,weight / 1,f,a,b,a,0.5 / 2,m,b,b,a,1.5"
    for options in ({}, {"layout": "wide"}, {"steps": "Nov.93:Jan.94"}, {"steps": [2, 3, 4]}):
        assert read(content, **options).to_lists() == lists("a b a | b b a")
    assert read(content, steps=["Dec.93", "Nov.93"]).to_lists() == lists("b a | b b")


def test_a_table_as_r_writes_it_has_no_cell_above_the_row_names():
    content = '"t1" "t2" "t3" / "1" "a" "b" NA / "2" "b" "b" "a"'
    assert read(content, "x.txt").to_lists() == lists("a b | b b a")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,sex,x,y,z / 1,f,a,b,a / 2,m,b,b,a / 3,f,a,a,b", "unlike the rest.*'sex'.*steps="),
        ("id,t1,t10,t2 / 1,a,b,a / 2,b,b,a", "against their names"),
        ("id,s1,d1,s2,d2 / 1,a,x,a,y / 2,b,x,a,y", "Several series"),
        ("id,t1,t2,t3 / 1,a,b,NA / 2,b,NA,NA", 'missing="NA"'),
    ],
)
def test_doubtful_columns_draw_a_warning(content, message):
    with pytest.warns(ls.DataWarning, match=message):
        read(content, layout="wide")


def test_missing_makes_gaps():
    content = "id,t1,t2,t3 / 1,a,*,b / 2,b,a,NA"
    assert read(content, missing=["NA", "*"]).to_lists() == lists("a | b | b a")


def test_first_cells_that_may_be_ids_are_kept_with_a_warning():
    content = "ann,a,b,a / bob,b,a"
    with pytest.warns(ls.DataWarning, match="sequence=0"):
        assert read(content).to_lists() == lists("ann a b a | bob b a")
    assert read(content, layout="rows", sequence=0).to_lists() == lists("a b a | b a")
    assert read(content, layout="rows", sequence=False).n_states == 4


def test_columns_beside_dates_may_each_be_a_sequence_so_are_not_guessed():
    with pytest.raises(ls.DataError, match="state="):
        read("when,city1,city2 / 2024-01-01,a,b / 2024-01-02,b,a")


@pytest.mark.parametrize("layout", [None, "wide"])
@pytest.mark.parametrize(
    ("before", "steps", "after", "states"),
    [
        (
            {"participant_id": "pqrstu", "cohort": "xyxyxy"},
            range(1, 9),
            {"gender": "fmmffm"},
            "123",
        ),
        ({"participant_id": "pqrstu", "cohort": "xyxyxy"}, range(1, 9), {"gender": "fmmffm"}, "ab"),
        ({"dyadID": "456789", "sex": "011010"}, range(15, 25), {}, "01"),
        ({"PersonID": "456789"}, range(4), {"treated": "011010"}, "0123"),
    ],
)
def test_numbered_columns_are_the_steps(before, steps, after, states, layout):
    cells = np.random.default_rng(0).choice(list(states), (len(steps), 6))
    columns = before | dict(zip(steps, cells, strict=True)) | after
    frame = pd.DataFrame({name: list(column) for name, column in columns.items()})
    assert read(frame.to_csv(index=False), layout=layout).to_lists() == cells.T.tolist()
    assert ls.Sequences.from_frame(frame, layout=layout).to_lists() == cells.T.tolist()


@pytest.mark.parametrize("names", [["m1", "m2", "m3"], None])
@pytest.mark.parametrize("P", [[[0.8, 0.2], [0.2, 0.8]], [[0.1, 0.9], [0.8, 0.2]]])
def test_a_column_may_be_a_subject(names, P):
    model = ls.LAMP([1], P, states=["rest", "run"])
    paths = [model.sample(80, rng=seed).tolist() for seed in range(3)]
    content = pd.DataFrame(paths, names).T.to_csv(index=False, header=names is not None)
    with pytest.warns(ls.DataWarning, match='layout="columns"'):
        read(content)
    data = read(content, layout="columns")
    assert (data.to_lists(), data.ids.tolist()) == (paths, names or [0, 1, 2])


def test_columns_are_sorted_by_their_time_and_may_end_early():
    data = read("year,ann,bob / 2004,a, / 2002,b,b / 2001,a,b", layout="columns", every=1)
    assert (data.to_lists(), data.ids.tolist()) == (
        [["a", "b"], ["a"], ["b", "b"]],
        ["ann", "ann", "bob"],
    )


@pytest.mark.parametrize("states", [["a", "b", "c"], [1, 2, 3]])
@pytest.mark.parametrize("source", ["frame", "x.csv", "x.parquet"])
def test_a_very_wide_table_with_gaps_and_other_columns(source, states, monkeypatch):
    monkeypatch.setattr("lampsim.sequences.files._source.BLOCK", 1000)
    cells = np.random.default_rng(0).choice(np.array([*states, None]), (5, 150))
    cells[2] = cells[:, -1] = None
    frame = pd.DataFrame(cells).convert_dtypes().add_prefix("t")
    frame.insert(0, "id", ["p", "q", None, "r", "s"])
    frame["sex"] = ["f", "m", None, "f", "m"]

    def build(**options):
        if source == "frame":
            return ls.Sequences.from_frame(frame, **options)
        content = frame.to_csv(index=False) if source == "x.csv" else frame.to_parquet()
        return read(content, source, **options)

    def as_text(data):
        return [list(map(str, path)) for path in data]

    data = build(covariates=["sex"])
    assert as_text(data) == as_text(ls.Sequences(cells.tolist()))
    assert (set(data.ids), data.covariates["sex"].levels) == (set("pqrs"), ("f", "m"))
    assert as_text(build(steps="t3:t120")) == as_text(ls.Sequences(cells[:, 3:121].tolist()))


def test_a_very_wide_table_of_counts():
    counts = np.random.default_rng(0).integers(1, 900, (120, 120))
    names = [f"s{i:03}" for i in range(120)]
    data = read(pd.DataFrame(counts, names, names).to_csv())
    assert np.array_equal(data.weights, counts.ravel())
