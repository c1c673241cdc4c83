import gzip
import io
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import groupby

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lampsim as ls
from lampsim import datasets, prepare

paths = st.lists(st.lists(st.sampled_from("abcd"), min_size=4, max_size=12), min_size=1, max_size=6)
CHECKINS = gzip.compress(
    b"1\t2010-03-01T00:00:00Z\t0\t0\tcafe\n"
    b"1\t2010-02-01T00:00:00Z\t0\t0\thome\n"
    b"1\t2009-04-01T00:00:00Z\t0\t0\twork\n"
    b"1\t2009-03-01T00:00:00Z\t0\t0\t0000\n"
    b"1\t2009-02-01T00:00:00Z\t0\t0\twork\n"
    b"1\t2009-01-01T00:00:00Z\t0\t0\thome\n"
    b"2\t\t\t\t\n"
)


@given(paths)
def test_collapsing_and_merging_equal_plain_python(lists):
    assert prepare.collapse_repeats(lists).to_lists() == [[x for x, _ in groupby(p)] for p in lists]
    events = [x for path in lists for x in path]
    merged = [[x if events.count(x) >= 5 else "<rare>" for x in path] for path in lists]
    assert prepare.merge_rare(lists, 5).to_lists() == merged


@given(paths)
def test_splits_lose_nothing(lists):
    train, test = prepare.split_by_fraction(lists, 0.6)
    assert train.to_lists() == [path[: len(path) * 3 // 5] for path in lists]
    assert test.to_lists() == [path[len(path) * 3 // 5 :] for path in lists]
    data = ls.Sequences(lists, weights=range(1, len(lists) + 1))
    folds = prepare.split_into_folds(data, 3, rng=0)
    assert (sum(test.counts() for _, test in folds) == data.counts()).all()
    assert all((train.counts() + test.counts() == data.counts()).all() for train, test in folds)


def test_times_survive_preparation():
    frame = pd.DataFrame({"time": [1, 2, 3, 4], "state": list("aabc")})
    data = prepare.merge_rare(prepare.collapse_repeats(ls.Sequences.from_frame(frame)), 1)
    assert [part.times.tolist() for part in prepare.split_by_time(data, 3)] == [[1], [3, 4]]
    with pytest.raises(ls.DataError, match="no times"):
        prepare.split_by_time("ab", 1)


def test_unseen_states_need_a_rare_state():
    with pytest.raises(ls.UnknownStateError, match="merge_rare"):
        prepare.map_unseen("az", "ab")


def test_the_publishers_archives(tmp_path):
    plays = [("2009-03-01", "C"), ("2009-01-03", '"B'), ("2009-01-02", "A"), ("2009-01-01", "A")]
    members = {
        "x/userid-timestamp-artid.tsv": "".join(
            f"u\t{t}T00:00:00Z\t\t{a}\t\ts\n" for t, a in plays
        ),
        "x/paths_finished.tsv": "# remark\n\nid\t1\t2\tA;B;C;<;<;D\tNULL\n",
    }
    with tarfile.open(file := tmp_path / "both.tar.gz", "w:gz") as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    assert [part.to_lists() for part in datasets.lastfm(file, min_count=1)] == [
        [["A", '"B']],
        [["C"]],
    ]
    assert datasets.wikispeedia(file, min_count=1).train.to_lists() == [list("ABCBAD")]
    with pytest.raises(ls.DataError, match="holds no file named like"):
        datasets.reuters(file)
    with pytest.raises(ls.DataError, match="holds none of the files"):
        datasets.brightkite(tmp_path)


def test_the_form_of_check_ins_is_not_judged_by_their_first_line(tmp_path):
    (tmp_path / "x.tsv").write_bytes(b"Source\tSNAP\n" + gzip.decompress(CHECKINS))
    with pytest.raises(ls.DataError, match="not in the publisher's form"):
        datasets.brightkite(tmp_path / "x.tsv")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A publisher on the loopback interface, whose answer the test sets."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.n_requests += 1
            status, length, body = self.server.answer
            self.send_response(status)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as publisher:
        publisher.n_requests = 0
        threading.Thread(target=publisher.serve_forever, args=[0.01]).start()
        monkeypatch.setitem(
            datasets._URLS, "brightkite", f"http://127.0.0.1:{publisher.server_port}/b.txt.gz"
        )
        monkeypatch.setenv("LAMPSIM_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield publisher
        publisher.shutdown()


def test_a_download_is_cached(server):
    server.answer = (200, len(CHECKINS), CHECKINS)
    for _ in range(2):
        train, test = datasets.brightkite(min_count=1)
        assert (train.to_lists(), test.to_lists()) == ([["home", "work"]], [["home", "cafe"]])
    assert server.n_requests == 1


@pytest.mark.parametrize(
    "answer", [(200, len(CHECKINS), CHECKINS[:30]), (404, 0, b""), (200, 6, b"<html>")]
)
def test_a_failed_download_leaves_nothing_and_says_where_the_file_goes(server, tmp_path, answer):
    server.answer = answer
    with pytest.raises(ls.DataError, match=r"put it at .*b\.txt\.gz"):
        datasets.brightkite()
    assert not list(tmp_path.iterdir())
