"""The budget of a run: what may be spent, and what is."""

import math
import threading
import time
from dataclasses import dataclass, field

from arrayspec.spec.sections import Budget


class Clock:
    """Seconds since the start, less the pauses in which kernels are compiled or loaded."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._start = time.perf_counter()
        self._paused_at: float | None = None

    def pause(self, paused: bool) -> None:
        if not paused and self._paused_at is not None:
            self._start += time.perf_counter() - self._paused_at
        self._paused_at = time.perf_counter() if paused else None

    @property
    def seconds(self) -> float:
        return (self._paused_at or time.perf_counter()) - self._start


@dataclass
class RunBudget:
    """Work is time as `plan.effort` estimates it from sizes alone, so that a run limited by it repeats exactly."""

    stop: threading.Event
    most_evaluations: float = math.inf
    most_iterations: float = math.inf
    most_work_ns: float = math.inf
    first_second: float = 0.0
    last_second: float = math.inf
    clock: Clock = field(default_factory=Clock)
    evaluations: int = 0
    iterations: int = 0
    work_ns: float = 0.0

    @classmethod
    def of(cls, given: Budget, stop: threading.Event) -> "RunBudget":
        evaluations, iterations = given.evaluations or math.inf, given.iterations or math.inf
        return cls(stop, evaluations, iterations, last_second=given.seconds or math.inf)

    @property
    def most_seconds(self) -> float:
        return self.last_second - self.first_second

    @property
    def is_counted(self) -> bool:
        """Whether a count limits the run, and not only the clock."""
        return min(self.most_evaluations, self.most_iterations, self.most_work_ns) < math.inf

    @property
    def unlimited(self) -> bool:
        return not self.is_counted and math.isinf(self.last_second)

    @property
    def left(self) -> int:
        """Evaluations that may still be spent."""
        return int(min(self.most_evaluations - self.evaluations, 2**62))

    @property
    def time_share(self) -> float:
        return (self.clock.seconds - self.first_second) / max(self.most_seconds, 1e-9)

    @property
    def progress(self) -> float:
        """The share that is spent. Time counts only if nothing else does, so that runs repeat."""
        if not self.is_counted:
            return self.time_share
        counts = self.evaluations / self.most_evaluations, self.iterations / self.most_iterations
        return max(*counts, self.work_ns / self.most_work_ns)

    @property
    def halted(self) -> bool:
        """Whether nothing more may be scored."""
        return self.stop.is_set() or self.evaluations >= self.most_evaluations or self.clock.seconds >= self.last_second
