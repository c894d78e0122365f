"""`extends`, and the names of terms."""

import jsonschema
import pytest
import tomli_w
from helpers import SLL, at_most, evaluate, line, outside
from made_up_sets import HERTZ, MadeUp
from test_spec import error_of

from arrayspec import load_spec
from arrayspec.spec.schema import schema

JAMMER = at_most("level_db", -30, at_deg=40, name="Jammer 2.4 GHz")
BASE = line(8, name="base", cost=SLL, constraint=[JAMMER, at_most("fnbw_deg", 40)])


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def written(name, content):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content if isinstance(content, str) else tomli_w.dumps(content))
        return name

    return written


def test_tables_merge_and_terms_are_appended_or_replaced(write):
    write("a/base.toml", BASE | {"excitation": {"taper": {"kind": "taylor", "sll_db": 25}}})
    write("a/b/middle.toml", {"extends": "../base.toml", "geometry": {"elements": 12}, "cost": outside(30)})
    terms = [at_most("hpbw_deg", 15), at_most("level_db", -45, at_deg=50, name="jammer 2.4 ghz")]
    own = {"extends": "a\\b\\middle.toml", "excitation": {"taper": {"sll_db": 35}}, "constraint": terms}
    whole = line(12, name="own", excitation={"taper": {"kind": "taylor", "sll_db": 35}}, cost=SLL + outside(30))
    whole["constraint"] = [terms[1], at_most("fnbw_deg", 40), terms[0]]
    assert evaluate(write("own.toml", own)).to_json() == evaluate(whole).to_json()
    assert evaluate(own | {"name": "own"}).spec == evaluate(whole).spec
    validator = jsonschema.Draft202012Validator(schema())
    assert validator.is_valid(own | {"geometry": {"elements": 4}, "excitation": {}, "optimizer": {"population": 9}})
    assert not any(map(validator.is_valid, [{"geometry": {"elements": 4}}, {}, own | {"geometry": {"typo": 4}}]))


def test_another_kind_leaves_the_keys_of_the_former_behind(write):
    write("base.toml", line(8, optimizer={"name": "ssa", "narrowing": 2, "seed": 5}))
    own = {"extends": "base.toml", "geometry": {"kind": "rectangular", "rows": 2, "columns": 3}}
    spec = load_spec(write("own.toml", own | {"optimizer": {"name": "de"}}))
    assert (spec.geometry.spacing, spec.optimizer.name, spec.optimizer.seed) == (0.5, "de", 5)
    own["geometry"]["elements"] = 6
    assert "geometry.elements: unknown key" in error_of(write("own.toml", own))


def test_paths_are_relative_to_the_file_that_holds_them(write, tmp_path):
    write("lib[1]/places.csv", "x,y\n0,0\n0.7,0\n")
    write("lib[1]/w.csv", "amplitude\n1\n0.1\n")
    write("job/w.csv", "amplitude\n1\n0.5\n")
    write("lib[1]/a.toml", {"geometry": {"kind": "custom", "file": "places.csv"}, "excitation": {"file": "w.csv"}})
    spec = load_spec(write("job/own.toml", {"extends": "../lib[1]/a.toml", "excitation": {"file": "w.csv"}}))
    assert spec.geometry.positions[1][0] == 0.7 and spec.excitation.amplitude == [1, 0.5]

    MadeUp([0, 0.5], step_deg=30).write_cst(tmp_path / "lib[1]")
    geometry = {"kind": "embedded", "files": "farfield_[*].ffs", "touchstone": "array.s2p", "phase_origin": "common"}
    write("lib[1]/a.toml", {"frequency_hz": HERTZ, "geometry": geometry})
    assert len(load_spec("job/own.toml").geometry.files) == 2


GOOD = '[geometry]\nkind = "linear"\nelements = 8\nspacing = 0.5\n'
TERM = '[[constraint]]\nmetric = "sll_db"\nmax = -9\n'
ON = 'extends = "base.toml"\n'


@pytest.mark.parametrize(
    ("base", "own", "start"),
    [
        (GOOD.replace("8", "0"), ON + "[geometry]\nspacing = 1", "base.toml:3: geometry.elements: must be"),
        (GOOD, ON + "[geometry]\nelements = 0", "own.toml:3: geometry.elements: must be"),
        (GOOD + TERM * 2, ON + TERM + "typo = 1", "own.toml:5: constraint.2.typo: unknown"),
        (GOOD + TERM + "typo = 1", ON + "\n" + TERM, "base.toml:8: constraint.0.typo: unknown"),
        (GOOD + TERM + 'name = "a"', ON + TERM + TERM + 'name = "a"\nmin = 0', "own.toml:9: constraint.0.min: "),
        (GOOD + TERM + 'name = "a"', ON + (TERM + 'name = "a"\n') * 2, "own.toml:9: constraint.1.name: 'a' is the"),
        (GOOD + "x =", ON, "base.toml:5: not valid TOML"),
        ("format = 9", ON + "format = 1", "base.toml: has format 9"),
        ('\nextends = "./own.toml"', ON, "base.toml:2: extends: makes a circle: own.toml extends base.toml extends"),
        (GOOD, 'extends = "own.toml"', "own.toml:1: extends: makes a circle"),
        (GOOD, '\nextends = "absent.toml"', "own.toml:2: extends: absent.toml: no such file"),
        (GOOD, 'extends = ["base.toml"]', "own.toml:1: extends: must be the name of one file"),
        (GOOD, 'extend = "base.toml"', "own.toml:1: extend: unknown key; did you mean 'extends'?"),
        (GOOD, GOOD + ON, "own.toml:5: geometry.extends: unknown key; it belongs at the top"),
    ],
)
def test_an_error_names_its_file_and_line(write, base, own, start):
    write("base.toml", base)
    (message,) = error_of(write("own.toml", own)).splitlines()
    assert message.startswith(start)


def test_a_term_keeps_its_line_when_one_before_it_is_removed(write):
    message = error_of(write("own.toml", GOOD + TERM * 2 + "typo = 1"), **{"constraint.0": None})
    assert message.startswith("own.toml:11: constraint.0.typo")


def test_a_base_is_never_overwritten(cli, write):
    write("out/design.toml", BASE)
    ran = cli("evaluate", write("own.toml", {"extends": "out/design.toml"}), "--out", "out")
    assert ran.code == 2 and "is an input" in ran.err


def test_a_name_picks_a_term():
    base = BASE | {"constraint": [at_most("hpbw_deg", 20, name="jammer 2"), JAMMER]}
    spec = load_spec(base, {"constraint.JAMMER 2.4 GHz.max": -50, "constraint.jammer 2.max": 30})
    assert [term.max for term in spec.constraint] == [30, -50]
    assert len(load_spec(base, {"constraint.jammer 2": None}).constraint) == 1
    assert "did you mean 'jammer 2'?" in error_of(base, **{"constraint.jamer 2.max": 1})
    assert "no cost is named 'a'; the spec has none" in error_of(line(2), **{"cost.a.weight": 1})


@pytest.mark.parametrize(
    ("name", "words"),
    [("12", "is a number"), ("a=b", "holds '='"), ("a ", "space"), ("JAMMER 2.4 ghz", "constraint.0")],
)
def test_a_name_that_could_not_be_picked_is_refused(name, words):
    message = error_of(line(8, constraint=[JAMMER, at_most("sll_db", -9, name=name)]))
    assert message.startswith("spec: constraint.1.name") and words in message
