"""Decorators that compile a function on first use."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so numba's reference counting, which costs as much as a small sum, is switched off.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parent.parent


@functools.cache
def _cache_folder() -> str | None:
    """A writable folder for compiled code, or None.

    numba notices a change only in the file that defines a kernel, not in the files of what it calls, so the
    folder is named after all kernel sources.
    """
    sources = sorted([*_PACKAGE.glob("native/*.py"), *_PACKAGE.glob("**/kernels/*.py")])
    name = "kernels-" + hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "arrayspec")  # noqa: PTH111
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for parent in (*([Path(chosen)] if chosen else []), _PACKAGE / "__pycache__", user):
        folder = parent / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep it on disk where that is possible."""
    folder = _cache_folder()
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        return cast(F, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.extending.register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function))
