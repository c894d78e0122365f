"""The papers' specs keep to their papers' terms, and reach their results. docs/papers.md has more seeds."""

import re
import shutil

import pytest
from benchmarks import papers
from helpers import ROOT, SPECS, plain_cut, solve
from pytest import approx

EXAMPLES = {example.spec: example for paper in papers.PAPERS.values() for example in paper if not example.changes}
PAGE = ROOT / "docs" / "papers.md"


def test_the_page_covers_every_papers_spec():
    names = {
        path.stem for path in SPECS.glob("*.toml") if path.stem.split("_")[0] in ("ffa", "ssa", "aco", "ipso", "pso")
    }
    assert names == EXAMPLES.keys() and all(f"| `{name}`" in PAGE.read_text() for name in names)


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_spec_keeps_to_its_papers_terms(name):
    example = EXAMPLES[name]
    data = example.data
    assert data["optimizer"]["name"] == name.split("_")[0] and "seed" not in data["optimizer"]
    assert data["optimizer"].get("polish", False) == (name == "ffa_ncaa12")
    assert list(data["budget"]) == ["iterations"]
    if widest := example.weaker(example.width):
        terms = data["cost" if example.width == "hpbw_deg" else "constraint"]
        assert next(term["max"] for term in terms if term["metric"] == example.width) <= widest + 0.05


# Each number of runs misses less than once in 500 seeds. The specs that need more time are left to the benchmark.
@pytest.mark.parametrize(
    ("name", "runs"),
    [
        ("ffa_ncaa8", 9),
        ("ssa_ncaa10", 10),
        ("aco_uca10_phi0", 10),
        ("aco_uca10_phi90", 5),
        ("aco_uca12_phi0", 6),
        ("aco_uca12_phi90", 6),
        ("ipso_cha24_thin", 40),
        ("ipso_cha24_amp", 60),
        ("ipso_cha30_amp", 2),
        ("pso_ula10_amp", 3),
        ("pso_ula10_phase", 3),
        ("pso_ura5x5_amp", 3),
        ("pso_ura5x5_phase", 4),
    ],
)
def test_a_spec_reaches_its_paper(name, runs):
    example = EXAMPLES[name]
    assert runs <= example.data["optimizer"]["restarts"] + 1
    result = solve(example.path, **{"optimizer.restarts": runs - 1})
    assert example.reached_by(result) and [stage.name for stage in result.run.stages] == [result.run.optimizer]
    if not name.startswith("pso"):
        assert plain_cut(result)[0] == approx(papers.level(result), abs=0.02)


def test_two_nulls_leave_low_sidelobes():
    result = solve(SPECS / "pso_ula10_two_nulls.toml", **{"optimizer.restarts": 9})
    assert result.costs[0].value < -19 and result.costs[1].value < -49.9


def test_a_wider_beam_or_a_higher_level_does_not_count():
    example = EXAMPLES["ssa_ncaa12"]
    theirs = example.theirs
    assert example.reached_by(theirs)
    for metric, more in (("sll_db", 0.6), ("hpbw_deg", 0.1)):
        worse = theirs.metrics | {metric: theirs.metrics[metric] + more}
        assert not example.reached_by(theirs.model_copy(update={"metrics": worse}))


def test_the_script_rewrites_only_what_it_has_results_for(tmp_path, monkeypatch):
    page = shutil.copy(PAGE, tmp_path / "papers.md")
    before = page.read_text()
    monkeypatch.setitem(papers.PAPERS, "ijaerd", [EXAMPLES["pso_ula10_amp"]] * 2)
    left = papers.rewrite(page, papers.Runs(tmp_path / "cache", ["pso_ula10_amp"], 1, 1, threads=1))
    after, block = page.read_text(), re.compile(r"<!-- measured: ijaerd -->.*?<!-- end -->", re.S)
    assert "ram" in left and "ijaerd" not in left and block.sub("", after) == block.sub("", before)
    assert re.search(r"`pso_ula10_amp` \| -24.00 \| -2[34]\.\d\d \| 1/1 ", block.search(after)[0])
    assert [path.name for path in tmp_path.glob("*.png")] == ["papers_ijaerd.png"]

    page.write_text(before)
    assert papers.rewrite(page, papers.Runs(tmp_path / "cache", [], 1, 1)) == left and page.read_text() == after
