"""Solving many specs on local processes or a Dask cluster, keeping each result as it arrives."""

import concurrent.futures as futures
import contextlib
import hashlib
import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import arrayspec
from arrayspec import driver
from arrayspec.errors import ArrayspecError
from arrayspec.formats.gains import Gains
from arrayspec.formats.table import write_table
from arrayspec.formats.text import write_files
from arrayspec.native.threads import cores
from arrayspec.result import Result, load_result
from arrayspec.spec.load import validate
from arrayspec.spec.model import Spec, as_data
from arrayspec.spec.source import from_data

_CONNECT_SECONDS = 10


class Job(NamedTuple):
    """All that a worker needs; it reads no file."""

    version: str
    data: dict[str, Any]
    gains: list[Gains]

    @property
    def file(self) -> str:
        """Named after everything that decides the result, so that a changed spec finds no stale run."""
        digest = hashlib.sha256(json.dumps([self.version, self.data], sort_keys=True).encode())
        for table in self.gains:
            digest.update(repr(table.frequency_hz).encode() + b"".join(part.tobytes() for part in table[1:]))
        return f"runs/{digest.hexdigest()[:20]}.json"


class Workers(NamedTuple):
    processes: int | None = None  # local ones; all cores for None
    scheduler: str | None = None


class Finished(NamedTuple):
    file: str
    result: Result

    def entry(self) -> dict[str, Any]:
        """What a study lists for a run. Nothing in it depends on where or how fast the run was made."""
        result, run = self.result, self.result.run
        figures = {"status": result.status, "cost": result.cost, "bound": result.bound, "evaluations": run.evaluations}
        return {"optimizer": run.optimizer, "seed": run.seed, **figures, "metrics": result.metrics, "result": self.file}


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


def work(job: Job) -> str:
    if job.version != arrayspec.__version__:
        raise ArrayspecError(f"a worker has arrayspec {arrayspec.__version__}, but the study is run with {job.version}")
    return driver.run(validate(from_data(job.data), job.gains), threads=1).to_json()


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


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[futures.Executor]:
    try:
        import distributed
    except ImportError:
        raise ArrayspecError("--scheduler needs Dask: install arrayspec with its extra 'cluster'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ArrayspecError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def solve_all(
    specs: Sequence[Spec], folder: Path, workers: Workers, stop: threading.Event, report: Callable[[int, int], None]
) -> list[Finished | None]:
    """A result for each spec, in their order; None for those that `stop` came before. Saved runs are not made again."""
    jobs = [Job(arrayspec.__version__, as_data(spec), spec._gains) for spec in specs]
    files = [job.file for job in jobs]
    results: dict[str, Result] = {}
    for file in files:
        with contextlib.suppress(ArrayspecError):
            results[file] = load_result(folder / file)
    waiting = {file: job for file, job in zip(files, jobs, strict=True) if file not in results}
    total = len(results) + len(waiting)
    report(len(results), total)
    if waiting:
        count = min(workers.processes or cores(), cores(), len(waiting))
        with _cluster(workers.scheduler) if workers.scheduler else _local(count) as executor:
            with _interrupts_held():
                pending = {executor.submit(work, job): file for file, job in waiting.items()}
            while pending and not stop.is_set():
                for future in futures.wait(pending, 0.2, futures.FIRST_COMPLETED).done:
                    file = pending.pop(future)
                    if (text := _outcome(future, stop)) is not None:
                        write_files({folder / file: text.encode()})
                        results[file] = Result.model_validate_json(text)
                        report(len(results), total)
    return [Finished(file, results[file]) if file in results else None for file in files]


def _outcome(future: futures.Future[str], stop: threading.Event) -> str | None:
    try:
        return future.result()
    except Exception as error:  # a worker died, the scheduler went away, or the run itself failed
        if stop.wait(0.3):
            return None
        raise ArrayspecError(
            f"a run failed ({type(error).__name__}: {error}). Finished runs are kept; give the same command to resume"
        ) from None
