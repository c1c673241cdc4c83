"""The threads that share the shards of one fit.

A pass over a shard takes about a millisecond, which is too short to start threads for, or even to
hand out as a task. So a fit keeps its helpers from start to end, and in each pass they and the
caller take the next shard when free. Results come back in the order of the tasks, and are summed in
that order, so nothing depends on the number of threads.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from lampsim._support.parallel import n_threads

Task = TypeVar("Task")
Result = TypeVar("Result")


class _Helpers(NamedTuple):
    pool: ThreadPoolExecutor
    size: int


_helpers: ContextVar[_Helpers | None] = ContextVar("helpers", default=None)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Within this block, `shared` uses as many threads as joblib would for ``n_jobs``."""
    size = n_threads(n_jobs) - 1
    helpers = _Helpers(ThreadPoolExecutor(size, "lampsim"), size) if size else None
    token = _helpers.set(helpers)
    try:
        yield
    finally:
        _helpers.reset(token)
        if helpers is not None:
            helpers.pool.shutdown(cancel_futures=True)


def shared(function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """Yield the result of each task, in order."""
    helpers = _helpers.get()
    if helpers is None or len(tasks) < 2:
        return map(function, tasks)
    return _with_helpers(helpers, function, tasks)


def _with_helpers(
    helpers: _Helpers, function: Callable[[Task], Result], tasks: Sequence[Task]
) -> Iterator[Result]:
    futures: deque[Future[Result]] = deque(Future() for _ in tasks)
    waiting = deque(zip(tasks, futures, strict=True))

    def do_next() -> bool:
        try:
            task, future = waiting.popleft()
        except IndexError:
            return False
        try:  # in an empty context, so that work that is shared out is not shared again
            future.set_result(Context().run(function, task))
        except Exception as error:
            future.set_exception(error)
        return True

    def do_all() -> None:
        while do_next():
            pass

    try:
        for _ in range(min(helpers.size, len(tasks) - 1)):
            helpers.pool.submit(do_all)
        while futures:
            while not futures[0].done() and do_next():
                pass
            yield futures.popleft().result()
    finally:
        waiting.clear()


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
