"""A user's program, written against release 1.1: every public name, and every command with its options."""

import json
from pathlib import Path

import numpy as np

import arrayspec

LINE = {
    "name": "line",
    "geometry": {"kind": "linear", "elements": 8, "spacing": 0.5},
    "variables": {"amplitude": {}},
    "cost": [{"metric": "level_db", "outside_deg": 20}],
    "constraint": [{"metric": "level_db", "at_deg": 50, "max": -30}],
}
LINE_TOML = """
geometry = { kind = "linear", elements = 8, spacing = 0.5 }
variables.amplitude = {}
cost = [{ metric = "level_db", outside_deg = 20 }]
constraint = [{ metric = "level_db", at_deg = 50, max = -30 }]
"""


class Walk(arrayspec.Optimizer):
    """Random steps from the best point."""

    class Options(arrayspec.Optimizer.Options):
        step: float = 0.2
        """The first step's size."""

    def propose(self, progress):
        noise = self.rng.standard_normal((self.population, self.space.size))
        return self.best + self.options.step * (1 - progress) * noise

    def learn(self, points, scores):
        assert self.space.offset(points, self.best).shape == points.shape and np.isfinite(self.best_score)


def library():
    spec = arrayspec.load_spec(source=LINE, overrides={"constraint.0.max": -40})
    assert isinstance(spec, arrayspec.Spec) and spec.geometry.elements == 8 and spec.constraint[0].max == -40
    result = arrayspec.solve(spec=spec, threads=1)
    assert isinstance(result, arrayspec.Result) and result.status == "optimal" and result.bound <= result.cost
    assert result.constraints[0].met and result.costs[0].value == result.cost and result.run.optimizer == "auto"
    assert result.positions.shape == (8, 3) and abs(result.weights[0]) == result.elements[0].amplitude
    assert result.conditions[0].theta_deg == 0 and result.uniform["sll_db"] > result.metrics["sll_db"]
    assert "optimal" in result._repr_html_()

    Path("saved.json").write_text(result.to_json())
    assert arrayspec.load_result(path="saved.json").metrics == result.metrics
    assert arrayspec.evaluate(spec=arrayspec.load_spec(result.design), threads=1).metrics == result.metrics
    assert arrayspec.pattern_db(result=result, theta_deg=[0, 50], phi_deg=0, condition=0)[1] <= -40
    assert {"pattern", "polar", "layout", "convergence"} <= arrayspec.plot(result=result).keys()
    errors = {"amplitude_db": 0.1, "phase_deg": 1, "position": 0.001, "failure_rate": 0}
    builds = arrayspec.tolerance(result=result, **errors, trials=4, seed=1, threads=1)
    assert builds["trials"] == 4 and builds["yield"] == builds["constraints"][0]["share_met"]
    assert builds["metrics"]["sll_db"]["p5"] <= builds["metrics"]["sll_db"]["p95"]
    assert len(arrayspec.export(result=result, format="csv", frequency_hz=1e9).splitlines()) == 9

    arrayspec.register_optimizer(name="walk", optimizer=Walk)
    walk = {"optimizer": {"name": "walk", "step": 0.1}, "budget.iterations": 3}
    assert arrayspec.solve(arrayspec.load_spec(LINE, walk), threads=1).run.optimizer == "walk"
    try:
        arrayspec.load_spec(LINE, {"geometry.elements": 0})
    except arrayspec.ArrayspecError as error:
        assert "geometry.elements" in str(error)
    else:
        raise AssertionError("an array of no elements was accepted")


def commands(run):
    """`run` takes the arguments of `arrayspec`, and returns its exit status and standard output."""

    def output(line, status=0):
        code, text = run(*line.split())[:2]
        assert code == status, line
        return text

    Path("line.toml").write_text(LINE_TOML)
    assert output("--version").startswith("arrayspec ") and "sll_db" in output("list")
    assert "geometry" in json.loads(output("schema"))["properties"] and "wide_null" in output("init")
    output("init wide_null --out copy.toml")
    output("check line.toml copy.toml --set optimizer.seed=1")
    output("check absent.toml", 2)

    solved = json.loads(output("solve line.toml --out line --set constraint.0.max=-40 --threads 1 --no-plots --json"))
    assert solved == json.loads(Path("line/result.json").read_text())
    again = output("evaluate line/design.toml --out again --threads 1 --plots --plot-format svg --json")
    assert json.loads(again)["metrics"] == solved["metrics"] and Path("again/pattern.svg").exists()
    output("evaluate line/design.toml --set constraint.0.max=-200 --no-plots", 1)
    output("plot again --out drawn --plot-format pdf")
    output("report line --out line.html")
    for form in ("csv", "nec", "nec-ports", "hfss", "cst"):
        output(f"export line --format {form} --frequency-hz 1e9 --out line.{form}")
    errors = "--amplitude-db 0.1 --phase-deg 1 --position 0.001 --failure-rate 0.01"
    builds = output(f"tolerance line {errors} --trials 4 --seed 1 --out builds --threads 1 --no-plots --json")
    assert json.loads(builds)["trials"] == 4

    shared = "--set budget.evaluations=60 --workers 1 --wait 5 --no-plots --json"
    compared = output(f"compare line.toml --optimizers de,pso --runs 2 --evaluations 60 --out compared {shared}")
    assert [run["seed"] for run in json.loads(compared)["runs"]] == [0, 1, 0, 1]
    swept = json.loads(output(f"sweep line.toml --vary geometry.elements=8,9 --against hpbw_deg --out swept {shared}"))
    assert swept["trade_off"]["x"] == "hpbw_deg" and swept["runs"][1]["values"] == {"geometry.elements": 9}
    assert len(output("export swept/sweep.json --format csv").splitlines()) == 1 + 8 + 9
    assert all("--scheduler" in output(f"{study} --help") for study in ("compare", "sweep"))
    written = "drawn/layout.pdf", "line.html", "line.nec", "compared/compare.csv", "results/line_design/result.json"
    assert all(Path(name).exists() for name in written)
