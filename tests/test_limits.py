"""No size exhausts the machine. ``limits.py`` has the trials."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps on memory")
def test_every_huge_size_is_refused_or_is_cheap():
    command = [sys.executable, "-m", "tests.limits"]
    lines = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True).splitlines()
    assert [line for line in lines if line.startswith("FAILED")] == []
    assert sum(line.startswith("passed") for line in lines) >= 200
