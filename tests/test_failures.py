"""When the machine, and not the input, is at fault: the kernel cache, internal errors, and clusters."""

import contextlib
import os
import socket
import subprocess
import sys
import tracemalloc

import pytest
from helpers import COMMAND, SLL, at_most, line, solve
from test_studies import wait_for

from arrayspec import driver
from arrayspec.native.cache import source_key
from arrayspec.studies import runs

KERNEL = """
from arrayspec.native.jit import kernel

@kernel
def twice(x):
    return 2 * x

print(twice(2), twice(0.25), sum(twice.stats.cache_hits.values()))
"""
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
"""


def run_kernel(tmp_path, before=""):
    if not (tmp_path / "small.py").exists():
        (tmp_path / "small.py").write_text(KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-B", "-c", f"{before}\nimport small"]
    ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    return ran.stdout + ran.stderr


def test_a_full_or_damaged_cache_is_compiled_anew(tmp_path):
    assert run_kernel(tmp_path, FULL_DISK) == "4 0.5 0\n" and not list(tmp_path.glob("cache/**/*.nb?"))
    assert run_kernel(tmp_path) == "4 0.5 0\n"
    for pattern, damage in (("*.nbi", b""), ("*.1.nbc", b"\x80\x04junk")):
        next(tmp_path.glob(f"cache/**/{pattern}")).write_bytes(damage)
        assert run_kernel(tmp_path) == "4 0.5 0\n"
    assert run_kernel(tmp_path) == "4 0.5 2\n"


def test_the_caches_key_follows_all_that_kernels_import(tmp_path):
    sources = {
        "any/kernels/sum.py": "from pack.any.models import (\n    TABLE,\n)\nfrom pack import sizes\nimport pack.kinds",
        "any/models.py": "from ..deep import TABLE",
        "deep.py": "TABLE = 3",
        "sizes.py": "",
        "kinds/__init__.py": "",
        "unrelated.py": "",
    }
    package = tmp_path / "pack"
    for name, text in sources.items():
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text(text)
    for name, text in sources.items():
        before = source_key(package)
        (package / name).write_text(f"{text}\nLANES = 8")
        assert (source_key(package) == before) == (name == "unrelated.py"), name


@pytest.mark.parametrize(
    ("error", "code", "words"),
    [
        (EOFError("Ran out of input"), 3, "EOFError: Ran out of input"),
        (KeyError("x"), 3, "internal error"),
        (SystemExit(1), 3, "internal error"),
        (OSError(28, "No space left on device"), 3, "No space left on device"),
    ],
)
def test_no_internal_error_exits_with_1(cli, monkeypatch, error, code, words):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(driver, "run", fail)
    ran = cli("solve", line(2))
    assert ran.code == code and words in ran.err and ran.err.count("\n") == 1


def test_a_closed_pipe_is_not_an_unmet_constraint():
    reading, writing = os.pipe()
    os.close(reading)
    for command in ("list", "schema"):
        ran = subprocess.run([*COMMAND, command], stdout=writing, stderr=subprocess.PIPE)
        assert (ran.returncode, ran.stderr) == (141, b"")
    os.close(writing)


def test_cmaes_with_a_large_population_needs_little_memory():
    spec = line(200, variables={"amplitude": {}}, cost=[at_most("level_db", -30, at_deg=20)])
    options = {"name": "cmaes", "polish": False}
    solve(spec, 50, optimizer=options)  # compiles
    tracemalloc.start()
    try:
        result = solve(spec, 2000, optimizer=options | {"population": 1000})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.run.evaluations == 2000 and peak < 200e6  # one 200 x 200 matrix a sample would be 320 MB


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(runs, "cores", lambda: 128)
    for platform, most in (("win32", 61), ("linux", 128)):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", platform)
            counts = [runs._process_count(asked, 500) for asked in (None, 200, 8)]
        assert counts == [most, most, 8]


@contextlib.contextmanager
def dask(folder, *arguments):
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    folder.mkdir(exist_ok=True)
    process = subprocess.Popen(
        [sys.executable, "-m", "dask", *arguments, *local], cwd=folder, stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_a_study_says_what_is_wrong_with_its_cluster(cli, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, spec = f"tcp://127.0.0.1:{port}", line(10, variables={"amplitude": {}}, cost=SLL)
    study = "--optimizers", "pso", "--runs", "500", "--evaluations", "20000", "--scheduler", address, "--out", "out"
    worker = "worker", address, "--nthreads", "1", "--no-nanny"
    with dask(tmp_path, "scheduler", "--port", str(port), "--scheduler-file", "up.json") as scheduler:
        wait_for((tmp_path / "up.json").exists)
        ran = cli("compare", spec, *study, "--wait", 0.2)
        assert ran.code == 2 and "waiting up to 0.2 s for a worker" in ran.err and "has had no worker" in ran.err

        (tmp_path / "bare").mkdir()
        (tmp_path / "bare/arrayspec.py").write_text("raise ModuleNotFoundError('No module named arrayspec')")
        with dask(tmp_path / "bare", *worker):
            ran = cli("compare", spec, *study, "--wait", 200)
        assert ran.code == 2 and "the worker tcp://127.0.0.1" in ran.err and "cannot import arrayspec" in ran.err

        command = [*COMMAND, "compare", "spec.toml", *study, "--wait", "200"]
        with dask(tmp_path, *worker), subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                wait_for(lambda: list(tmp_path.glob("out/runs/*.json")))
            finally:
                scheduler.kill()
            said = process.communicate(timeout=100)[1].splitlines()
    kept = len(list(tmp_path.glob("out/runs/*.json")))
    complaints = [text for text in said if not text.startswith("waiting") and not text.endswith(" of 500")]
    assert process.returncode == 2 and len(complaints) == 1, said
    assert f"lost the Dask scheduler at {address}. {kept} of 500 runs are kept" in complaints[0]
