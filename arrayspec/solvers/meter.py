"""The budget of a run: what is spent, and why it stopped."""

import math
import threading
import time

from arrayspec.spec.sections import Budget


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
