"""`diff` of two results."""

import pytest
from helpers import SLL, at_most, evaluate, line
from pytest import approx

JAMMER, WIDTH = at_most("level_db", -15, at_deg=40, name="jam"), at_most("fnbw_deg", 40)


@pytest.fixture
def diff(cli, tmp_path):
    def run(*specs):
        for name, spec in zip("ab", specs, strict=True):
            (tmp_path / f"{name}.json").write_text(evaluate(spec).to_json())
        ran = cli("diff", "a.json", "b.json", "--json")
        assert ran.code == 0
        return ran.json, ran.err

    return run


def test_what_changed(diff):
    a = line(4, excitation={"amplitude": [1, 1, 1, 1], "phase_deg": [0, 0, 0, 359]}, constraint=[JAMMER, WIDTH])
    b = line(4, excitation={"amplitude": [1, 0.5, 1, 1], "phase_deg": [0, 0, 0, 2]}, cost=SLL)
    b["constraint"] = [WIDTH | {"max": 90}, JAMMER | {"at_deg": 50}]
    found, shown = diff(a, b)
    assert {row["key"]: (row["a"], row["b"]) for row in found["spec"]} == {
        "excitation.amplitude": ([1, 1, 1, 1], [1, 0.5, 1, 1]),
        "excitation.phase_deg": ([0, 0, 0, 359], [0, 0, 0, 2]),
        "cost.0": (None, {"metric": "sll_db", "weight": 1}),
        "constraint.jam.at_deg": (40, 50),
        "constraint.0.max": (40, 90),
    }
    assert found["metrics"]["dynamic_range_db"] == approx({"a": 0, "b": 6.0206, "change": 6.0206}, abs=1e-4)
    assert [(row["label"], row["a"]["met"], row["b"]["met"]) for row in found["constraints"]][1] == (
        "fnbw_deg",
        False,
        True,
    )
    changes = {row["element"]: list(row["change"].values()) for row in found["elements"]["changed"]}
    assert changes == {2: approx([0, -0.5, 0]), 4: approx([0, 0, 3])}
    assert all(words in shown for words in ("2 of 4 elements differ", "+6.02", "NOT MET", "constraint.jam.at_deg"))


def test_nothing_changed_and_other_counts(diff):
    found, shown = diff(line(4, cost=SLL), line(4, cost=SLL))
    assert found["spec"] == found["elements"]["changed"] == [] and "All 4 elements are the same" in shown
    found, shown = diff(line(4), line(5))
    assert found["elements"] == {"count": {"a": 4, "b": 5}, "changed": None} and "b has 5" in shown


def test_a_file_that_changed_under_its_name_is_seen(cli, tmp_path):
    for name, back in (("a", -20), ("b", -10)):
        rows = (f"{theta},{phi},{back * theta / 180}" for theta in range(0, 181, 30) for phi in range(0, 360, 90))
        (tmp_path / "element.csv").write_text("\n".join(["theta,phi,gain_db", *rows]))
        cli("evaluate", line(2, element={"file": "element.csv"}), "--out", name, "--no-plots")
    found = cli("diff", "a", "b", "--json").json
    assert (found["spec"], found["files"]) == ([], ["element.file"]) and cli("diff", "a", "absent").code == 2
