import gzip
import hashlib
import io
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import lampsim as ls
from lampsim import datasets

CHECKINS = gzip.compress(
    b"1\t2010-03-01T00:00:00Z\t0\t0\tcafe\n"
    b"1\t2010-02-01T00:00:00Z\t0\t0\thome\n"
    b"1\t2009-04-01T00:00:00Z\t0\t0\twork\n"
    b"1\t2009-03-01T00:00:00Z\t0\t0\t0000\n"
    b"1\t2009-02-01T00:00:00Z\t0\t0\twork\n"
    b"1\t2009-01-01T00:00:00Z\t0\t0\thome\n"
    b"2\t\t\t\t\n"
)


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
    (tmp_path / "x.tsv").write_bytes(b"InputFile\tSNAP\n" + gzip.decompress(CHECKINS))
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


PLAYS = b"".join(b"u\t%d-01-01T00:00:00Z\t\tband %d\t\ts\n" % (y, y) for y in (2010, 2008, 2007))


def as_published(plays, mode="w:gz"):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode=mode) as archive:
        member = tarfile.TarInfo(f"lastfm-dataset-1K/{datasets._LASTFM_PLAYS}")
        member.size = len(plays)
        archive.addfile(member, io.BytesIO(plays))
    return content.getvalue()


def test_the_plays_are_held_to_the_publishers_checksum(server, tmp_path, monkeypatch):
    monkeypatch.setitem(datasets._URLS, "lastfm", f"http://127.0.0.1:{server.server_port}/l.tar.gz")
    server.answer = (200, len(archive := as_published(PLAYS)), archive)
    with pytest.raises(ls.DataError, match=r"MD5.*Delete the file"):
        datasets.lastfm(min_count=1)
    with pytest.warns(ls.DataWarning, match="MD5"):
        datasets.lastfm(tmp_path / "l.tar.gz", min_count=1)
    monkeypatch.setattr(datasets, "_LASTFM_MD5", hashlib.md5(PLAYS).hexdigest())
    assert datasets.lastfm(min_count=1).train.to_lists() == [["band 2007", "band 2008"]]


def test_the_plays_are_streamed(tmp_path, monkeypatch):
    import tracemalloc

    plays = PLAYS.replace(b"\ts\n", b"\t" + b"s" * 1000 + b"\n") * 7000
    (tmp_path / "l.tar").write_bytes(as_published(plays, "w"))
    monkeypatch.setattr(datasets, "_LASTFM_MD5", hashlib.md5(plays).hexdigest())
    monkeypatch.setattr("lampsim.sequences.files._source.BLOCK", 2**18)
    tracemalloc.start()
    try:
        train, _ = datasets.lastfm(tmp_path / "l.tar", min_count=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert train.n_events == 2
    assert peak < len(plays) / 2


def test_every_address_is_https():
    assert all(url.startswith("https://") for url in datasets._URLS.values())
