"""Threads for kernels, which release the interpreter lock.

Plain threads stand in for numba's own: they compile faster, and are safe inside worker processes and other threads.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_WORTH_A_THREAD_NS = 100_000
_local = threading.local()  # empty in the pool's own threads, so that work inside them is not split again


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def using(threads: int | None) -> Iterator[None]:
    """Within the block, this thread may spread work over `threads` threads (all cores for None)."""
    previous = count(), pool()
    threads = min(threads or cores(), cores())
    with ThreadPoolExecutor(threads, "arrayspec") as executor:
        _local.count, _local.pool = threads, executor if threads > 1 else None
        try:
            yield
        finally:
            _local.count, _local.pool = previous


def count() -> int:
    return getattr(_local, "count", 1)


def pool() -> ThreadPoolExecutor | None:
    return getattr(_local, "pool", None)


def spread(kernel: Callable[..., Any], items: int, item_ns: float, *arguments: Any) -> None:
    """Call `kernel(start, stop, *arguments)` on ranges that cover `items`, each taking about `item_ns`.

    Items are independent, so the split never changes a result.
    """
    executor = pool()
    parts = min(count(), items, int(items * item_ns / _WORTH_A_THREAD_NS))
    if executor is None or parts < 2:
        kernel(0, items, *arguments)
        return
    edges = [items * part // parts for part in range(parts + 1)]
    others = [executor.submit(kernel, edges[part], edges[part + 1], *arguments) for part in range(1, parts)]
    kernel(0, edges[1], *arguments)
    for other in others:
        other.result()
