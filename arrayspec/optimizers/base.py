"""What all optimizers share: the ask and tell interface, common options, and the registry."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeVar

import numpy as np
from pydantic import Field

from arrayspec import limits
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats, Generator, Ints
from arrayspec.support.registry import Registry
from arrayspec.support.section import Folded, Section

Population = Annotated[int, Field(ge=2, le=limits.POPULATION)]
Factor = Annotated[float, Field(ge=0, le=1000)]


class Method(Section):
    """The keys of `[optimizer]` that every method takes."""

    name: Annotated[str, Folded] = "auto"
    """The optimizer."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """Seed of all random numbers."""
    polish: bool = True
    """Refine the best design of each run locally afterwards."""
    start: Annotated[str, Field(min_length=1)] | None = None
    """A result or a design.toml to begin at, relative to the spec."""


class Options(Method):
    """The base of a named optimizer's options."""

    polish: bool = False
    """Refine the best design of each run locally afterwards."""
    restarts: Annotated[int, Field(ge=0, le=100_000)] = 0
    """Further runs, each from a new random population."""


@dataclass(frozen=True)
class Space:
    """The unit cube. In a periodic coordinate, 0 and 1 are the same point."""

    periodic: Bools
    known: Floats | None = None  # a point to begin at

    @property
    def size(self) -> int:
        return len(self.periodic)

    @lazy
    def wraps(self) -> bool:
        return bool(self.periodic.any())

    def confine(self, points: Floats) -> Floats:
        """Points brought into the cube: wrapped where periodic, else clipped."""
        if self.wraps:
            points = points - np.floor(points) * self.periodic
        return np.minimum(np.maximum(points, 0.0), 1.0)

    def offset(self, target: Floats, origin: Floats) -> Floats:
        """`target - origin`, the short way round where periodic."""
        difference = target - origin
        return np.asarray(difference - np.rint(difference) * self.periodic if self.wraps else difference)


class Optimizer(ABC):
    """Minimises over the unit cube. The caller owns the loop: it asks for points, scores them, and tells the scores.

    The first `ask` returns a random population of `population` points, of which the first is the spec's start if it
    has one. Later ones return what `propose` gives.
    `best` and `best_score` are kept up to date before `learn` is called.
    """

    Options: ClassVar[type[Options]] = Options
    iterations: ClassVar[int] = 500  # for a spec with no budget

    def __init__(self, space: Space, options: Any, rng: Generator) -> None:
        self.space, self.options, self.rng = space, options, rng
        self.population: int = getattr(options, "population", None) or self.default_population()
        self.best, self.best_score = np.full(space.size, 0.5), np.inf
        self.generation = 0

    def default_population(self) -> int:
        return 50

    def ask(self, progress: float) -> Floats:
        """Points [P, D] to score. `progress` is the share of the run's budget that is spent."""
        if self.generation == 0:
            points = np.array(self.start(), float)
            if self.space.known is not None:
                points[:1] = self.space.known
            return points
        return self.space.confine(self.propose(progress))

    def tell(self, points: Floats, scores: Floats) -> None:
        k = scores.argmin()
        if scores[k] < self.best_score:
            self.best, self.best_score = points[k].copy(), float(scores[k])
        self.learn(points, scores)
        self.generation += 1

    def start(self) -> Floats:
        return self.rng.random((self.population, self.space.size))

    @abstractmethod
    def propose(self, progress: float) -> Floats:
        """The next points. They may leave the cube."""

    @abstractmethod
    def learn(self, points: Floats, scores: Floats) -> None:
        """Take in the scores of the points last asked for. Lower is better."""


def fittest(scores: Floats, count: int) -> Ints:
    return np.argsort(scores, kind="stable")[:count]


OPTIMIZERS: Registry[type[Optimizer]] = Registry("optimizer")
Subclass = TypeVar("Subclass", bound=type[Optimizer])


def register_optimizer(name: str, optimizer: Subclass) -> Subclass:
    """Make an optimizer available to specs as `name`. The first line of its docstring describes it to users."""
    METHODS.add(name, optimizer.Options)
    OPTIMIZERS.add(name, optimizer)
    return optimizer


METHODS: Registry[type[Method]] = Registry("optimizer")
METHODS.add("auto", Method)
