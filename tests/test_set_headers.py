"""What the files of an embedded set say beside their fields: origins, powers, configurations and impedances."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from helpers import evaluate
from made_up_sets import HERTZ, METRES, OHMS, MadeUp, axes, db
from pytest import approx
from test_embedded import on
from wants import FAULTS

from arrayspec import ArrayspecError, load_spec

ROW = MadeUp([0, 0.6, 1.1], step_deg=10)
PAIR = MadeUp([0, 0.5], step_deg=30)
THETA = [0, 25, 50, 75]


def assert_gains(geometry, made=ROW):
    costs = [{"metric": "gain_dbi", "at_deg": [[theta, 20]]} for theta in THETA]
    result = evaluate(on(geometry, pattern={"region": "elevation"}, cost=costs))
    assert [term.value for term in result.costs] == approx(db(made.gain(np.ones(made.count), THETA, 20)), abs=0.03)
    return result


def warnings_of(geometry):
    return " ".join(load_spec(on(geometry))._readings[0].warnings)


def ffe_block(made, port, origin, watts, quantity="RealizedGain", share=1.0, keys=""):
    """`share` is that of the incident power to which the quantity refers."""
    phi, theta = (each.ravel() for each in np.meshgrid(made.phi, made.theta, indexing="ij"))
    radial, *units = axes(theta, phi)
    field = (np.stack(units, 1) @ made.embedded(theta, phi))[..., port] * np.exp(-2j * np.pi * radial @ origin)[:, None]
    volts, gain = field * np.sqrt(OHMS * watts / (2 * np.pi)), db((np.abs(field) ** 2).sum(1) / share)
    rows = np.column_stack([theta, phi, np.ascontiguousarray(volts).view(float), gain])
    head = (
        f"#Configuration Name: Port{port + 1}\n#Frequency: {HERTZ}\n#Origin: {tuple((origin * METRES).tolist())}\n"
        f"{keys}#No. of Theta Samples: {len(made.theta)}\n#No. of Phi Samples: {len(made.phi)}\n"
        f'# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "{quantity}(Total)"\n'
    )
    return head + "".join(" ".join(f"{x:.6g}" for x in row) + "\n" for row in rows)


def ffe(tmp_path, blocks):
    (tmp_path / "all.ffe").write_text("##File Type: Far field\n" + "".join(blocks))
    return {"kind": "embedded", "file": str(tmp_path / "all.ffe")}


def test_fekos_configurations_origins_and_powers(tmp_path):
    origins = ROW.positions + np.array([[0, 0.2, 0], [0.1, 0, 0], [0, 0, -0.3]])
    axis = "#U-Vector: (2.5, 0, 0)\n"
    geometry = ffe(tmp_path, (ffe_block(ROW, n, origins[n], 0.01 * 3**n, keys=axis) for n in range(3)))
    assert not assert_gains(geometry | {"positions": ROW.positions.tolist()}).warnings
    with pytest.raises(ArrayspecError, match=r"3 configurations.*embedded"):
        load_spec({"geometry": {"kind": "linear", "elements": 1, "spacing": 1}, "element": {"file": geometry["file"]}})


def test_a_feko_directivity_and_its_efficiency_give_the_gain(tmp_path):
    blocks = (ffe_block(ROW, n, np.zeros(3), 0.2, "Directivity", 0.4, "#Efficiency: 0.4\n") for n in range(3))
    assert "leave out mismatch." in assert_gains(ffe(tmp_path, blocks)).warnings[0]


def rewrite(path, change):
    path.write_text(change(path.read_text()))


def test_a_shared_position_far_from_the_origin(tmp_path):
    """The fields are about the array's own corner, which is 20 wavelengths from the origin of the positions."""
    geometry = ROW.write_cst(tmp_path)
    for path in tmp_path.glob("*.ffs"):
        rewrite(path, lambda text: text.replace("\n0 0 0\n0 0 1\n", f"\n{20 * METRES} 0 0\n0 0 1\n"))
    for positions in (ROW.positions + np.array([20, 0, 0]), ROW.positions):
        assert not assert_gains(geometry | {"positions": positions.tolist()}).warnings


def test_each_ports_field_is_scaled_to_its_radiated_power(tmp_path):
    geometry = ROW.write_cst(tmp_path)
    (tmp_path / "other").mkdir()
    ROW.write_cst(tmp_path / "other", watts=40)
    own, other = ((tmp_path / folder / "farfield_[2].ffs").read_text().split("\n") for folder in (".", "other"))
    (tmp_path / "farfield_[2].ffs").write_text("\n".join(own[:11] + other[11:]))
    assert "scaled to the radiated power" in assert_gains(geometry).warnings[0]


def loose(tmp_path, made, about_element):
    made.write_hfss(tmp_path, about_element=about_element)
    files = {"kind": "embedded", "files": str(tmp_path / "port*.ffd"), "incident_w": 1}
    return files | {"positions": made.positions.tolist()}


@pytest.mark.parametrize(("about_element", "words"), [(True, "each element"), (False, "one origin")])
def test_the_slope_of_the_phases_tells_their_origin(tmp_path, about_element, words):
    geometry = loose(tmp_path, ROW, about_element)
    assert f"phases about {words}, as their slope shows" in assert_gains(geometry).files_read[0]
    listed = assert_gains({"kind": "embedded", "file": str(tmp_path / "eep.txt"), "incident_w": 1})
    assert len(listed.warnings) == (not about_element)
    assert f"slope fits {words}" in warnings_of(geometry | {"phase_origin": "common" if about_element else "element"})


def test_an_origin_that_is_not_clear_is_asked_for(tmp_path):
    made = MadeUp([0, 0.1], step_deg=15)
    geometry = loose(tmp_path, made, False)
    with pytest.raises(ArrayspecError, match="phase_origin: is missing"):
        load_spec(on(geometry))
    assert_gains(geometry | {"phase_origin": "common"}, made)


def numbers(values):
    return " ".join(f"{value.real:.9g} {value.imag:.9g}" for value in np.ravel(values))


def version_2(options, keywords, values):
    return (
        f"[Version] 2.0\n# {options}\n[Number of Ports] 2\n[Number of Frequencies] 1\n{keywords}\n[Network Data]\n"
        f"{HERTZ} {numbers(values)}\n[End]\n"
    )


S = np.array([[0.2 + 0.1j, -0.1j], [-0.1j, -0.15]])
Z = 50 * (np.eye(2) + S) @ np.linalg.inv(np.eye(2) - S)


def at_ohms(*ohms):
    normal = Z / np.sqrt(np.outer(ohms, ohms))
    return (normal - np.eye(2)) @ np.linalg.inv(normal + np.eye(2))


ORDER = "[Two-Port Data Order] 21_12"
NETWORKS = {
    "y.s2p": f"# Hz Y RI R 50\n{HERTZ} {numbers(50 * np.linalg.inv(Z))}",
    "z.s2p": f"# RI R 50 Z Hz\n{HERTZ} {numbers(Z / 50)}",
    "ohms.s2p": f"# Hz Z RI R 1\n{HERTZ} {numbers(Z)}",
    "75.s2p": f"# Hz S RI R 75\n{HERTZ} {numbers(at_ohms(75, 75))}",
    "each.s2p": f"# Hz S RI R 75 20\n{HERTZ} {numbers(at_ohms(75, 20))}",
    "y.ts": version_2("Hz Y RI R 50", ORDER, np.linalg.inv(Z)),
    "each.ts": version_2("Hz S RI R 50", f"{ORDER}\n[Reference] 100 30", at_ohms(100, 30)),
    "lower.ts": version_2("Hz S RI R 50", f"[Matrix Format] Lower\n{ORDER}", S[np.tril_indices(2)]),
    "upper.ts": version_2("Hz Z RI R 50", f"{ORDER}\n[Matrix Format] Upper", Z[np.triu_indices(2)]),
}


def with_network(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return PAIR.write_cst(tmp_path) | {"touchstone": str(tmp_path / name)}


@pytest.mark.parametrize("name", NETWORKS)
def test_one_network_in_each_form_of_touchstone(tmp_path, name):
    spec = load_spec(on(with_network(tmp_path, name, NETWORKS[name]) | {"port_ohms": 50}))
    assert spec._ports.scattering[HERTZ] == approx(S, abs=1e-7) and f"{name} at 50 ohms" in spec._readings[0].line


def test_a_reference_that_may_not_be_the_ports_gets_a_warning(tmp_path):
    assert "port_ohms" in warnings_of(with_network(tmp_path, "a.s2p", NETWORKS["75.s2p"]))
    mismatched = with_network(tmp_path, "b.s2p", f"# Hz S RI R 50\n{HERTZ} {numbers(0.6 * np.eye(2))}")
    assert "port 1 reflects 36% at 50 ohms" in warnings_of(mismatched)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (version_2("Hz S RI R 50", "[Mixed-Mode Order] D1,2 C1,2", S), "mixed-mode"),
        (version_2("Hz H RI R 50", ORDER, S), "hybrid"),
        (version_2("Hz S RI R 50", ORDER, S).replace("Frequencies] 1", "Frequencies] 2"), "not the number"),
        (version_2("THz S RI R 50", ORDER, S), "unknown word 'thz'"),
    ],
    ids=lambda value: value[:12],
)
def test_networks_that_would_be_misread_are_refused(tmp_path, text, words):
    with pytest.raises(ArrayspecError, match=words):
        load_spec(on(with_network(tmp_path, "a.ts", text)))


def test_hfsss_xml_index_gives_its_powers_and_network(tmp_path):
    ROW.write_hfss(tmp_path, watts=0.02)
    sources = "".join(
        f"<Source name='port{n + 1}'><Filename>port{n + 1}.ffd </Filename>"
        f"<ReferenceLocation>{x},0,0 </ReferenceLocation>"
        "<PowerInfo><Power Freq='2.99792458GHz'><IncidentPower>0.02 </IncidentPower></Power></PowerInfo></Source>"
        for n, x in enumerate(ROW.positions[:, 0] * METRES)
    )
    network = "<TouchstoneInfo><Filename>array.s3p </Filename></TouchstoneInfo>"
    (tmp_path / "a.xml").write_text(f"<Metadata><ElementPatterns>{sources}</ElementPatterns>{network}</Metadata>")
    result = assert_gains({"kind": "embedded", "file": str(tmp_path / "a.xml")})
    assert result.metrics["active_reflection_db"] == approx(ROW.reflection_db(np.ones(3)), abs=1e-3)


def test_runs_of_nec_with_other_resistors_get_a_warning(tmp_path):
    text = (FAULTS / "file_nec_loads" / "ports.out").read_text()
    (tmp_path / "a.out").write_text(re.sub(r".*No: +6 LD.*", "", text))
    spec = load_spec({"frequency_hz": 299.8e6, "geometry": {"kind": "embedded", "file": str(tmp_path / "a.out")}})
    assert "different resistors" in spec._readings[0].warnings[0]


def nec(tmp_path, *cards):
    wires = ["CE", "GW 1 7 0 -0.24 0 0 0.24 0 0.001", "GW 2 7 0.5 -0.24 0 0.5 0.24 0 0.001", "GE 0", "FR 0 1 0 0 300 0"]
    (tmp_path / "a.nec").write_text("\n".join([*wires, *cards, "RP 0 7 12 1000 0 0 30 30", "EN", ""]))
    subprocess.run(["nec2c", "-ia.nec", "-oa.out"], cwd=tmp_path, check=True)
    return {"frequency_hz": 3e8, "geometry": {"kind": "embedded", "file": str(tmp_path / "a.out")}}


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
def test_which_of_necs_cards_count(tmp_path):
    load, source = "LD 4 1 4 4 50 0", "EX 0 1 4 0 1 0"
    for between in ([], ["PQ -1"], ["EK 0"], ["GN -1"]):
        spec = nec(tmp_path, load, *between, load, source)
        listed = (tmp_path / "a.out").read_text().count("FIXED IMPEDANCE")
        assert f"at {50 * listed} ohms" in load_spec(spec)._readings[0].line
    with pytest.raises(ArrayspecError, match="a network or a line"):
        load_spec(nec(tmp_path, load, "TL 1 4 2 4 50 0.3", source))
    element = {"file": nec(tmp_path, "EX 1 1 1 0 40 0 0")["geometry"]["file"]}
    with pytest.raises(ArrayspecError, match="plane wave"):
        load_spec({"geometry": {"kind": "linear", "elements": 1, "spacing": 1}, "element": element})
