import gzip

import pytest

import lampsim as ls
from lampsim.sequences.files import _dialect, _source
from tests.sequences.samples import LOG, LOGGED, as_csv, read


@pytest.mark.parametrize(
    "content",
    [
        LOG.encode("utf-16-le"),
        LOG.encode("utf-32"),
        gzip.compress(LOG.encode(), mtime=0),
        LOG.replace("\n", "\r\n"),
        LOG.replace("\n", "\r"),
        "sep=;\n" + LOG.replace(",", ";"),
        LOG.replace("\n", "\n\n , ,\n"),
        "# exported, today\n" + LOG.replace("\nann", "\n# a remark\nann"),
        "Visits by user\n\n" + LOG,
        "Visits,,\n" + LOG,
        LOG.replace(",", " , "),
        LOG.replace(",café", ', "café" '),
        LOG.replace("user,time,state", "USER,Time, State"),
        LOG.replace("\n", ",\n"),
        LOG.strip(),
    ],
    ids=lambda _: "form",
)
def test_a_file_as_people_save_it(content):
    assert read(content).to_lists() == LOGGED


@pytest.mark.parametrize("size", [1, 7, 64])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_size_of_a_block_changes_nothing(monkeypatch, size, encoding):
    labels = ["é", 'say "x"', "two\n\n# lines\nhere", "a,b"] * 5
    content = as_csv([["user", "state"], *((i // 10, x) for i, x in enumerate(labels))])
    monkeypatch.setattr(_source, "BLOCK", size)
    monkeypatch.setattr(_dialect, "_SAMPLE_BYTES", 100)
    assert read(content.encode(encoding)).to_lists() == [labels[:10], labels[10:]]
    with pytest.raises(ls.DataError, match="Line 37 has 3 cells"):
        read((content + "1,a,b").encode(encoding))


def test_a_late_stray_quote_between_tabs_makes_all_quotes_text(monkeypatch):
    monkeypatch.setattr(_dialect, "_SAMPLE_BYTES", 20)
    data = read("user\tstate\n" + '1\t"a"\n1\tb\n' * 20 + '1\t"b\n', "x.tsv")
    assert data.states == ('"a"', '"b', "b")


@pytest.mark.parametrize(
    "text", ["word, " * 24_000, "a line; of text\n" * 30_000], ids=["one line", "many"]
)
@pytest.mark.parametrize("place", [0, 2])
def test_a_long_quoted_cell_in_an_unused_column(text, place):
    rows = [
        f'u,{step},{state},"{text if step == place else "x"}"' for step, state in enumerate("aba")
    ]
    assert read("\n".join(["user,time,state,remark", *rows])).to_lists() == [["a", "b", "a"]]


@pytest.mark.parametrize(
    "content", ["state / a / b / a / ```", "```csv / state / a / b / a / ```", "``` / a b a / ```"]
)
def test_a_markdown_fence_is_no_state(content):
    assert read(content, "x.txt").to_lists() == [["a", "b", "a"]]
