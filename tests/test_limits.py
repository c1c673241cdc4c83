"""No size exhausts the machine, and no call is deaf to Ctrl-C. ``limits.py`` has the trials."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps on memory")
@pytest.mark.parametrize(("kind", "fewest"), [("sizes", 200), ("interrupts", 15)])
def test_every_trial_passes(kind, fewest):
    command = [sys.executable, "-m", "tests.limits", kind]
    lines = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True).splitlines()
    assert [line for line in lines if line.startswith("FAILED")] == []
    assert sum(line.startswith("passed") for line in lines) >= fewest
