"""One round of tabu search: chains that move the states of one variable, with all else as in the leading design."""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.model.feed import feed_matrix
from arrayspec.native.lanes import padded
from arrayspec.native.threads import spread
from arrayspec.plan.variables import Variable
from arrayspec.search.state import Search
from arrayspec.solvers.discrete import guide
from arrayspec.solvers.discrete.alphabet import Alphabet
from arrayspec.solvers.discrete.kernels import tabu as kernels
from arrayspec.support.ndarrays import Floats, Generator, Ints

_TABLE_ENTRIES, _FEWEST_COLUMNS = 120_000_000, 64  # with a larger table, each round moves only some of the columns
_ROUND_NS = 2e8  # the least work of a round, so that its start is worth while
_SAMPLE_NS, _LOOKUP_NS, _MOVE_NS = 3, 0.025, 10  # a step's work for each sample, entry of the table, and possible move
# Chains wait for each other at every look at the clock. So those are rare, but no rarer than this share of the seconds.
_LONGEST_STRETCH_NS, _STRETCH_SHARE = 1.2e9, 0.01
_WALK_OVER_TABLE = 8  # a round walks at least so many times as long as its table took to make
_JURY, _DISSENT = 30, 0.1  # a column rests if, of at least so many designs, no more than this share differ in it
_STEPS_PER_COLUMN, _MOST_STEPS_PER_COLUMN = 10, 300  # of one chain at least, and of all chains at most
_MOST_CHAINS = 64
_PARENT_BIAS = 1.5  # parents are drawn from the elite at rank random^this, so the better the likelier
_KEPT = 6  # states of each chain that are scored in full


class Style(NamedTuple):
    """What the guide assumes. It knows the main lobe only by these widths, so the search tries out several."""

    null_width_deg: float
    mask_width_deg: float
    tenure: float  # how long a column may have to stay put, over the root of their number


def _movable(rng: Generator, states: Floats, most: int) -> Ints:
    """The columns to move. Where many good designs nearly all agree, as at the centre of a thinned array, most rest."""
    count, size = states.shape
    if count >= _JURY:
        dissent = (np.abs(states - states[0]) > 0.5).mean(0)
        disputed = max(1, int((dissent > _DISSENT).sum()))
    else:
        dissent, disputed = np.zeros(size), size
    order = np.argsort(rng.random(size) * 2 * _DISSENT - dissent)
    return np.sort(order[: min(most, padded(disputed, kernels.PADDING))])


class Round:
    """The weights are `rest + factor * alphabet[state of the element's column]`."""

    def __init__(self, search: Search, variable: Variable, elite: Floats, style: Style) -> None:
        """`elite` holds good designs [E, D], with the leading one first."""
        self.search, self.variable, self.elite, self.style = search, variable, elite, style
        plan, leader = search.plan, elite[0]
        self.design = plan.design(leader[None])
        self.samples = guide.samples_for(plan, self.design, style.null_width_deg, style.mask_width_deg)
        self.apart = plan.allowed.separation
        jury = elite[:1] if self.apart > 0 else elite  # only moving columns are kept apart, so none may rest
        most = max(_FEWEST_COLUMNS, _TABLE_ENTRIES // sum(len(samples.directions) for samples in self.samples))
        self.columns = _movable(search.rng, jury[:, variable.columns] / variable.stride, most)

        self.alphabet = alphabet = Alphabet(plan, variable, leader)
        values, self.states = plan.values(leader), alphabet.states(elite)
        others = np.prod([values[name] for name in ("amplitude", "on") if name != variable.name], 0)
        moving, source = np.isin(variable.bounds.source, self.columns), variable.bounds.source
        resting = ~moving * alphabet.factors[self.states[0, source] % variable.states]
        self.rest, self.factor = others * (alphabet.start + alphabet.span * resting), others * alphabet.span * moving
        self.feed = feed_matrix(source, self.factor, variable.size)[:, self.columns]

    def _rules(self, fewest: float, most: float) -> kernels.Rules:
        """The states that each column may take, and the limits on count and separation that moves must keep."""
        plan, variable, columns, factors = self.search.plan, self.variable, self.columns, self.alphabet.factors
        works = plan.conditions[0].amplitude(plan.uniform)[0] != 0
        switched = (self.factor != 0) & (self.rest == 0) & (factors[0] == 0) & works
        members = np.bincount(variable.bounds.source, switched, variable.size)[columns].astype(np.int64)
        counts, others = (0, 0), int(np.count_nonzero(self.rest * works))
        if members.any():
            counts = math.ceil(min(max(fewest, 1), 1e6)) - others, int(min(max(most, 0), plan.count)) - others
        clashes = self._clashes() if self.apart > 0 and members.any() else np.zeros((len(columns), 0), np.int64)
        limits = self.alphabet.lowest[columns], self.alphabet.highest[columns]
        return kernels.Rules(factors, float(np.abs(np.diff(factors)).max()), *limits, members, clashes, *counts)

    def _clashes(self) -> Ints:
        """For each column, those whose elements are nearer to its own than the spec allows."""
        from scipy import sparse
        from scipy.spatial import KDTree

        count, owners = self.search.plan.count, abs(self.feed)
        first, second = KDTree(self.design.positions[0]).query_pairs(self.apart * (1 - 1e-9), output_type="ndarray").T
        close = sparse.csc_array((np.ones(len(first)), (first, second)), (count, count))
        lists = sparse.lil_array(owners.T @ (close + close.T) @ owners).rows
        most = max(map(len, lists))
        return np.array([near + [-1] * (most - len(near)) for near in lists], np.int64).reshape(len(lists), most)

    def _table(self) -> kernels.FieldTable | None:
        """Two samples that are alike for random states are alike for all, so one of them is left out."""
        from scipy import sparse

        variable = self.variable
        noise = np.random.default_rng(0).standard_normal(variable.size)[variable.bounds.source]
        probe = self.rest + self.factor * (np.exp(2j * np.pi * noise) if variable.is_phase else noise)
        samples = guide.without_twins(self.samples, self.design, probe)
        feed = sparse.hstack([self.feed, sparse.csc_array(self.rest[:, None])], format="csc")
        return guide.tabulate(self.search, samples, self.design, feed, np.abs(self.alphabet.factors.imag).max() < 1e-9)

    def _first_states(self, chains: int) -> Ints:
        """Many short chains start from uniform crossovers of two designs, as in a genetic algorithm.

        On a large array that would undo more than a chain has time to mend, so there two chains go on from the best.
        """
        rng, states = self.search.rng, self.states[:, self.columns]
        if chains > 2:
            mothers, fathers = states[(len(states) * rng.random((2, chains)) ** _PARENT_BIAS).astype(int)]
            states = np.where(rng.random(mothers.shape) < 0.5, mothers, fathers)
        return np.resize(states, (chains, len(self.columns)))

    def walk(self, fewest: float, most: float) -> Floats | None:
        """With `fewest` to `most` elements on. Return each chain's best points [chains, kept, D], the best first."""
        search, size, table = self.search, len(self.columns), self._table()
        if table is None or search.budget.left < 8 * _KEPT:
            return None
        rules, (samples, parts, width) = self._rules(fewest, most), table.by_sample.shape
        ways = 1 if self.variable.states == 2 and not self.variable.is_phase else 2  # a flip; or up and down
        step_ns = samples * (_SAMPLE_NS + _LOOKUP_NS * width * ways * parts) + _MOVE_NS * size * ways
        round_ns = max(_ROUND_NS, _WALK_OVER_TABLE * guide.ENTRY_NS * samples * search.plan.count)
        all_steps = min(round_ns / step_ns, _MOST_STEPS_PER_COLUMN * size, search.budget.left / 2)
        count = 2 * int(np.clip(all_steps / (2 * _STEPS_PER_COLUMN * size), 1, _MOST_CHAINS // 2))
        states = self._first_states(count)
        chains = kernels.TabuChains(
            states,
            barred_until=np.zeros_like(states),
            kept=np.repeat(states[:, None], _KEPT, 1),
            kept_levels=np.full((count, _KEPT), np.inf),
            field=np.zeros((count, kernels.FIELD_ROWS, samples), np.float32),
            moves=np.zeros((count, ways, 2, width), np.float32),
            guides=np.zeros((count, ways, width), np.float32),
            hot=np.zeros((count, samples), np.uint32),
        )
        stretch_ns = min(_LONGEST_STRETCH_NS, _STRETCH_SHARE * search.budget.whole_ns)
        steps, stretch = int(all_steps / count), max(1, int(stretch_ns / step_ns / count))
        for first in range(0, steps, stretch):
            if first and search.halted:
                break
            drawn = search.rng.uniform(1, 3 + self.style.tenure * math.sqrt(size), (count, min(stretch, steps - first)))
            tenures = np.minimum(drawn, size / 3).astype(np.int64)  # most columns must stay free to move
            spread(kernels.walk, count, tenures.shape[1] * step_ns, table, rules, chains, first, tenures)
            search.spend(tenures.size, tenures.size * step_ns)
        astray = np.isinf(chains.kept_levels[:, 0])  # a chain that never came within the count shows its last state
        chains.kept[astray, 0] = states[astray]
        order = np.argsort(chains.kept_levels, 1, kind="stable")
        return self._points(np.take_along_axis(chains.kept, order[..., None], 1))

    def _points(self, states: Ints) -> Floats:
        points, whole = (np.tile(each[0], (*states.shape[:-1], 1)) for each in (self.elite, self.states))
        whole[..., self.columns] = states
        points[..., self.variable.columns] = self.alphabet.shares(whole)
        return points
