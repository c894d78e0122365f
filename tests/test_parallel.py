"""Branches of a search in processes of their own, and the limit on BLAS."""

import os
import subprocess
import sys
import threading

import pytest
from helpers import SPECS, solve
from threadpoolctl import threadpool_info, threadpool_limits

import arrayspec
from arrayspec import driver
from arrayspec.native import blas, processes, threads
from arrayspec.native.cache import awaits_compiling
from arrayspec.solvers.minimax import warm_up

needs_forks = pytest.mark.skipif(sys.platform != "linux" or threads.cores() < 2, reason="needs Linux and two cores")
RESTARTS = {"optimizer.name": "pso", "optimizer.restarts": 4, "budget.iterations": 20}


def in_two(task, count=5, stop=None):
    with threads.using(2):
        return list(
            processes.side_by_side(task, count, processes.workers_for(count), stop or threading.Event(), lambda: None)
        )


@needs_forks
def test_tasks_come_back_in_order_from_two_processes():
    found = in_two(lambda k, here: (k, here, os.getpid()))
    assert [(k, here) for k, here, _ in found] == [(k, k % 2 == 0) for k in range(5)]
    assert [pid == os.getpid() for _, _, pid in found] == [True, False, True, False, True]
    with pytest.raises(ChildProcessError):
        os.waitpid(found[1][2], os.WNOHANG)


@needs_forks
def test_the_work_of_a_child_that_dies_is_done_again():
    assert in_two(lambda k, here: k if here else os._exit(9)) == list(range(5))


@needs_forks
def test_an_error_in_a_child_is_raised_in_the_caller():
    with pytest.raises(ZeroDivisionError):
        in_two(lambda k, here: 1 / (k - 1))


@needs_forks
def test_a_stop_reaches_the_children():
    stop = threading.Event()
    assert in_two(lambda k, here: stop.set() if here else stop.wait(60), 2, stop) == [None, True]


@pytest.mark.parametrize("changes", [RESTARTS, {"budget.evaluations": 4000}], ids=["restarts", "auto"])
def test_one_seed_gives_one_design_on_any_number_of_cores(monkeypatch, changes):
    counts, run = [], processes.side_by_side
    monkeypatch.setattr("arrayspec.search.branches.side_by_side", lambda *args: counts.append(args[1]) or run(*args))
    one, two = (solve(SPECS / "ring12.toml", threads=count, **changes) for count in (1, 2))
    assert min(counts) >= 2 and (one.elements, one.run.evaluations) == (two.elements, two.run.evaluations)
    assert [row[::2] for row in one.run.history] == [row[::2] for row in two.run.history]


def test_restarts_differ_and_share_the_budget_exactly():
    alone, five = (solve(SPECS / "ring12.toml", threads=2, **RESTARTS | {"optimizer.restarts": n}) for n in (0, 30))
    assert (alone.run.evaluations, five.run.evaluations) == (1000, 31_000) and five.cost != alone.cost
    assert (
        solve(SPECS / "ring12.toml", 1003, 2, **{"optimizer.name": "pso", "optimizer.restarts": 2}).run.evaluations
        == 1003
    )


def test_progress_only_rises_while_branches_run(monkeypatch):
    monkeypatch.setattr(driver, "_LONGEST_PAUSE_SECONDS", 0)
    seen = []
    driver.run(arrayspec.load_spec(SPECS / "ring12.toml", RESTARTS), 2, report=seen.append)
    shares = [progress.share for progress in seen]
    assert shares == sorted(shares) and shares[0] < 0.1 and 0.9 < shares[-1] <= 1 and "sll_db" in seen[0].metrics


def test_what_is_compiled_ahead_is_what_a_refinement_needs():
    solve(SPECS / "ring12.toml", 20)
    warm_up.compile_kernels()
    assert len(warm_up.step.solve_steps.signatures) == len(warm_up.bfgs.update_hessians.signatures) == 1
    assert not awaits_compiling(warm_up.step.solve_steps) and awaits_compiling(blas_threads)


def blas_threads():
    return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]


def test_overlapping_calls_give_blas_its_threads_back():
    with blas.single_threaded():  # loads every library
        pass
    with threadpool_limits(2):
        before, (first, second) = blas_threads(), (blas.single_threaded() for _ in range(2))
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert set(blas_threads()) == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before != [1] * len(before)


def test_the_first_call_limits_scipys_blas_too():
    code = """
from arrayspec.native import blas
from threadpoolctl import threadpool_info
with blas.single_threaded():
    import scipy.linalg, scipy.optimize
    print(sorted({library["num_threads"] for library in threadpool_info()}))
"""
    env = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True).stdout == "[1]\n"
