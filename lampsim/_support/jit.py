"""The decorators that make numba kernels. Nothing compiles before its first call."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a loop over plain arrays; it releases the GIL and divides as NumPy does."""
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)  # type: ignore
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(nogil=True, error_model="numpy")(function)  # type: ignore


def inline_kernel(function: Function) -> Function:
    """Compile a helper into each kernel that calls it, so that a hot loop makes no calls."""
    return numba.njit(inline="always", error_model="numpy")(function)  # type: ignore
