"""One fit on two local Dask workers."""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lampsim as ls
from benchmarks.measure import SEVEN_LAGS, benchmark, in_new_process, peak_megabytes, timed

_N_STATES = 50_000
_LENGTH = 200
_PATHS_A_FILE = 10_000
_FILES_MIXED = 5


def _write_log(folder: str, n_events: int) -> None:
    """Write paths from a model with 20 successors a state. Each is shuffled over five files."""
    model = ls.LAMP(SEVEN_LAGS, ls.chains.random(_N_STATES, 20, rng=0))
    n_paths = _FILES_MIXED * _PATHS_A_FILE
    for batch in range(n_events // (n_paths * _LENGTH)):
        rng = np.random.default_rng(batch + 1)
        pages = model.sample(_LENGTH, n_paths=n_paths, rng=rng).ravel().astype(np.int32)
        for part, rows in enumerate(np.split(rng.permutation(len(pages)), _FILES_MIXED)):
            log = {"user": batch * n_paths + rows // _LENGTH, "time": rows % _LENGTH}
            file = Path(folder, f"{batch:03}-{part}.parquet")
            pd.DataFrame(log | {"page": pages[rows]}).to_parquet(file)


def _count_traffic() -> dict[str, list[int]]:
    """Record, by the name of its function, the bytes that each task of a pass gets and gives."""
    from dask.sizeof import sizeof

    from lampsim.distributed._remote import RemoteShards
    from lampsim.learn.events._shards import PerShard

    traffic: dict[str, list[int]] = {}  # calls, bytes to each worker, bytes back from all shards
    kept, results = RemoteShards.kept, RemoteShards.results

    def counting_kept(shards: Any, function: Any, *arguments: Any) -> Any:
        name = (arguments[0] if function.__name__ == "_changed_copy" else function).__name__
        counts = traffic.setdefault(name, [0, 0, 0])
        counts[0] += 1
        counts[1] += sum(sizeof(each) for each in arguments if not isinstance(each, PerShard))
        traffic["shards"] = [len(shards.shards), 0, 0]
        return kept(shards, function, *arguments)

    def counting_results(shards: Any, function: Any, *arguments: Any) -> Any:
        for result in results(shards, function, *arguments):
            has_indices = hasattr(result, "indices")
            traffic[function.__name__][2] += sizeof(result.tocsr() if has_indices else result)
            yield result

    RemoteShards.kept, RemoteShards.results = counting_kept, counting_results
    return traffic


def _fit_folder(n_events: int) -> None:
    import dask.dataframe as dd
    from distributed import Client

    from lampsim.distributed._connection import local_cluster

    traffic = _count_traffic()
    with tempfile.TemporaryDirectory() as folder:
        in_new_process(_write_log, folder, n_events)
        size = sum(file.stat().st_size for file in Path(folder).iterdir())
        with local_cluster(2) as cluster, Client(cluster) as client:
            began = time.perf_counter()
            fit = ls.distributed.fit(dd.read_parquet(folder), 7, client=client)
            seconds = time.perf_counter() - began
            peaks = list(client.run(peak_megabytes).values())
            busy = sum(client.run(time.process_time).values())
    print(
        f"{fit.n_events:,.0f} scored events, {size / 1e6:.0f} MB of Parquet: {seconds:.0f} s, and "
        f"{busy:.0f} s of the workers' processor time; {traffic.pop('shards')[0]} shards\n"
        f"largest error in w {abs(fit.model.w - SEVEN_LAGS).max():.4f}; {fit.n_iter} sweeps; "
        f"{fit.model.P.nnz:,} entries stored\n"
        f"peaks: client and scheduler {peak_megabytes():.0f} MB; "
        f"workers {' and '.join(f'{peak:.0f}' for peak in peaks)} MB"
    )
    for name, (n_calls, sent, returned) in traffic.items():
        print(
            f"{name}: {n_calls} calls, each sending {sent / n_calls / 1e6:.2f} MB and "
            f"bringing back {returned / n_calls / 1e6:.2f} MB"
        )


@benchmark
def cluster() -> None:
    """the predictive fit of 100 million events in Parquet, or of LAMPSIM_MILLIONS million"""
    _fit_folder(int(os.environ.get("LAMPSIM_MILLIONS", "100")) * 10**6)


def _time_em(n_states: int, w: list[float], n_events: int) -> tuple[float, str]:
    import dask.dataframe as dd
    from distributed import Client

    from lampsim.distributed._connection import local_cluster

    model, rows = ls.LAMP(w, ls.chains.random(n_states, 20, rng=0)), np.arange(n_events)
    pages = model.sample(_LENGTH, n_paths=n_events // _LENGTH, rng=1).ravel()
    log = pd.DataFrame({"user": rows // _LENGTH, "time": rows % _LENGTH, "page": pages})
    frame = dd.from_pandas(log, npartitions=4)
    with local_cluster(2) as cluster, Client(cluster) as client:
        seconds, fit = timed(ls.distributed.fit, frame, len(w), "em", client=client)
    facts = f"{fit.n_iter} updates, converged {fit.converged}, at {fit.log_likelihood:.2f}"
    return seconds, f"{seconds:.1f} s, {facts}; the client's peak {peak_megabytes():.0f} MB"


@benchmark
def cluster_em() -> None:
    """method="em" on two local workers, against the release"""
    for case in [(300, [0.5, 0.3, 0.2], 250_000), (80, [0.4, 0.1, 0.2, 0.2, 0.1], 60_000)]:
        now, ours = in_new_process(_time_em, *case)
        before, theirs = in_new_process(_time_em, *case, of_release=True)
        print(f"{case[0]} states, {case[2]:,} events: {before / now:.1f} times as fast")
        print(f"  now: {ours}\n  the release: {theirs}", flush=True)
