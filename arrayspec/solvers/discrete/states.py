"""The search for thinned and quantised designs: rounds of tabu search or annealing, judged by the full evaluator.

It keeps an elite of designs, from which each round's chains start, and the styles of guide that have done best. The
numbers were tuned on the thinning problems of tests/benchmarks/records.py.
"""

import itertools
import math

import numpy as np

from arrayspec.operators import lobes
from arrayspec.optimizers.base import Space
from arrayspec.pattern.beams import PENCIL
from arrayspec.plan.plan import Plan
from arrayspec.search import starts
from arrayspec.search.archive import Found, best_distinct, score_of
from arrayspec.search.state import Search
from arrayspec.solvers.discrete import guide, neighbours, ratios
from arrayspec.solvers.discrete.annealing import Annealing
from arrayspec.solvers.discrete.tabu_round import Round, Style
from arrayspec.solvers.local import Refiner
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import INFEASIBLE

_ELITE, _STYLES = 40, 5
_TABU_EVERY = 4  # rounds, where annealing sees more of the terms
_ROUND_OVERHEAD_NS = 6e6  # of NumPy, which is most of a round on a small array
_MOST_SCORED = 64  # starts, or states of a round's chains
# After so many rounds without a better design the search starts anew; sooner if a new start is only a new rounding.
_STALE_ROUNDS, _STALE_ROUNDS_IF_ROUNDED = 60, 8
_PHASE_DITHER = 0.15  # states, rms at most, added to continuous phases before they are rounded
_AMPLITUDE_SCALES = (0.8, 1.1)  # of the highest amplitude to its bound, before rounding

_FIRST_TENURE = 0.2
_FIRST_MASK = 0.97  # over the null width: a lobe falls under the sidelobe level a little before its null
_THINNED_WIDENING = 1.5  # of the uniform array's first-null width, as a density taper widens it
_USABLE_LIMIT = 2.0  # a limit on that width is the first guess, unless it is over so many times the uniform array's
# A style varies by a log-normal factor, boldly or finely. Bold changes start common and grow rare.
_BOLD_SPREAD, _FINE_SPREAD = 0.04, 0.008
_TENURE_SPREAD = 6  # times that of the widths, since a search is far less sensitive to its tenure
_FIRST_BOLD_CHANCE, _LAST_BOLD_CHANCE, _COOLING_ROUNDS = 0.6, 0.1, 50
_PAST_LIMIT, _WIDEST_DEG = 1.03, 170.0  # a null may lie a little before the change of sign that the guide asks for
_MASK_RANGE, _TENURE_RANGE = (0.75, 1.35), (0.1, 1.0)


def _start(search: Search, continuous: Floats | None) -> Floats:
    """A random design; or a continuous one, with its free phase and scale set at random so that it rounds anew."""
    plan, rng = search.plan, search.rng
    if continuous is None:
        return starts.fresh(plan, rng)
    point = continuous.copy()
    if (phase := plan.phase) and phase.states:
        common = rng.random() - 0.5
        point[phase.columns] += phase.stride * (common + rng.normal(0, _PHASE_DITHER * rng.random(), phase.size))
    if (amplitude := plan.amplitude) and amplitude.states and amplitude.size:
        values = amplitude.relaxed(point[amplitude.columns])
        scale = amplitude.bounds.high.max() * rng.uniform(*_AMPLITUDE_SCALES) / max(values.max(), 1e-300)
        point[amplitude.columns] = amplitude.shares(values * scale)
    return Space(plan.periodic).confine(point)


def _best_of_each(search: Search, points: Floats) -> list[Found]:
    """For points [rows, choices, D], the best of each row."""
    scores = np.full(points.shape[0] * points.shape[1], np.inf)
    found = search.score(points.reshape(len(scores), -1), search.accuracy)
    scores[: len(found)] = found
    rows = zip(scores.reshape(len(points), -1), points, strict=True)
    return [Found(float(row.min()), choices[row.argmin()]) for row, choices in rows]


def _first_style(search: Search, continuous: Floats | None) -> Style:
    plan = search.plan
    if continuous is not None:
        width = lobes.first_null_width(plan, plan.design(continuous[None]))
    else:
        natural, limit = lobes.first_null_width(plan, plan.uniform), plan.allowed.null_width_deg
        width = limit if limit < _USABLE_LIMIT * natural else _THINNED_WIDENING * natural
    return Style(width, _FIRST_MASK * width, _FIRST_TENURE)


def _varied(search: Search, styles: list[tuple[float, Style]], number: int) -> Style:
    """A variation on one of the best styles so far, the better the likelier. The first is tried as it is."""
    rng = search.rng
    style = styles[int(len(styles) * rng.random() ** 2)][1]
    bold = rng.random() < max(_LAST_BOLD_CHANCE, _FIRST_BOLD_CHANCE - number / _COOLING_ROUNDS)
    spread = 0.0 if len(styles) == 1 else _BOLD_SPREAD if bold else _FINE_SPREAD
    null, mask, tenure = np.exp(rng.normal(0, spread, 3) * [1, 1, _TENURE_SPREAD])
    width = min(style.null_width_deg * null, _PAST_LIMIT * search.plan.allowed.null_width_deg, _WIDEST_DEG)
    share = np.clip(style.mask_width_deg / style.null_width_deg * mask, *_MASK_RANGE)
    return Style(float(width), float(width * share), float(np.clip(style.tenure * tenure, *_TENURE_RANGE)))


def _counts(search: Search) -> tuple[float, float]:
    """The numbers of elements to look among. Where fewer are wanted, that is fewer than the best design has."""
    plan, best = search.plan, search.archive.leader
    fewest, most = plan.allowed[:2]
    if plan.count_cost and best and best.score < INFEASIBLE and (len(plan.costs) == 1 or search.rng.random() < 0.5):
        most = max(fewest, min(most, int(np.count_nonzero(plan.design(best.point[None]).amplitude)) - 1))
    return fewest, most


def are_masks(plan: Plan) -> bool:
    """Whether the tabu guide sees all that annealing would."""
    return plan.beam.kind == PENCIL and set(ratios.seen(plan, 1)) <= set(guide.masks_of(plan))


def _walk(search: Search, elite: list[Found], style: Style, number: int) -> list[Found]:
    """The best design of each chain of one round; none where neither guide sees the terms."""
    plan, points = search.plan, np.array([found.point for found in elite])
    if search.halted:
        return []
    has_masks = plan.beam.kind == PENCIL and bool(guide.masks_of(plan))
    is_tabu_turn = has_masks and number % _TABU_EVERY == _TABU_EVERY - 1
    if not (are_masks(plan) or is_tabu_turn) and ratios.are_affordable(plan):
        search.note("simulated annealing")
        walked = Annealing(search, points, style.mask_width_deg).walk(*_counts(search))
    elif has_masks:
        search.note("tabu search")
        walked = Round(search, plan.discrete[number % len(plan.discrete)], points, style).walk(*_counts(search))
    else:
        return []
    if walked is None:
        return []
    return _best_of_each(search, walked[:, : max(1, min(search.batch(), _MOST_SCORED) // len(walked))])


def _finish(search: Search, elite: list[Found], outcomes: list[Found], refine: Refiner, first_try: bool) -> list[Found]:
    """What the full evaluator, and the continuous variables, add to a round's outcomes."""
    plan, leader, added = search.plan, elite[0], []
    found = min(outcomes, key=score_of, default=leader)
    if not outcomes or found.score > leader.score + plan.cost_scale or found.score >= INFEASIBLE:
        # The guide is of little use, as with limits that it knows nothing of. So the full evaluator has to lead.
        search.note("steps to neighbouring states")
        added.append(neighbours.descend(search, elite[int(len(elite) * search.rng.random() ** 3)], 2))
    elif found.score < leader.score:
        added.append(neighbours.descend(search, found, 1))
    found = min([*outcomes, *added], key=score_of)
    if found.score < leader.score or first_try:
        added.append(refine(min(found, leader, key=score_of).point))
    return added


def search_states(search: Search, continuous: Floats | None) -> None:
    """`continuous` is a good design of the same plan without quantisation. It ends early if a limit falls asleep."""
    search.begin("")
    tries, leader = max(2, min(_MOST_SCORED, search.batch() // 2)), search.archive.leader
    styles, stale, refine = [(math.inf, _first_style(search, continuous))], 0, Refiner(search)
    elite, known = list[Found](), [leader] if leader and search.has_searched else []
    for number in itertools.count():
        search.woken |= search.awake != search.plan.constraints
        if search.done:
            return
        search.meter.iterations += 1
        search.spend(0, _ROUND_OVERHEAD_NS * len(search.plan.conditions))
        if not elite:
            points = np.array([[_start(search, continuous)] for _ in range(tries)])
            elite, known = best_distinct([*known, *_best_of_each(search, points)], _ELITE), []
        leader, style = elite[0], _varied(search, styles, number)
        outcomes = _walk(search, elite, style, number)
        if outcomes:  # a style is ranked by its typical chain, not by a lucky one
            styles = sorted([*styles, (sorted(map(score_of, outcomes))[len(outcomes) // 3], style)])[:_STYLES]
        elite = best_distinct([*elite, *outcomes, *_finish(search, elite, outcomes, refine, stale == 0)], _ELITE)
        stale = 0 if elite[0].score < leader.score else stale + 1
        if stale >= (_STALE_ROUNDS if continuous is None else _STALE_ROUNDS_IF_ROUNDED):
            elite, stale = [], 0
        search.check_proof()
