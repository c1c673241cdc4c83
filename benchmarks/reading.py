"""Reading large files."""

import tempfile
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow.csv import WriteOptions, write_csv

import lampsim as ls
from benchmarks.measure import benchmark, in_new_process, peak_megabytes, timed


def _read(path: Path) -> tuple[float, float, int]:
    """Return the seconds, the peak of memory, and a checksum of what was read."""
    seconds, data = timed(ls.read_sequences, path)
    megabytes = peak_megabytes()
    return seconds, megabytes, zlib.crc32(data.counts().tobytes() + data.times.tobytes())


def _write_csv(log: pd.DataFrame, path: Path) -> None:
    """Write what ``log.to_csv(path, index=False)`` would, in a fraction of the time."""
    text = pa.table({name: pa.array(column).cast(pa.string()) for name, column in log.items()})
    with path.open("wb") as file:
        file.write(",".join(log).encode() + b"\n")
        write_csv(text, file, WriteOptions(include_header=False, quoting_style="none"))


def write_log(folder: Path) -> tuple[Path, Path]:
    """Write an event log of ten million rows in random order, as CSV and as Parquet."""
    rng, size = np.random.default_rng(0), 10**7
    log = pd.DataFrame(
        {
            "user": pd.Categorical.from_codes(
                rng.integers(10**5, size=size), [f"user{i}" for i in range(10**5)]
            ),
            "time": rng.integers(16 * 10**8, 17 * 10**8, size).astype("datetime64[s]"),
            "state": pd.Categorical.from_codes(
                rng.integers(50_000, size=size), [f"page{i}" for i in range(50_000)]
            ),
        }
    )
    _write_csv(log, csv := folder / "log.csv")
    log.to_parquet(parquet := folder / "log.parquet")
    return csv, parquet


@benchmark
def reading() -> None:
    """an event log of ten million rows in random order, with ISO times"""
    with tempfile.TemporaryDirectory() as folder:
        for path in write_log(Path(folder)):
            seconds, megabytes, checksum = in_new_process(_read, path)
            old_seconds, old_megabytes, old_checksum = in_new_process(_read, path, of_release=True)
            assert checksum == old_checksum
            print(
                f"{path.name}, {path.stat().st_size / 1e6:.0f} MB: {seconds:.1f} s and "
                f"{megabytes:.0f} MB, which is {seconds / old_seconds:.2f} of the release's time "
                f"and {megabytes / old_megabytes:.2f} of its memory"
            )


def _seconds_for_wide_table(n_rows: int, n_steps: int, source: str, stem: str) -> float:
    cells = np.random.default_rng(0).choice(["home", "cart", "pay", "help"], (n_rows, n_steps))
    frame = pd.DataFrame(cells).add_prefix(stem)
    frame.insert(0, "id", range(n_rows))
    with tempfile.TemporaryDirectory() as folder:
        if source == "frame":
            seconds, data = timed(ls.Sequences.from_frame, frame)
        else:
            getattr(frame, f"to_{source}")(path := Path(folder) / f"wide.{source}", index=False)
            seconds, data = timed(ls.read_sequences, path)
    assert np.array_equal(data.to_lists(), cells)
    return seconds


@benchmark
def wide_tables() -> None:
    """half a million cells, as a tall table and as a wide one"""
    for source in ("csv", "parquet", "frame"):
        # Each run has new names, as the reader remembers those that it has judged.
        tall, wide = (
            min(_seconds_for_wide_table(*shape, source, source + run) for run in "abc")
            for shape in ((10_000, 50), (100, 5_000))
        )
        print(f"{source}: 10,000 x 50 {tall:.2f} s, 100 x 5,000 {wide:.2f} s: {wide / tall:.1f}")
