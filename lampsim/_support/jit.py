"""The decorators that make numba kernels. Nothing compiles before its first call."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import cgutils
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a loop over plain arrays; it releases the GIL and divides as NumPy does."""
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that makes no arrays, without numba's reference counting.

    Counting costs several atomic operations each time that a loop hands arrays to a helper,
    which is more than a whole step of the sampler.
    """
    return _compiled(function, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be taken in any order, which lets them be vectorised."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def inline_kernel(function: Function) -> Function:
    """Compile a helper into each kernel that calls it, so that a hot loop makes no calls."""
    return numba.njit(inline="always", error_model="numpy")(function)  # type: ignore[return-value]


def _compiled(function: Any, **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**options)(function)


@intrinsic
def four_local_words(typing_context: Any) -> Any:
    """In a kernel, reserve four 64-bit words that nothing can alias, so they stay in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(numba.uint64), size=4)

    return numba.types.CPointer(numba.uint64)(), generate
