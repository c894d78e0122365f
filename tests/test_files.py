"""Position tables and element patterns."""

import re

import numpy as np
import pytest
from helpers import SLL, at_most, evaluate, grid, line, outside, ring, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from arrayspec import ArrayspecError, load_result, load_spec, pattern_db

TABLE = "x,y\n0,0\n0.5,-1.25\n1,2e-1\n"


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


def directions(step):
    return [(t, p) for p in range(0, 360, step) for t in range(0, 181, step)]


def cst_text(step=5, total="Abs(Dir.)", unit="dBi   ", scale=lambda e: 20 * np.log10(e), pair=("Theta", "Phi  ")):
    parts = "".join(f"Abs({name})[{unit}]  Phase({name})[deg.]  " for name in pair)
    rows = (
        f"{t:8.3f} {p:8.3f} {scale(e := field(t, p)):.5e} {scale(0.6 * e):.5e} 10.0 {scale(0.8 * e):.5e} 100.0 40.0"
        for t, p in directions(step)
    )
    return "\n".join([f"Theta [deg.]  Phi   [deg.]  {total}[{unit}]   {parts}Ax.Ratio[dB    ]", "-" * 99, *rows])


def ffe(step=5):
    head = (
        "##File Type: Far field\n##File Format: 8\n** exported\n\n#Request Name: FarField1\n#Frequency:   1.0E+09\n"
        f"#Coordinate System: Spherical\n#No. of Theta Samples: {180 // step + 1}\n#No. of Phi Samples: {360 // step}\n"
        '#Result Type: Gain\n#No. of Header Lines: 1\n#  "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)"'
        ' "Gain(Total)"\n'
    )
    return head + "".join(f"{t} {p} 0 {0.6 * field(t, p)} {-0.8 * field(t, p)} 0 -9\n" for t, p in directions(step))


def nec_output(step=5):
    """As the Fortran program prints it, with numbers that run together and a sense that may be missing."""
    head = (
        f" ***** DATA CARD NO.  3   RP   0  {180 // step + 1}  {360 // step}  1000  0.0\n FREQUENCY= 1.0000E+03 MHZ\n"
        "  - - - RADIATION PATTERNS - - -\n\n - - ANGLES - -\n THETA PHI\n DEGREES DEGREES\n"
    )
    rows = (
        f"{t:8.2f}{p:9.2f}  -999.99-999.99    0.00  0.00000  0.00 {'LINEAR' if t else '':6}"
        f" {0.6 * field(t, p):.5E}-120.00 {0.8 * field(t, p):.5E}   10.00\n"
        for t, p in directions(step)
    )
    return head + "".join(rows) + "\n RUN TIME = 0.1\n"


def report(heading, scale, step=5):
    rows = (f"1,{p},{t},{scale(field(t, p))}" for t, p in directions(step))
    return "\n".join([f'"Freq [GHz]","Phi [deg]","Theta [deg]","{heading}"', *rows])


def wide_report(step=5):
    phis = range(0, 180, step)
    head = ",".join(f"\"dB(RealizedGainTotal) [] - Freq='1GHz' Phi='{p}deg'\"" for p in phis)
    rows = (",".join(map(str, [t, *(20 * np.log10(field(t, p)) for p in phis)])) for t in range(-180, 181, step))
    return "\n".join([f'"Theta [deg]",{head}', *rows])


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
    [
        ("a.ffs", ffs()),
        ("a.ffd", ffd()),
        ("signed.FFD", ffd(5, (-180, 180), (0, 180))),
        ("a.csv", gain_csv()),
        ("ffs.txt", ffs()),
        ("ffd.dat", ffd().replace(",", ";")),
        ("a.ffe", ffe()),
        ("nec.txt", nec_output()),
        ("dbi.txt", cst_text()),
        ("power.txt", cst_text(5, "Abs(Grlz)", "      ", np.square, ("Cross", "Copol"))),
        ("field.txt", cst_text(5, "Abs(E   )", "V/m   ", float)),
        ("dbv.txt", cst_text(5, "Abs(E   )", "dB(V/m)")),
        ("db.csv", report("dB(DirTotal) []", lambda e: 20 * np.log10(e))),
        ("power.csv", report("RealizedGainTotal []", np.square)),
        ("field.csv", report("rETotal [mV]", float)),
        ("wide.csv", wide_report()),
    ],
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
    # 12 (angle / 60)^2 dB down from the beam, in both cuts.
    level = pattern_db(result, [70, 90, 100, 100, 100], [0, 0, 30, -60, 180]) - pattern_db(result, 100, 0)
    assert level == approx([-3, -1 / 3, -3, -12, -25], abs=0.01)
    assert pattern_db(evaluate(with_file(tmp_path, "a.msi", msi(), facing="z")), 0, 0) > -0.5


def gains(tmp_path, content, spec=None, **element):
    return load_spec(with_file(tmp_path, "a.txt", content, spec, **element))._gains


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "742215 X\n" + text,
        lambda text: text.replace(" 360\n", "\n").lower(),
        lambda text: text.replace(" ", "\t").replace(".", ","),
        lambda text: text.replace("FREQUENCY 1000", "FREQUENCY 1GHz\nVERTICAL BEAMWIDTH 60"),
        lambda text: re.sub(r"(?m)^(\d+) ", r"\1 -", text),
    ],
)
def test_msi_as_vendors_write_it(tmp_path, change):
    (plain,), (found,) = gains(tmp_path, msi(10)), gains(tmp_path, change(msi(10)))
    assert found.frequency_hz == 1e9 and np.array_equal(found.gain_db, plain.gain_db)


def test_an_msi_cut_on_the_horizon_stays_there(tmp_path):
    """Its loss straight ahead is that of the vertical cut on the horizon, not at the beam."""
    text = "HORIZONTAL 4\n0 2\n90 9\n180 20\n270 9\nVERTICAL 5\n0 2\n20 0\n90 10\n180 20\n270 10"
    (table,) = gains(tmp_path, text)
    assert table.gain_db[90, [0, 90, 180]] - table.gain_db[110, 0] == approx([-2, -9, -20], abs=1e-3)


ANGLES = [(t, p) for t in (0, 90, 180) for p in (0, 90, 180, 270)]


def small_table(header, values=(4, 2, 1)):
    return header + "".join(f"\n{t},{p},{values[t // 90]}" for t, p in ANGLES)


@pytest.mark.parametrize(
    ("content", "key", "keys", "at_90"),
    [
        (small_table("theta,phi,gain"), "gain_unit", {"gain_unit": "linear"}, -3.0103),
        (small_table(""), "gain_unit", {"gain_unit": "field"}, -6.0206),
        (small_table("theta,phi,GainTotal", (1, -1, -9)), "gain_unit", {"gain_unit": "dB"}, -2),
        (small_table("theta,phi,dB(GainPhi) []"), "file_columns", {"file_columns": {"gain": "dB(GainPhi) []"}}, -2),
        (
            small_table("theta,phi,gain_db,directivity_db", ("4,0", "2,-1", "1,-2")),
            "file_columns",
            {"file_columns": {"gain": "directivity"}},
            -1,
        ),
        ("theta,gain_db\n-90,-5\n0,0\n90,-7", "cut_phi_deg", {"cut_phi_deg": 0}, -7),
    ],
    ids=lambda value: str(value)[:25],
)
def test_an_ambiguous_gain_is_refused_and_then_settled(cli, tmp_path, content, key, keys, at_90):
    with pytest.raises(ArrayspecError, match=f"element.{key}"):
        gains(tmp_path, content)
    assert gains(tmp_path, content, **keys)[0].gain_db[1, 0] == approx(at_90)
    cli("evaluate", with_file(tmp_path, "a.txt", content, **keys), "--no-plots", "--out", "out")
    assert load_spec("out/design.toml")._gains[0].gain_db[1, 0] == approx(at_90)


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (gain_csv(90) + "\n90,0,2", {}, "listed twice"),
        (wide_report(90).replace("Phi='0deg'", "Phi='0deg' L='2mm'"), {}, "several gains"),
        ("theta,phi,gain_db,freq\n0,0,1,2.4\n0,0,1,2.5", {}, "frequencies have no unit"),
        (cst_text(90, "Abs(E   )", "      ", np.square), {}, "do not add up"),
        (nec_output(90).rpartition("    0.00   270.00")[0], {}, "breaks off"),
        ("NUMERICAL ELECTROMAGNETICS CODE", {}, "RP card"),
        (ffe(90).replace("Type: Gain", "Type: RCS"), {}, "radar cross section"),
        (ffe(90).replace("#Result", "#U-Vector: (0, 1, 0)\n#Result"), {}, "axes are rotated"),
        (ffe(90), {"gain_unit": "db"}, "for tables only"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_patterns_that_would_be_misread_are_refused(tmp_path, content, keys, words):
    with pytest.raises(ArrayspecError, match=words):
        gains(tmp_path, content, **keys)


def test_an_azimuth_cut_serves_that_cut_alone(tmp_path):
    cut = "phi,gain_db\n0,0\n90,-3\n180,-9\n270,-4"
    result = evaluate(with_file(tmp_path, "a.txt", cut, ring(1), cut_theta_deg=90))
    assert pattern_db(result, 90, [90, 180, 270]) - pattern_db(result, 90, 0) == approx([-3, -9, -4], abs=1e-3)
    with pytest.raises(ArrayspecError, match="does not cover the region 'elevation'"):
        gains(tmp_path, cut, cut_theta_deg=90)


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


SMALL = {"a.ffs": ffs(90), "a.ffd": ffd(90), "a.msi": msi(60), "gain.csv": gain_csv(90), "a.csv": TABLE}
SMALL |= {"a.ffe": ffe(90), "a.out": nec_output(90), "cst.txt": cst_text(90), "wide.csv": wide_report(90)}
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
