import bz2
import gzip
import lzma
import os
import subprocess
import sys
import threading

import pytest

import lampsim as ls
from lampsim.sequences.files import _source
from tests.sequences.samples import LOG, LOGGED, read


def test_a_line_that_is_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(_source, "MAX_LINE", 5000)
    with pytest.raises(ls.TooLargeError, match="A line is longer"):
        read(gzip.compress(b"a" * 10**6))


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("x.csv", b"a\n"),
        ("x.txt", b"a b " * 99 + b"\n"),
        ("x.jsonl", b'"a"\n'),
        ("x.fa", b">\nAC\n"),
    ],
)
def test_the_limit_follows_the_memory_that_there_is(monkeypatch, name, line):
    monkeypatch.setattr("lampsim._support.checks.available_bytes", lambda: 10**8)
    with pytest.raises(ls.TooLargeError, match=f"{name}.gz: .* of memory is available"):
        read(gzip.compress(line * (2**20 // len(line))) * 100, f"{name}.gz")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v binds only on Linux")
@pytest.mark.parametrize("unit", [b"a\n", b"1,a\n", b"a,b,b,a\n", b"\n", b"a", b"a "])
def test_a_gzip_bomb_under_ulimit_gives_one_line(tmp_path, unit):
    (tmp_path / "x.csv.gz").write_bytes(gzip.compress(unit * (2**20 // len(unit))) * 1024)
    command = (
        f"ulimit -v 6000000; exec {sys.executable} -m lampsim fit {tmp_path}/x.csv.gz --order 1"
    )
    result = subprocess.run(["sh", "-c", command], capture_output=True, text=True)
    assert result.returncode == 1
    assert len(result.stderr.splitlines()) == 1
    assert "Split" in result.stderr


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    threading.Thread(target=pipe.write_bytes, args=[LOG.encode()]).start()
    assert ls.read_sequences(pipe).to_lists() == LOGGED


@pytest.mark.parametrize(("module", "suffix"), [(bz2, ".bz2"), (lzma, ".xz")])
def test_other_packings(module, suffix):
    assert read(module.compress(LOG.encode()), "x.csv" + suffix).to_lists() == LOGGED
    assert read(module.compress(b'["a", "b"]\n'), "x.jsonl" + suffix).to_lists() == [["a", "b"]]
    packed = module.compress(LOG.encode())
    for damaged in (packed[:-20], packed[:30] + bytes(20) + packed[50:]):
        with pytest.raises(ls.DataError, match="cut off or damaged"):
            read(damaged, "x.csv" + suffix)
