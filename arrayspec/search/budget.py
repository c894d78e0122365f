"""The budget of a run, and its parts: what may be spent, and what is."""

import math
import threading
import time
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from arrayspec.spec.sections import Budget

USUAL_WORK_NS = 10e9  # what one core of a present-day machine does in about ten seconds
_CLOCK_LAG = 0.25  # of the time: where a count sets the pace, the clock has a say only if it is this far ahead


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


class Amounts(NamedTuple):
    """Work is time as it is estimated from sizes alone, so that a run limited by it repeats exactly."""

    evaluations: float
    iterations: float
    work_ns: float
    seconds: float


@dataclass
class Meter:
    """What is spent. All parts of one budget share it."""

    stop: threading.Event = field(default_factory=threading.Event)
    clock: Clock = field(default_factory=Clock)
    evaluations: int = 0
    iterations: int = 0
    work_ns: float = 0.0

    @property
    def reading(self) -> Amounts:
        return Amounts(self.evaluations, self.iterations, self.work_ns, self.clock.seconds)


@dataclass(frozen=True)
class RunBudget:
    """It runs from one reading of the meter to another. A stage gets a `part`, which never reaches past the whole."""

    meter: Meter = field(default_factory=Meter)
    last: Amounts = Amounts(*[math.inf] * 4)  # noqa: RUF009
    first: Amounts = Amounts(0, 0, 0, 0)  # noqa: RUF009

    @classmethod
    def of(cls, given: Budget, stop: threading.Event) -> "RunBudget":
        limits = given.evaluations, given.iterations, None, given.seconds
        return cls(Meter(stop), Amounts(*(limit or math.inf for limit in limits)))

    def until(self, **last: float) -> "RunBudget":
        return replace(self, last=self.last._replace(**last))

    def part(self, share: float) -> "RunBudget":
        """This share of what is left."""
        now = self.meter.reading
        ends = Amounts(*(min(end, at + share * max(end - at, 0)) for at, end in zip(now, self.last, strict=True)))
        return RunBudget(
            self.meter, ends._replace(evaluations=-(-ends[0] // 1) if ends[0] < math.inf else ends[0]), now
        )

    @property
    def is_counted(self) -> bool:
        """Whether a count limits the run, and not only the clock."""
        return min(self.last[:3]) < math.inf

    @property
    def unlimited(self) -> bool:
        return min(self.last) == math.inf

    @property
    def left(self) -> int:
        """Evaluations that may still be spent."""
        return int(min(self.last.evaluations - self.meter.evaluations, 2**62))

    @property
    def left_ns(self) -> float:
        """The work that is left, or else the time; infinite if only evaluations or iterations are counted."""
        if self.last.work_ns < math.inf:
            return self.last.work_ns - self.meter.work_ns
        return 1e9 * (self.last.seconds - self.meter.clock.seconds)

    @property
    def whole_ns(self) -> float:
        """The same, from its start."""
        return min(self.last.work_ns - self.first.work_ns, 1e9 * (self.last.seconds - self.first.seconds))

    def steps(self, each_ns: float) -> float:
        """How many evaluations of this length there is room for."""
        return max(min(self.left, self.left_ns / each_ns), 0.0)

    @property
    def progress(self) -> float:
        """The share that is spent. A count has the say where there is one, so that runs repeat."""
        *counts, seconds = (
            (at - first) / (last - first) if last > first else 1.0
            for at, first, last in zip(self.meter.reading, self.first, self.last, strict=True)
        )
        return max(*counts, (seconds - _CLOCK_LAG) / (1 - _CLOCK_LAG)) if self.is_counted else seconds

    @property
    def halted(self) -> bool:
        """Whether to break off. Iterations that have begun may finish when those of the budget are used up."""
        meter, last = self.meter, self.last
        is_spent = meter.evaluations >= last.evaluations or meter.work_ns >= last.work_ns
        return is_spent or meter.clock.seconds >= last.seconds or meter.stop.is_set()
