"""The private parts of numba that `native` relies on."""

import gc
import math
import operator
import os
import subprocess
import sys

import numba
import numpy as np
from numba.core import event
from numba.core.registry import cpu_target

from arrayspec.native.compiler import OPTIONS, Pipeline
from arrayspec.native.jit import helper

SLOW_KERNEL = """
import sys, time
from numba.extending import overload
from arrayspec.native.jit import kernel

def slow(x): ...

@overload(slow)
def _(x):
    print("compiled", flush=True)
    time.sleep(1)
    return lambda x: x + 1

@kernel
def plus_one(x):
    return slow(x)

print("ready", flush=True)
input()
print(plus_one(1), "numba.np.linalg" in sys.modules)
"""


@helper
def clipped(value, low, high):
    return min(max(value, low), high)


@helper
def shares(values, k):
    return clipped(values[k], 0, 1.0), clipped(k, 1, 2)


def both(values, out):
    for k in range(len(values)):
        out[k, 0], out[k, 1] = shares(values, k)
    out[0, 1] += shares(values, 0)[1] + max(0.5, values[-1])


def test_a_kernel_computes_what_python_does_in_one_compilation():
    values, (got, wanted) = np.array([-1, 0.25, 3, math.nan]), np.zeros((2, 4, 2))
    compiled = numba.njit(pipeline_class=Pipeline, **OPTIONS)(both)
    with event.install_recorder("numba:compile") as started, event.install_recorder("numba:run_pass") as passes:
        compiled(values, got)
    both(values, wanted)
    np.testing.assert_array_equal(got, wanted)
    lowered = [e.data["qualname"] for _, e in passes.buffer if e.is_start and "native_lowering" in e.data["name"]]
    assert sum(e.is_start for _, e in started.buffer) == 1 and lowered.count("shares") == 1
    assert gc.isenabled() and "get_call_type" not in vars(cpu_target.typing_context.resolve_value_type(operator.add))


def test_of_two_processes_one_compiles_and_the_other_loads_without_the_compiler(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW_KERNEL)
    command, env = [sys.executable, "-B", "-c", "import slow"], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path, "env": env}
    with subprocess.Popen(command, **pipes) as first, subprocess.Popen(command, **pipes) as second:
        assert first.stdout.readline() == second.stdout.readline() == "ready\n"
        print(file=first.stdin, flush=True)
        assert first.stdout.readline() == "compiled\n"
        assert second.communicate("\n")[0] == "2 False\n" or sys.platform == "win32"
