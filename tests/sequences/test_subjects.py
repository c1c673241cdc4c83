"""Sequences remember whose they are: ids, gaps, survey weights and clusters."""

import base64
import pickle
import zlib
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lampsim as ls
from lampsim.sequences._derived import sequences_at, subjects_at
from lampsim.sequences._targets import timeline
from tests.sequences.samples import lists, read


def by_id(data):
    return list(zip(data.ids.tolist(), data.starts.tolist(), map("".join, data), strict=True))


def test_without_ids_a_sequence_has_its_position_whatever_gaps_come_before():
    data = ls.Sequences([["a", None, None, "b", "a"], [], ["b"]])
    assert by_id(data) == [(0, 0, "a"), (0, 3, "ba"), (2, 0, "b")]
    assert data.id_names == ()
    assert not data.ids.flags.writeable


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_keys_and_an_index_are_ids_and_match_weights(kind):
    data = ls.Sequences(kind({"z": ["a", None, "b"], "y": ["b", "a"]}), {"y": 2, "z": 3})
    assert by_id(data) == [("z", 0, "a"), ("z", 2, "b"), ("y", 0, "ba")]
    assert data.weights.tolist() == [3, 3, 2]


def test_a_dict_that_is_no_set_of_sequences_is_not_taken_for_one():
    with pytest.raises(ls.DataError, match="from_counts"):
        ls.Sequences({("a", "b"): 3})
    with pytest.warns(ls.DataWarning, match="from_frame"):
        ls.Sequences({"who": [1, 1, 2], "page": ["a", "b", "a"]})


def test_several_keys_make_tuples():
    log = pd.DataFrame({"u": [10, 9, 10, 9], "v": list("yxxx"), "state": list("abcd")})
    data = ls.Sequences.from_frame(log, sequence=["u", "v"])
    assert by_id(data) == [((9, "x"), 0, "bd"), ((10, "x"), 0, "c"), ((10, "y"), 0, "a")]
    assert data.id_names == ("u", "v")


@pytest.mark.parametrize("index", [[7, 3], ["p", "q"]])
def test_the_rows_of_a_wide_frame_are_named_by_its_index(index):
    frame = pd.DataFrame({"t1": ["a", "b"], "t2": ["b", "a"]}, index=index)
    assert ls.Sequences.from_frame(frame).ids.tolist() == index


@pytest.mark.parametrize(
    ("content", "name", "options"),
    [
        ("user,time,state / u9,2,a / u7,1,a / u7,2,b / u9,1,b", "x.csv", {}),
        ("id,t1,t2 / u7,a,b / u9,b,a", "x.csv", {}),
        ("wer,x,y,z / u7,a,b,1 / u9,b,a,1", "x.csv", {"steps": "x:y"}),
        ("t1,t2,id / a,b,u7 / b,a,u9", "x.csv", {"layout": "wide"}),
        ("u7,a,b / u9,b,a", "x.csv", {}),
        ("id,path / u7,a > b / u9,b > a", "x.csv", {}),
        ('{"u7": ["a", "b"], "u9": ["b", "a"]}', "x.json", {}),
        (">u7 a note / AB / >empty / >u9 / B / A", "x.fasta", {}),
    ],
)
def test_every_layout_keeps_its_ids(content, name, options):
    found = [(who, path.lower()) for who, _, path in by_id(read(content, name, **options))]
    assert found == [("u7", "ab"), ("u9", "ba")]


def test_ids_that_are_numbers_stay_with_their_rows():
    data = read("id,time,state / 10,1,a / 10,2,a / 9,1,b / 9,2, / 9,3,c / 100,1,d")
    assert by_id(data) == [("9", 0, "b"), ("9", 2, "c"), ("10", 0, "aa"), ("100", 0, "d")]


def test_ids_go_through_preparation():
    data = ls.Sequences(dict(zip("xy", lists("a a b c | b a"), strict=True)))
    assert by_id(ls.prepare.split_by_fraction(data, 0.5).test) == [("x", 2, "bc"), ("y", 1, "a")]
    assert by_id(ls.prepare.split_into_folds(data, 2)[1].test) == [("y", 0, "ba")]
    assert by_id(ls.prepare.collapse_repeats(data)) == [("x", 0, "abc"), ("y", 0, "ba")]
    assert by_id(pickle.loads(pickle.dumps(data[::-1]))) == [("y", 0, "ba"), ("x", 0, "aabc")]
    assert ls.prepare.concatenate([data[1:], data[:1]]).ids.tolist() == ["y", "x"]
    assert ls.prepare.concatenate([data[1:], data]).ids.tolist() == [(0, "y"), (1, "x"), (1, "y")]


gappy = st.lists(st.lists(st.sampled_from(["a", "b", None]), max_size=9), min_size=1, max_size=6)
PANEL = {"u": [None, *"aab", None, None, *"abb", None], "v": list("bab"), "w": ["a", None, "a"]}
DESIGN = {"survey_weights": {"w": 3, "v": 2, "u": 1.5}, "clusters": ["x", "y", "x"]}


def spelled_out(data):
    """Return each subject with its gaps, from the public arrays alone."""
    whole = {}
    for s, at, n, piece in zip(
        data.subjects, data.positions, data.subject_lengths, data, strict=True
    ):
        whole.setdefault(s, [None] * n)[at : at + len(piece)] = piece
    assert list(whole) == list(range(data.n_subjects))
    return list(whole.values())


@given(gappy)
def test_a_subject_keeps_the_position_and_length_of_its_gaps(paths):
    data, seen = ls.Sequences(paths), [path for path in paths if any(path)]
    assert spelled_out(data) == seen
    assert spelled_out(data[::-1]) == seen[::-1]
    assert spelled_out(pickle.loads(pickle.dumps(data))) == seen
    places, offsets = timeline(data[::-1])
    flat = [state for path in seen[::-1] for state in path]
    assert [flat[place] for place in places] == [x for piece in data[::-1] for x in piece]
    assert np.diff(offsets).tolist() == [len(path) for path in seen[::-1]]
    collapsed = [
        [x for i, x in enumerate(path) if x is None or path[i - 1 : i] != [x]] for path in seen
    ]
    assert spelled_out(ls.prepare.collapse_repeats(data)) == collapsed


@given(gappy, st.lists(st.integers(0, 50), max_size=8))
def test_each_copy_of_a_subject_is_a_new_subject(paths, draws):
    data = ls.Sequences([*paths, ["a"]])
    chosen = np.array(draws, dtype=int) % data.n_subjects
    assert spelled_out(subjects_at(data, chosen)) == [spelled_out(data)[s] for s in chosen]
    twice = sequences_at(data, np.repeat(np.arange(len(data)), 2))
    assert spelled_out(twice) == [path for path in spelled_out(data) for _ in range(2)]


@pytest.mark.parametrize(
    "derive",
    [
        lambda data: data[1:],
        lambda data: data[::-1],
        lambda data: ls.Sequences(data, states="bac"),
        lambda data: pickle.loads(pickle.dumps(data)),
        ls.prepare.collapse_repeats,
        lambda data: ls.prepare.merge_rare(data, 6),
        lambda data: ls.prepare.concatenate([data[2:], data[:2]]),
        lambda data: ls.prepare.split_by_fraction(data, 0.5).test,
        lambda data: ls.prepare.split_into_folds(data, 2)[0].test,
    ],
)
def test_survey_weights_and_clusters_stay_with_their_subjects(derive):
    data = derive(ls.Sequences(PANEL, **DESIGN))
    assert data.survey_weights.tolist() == [DESIGN["survey_weights"][who] for who in data.ids]
    assert data.clusters.tolist() == ["y" if who == "v" else "x" for who in data.ids]
    assert data.units.tolist() == pd.factorize(data.clusters)[0].tolist()
    assert (data.weights == 1).all()
    for array in (data.subjects, data.positions, data.units, data.clusters, data.survey_weights):
        assert not array.flags.writeable


@pytest.mark.parametrize(
    "values",
    [[1, 2, 3], [1, 1, 2, 3, 3], pd.Series([1, 2, 3]), pd.Series([3, 1, 2], list("wuv"))],
)
def test_a_design_can_be_added_to_sequences_and_dropped(values):
    plain = ls.Sequences(PANEL)
    data = ls.Sequences(plain, survey_weights=values, clusters=values)
    assert data.survey_weights.tolist() == data.clusters.tolist() == [1, 1, 2, 3, 3]
    assert data != plain == ls.Sequences(data, survey_weights=False, clusters=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"survey_weights": [1, 2]}, "3 s"),
        ({"survey_weights": [1, -2, 1]}, r"survey_weights\[1\]"),
        ({"survey_weights": [0, 0, 0]}, "all 0"),
        ({"survey_weights": {"u": 1, "v": 1}}, "lack 'w'"),
        ({"survey_weights": [1, 2, 3], "weights": [2, 2, 2]}, "do not go with"),
        ({"clusters": "xyz"}, "from_frame"),
        ({"clusters": ["x", None, "y"]}, "'v' has no cluster"),
        ({"clusters": ["x", "y"]}, "3 subjects"),
    ],
)
def test_a_design_that_does_not_fit_is_refused(options, message):
    with pytest.raises(ls.DataError, match=message):
        ls.Sequences(PANEL, **options)


def test_parts_with_and_without_a_design_are_not_gathered():
    with pytest.raises(ls.DataError, match="clusters=False"):
        ls.prepare.concatenate([ls.Sequences(PANEL, clusters=[1, 1, 2]), "ab"])


def test_folds_keep_subjects_and_clusters_whole():
    folds = ls.prepare.split_into_folds(PANEL, 3)
    assert [spelled_out(test) for _, test in folds] == [[path] for path in PANEL.values()]
    data = ls.Sequences(PANEL, **DESIGN)
    assert [set(test.ids) for _, test in ls.prepare.split_into_folds(data, 2)] == [{*"uw"}, {"v"}]
    with pytest.raises(ls.DataError, match="2 clusters are too few"):
        ls.prepare.split_into_folds(data, 3)


def test_the_pieces_of_a_counted_path_go_to_the_same_folds():
    data = ls.Sequences.from_counts({("a", "b", None, "b", "a"): 7, ("a", "a"): 4})
    for _, test in ls.prepare.split_into_folds(data, 3, rng=1):
        assert len(set(test.weights[test.ids == 0])) == 1


def test_the_test_part_comes_after_the_training_part():
    train, test = ls.prepare.split_by_fraction([1, 2, 3, 4, None, 5, 6, 7, 8], 0.75)
    assert (train.to_lists(), test.to_lists()) == ([[1, 2, 3, 4], [5, 6]], [[7, 8]])
    assert test.positions[0] == train.positions[-1] + train.lengths[-1]
    train, test = ls.prepare.split_by_fraction([1, 2, 3, 4, None, 5, 6, 7, 8], 0.5)
    assert test.positions[0] == train.positions[-1] + train.lengths[-1] + 1
    blocks = ls.prepare.split_into_folds([1, 2, None, 3, None, 4, 5, 6], 2)
    assert [test.to_lists() for _, test in blocks] == [[[1, 2], [3]], [[4, 5, 6]]]


def test_sessions_are_pieces_of_their_subject():
    log = (
        "user,time,state / u,0,a / u,30,b / u,61,a / u,70, / u,200,b / u,300,b / v,999,a / v,1000,b"
    )
    sessions = ls.prepare.split_sessions(read(log), idle=30)
    assert spelled_out(sessions) == [["a", "b", None, "a", None, "b", None, "b"], ["a", "b"]]
    assert sessions.times.tolist() == [0, 30, 61, 200, 300, 999, 1000]
    with pytest.raises(ls.ArgumentError, match="idle=1800"):
        ls.prepare.split_sessions(read(log))
    dated = read("time,state / 2024-01-01 09:00,a / 2024-01-01 09:30,b / 2024-01-01 10:01,a")
    for idle in ("30min", timedelta(minutes=30), np.timedelta64(1800, "s")):
        assert ls.prepare.split_sessions(dated, idle).to_lists() == lists("a b | a")
    for idle in (30, "30", "soon", "-1h", None):
        with pytest.raises(ls.ArgumentError, match="duration"):
            ls.prepare.split_sessions(dated, idle)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("id,hh,t,w,state / 1,x,1,1.5,a / 2,x,1,99,b / 1,x,2,1.5,b / 2,x,2,99.0,a", "x.csv"),
        ("id;hh;t;w;state / 1;x;1;1,5;a / 1;;2;1,500;b / 2;x;1;99;b / 2;x;2;;a", "x.csv"),
        ("id,w,hh,s1,s2 / 1,1.5,x,a,b / 2,99,x,b,a", "x.csv"),
        ("hh,w,path / x,1.5,a > b / x,99,b > a", "x.csv"),
        ('[{"hh":"x","w":1.5,"p":["a","b"]}, {"hh":"x","w":99,"p":["b","a"]}]', "x.json"),
    ],
)
def test_every_layout_reads_a_design(content, name):
    data = read(content, name, survey_weights="w", clusters="hh", missing="99")
    assert data == ls.Sequences(lists("a b | b a"), survey_weights=[1.5, 99], clusters=["x", "x"])
    assert not data.covariates


@pytest.mark.parametrize(
    ("cells", "message"),
    [("1 2", "'u' has '1', '2'"), ("-1 -1", "number from 0"), ("x x", "'x'"), (" ", "empty")],
)
def test_a_column_that_is_no_survey_weight_is_refused(cells, message):
    content = "user,w,state / u,{},a / u,{},b / v,1,a / v,1,b".format(*cells.split(" "))
    with pytest.raises(ls.DataError, match=message):
        read(content, survey_weights="w")


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".parquet", ".txt", ".jsonl"])
def test_subjects_are_written_and_read_back(suffix, tmp_path):
    path = tmp_path / f"panel{suffix}"
    ls.write_sequences(PANEL, path)
    assert spelled_out(ls.read_sequences(path)) == list(PANEL.values())
    ls.write_sequences(ls.prepare.split_by_fraction(PANEL, 0.4).test, path)
    assert spelled_out(ls.read_sequences(path)) == [["b", None, None, *"abb"], [*"ab"], PANEL["w"]]
    data = ls.Sequences(PANEL, **DESIGN, covariates={"sex": ["f", "m", "f"]})
    if suffix in (".txt", ".jsonl"):
        with pytest.raises(ls.DataError, match="no place"):
            ls.write_sequences(data, path)
    else:
        ls.write_sequences(data, path)
        assert ls.read_sequences(path, covariates=["sex"]) == data


def test_a_pickle_from_before_there_were_subjects():
    saved = (
        "c-n<hO;5r=5be@}Ab9aWH1VJ}xb$Qq2NMpQq)AQWY?^*7Zj-iPyNe-_L=K1~dt>}h{v7{-?zRP#)Hum@W_M=a>&)"
        "91?fs*qq{hzzI~*r|s3-W5;mE~_Zf!&0wZS%CLwgQ0Xz_~Wjy#!cMl2jpb+L`H9<qS?b{yMN;0-Ir?kGxV%v>ri@"
        "^V@U{2=nOk~J900(!`SCEP*FK!&;iQsZThPRCeYDfySMddspZN7rDQX8%iA`Y{v=&Z^gtJ)nGnIO0`nG#n<FCP1p"
        "BE=kDIhC&mYV*%XR0h4AC?75N~%6&d9Ma_Lq^@RNgQb?s{RKtI%PBOsH?!HecDpoSKT@3uRNG57iDZ}AF27|P4Cs"
        "JTLI1pK6i{-#8kg_-@SB64524YNtQ$G{{Cf6+AlX@1AqzU!LlluSJ=56PvRL^@-b!DUX;-3%$(&uObSez7tU5JTn"
        "hOQ~UO-`h}ggNlKcybdv_S61nz#RP>U$O)K"
    )
    data = pickle.loads(zlib.decompress(base64.b85decode(saved)))
    assert spelled_out(data) == [[None, "a", None, None, "b"], ["b"]]
    assert (data.ids.tolist(), data.units.tolist(), data.clusters) == (
        ["u", "u", "v"],
        [0, 0, 1],
        None,
    )
