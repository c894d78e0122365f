"""What a run may spend when its spec has no `[budget]`.

It is work, as estimated from sizes, so that the run repeats. Up to a medium size the clock ends it too.
"""

import math

from arrayspec.plan.plan import Plan
from arrayspec.search.budget import USUAL_WORK_NS
from arrayspec.search.state import Search

SEARCH_SECONDS, ADVICE_SECONDS = 24.0, 27.0  # from the start of a run, at which each ends
_MEDIUM_COUNT = 500
_WANTED_EVALUATIONS = 1000
_MOST_MEDIUM_NS, _MOST_LARGE_NS = 1.6 * USUAL_WORK_NS, 6 * USUAL_WORK_NS
# Where a design is slow to score, as on a conformal array, those would end a search before its first descent has.
_LEAST_MEDIUM_EVALUATIONS, _LEAST_LARGE_EVALUATIONS = 500, 50


def is_medium(plan: Plan) -> bool:
    return plan.count <= _MEDIUM_COUNT


def deadline(plan: Plan, seconds: float) -> float:
    """One of the times above, where the clock has a say."""
    return seconds if is_medium(plan) else math.inf


def most_work_ns(search: Search) -> float:
    if is_medium(search.whole):
        return max(_MOST_MEDIUM_NS, _LEAST_MEDIUM_EVALUATIONS * search.effort_ns)
    return max(_MOST_LARGE_NS, _LEAST_LARGE_EVALUATIONS * search.effort_ns)


def work_ns(search: Search) -> float:
    """The usual work, or more for designs that are slow to score."""
    return min(max(USUAL_WORK_NS, _WANTED_EVALUATIONS * search.effort_ns), most_work_ns(search))
