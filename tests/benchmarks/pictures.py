"""Draw the manual's pictures again: `python tests/benchmarks/pictures.py [--seconds S] [NAME ...]`."""

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import arrayspec

ROOT = Path(__file__).resolve().parents[2]
PICTURES = ROOT / "docs" / "pictures"
DPI = 80
FAILED = [38, 101, 172]  # as in the gallery
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#666666"
HALF_POWER_DB = -10 * np.log10(2)
SCREEN = np.array([[-0.55, -0.45], [1, 0], [0, 1]])  # where x, y and z point on the page


def direction(theta_deg, phi_deg):
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def arrow(axes, start, end, colour, style="->"):
    axes.annotate("", end, start, arrowprops={"arrowstyle": style, "color": colour, "shrinkA": 0, "shrinkB": 0})


def angles():
    figure = Figure((5, 4), layout="constrained")
    axes, theta, phi = figure.subplots(), 45, 65
    for name, tip in zip("xyz", SCREEN, strict=True):
        arrow(axes, (0, 0), tip, "black")
        axes.text(*1.07 * tip, name, ha="center", va="center", size=13)
    grid = np.mgrid[-1.5:2, -1.5:2].reshape(2, -1).T * 0.2
    axes.plot(*(grid @ SCREEN[:2]).T, "s", color="#bbbbbb", markersize=5, zorder=0)
    ray = 1.3 * direction(theta, phi)
    arrow(axes, (0, 0), ray @ SCREEN, BLUE)
    axes.text(*1.04 * ray @ SCREEN, "r = (u, v, cos θ)", color=BLUE, size=12)
    axes.plot(*(np.array([ray, ray * [1, 1, 0], [0, 0, 0]]) @ SCREEN).T, ":", color=GREY)
    share = np.linspace(0, 1, 41)
    for name, arc in ("θ", 0.5 * direction(theta * share, phi)), ("φ", 0.62 * direction(90, phi * share)):
        axes.plot(*(arc @ SCREEN).T, color=ORANGE)
        axes.text(*1.25 * arc[20] @ SCREEN, name, color=ORANGE, size=15, ha="center", va="center")
    axes.set(xlim=(-0.7, 1.3), ylim=(-0.55, 1.15), aspect="equal")
    axes.set_axis_off()
    return figure


def metrics():
    result = arrayspec.evaluate(arrayspec.load_spec({"geometry": {"kind": "linear", "elements": 8, "spacing": 0.5}}))
    figure, theta = Figure((8, 4), layout="constrained"), np.linspace(-90, 90, 1801)
    axes, found = figure.subplots(), result.metrics
    level = arrayspec.pattern_db(result, theta, 0)
    axes.plot(theta, level, color=BLUE)
    for name, height in ("hpbw_deg", HALF_POWER_DB), ("fnbw_deg", -33):
        arrow(axes, (-found[name] / 2, height), (found[name] / 2, height), ORANGE, "<->")
    axes.text(-9, HALF_POWER_DB, f"hpbw_deg = {found['hpbw_deg']:.1f}", ha="right", va="center", color=ORANGE)
    axes.text(0, -32, f"fnbw_deg\n= {found['fnbw_deg']:.1f}", ha="center", va="bottom", color=ORANGE)
    sidelobe = theta[np.where(theta > found["fnbw_deg"] / 2, level, -np.inf).argmax()]
    axes.plot([0, sidelobe + 3], [0, 0], ":", color=GREY)
    arrow(axes, (sidelobe, 0), (sidelobe, found["sll_db"]), ORANGE, "<->")
    axes.text(sidelobe + 2, found["sll_db"] / 2, f"sll_db = {found['sll_db']:.1f}", color=ORANGE)
    highest = level[theta <= -50].max()
    axes.axvspan(-90, -50, color=GREY, alpha=0.12)
    axes.plot([-90, -50], [highest] * 2, "--", color=ORANGE)
    axes.text(-70, highest + 1, f"level_db = {highest:.1f}\nin a zone", ha="center", va="bottom", color=ORANGE)
    axes.set(xlim=(-90, 90), ylim=(-40, 3), xlabel="Theta (deg)", ylabel="Level (dB)", xticks=range(-90, 91, 30))
    return figure


def repair():
    """The healthy face is solved first, and is the start of its repair."""
    path, dead = ROOT / "specs" / "dead_modules.toml", {"feed.failed": FAILED}
    healthy = arrayspec.solve(arrayspec.load_spec(path))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "result.json").write_text(healthy.to_json())
        few = {"optimizer.start": folder, "constraint": [{"metric": "changed_elements", "max": 16}]}
        repaired = arrayspec.solve(arrayspec.load_spec(path, dead | few))
    damaged = arrayspec.evaluate(arrayspec.load_spec(healthy.design, dead))
    figure, theta = Figure((10, 4.2), layout="constrained"), np.linspace(0, 90, 451)
    face, cut = figure.subplots(1, 2, width_ratios=[1, 1.25])
    (x, y, _), failed = healthy.positions.T, np.array(FAILED) - 1
    step_db = 20 * np.log10(np.maximum(np.abs(repaired.weights), 1e-9) / np.abs(healthy.weights))
    step_db[failed] = 0
    changed, most = np.abs(step_db) > 1e-6, np.abs(step_db).max()
    face.plot(x, y, ".", color="#bbbbbb", zorder=0)
    dots = face.scatter(
        x[changed], y[changed], 110, step_db[changed], cmap="RdBu_r", vmin=-most, vmax=most, edgecolors="k"
    )
    face.plot(x[failed], y[failed], "kx", markersize=9, markeredgewidth=2)
    face.set(
        aspect="equal", xlabel="x (wavelengths)", ylabel="y (wavelengths)", title=f"3 dead, {changed.sum()} changed"
    )
    figure.colorbar(dots, label="Change of amplitude (dB)")
    for name, result, colour in ("healthy", healthy, GREY), ("damaged", damaged, ORANGE), ("repaired", repaired, BLUE):
        level = arrayspec.pattern_db(result, theta[:, None], np.arange(0, 360, 0.5)).max(1)
        cut.plot(theta, level, color=colour, label=f"{name}: {result.cost:.1f} dB")
    cut.set(xlim=(0, 90), ylim=(-40, -20), xlabel="Theta (deg)", ylabel="Highest level over phi (dB)")
    cut.legend()
    return figure


def gallery(names, seconds):
    """The gallery page says which pictures there are: pictures/SPEC.FIGURE.png."""
    for name, figure in re.findall(r"pictures/(\w+)\.(\w+)\.png", (ROOT / "docs" / "gallery.md").read_text()):
        if not names or name in names:
            changes = {"budget.seconds": seconds} if seconds else {}
            result = arrayspec.solve(arrayspec.load_spec(ROOT / "specs" / f"{name}.toml", changes))
            print(f"{name}: {result.status}, cost {result.cost:.3f}, {result.run.seconds:.0f} s", flush=True)
            yield f"{name}.{figure}", arrayspec.plot(result)[figure]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="angles, metrics, repair, or specs of the gallery; by default all")
    parser.add_argument("--seconds", type=float, help="a limit on each search")
    given = parser.parse_args()
    PICTURES.mkdir(exist_ok=True)
    for draw in angles, metrics, repair:
        if not given.names or draw.__name__ in given.names:
            draw().savefig(PICTURES / f"{draw.__name__}.png", dpi=DPI)
    for name, figure in gallery(given.names, given.seconds):
        figure.savefig(PICTURES / f"{name}.png", dpi=DPI)


if __name__ == "__main__":
    main()
