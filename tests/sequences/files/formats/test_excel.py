import io
import re
import zipfile
from datetime import timedelta

import openpyxl
import pandas as pd
import pytest

import lampsim as ls
from tests.sequences.samples import as_xlsx, lists, read

ROWS = [
    ["user", "date", "state"],
    [1, pd.Timestamp("2024-02-01"), 2.0],
    [1, pd.Timestamp("2024-01-02"), "007"],
]


def test_a_sheet_is_read_like_its_csv():
    shifted = [["Visits"], [], *([None, *row] for row in ROWS)]
    assert read(as_xlsx(log=ROWS, empty=[]), "x.xlsx").to_lists() == lists("007 2")
    assert read(as_xlsx(log=shifted), "x.xlsx").to_lists() == lists("007 2")


def test_several_sheets_are_a_question():
    content = as_xlsx(notes=[["about"]], log=ROWS)
    with pytest.raises(ls.DataError, match=r"'notes', 'log'\. Name one with sheet="):
        read(content, "x.xlsx")
    assert read(content, "x.xlsx", sheet="log") == read(content, "x.xlsx", sheet=1)
    with pytest.raises(ls.DataError, match="not among the sheets"):
        read(content, "x.xlsx", sheet="other")


def test_a_damaged_workbook_is_named():
    with pytest.raises(ls.DataError, match="damaged"):
        read(as_xlsx(log=ROWS)[:-100], "x.xlsx")


def test_a_workbook_that_unpacks_beyond_the_memory_is_refused(monkeypatch):
    content = io.BytesIO(as_xlsx(log=ROWS))
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet2.xml", bytes(2 * 10**7))
    monkeypatch.setattr("lampsim._support.checks.available_bytes", lambda: 10**8)
    with pytest.raises(ls.TooLargeError, match="memory"):
        read(content.getvalue(), "x.xlsx")


def workbook(rows, merged=(), hidden=(), stored=None):
    """Return a workbook. ``stored`` is the XML that stands for the value of each formula."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for row in hidden:
        book.active.row_dimensions[row].hidden = True
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(content := io.BytesIO(), "w") as new:
        for name in old.namelist():
            xml = old.read(name)
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", stored, xml) if stored else xml)
    return content.getvalue()


def test_the_merged_cells_of_an_index_with_two_levels():
    log = pd.DataFrame({"user": list("uuuvv"), "time": [1, 2, 3, 1, 2], "state": list("abaab")})
    log.set_index(["user", "time"]).to_excel(content := io.BytesIO(), engine="openpyxl")
    assert read(content.getvalue(), "x.xlsx").to_lists() == lists("a b a | a b")


@pytest.mark.parametrize(
    ("rows", "merged", "paths"),
    [
        (
            [["Our survey"], ["id", "t1", "t2", "t3"], [1, "a", None, "b"], [2, "b", "a"]],
            ["A1:D1", "B3:C3", "C4:D4"],
            "a a b | b a a",
        ),
        ([["state"], ["a"], [], ["b"]], ["A2:A3", "A4:A6"], "a a b b b"),
    ],
)
def test_a_merged_spell_fills_its_steps(rows, merged, paths):
    assert read(workbook(rows, merged), "x.xlsx").to_lists() == lists(paths)


@pytest.mark.parametrize("stored", [None, b"<v>0</v>"])
def test_a_formula_that_was_never_computed_is_refused_by_its_address(stored):
    log = workbook([["user", "state"], ["u", "a"], ["u", "=B2"], ["u", "b"]], stored=stored)
    with pytest.raises(ls.DataError, match="Cell B3 has a formula"):
        read(log, "x.xlsx")
    matrix = workbook([[None, "a", "b"], ["a", 0.5, "=1-B2"], ["b", 1, 0]], stored=stored)
    with pytest.raises(ls.DataError, match="Cell C2 has a formula"):
        read(matrix, "x.xlsx", ls.read_matrix)


def test_an_uncomputed_formula_matters_only_if_it_may_be_used():
    rows = [["user", "time", "state", "size"], ["u", 1, "a", "=LEN(C2)"], ["u", 2, "b", 1]]
    assert read(workbook(rows), "x.xlsx").to_lists() == lists("a b")
    with pytest.raises(ls.DataError, match="formulas in 'D2'"):
        read(workbook(rows), "x.xlsx", time="size")


def test_a_formula_with_a_value_is_read():
    content = workbook([["state"], [1], ["=A2+1"], [1]], stored=b"<v>2</v>")
    assert read(content, "x.xlsx").to_lists() == lists("1 2 1")


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", None])
@pytest.mark.parametrize("top", [[], [["Weather in May"], []]])
def test_an_error_or_an_empty_cell_is_a_gap(cell, top):
    data = read(workbook([*top, ["state"], ["a"], ["b"], [cell], ["a"]]), "x.xlsx")
    assert data.to_lists() == lists("a b | a")
    assert any("#N/A" in note for note in data.notes) == (cell is not None)


def test_an_error_in_a_matrix_is_no_zero():
    with pytest.raises(ls.DataError, match="'#N/A' is not a number"):
        read(workbook([[None, "a", "b"], ["a", 1, "#N/A"], ["b", 1, 0]]), "x.xlsx", ls.read_matrix)


def test_hidden_rows_are_not_read_in_silence():
    with pytest.warns(ls.DataWarning, match="row 3 on, are hidden"):
        read(workbook([["state"], ["a"], ["b"], ["a"]], hidden=[3]), "x.xlsx")


def test_durations_on_both_sides_of_a_day():
    rows = [["time", "state"], [timedelta(hours=26), "b"], [timedelta(hours=2), "a"]]
    for data in (read(workbook(rows), "x.xlsx"), read("time,state / 26:00,b / 2:00,a")):
        assert data.to_lists() == lists("a b")
        assert pd.to_timedelta(data.times).tolist() == [timedelta(hours=2), timedelta(hours=26)]
