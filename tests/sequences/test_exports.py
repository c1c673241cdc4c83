"""Files as other programs write them are read rightly, or the warning says how."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import lampsim as ls
from tests.sequences.samples import read

PATHS = np.random.default_rng(0).choice(["home", "cart", "pay"], (8, 7)).tolist()
LOG = pd.DataFrame(
    [(f"u{who}", step, page) for who, path in enumerate(PATHS) for step, page in enumerate(path)],
    columns=["wer", "wann", "was"],
)
NAMED_LOG = LOG.set_axis(["id", "t", "state"], axis=1).to_csv(index=False)
STEPS = pd.DataFrame(PATHS, columns=[f"a{age}" for age in range(15, 22)])
SURVEY = pd.DataFrame(
    {
        "id": range(8),
        "male": ["yes", "no"] * 4,
        "q1": ["yes"] * 4 + ["no"] * 4,
        "q2": list("xy") * 4,
    }
)


def in_cells(spell):
    return pd.DataFrame({"nr": range(8), "pages": map(spell, PATHS)}).to_csv(index=False)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (in_cells(str), "pandas.csv"),
        (in_cells(lambda path: str(np.array(path))), "numpy.csv"),
        (in_cells(json.dumps), "json.csv"),
        (in_cells(lambda path: "{" + ",".join(path) + "}"), "sql.csv"),
        (in_cells(lambda path: "c(" + json.dumps(path)[1:-1] + ")"), "r.csv"),
        (
            STEPS.set_axis(
                [f"{(27 + i) % 31 + 1}.{1 + i // 4}.2020" for i in range(7)], axis=1
            ).to_csv(),
            "days.csv",
        ),
        (pd.concat([SURVEY, STEPS], axis=1).to_csv(index=False), "traminer.csv"),
        (NAMED_LOG.replace("\nu4,0,", "\nid,t,state\nu4,0,"), "joined.csv"),
    ],
)
def test_read_quietly(content, name):
    assert read(content, name).to_lists() == PATHS


@pytest.mark.parametrize(
    ("content", "name", "options"),
    [
        ("\n".join(map(str, PATHS)), "printed.txt", {"separator": ","}),
        (LOG.to_json(orient="values"), "values.json", {"layout": "events"}),
        (json.dumps([list(LOG), *LOG.to_numpy().tolist()]), "rows.json", {"layout": "events"}),
        (json.dumps(LOG.to_dict("list")), "columns.json", {"layout": "events"}),
        (LOG.to_csv(sep=" ", index=False), "msm.txt", {"layout": "events"}),
    ],
)
def test_the_warning_names_the_option_that_reads_it(content, name, options):
    ((option, value),) = options.items()
    with pytest.warns(ls.DataWarning, match=re.escape(f'{option}="{value}"')):
        read(content, name)
    assert read(content, name, **options).to_lists() == PATHS


def test_words_of_few_letters_may_be_sequences():
    with pytest.warns(ls.DataWarning, match='separator=""'):
        read("ACGTACGGT / TTGACG", "dna.txt")
    data = read("ACGTACGGT / TTGACG", "dna.txt", separator="")
    assert list(map("".join, data)) == ["ACGTACGGT", "TTGACG"]


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (re.sub(",(t|\\d),", ",", NAMED_LOG) + "Total,56", "x.csv", "'Total'"),
        ("state / a / b / state / a", "x.csv", "occurs again"),
        ("\n\n".join(map("\n".join, PATHS)), "x.txt", "Blank lines"),
        ("from,to,n / a,b,3 / b,a,4 / Summe,,7", "x.csv", "If it is a total"),
        ("user,am / u,2024-01-13 / u,2024-01-14 / v,2024-01-13", "x.csv", "are dates"),
        ("state / pay / cart / PAY.", "x.csv", "'PAY.' and 'pay'"),
        ("state / home / cart / Home", "x.csv", "'Home' and 'home'"),
        ("id,path / 1,a/3-b/2-a/3 / 2,b/2-a/3-b/1", "x.csv", "how long it lasts"),
        ("subject1,subject2 / a,b / b,b / a,a", "x.csv", "Transpose"),
        ("".join(f"{i // 4} {i * 7 % 5}\n" for i in range(20)), "x.txt", "as in a log"),
        ("Info,Wert / Pfad,Zahl / a > b,3 / b > a,4 / a > a,1", "x.csv", "rows of headings"),
        ("Wetter" + " / sun / rain" * 10, "x.txt", "header=True"),
        ("0 / " + " / ".join(map(str, [*range(1, 12)] * 2)), "x.csv", "header=True"),
        ("light rain / sun / sun / " * 4, "x.txt", "may be one state"),
        ("id,route / 1,a/b/a / 2,b/b/a/c / 3,c/a", "x.csv", 'separator="/"'),
        ("id,t1,t2,t3 / 1,a,b,-99 / 2,b,a,a", "x.csv", 'missing="-99"'),
        ("day,p1,p2 / 1,a,b / 2,b,b / 3,a,a", "x.csv", "Transpose"),
        ('{"states": ["a", "b"], "seen": ["a", "a", "b"]}', "x.json", "lists the labels"),
    ],
)
def test_a_doubtful_file_draws_a_warning(content, name, message):
    with pytest.warns(ls.DataWarning, match=message):
        read(content, name)


@pytest.mark.parametrize(
    "content", ['[{"u": 1, "e": [{"p": "a"}]}]', '{"u": [{"p": "a"}], "v": [{}]}']
)
def test_records_within_records_are_refused_with_the_way_round(content):
    with pytest.raises(ls.DataError, match="json_normalize"):
        read(content, "x.json")


@pytest.mark.parametrize("layout", [None, "counts"])
@pytest.mark.parametrize(
    "content",
    [",a,b / a,9,1 / b,2,8 / Total,11,9", ",a,b / a,n/a,1 / b,2,8", "b,a, / 1,9,a / 8,2,b"],
)
def test_a_flawed_table_of_counts_is_not_read_as_paths(content, layout):
    with pytest.raises(ls.DataError):
        read(content, layout=layout)


@pytest.mark.parametrize("first", [15, 1990])
@pytest.mark.parametrize("has_ids", [False, True])
def test_ages_or_years_above_numbered_states_are_a_header(first, has_ids):
    codes = np.random.default_rng(0).integers(1, 4, (8, 7)).astype(str)
    frame = pd.DataFrame(codes, pd.Index(list("stuvwxyz"), name="Land"), range(first, first + 7))
    assert read(frame.to_csv(index=has_ids)).to_lists() == codes.tolist()


def test_a_column_of_phrases_is_read_as_the_warning_says():
    data = read("light rain / sun / sun / " * 4, "x.txt", delimiter="\t")
    assert data.to_lists() == [["light rain", "sun", "sun"] * 4]


def test_rows_that_pandas_numbered_are_not_taken_for_counts():
    content = pd.DataFrame([[7, 8, 7], [8, 8, 9]]).to_csv()
    with pytest.raises(ls.DataError, match='layout="wide"'):
        read(content)
    assert read(content, layout="wide").to_lists() == [list("787"), list("889")]


def test_short_sequences_that_recur_are_no_titles():
    assert read("x / x / a,b", layout="rows").to_lists() == [["x"], ["x"], ["a", "b"]]


def test_labels_that_open_like_xml_read_back():
    assert read("<log a <log / a a", "x.txt").to_lists() == [["<log", "a", "<log"], ["a", "a"]]


def test_an_object_is_no_path():
    with pytest.raises(ls.ArgumentError, match="from_frame"):
        ls.read_sequences(LOG)
