"""Time and memory of whole commands on a made-up HFSS set of 8 x 8 coupled ports, sampled every 2 degrees.

python tests/benchmarks/embedded.py
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import tomli_w

sys.path.insert(0, str(Path(__file__).parent.parent))
from made_up_sets import HERTZ, MadeUp

PROBLEM = {
    "frequency_hz": HERTZ,
    "beam": {"theta_deg": 20},
    "pattern": {"polarization": "y"},
    "variables": {"amplitude": {}, "phase_deg": {}},
    "cost": [{"metric": "level_db", "outside_deg": 25}],
}


def run(command, folder):
    """Processor seconds, peak megabytes, and the result."""
    arguments = [sys.executable, "-m", "arrayspec", command, "set.toml", "--no-plots", "--threads", "1", "--out", "out"]
    child = subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    usage = os.wait4(child.pid, 0)[2]
    result = json.loads((folder / "out" / "result.json").read_text())
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, result


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        made = MadeUp([[n % 8 / 2, n // 8 / 2] for n in range(64)], (0, 1, 0), 0.03, step_deg=2)
        geometry = made.write_hfss(folder)
        fixed = {key: table for key, table in PROBLEM.items() if key != "variables"}
        for command, spec in (("evaluate", fixed), ("solve", PROBLEM)):
            (folder / "set.toml").write_text(tomli_w.dumps(spec | {"geometry": geometry}))
            seconds, megabytes, result = run(command, folder)
            print(f"{command}: {seconds:.0f} s, {megabytes:.0f} MB; {result['status']} at {result['cost']:.2f} dB")
