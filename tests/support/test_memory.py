import subprocess
import sys

import pytest

import lampsim as ls
from lampsim._support import checks

MIB = 2**20


@pytest.mark.parametrize(
    ("line", "limit_file", "stat"),
    [
        ("0::/jobs/one", "jobs/memory.max", f"anon {100 * MIB}\nfile {150 * MIB}"),
        ("4:cpu,memory:/jobs/one", "memory/memory.limit_in_bytes", f"total_rss {100 * MIB}"),
    ],
)
def test_the_limit_of_a_container_counts(tmp_path, monkeypatch, line, limit_file, stat):
    limit = tmp_path / limit_file
    limit.parent.mkdir()
    limit.write_text(f"{300 * MIB}\n")
    limit.with_name("memory.stat").write_text(stat)
    (tmp_path / "own").write_text(f"1:name=systemd:/\n{line}\n")
    monkeypatch.setattr(checks, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(checks, "_OWN_GROUPS", tmp_path / "own")
    assert checks.available_bytes() == 200 * MIB
    with pytest.raises(ls.TooLargeError, match=r"0\.195 GiB of memory is available"):
        ls.LAMP([1], [[1]]).sample(30_000_000)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.parametrize("length", [10**9, 2 * 10**8])
def test_a_sample_beyond_ulimit_gets_one_line(tmp_path, length):
    ls.LAMP([1], [[1]]).save(tmp_path / "m")
    command = [sys.executable, "-m", "lampsim", "sample", tmp_path / "m", "--length", str(length)]
    limited = ["bash", "-c", 'ulimit -v 6000000; exec "$@"', "bash", *command]
    result = subprocess.run(limited, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert "of memory is available" in result.stderr
