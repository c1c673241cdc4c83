"""Checks of arguments and of sizes, and warnings, worded the same way everywhere."""

import math
import operator
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from numbers import Real
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from lampsim._support.types import Seed
from lampsim.errors import ArgumentError, LampsimWarning, TooLargeError

_NEVER_REFUSED = 2**26  # bytes; asking the system takes longer than allocating so few
_SECONDS_A_DAY = 86_400
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")
_is_silent = ContextVar("is_silent", default=False)


def whole_number(
    value: Any, name: str, minimum: int = 0, maximum: float = math.inf, way_round: str = ""
) -> int:
    """Return ``value`` as an int within the limits; 1e6 counts as whole, True does not."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise ArgumentError(f"{name} must be a whole number, not {value!r}.")
    if value < minimum:
        raise ArgumentError(f"{name} must be at least {minimum}, not {value}.")
    if value > maximum:
        raise TooLargeError(
            f"{name} can be at most {int(maximum):,}, not {value:,}. {way_round}".rstrip()
        )
    return operator.index(value)


def number_between(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """Return ``value`` as a float strictly between ``low`` and ``high``."""
    if isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high:
        return float(value)
    limits = [f" above {low:g}"] * (low > -math.inf) + [f" below {high:g}"] * (high < math.inf)
    raise ArgumentError(f"{name} must be a finite number{' and'.join(limits)}, not {value!r}.")


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    """Return ``value`` if it is among ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"{name} must be one of {listing(choices, 20)}, not {value!r}.")
    return value


def generator(rng: Seed) -> np.random.Generator:
    """Return the generator that a user's ``rng`` stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise ArgumentError(
            f"rng must be None, a whole number from 0 up or a numpy Generator, not {rng!r}."
        ) from error


def refuse_beyond_memory(n_bytes: float, what: str, way_round: str) -> None:
    """Refuse, before allocating, anything that needs more memory than there is."""
    if n_bytes > _NEVER_REFUSED and n_bytes > (available := available_bytes()):
        raise TooLargeError(
            f"{what} would take {_in_gibibytes(n_bytes)}, "
            f"and {_in_gibibytes(available)} of memory is available. {way_round}".rstrip()
        )


def refuse_beyond_time(seconds: float, what: str, way_round: str) -> None:
    """Refuse, before starting, work of more than a day.

    ``seconds`` is a low guess from the size of the work, never a reading of a clock, so that a call
    is refused on every machine or on none.
    """
    if seconds > _SECONDS_A_DAY:
        days = min(seconds, 1e300) / _SECONDS_A_DAY
        shown = f"{days:,.0f}" if 10 <= days < 1e9 else f"{days:.2g}"
        raise TooLargeError(f"{what} would take some {shown} days or more. {way_round}".rstrip())


def _in_gibibytes(n_bytes: float) -> str:
    size = min(n_bytes, 1e300) / 2**30  # a count of tuples can be beyond any double
    return f"{size:,.0f} GiB" if 100 <= size < 1e9 else f"{size:.3g} GiB"


def listing(items: Iterable[Any], most: int = 6) -> str:
    """Spell out the first few items for a message."""
    shown = [repr(item) for item in islice(items, most + 1)]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most))


@contextmanager
def without_warnings() -> Iterator[None]:
    """Silence `warn` in this thread only; the filters of ``warnings`` are shared by all."""
    token = _is_silent.set(True)
    try:
        yield
    finally:
        _is_silent.reset(token)


def warn(message: str, category: type[LampsimWarning]) -> None:
    """Warn at the user's own line, however deep in lampsim the cause is found."""
    if _is_silent.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("lampsim."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def available_bytes() -> int:
    """Return the least of what the machine, ``ulimit`` and a container or batch job leave."""
    import psutil

    on_machine = psutil.virtual_memory().available
    return max(0, min([on_machine, *_left_by_ulimit(), *_left_by_control_groups()]))


def _left_by_ulimit() -> Iterator[int]:
    if sys.platform != "linux":  # other systems lack these limits, or do not enforce them
        return
    import resource

    import psutil

    used = psutil.Process().memory_info()
    for kind, n_used in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - n_used


def _left_by_control_groups() -> Iterator[int]:
    """Yield the room in this process's Linux control group, and in each one around it."""
    for line in _text(_OWN_GROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2 of the interface
            root, limit_file, used_key = _CONTROL_GROUPS, "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, limit_file = _CONTROL_GROUPS / "memory", "memory.limit_in_bytes"
            used_key = "total_rss"
        else:
            continue
        own = PurePosixPath(group.lstrip("/"))
        for folder in (root / part for part in (own, *own.parents)):
            limit = _text(folder / limit_file).strip()
            if limit.isdigit():
                # Cached files are not counted as used, since the system gives them up.
                usage = dict(row.split() for row in _text(folder / "memory.stat").splitlines())
                yield int(limit) - int(usage.get(used_key, 0))


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8")
    except OSError:
        return ""
