"""On a first run, a spare core compiles the refinement's kernels while this one compiles the pattern's."""

import contextlib

import numpy as np

from arrayspec.metrics.jacobian import Jacobian
from arrayspec.native.cache import awaits_compiling
from arrayspec.native.lanes import WIDTH
from arrayspec.native.processes import in_background
from arrayspec.plan.plan import Plan
from arrayspec.solvers.gradient.kernels import bfgs, step


def compile_kernels() -> None:
    """Call each on an empty batch."""
    rows, gradients, hessians, groups = np.zeros((0, 1)), np.zeros((0, 1, 1)), np.zeros((0, 1, WIDTH)), np.zeros(1, int)
    programs = step.Programs(hessians, rows, gradients, groups, rows, rows, rows, rows)
    step.solve_steps(0, 0, programs, step.workspace(programs), step.Steps(rows, rows, rows))
    pieces = Jacobian(rows, gradients, np.zeros((0, 1), int), np.zeros((0, 1, 3)))
    bfgs.update_hessians(hessians, bfgs.Change(rows, rows, groups, pieces, pieces, 0.0), np.zeros((3, WIDTH)))


def compiling_ahead(plan: Plan) -> contextlib.AbstractContextManager[None]:
    refines = plan.size > 0 and plan.spec.optimizer.polish and not plan.states.all()
    return (
        in_background(compile_kernels) if refines and awaits_compiling(step.solve_steps) else contextlib.nullcontext()
    )
