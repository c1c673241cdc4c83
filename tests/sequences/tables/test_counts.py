import pytest

import lampsim as ls
from tests.sequences.samples import read, tally


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("from,to,count / a,b,30 / b,a,70", {}),
        ("n,target,source / 30,b,a / 70,a,b / 0,a,a", {}),
        ("path,freq / a > b,30 / b > a,70", {}),
        (",a,b / a,0,30 / b,70,", {}),
        ("von,b,a / a,30,0 / b,0,70", {}),
        ("x,y,z / a,b,30 / b,a,70", {"layout": "counts"}),
        ("a,b,30 / b,a,70", {"layout": "counts"}),
        ("a > b,30 / b > a,70", {"layout": "counts"}),
        ("route,sales,value / a > b,30,1.5 / b > a,70,2", {"count": "sales"}),
        ("word,n / ab,30 / ba,70", {"separator": ""}),
        ("t1,t2,count / a,b,30 / b,a,70", {}),
    ],
)
def test_paths_with_a_count(content, options):
    data = read(content, **options)
    assert tally(data) == {("a", "b"): 30, ("b", "a"): 70}
    assert data.weights_are_counts


def test_lines_of_any_length_may_end_in_their_count():
    data = read("a b c 30 / a c 70 / b 5", "x.txt", layout="counts")
    assert tally(data) == {("a", "b", "c"): 30, ("a", "c"): 70, ("b",): 5}


@pytest.mark.parametrize("count", ["0.5", "-1", "many", "", "1.000", '"1,000"'])
def test_what_is_no_count_is_refused(count):
    with pytest.raises(ls.DataError, match=r"data row 2.*not a count"):
        read(f"from,to,n / a,b,1 / b,a,{count}")


@pytest.mark.parametrize(
    "content", ["path,sales / a > b,30 / b > a,70", "t1,t2,sales / a,b,30 / b,a,70 / a,a,4"]
)
def test_numbers_beside_distinct_paths_may_be_counts(content):
    with pytest.warns(ls.DataWarning, match="count='sales'"):
        assert not read(content).weights_are_counts
    assert read(content, count=False).weights.max() == 1


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (
            "path;total_conversions;total_null / a > b;1;3 / b > a;2;0 / a > b;4;1",
            "total_conversions",
        ),
        ("journey,orders / a > b,1 / b > a,2 / a > b,4", "orders"),
        ("path_id,path,path_count / 7,a > b,1 / 8,b > a,2 / 9,a > b,4", "path_count"),
        ("t1,t2,occurrences / a,b,1 / b,a,2 / a,b,4", "occurrences"),
    ],
)
def test_numbers_beside_paths_that_recur_may_be_counts(content, name):
    with pytest.warns(ls.DataWarning, match=f"count='{name}'"):
        read(content)
    assert tally(read(content, count=name)) == {("a", "b"): 5, ("b", "a"): 2}


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("a,b,c,12 / a,c,40", "x.ngram"),
        ("a,b,c,12 / a,c,40", "x.csv"),
        ("a b c 12 / a c 40", "x.txt"),
    ],
)
def test_a_number_that_ends_each_line_may_be_its_count(content, name):
    with pytest.warns(ls.DataWarning, match='layout="counts"'):
        read(content, name)
    assert tally(read(content, name, layout="counts")) == {("a", "b", "c"): 12, ("a", "c"): 40}


@pytest.mark.parametrize(
    "content",
    [
        ",a,b,N / a,9,1,10 / b,2,8,10",
        "from,n,a,b / a,10,9,1 / b,10,2,8",
        ",a,b,N / a,9,1,10 / b,2,8,10 / N,11,9,20",
    ],
)
def test_totals_are_no_state(content):
    data = read(content)
    assert tally(data) == {("a", "a"): 9, ("a", "b"): 1, ("b", "a"): 2, ("b", "b"): 8}
    assert data.states == ("a", "b")


def test_totals_under_any_name_are_doubted_and_a_state_named_n_is_not():
    with pytest.warns(ls.DataWarning, match="'Gesamt' is read as a state"):
        read(",a,b,Gesamt / a,9,1,10 / b,2,8,10")
    assert read(",N,S,W / N,2,1,1 / S,5,3,2 / W,4,0,7").states == ("N", "S", "W")
