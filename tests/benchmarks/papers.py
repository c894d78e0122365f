"""Rerun the papers' examples, and rewrite the tables and pictures of docs/papers.md.

python tests/benchmarks/papers.py --cache FOLDER

A result in the folder is used again for as long as its spec is unchanged, so give an empty one after a change of the
code. A table or picture that lacks a result is left as it is.
"""

import argparse
import fnmatch
import hashlib
import json
import os
import re
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import arrayspec

ROOT = Path(__file__).parents[2]
DESIGNS = {design["id"]: design for design in json.loads((ROOT / "tests/data/published.json").read_text())["designs"]}
NEAR_DB = 0.5
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#8c8c8c"


@dataclass(frozen=True)
class Example:
    spec: str
    design: str = ""  # the paper's, in published.json
    figures: dict = field(default_factory=dict)  # as printed, where there is no design
    changes: dict = field(default_factory=dict)
    note: str = ""
    drawn: bool = True

    @property
    def path(self):
        return ROOT / "specs" / f"{self.spec}.toml"

    @property
    def data(self):
        return tomllib.loads(self.path.read_text())

    @property
    def label(self):
        return f"`{self.spec}`" + (f", {self.note}" if self.note else "")

    @property
    def printed(self):
        return DESIGNS[self.design]["printed"] if self.design else self.figures

    @property
    def theirs(self):
        return arrayspec.evaluate(arrayspec.load_spec(DESIGNS[self.design]["spec"])) if self.design else None

    @property
    def width(self):
        """The paper's own measure of beamwidth."""
        return "hpbw_deg" if self.spec.startswith("ssa") else "fnbw_deg"

    def weaker(self, metric):
        """The higher of the printed figure and that of the printed design, or None if there is neither."""
        found = [self.printed.get(metric), self.theirs.metrics[metric] if self.design else None]
        return max((value for value in found if value is not None), default=None)

    def reached_by(self, result):
        widest = self.weaker(self.width)
        narrow = widest is None or (result.metrics[self.width] or 360) <= widest + 0.005
        return narrow and level(result) <= self.weaker("sll_db") + NEAR_DB


def level(result):
    """The sidelobe level, or the level in the sidelobe region if the spec has one."""
    value = next((cost.value for cost in result.costs if cost.metric == "level_db"), result.metrics["sll_db"])
    return np.inf if result.status == "infeasible" or value is None else value


def hexagons(name):
    """The examples of Bera et al., with the designs of one of their two swarms."""
    widths = {"cha24_thin": (None, 43.32, 48.95), "cha24_amp": (None, 57.2, 51.2), "cha30_amp": (53.6, 43.6, 43.2)}
    printed = {"ipso": (-35.56, -27.97, -26.49), "pso": (-30.70, -25.05, -24.41)}  # their vectors are incomplete
    for case, limits in widths.items():
        for k, gap in enumerate((50, 55, 60)):
            changes = {"geometry.radii.1": 1 + gap / 100, "constraint.0.max": limits[k]} if k else {}
            example = Example(f"ipso_{case}", changes=changes, note=f"gap 0.{gap}" if k else "", drawn=not k)
            if case == "cha30_amp":
                yield replace(example, figures={"sll_db": printed[name][k], "fnbw_deg": limits[k]})
            else:
                yield replace(example, design=f"{name}_{case}_d{gap}")


RINGS = ("uca10_phi0", "uca10_phi90", "uca12_phi0", "uca12_phi90")
TEN = {"geometry.elements": 10, "cost.0.outside_deg": 13.85}
TWENTY = {"geometry.elements": 20, "cost": [{"metric": "sll_db"}], "constraint": [{"metric": "fnbw_deg", "max": 13}]}
TWENTY["variables.phase_deg.bits"] = None
SKY = {"pattern.region": "hemisphere", "cost.0.outside_deg": 34.4}
PAPERS = {
    "ram": [
        Example("ffa_ncaa8", "ffa_ncaa8"),
        Example("ffa_ncaa10", "ffa_ncaa10"),
        Example("ffa_ncaa12", "ffa_ncaa12", changes={"optimizer.polish": False}, note="firefly alone"),
        Example("ffa_ncaa12", "ffa_ncaa12", note="polished", drawn=False),
    ],
    "durmus": [Example(f"ssa_ncaa{count}", f"ssa_ncaa{count}") for count in (8, 10, 12)],
    "zare": [Example(f"aco_{ring}", f"aco_{ring}") for ring in RINGS],
    "bera": list(hexagons("ipso")),
    "ijaerd": [
        Example("pso_ula10_amp", figures={"sll_db": -24}),
        Example("pso_ura5x5_amp", figures={"sll_db": -26.21}, drawn=False),
        Example("pso_ula10_phase", figures={"sll_db": -16.49}, drawn=False),
        Example(
            "pso_ula10_phase", "", {"sll_db": -16.49}, TWENTY, "20 elements, unquantised, by first nulls", drawn=False
        ),
        Example("pso_ura5x5_phase", figures={"sll_db": -18.98}),
        Example("pso_ura5x5_phase", "", {"sll_db": -18.98}, SKY, "whole hemisphere", drawn=False),
        Example("pso_ula10_one_null", drawn=False),
        Example("pso_ula10_two_nulls"),
        Example("pso_ula10_two_nulls", changes=TEN, note="10 elements", drawn=False),
    ],
}


def as_printed(example, rival=None):
    """The changes that give one run of the paper's algorithm, or of a rival, with the paper's settings."""
    settings = example.data["optimizer"]
    name, iterations = settings["name"], example.data["budget"]["iterations"]
    kept = {"aco": ["population"], "ipso": ["population"], "pso": ["inertia", "final_inertia"]}.get(name, [])
    options = {key: settings[key] for key in kept if rival in (None, "pso")}
    changes = {
        "optimizer": {"name": rival or name, **options},
        "budget.iterations": {"ffa": 100, "ssa": 1000, "aco": 3000, "pso": 50}.get(name, iterations),
    }
    return changes | ({"variables.angles_deg.symmetry": "none"} if name == "aco" else {})


def by_auto(example):
    """The changes that have `auto` lower the sidelobes within the same bounds and limits."""
    changes, data = {"optimizer": {"name": "auto"}, "budget": None}, example.data
    if "phase_deg" in data["variables"]:  # few levels of few values, for which the default budget is far too long
        changes["budget"] = {"evaluations": 10_000}
    if example.width == "hpbw_deg":
        changes["constraint"] = [*data["constraint"], {"metric": "hpbw_deg", "max": example.printed["hpbw_deg"]}]
    return changes if example.spec.startswith("pso") else changes | {"cost": [{"metric": "sll_db"}]}


class Missing(Exception):
    """A result is not in the cache, and its spec is not among those to solve."""


@dataclass
class Runs:
    cache: Path
    specs: list
    seeds: int
    single_seeds: int
    threads: int | None = None

    def one(self, example, changes, seed):
        spec = arrayspec.load_spec(example.path, example.changes | changes | {"optimizer.seed": seed})
        text = json.dumps([example.data, example.changes | changes], sort_keys=True)
        path = self.cache / f"{example.spec}-{hashlib.sha256(text.encode()).hexdigest()[:12]}-{seed}.json"
        if not path.exists():
            if not any(fnmatch.fnmatch(example.spec, pattern) for pattern in self.specs):
                raise Missing(example.spec)
            result = arrayspec.solve(spec, threads=self.threads)
            self.cache.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".part").write_text(result.to_json())
            path.with_suffix(".part").replace(path)
            run = result.run
            print(
                f"{example.label}, {run.optimizer}, seed {seed}: {level(result):.2f} dB, {run.seconds:.1f} s",
                flush=True,
            )
        return arrayspec.load_result(path)

    def shipped(self, example):
        return [self.one(example, {}, seed) for seed in range(self.seeds)]

    def single(self, example, rival=None):
        changes = as_printed(example, rival)
        alone = replace(example, changes={k: v for k, v in example.changes.items() if k != "optimizer.polish"})
        return [self.one(alone, changes, seed) for seed in range(self.single_seeds)]

    def auto(self, example):
        return self.one(example, by_auto(example), 0)


def number(value):
    return "" if value is None else "none" if np.isinf(value) else f"{value:.2f}"


def median(results):
    return number(np.median([level(result) for result in results]))


def table(rows):
    """Markdown for rows that are dicts, without the columns that are empty."""
    heads = [head for head in rows[0] if any(row[head] for row in rows)]
    lines = [heads, ["---"] * len(heads), *([row[head] for head in heads] for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def row(runs, example):
    ours, theirs, printed = runs.shipped(example), example.theirs, example.printed.get("sll_db")
    polished = example.data["optimizer"].get("polish") and not example.changes

    def beside(metric):
        paper = example.printed.get(metric, theirs.metrics[metric] if theirs else None)
        largest = max(result.metrics[metric] or np.inf for result in ours)
        return f"{number(largest)} ({number(paper)})" if paper else number(largest)

    return {
        "spec": example.label,
        "printed": number(printed),
        "measured again": number(theirs.metrics["sll_db"] if theirs else None),
        "shipped": median(ours),
        "seeds": f"{sum(map(example.reached_by, ours))}/{len(ours)}" if printed else "",
        "form as printed": "" if polished else median(runs.single(example)),
        "`auto`": "" if polished else number(level(runs.auto(example))),
        "HPBW" if example.width == "hpbw_deg" else "FNBW": beside(example.width),
        "circumference": beside("circumference") if "spacing" in example.data["variables"] else "",
        "nulls": number(max(result.costs[1].value for result in ours)) if "null" in example.spec else "",
    }


def rival_row(runs, example, designs):
    """The median of each algorithm's single runs, beside the paper's figure. `designs` maps them to examples."""
    cells = {"spec": example.label}
    for name, other in designs.items():
        again = f", {number(other.theirs.metrics['sll_db'])}" if other.design else ""
        here = median(runs.single(example, None if other is example else name))
        cells[f"`{name}`"] = f"{here} ({number(other.printed['sll_db'])}{again})"
    return cells


def attempt(make, *arguments):
    try:
        return make(*arguments)
    except Missing:
        return None


def tables(runs):
    """The name and rows of each table. A row that lacks a result is None."""
    for paper, examples in PAPERS.items():
        yield paper, [attempt(row, runs, example) for example in examples]
    colonies = [{"aco": e} | {n: replace(e, design=n + e.design[3:]) for n in ("ga", "iwo")} for e in PAPERS["zare"]]
    yield "zare_rivals", [attempt(rival_row, runs, designs["aco"], designs) for designs in colonies]
    swarms = zip(PAPERS["bera"], hexagons("pso"), strict=True)
    yield "bera_rivals", [attempt(rival_row, runs, ipso, {"ipso": ipso, "pso": pso}) for ipso, pso in swarms]


def conditions(runs):
    slowest = max(result.run.seconds for paper in PAPERS.values() for each in paper for result in runs.shipped(each))
    return (
        f'"Shipped" is over seeds 0 to {runs.seeds - 1}, single runs are over seeds 0 to {runs.single_seeds - 1}, and '
        f"`auto` has seed 0.\nThe slowest search of a shipped spec took {slowest:.0f} s with "
        f"{runs.threads or os.cpu_count()} of {os.cpu_count()} cores."
    )


def draw(axes, example, result):
    azimuth = result.spec["pattern"]["region"] == "azimuth"
    angles = np.linspace(-1, 1, 1441) * (180 if azimuth else 90)
    towards = (90, angles) if azimuth else (angles, result.spec["beam"]["phi_deg"])
    if example.design:
        axes.plot(
            angles,
            arrayspec.pattern_db(example.theirs, *towards),
            color=ORANGE,
            lw=2.6,
            alpha=0.55,
            label="the paper's design",
        )
    axes.plot(angles, arrayspec.pattern_db(result, *towards), color=BLUE, lw=1.1, label="the shipped spec")
    if example.printed:
        axes.axhline(example.printed["sll_db"], color="black", lw=0.8, ls="--", label="the printed level")
    for null in np.atleast_1d(example.data["cost"][-1].get("at_deg", [])):
        axes.axvline(null, color=GREY, lw=1, ls=":", label="a wanted null")
    axes.set(xlim=angles[[0, -1]], xticks=np.linspace(angles[0], angles[-1], 5))
    axes.set_xlabel("Phi (degrees)" if azimuth else "Theta (degrees)")
    axes.set_title(example.spec + (f", {example.note}" if example.note else ""), fontsize=10)
    axes.grid(alpha=0.3)


def picture(runs, examples):
    """The cut of each example's middle seed, over that of the paper's design."""
    middle = [sorted(runs.shipped(example), key=level)[runs.seeds // 2] for example in examples]
    figure = Figure((10, 3.3), layout="constrained")
    panels = figure.subplots(1, len(examples), sharey=True)
    for axes, example, result in zip(panels, examples, middle, strict=True):
        draw(axes, example, result)
    floor = 10 * np.floor(min(map(level, middle)) / 10) - 20
    panels[0].set(ylim=(floor, 1), ylabel="Level (dB)")
    keys = {label: line for axes in panels for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def rewrite(page, runs):
    """Write what there are results for, and return the names of the parts that were left."""
    parts = {name: table(rows) if all(rows) else None for name, rows in tables(runs)}
    parts["conditions"] = attempt(conditions, runs)

    def block(match):
        return f"<!-- measured: {match[1]} -->\n{parts[match[1]]}\n<!-- end -->" if parts[match[1]] else match[0]

    page.write_text(re.sub(r"<!-- measured: (\w+) -->.*?<!-- end -->", block, page.read_text(), flags=re.S))
    for paper, examples in PAPERS.items():
        if parts[paper]:
            figure = picture(runs, [example for example in examples if example.drawn])
            figure.savefig(page.with_name(f"papers_{paper}.png"), dpi=110)
    return [name for name, text in parts.items() if not text]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cache", type=Path, required=True, help="the folder for results")
    parser.add_argument("--specs", nargs="*", default=["*"], help="solve only these, such as 'ffa_*'; by default all")
    parser.add_argument("--seeds", type=int, default=5, help="for each shipped spec (default 5)")
    parser.add_argument("--single-seeds", type=int, default=5, help="for each form as printed (default 5)")
    parser.add_argument("--threads", type=int, help="by default all cores")
    parser.add_argument("--page", type=Path, default=ROOT / "docs/papers.md", help="the pictures go beside it")
    given = parser.parse_args()
    if min(given.seeds, given.single_seeds) < 1:
        parser.error("there must be at least one seed")
    if left := rewrite(given.page, Runs(given.cache, given.specs, given.seeds, given.single_seeds, given.threads)):
        print("Left as they were, for want of results:", ", ".join(left))


if __name__ == "__main__":
    main()
