"""The manual's specs, commands and code run, and its tables are those of the models."""

import re
import shlex
import tomllib

import doc_tables
import pytest
from helpers import ROOT, SPECS, evaluate, solve

from arrayspec.optimizers.base import METHODS, OPTIMIZERS

PAGES = [ROOT / "README.md", SPECS / "README.md", *sorted(doc_tables.DOCS.glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page):
    text = page.read_text()
    assert doc_tables.refreshed(text) == text, "run: python tests/doc_tables.py"
    assert all((page.parent / target).exists() for target in re.findall(r"\]\((?!http)([^)#]+)", text))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", text):
        assert anchor in anchors(page.parent / (target or page.name)), f"{target}#{anchor}"
    for block in blocks(page, "toml"):
        spec = tomllib.loads(block)
        result = solve(spec, 200)
        assert [term.metric for term in result.costs] == [term["metric"] for term in spec.get("cost", [])]
        assert evaluate(result.design).metrics == result.metrics


def test_the_readme_shows_what_its_example_gives():
    (spec,), (shown,) = blocks(PAGES[0], "toml"), blocks(PAGES[0], "text")
    result = solve(tomllib.loads(spec), threads=None)
    rows = {name: values for name, *values in re.findall(r"^(\w+)(?: \(\w+\))? +(-?[\d.]+) +(-?[\d.]+)$", shown, re.M)}
    assert rows.keys() == result.metrics.keys() and result.status == "feasible"
    assert {name: float(row[0]) for name, row in rows.items()} == pytest.approx(result.uniform, abs=0.006)
    assert float(rows["sll_db"][1]) == pytest.approx(result.metrics["sll_db"], abs=0.1)


def test_every_page_and_spec_is_listed():
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[2:])
    assert all(path.stem in PAGES[1].read_text() for path in SPECS.glob("*.toml"))


def test_the_tutorial(cli, tmp_path):
    page, codes = doc_tables.DOCS / "tutorial.md", []
    for language, block in re.findall(r"^```(toml|sh)\n(.*?)^```", page.read_text(), re.S | re.M):
        if language == "toml":
            (tmp_path / "line.toml").write_text(block)
        else:
            codes += [cli(*shlex.split(text)[1:]).code for text in block.splitlines() if text.startswith("arrayspec")]
    assert len(codes) > 5 and not any(codes) and (tmp_path / "line.nec").exists()


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    try:
        for block in blocks(doc_tables.DOCS / "python.md", "python"):
            exec(block, names)
    finally:
        OPTIMIZERS.pop("hill", None)
        METHODS.pop("hill", None)
    assert names["result"].status == "optimal" and names["climbed"].run.optimizer == "hill"
