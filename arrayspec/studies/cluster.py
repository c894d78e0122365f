"""A Dask cluster as a place for runs, watched so that a study never waits in silence."""

import concurrent.futures as futures
import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from typing import Any

import arrayspec
from arrayspec.errors import ArrayspecError

_ANSWER_SECONDS = 10  # that a scheduler has to answer in
_IMPORT_SECONDS = 60  # that a worker has to import arrayspec in
_CLOSE_SECONDS = 2
_WATCH_SECONDS = 0.5  # between two looks at the workers


def _probe() -> Callable[[], str]:
    """A function that tells which arrayspec a machine has. Being nested, it travels as code and needs none there."""

    def installed() -> str:
        import importlib

        try:
            importlib.import_module("arrayspec.studies.job")
            return f"has arrayspec {importlib.import_module('arrayspec').__version__}"
        except Exception as error:
            return f"cannot import arrayspec ({error})"

    return installed


class Cluster:
    def __init__(self, client: Any, address: str, patience: float, tell: Callable[[str], None]) -> None:
        self.executor: futures.Executor = client.get_executor(pure=False)
        self._client, self._address, self._patience, self._tell = client, address, patience, tell
        self._checked: set[str] = set()
        self._empty_since: float | None = None
        self._due = 0.0

    def watch(self) -> bool:
        """Whether there are workers. Raises if the scheduler is lost, a worker is unfit, or none has come in time."""
        if time.monotonic() >= self._due:
            workers = self.workers()
            self._check(workers - self._checked)
            if workers:
                self._empty_since = None
            else:
                self._wait()
            self._due = time.monotonic() + _WATCH_SECONDS
        return self._empty_since is None

    def workers(self) -> set[str]:
        if self._client.status == "running":
            with contextlib.suppress(Exception):  # how the question fails depends on how far Dask has closed down
                return set(self._client.nthreads(callback_timeout=_ANSWER_SECONDS))
        raise ArrayspecError(f"lost the Dask scheduler at {self._address}")

    def _wait(self) -> None:
        if self._empty_since is None:
            self._empty_since = time.monotonic()
            self._tell(f"waiting up to {self._patience:g} s for a worker to join the scheduler at {self._address}")
        if time.monotonic() - self._empty_since >= self._patience:
            raise ArrayspecError(
                f"the scheduler at {self._address} has had no worker for {self._patience:g} s; "
                f"start one with 'dask worker {self._address}', or pass a longer --wait"
            )

    def _check(self, workers: set[str]) -> None:
        if not workers:
            return
        try:
            answers = self._client.run(
                _probe(), workers=list(workers), on_error="return", callback_timeout=_IMPORT_SECONDS
            )
        except TimeoutError:
            raise ArrayspecError(f"a worker of {self._address} gave no answer in {_IMPORT_SECONDS} s") from None
        except Exception:  # a worker has just left, or the scheduler has; the next look tells which
            return
        for worker, answer in answers.items():
            if not isinstance(answer, OSError):
                _require_version(f"the worker {worker}", answer)
                self._checked.add(worker)


def _require_version(machine: str, answer: object) -> None:
    if answer != f"has arrayspec {arrayspec.__version__}":
        raise ArrayspecError(f"{machine} {answer}; install arrayspec {arrayspec.__version__} there")


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Dask, Tornado and asyncio log pages of tracebacks when a scheduler is lost."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)


@contextlib.contextmanager
def connected(address: str, patience: float, tell: Callable[[str], None]) -> Iterator[Cluster]:
    """`patience` is how many seconds the cluster may be without workers, and `tell` shows what is waited for."""
    try:
        import distributed
    except ImportError:
        raise ArrayspecError("--scheduler needs Dask: install arrayspec with its extra 'cluster'") from None
    with _quiet():
        try:
            client = distributed.Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ArrayspecError(f"no Dask scheduler answers at {address}: {error}") from None
        try:
            try:
                answer = client.run_on_scheduler(_probe())  # it unpacks each run, so it needs arrayspec too
            except Exception as error:
                answer = f"cannot run this Python's code ({error})"
            _require_version(f"the scheduler at {address}", answer)
            yield Cluster(client, address, patience, tell)
        finally:
            with contextlib.suppress(Exception):  # a lost scheduler cannot be taken leave of
                client.close(timeout=_CLOSE_SECONDS)
