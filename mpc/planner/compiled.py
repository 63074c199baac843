"""How the search's inner loops are compiled."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

from numba import njit

from plant_models.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])
IMPOSSIBLE = 1e30  # a cost or power that rules an option out; the kernels take no infinities
_FAST_MATH = {"nnan", "nsz", "contract", "arcp"}  # lets `min` vectorise; the inputs are checked to be finite


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL.

    The result is cached beside the source or, on a read-only install, in the user's cache folder.
    """
    # numba notices a change only in the function's own file, but names its cache after the function.
    function.__qualname__ += f"_{_source_digest(function.__module__)}"
    try:
        return _compile(function, cache=True)
    except RuntimeError:  # no folder is writable, so compile at each start
        return _compile(function)


def allocating(function: Function) -> Function:
    """Compiles a helper that makes arrays."""
    return _compile(function)


def inner(function: Function) -> Function:
    """Compiles a helper that allocates nothing, and so can skip reference counting."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inlined(function: Function) -> Function:
    """Compiles a small helper into its callers, since passing it the tables would cost more than its work."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    settings: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **options}
    return cast(Function, njit(**settings)(function))


@cache
def _source_digest(module_name: str) -> str:
    """A digest of what a module's kernels draw on: constants, the files of compiled helpers, and our modules."""
    digest, drawn_on = hashlib.sha256(Path(__file__).read_bytes()), set()
    for name, value in vars(sys.modules[module_name]).items():
        if isinstance(value, int | float):
            digest.update(f"{name}={value}".encode())
        elif isinstance(value, ModuleType):
            if value.__name__.startswith("plant_models."):
                digest.update(inspect.getsource(value).encode())
        elif hasattr(value, "py_func") and value.py_func.__module__ != module_name:
            drawn_on.add(value.py_func.__module__)
    for name in sorted(drawn_on):
        digest.update((inspect.getsource(sys.modules[name]) + _source_digest(name)).encode())
    return digest.hexdigest()[:8]


@inlined
def copy_into(source: Floats, out: Floats) -> None:
    """Copies as many values as both have. numba's slice assignment is slower, and allocates."""
    for index in range(min(len(source), len(out))):
        out[index] = source[index]
