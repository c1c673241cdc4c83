"""The threads that share the shards of one fit.

A pass over a shard takes about a millisecond, which is less than joblib takes to hand out work. So
a fit keeps one pool from start to end. Results come back in the order of the tasks, and are summed
in that order, so nothing depends on the number of threads.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar

from lampsim._support.parallel import n_threads

Task = TypeVar("Task")
Result = TypeVar("Result")

# The pool's own threads have none, so work that is already shared out is not shared again.
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Within this block, `shared` uses as many threads as joblib would for ``n_jobs``."""
    count = n_threads(n_jobs)
    pool = ThreadPoolExecutor(count, "lampsim", _pool.set, (None,)) if count > 1 else None
    token = _pool.set(pool)
    try:
        yield
    finally:
        _pool.reset(token)
        if pool is not None:
            pool.shutdown(cancel_futures=True)


def shared(function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """Yield the result of each task, in order."""
    pool = _pool.get()
    return map(function, tasks) if pool is None or len(tasks) < 2 else pool.map(function, tasks)


def share(function: Callable[[Task], object], tasks: Sequence[Task]) -> None:
    """Do each task, for what it writes."""
    if len(tasks) == 1:
        function(tasks[0])
    else:
        list(shared(function, tasks))


if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:
        """As in ``functools``, which before Python 3.12 makes all instances share one lock."""

        def __init__(self, function: Callable[[Any], Any]) -> None:
            self.function, self.__doc__ = function, function.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.function.__name__] = self.function(instance)
            return value
