"""Telling when numba compiles, so that the user can be shown and the budget's clock can be stopped."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event


class _Compiler(event.Listener):  # type: ignore[misc]
    """Follows an event of numba's, which may nest and come from several threads."""

    def __init__(self, changed: Callable[[bool], None]) -> None:
        self._changed, self._depth, self._lock = changed, 0, threading.Lock()

    def _move(self, step: int) -> None:
        with self._lock:
            self._depth = max(0, self._depth + step)
            if self._depth == (step > 0):
                self._changed(step > 0)

    def on_start(self, event: Any) -> None:
        self._move(1)

    def on_end(self, event: Any) -> None:
        self._move(-1)


@contextlib.contextmanager
def while_compiling(changed: Callable[[bool], None]) -> Iterator[None]:
    """Call `changed` when numba starts or stops compiling in this process; never in one forked from it."""
    process = os.getpid()
    with event.install_listener("numba:compile", _Compiler(lambda on: changed(on) if os.getpid() == process else None)):
        yield


@contextlib.contextmanager
def while_loading(changed: Callable[[bool], None]) -> Iterator[None]:
    """Call `changed` when numba starts or stops compiling, or loading from its cache."""
    with event.install_listener("numba:compiler_lock", _Compiler(changed)):
        yield
