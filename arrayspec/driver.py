"""The one driver: from a spec, through a search within its budget, to a result."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from arrayspec.errors import ArrayspecError
from arrayspec.native import threads as native_threads
from arrayspec.native.compiling import while_compiling
from arrayspec.optimizers.base import OPTIMIZERS
from arrayspec.pattern.survey import SEARCH
from arrayspec.plan import evaluate as evaluator
from arrayspec.plan.plan import Plan
from arrayspec.report import advice, figures
from arrayspec.report.design import design_data, design_of
from arrayspec.report.figures import Figures
from arrayspec.result import ElementTable, Metrics, Result, Run, Stage
from arrayspec.solvers import named, starts
from arrayspec.solvers.meter import Meter
from arrayspec.solvers.search import Search
from arrayspec.spec.load import require_fixed, revalidate
from arrayspec.spec.model import Spec, as_data
from arrayspec.support.ndarrays import Floats
from arrayspec.support.registry import summary_of
from arrayspec.support.scores import INFEASIBLE

_REPORT_SECONDS = 0.2
_HISTORY = 200


class Progress(NamedTuple):
    evaluations: int
    seconds: float
    share: float
    feasible: bool
    metrics: Metrics  # of the best design so far, as the search samples them


@contextlib.contextmanager
def computing(threads: int | None) -> Iterator[None]:
    """Kernels get the threads. BLAS gets one, so that it neither competes with them nor splits its sums."""
    if threads is not None and threads < 1:
        raise ArrayspecError("threads must be at least 1")
    with native_threads.using(threads), threadpool_limits(1):
        yield


def _watcher(report: Callable[[Progress], None]) -> Callable[[Search], None]:
    due, shown = 0.0, math.inf
    metrics: Metrics = {}

    def watch(search: Search) -> None:
        nonlocal due, shown, metrics
        if time.perf_counter() < due:
            return
        plan, meter, leader = search.plan, search.meter, search.archive.leader
        if leader and leader.score != shown:
            queries = [term.query for term in (*plan.costs, *plan.constraints) if term.weight != 0]
            shown, metrics = (
                leader.score,
                figures.metrics(evaluator.measure(plan, plan.design(leader.point[None]), queries, SEARCH)),
            )
        share = min(1.0, max(meter.progress, meter.seconds / meter.most_seconds))
        report(Progress(meter.evaluations, meter.seconds, share, shown < INFEASIBLE, metrics))
        due = time.perf_counter() + _REPORT_SECONDS + 10e-9 * search.effort_ns

    return watch


def _best_point(search: Search) -> Floats:
    best = search.archive.best()
    return best.point if best else starts.fresh(search.plan, np.random.default_rng(0))


def _figures(plan: Plan, point: Floats) -> Figures:
    """Figures come from the design as it is written, not from the search's own numbers."""
    written = Plan(design_of(plan, point))
    return Figures(written, written.fixed)


def _search(search: Search) -> list[tuple[str, int, Floats]]:
    """Run the spec's optimizer. Return a name, the evaluations so far and the best point for each stage to report."""
    options = search.plan.spec.optimizer
    if options.name == "auto":
        from arrayspec.solvers import auto

        auto.solve(search)
        return []
    search.bound = None
    search.method = f"{options.name}: {summary_of(OPTIMIZERS[options.name])}"
    outcomes = named.runs(search, options)
    stages = [(options.name, search.meter.evaluations, _best_point(search))]
    if options.polish:
        named.polish(search, outcomes)
        stages.append(("polish", search.meter.evaluations, _best_point(search)))
    return stages


def _history(search: Search) -> list[tuple[int, float, float]]:
    entries = [(n, round(seconds, 4), cost) for n, seconds, cost in search.history if cost < INFEASIBLE]
    return [
        entries[k] for k in np.unique(np.linspace(0, len(entries) - 1, min(len(entries), _HISTORY)).round().astype(int))
    ]


def run(
    spec: Spec,
    threads: int | None = None,
    stop: threading.Event | None = None,
    report: Callable[[Progress], None] | None = None,
) -> Result:
    """Solve a checked spec. Setting `stop` ends the search, and the best design so far is the result."""
    plan, meter = Plan(spec), Meter(spec.budget, stop or threading.Event())
    search = Search(plan, meter, _watcher(report) if report else None)
    with computing(threads):
        with while_compiling(meter.pause, loading=True):
            ends = _search(search) if plan.size else []
            seconds, interrupted = meter.seconds, meter.stop.is_set()
        found = _figures(plan, _best_point(search) if plan.size else np.zeros(0))
        # The last stage ends on the result's own design.
        staged = [(name, count, _figures(plan, point)) for name, count, point in ends[:-1]]
        staged += [(name, count, found) for name, count, _ in ends[-1:]]
        is_uniform = all(map(np.array_equal, plan.uniform, found.design))
        uniform = found.metrics if is_uniform else Figures(plan, plan.uniform).metrics
        warnings = [*search.notes, *advice.warnings(plan, found)]
    # Enumeration's bound is the best design's own cost, whose last digits may change when it is measured again.
    bound = search.bound if plan.size else None
    if bound is not None and found.feasible and 0 < bound - found.cost < 1e-4:
        bound = found.cost
    proved = bound is not None and search.proves(found.cost)
    return Result(
        name=spec.name,
        status="infeasible" if not found.feasible else "optimal" if proved else "feasible",
        metrics=found.metrics,
        constraints=found.constraints,
        costs=found.costs,
        cost=found.cost,
        bound=bound,
        warnings=[*(text for reading in spec._readings for text in reading.warnings), *warnings],
        files_read=[reading.line for reading in spec._readings],
        uniform=uniform,
        conditions=found.conditions(),
        elements=found.elements(),
        run=Run(
            optimizer=spec.optimizer.name if plan.size else "none",
            seed=spec.optimizer.seed,
            evaluations=meter.evaluations,
            seconds=round(seconds, 4) if plan.size else 0.0,
            stopped="fixed" if not plan.size else "interrupted" if interrupted else search.settled or "budget",
            method=search.method,
            stages=[
                Stage(name=name, evaluations=n, cost=f.cost, feasible=f.feasible, metrics=f.metrics)
                for name, n, f in staged
            ],
            history=_history(search),
        ),
        spec=as_data(spec),
        design=design_data(found.plan.spec),
        element_tables=[
            ElementTable(
                frequency_hz=g.frequency_hz,
                theta_deg=g.theta_deg.tolist(),
                phi_deg=g.phi_deg.tolist(),
                gain_db=g.gain_db.tolist(),
            )
            for g in spec._gains
        ],
    )


def solve(spec: Spec, *, threads: int | None = None) -> Result:
    """Search for the best design, on all cores unless `threads` says otherwise. Writes no files."""
    return run(revalidate(spec), threads)


def evaluate(spec: Spec, *, threads: int | None = None) -> Result:
    """Measure the design of a spec that has no variables. Writes no files."""
    return run(require_fixed(revalidate(spec)), threads)
