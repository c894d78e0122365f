"""Independent tasks side by side, each core in a process of its own.

Half of a search's time goes to small NumPy calls, which hold the interpreter lock, so threads cannot share it out. A
forked process starts in milliseconds with the plan and the compiled kernels at hand, where a spawned one would spend a
second on imports. Forking is only dependable on Linux; elsewhere the tasks run in turn, and their kernels get the
threads.

A fork copies the locks of other threads in whatever state they are. So numba's lock is held across it, and a child
only computes: it prints nothing, and ends without running any clean-up of its parent's.
"""

import contextlib
import os
import pickle
import select
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from numba.core.compiler_lock import global_compiler_lock

from arrayspec.native import threads

T = TypeVar("T")
_POLL_SECONDS = 0.05
_FORKS = sys.platform == "linux"


def workers_for(tasks: int) -> int:
    return max(1, min(threads.available(), tasks)) if _FORKS else 1


class _Child(Generic[T]):
    """Works through some tasks, and sends all their results at the end."""

    def __init__(self, work: Callable[[], list[T]], stop: threading.Event) -> None:
        self._results, results = os.pipe()
        order, self._order = os.pipe()
        with global_compiler_lock, warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # Python's, for forking with threads
            self._pid = os.fork()
        if self._pid == 0:
            try:
                os.close(self._order)
                signal.signal(signal.SIGINT, signal.SIG_IGN)  # interrupts are the parent's to handle
                threading.Thread(target=_stop_on_order, args=(order, stop), daemon=True).start()
                with os.fdopen(results, "wb") as pipe:
                    pipe.write(pickle.dumps(work()))
            finally:
                os._exit(0)
        os.close(results)
        os.close(order)

    def results(self, stop: threading.Event, waiting: Callable[[], None]) -> list[T] | None:
        """None if the child failed, for whatever reason."""
        poll, data, told = select.poll(), bytearray(), False
        poll.register(self._results)
        while True:
            if stop.is_set() and not told:
                told = True
                with contextlib.suppress(OSError):
                    os.write(self._order, b"!")
            if not poll.poll(1000 * _POLL_SECONDS):
                waiting()
            elif chunk := os.read(self._results, 2**20):
                data += chunk
            else:
                break
        try:
            return pickle.loads(data)
        except (EOFError, pickle.UnpicklingError):
            return None

    def end(self) -> None:
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
        os.close(self._results)
        os.close(self._order)


def _stop_on_order(order: int, stop: threading.Event) -> None:
    """The pipe also ends if the parent dies, and then nobody is left to take the results."""
    if not os.read(order, 1):
        os._exit(0)
    stop.set()


def side_by_side(
    task: Callable[[int, bool], T], count: int, workers: int, stop: threading.Event, waiting: Callable[[], None]
) -> Iterator[T]:
    """`task(k, here)` for each k in order. `here` says whether it runs in the calling process, which may show progress.

    Worker w takes the tasks w, w + workers, and so on. A task that a child did not deliver is run here, so that its
    error, if it has one, is raised as usual. The caller may leave the loop early, which ends the children.
    """
    each = max(1, threads.available() // workers)

    def share(worker: int, here: bool) -> Iterator[T]:
        for k in range(worker, count, workers):
            with threads.using(each):
                found = task(k, here)
            yield found

    if workers == 1:
        yield from (task(k, True) for k in range(count))
        return
    children: dict[int, _Child[T]] = {}
    try:
        for worker in range(1, workers):
            with contextlib.suppress(OSError):  # no process is to be had
                children[worker] = _Child(lambda w=worker: list(share(w, False)), stop)  # type: ignore[misc]
        shares = [list(share(0, True))]
        for k in range(count):
            if k == len(shares) < workers:
                delivered = children[k].results(stop, waiting) if k in children else None
                shares.append(list(share(k, True)) if delivered is None else delivered)
            yield shares[k % workers][k // workers]
    finally:
        for child in children.values():
            child.end()


@contextlib.contextmanager
def in_background(work: Callable[[], object]) -> Iterator[None]:
    """Do work that only saves time on a spare core, if there is one, for as long as the block lasts."""
    with contextlib.ExitStack() as stack:
        if workers_for(2) > 1:
            with contextlib.suppress(OSError):
                stack.callback(_Child(lambda: [work()], threading.Event()).end)
        yield
