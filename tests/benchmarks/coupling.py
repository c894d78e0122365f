"""How far NEC-2, which models mutual coupling, is from arrayspec on a line of dipoles. Needs nec2c.

python tests/benchmarks/coupling.py
"""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

import arrayspec
from arrayspec.report.export import export


def nec_cut(result):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.nec").write_text(export(result, "nec")[0])
        subprocess.run(["nec2c", "-i", "in.nec", "-o", "out.txt"], cwd=folder, check=True, capture_output=True)
        rows = re.findall(r"^ *(-?\d+\.\d+) +\S+ +\S+ +\S+ +(\S+) .*LINEAR", Path(folder, "out.txt").read_text(), re.M)
    return np.array(rows, float).T


if __name__ == "__main__":
    print("| taper | beam | arrayspec | NEC-2 | NEC-2's peak |\n" + "|---" * 5 + "|")
    for level in (20, 40):
        for theta in (0, 30):
            spec = {
                "geometry": {"kind": "linear", "elements": 16, "spacing": 0.5},
                "excitation": {"taper": {"kind": "chebyshev", "sll_db": level}},
                "element": {"model": "dipole", "axis": "y"},
                "beam": {"theta_deg": theta},
            }
            result = arrayspec.evaluate(arrayspec.load_spec(spec))
            angles, gain = nec_cut(result)
            second, top = np.sort(gain[find_peaks(np.pad(gain, 1, constant_values=-999))[0] - 1])[-2:]
            ours, peak = result.metrics["sll_db"], angles[gain == top].mean()
            print(f"| Chebyshev {level} dB | {theta} | {ours:.1f} | {second - top:.1f} | {peak:.1f} |")
