"""The one driver: from a spec, through a search within its budget, to a result."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.native import blas
from arrayspec.native import threads as native_threads
from arrayspec.native.compiling import while_loading
from arrayspec.optimizers.base import OPTIMIZERS
from arrayspec.pattern.accuracy import SEARCH
from arrayspec.plan import evaluate as evaluator
from arrayspec.plan.plan import Plan
from arrayspec.report import advice, measurement
from arrayspec.report.design import design_data, design_of
from arrayspec.report.measurement import Measurement
from arrayspec.result import Metrics, Result, Run, Stage, element_tables, set_files
from arrayspec.solvers import named, starts
from arrayspec.solvers.archive import Found
from arrayspec.solvers.budget import RunBudget
from arrayspec.solvers.gradient.warm_up import compiling_ahead
from arrayspec.solvers.search import Outlook, Search, Watch
from arrayspec.spec.load import require_fixed, revalidate
from arrayspec.spec.model import Spec, as_data
from arrayspec.support.ndarrays import Floats
from arrayspec.support.registry import summary_of
from arrayspec.support.scores import INFEASIBLE

_REPORT_SECONDS, _LONGEST_PAUSE_SECONDS = 0.2, 2.0  # between two reports of progress
_PAUSE_OVER_REPORT = 20  # so that measuring for the reports takes a twentieth of the time at most
_HISTORY = 200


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


def _first_point(plan: Plan) -> Floats:
    return starts.fresh(plan, np.random.default_rng(0))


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
            queries = measurement.shown(plan, standard=False)
            values = evaluator.measure(plan, plan.design(leader.point[None]), queries, SEARCH)
            shown, metrics = leader.score, measurement.metrics(values)
        report(Progress(evaluations, budget.clock.seconds, share, shown < INFEASIBLE, metrics))
        now = time.perf_counter()
        due = now + min(_REPORT_SECONDS + _PAUSE_OVER_REPORT * (now - began), _LONGEST_PAUSE_SECONDS)

    return watch


def _best_point(search: Search) -> Floats:
    best = search.archive.best()
    return best.point if best else _first_point(search.plan)


def _measured(plan: Plan, point: Floats) -> Measurement:
    """Metrics come from the design as it is written, not from the search's own numbers."""
    written = Plan(design_of(plan, point))
    return Measurement(written, written.fixed)


def _search(search: Search) -> list[tuple[str, int, Floats]]:
    """Run the spec's optimizer. Return a name, the evaluations so far and the best point for each stage to report."""
    options = search.plan.spec.optimizer
    if options.name == "auto":
        from arrayspec.solvers import auto

        search.spend(0)  # so that there are figures to show while the first method prepares
        auto.solve(search)
        return []
    search.bound, search.unproved = None, "only the optimizer auto gives proofs"
    search.method = f"{options.name}: {summary_of(OPTIMIZERS[options.name])}"
    outcomes = named.runs(search, options)
    stages = [(options.name, search.budget.evaluations, _best_point(search))]
    if options.polish:
        from arrayspec.solvers.polish import polish

        polish(search, outcomes)
        stages.append(("polish", search.budget.evaluations, _best_point(search)))
    return stages


def _history(search: Search) -> list[tuple[int, float, float]]:
    entries = [(n, round(seconds, 4), cost) for n, seconds, cost in search.history if cost < INFEASIBLE]
    kept = np.unique(np.linspace(0, len(entries) - 1, min(len(entries), _HISTORY)).round().astype(int))
    return [entries[k] for k in kept]


class _Verdict(NamedTuple):
    status: Literal["optimal", "feasible", "infeasible"]
    bound: float | None
    stopped: str
    notes: list[str]


def _verdict(search: Search, found: Measurement) -> _Verdict:
    """What is claimed of the design as written. A proof that this design contradicts is broken, and is dropped."""
    stopped, bound = search.settled or "budget", search.bound
    if not search.plan.size:
        return _Verdict("feasible" if found.feasible else "infeasible", None, "fixed", [])
    if not found.feasible:
        notes = [search.impossible] if search.impossible else []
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
    if verdict.status == "optimal" or verdict.notes or not (search.plan.size and search.plan.costs):
        return ""
    return search.unproved


def run(
    spec: Spec,
    threads: int | None = None,
    stop: threading.Event | None = None,
    report: Callable[[Progress], None] | None = None,
) -> Result:
    """Solve a checked spec. Setting `stop` ends the search, and the best design so far is the result."""
    plan, budget = Plan(spec), RunBudget.of(spec.budget, stop or threading.Event())
    search = Search(plan, budget, _watcher(budget, report) if report else None)
    with computing(threads):
        budget.clock.restart()
        with compiling_ahead(plan), while_loading(budget.clock.pause):
            ends = _search(search) if plan.size else []
            seconds, interrupted = budget.clock.seconds, budget.stop.is_set()
        found = _measured(plan, _best_point(search) if plan.size else np.zeros(0))
        # The last stage ends on the result's own design.
        staged = [(name, count, _measured(plan, point)) for name, count, point in ends[:-1]]
        staged += [(name, count, found) for name, count, _ in ends[-1:]]
        is_uniform = all(map(np.array_equal, plan.uniform[:3], found.design[:3]))
        uniform = found.metrics if is_uniform else Measurement(plan, plan.uniform).metrics
        verdict = _verdict(search, found)
        warnings = [*verdict.notes, *search.notes, *advice.warnings(plan, found)]
    return Result(
        name=spec.name,
        status=verdict.status,
        metrics=found.metrics,
        constraints=found.constraints,
        costs=found.costs,
        cost=found.cost,
        bound=verdict.bound,
        unproved=_unproved(search, verdict),
        warnings=[*(text for reading in spec._readings for text in reading.warnings), *warnings],
        files_read=[reading.line for reading in spec._readings],
        uniform=uniform,
        conditions=found.conditions(),
        elements=found.elements(),
        run=Run(
            optimizer=spec.optimizer.name if plan.size else "none",
            seed=spec.optimizer.seed,
            evaluations=budget.evaluations,
            seconds=round(seconds, 4) if plan.size else 0.0,
            stopped="interrupted" if interrupted and plan.size else verdict.stopped,
            method=search.method,
            stages=[
                Stage(name=name, evaluations=n, cost=f.cost, feasible=f.feasible, metrics=f.metrics)
                for name, n, f in staged
            ],
            history=_history(search),
        ),
        spec=as_data(spec),
        design=design_data(found.plan.spec),
        element_tables=element_tables(spec),
        set_files=set_files(spec),
    )


def solve(spec: Spec, *, threads: int | None = None) -> Result:
    """Search for the best design, on all cores unless `threads` says otherwise. Writes no files."""
    return run(revalidate(spec), threads)


def evaluate(spec: Spec, *, threads: int | None = None) -> Result:
    """Measure the design of a spec that has no variables. Writes no files."""
    return run(require_fixed(revalidate(spec)), threads)
