"""What NEC-2 measures of specs/coupled_line.toml, designed with and without coupling. Needs nec2c.

python tests/benchmarks/coupling.py
"""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import arrayspec
from arrayspec.findings.export import export

SPEC = Path(__file__).parents[2] / "specs" / "coupled_line.toml"


def nec_cut(result):
    """Theta, and the field in dB."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.nec").write_text(export(result, "nec")[0])
        subprocess.run(["nec2c", "-i", "in.nec", "-o", "out.txt"], cwd=folder, check=True, capture_output=True)
        lines = re.findall(r"^(.*)LINEAR(.*)$", Path(folder, "out.txt").read_text(), re.M)
    rows = np.loadtxt([" ".join(line) for line in lines])
    return rows[:, 0], 20 * np.log10(np.hypot(rows[:, 7], rows[:, 9]))


if __name__ == "__main__":
    print("| designed | arrayspec | NEC-2 |\n|---|---|---|")
    for label, coupling in (("without coupling", False), ("with coupling", True)):
        result = arrayspec.solve(arrayspec.load_spec(SPEC, {"element.coupling": coupling}), threads=1)
        theta, field = nec_cut(result)
        print(f"| {label} | {result.cost:.1f} | {field[np.abs(theta - 30) >= 15].max() - field[theta == 30][0]:.1f} |")
