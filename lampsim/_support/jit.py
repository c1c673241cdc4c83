"""The decorators that make kernels: loops over plain arrays, which numba can compile.

Compiling takes seconds, which a small job should not wait for. A kernel that can tell how many
``steps`` a call takes runs as plain Python until that would cost about as much as compiling, and
compiled from then on. After many small jobs the busy kernels are compiled sooner, since the next
process gains from that too. Such a kernel must give the same bits either way, so it takes sums in
loops, logarithms from ``math``, and `signed` or ``np.float64`` of any narrow number that it
computes with. A kernel without ``steps`` is always compiled. Kernels call each other, and the
primitives at the end of this file, by their bare names.

With ``NUMBA_DISABLE_JIT=1``, or where there is no numba, every kernel runs as plain Python.
"""

import dis
import functools
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from typing import Any, Protocol, TypeVar, overload

import numpy as np

from lampsim._support import compiling

Function = TypeVar("Function", bound=Callable[..., Any])
Steps = Callable[..., float]

_SECONDS_A_STEP = 1e-6
_SECONDS_AN_INSTRUCTION = 0.003  # compiling takes about so long, for each of Python's
_STARTING_SECONDS = 1.0  # the least that the first compilation takes
_LOADING_SECONDS = 0.3  # for numba itself, and so for all cached kernels together
_MANY_JOBS_SECONDS = 6.0  # of interpreting, by all kernels together
_BUSY_SHARE = 0.2  # of the cost of compiling, which is then enough
_WORD = 2**64 - 1

_is_hurried = ContextVar("is_hurried", default=False)


class Kernel(compiling.Twofold):
    """A loop that is interpreted while that is cheaper than compiling it, or loading it."""

    _seconds_on_all = 0.0  # spent interpreting, by all kernels
    _seconds_on_cached = 0.0  # and by those that could have been loaded

    def __init__(self, function: Any, steps: Steps | None, options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.function, self.steps, self.options = function, steps, options
        self._seconds = 0.0
        self._is_compiled = False

    @functools.cached_property
    def interpreted(self) -> Any:
        return compiling.rebound(self.function, lambda helper: helper.interpreted)

    @functools.cached_property
    def compiled(self) -> Any:
        return compiling.jitted(self.function, self.options, self.fingerprint)

    @functools.cached_property
    def fingerprint(self) -> str:
        return compiling.fingerprint(self.function, self.options)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if self._should_compile(arguments, named):
            self._is_compiled = True
            return self.compiled(*arguments, **named)
        began = time.thread_time()
        with np.errstate(all="ignore"):  # as compiled code does
            result = self.interpreted(*arguments, **named)
        seconds = time.thread_time() - began
        self._seconds += seconds
        Kernel._seconds_on_all += seconds
        if self._is_cached:
            Kernel._seconds_on_cached += seconds
        return result

    def __reduce__(self) -> str:
        return self.function.__qualname__  # by name, as a function is pickled

    @functools.cached_property
    def _is_cached(self) -> bool:
        return compiling.is_cached(self.function, self.fingerprint)

    @functools.cached_property
    def _n_instructions(self) -> int:
        """The length of the kernel's code, with that of each helper wherever it is called."""
        code = list(dis.get_instructions(self.function))
        named = (self.function.__globals__.get(x.argval) for x in code if x.opname == "LOAD_GLOBAL")
        return len(code) + sum(
            each._n_instructions for each in named if isinstance(each, Kernel) and each is not self
        )

    def _should_compile(self, arguments: tuple[Any, ...], named: dict[str, Any]) -> bool:
        if not can_compile():
            return False
        if self._is_compiled:
            return True
        return self._is_worth_compiling(
            math.inf if self.steps is None else self.steps(*arguments, **named)
        )

    def _is_worth_compiling(self, steps: float) -> bool:
        expected = steps * _SECONDS_A_STEP
        if _is_hurried.get():
            return expected > _STARTING_SECONDS or (self._is_cached and compiling.has_begun())
        if self._is_cached:
            return compiling.has_begun() or Kernel._seconds_on_cached + expected > _LOADING_SECONDS
        cost = _SECONDS_AN_INSTRUCTION * self._n_instructions
        if Kernel._seconds_on_all > _MANY_JOBS_SECONDS:
            cost *= _BUSY_SHARE
        elif not compiling.has_begun():
            cost = max(cost, _STARTING_SECONDS)
        return self._seconds + expected > cost


class Decorator(Protocol):
    """Used bare, as ``@kernel``, or as ``@kernel(steps=...)``.

    ``steps`` takes the kernel's arguments, and says roughly how many microseconds the call takes
    as plain Python: about one for each turn of a short inner loop.
    """

    @overload
    def __call__(self, function: Function, /) -> Function: ...
    @overload
    def __call__(self, *, steps: Steps) -> Callable[[Function], Function]: ...


def _decorator(**options: Any) -> Decorator:
    def decorate(function: Any = None, /, *, steps: Steps | None = None) -> Any:
        if function is None:
            return functools.partial(decorate, steps=steps)
        return Kernel(function, steps, options)

    return decorate


# Releases the GIL, and divides as NumPy does.
kernel = _decorator()

# For a kernel that makes no arrays, and so needs no reference counting. Counting costs several
# atomic operations each time that a loop hands arrays to a helper, which slows the sampler tenfold.
lean_kernel = _decorator(_nrt=False)

# A lean kernel that only other kernels call. It has no entry from Python, which takes most of the
# time of compiling if the arguments hold many arrays.
helper_kernel = _decorator(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)

# A helper that is compiled into each kernel that calls it, so that a hot loop makes no calls.
inline_kernel = _decorator(inline="always")


def summing_kernel(function: Function) -> Function:
    """Make a kernel whose sums may be vectorised. That changes their rounding, so no ``steps``."""
    return _decorator(fastmath={"reassoc", "contract"})(function)


def expect(loop: Any, steps: float) -> None:
    """Announce a job that a kernel will do in many calls, so that it is judged as a whole."""
    if isinstance(loop, Kernel) and can_compile() and not loop._is_compiled:
        loop._is_compiled = loop._is_worth_compiling(steps)


@contextmanager
def without_waiting() -> Iterator[None]:
    """Within this block, no call waits for the compiler only so that later calls gain."""
    token = _is_hurried.set(True)
    try:
        yield
    finally:
        _is_hurried.reset(token)


def array_sizes(*arguments: Any) -> int:
    """The ``steps`` of a kernel that visits each entry of its arrays about once."""
    sizes = (array_sizes(*x) if isinstance(x, tuple) else np.size(x) for x in arguments)
    return sum(sizes)


@functools.cache
def can_compile() -> bool:
    """Whether numba is there, and switched on."""
    return os.environ.get("NUMBA_DISABLE_JIT", "0") == "0" and find_spec("numba") is not None


class _Primitive(compiling.Twofold):
    """A function that kernels may call. ``make`` gives its compiled form, and may import numba."""

    def __init__(self, interpreted: Any, make: Callable[[], Any]) -> None:
        self.interpreted, self.make = interpreted, make

    @functools.cached_property
    def compiled(self) -> Any:
        return self.make()

    @functools.cached_property
    def fingerprint(self) -> str:
        return compiling.fingerprint(self.make, {})


# signed(x) widens an integer, so that it cannot wrap. Python's own are the quickest.
signed: Any = _Primitive(int, lambda: np.int64)

# unsigned(x) is x modulo 2**64.
unsigned: Any = _Primitive(lambda value: int(value) & _WORD, lambda: np.uint64)

# four_words() is room for 64-bit words that nothing can alias: they stay in registers.
four_words: Any = _Primitive(lambda: [0, 0, 0, 0], lambda: compiling.words_on_stack(4))

# prefetch(array, i) starts to bring array[i] into the cache, and does not wait.
prefetch: Any = _Primitive(lambda array, index: None, compiling.prefetcher)
