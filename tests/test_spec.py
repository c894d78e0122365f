"""Specs as people write them, and what they are told when something is wrong."""

import copy
import tomllib

import jsonschema
import numpy as np
import pytest
from helpers import SLL, SPECS, at_least, at_most, custom, grid, line, outside, ring
from hypothesis import given, settings
from hypothesis import strategies as st

import arrayspec
from arrayspec import ArrayspecError, load_spec
from arrayspec.spec.model import as_data
from arrayspec.spec.schema import of_whole_spec, schema

CLEAN = 'description = "\u00b1 3\u00b0"\n[geometry]\nkind = "linear"\nelements = 8\nspacing = 0.5\n'
CLEAN += '[optimizer]\nname = "ffa"\n'
SHIPPED = [tomllib.loads(path.read_text()) for path in sorted(SPECS.glob("*.toml"))]
GAPS = {"variables": {"spacing": {"bounds": [0.5, 2]}}}


def error_of(spec, **overrides):
    with pytest.raises(ArrayspecError) as caught:
        load_spec(spec, overrides)
    return str(caught.value)


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("ffa", "FFA")
        .replace("[geometry]", "[Geometry]")
        .replace('kind = "linear', 'Kind = "Linear')
        .encode(),
        CLEAN.replace(" = ", "\u00a0= ").replace("= 8", "= 8.0").encode(),
    ],
)
def test_messy_specs_equal_the_clean_one(tmp_path, data):
    path = tmp_path / "a.toml"
    path.write_text(CLEAN, "utf-8")
    clean = as_data(load_spec(path))
    path.write_bytes(data)
    assert as_data(load_spec(path)) == clean


def test_all_errors_come_at_once_with_file_line_and_key(cli, tmp_path):
    (tmp_path / "bad.toml").write_text(
        'description = """two\nlines"""\n[geometry]\nkind = "linear"\nelemnts = 10\nspacing = nan\n'
        "[variables]\namplitude = { bounds = [\n  1, 0] }\n"
        '[[cost]]\nmetric = "sll_db"\n[[cost]]  # second\nmetric = "sll"\n[optimizer]\nname = "psoo"\n'
    )
    ran = cli("solve", "bad.toml", "--set", "budget.seconds=-1")
    assert ran.code == 2 and not ran.out and not (tmp_path / "results").exists()
    for expected in (
        "bad.toml:5: geometry.elemnts: unknown key; did you mean 'elements'? Allowed: kind,",
        "bad.toml:6: geometry.spacing: must be a finite number, not nan",
        "bad.toml:8: variables.amplitude.bounds: [1, 0] is reversed",
        "bad.toml:13: cost.1.metric: unknown metric 'sll'; did you mean 'sll_db'?",
        "bad.toml:15: optimizer.name: unknown optimizer 'psoo'; did you mean 'pso'?",
        "bad.toml (--set): budget.seconds: must be above 0",
    ):
        assert expected in ran.err
    assert len(ran.err.splitlines()) == 6


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({}, "geometry: is missing"),
        ({"geometry": {"kind": "line"}}, "did you mean 'linear'"),
        ({"geometry": 3}, "geometry: must be a table"),
        (line(4, [0.5, 0.5]), "geometry.spacing: has 2 values, but needs 3"),
        (line(4, None), "geometry.spacing: is missing"),
        (line("4"), "must be a whole number, not '4'"),
        (line(True), "must be a whole number, not true"),
        (line(3, excitation={"amplitude": [0, 0, 0]}), "all zero"),
        (line(3, excitation={"phase_deg": [0, 0]}), "excitation.phase_deg: has 2 values, but needs 3"),
        (ring(6, excitation={"taper": {"kind": "hann"}}), "needs a linear or rectangular layout"),
        (line(6, excitation={"taper": {"kind": "taylor"}}), "taper.sll_db: is missing"),
        (line(3, variables={"radii": {"bounds": [1, 2]}}, cost=SLL), "a linear layout has no variable radii"),
        (line(3, variables={"on": {"bounds": [0, 1]}}, cost=SLL), "variables.on.bounds: unknown key"),
        (line(3, variables={"spacing": {}}, cost=SLL), "bounds: is missing"),
        (line(3, variables={"amplitude": {"bounds": [[0, 1], [0, 1]]}}, cost=SLL), "has 2 pairs"),
        (line(3, variables={"amplitude": {"bounds": [0, 0]}}, cost=SLL), "nothing but zero"),
        (ring(5, variables={"amplitude": {"symmetry": "mirror"}}, cost=SLL), "opposite the centre"),
        (line(3, variables={"amplitude": {}}), "nothing to search for"),
        (line(3, cost=[{"metric": "level_db", "at_deg": 3, "outside_deg": 9}]), "exactly one of at_deg, outside_deg"),
        (line(3, cost=[{"metric": "sll_db", "at_deg": 3}]), "does not apply to sll_db"),
        (line(3, cost=[{"metric": "level_db", "at_deg": 120}]), "run from -90 to 90"),
        (line(3, cost=outside(100)), "leaves nothing"),
        (grid(3, cost=[{"metric": "level_db", "at_deg": 20}]), "[theta, phi] pairs"),
        (line(3, cost=[{"metric": "circumference"}]), "needs a circular layout"),
        (line(3, constraint=SLL), "needs max, min or both"),
        (line(3, beam={"theta_deg": 120}), "outside the region"),
        (ring(4, pattern={"region": "azimuth"}, beam={"theta_deg": 40}), "off the azimuth cut"),
        (ring(4, element={"model": "cosine"}), "radiates nothing in this direction"),
        (line(3, element={"file": "absent.ffs"}), "absent.ffs: no such file"),
        ({"geometry": {"kind": "custom", "file": "absent.csv"}}, "absent.csv: no such file"),
        (line(3, operating={"frequencies_hz": [1e9]}), "needs the design frequency"),
        ({"geometry": {"kind": "linear", "positions": [0, 5], "unit": "mm"}}, "need frequency_hz"),
        ({"geometry": {"kind": "hexagonal", "radii": [1], "counts": [8]}}, "multiple of 6"),
        (line(10, None, **GAPS, constraint=[at_most("aperture", 4)]), "cannot give under 4.5"),
        (
            line(
                10,
                None,
                variables={"positions": {"bounds": [-9, 9]}},
                constraint=[at_least("min_separation", 0.5), at_most("aperture", 4)],
            ),
            "constraint.1.max: 4 cannot hold: 10 elements at least 0.5 apart",
        ),
        (ring(10, None, **GAPS, constraint=[at_most("circumference", 4)]), "cannot give under 5"),
        (line(10, variables={"on": {}}, constraint=[at_least("active_elements", 11)]), "cannot give over 10"),
        (line(3, format=2), "has format 2, but this arrayspec reads up to 1"),
        (line(10**9), "at most 20,000"),
        (grid(1000), "the limit is 20,000"),
        (grid(10, spacing=1e6), "wavelengths across"),
        (line(3, optimizer={"name": "pso", "population": 10**8}), "at most 10,000"),
        (
            grid(100, variables={"amplitude": {}}, cost=SLL, optimizer={"name": "pso", "population": 9000}),
            "exceeds 20,000,000",
        ),
    ],
)
def test_error(spec, words):
    assert words in error_of(spec)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a = 1\nspacing = 0,5", ":2: not valid TOML.*decimal point"),
        ("kind = linear", "needs quotes"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("PK\3\4 zipped \0", "not a text file"),
    ],
)
def test_broken_toml(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ArrayspecError, match=words):
        load_spec(tmp_path / "a.toml")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.toml").open("wb") as file:
        file.truncate(2**34)
    assert "larger than the limit" in error_of(tmp_path / "a.toml")


def test_overrides():
    changes = {"constraint.0.max": 50, "optimizer.name": "auto", "budget": None, "geometry.elements": np.int64(6)}
    spec = load_spec(SPECS / "ffa_ncaa12.toml", changes)
    assert (spec.constraint[0].max, spec.optimizer.name, spec.budget.iterations, spec.geometry.elements) == (
        50,
        "auto",
        None,
        6,
    )
    assert "a list of 2, numbered from 0" in error_of(SPECS / "ring12.toml", **{"constraint.5.max": 1})
    assert "unknown key" in error_of(SPECS / "ring12.toml", **{"optimizer.alpha": 1, "optimizer.name": "pso"})


def test_a_spec_changed_in_python_is_checked_again():
    spec = load_spec(line(3))
    with pytest.raises(ArrayspecError, match="needs 3"):
        arrayspec.solve(spec.model_copy(update={"excitation": spec.excitation.model_copy(update={"amplitude": [1.0]})}))


def test_schema_accepts_what_is_valid_and_describes_every_key():
    whole = schema()
    validator = jsonschema.Draft202012Validator(whole)
    validator.check_schema(whole)
    for data in SHIPPED:
        validator.validate(data)
        validator.validate(as_data(load_spec(data)))
    assert not any(
        map(
            validator.is_valid,
            [line(3, typo=1), {"geometry": {"kind": "linear", "rows": 2}}, line(3, cost=[{"metric": "x"}])],
        )
    )
    whole = of_whole_spec()
    tables = [
        whole,
        *whole["$defs"].values(),
        *(form for key in ("geometry", "optimizer") for form in whole["properties"][key]["oneOf"]),
    ]
    assert all("description" in key or "$ref" in key for table in tables for key in table["properties"].values())


def words_of(node):
    if isinstance(node, dict):
        return {*node.get("properties", ()), *node.get("enum", ()), *[node.get("const", "auto")]}.union(
            *map(words_of, node.values())
        )
    return set().union(*map(words_of, node)) if isinstance(node, list) else set()


WORDS = st.sampled_from(sorted(words_of(schema())))
NUMBERS = st.sampled_from([0, 1, 2, 3, -1, 0.5, 90, 360, 1e-300, 1e9, 10**400]) | st.floats() | st.integers()
VALUES = st.recursive(
    NUMBERS | WORDS | st.booleans() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=400)
@given(st.sampled_from([*SHIPPED, custom([[0, 0], [1, 0]])]), st.data())
def test_a_changed_spec_is_valid_or_clearly_refused(start, data):
    spec = copy.deepcopy(start)
    for _ in range(data.draw(st.integers(1, 3))):
        node = spec
        while True:
            key = data.draw(
                st.sampled_from([*node]) | WORDS
                if isinstance(node, dict) and node
                else WORDS
                if isinstance(node, dict)
                else st.integers(0, len(node) - 1)
            )
            inner = node.get(key) if isinstance(node, dict) else node[key]
            if not (inner and isinstance(inner, dict | list)) or data.draw(st.integers(0, 5)) == 0:
                break
            node = inner
        node[key] = data.draw(NUMBERS | VALUES)
    try:
        checked = load_spec(spec)
    except ArrayspecError as error:
        assert all(line.startswith("spec") for line in str(error).split("\n"))
    else:
        assert as_data(load_spec(as_data(checked))) == as_data(checked)


@settings(max_examples=300)
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 9),
    st.binary(max_size=6) | st.text("[]{}=\"'.,#\n 1e-a", max_size=8).map(str.encode),
)
def test_damaged_text_is_valid_or_clearly_refused(tmp_path, at, cut, junk):
    path = tmp_path / "a.toml"
    path.write_bytes(CLEAN.encode()[:at] + junk + CLEAN.encode()[at + cut :])
    try:
        assert load_spec(path).geometry.kind == "linear"
    except ArrayspecError as error:
        assert str(error).startswith(str(path))
