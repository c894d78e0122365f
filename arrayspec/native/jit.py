"""Decorators that compile a function on first use."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from arrayspec.native.cache import ForgivingCache, cache_folder
from arrayspec.native.compiler import OPTIONS, Pipeline, make_callable

F = TypeVar("F", bound=Callable[..., Any])

# An ordinary integer. A literal 0 is a type of its own to numba, and so is a tuple that holds one.
ZERO = cast(int, np.int64(0))


def _in_turn(load_or_compile: Callable[[Any], Any], cache: ForgivingCache) -> Callable[[Any], Any]:
    def claiming(signature: Any) -> Any:
        with global_compiler_lock, cache.claimed():  # numba's lock stops the budget's clock, and holds back forks
            return load_or_compile(signature)

    return claiming


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep it on disk where that is possible."""
    compiled = numba.njit(pipeline_class=Pipeline, **OPTIONS)(function)
    if folder := cache_folder():
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            with contextlib.suppress(OSError, RuntimeError):  # numba cannot make its own folder in there
                compiled._cache = ForgivingCache(function)  # what `cache=True` does, with numba's own class
                compiled.compile = _in_turn(compiled.compile, compiled._cache)
        finally:
            numba.config.CACHE_DIR = previous
    return cast(F, compiled)


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    make_callable(function)
    return function
