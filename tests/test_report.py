"""The HTML report, as a browser shows it."""

import html

import browser
import numpy as np
import pytest
from helpers import DATA, at_most, evaluate, line, outside
from kinds_of_design import result_of

SMALL = line(8, variables={"amplitude": {}}, cost=outside(20), constraint=[at_most("dynamic_range_db", 12)])
MARKUP = "</script><img src=x onerror=alert(1)> <b>&amp; %{x} $a$ \u5929"
STUDIES = {
    "compare": ["compare", SMALL, "--optimizers", "de,pso", "--runs", 2, "--evaluations", 60, "--workers", 1],
    "sweep": ["sweep", SMALL, "--vary", f"description='{MARKUP}',b", "--workers", 1],
    "tolerance": ["tolerance", DATA / "format1", "--trials", 5],
}


@pytest.fixture(scope="module")
def chromium():
    if not browser.CHROMIUM:
        pytest.skip("needs Chromium")
    with browser.chromium() as started:
        yield started


def assert_whole(opened, figures):
    """Every figure is drawn, nothing went wrong or out, and nothing is wider than the window."""
    page = opened.page
    assert page.locator(".plot").count() == page.locator(".plot:has(.main-svg)").count() == figures
    assert page.evaluate("[...document.querySelectorAll('.plot')].every(plot => plot._fullData.some(t => t.visible))")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth") and not page.locator("img").count()
    assert not opened.errors and not opened.requests


def test_a_result_in_a_browser(cli, tmp_path, chromium):
    spec = line(16, name=MARKUP, description=MARKUP, constraint=[at_most("level_db", -20, outside_deg=8)])
    cli("evaluate", spec | {"operating": {"scan_deg": [[20, 0]]}}, "--no-plots", "--out", "out")
    assert cli("report", "out").code == 0
    with browser.opened(chromium, tmp_path / "out/report.html", width=390) as opened:
        page = opened.page
        assert page.title() == page.inner_text("h1") == MARKUP
        value, margin, verdict = page.locator("tr", has_text="level_db outside").locator("td").all_inner_texts()[1:]
        assert float(value) + float(margin) == pytest.approx(-20) and float(margin) < -6 and verdict == "NOT MET"
        cut = page.locator(".plot").first
        assert {"Upper mask", "Breaks a mask"} <= set(cut.locator(".legendtext").all_text_contents())
        cut.scroll_into_view_if_needed()
        area = cut.locator(".nsewdrag").bounding_box()
        page.mouse.move(area["x"] + area["width"] / 2, area["y"] + area["height"] * 3 / 43)  # the peak
        angle, level = cut.locator(".hovertext .nums").text_content().replace("\u2212", "-").strip("()").split(",")
        assert abs(float(angle)) < 1 and abs(float(level)) < 0.3
        assert page.locator(".gl-container canvas").count() == 1 and page.locator(".heatmaplayer image").count() == 1
        assert_whole(opened, 6)


@pytest.mark.parametrize(("kind", "figures"), [("compare", 2), ("sweep", 1), ("tolerance", 1)])
def test_a_study_in_a_browser(cli, tmp_path, chromium, kind, figures):
    assert cli(*STUDIES[kind], "--no-plots", "--out", "out").code == cli("report", "out").code == 0
    with browser.opened(chromium, tmp_path / f"out/{kind}.html") as opened:
        assert_whole(opened, figures)
        assert {"compare": "leader", "sweep": MARKUP, "tolerance": "5 builds"}[kind] in opened.page.inner_text("body")
        assert kind != "sweep" or MARKUP[:24] in opened.page.locator(".textpoint").all_text_contents()


def test_ten_thousand_elements_take_under_ten_megabytes(cli, tmp_path):
    """Irregular numbers, which pack worst, and a spec that lists them all."""
    rng = np.random.default_rng(0)
    spec = {
        "geometry": {"kind": "custom", "positions": rng.uniform(-20, 20, (10_000, 2)).tolist()},
        "excitation": {"amplitude": rng.random(10_000).tolist(), "phase_deg": rng.normal(0, 9, 10_000).tolist()},
        "constraint": [at_most("level_db", -40, outside_deg=3)],
    }
    (tmp_path / "result.json").write_text(evaluate(spec).to_json())
    assert cli("report", "result.json").code == 0 and (tmp_path / "report.html").stat().st_size < 10e6


def test_a_report_holds_the_spec_and_the_weights_and_is_the_same_each_time(cli, tmp_path):
    (tmp_path / "result.json").write_text(result_of("flat_top").to_json())
    assert cli("report", ".").code == cli("report", "result.json", "--out", "a/b.html").code == 0
    text = (tmp_path / "report.html").read_text()
    assert text == (tmp_path / "a/b.html").read_text() and 'kind = "linear"' in html.unescape(text)
    assert cli("export", ".", "--format", "csv").out in text and result_of("flat_top").warnings[0] in text


@pytest.mark.parametrize(
    ("content", "out", "words"),
    [
        ("[1", "a.html", "is not the JSON file"),
        ("{}", "a.html", "is not a result"),
        ('{"leader": "de"}', "a.html", "damaged compare.json"),
        ('{"vary": [], "format": 9}', "a.html", "format 9"),
        (None, "a.json", "is an input"),
        (None, "spec.toml", "not named like a report"),
    ],
)
def test_what_cannot_be_reported(cli, tmp_path, content, out, words):
    (tmp_path / "a.json").write_text(content or result_of("one").to_json())
    (tmp_path / "spec.toml").write_text("mine")
    ran = cli("report", "a.json", "--out", out)
    assert ran.code == 2 and words in ran.err and (tmp_path / "spec.toml").read_text() == "mine"
    assert not (tmp_path / "a.html").exists()
