"""Threads for kernels, which release the interpreter lock.

Plain threads stand in for numba's own: they compile faster, and are safe inside worker processes and other threads.
A batch often takes less than a millisecond, which is about what it takes to wake an idle core in a virtual machine.
So, as in OpenMP, a helper that has finished spins for a moment before it sleeps.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from arrayspec.native.jit import kernel
from arrayspec.support.ndarrays import Ints

_WORTH_A_THREAD_NS = 40_000
_LOOKS, _READS_A_LOOK = 50_000, 2_000  # at a signal before going to sleep: some tens of milliseconds
_EAGER_LOOKS = 2_000  # for half a millisecond it does not even give way, which would take microseconds
# Having seen a signal, a thread waits some ten microseconds more, in which the one that gave it enters a kernel or
# spins in turn. If it asked for the interpreter lock sooner it would be put to sleep, and waking takes far longer.
_READS_AFTER_GIVEN, _READS_AFTER_DONE = 90_000, 30_000
_GIVEN, _DONE = 0, 16  # places in a helper's signals, on different cache lines
_local = threading.local()  # empty in helpers, so that work inside them is not split again


@intrinsic  # type: ignore[untyped-decorator]
def _peek(typing: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.load_atomic(builder.gep(data, [args[1]]), "acquire", 8)

    return array.dtype(array, index), lower


@intrinsic  # type: ignore[untyped-decorator]
def _give_way(typing: Any) -> Any:
    """Let other work have the core, if any is waiting."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if os.name == "posix":
            builder.call(
                cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), "sched_yield"), []
            )

    return types.void(), lower


@kernel
def _spin(signals: Ints, place: int, value: int) -> None:
    """Wait, without sleeping, until a signal has reached a value. Reading memory passes the time."""
    for look in range(_LOOKS):
        if _peek(signals, place) >= value:
            for _ in range(_READS_AFTER_GIVEN if place == _GIVEN else _READS_AFTER_DONE):
                _peek(signals, place + 8)
            return
        for _ in range(_READS_A_LOOK):
            _peek(signals, place + 8)
        if look > _EAGER_LOOKS:
            _give_way()


class _Helper(threading.Thread):
    """Runs one job at a time. The locks order the handover; the signals only make it quick."""

    def __init__(self) -> None:
        super().__init__(name="arrayspec", daemon=True)
        self._signals, self._count = np.zeros(32, np.int64), 0
        self._awake, self._unclaimed, self._done = locks = [threading.Lock() for _ in range(3)]
        for lock in locks:
            lock.acquire()
        self._job: tuple[Any, ...] = ()
        self._error: BaseException | None = None
        self.start()

    def run(self) -> None:
        while self._awake.acquire() and self._job:
            if self._unclaimed.acquire(blocking=False):
                count = self._count
                try:
                    self._job[0](*self._job[1:])
                except BaseException as error:
                    self._error = error
                self._done.release()
                self._signals[_DONE] = count
            if self._awake.locked():
                _spin(self._signals, _GIVEN, self._count + 1)

    def give(self, *job: Any) -> None:
        """With no job, the helper ends."""
        self._job, self._count = job, self._count + 1
        if job:
            self._unclaimed.release()
        if self._awake.locked():
            self._awake.release()
        self._signals[_GIVEN] = self._count

    def wait(self) -> None:
        if self._unclaimed.acquire(blocking=False):  # it has not begun, because its core is busy or asleep
            self._job[0](*self._job[1:])
            return
        _spin(self._signals, _DONE, self._count)
        self._done.acquire()
        if self._error:
            raise self._error


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available() -> int:
    """The number of threads that this thread may use."""
    return (getattr(_local, "team", None) or (1, []))[0]


@contextlib.contextmanager
def using(threads: int | None) -> Iterator[None]:
    """Within the block, this thread may spread work over `threads` threads (all cores for None)."""
    previous = getattr(_local, "team", None)
    helpers: list[_Helper] = []
    _local.team = min(threads or cores(), cores()), helpers
    try:
        yield
    finally:
        _local.team = previous
        for helper in helpers:
            helper.give()


def spread(work: Callable[..., Any], items: int, item_ns: float, *arguments: Any) -> None:
    """Call `work(start, stop, *arguments)` on ranges that cover `items`, each taking about `item_ns`.

    Items are independent, so the split never changes a result.
    """
    threads, helpers = getattr(_local, "team", None) or (1, [])
    parts = min(threads, items, int(items * item_ns / _WORTH_A_THREAD_NS))
    if parts < 2:
        work(0, items, *arguments)
        return
    helpers += [_Helper() for _ in range(parts - 1 - len(helpers))]
    edges = [items * part // parts for part in range(parts + 1)]
    for part in range(1, parts):
        helpers[part - 1].give(work, edges[part], edges[part + 1], *arguments)
    try:
        work(0, edges[1], *arguments)
    finally:
        for helper in helpers[: parts - 1]:
            helper.wait()
