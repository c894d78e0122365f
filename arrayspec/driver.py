"""The one driver: from a spec, through a search within its budget, to a result."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from arrayspec import limits
from arrayspec.advice.adviser import Rows, advise, advised, for_search
from arrayspec.errors import ArrayspecError
from arrayspec.findings import advice, measurement
from arrayspec.findings.design import design_data, design_of
from arrayspec.findings.measurement import Measurement
from arrayspec.findings.yields import YieldMeasurement
from arrayspec.native import blas
from arrayspec.native import threads as native_threads
from arrayspec.native.compiling import while_loading
from arrayspec.optimizers.base import OPTIMIZERS
from arrayspec.plan import evaluate as evaluator
from arrayspec.plan import start
from arrayspec.plan.plan import Plan
from arrayspec.records import ModeRecord
from arrayspec.result import Metrics, Result, Run, Stage, element_tables, set_files
from arrayspec.robust.verdict import wanted_yield
from arrayspec.search import starts
from arrayspec.search.archive import Found
from arrayspec.search.budget import RunBudget
from arrayspec.search.state import Outlook, Search, Watch
from arrayspec.solvers import implied, named
from arrayspec.solvers.minimax.warm_up import compiling_ahead
from arrayspec.spec.load import require_fixed, revalidate
from arrayspec.spec.model import Spec, as_data
from arrayspec.spec.modes import beams_of
from arrayspec.spec.start import counts_changes
from arrayspec.support.ndarrays import Floats
from arrayspec.support.registry import summary_of
from arrayspec.support.scores import INFEASIBLE

_REPORT_SECONDS, _LONGEST_PAUSE_SECONDS = 0.2, 2.0  # between two reports of progress
_PAUSE_OVER_REPORT = 20  # so that measuring for the reports takes a twentieth of the time at most
_HISTORY = 200
_UNSPENT = 0.8  # of the budget: a search that ends sooner has converged
_UNMET = (
    "The search converged before the limits were met. No proof rules them out, so another seed may meet them.",
    "The time ran out before the limits were met. No proof rules them out, so a larger budget may meet them.",
)


class Progress(NamedTuple):
    evaluations: int
    seconds: float
    share: float
    feasible: bool
    metrics: Metrics  # of the best design so far, as the search samples them


@contextlib.contextmanager
def computing(threads: int | None) -> Iterator[None]:
    """Kernels get the threads, and BLAS gets one."""
    if threads is not None and threads < 1:
        raise ArrayspecError("threads must be at least 1")
    with native_threads.using(threads), blas.single_threaded():
        yield


def _check_memory(plan: Plan) -> None:
    """This is no check of the spec itself, so that a result which a larger machine has made still opens."""
    coupled = {hz for own in (plan.spec, *plan.spec._modes.values()) if own.element.coupling for _, hz in beams_of(own)}
    count, frequencies = plan.count, len(coupled)
    if frequencies * count**2 > limits.COUPLINGS:
        raise ArrayspecError(
            f"the impedances of {count:,} coupled dipoles at {frequencies} frequencies take too much memory. Give at "
            f"most {limits.COUPLINGS // count**2} in operating.frequencies_hz; scan angles take none."
        )


def _first_point(plan: Plan) -> Floats:
    return start.point_of(plan, starts.given(plan)) if plan.spec.start else starts.plain(plan)[0]


def _watcher(budget: RunBudget, report: Callable[[Progress], None]) -> Watch:
    due, shown = 0.0, math.inf
    metrics: Metrics = {}

    def watch(outlook: Callable[[], Outlook]) -> None:
        nonlocal due, shown, metrics
        began = time.perf_counter()
        if began < due:
            return
        plan, evaluations, share, leader = outlook()
        if leader is None and not metrics:  # the design that the run would end with, if it were stopped now
            point = _first_point(plan)
            leader = Found(float(evaluator.score(plan, point[None])[0]), point)
        if leader and leader.score != shown:
            shown, metrics = leader.score, measurement.in_progress(plan, plan.design(leader.point[None]))
        report(Progress(evaluations, budget.meter.clock.seconds, share, shown < INFEASIBLE, metrics))
        now = time.perf_counter()
        due = now + min(_REPORT_SECONDS + _PAUSE_OVER_REPORT * (now - began), _LONGEST_PAUSE_SECONDS)

    return watch


def _best_point(search: Search) -> Floats:
    best = search.archive.best()
    return best.point if best else _first_point(search.plan)


def _measured(plan: Plan, point: Floats) -> Measurement:
    """Metrics come from the design as it is written, not from the search's own numbers."""
    written = Plan(design_of(plan, point))
    return YieldMeasurement(written) if wanted_yield(written) else Measurement(written, written.fixed)


def _outcome(search: Search) -> tuple[Plan, Measurement]:
    """The design to report, and the plan with the implied limits that it meets.

    A start may be better than the search's own after all: by fresh builds, or once implied limits have given way.
    """
    plan = search.whole
    points = [_best_point(search) if plan.size else np.zeros(0)]
    if plan.size and plan.spec.start and (wanted_yield(plan) or not search.feasible):
        points.append(_first_point(plan))
    plans = [plan if search.feasible else implied.after_search(plan, point) for point in points]
    outcomes = zip(plans, map(_measured, plans, points), strict=True)
    return min(outcomes, key=lambda outcome: outcome[1].cost if outcome[1].feasible else math.inf)


def _auto(search: Search) -> None:
    from arrayspec.solvers import auto

    auto.solve(search)


def _search(search: Search) -> list[tuple[str, int, Floats]]:
    """Run the spec's optimizer. Return a name, the evaluations so far and the best point for each stage to report."""
    options = search.plan.spec.optimizer
    first = _first_point(search.plan) if search.plan.spec.start else None
    if wanted_yield(search.plan) or counts_changes(search.plan.spec):
        from arrayspec.robust import outer

        outer.solve(search, first, _auto if options.name == "auto" else named.once)
        return []
    if first is not None:
        search.note("the start")
        search.confirm(first)
    if options.name == "auto":
        search.spend(0)  # so that there are figures to show while the first stage prepares
        _auto(search)
        search.archive.best()
        return []
    search.bound, search.unproved = None, "only the optimizer auto gives proofs"
    outcomes = named.runs(search, options)
    stages = [(options.name, search.meter.evaluations, _best_point(search))]
    if options.polish:
        from arrayspec.solvers.polish import polish

        polish(search, outcomes)
        stages.append(("polish", search.meter.evaluations, _best_point(search)))
    return stages


def _method(search: Search) -> str:
    name = search.plan.spec.optimizer.name
    return (
        ", then ".join(search.stages)
        if name == "auto" or not search.plan.size
        else f"{name}: {summary_of(OPTIMIZERS[name])}"
    )


def _history(search: Search) -> list[tuple[int, float, float]]:
    entries = [(n, round(seconds, 4), cost) for n, seconds, cost in search.history if cost < INFEASIBLE]
    kept = np.unique(np.linspace(0, len(entries) - 1, min(len(entries), _HISTORY)).round().astype(int))
    return [entries[k] for k in kept]


class _Verdict(NamedTuple):
    status: Literal["optimal", "feasible", "infeasible"]
    bound: float | None
    stopped: str
    notes: list[str]


def _verdict(search: Search, found: Measurement, has_rest: bool) -> _Verdict:
    """What is claimed of the design as written. A proof that this design contradicts is broken, and is dropped."""
    stopped, bound = search.settled or ("converged" if has_rest else "budget"), search.bound
    if not search.plan.size:
        return _Verdict("feasible" if found.feasible else "infeasible", None, "fixed", [])
    if not found.feasible:
        is_hopeless = isinstance(found, YieldMeasurement) and found.under_floor
        notes = [] if is_hopeless else [search.impossible or _UNMET[stopped == "budget"]]
        return _Verdict("infeasible", bound, "converged" if stopped == "optimal" else stopped, notes)
    if search.impossible or search.refutes(found.cost):
        claim = "no design meets the limits" if bound is None else f"no cost is below {bound:.3f}"
        note = f"A proof that {claim} is dropped, because this design shows it to be wrong. Nothing is proved."
        return _Verdict("feasible", None, "converged" if search.settled else stopped, [note])
    if search.proves(found.cost) and bound is not None:
        # Enumeration's bound is the best design's own cost, whose last digits may change when it is measured again.
        return _Verdict("optimal", min(bound, found.cost), stopped, [])
    return _Verdict("feasible", bound, "converged" if stopped == "optimal" else stopped, [])


def _unproved(search: Search, verdict: _Verdict) -> str:
    """Why a search for the least cost has no bound, or none that its design reaches."""
    if verdict.status == "optimal" or set(verdict.notes) - set(_UNMET) or not (search.plan.size and search.plan.costs):
        return ""
    return search.unproved


def _mode(spec: Spec, name: str, found: Measurement, uniform: Measurement, rows: Rows) -> ModeRecord:
    own = found.of_mode(name)
    return ModeRecord(
        metrics=own.metrics,
        constraints=rows[name],
        costs=own.costs,
        uniform=uniform.modes[name].metrics,
        conditions=own.conditions(),
        elements=own.elements(),
        element_tables=element_tables(spec._modes[name]) if "file" in (spec.modes[name].element or {}) else [],
    )


def run(
    spec: Spec,
    threads: int | None = None,
    stop: threading.Event | None = None,
    report: Callable[[Progress], None] | None = None,
) -> Result:
    """Solve a checked spec. Setting `stop` ends the search, and the best design so far is the result."""
    stated = plan = Plan(spec)
    _check_memory(plan)
    auto = _auto if spec.optimizer.name == "auto" else None
    budget = RunBudget.of(spec.budget, stop or threading.Event())
    with computing(threads):
        budget.meter.clock.restart()
        with compiling_ahead(plan), while_loading(budget.meter.clock.pause):
            if plan.size:
                plan = implied.before_search(plan, budget, auto)
            search = Search(plan, for_search(plan, budget), _watcher(budget, report) if report else None)
            ends = _search(search) if plan.size else []
            has_rest = auto is not None and search.budget.progress < _UNSPENT
            on_limits = advise(search, budget, auto)
            seconds, interrupted = budget.meter.clock.seconds, budget.meter.stop.is_set()
        plan, found = _outcome(search)
        if found.feasible and plan is not search.whole:  # what is proved is of the limits as they were
            search.bound, search.impossible, search.settled = None, "", ""
        # The last stage ends on the result's own design.
        staged = [(name, count, _measured(plan, point)) for name, count, point in ends[:-1]]
        staged += [(name, count, found) for name, count, _ in ends[-1:]]
        is_uniform = not plan.blocks and all(map(np.array_equal, plan.uniform[:3], found.design[:3]))
        uniform = found if is_uniform else Measurement(plan, plan.unweighted)
        verdict = _verdict(search, found, has_rest)
        warnings = [*verdict.notes, *implied.warnings(stated, plan), *advice.warnings(plan, found)]
        of_modes = {name: each.own(name).constraints for name, each in found.modes.items()}
        rows = advised(plan, {"": found.constraints} | of_modes, on_limits)
        errors = None
        if isinstance(found, YieldMeasurement):
            errors, warnings = found.errors(), [*found.warnings(), *warnings]
    return Result(
        name=spec.name,
        status=verdict.status,
        metrics=found.metrics,
        constraints=rows[""],
        costs=found.costs,
        cost=found.cost,
        bound=verdict.bound,
        unproved=_unproved(search, verdict),
        errors=errors,
        warnings=[*dict.fromkeys(text for reading in spec._readings for text in reading.warnings), *warnings],
        files_read=list(dict.fromkeys(reading.line for reading in spec._readings)),
        uniform=uniform.metrics,
        conditions=found.conditions(),
        elements=found.elements(),
        modes={name: _mode(spec, name, found, uniform, rows) for name in spec.modes},
        run=Run(
            optimizer=spec.optimizer.name if plan.size else "none",
            seed=spec.optimizer.seed,
            evaluations=budget.meter.evaluations,
            seconds=round(seconds, 4) if plan.size else 0.0,
            stopped="interrupted" if interrupted and plan.size else verdict.stopped,
            method=_method(search),
            stages=[
                Stage(name=name, evaluations=n, cost=f.cost, feasible=f.feasible, metrics=f.metrics)
                for name, n, f in staged
            ],
            history=_history(search),
        ),
        spec=as_data(spec),
        design=design_data(found.whole.spec),
        element_tables=element_tables(spec),
        set_files=set_files(spec),
    )


def solve(spec: Spec, *, threads: int | None = None) -> Result:
    """Search for the best design, on all cores unless `threads` says otherwise. Writes no files."""
    return run(revalidate(spec), threads)


def evaluate(spec: Spec, *, threads: int | None = None) -> Result:
    """Measure the design of a spec that has no variables. Writes no files."""
    return run(require_fixed(revalidate(spec)), threads)
