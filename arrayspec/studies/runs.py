"""Solving many specs on local processes or a Dask cluster, keeping each result as it arrives."""

import concurrent.futures as futures
import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import arrayspec
from arrayspec.errors import ArrayspecError
from arrayspec.formats.table import write_table
from arrayspec.formats.text import one_line, write_files
from arrayspec.native.threads import cores
from arrayspec.result import Result, load_result
from arrayspec.spec.load import Contents
from arrayspec.spec.model import Spec, as_data
from arrayspec.studies import cluster
from arrayspec.studies.job import Job, work
from arrayspec.summary.modes import by_mode, gathered, places

_POLL_SECONDS = 0.2
_MOST_ON_WINDOWS = 61  # processes in a pool; Python refuses more


class Workers(NamedTuple):
    processes: int | None  # local ones; all cores for None
    scheduler: str | None
    wait_seconds: float  # for which a scheduler may have no worker


class Finished(NamedTuple):
    file: str
    result: Result

    def entry(self) -> dict[str, Any]:
        """What a study lists for a run. Nothing in it depends on where or how fast the run was made."""
        result, run = self.result, self.result.run
        figures = {"status": result.status, "cost": result.cost, "bound": result.bound, "evaluations": run.evaluations}
        rows = zip(places(result, "constraint"), gathered(result).constraints, strict=True)
        tables = {"metrics": by_mode(result), "missed": {place: row.model_dump() for place, row in rows if not row.met}}
        return {"optimizer": run.optimizer, "seed": run.seed, **figures, **tables, "result": self.file}


def table(runs: Sequence[dict[str, Any]]) -> str:
    """One row for each entry of a study's `runs`."""
    rows = [
        {**run.get("values", {}), **{k: v for k, v in run.items() if not isinstance(v, dict)}, **run["metrics"]}
        for run in runs
    ]
    header = list(dict.fromkeys(key for row in rows for key in row))
    return write_table(
        header, ([str(v) if isinstance(v := row.get(key), list | dict) else v for key in header] for row in rows)
    )


def _start_worker() -> None:
    """Interrupts are the parent's to handle, and a worker does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, args=(multiprocessing.parent_process(),), daemon=True).start()


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers that start in this block cannot be hit by Ctrl-C before they have begun to ignore it."""
    mask = getattr(signal, "pthread_sigmask", None)
    before = mask(signal.SIG_BLOCK, [signal.SIGINT]) if mask else None
    try:
        yield
    finally:
        if mask:
            mask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def _local(count: int) -> Iterator[futures.Executor]:
    others = set(multiprocessing.active_children())
    # Spawned, never forked: a fork would copy the locks of running threads.
    executor = futures.ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield executor
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        executor.shutdown(cancel_futures=True)


def _process_count(asked: int | None, runs: int) -> int:
    count = min(asked or cores(), cores(), runs)
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


def _arrivals(
    executor: futures.Executor, jobs: dict[str, Job], stop: threading.Event, watch: Callable[[], object]
) -> Iterator[tuple[str, str]]:
    """The file and text of each result as it arrives. `watch` raises if waiting has become hopeless."""
    with _interrupts_held():
        pending = {executor.submit(work, job): file for file, job in jobs.items()}
    while pending and not stop.is_set():
        failure = None
        for future in futures.wait(pending, _POLL_SECONDS, futures.FIRST_COMPLETED).done:
            file = pending.pop(future)
            try:
                text = future.result()
            except Exception as error:  # a worker died, the scheduler went away, or the run itself failed
                failure = error
            else:
                yield file, text
        # A signal to the whole process group may end a worker just before it sets `stop`.
        if failure and not stop.wait(_POLL_SECONDS):
            raise ArrayspecError(one_line(f"a run failed ({type(failure).__name__}: {failure})"))
        if pending:
            watch()


def _solved(
    jobs: dict[str, Job], workers: Workers, stop: threading.Event, tell: Callable[[str], None]
) -> Generator[tuple[str, str], None, None]:
    if not workers.scheduler:
        with _local(_process_count(workers.processes, len(jobs))) as executor:
            yield from _arrivals(executor, jobs, stop, lambda: None)
        return
    with cluster.connected(workers.scheduler, workers.wait_seconds, tell) as dask:
        while not dask.watch():
            if stop.wait(_POLL_SECONDS):
                return
        try:
            yield from _arrivals(dask.executor, jobs, stop, dask.watch)
        except Exception:
            dask.workers()  # if the scheduler is lost, that is the cause to name
            raise


def solve_all(
    specs: Sequence[Spec],
    folder: Path,
    workers: Workers,
    stop: threading.Event,
    report: Callable[[int, int], None],
    tell: Callable[[str], None],
) -> list[Finished | None]:
    """A result for each spec, in their order; None for those that `stop` came before. Saved runs are not made again.

    `report` gets the number of finished runs and of all, and `tell` a line about what is waited for.
    """
    jobs = [Job(arrayspec.__version__, as_data(spec), Contents.of(spec)) for spec in specs]
    files = [job.file for job in jobs]
    results: dict[str, Result] = {}
    for file in files:
        with contextlib.suppress(ArrayspecError):
            results[file] = load_result(folder / file)
    waiting = {file: job for file, job in zip(files, jobs, strict=True) if file not in results}
    total = len(results) + len(waiting)
    report(len(results), total)
    if waiting:
        try:
            with contextlib.closing(_solved(waiting, workers, stop, tell)) as arrivals:
                for file, text in arrivals:
                    write_files({folder / file: text.encode()})
                    results[file] = Result.model_validate_json(text)
                    report(len(results), total)
        except ArrayspecError as error:
            if not results:
                raise
            kept = f"{len(results)} of {total} runs are kept in {folder / 'runs'}"
            raise ArrayspecError(f"{error}. {kept}; give the same command to resume") from None
    return [Finished(file, results[file]) if file in results else None for file in files]
