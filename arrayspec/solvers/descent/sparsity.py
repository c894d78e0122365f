"""Fewer elements, by a pull on the logarithm of each site's amplitude while the limits hold.

    penalty = strength / N  sum over sites n of  ln(softness + a_n)

a_n is the rms over all modes of the site's amplitude, relative to each mode's own rms. As the softness falls, the sum
comes to count the sites that are on. Its tangent is the reweighted group-L1 norm (Candes, Wakin and Boyd, "Enhancing
Sparsity by Reweighted l1 Minimization", 2008). Weak sites fade while the others make up for them, which finds far
sparser arrays than switching them off one by one.
"""

import math

import numpy as np

from arrayspec.operators.fields import Trial
from arrayspec.operators.patches import floors
from arrayspec.placement import layouts
from arrayspec.search import starts
from arrayspec.search.archive import Found
from arrayspec.search.state import Search
from arrayspec.solvers.descent.descent import Descent, Schedule
from arrayspec.support.ndarrays import Floats

_ROUNDS, _STEPS, _STEPS_FOR_FLOORS = 20, 60, 100
_SHARPNESS, _SHARPNESS_OF_HOP = (3.0, 30.0), (6.0, 30.0)  # p, in the first round and the last
_SOFTNESS, _SOFTNESS_OF_HOP = (0.6, 0.05), (0.3, 0.05)
_STRENGTHS = 20.0, 120.0
_LEAST_PRICE = 0.1  # of an element in scales, where the count is only limited
_SETTLING, _BEFORE_MEASURING = Schedule(30, 120, 3, 50), 0.6
_ROUNDED = 1e-4  # of the mean power: the cusp of an amplitude at zero is rounded over this
_FADED = 0.02  # of the largest amplitude
_DEPTHS, _NOISE, _NOISE_OF_HOP = (0.5, 2.0), (0.03, 0.2), (0.1, 0.4)  # a taper's nepers; and shares of the rms weight
_REAL_CHANCE = 0.75  # a shaped beam that is fed from the middle of the array leaves its rim free
_STEERING, _MOST_CHANGE = 3.0, 0.5  # nepers of strength a round, under a limit: for each share of excess; and at most


class Sparsity:
    def __init__(self, search: Search) -> None:
        self.search, self.plan = search, search.plan
        self.descent = Descent(search, min(layouts.orders(self.plan)))
        self.descent.pull, self.descent.merit.is_gentle = self._pull, bool(self.plan.count_cost)
        self._sets = list({sender.blocks for sender in self.plan.senders})
        self.strength = self.softness = 1.0

    def _pull(self, trial: Trial) -> float:
        weights = [trial.weights[list(blocks)].prod(0) for blocks in self._sets]
        means = [np.mean(each.real**2 + each.imag**2) + 1e-300 for each in weights]
        shares = [(each.real**2 + each.imag**2) / mean for each, mean in zip(weights, means, strict=True)]
        sizes = np.sqrt(np.mean(shares, 0) + _ROUNDED)
        by_share = self.strength / len(sizes) / (self.softness + sizes) / (2 * sizes * len(shares))
        for blocks, each, mean, share in zip(self._sets, weights, means, shares, strict=True):
            by_weight = 2 * each * (by_share - np.mean(by_share * share)) / mean
            for k in blocks:
                trial.by_weight[k] += by_weight * trial.weights[[j for j in blocks if j != k]].prod(0).conj()
        return self.strength * float(np.log(self.softness + sizes).mean())

    def _start(self, known: Floats, is_hop: bool) -> Floats:
        """All sites are on, with noise that breaks the symmetry of a lattice."""
        plan, rng, point = self.plan, self.search.rng, known.copy()
        plan = plan.with_terms(
            *([term for term in each if term not in plan.counts] for each in (plan.costs, plan.constraints))
        )
        if plan.on:
            point[plan.on.columns] = 1.0
        point = point if is_hop else starts.weighted(plan, point, rng.uniform(*_DEPTHS), rng, _REAL_CHANCE)
        return starts.stirred(plan, point, rng.uniform(*(_NOISE_OF_HOP if is_hop else _NOISE)), rng)

    def thinned(self, known: Floats, is_hop: bool) -> Floats:
        """From a hop off a known design, or from new weights on its layout. The sites that have faded are off."""
        search, descent, most = self.search, self.descent, self.plan.allowed.most
        price = max(self.plan.count_cost / self.plan.cost_scale, _LEAST_PRICE)
        self.strength = price * math.exp(search.rng.uniform(*np.log(_STRENGTHS)))
        descent.begin(self._start(known, is_hop))
        softness = np.geomspace(*(_SOFTNESS_OF_HOP if is_hop else _SOFTNESS), _ROUNDS)
        for k, sharpness in enumerate(np.geomspace(*(_SHARPNESS_OF_HOP if is_hop else _SHARPNESS), _ROUNDS)):
            self.softness = softness[k]
            if not (k and search.halted):
                with search.part(1 / (_ROUNDS - k)):
                    descent.round(sharpness, _STEPS_FOR_FLOORS if floors(self.plan) else _STEPS)
            if not self.plan.count_cost:  # the count is to come down to its limit, and no farther
                excess = np.count_nonzero(self._sizes() > _FADED) / min(most, self.plan.count) - 1
                self.strength *= math.exp(np.clip(_STEERING * excess, -_MOST_CHANGE, _MOST_CHANGE))
        sizes = self._sizes()
        kept = int(np.clip(np.count_nonzero(sizes > _FADED), max(self.plan.allowed.fewest, 1), most))
        return starts.switched_off(self.plan, descent.point(), sizes < np.sort(sizes)[-kept])

    def settled(self, point: Floats) -> Found:
        """A design near the last one that was pulled on, without the pull."""
        self.strength = 0.0
        self.descent.begin(point, is_near=True)
        with self.search.part(_BEFORE_MEASURING):
            self.descent.run(_SETTLING)
        return self.descent.settle(_SETTLING.last, _SETTLING.steps)

    def _sizes(self) -> Floats:
        sizes = self.plan.in_use("").amplitude(self.plan.design(self.descent.point(repaired=False)[None]))[0]
        return np.asarray(sizes / max(sizes.max(), 1e-300))
