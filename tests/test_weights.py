"""Tables of weights in each of their forms, and units inside cells."""

import io
import zipfile

import numpy as np
import pytest
from helpers import at_least, evaluate, line
from pytest import approx
from test_tables import layout, positions, save, short_id, weighted, workbook

from arrayspec import ArrayspecError, load_spec

WEIGHTS = np.array([1, 0.1 * np.exp(1j * np.pi / 6), -0.5j])
HALF_DB = 6.0206


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


PHASES = [0, 30, -90]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (table("ch,gain,phase", [1, 2, 3], [1, 0.1, 0.5], PHASES), {}),
        (table("Tx Gain (dB),Phase Shift", [20, 0, 20 - HALF_DB], PHASES), {}),
        (table("Atten [dB],phase", [0, 20, HALF_DB], PHASES), {}),
        (table("loss_db,phase", [0, -20, -HALF_DB], PHASES), {}),
        (table("attenuation,phase", [0, 20, HALF_DB], PHASES), {"amplitude_unit": "db"}),
        (table("P [mW],phase", [1000, 10, 250], PHASES), {}),
        (table("S21 (dB),S21 phase (deg)", [0, -20, -HALF_DB], PHASES), {}),
        (table("power,phase", [1, 0.01, 0.25], PHASES), {}),
        (table("P (dBm),phase", [30, 10, 30 - HALF_DB], PHASES), {"file_columns": {"amplitude": 1, "phase": 2}}),
        (table("Magnitude,Phase", ["1W", "10mW", "0.25 W"], ["0", f"{np.pi / 6}rad", "-90deg"]), {}),
        (table("Magnitude,Phase", ["2V", "200mV", "1V"], ["0\u00b0", "30\u00b0", "-90\u00b0"]), {}),
        ("mag phase\n1 W 0 deg\n10 mW 30 deg\n250 mW -90 deg", {}),
        (table("I,Q", WEIGHTS.real, WEIGHTS.imag), {}),
        (table("Im(w),Re(w)", WEIGHTS.imag, WEIGHTS.real), {}),
        (table("w_re,w_im", WEIGHTS.real, WEIGHTS.imag), {}),
        (table("real [V],imag [mV]", WEIGHTS.real, 1000 * WEIGHTS.imag), {}),
        (table("", WEIGHTS.imag, WEIGHTS.real), {"file_columns": {"real": 2, "imag": 1}}),
        (table("amplitude,phase", [4, 0.04, 1], PHASES), {"amplitude_unit": "power"}),
        (table("amplitude,phase", [0, 20, HALF_DB], PHASES), {"amplitude_unit": "attenuation_db"}),
    ],
    ids=short_id,
)
def test_each_form_gives_the_same_weights(tmp_path, content, keys):
    spec = load_spec(weighted(tmp_path, content, **keys))
    found = spec.excitation.amplitude * np.exp(1j * np.radians(spec.excitation.phase_deg))
    assert found / found[0] == approx(WEIGHTS, abs=1e-5)
    assert "Not read" not in " ".join(spec._readings[0].warnings)


@pytest.mark.parametrize(
    ("content", "advice", "keys", "amplitudes"),
    [
        ("gain\n20\n0\n20", "amplitude_unit", {"amplitude_unit": "db"}, [10, 1, 10]),
        ("att (linear)\n1\n0.25\n1", "amplitude_unit", {"amplitude_unit": "power"}, [1, 0.5, 1]),
        ("mag (Pa)\n1\n2\n1", "amplitude_unit", {"amplitude_unit": "linear"}, [1, 2, 1]),
        ("weight\n1\n-2\n1", "as real", {"file_columns": {"real": 1}}, [1, 2, 1]),
        ("gain_db,atten_db\n0,0\n0,20\n0,0", "file_columns", {"file_columns": {"amplitude": 2}}, [1, 0.1, 1]),
    ],
    ids=short_id,
)
def test_the_advice_of_a_refusal_leads_to_the_weights(tmp_path, content, advice, keys, amplitudes):
    with pytest.raises(ArrayspecError, match=advice):
        load_spec(weighted(tmp_path, content))
    assert load_spec(weighted(tmp_path, content, **keys)).excitation.amplitude == approx(amplitudes)


@pytest.mark.parametrize(
    ("content", "keys", "named"),
    [
        ("n,amplitude,trim\n1,1,0.5\n2,1,0.2\n3,1,0", {}, "'trim'"),
        ("channel,amplitude\n3,1\n1,1\n2,1", {}, "'channel'"),
        ("amplitude,gain\n1,1\n1,2\n1,3", {}, "'gain'"),
        ("1,10\n1,30\n1,20", {"file_columns": {"amplitude": 1}}, "column 2"),
    ],
)
def test_a_column_that_is_not_read_is_named(tmp_path, content, keys, named):
    (warning,) = load_spec(weighted(tmp_path, content, **keys))._readings[0].warnings
    assert f"Not read: {named}." in warning


def test_a_header_that_its_commas_part_is_not_parted_again_at_its_spaces(tmp_path):
    with pytest.raises(ArrayspecError, match="no column is headed"):
        load_spec(weighted(tmp_path, "el,atten code,phase code\n1,12,0\n2,0,10\n3,0,20"))


def test_a_damaged_first_row_is_no_preamble(tmp_path):
    with pytest.raises(ArrayspecError, match=r"a\.csv:2: column x"):
        positions(tmp_path, "p,q\ntbd,3\n0,0\n1,1", file_columns={"x": 1, "y": 2})
    assert positions(tmp_path, "Count: 2\n0 0\n1.5 1", file_columns={"x": 1, "y": 2}) == [[0, 0], [1.5, 1]]


def test_positions_beside_the_weights_count_as_read(tmp_path):
    spec = layout(tmp_path, "x,y,gain\n0,0,1\n0.5,0.1,0.5")
    spec["excitation"] = {"file": spec["geometry"]["file"]}
    assert [reading.warnings for reading in load_spec(spec)._readings] == [[], []]


def test_watts_in_the_table_are_the_power_of_the_eirp(tmp_path):
    result = evaluate(weighted(tmp_path, "power (mW)\n4000\n1000\n4000"), constraint=[at_least("eirp_dbw", 0)])
    assert result.metrics["eirp_dbw"] == approx(20 * np.log10(2 + 1 + 2), abs=0.01)


def with_placeholders(data, is_computed):
    """A workbook whose formulas hold 0: as a library writes it, or as a spreadsheet saves that value."""
    out, source = io.BytesIO(), zipfile.ZipFile(io.BytesIO(data))
    with zipfile.ZipFile(out, "w") as archive:
        for name in source.namelist():
            text = source.read(name).replace(b"<v></v>", b"<v>0</v>").replace(b"<v />", b"<v>0</v>")
            archive.writestr(name, text.replace(b'fullCalcOnLoad="1"', b"") if is_computed else text)
    return out.getvalue()


def test_a_formula_is_read_only_if_it_was_computed(tmp_path):
    data = workbook(a=[["amplitude", "phase_deg"], *([1, "=A2-1"] for _ in range(3))])
    assert load_spec(weighted(tmp_path, with_placeholders(data, True))).excitation.phase_deg == [0, 0, 0]
    for content in (data, with_placeholders(data, False), workbook(a=[["amplitude"], ["=1"], ["=1"], ["=1"]])):
        with pytest.raises(ArrayspecError, match=r"w\.csv:2: .*never computed"):
            load_spec(weighted(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [
        "x,y,z\n0,0m,1m\n500mm,-125cm,2 m",
        "0 mm 0 mm 1000 mm\n500 mm -1250 mm 2000 mm",
        "x (m),y (m),z (m ASL)\n0,0,1\n0.5,-1.25,2",
        "east_m,north_m,height_m_asl\n0,0,1\n0.5,-1.25,2",
        "x [m];y [m];z [m] a.s.l.\n0;0;1\n0,5;-1,25;2",
        "x;y;z\nm;m;m (WGS84)\n0;0;1\n0.5;-1.25;2",
        '<MicArray>\n<pos Name="1" x="\t0" y="0" z="1"/><pos x="0.5" y="-1.25" z="2 "/></MicArray>',
    ],
    ids=short_id,
)
def test_lengths_with_their_units(tmp_path, content):
    assert positions(tmp_path, content, unit="cm") == approx(np.array([[0, 0, 100], [50, -125, 200]]))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,y\n1mm,1mm\n5,2mm", "a.csv:3: column x: '5' is not in mm"),
        ("x,y\n1mm,1mm\n5deg,2mm", "'5deg' is not in mm"),
        ("x (m),y (m),z (m below ground)\n0,0,1", "unknown unit 'm below ground'"),
        ("x (m x 1000),y (m x 1000)\n0,0", "unknown unit"),
        ('<MicArray><pos x="1"/></MicArray>', "microphone 1: expected a finite number"),
        ("<MicArray><pos></MicArray>", "is not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "1">]><a/>', "entities"),
    ],
    ids=short_id,
)
def test_lengths_that_would_be_misread_are_refused(tmp_path, content, words):
    with pytest.raises(ArrayspecError, match=words):
        positions(tmp_path, content)


@pytest.mark.parametrize("theta", [25, 30, np.degrees(np.arcsin(1 / 8))], ids=["on a sidelobe", "a null", "the first"])
def test_a_beam_that_the_weights_steer_is_named_and_the_advice_finds_it(tmp_path, theta):
    phases = -180 * np.arange(16) * np.sin(np.radians(theta))
    spec = line(16, excitation={"file": save(tmp_path, table("phase_deg", phases))})
    (warning,) = evaluate(spec).warnings
    assert f"steer the beam to theta {theta:.1f}, phi 0" in warning
    mended = evaluate(spec, **{"beam.theta_deg": theta, "excitation.includes_steering": True})
    assert not mended.warnings and mended.metrics["sll_db"] == approx(-13.15, abs=0.01)
