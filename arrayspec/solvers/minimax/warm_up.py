"""On a first run, a spare core compiles the kernels that this one will need after its first."""

import contextlib

import numpy as np

from arrayspec.metrics.jacobian import Jacobian
from arrayspec.native.cache import awaits_compiling
from arrayspec.native.lanes import WIDTH
from arrayspec.native.processes import in_background
from arrayspec.pattern import cuts
from arrayspec.pattern.accuracy import SEARCH
from arrayspec.pattern.bounds import Arcs
from arrayspec.pattern.kernels.main_lobe import search_lobes
from arrayspec.pattern.peaks import HIGHEST
from arrayspec.plan.plan import Plan
from arrayspec.solvers.minimax.kernels import bfgs, step


def compile_kernels() -> None:
    """Call each of the refinement's on an empty batch."""
    rows, gradients, hessians, groups = np.zeros((0, 1)), np.zeros((0, 1, 1)), np.zeros((0, 1, WIDTH)), np.zeros(1, int)
    programs = step.Programs(hessians, rows, gradients, groups, rows, rows, rows, rows)
    step.solve_steps(0, 0, programs, step.workspace(programs), step.Steps(rows, rows, rows))
    pieces = Jacobian(rows, gradients, np.zeros((0, 1), int), np.zeros((0, 1, 3)))
    bfgs.update_hessians(hessians, bfgs.Change(rows, rows, groups, pieces, pieces, 0.0), np.zeros((3, WIDTH)))


def _compile_later_ones(plan: Plan) -> None:
    """The caller begins with the search of the region for its lobes. All else is called here, on the uniform array."""
    model, view = plan.conditions[0].model(plan.uniform), plan.view
    arcs = Arcs(view.planes[0], np.array([[0.0, 0.01]]))
    if not view.is_cut:
        cuts.find_lobes(model, arcs, SEARCH, 1, False)
    cuts.extremes_on_arcs(model, arcs, HIGHEST, SEARCH, 1)
    model.power(view.beam[None])
    if plan.size:
        model.steering_vectors(view.beam[None])
    model.mean_power(SEARCH.least_rings)
    model.distance_range  # noqa: B018
    if plan.spec.optimizer.polish and not plan.states.all():
        compile_kernels()


def compiling_ahead(plan: Plan) -> contextlib.AbstractContextManager[None]:
    is_first_run = awaits_compiling(search_lobes)
    return in_background(lambda: _compile_later_ones(plan)) if is_first_run else contextlib.nullcontext()
