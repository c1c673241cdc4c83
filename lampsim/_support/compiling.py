"""All that touches numba itself, which is imported only when a kernel is compiled or loaded.

Numba keeps compiled code on disk, under the function's name, and renews it when the function's own
file changes. But the code also holds the helpers, constants and tuple types of other files. So a
kernel is given to numba under a name that ends in a hash of all those, its *fingerprint*: after
any change it is a new function, and old code is never looked at.
"""

import contextlib
import functools
import hashlib
import os
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lampsim._support.progress import announce

_NOTICE = (
    "lampsim is compiling its inner loops. That takes some seconds, and is kept for next time."
)
_HASH_DIGITS = 16


class Twofold:
    """What a kernel may call: one thing in plain Python, and its equal in compiled code."""

    interpreted: Any
    compiled: Any

    @property
    def fingerprint(self) -> str:
        """A hash that changes whenever the compiled code would."""
        raise NotImplementedError


def rebound(function: Any, version: Callable[[Twofold], Any]) -> Any:
    """Return a copy of ``function`` that calls this version of each `Twofold` that it names."""
    names = dict(function.__globals__)
    for name in _global_names(function.__code__):
        if isinstance(names.get(name), Twofold):
            names[name] = version(names[name])
    copy = types.FunctionType(function.__code__, names, None, function.__defaults__)
    copy.__module__, copy.__doc__ = function.__module__, function.__doc__
    return copy


def jitted(function: Any, options: dict[str, Any], fingerprint: str) -> Any:
    """Return numba's version of a kernel, which compiles, or loads its cache, when first called."""
    numba = _numba()
    copy = rebound(function, lambda helper: helper.compiled)
    copy.__qualname__ = _cached_name(function, fingerprint)
    options = _offered(options) | {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(copy)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**options)(copy)
    if not is_cached(function, fingerprint):
        with contextlib.suppress(OSError):
            _replace_older_versions(function, fingerprint, Path(compiled.stats.cache_path))
    return compiled


def _offered(options: dict[str, Any]) -> dict[str, Any]:
    """Drop the options that this numba lacks. Some are undocumented, but all only buy speed."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def has_begun() -> bool:
    """Whether some kernel has been compiled or loaded, after which loading another is cheap."""
    return _numba.cache_info().currsize > 0


def fingerprint(function: Any, options: dict[str, Any]) -> str:
    """Hash all that goes into a kernel's compiled code.

    It is read from memory, since the files may have been upgraded while this process ran. The
    tuple types are those that the kernel's module defines or imports, as its annotations need.
    """
    namespace, names = function.__globals__, sorted(_global_names(function.__code__))
    used = [(name, namespace[name]) for name in names if name in namespace]
    used = [(name, x) for name, x in used if getattr(x, "__wrapped__", x) is not function]
    for _, module in list(used):
        if isinstance(module, types.ModuleType) and module.__name__.startswith("lampsim."):
            used += [(name, getattr(module, name)) for name in names if hasattr(module, name)]
    tuple_types = [value for value in namespace.values() if _is_tuple_type(value)]
    parts = (jitted, function, options, used, tuple_types)
    return hashlib.sha256(_described(parts).encode()).hexdigest()[:_HASH_DIGITS]


def _described(value: Any) -> str:
    """Spell out a value, in a way that is the same in every process."""
    match value:
        case Twofold():
            return value.fingerprint
        case types.FunctionType():
            return _described((value.__code__, value.__defaults__))
        case types.CodeType():
            return _described((value.co_code, value.co_consts, value.co_names, value.co_varnames))
        case types.ModuleType():
            return value.__name__
        case type() if _is_tuple_type(value):
            inner = [kind for kind in value.__annotations__.values() if _is_tuple_type(kind)]
            return _described((value.__module__, value.__qualname__, vars(value)["_fields"], inner))
        case np.ndarray():
            return _described((value.dtype, value.shape, value.tobytes()))
        case dict():
            return _described(list(value.items()))
        case set() | frozenset():
            return _described(sorted(map(_described, value)))
        case tuple() | list():
            return f"({', '.join(map(_described, value))})"
    return repr(value)


def _is_tuple_type(value: Any) -> bool:
    return isinstance(value, type) and "_fields" in vars(value)


def is_cached(function: Any, fingerprint: str) -> bool:
    """Guess, without importing numba, whether it has the kernel on disk. A miss only costs time."""
    try:
        source = Path(function.__code__.co_filename)
        return _receipt(function, fingerprint).stat().st_mtime >= source.stat().st_mtime
    except OSError:
        return False


def _cached_name(function: Any, fingerprint: str) -> str:
    return f"{function.__name__}_{sys.implementation.cache_tag}_{fingerprint}".replace("-", "")


def _receipt(function: Any, fingerprint: str) -> Path:
    """Return our own empty file, which says that numba has been given this kernel."""
    source = Path(function.__code__.co_filename)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folder = Path(chosen, "lampsim", source.parent.name)
    elif os.access(source.parent, os.W_OK):
        folder = source.parent / "__pycache__"
    else:
        from platformdirs import user_cache_path

        folder = user_cache_path("lampsim") / "kernels" / source.parent.name
    return folder / f"{source.stem}.{_cached_name(function, fingerprint)}.compiled"


def _replace_older_versions(function: Any, fingerprint: str, cache: Path) -> None:
    """Write the receipt, and free the disk of the same kernel under other fingerprints."""
    receipt = _receipt(function, fingerprint)
    receipt.parent.mkdir(parents=True, exist_ok=True)
    receipt.touch()
    any_version = receipt.stem.replace(fingerprint, "?" * _HASH_DIGITS) + "*"
    for file in {*cache.glob(any_version), *receipt.parent.glob(any_version)}:
        if fingerprint not in file.name:
            file.unlink(missing_ok=True)


def words_on_stack(count: int) -> Any:
    """Return a function for compiled code that reserves so many 64-bit words on the stack."""
    from numba import uint64
    from numba.core import cgutils
    from numba.core.types import CPointer
    from numba.extending import intrinsic

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(uint64), size=count)

    return intrinsic(lambda typing_context: (CPointer(uint64)(), generate))


def prefetcher() -> Any:
    """Return a function for compiled code that prefetches an item, or a row, of an array."""
    from llvmlite import ir
    from numba import intp, void
    from numba.core import cgutils
    from numba.extending import intrinsic

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.args[0]
        array = context.make_array(kind)(context, builder, arguments[0])
        index = [arguments[1]] + [context.get_constant(intp, 0)] * (kind.ndim - 1)
        address = cgutils.get_item_pointer(context, builder, kind, array, index)
        pointer, word = cgutils.voidptr_t, cgutils.int32_t
        shape = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        fetch = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        # For reading, into every level of the cache, as data.
        builder.call(fetch, [builder.bitcast(address, pointer), word(0), word(3), word(1)])

    return intrinsic(lambda typing_context, array, index: (void(array, intp), generate))


def _global_names(code: types.CodeType) -> set[str]:
    inner = (_global_names(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return set(code.co_names).union(*inner)


@functools.cache
def _numba() -> Any:
    """Import numba, and have it tell us of the first kernel that it really has to compile."""
    import numba
    from numba.core import event

    class Announcer(event.Listener):
        has_spoken = False

        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__ or ""
            if module.startswith("lampsim.") and not self.has_spoken:
                self.has_spoken = True
                announce(_NOTICE)

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    return numba
