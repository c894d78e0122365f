"""Basin hopping (Wales and Doye, 1997): each local search starts anew, or at a hop from one of the best so far."""

from arrayspec.search.archive import Found, alike, best_distinct
from arrayspec.support.ndarrays import Floats, Generator

SAME = 0.003  # two local searches whose costs differ by fewer scales found the same design
_UNANIMOUS = 0.9


class Hopping:
    """The elite, and how the new starts have ended."""

    def __init__(self, size: int, cost_scale: float, agreeing: tuple[int, int]) -> None:
        """It has converged when so many new starts have reached the best design; or fewer, if nearly all did."""
        self.elite: list[Found] = []
        self.fresh_scores: list[float] = []
        self._size, self._same, self._agreeing = size, SAME * cost_scale, agreeing

    def pick(self, rng: Generator) -> Floats:
        """A design to hop from, the better the likelier."""
        return self.elite[int(len(self.elite) * rng.random() ** 2.5)].point

    def ended(self, found: Found, was_fresh: bool) -> None:
        self.elite = best_distinct([*self.elite, found], self._size, self._same)
        if was_fresh:
            self.fresh_scores.append(found.score)

    @property
    def has_converged(self) -> bool:
        agreeing = sum(alike(score, self.elite[0].score, self._same) for score in self.fresh_scores)
        return agreeing >= self._agreeing[agreeing >= _UNANIMOUS * len(self.fresh_scores)]
