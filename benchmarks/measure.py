"""Clocks and scales."""

import io
import multiprocessing
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lampsim as ls

RELEASE = "8ecef23"
REGISTRY: dict[str, Callable[[], None]] = {}
SEVEN_LAGS = [0.3, 0.2, 0.15, 0.12, 0.1, 0.08, 0.05]


def benchmark(function: Callable[[], None]) -> Callable[[], None]:
    REGISTRY[function.__name__] = function
    return function


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """Return the seconds that a call takes, and its result."""
    began = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - began, result


def side_by_side(*functions: Callable[[], Any], repeats: int = 9) -> list[float]:
    """Return the best warm time of each. They take turns, so that noise falls on all alike."""
    rounds = [[timed(function)[0] for function in functions] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds[1:], strict=True)]


def peak_megabytes() -> float:
    """Return the most memory that this process has held, on Linux."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def in_new_process(function: Callable[..., Any], *arguments: Any, of_release: bool = False) -> Any:
    """Call a function where nothing else has added to the peak of memory."""
    with worker(of_release) as call:
        return call(function, *arguments)


@contextmanager
def worker(of_release: bool = False) -> Iterator[Callable[..., Any]]:
    """Yield ``call(function, *arguments)``, which runs in one new process that stays warm.

    With ``of_release``, ``import lampsim`` finds the latest release there, not this checkout.
    """
    search_path = list(sys.path)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        sys.path[:0] = [str(release_folder())] if of_release else []
        try:
            pool.submit(int).result()  # the process starts now, and inherits the path
        finally:
            sys.path[:] = search_path
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


def release_folder() -> Path:
    """Unpack the package as it was released, once, so that it keeps its compiled kernels."""
    folder = Path(tempfile.gettempdir()) / f"lampsim-{RELEASE}"
    if not (folder / "lampsim").is_dir():
        command = ["git", "archive", RELEASE, "lampsim"]
        archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
    return folder


def warm_up(*methods: str) -> None:
    """Load the kernels of these fitters."""
    path = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]).sample(2000, rng=0)
    for method in methods:
        ls.fit(path, 2, method)


def data_folder() -> str | None:
    folder = os.environ.get("LAMPSIM_DATA")
    if not folder:
        print("Skipped: set LAMPSIM_DATA to the folder of real data.")
    return folder
