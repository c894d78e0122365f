"""Wall time of whole commands, with and without compiled kernels at hand.

python tests/benchmarks/startup.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SPEC = Path(__file__).parents[2] / "specs" / "ffa_ncaa12.toml"
COMMANDS = {
    "`--help`": ["--help"],
    "`check`": ["check", SPEC],
    "`solve`, first run": ["solve", SPEC],
    "`solve`, later": ["solve", SPEC],
    "`solve --no-plots`, later": ["solve", SPEC, "--no-plots"],
    "`evaluate` of the design, with plots": ["evaluate", "results/ffa_ncaa12/design.toml", "--out", "again"],
}

if __name__ == "__main__":
    print("| command | seconds |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in COMMANDS.items():
            start, env = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(
                [sys.executable, "-m", "arrayspec", *arguments], cwd=folder, env=env, capture_output=True, check=True
            )
            print(f"| {name} | {time.perf_counter() - start:.1f} |")
