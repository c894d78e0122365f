"""The HTML report, as a browser shows it."""

import base64
import gzip
import html
import io
import json
import re
import shutil
import subprocess

import browser
import numpy as np
import pytest
from helpers import DATA, at_most, evaluate, line, outside
from kinds_of_design import result_of
from matplotlib.image import imread

import arrayspec

SMALL = line(8, variables={"amplitude": {}}, cost=outside(20), constraint=[at_most("dynamic_range_db", 12)])
MARKUP = "</script><img src=x onerror=alert(1)> <b>&amp; %{x} $a$ \u5929"
STUDIES = {
    "compare": lambda: json.loads((DATA / "release_1_1/compare/compare.json").read_text()),
    "sweep": lambda: arrayspec.sweep(SMALL, {"description": [MARKUP, "b"], "constraint.0.max": [40, 50]}, paired=True),
    "tolerance": lambda: arrayspec.tolerance(arrayspec.load_result(DATA / "format1"), trials=5),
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
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert not page.locator("img:not(figure > img)").count()
    assert not opened.errors and not opened.requests


def assert_a_tap_reads(plot):
    """The peak, at 0 degrees and 0 dB; and the axes stay as they are."""
    ranges = "plot => [plot._fullLayout.xaxis.range, plot._fullLayout.yaxis.range]"
    plot.scroll_into_view_if_needed()
    area, before = plot.locator(".nsewdrag").bounding_box(), plot.evaluate(ranges)
    plot.page.touchscreen.tap(area["x"] + area["width"] / 2, area["y"] + area["height"] * 3 / 43)
    reading = plot.locator(".hovertext .nums").text_content().replace("\u2212", "-").strip("()").split(",")
    assert list(map(float, reading)) == pytest.approx([0, 0], abs=1) and plot.evaluate(ranges) == before


def scrolled_by_a_swipe(page):
    """Over the pattern in 3-D."""
    solid = page.locator(".plot:has(canvas)")
    solid.scroll_into_view_if_needed()
    box, top, touches = solid.bounding_box(), page.evaluate("scrollY"), page.context.new_cdp_session(page)
    for kind, up in (("touchStart", 0), ("touchMove", 40), ("touchMove", 80), ("touchMove", 120)):
        point = {"x": box["x"] + box["width"] / 3, "y": box["y"] + box["height"] / 2 - up}
        touches.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    touches.send("Input.dispatchTouchEvent", {"type": "touchCancel", "touchPoints": []})
    return page.evaluate("new Promise(done => requestAnimationFrame(() => done(scrollY)))") - top


@pytest.fixture(scope="module")
def result():
    """Of 40 elements, with a column for each of nine terms in the table of conditions."""
    terms = [at_most("level_db", -20, outside_deg=8)]
    terms += [at_most("hpbw_deg", 90 + k, name=f"column{k}") for k in range(8)]
    return evaluate(line(40, name=MARKUP, description=MARKUP, constraint=terms, operating={"scan_deg": [[20, 0]]}))


@pytest.fixture(scope="module")
def phone(chromium, result, tmp_path_factory):
    """The result's report."""
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(arrayspec.report(result), "utf-8")
    with browser.opened(chromium, path, width=390, touch=True) as opened:
        opened.page.wait_for_selector("body.printable", timeout=120_000)
        yield opened


def test_a_result_on_a_phone_and_on_paper(phone, result, tmp_path):
    page = phone.page
    assert page.title() == page.inner_text("h1") == MARKUP
    value, margin, verdict = page.locator("tr", has_text="level_db outside").first.locator("td").all_inner_texts()[1:]
    assert float(value) + float(margin) == pytest.approx(-20) and float(margin) < 0 and verdict == "NOT MET"
    missed, cut = page.locator(".plot").nth(0), page.locator(".plot").nth(1)
    assert {"Worst point", "Breaks a mask"} <= set(missed.locator(".legendtext").all_text_contents())
    assert_a_tap_reads(cut)
    assert scrolled_by_a_swipe(page) > 30
    page.tap("text=Tap to turn it")
    assert scrolled_by_a_swipe(page) == 0
    with page.expect_download() as download:
        page.click("text=Download all 40")
    assert download.value.path().read_text() == arrayspec.export(result)

    assert page.locator(".gl-container canvas").count() == 1 and page.locator(".heatmaplayer image").count() == 1
    assert_whole(phone, 8)
    solid = page.locator("figure:has(canvas) > img").get_attribute("src")
    colours = imread(io.BytesIO(base64.b64decode(solid.partition(",")[2])))[:, :350, :3]  # without the colour bar
    assert (np.ptp(colours, axis=2) > 0.2).mean() > 0.02
    page.pdf(path=tmp_path / "report.pdf", format="A4")
    if shutil.which("pdftotext"):
        text = subprocess.run(
            ["pdftotext", "-raw", tmp_path / "report.pdf", "-"], capture_output=True, text=True
        ).stdout
        assert text.count("column7") >= 3 and "directivity_dbi" in text.rpartition("beam, by")[2].replace("\n", "")
        assert arrayspec.export(result).splitlines()[-1] in text


@pytest.mark.parametrize(("kind", "figures"), [("compare", 2), ("sweep", 1), ("tolerance", 1)])
def test_a_study_in_a_browser(tmp_path, chromium, kind, figures):
    (tmp_path / "study.html").write_text(arrayspec.report(STUDIES[kind]()), "utf-8")
    with browser.opened(chromium, tmp_path / "study.html") as opened:
        assert_whole(opened, figures)
        text = opened.page.text_content("body")
        assert {"compare": "leader", "sweep": "constraint.0 is dynamic_range_db", "tolerance": "5 builds"}[kind] in text
        if kind == "sweep":  # its two points coincide
            assert MARKUP in opened.page.locator("p").first.inner_text() and "max = 40" in opened.page.text_content(
                "pre"
            )
            assert f"{MARKUP[:24]} | b, 50" in opened.page.locator(".textpoint").all_text_contents()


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
    text = (tmp_path / "report.html").read_text()
    download = gzip.decompress(base64.b64decode(re.search(r"</button><script[^>]*>([^<]*)", text)[1])).decode()
    assert download == cli("export", "result.json", "--format", "csv").out and "The first 200 of 10,000" in text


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
