"""Decorators that compile a function on first use."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from arrayspec.native.cache import ForgivingCache, cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so numba's reference counting, which costs as much as a small sum, is switched off.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Start a counter at this. A literal 0 is a type of its own to numba, which would compile each helper once more for it.
ZERO = cast(int, np.int64(0))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep it on disk where that is possible."""
    compiled = numba.njit(**_OPTIONS)(function)
    if folder := cache_folder():
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            with contextlib.suppress(OSError, RuntimeError):  # numba cannot make its own folder in there
                compiled._cache = ForgivingCache(function)  # what `cache=True` does, with numba's own class
        finally:
            numba.config.CACHE_DIR = previous
    return cast(F, compiled)


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.extending.register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function))
