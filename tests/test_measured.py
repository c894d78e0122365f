"""Element patterns as ranges measure them and as solvers tabulate them, against the fields they were written from."""

import numpy as np
import pytest
from helpers import evaluate, line, ring
from made_up_sets import axes
from pytest import approx
from test_files import cst_text, field, gains, with_file

from arrayspec import ArrayspecError, pattern_db

RNG = np.random.default_rng(0)
CUT = np.arange(-90, 91, 7.5)


def level_db(theta, phi=0):
    return 20 * np.log10(field(theta, phi))


def rows(header, *columns, mark=","):
    lines = (mark.join(f"{x:.4f}" for x in row) for row in np.column_stack([np.ravel(each) for each in columns]))
    return "\n".join([header, *lines])


def cut(angles, header="theta,gain_db", mark=","):
    return rows(header, angles, level_db(angles), mark=mark)


def jittered(angles):
    return angles + RNG.uniform(-0.08, 0.08, np.shape(angles))


def emptied(text, lines, word):
    found = text.split("\n")
    for k in lines:
        found[k] = found[k].rpartition(",")[0] + "," + word
    return "\n".join(found)


EVEN = np.arange(-180.0, 180, 3)
LOG = "Range:\tNorth\nPoints:\t120\nSpan\t2.4GHz\t2.4GHz\n\n"
BY_NUMBER = {"file_columns": {"theta": 1, "gain": 2}}


@pytest.mark.parametrize(
    ("content", "keys", "warning"),
    [
        (cut(jittered(EVEN)), {}, ""),
        (cut(jittered(np.arange(0.0, 361, 3))), {}, ""),
        (cut(jittered(np.arange(-90.0, 91, 2))), {}, ""),
        (cut(np.arange(-179.0, 180, 2)), {}, ""),
        (cut(np.concatenate([np.arange(-100.0, -20, 5), np.arange(-20, 30, 0.5), np.arange(30, 97, 6)])), {}, ""),
        (cut(np.delete(EVEN, np.s_[70:75])), {}, "A gap of 18 degrees, from 27"),
        (emptied(cut(EVEN), [1, 55, 56], ""), {}, "3 empty reading(s), from line 2"),
        (emptied(cut(EVEN), [70], "NaN").replace(",", " "), {}, "1 empty reading"),
        (cut(EVEN, "Angle (deg),Amplitude (dBm)"), {}, ""),
        (cut(EVEN, "Azimuth,Level [dB]"), {}, ""),
        (cut(EVEN, LOG + "Angle\t2400.0", "\t"), BY_NUMBER | {"gain_unit": "db"}, ""),
        (cut(EVEN, LOG + "Angle\tdB", "\t"), BY_NUMBER, ""),
        (cut(EVEN, LOG + "Readings", "\t") + "\nEnd of data", {}, ""),
        (
            LOG + cut(EVEN, "Time\tAngle\t2400", "\t").replace("\n", "\n12:00\t"),
            {"file_columns": {"theta": 2, "gain": 3}, "gain_unit": "db"},
            "",
        ),
    ],
    ids=lambda value: ascii(value)[:22],
)
def test_a_measured_cut(tmp_path, content, keys, warning):
    result = evaluate(with_file(tmp_path, "a.txt", content, cut_phi_deg=0, **keys))
    assert pattern_db(result, CUT, 0) - pattern_db(result, 0, 0) == approx(level_db(CUT) - level_db(0), abs=0.02)
    assert warning in " ".join(result.warnings) and len(result.warnings) == bool(warning)


@pytest.mark.parametrize("first", [0, -40])
def test_what_one_side_of_a_cut_lacks_is_mirrored(tmp_path, first):
    angles = np.arange(first, 91.0, 2)
    result = evaluate(with_file(tmp_path, "a.txt", cut(angles), cut_phi_deg=0))
    found = pattern_db(result, [first, 70, -70], 0) - pattern_db(result, 0, 0) + level_db(0)
    assert found == approx([level_db(first), level_db(70), level_db(70) + level_db(first) - level_db(-first)], abs=0.01)
    assert "mirrored" in result.warnings[0]


def test_a_column_of_elements_needs_one_side_only(tmp_path):
    upright = {"geometry": line(4)["geometry"] | {"axis": "z"}}
    assert not evaluate(with_file(tmp_path, "a.txt", cut(np.arange(0.0, 181, 5)), upright, cut_phi_deg=0)).warnings


def test_a_jittered_azimuth_cut(tmp_path):
    phi = jittered(np.arange(-180.0, 181, 3))
    content = rows("theta,phi,gain_db", jittered(np.full(len(phi), 90.0)), phi, level_db(90, phi))
    result, at = evaluate(with_file(tmp_path, "a.txt", content, ring(1))), np.arange(0, 360, 11)
    assert pattern_db(result, 90, at) - pattern_db(result, 90, 0) == approx(level_db(90, at) - level_db(90), abs=0.01)


THETA, PHI = np.meshgrid(np.arange(0.0, 181, 10), np.arange(0.0, 360, 15))
SHAKY = jittered(THETA), jittered(PHI)


@pytest.mark.parametrize(
    "content",
    [
        rows("theta,phi,gain_db", *SHAKY, level_db(*SHAKY)),
        emptied(rows("theta,phi,gain_db", THETA, PHI, level_db(THETA, PHI)), [1, 30, 31, 38], "-"),
        rows("El (deg),Az (deg),gain_db", 90 - THETA, (PHI + 180) % 360 - 180, level_db(THETA, PHI)),
        rows("theta,azimuth,gain_db", THETA, PHI, level_db(THETA, PHI)),
    ],
    ids=["jittered", "empty readings", "azimuth and elevation", "theta and azimuth"],
)
def test_a_measured_sphere(tmp_path, content):
    result = evaluate(with_file(tmp_path, "a.txt", content))
    theta, phi = RNG.uniform(0, [[180], [360]], (2, 100))
    assert pattern_db(result, theta, phi) - pattern_db(result, 0, 0) == approx(
        level_db(theta, phi) - level_db(0), abs=0.03
    )


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (emptied(cut(EVEN), range(1, 30), ""), {"cut_phi_deg": 0}, "29 of 120 readings are empty"),
        (cut(EVEN, "angle,gain_db"), {}, "set element.cut_phi_deg if that angle is theta"),
        (cut(jittered(np.arange(-60.0, 61, 2))), {"cut_phi_deg": 0}, "does not cover"),
        (cut(EVEN, "angle,amplitude (linear)").replace(",-", ","), {"cut_phi_deg": 0}, "a field or a power"),
        (rows("elevation,azimuth,gain_db", THETA, PHI, level_db(THETA, PHI)), {}, "as theta would"),
        (rows("theta,phi,gain_db", THETA, PHI, level_db(THETA, PHI)).rsplit("\n", 66)[0], {}, "no sample at"),
        (rows("theta,phi,gain_db", *RNG.uniform(0, 180, (3, 200))), {}, "do not form a grid"),
    ],
    ids=lambda value: ascii(value)[:22],
)
def test_what_cannot_be_filled_in_is_refused(tmp_path, content, keys, words):
    with pytest.raises(ArrayspecError, match=words):
        gains(tmp_path, content, **keys)


def parts(theta, phi, moment=(1, -0.6j, 0.3)):
    """The components of a short dipole's field, along the unit vectors of the angles as they are given."""
    _, along_theta, along_phi = axes(theta, phi)
    e_theta, e_phi = along_theta @ moment, along_phi @ moment
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    x, y = e_theta * cos - e_phi * sin, e_theta * sin + e_phi * cos
    vector = e_theta[..., None] * along_theta + e_phi[..., None] * along_phi
    flip = np.where(theta < 0, -1, 1)
    return {
        "spherical": (e_theta, e_phi),
        "flipped": (flip * e_theta, flip * e_phi),
        "ludwig": (x, y),
        "circular": ((e_theta - 1j * e_phi) / 2**0.5, (e_theta + 1j * e_phi) / 2**0.5),
        "circular of ludwig": ((x - 1j * y) / 2**0.5, (x + 1j * y) / 2**0.5),
        "cartesian": tuple(np.moveaxis(vector, -1, 0)),
    }


def test_the_advice_on_csts_components_leads_to_one_column(tmp_path):
    content = cst_text(30, "Abs(E   )", "      ", np.square)
    with pytest.raises(ArrayspecError, match=r"element\.file_columns"):
        gains(tmp_path, content)
    (table,) = gains(tmp_path, content, file_columns={"theta": 1, "phi": 2, "gain": 3}, gain_unit="linear")
    assert table.gain_db[3, 0] - table.gain_db[0, 0] == approx(level_db(90) - level_db(0), abs=1e-3)


def assert_is_that_dipole(table):
    expected = np.stack(parts(*np.meshgrid(table.theta_deg, table.phi_deg, indexing="ij"))["spherical"], -1)
    assert table.field == approx(expected / np.linalg.norm(expected, axis=-1).max(), abs=2e-3)


SIGNED = np.meshgrid(np.arange(-180.0, 180, 15), np.arange(-90.0, 91, 30))


@pytest.mark.parametrize("angles", [(THETA, PHI), SIGNED], ids=["plain", "signed"])
@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("spherical", ("Theta", "Phi  ")),
        ("flipped", ("Theta", "Phi  ")),
        ("ludwig", ("Horiz", "Verti")),
        ("ludwig", ("Cross", "Copol")),
        ("circular", ("Left ", "Right")),
        ("circular of ludwig", ("Left ", "Right")),
    ],
)
def test_csts_text_keeps_its_polarisation(tmp_path, angles, kind, names):
    first, second = parts(*angles)[kind]
    header = "Theta [deg.]  Phi   [deg.]  Abs(E   )[V/m   ] "
    header += "".join(f"  Abs({name})[V/m   ]  Phase({name})[deg.]" for name in names)
    polar = [each for part in (first, second) for each in (np.abs(part), np.angle(part, True))]
    (table,) = gains(tmp_path, rows(header, *angles, np.hypot(polar[0], polar[2]), *polar, mark=" "))
    assert_is_that_dipole(table)


FORMS = {
    "parts": (("re({}) [V]", np.real), ("im({}) [mV]", lambda e: 1000 * e.imag)),
    "polar": (("mag({}) [mV]", lambda e: 1000 * np.abs(e)), ("ang_deg({}) [deg]", lambda e: np.angle(e, True))),
    "db": (("ang_rad({})", np.angle), ("dB({}) []", lambda e: 20 * np.log10(np.abs(e) + 1e-9))),
}


@pytest.mark.parametrize(
    ("kind", "names", "form"),
    [
        *(("spherical", ("rETheta", "rEPhi"), form) for form in FORMS),
        ("ludwig", ("rEL3X", "rEL3Y"), "parts"),
        ("circular", ("rELHCP", "rERHCP"), "polar"),
        ("cartesian", ("rEX", "rEY", "rEZ"), "parts"),
    ],
)
def test_hfsss_reports_of_complex_components(tmp_path, kind, names, form):
    pairs = list(zip(names, parts(*SIGNED)[kind], strict=True))
    columns = {heading.format(name): of(part) for name, part in pairs for heading, of in FORMS[form]}
    narrow = rows(",".join(["Theta [deg]", "Phi [deg]", *columns]), *SIGNED, *columns.values())
    swept = {
        f"\"{heading} - Freq='1GHz' Phi='{phi:g}deg'\"": values[k]
        for heading, values in columns.items()
        for k, phi in enumerate(SIGNED[1][:, 0])
    }
    for content in (narrow, rows(",".join(["Theta [deg]", *swept]), SIGNED[0][0], *swept.values())):
        assert_is_that_dipole(*gains(tmp_path, content))


@pytest.mark.parametrize("theta", [np.arange(0.0, 181, 5), np.array([0, *np.arange(1.0, 180, 2), 180])], ids=len)
def test_an_infinite_ground_is_an_edge_of_a_table_of_gains(tmp_path, theta):
    """A short monopole has a directivity of 3."""
    theta, phi = np.meshgrid(theta, [0, 90, 180, 270])
    level = np.where(theta <= 90, 20 * np.log10(np.sin(np.radians(theta)) + 1e-9), -100)
    spec = line(1, beam={"theta_deg": 90}, pattern={"region": "sphere"})
    result = evaluate(with_file(tmp_path, "a.csv", rows("theta,phi,gain_db", theta, phi, level), spec))
    assert result.metrics["directivity_dbi"] == approx(10 * np.log10(3), abs=0.01)
    assert pattern_db(result, 90.5, 0) < -100
