"""Finding or starting a cluster, handing it tasks, and saying plainly what went wrong.

No task changes its inputs, and the scheduler knows how every result was made. So if a worker is
lost, Dask makes its results again from the files, and they come out the same.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib import import_module
from operator import getitem
from typing import Any, NamedTuple
from uuid import uuid4

import lampsim
from lampsim._support.checks import listing, warn
from lampsim.errors import ArgumentError, ClusterError, LampsimWarning
from lampsim.learn.events._shards import PerShard

_MOST_BYTES_IN_A_TASK = 20_000
_PATIENCE_SECONDS = 10
# Nobody sees the profile without a dashboard, and a stolen task would drag its shard along.
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.work-stealing": False,
}


def require_dask() -> None:
    """Name the extra, if it is missing."""
    try:
        for module in ("dask.dataframe", "distributed"):
            import_module(module)
    except ImportError as error:
        raise ModuleNotFoundError(
            'A fit on a cluster needs Dask. Install it with: pip install "lampsim[cluster]"'
        ) from error


@contextmanager
def connected(wanted: Any) -> Iterator[Any]:
    """Yield a client. Whatever is started here is also closed here."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    with ExitStack() as started:
        client = _client(wanted, started)
        _check_workers(client)
        try:
            yield client
        except KilledWorker as error:
            raise ClusterError(
                "Several workers died on the same task, most likely for want of memory. Give each "
                "worker more, or cut the frame into smaller partitions."
            ) from error
        except (CancelledError, CommClosedError) as error:
            raise ClusterError(
                "The scheduler was lost, or it cancelled the work. Start the fit again."
            ) from error


def _client(wanted: Any, started: ExitStack) -> Any:
    import distributed

    if wanted is None:
        try:
            wanted = distributed.get_client()
        except ValueError:
            wanted = "local"
    if isinstance(wanted, distributed.Client):
        if wanted.status != "running":
            raise ClusterError(f"The client is {wanted.status}. Connect again.")
        return wanted
    if wanted == "local":
        wanted = started.enter_context(local_cluster())
    address = getattr(wanted, "scheduler_address", wanted)
    if not isinstance(address, str) or not address.strip():
        raise ArgumentError(
            f'client must be a dask.distributed.Client, an address or "local", not {wanted!r}.'
        )
    try:
        client = distributed.Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"No Dask scheduler answers at {address!r} ({error}). Check the address, which looks "
            'like tcp://HOST:8786, or give "local" to use this machine.'
        ) from error
    started.callback(client.close)
    return client


def local_cluster(n_workers: int | None = None) -> Any:
    """Start workers of one thread, by default one a core, that only this machine can reach."""
    from dask import config
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    try:
        with config.set(_LOCAL_SETTINGS):
            return LocalCluster(
                n_workers=n_workers or CPU_COUNT,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
    except RuntimeError as error:
        raise ClusterError(
            "The local workers did not start. Each of them imports the script that is running, so "
            'in a script, put the fit under `if __name__ == "__main__":`.'
        ) from error


def _check_workers(client: Any) -> None:
    # A lambda travels as its code, and so reaches a worker that lacks the package.
    versions = client.run(lambda: __import__("lampsim").__version__, on_error="return")
    if not versions:
        warn("The cluster has no workers yet. The fit will wait for one.", LampsimWarning)
    unfit = [
        worker
        for worker, version in versions.items()
        if isinstance(version, ImportError | str) and version != lampsim.__version__
    ]
    if unfit:
        raise ClusterError(
            f"lampsim {lampsim.__version__} is not installed on the workers {listing(unfit, 3)}. "
            "Install it on the scheduler and on every worker."
        )


class _Own(NamedTuple):
    """Stands in a call for an argument that differs from task to task."""

    number: int


class _Call:
    """A function with the arguments that all tasks share. Dask does not look inside it."""

    def __init__(self, function: Callable[..., Any], arguments: Sequence[Any]) -> None:
        self.function, self.arguments = function, arguments


def on_each(
    client: Any,
    function: Callable[..., Any],
    items: Sequence[Any],
    *arguments: Any,
    homes: Sequence[str | None] | None = None,
) -> list[Any]:
    """Return futures of ``function(item, *arguments)``, each by preference on its home worker."""
    from dask.sizeof import sizeof

    own, shared = [items], []
    for argument in arguments:
        if isinstance(argument, PerShard):
            shared.append(_Own(len(own)))
            own.append(argument.items)
        else:
            shared.append(argument)
    call: Any = _Call(function, shared)
    if sum(map(sizeof, shared)) > _MOST_BYTES_IN_A_TASK:  # then it goes to each worker only once
        call = client.submit(_itself, call, pure=False)
    name = getattr(function, "__name__", "task").strip("_")
    futures: dict[int, Any] = {}
    homes = homes or [None] * len(items)
    for home in dict.fromkeys(homes):
        numbers = [number for number, own_home in enumerate(homes) if own_home == home]
        inputs = ([each[number] for number in numbers] for each in own)
        place = {"workers": [home], "allow_other_workers": True} if home else {}
        keys = [f"{name}-{uuid4().hex}" for _ in numbers]
        submitted = client.map(_run, [call] * len(numbers), *inputs, key=keys, **place)
        futures.update(zip(numbers, submitted, strict=True))
    return [futures[number] for number in range(len(items))]


def exchanged(client: Any, dealt: Sequence[Any], n_pieces: int) -> list[list[Any]]:
    """From futures of lists, return for each place in those lists the futures of its items."""
    return [client.map(getitem, dealt, [place] * len(dealt)) for place in range(n_pieces)]


def _run(call: _Call, *own: Any) -> Any:
    arguments = (own[each.number] if isinstance(each, _Own) else each for each in call.arguments)
    return call.function(own[0], *arguments)


def _itself(call: _Call) -> _Call:
    return call
