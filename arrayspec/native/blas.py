"""Keeping BLAS to one thread, so that it neither competes with the kernels nor splits its sums.

The limit is the whole process's. So the first caller sets it and the last one restores it, in whatever order they end.
"""

import contextlib
import os
import threading
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_limits = contextlib.ExitStack()
_users = 0


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    global _users
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # as the command line sets it, to spare itself this import
        import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which is only found once it is loaded

    with _lock:
        if _users == 0:
            _limits.enter_context(threadpool_limits(1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limits.close()
