"""Position tables and element patterns."""

import os
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, SLL, at_most, evaluate, grid, line, outside, ring, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from arrayspec import ArrayspecError, load_result, load_spec, pattern_db

TABLE = "x,y\n0,0\n0.5,-1.25\n1,2e-1\n"
SAMPLES = Path(os.environ.get("ARRAYSPEC_SAMPLES", ROOT.parent / "shared" / "samples"))


def field(theta, phi):
    """A smooth lopsided element, so that any mix-up of axes shows."""
    theta, phi = np.radians(theta), np.radians(phi)
    return 1.2 + 0.8 * np.cos(theta) + 0.2 * np.sin(theta) * np.cos(phi) + 0.1 * np.sin(theta) * np.sin(phi)


def ffs(step=5):
    head = (
        "// Version:\n3.0\n// Data Type\nFarfield\n// #Frequencies\n1\n// Position\n0 0 0\n0 0 1\n1 0 0\n1\n1\n1\n1e9\n"
    )
    rows = [
        f"{p} {t} {0.6 * field(t, p)} 0 0 {0.8 * field(t, p)}" for p in range(0, 361, step) for t in range(0, 181, step)
    ]
    return head + f"{360 // step + 1} {180 // step + 1}\n" + "\n".join(rows)


def ffd(step=5, thetas=(0, 180), phis=(0, 360)):
    axes = [range(low, high + 1, step) for low, high in (thetas, phis)]
    rows = [f"0, {field(t, p)}, 0, 0" for t in axes[0] for p in axes[1]]
    return "\n".join([*(f"{axis[0]} {axis[-1]} {len(axis)}" for axis in axes), "Frequencies 1", "frequency 1e9", *rows])


def gain_csv(step=5, top=180):
    rows = [f"{t},{p},{20 * np.log10(field(t, p))}" for t in range(0, top + 1, step) for p in range(0, 360, step)]
    return "\n".join(["theta,phi,gain_db", *rows])


def msi(step=1):
    cuts = [
        f"{name} {360 // step}\n"
        + "\n".join(
            f"{a} {min(12 * (min((a - aim) % 360, (aim - a) % 360) / 60) ** 2, 25)}" for a in range(0, 360, step)
        )
        for name, aim in (("HORIZONTAL", 0), ("VERTICAL", 10))
    ]
    return "NAME panel\nFREQUENCY 1000\nGAIN 12 dBi\n\nCOMMENT none\n" + "\n".join(cuts)


def with_file(tmp_path, name, content, spec=None, **element):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return (spec or line(1)) | {"element": {"file": str(tmp_path / name), **element}}


def positions(tmp_path, content, **tables):
    (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_spec({"geometry": {"kind": "custom", "file": str(tmp_path / "a.csv")}, **tables}).geometry.positions


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-16"),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t"),
        TABLE.replace(",", "   "),
        TABLE[4:],
        "# 3 elements\n" + TABLE + "#2,5\n",
        ("Lay-out \u00b0 of 2026\n\n" + TABLE.replace("\n", "\n,\n\n")).encode("cp1252"),
        TABLE.replace("x,y", '"X (wavelengths)","Y [lambda]"'),
        "name,y,x\na,0,0\nb,\u22121.25,0.5\nc,0.2,1\n",
    ],
)
def test_messy_tables_equal_the_clean_one(tmp_path, content):
    assert positions(tmp_path, content) == [[0, 0], [0.5, -1.25], [1, 0.2]]


def test_units_in_the_header_are_converted(tmp_path):
    assert positions(tmp_path, "x_mm,y_cm\n0,0\n50,20", frequency_hz=2_997_924_580)[1] == approx([0.5, 2])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,y\n0,5,1,5\n", "decimal commas"),
        ("x;y\n0,5;1.5\n", "one decimal mark"),
        ("x,y\n1,2\n3,\n", r"a.csv:3: column y: expected a finite number"),
        ("x,y\n1,2\n3,nan\n", "expected a finite number"),
        ("x,y\n1,2\n#DIV/0!,3\n", "found '#DIV/0!'"),
        ("x (mm),y (mm)\n1,2\n", "set frequency_hz"),
        ("x (ft),y (ft)\n1,2\n", "unknown unit 'ft'"),
        ("1,2,3,4\n", "4 columns and no header"),
        ("", "holds no table"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, content, words):
    with pytest.raises(ArrayspecError, match=words):
        positions(tmp_path, content)


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.ffs", ffs()), ("a.ffd", ffd()), ("signed.FFD", ffd(5, (-180, 180), (0, 180))), ("a.csv", gain_csv())],
    ids=lambda value: value[:10],
)
def test_pattern_files(tmp_path, name, content):
    result = evaluate(with_file(tmp_path, name, content))
    theta, phi = np.random.default_rng(0).uniform(0, [[180], [360]], (2, 200))
    assert pattern_db(result, theta, phi) - pattern_db(result, 0, 0) == approx(
        20 * np.log10(field(theta, phi) / 2), abs=0.01
    )
    peak = field(np.linspace(-90, 90, 9999), 0).max()
    assert result.metrics["directivity_dbi"] == approx(
        10 * np.log10(peak**2 / (1.44 + (0.64 + 0.04 + 0.01) / 3)), abs=0.005
    )


def test_msi_file_looks_along_x_and_tilts_down(tmp_path):
    result = evaluate(with_file(tmp_path, "a.msi", msi(), ring(1)))
    assert result.metrics["hpbw_deg"] == approx(60.1, abs=0.1)
    assert pattern_db(result, [100, 70], 0) == approx([1 / 3, 1 / 3 - 3], abs=0.01)
    assert pattern_db(evaluate(with_file(tmp_path, "a.msi", msi(), facing="z")), 0, 0) > -0.5


def test_a_file_that_does_not_cover_the_region_is_refused(tmp_path):
    single_cut = ffd(5, (-180, 180), (0, 0))
    assert evaluate(with_file(tmp_path, "a.ffd", single_cut, line(4))).metrics["directivity_dbi"] is None
    for name, content in (("a.ffd", single_cut), ("a.csv", gain_csv(top=60))):
        with pytest.raises(ArrayspecError, match="does not cover the region 'hemisphere'"):
            load_spec(with_file(tmp_path, name, content, grid(2)))


def test_a_design_with_an_element_file_stands_alone(cli, tmp_path):
    spec = with_file(tmp_path, "a.ffs", ffs(), line(8, variables={"amplitude": {}}, cost=outside(20)))
    solved = cli("solve", spec, "--json", "--no-plots", "--out", "out").json
    (tmp_path / "a.ffs").unlink()
    assert solved["status"] == "optimal"
    assert cli("evaluate", "out/design.toml", "--json", "--no-plots").json["metrics"] == approx(
        solved["metrics"], abs=1e-6
    )
    (tmp_path / "out/element.csv").unlink()
    assert pattern_db(load_result("out"), 20, 0) < -20


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="other programs' files are not part of the project")
@pytest.mark.parametrize(("name", "spec"), [("farfield.ffs", line(1)), ("anonymous.msi", ring(1))])
def test_real_files(name, spec):
    assert 0 < evaluate(spec | {"element": {"file": str(SAMPLES / name)}}).metrics["directivity_dbi"] < 40


SMALL = {"a.ffs": ffs(90), "a.ffd": ffd(90), "a.msi": msi(60), "gain.csv": gain_csv(90), "a.csv": TABLE}
JUNK = st.binary(max_size=4) | st.lists(
    st.sampled_from([*'0179.,;-e \n\t"#/', "1e30", "1e-320", "999999999", "nan", "inf"]), max_size=4
).map(lambda parts: "".join(parts).encode())


@pytest.mark.parametrize("name", SMALL)
@settings(max_examples=150)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), JUNK), min_size=1, max_size=3))
def test_damaged_files_give_a_result_or_a_clear_error(tmp_path, name, edits):
    data = SMALL[name].encode()
    for place, cut, junk in edits:
        data = data[: int(place * len(data))] + junk + data[int(place * len(data)) + cut :]
    try:
        if name == "a.csv":
            assert np.isfinite(positions(tmp_path, data)).all()
        else:
            assert all(np.isfinite(table.gain_db).all() for table in load_spec(with_file(tmp_path, name, data))._gains)
    except ArrayspecError as error:
        assert "geometry" in str(error) or "element.file" in str(error)


def test_element_patterns_enter_a_search(tmp_path):
    spec = line(8, None, variables={"spacing": {"bounds": [0.5, 1.2]}}, cost=SLL, constraint=[at_most("fnbw_deg", 22)])
    assert solve(with_file(tmp_path, "a.csv", gain_csv(), spec), 600).cost < solve(spec, 600).cost - 0.05
