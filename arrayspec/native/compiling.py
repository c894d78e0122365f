"""Telling when numba compiles, so that the user can be shown and the budget's clock can be stopped."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

# What each package's kernels are to a user. The first that a kernel's module is in counts.
_PARTS = {
    "model": "the array sum",
    "pattern.kernels.main_lobe": "the search for the main lobe",
    "pattern": "the search for sidelobes",
    "solvers.minimax": "the refinement",
    "solvers.discrete": "the discrete search",
    "solvers": "the solver",
    "optimizers": "the optimizer",
}


class _Compiler(event.Listener):  # type: ignore[misc]
    """Follows an event of numba's, which may nest and come from several threads.

    `changed` gets the outermost event when it starts, and None when all have ended.
    """

    def __init__(self, changed: Callable[[Any], None]) -> None:
        self._changed, self._depth, self._lock = changed, 0, threading.Lock()

    def on_start(self, event: Any) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self._changed(event)

    def on_end(self, event: Any) -> None:
        with self._lock:
            self._depth = max(0, self._depth - 1)
            if self._depth == 0:
                self._changed(None)


def _part(started: Any) -> str:
    module = started.data["dispatcher"].py_func.__module__
    return next((words for place, words in _PARTS.items() if module.startswith(f"arrayspec.{place}")), "a kernel")


@contextlib.contextmanager
def while_compiling(changed: Callable[[str | None], None]) -> Iterator[None]:
    """Tell `changed` what numba starts to compile, and None when it stops; never in a process forked from this one."""
    process = os.getpid()

    def tell(started: Any) -> None:
        if os.getpid() == process:
            changed(_part(started) if started else None)

    with event.install_listener("numba:compile", _Compiler(tell)):
        yield


@contextlib.contextmanager
def while_loading(changed: Callable[[bool], None]) -> Iterator[None]:
    """Call `changed` when numba starts or stops compiling, or loading from its cache."""
    with event.install_listener("numba:compiler_lock", _Compiler(lambda started: changed(started is not None))):
        yield
