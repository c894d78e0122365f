"""The budget of a run: what is spent, and why it stopped."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

from arrayspec.spec.sections import Budget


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
def while_compiling(changed: Callable[[bool], None], loading: bool = False) -> Iterator[None]:
    """Call `changed` when numba starts or stops compiling; with `loading`, also loading from its cache."""
    with event.install_listener("numba:compiler_lock" if loading else "numba:compile", _Compiler(changed)):
        yield


class Meter:
    def __init__(self, budget: Budget, stop: threading.Event) -> None:
        self.most_evaluations: float = budget.evaluations or math.inf
        self.most_iterations: float = budget.iterations or math.inf
        self.most_seconds = budget.seconds or math.inf
        self.most_work_ns = math.inf  # work is time as estimated from sizes alone, so that it repeats
        self.evaluations = self.iterations = 0
        self.work_ns = 0.0
        self.stop = stop
        self._start = time.perf_counter()
        self._paused_at: float | None = None

    @property
    def unlimited(self) -> bool:
        return min(self.most_evaluations, self.most_iterations, self.most_seconds, self.most_work_ns) == math.inf

    def pause(self, paused: bool) -> None:
        if not paused and self._paused_at is not None:
            self._start += time.perf_counter() - self._paused_at
        self._paused_at = time.perf_counter() if paused else None

    @property
    def seconds(self) -> float:
        return (self._paused_at or time.perf_counter()) - self._start

    @property
    def left(self) -> int:
        """Evaluations that may still be spent."""
        return int(min(self.most_evaluations - self.evaluations, 2**62))

    @property
    def progress(self) -> float:
        """The share of the work that is done. Time counts only if nothing else does, so that runs repeat."""
        if self.most_evaluations == self.most_iterations == math.inf:
            return max(self.seconds / self.most_seconds, self.work_ns / self.most_work_ns)
        return max(self.evaluations / self.most_evaluations, self.iterations / self.most_iterations)

    @property
    def halted(self) -> bool:
        """Whether nothing more may be scored."""
        return self.stop.is_set() or self.evaluations >= self.most_evaluations or self.seconds >= self.most_seconds
