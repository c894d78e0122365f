"""Tables of positions and weights: read rightly, or refused with the key that settles them."""

import io
import re

import numpy as np
import openpyxl
import pytest
from helpers import SLL, column, evaluate, line, positions_of, ring
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from arrayspec import ArrayspecError, load_spec

POINTS = [[0, 0], [0.5, -1.25], [1, 0.2]]


def save(tmp_path, content, name="a.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(tmp_path / name)


def layout(tmp_path, content, **keys):
    return {"frequency_hz": 3e8, "geometry": {"kind": "custom", "unit": "m", "file": save(tmp_path, content), **keys}}


def positions(tmp_path, content, **keys):
    return load_spec(layout(tmp_path, content, **keys)).geometry.positions


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def short_id(value):
    """A workbook's bytes hold the time, and a test must have one name in every worker."""
    return "bytes" if isinstance(value, bytes) else ascii(value)[:20]


@pytest.mark.parametrize(
    "content",
    [
        "# id east north\n7 0 0\n8 0.5 -1.25\n9 1 0.2",
        "# id north east\n7,0,0\n8,-1.25,0.5\n9,0.2,1",
        "#,x,y\n7,0,0\n8,0.5,-1.25\n9,1,0.2",
        "% y\tx\n0\t0\n-1.25\t0.5\n0.2\t1",
        "N,x,y\n1,0,0\n2,0.5,-1.25\n3,1,0.2",
        "Element No X Y Amp\n1 0 0 1\n2 0.5 -1.25 1\n3 1 0.2 1",
        "Feed line   X   Y   Extra\n1 0 0 1\n2 0.5 -1.25 1\n3 1 0.2 1",
        "name x mm y mm\na 0 0\nb 500 -1250\nc 1000 200",
        'name x y\n"tile 1" 0 0\n"tile 2" 0.5 -1.25\n"tile 3" 1 0.2',
        "x y note\n0 0 centre\n0.5 -1.25\n1 0.2",
        "Name\t\tX\tY\tAmp\na\t0\t0\t1\nb\t0.5\t-1.25\t1\nc\t1\t0.2\t1",
        "name x y\n     [cm] [cm]\n---- -- --\na 0 0\nb 50 -125\nc 100 20",
        "name;x;y\n;mm;cm\na;0;0\nb;500;-125\nc;1000;20",
        "Array 4 x 4\nfrequency,3e8\nx,x_err,y\n0,9,0\n0.5,9,-1.25\n1,9,0.2",
        "name,x,y\na,0,0\nb,0.5,-1.25\nSubtotal,0.5,-1.25\nc,1,0.2\nMean:,0.5,-0.35",
        "3\n0 0\n0.5 -1.25\n1 0.2",
        "# x and y, in metres\na 0 0\nb 0.5 -1.25\nc 1 0.2",
        workbook(
            notes=[["see the next sheet"]],
            tiles=[["Tiles"], [], [None, "x (m)", "y (m)"], *([None, *p] for p in POINTS)],
        ),
    ],
    ids=short_id,
)
def test_layouts_as_people_write_them(tmp_path, content):
    assert positions(tmp_path, content) == approx(np.array(POINTS))


@pytest.mark.parametrize(
    ("content", "words", "columns"),
    [
        ("1 0 0\n2 0.5 -1.25\n3 1 0.2", "column 1 may be x or number the elements", {"x": 2, "y": 3}),
        ("# lon lat\n0 0\n0.5 -1.25\n1 0.2", "found the header '# lon lat'", {"x": "lon", "y": "lat"}),
        ("across,along\n0,0\n-1.25,0.5\n0.2,1", "found the header", {"x": "Along", "y": "across"}),
        ("Feed line X Y Amp\n1 0 0 1\n2 0.5 -1.25 1\n3 1 0.2 1", "5 headings, but the rows have 4", {"x": 2, "y": 3}),
        ("x,y,x\n0,0,5\n0.5,-1.25,5\n1,0.2,5", "names a column twice", {"x": 1, "y": 2}),
        ("p [cm],q [cm]\n0,0\n50,-125\n100,20", "found the header", {"x": 1, "y": 2}),
        ("9 9 0 0\n9 9 0.5 -1.25\n9 9 1 0.2", "4 columns and no header", {"x": 3, "y": 4}),
    ],
)
def test_an_ambiguous_column_is_refused_and_then_named(tmp_path, content, words, columns):
    with pytest.raises(ArrayspecError, match=f"{words}.*geometry.file_columns"):
        positions(tmp_path, content)
    assert positions(tmp_path, content, file_columns=columns) == approx(np.array(POINTS))


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("x,y\n1,0\n2,0\n3,0\n4,1\n10,1", {}, "a.csv:6: the row '10,1' is the sum"),
        ("name,x,y\na,1,0\nb,-1,0\n,0,0", {}, "is the sum"),
        ("id x y amp\n1 0 0 1\n0.5 1 1\n3 1 1 1", {}, "a.csv:3: 3 cells"),
        ("# positions in mm\nx,y\n0,0\n500,0", {}, "speaks of mm, but geometry.unit is m"),
        ("x (m),y (m)\nmm,mm\n0,0", {}, "the unit 'mm' is under the heading"),
        ('x,y\n0,0\n"1,100",500', {}, "may part thousands or decimals"),
        (workbook(a=[[0, 0], ["1 100", 5], ["2 200", 5]]), {}, "found '1 100'"),
        ("x,y\nft,ft\n0,0", {}, "unknown unit 'ft'"),
        ("name,x,y\na,,\nb,1,1", {}, "a.csv:2: column x"),
        ("x,y\n0,0", {"file_columns": {"x": "east", "y": 2}}, "no single column is 'east'"),
        ("x,y\n0,0", {"file_columns": {"x": 1, "y": 3}}, "no single column is 3"),
        ("x,y\n0,0", {"file_columns": {"x": 1, "y": "x"}}, "one column for two"),
        ("x,y\n0,0", {"file_columns": {"x": 0, "y": 1}}, "file_columns.x: must be a heading"),
        ("x,y\n0,0", {"sheet": "a"}, "is not a workbook"),
        (workbook(a=[["x", "y"], [0, 0], ["=A2+1", "=B2"], [2, 0]]), {}, "a.csv:3: column x.*=A2"),
        (workbook(a=POINTS, b=POINTS), {}, "'a', 'b'; choose one with the key sheet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "is an .xls workbook"),
    ],
    ids=short_id,
)
def test_what_would_be_misread_is_refused(tmp_path, content, keys, words):
    with pytest.raises(ArrayspecError, match=words):
        positions(tmp_path, content, **keys)


@pytest.mark.parametrize("points", [[[0, 0], [1, 0], [2, 0], [3, 0]], [[-1, 0], [1, 0], [0, 1], [0, -1], [0, 0]]])
def test_plain_layouts_are_not_taken_for_ids_or_sums(tmp_path, points):
    assert positions(tmp_path, "\n".join(f"{x} {y}" for x, y in points)) == points


def test_hfsss_list_of_elements_is_in_metres(tmp_path):
    content = "Source Name   File Name   X   Y   Z\nA[1,1]p:1 element_1 0 0 0\nA[1,2]p:1 element_2 0 0.04 0"
    assert positions(tmp_path, content, unit="mm")[1] == approx([0, 40, 0])


def test_a_sheet_is_chosen(tmp_path):
    assert positions(tmp_path, workbook(old=[[5, 5]], new=POINTS), sheet="new") == POINTS


def test_check_says_how_a_file_is_read_and_what_is_not(cli, tmp_path):
    ran = cli("check", layout(tmp_path, "y,x,height,Mag\n0,0,1,1\n0,1,2,1"))
    assert "read a.csv: 2 positions, x from 'x', y from 'y'; unit m, from geometry.unit" in ran.out
    assert "'height' is not read" in ran.out and "'Mag' are not used" in ran.out and "excitation.file" in ran.out


def weighted(tmp_path, content, **keys):
    return line(3, excitation={"file": save(tmp_path, content, "w.csv"), **keys})


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("amplitude,phase_deg\n1,0\n0.1,30\n1,-18", {}),
        ("port;Mag [dB];Phase\na;0;0\nb;-20;30\nc;0;-18", {}),
        (f"amp phase\n1 0\n0.1 {np.pi / 6}\n1 {-np.pi / 10}", {"phase_unit": "rad"}),
        ("0,0\n30,-20\n-18,0", {"file_columns": {"amplitude": 2, "phase": 1}, "amplitude_unit": "dB"}),
        ("port,amplitude,phase_deg\n-,-,-\na,1,0\nb,0.1,30\nc,1,-18", {}),
        ("phase_deg\n0\n30\n-18", {"amplitude": [1, 0.1, 1]}),
    ],
)
def test_weights_from_a_table(tmp_path, content, keys):
    excitation = load_spec(weighted(tmp_path, content, **keys)).excitation
    assert [*excitation.amplitude, *excitation.phase_deg] == approx([1, 0.1, 1, 0, 30, -18])
    assert excitation.file is None


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("phase\n0\n1.5\n3", {}, "excitation.phase_unit"),
        ("amplitude\n0\n-3\n0", {}, "excitation.amplitude_unit"),
        ("1,0\n1,0\n1,0", {}, "excitation.file_columns"),
        ("amplitude\n1\n1", {}, "has 2 rows, but needs 3"),
        ("amplitude\n0\n0\n0", {}, "all zero"),
        ("amplitude\n1\n1\n1", {"taper": {"kind": "hamming"}}, "and so does the spec"),
    ],
)
def test_doubtful_weights_are_refused(tmp_path, content, keys, words):
    with pytest.raises(ArrayspecError, match=words):
        load_spec(weighted(tmp_path, content, **keys))


def test_phases_that_already_steer_are_not_steered_twice(tmp_path):
    steered = {"beam": {"theta_deg": 30}}
    with pytest.raises(ArrayspecError, match="includes_steering"):
        load_spec(weighted(tmp_path, "phase_deg\n90\n0\n-90") | steered)
    for content, keys, whole in (
        ("phase_deg\n90\n0\n-90", {"includes_steering": True}, [90, 0, 270]),
        ("phase_deg\n90\n0\n-90", {"includes_steering": False}, [180, 0, 180]),
        ("phase_deg\n10\n0\n0", {}, [100, 0, 270]),
    ):
        assert column(evaluate(weighted(tmp_path, content, **keys) | steered), "phase_deg") == approx(whole)


@pytest.mark.parametrize(
    "spec",
    [
        line(6, beam={"theta_deg": 30}, excitation={"phase_deg": [0, 5, 9, -20, 0, 3], "taper": {"kind": "hamming"}}),
        {
            "frequency_hz": 2e9,
            "geometry": ring(5, 70)["geometry"] | {"unit": "mm"},
            "beam": {"phi_deg": 40},
            "operating": {"scan_deg": [[90, 80]]},
        },
    ],
)
def test_the_csv_export_reads_back_as_the_same_design(cli, tmp_path, spec):
    first = evaluate(spec | {"cost": SLL})
    (tmp_path / "result.json").write_text(first.to_json())
    cli("export", "result.json", "--format", "csv", "--out", "a.csv")
    geometry = {"kind": "custom", "unit": first.spec["geometry"]["unit"], "file": "a.csv"}
    again = evaluate(first.design | {"geometry": geometry, "excitation": {"file": "a.csv"}})
    assert positions_of(again) == approx(positions_of(first), abs=1e-10)
    for name in ("amplitude", "phase_deg"):
        assert column(again, name) == approx(column(first, name), abs=1e-6)
    assert again.metrics == approx({name: first.metrics[name] for name in again.metrics}, abs=1e-4)
    assert again.warnings == first.warnings and "steering included" in again.files_read[1]


SMALL = {
    "layout": b"Tiles\nElement No  E  N  U  Amp\n- m m m -\n1 0 0 0 1\n2 0.5 1 0 1\n3 1 0.2 0 1\nTotal 1.5 1.2 0 3\n",
    "weights": b"port,Mag [dB],phase_deg\na,0,0\nb,-20,30\nc,0,-18\n",
    "workbook": workbook(a=[["x", "y"], *POINTS]),
}
JUNK = st.binary(max_size=4) | st.lists(
    st.sampled_from([*'0179.,;-e \n\t"#%([', "1e29", "x", "mm", "nan", "Total"]), max_size=4
).map(lambda parts: "".join(parts).encode())


@pytest.mark.parametrize("kind", SMALL)
@settings(max_examples=150)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), JUNK), min_size=1, max_size=3))
def test_damaged_tables_give_a_spec_or_a_clear_error(tmp_path, kind, edits):
    data = SMALL[kind]
    for place, cut, junk in edits:
        data = data[: int(place * len(data))] + junk + data[int(place * len(data)) + cut :]
    try:
        spec = load_spec(weighted(tmp_path, data) if kind == "weights" else layout(tmp_path, data))
    except ArrayspecError as error:
        assert re.match(r"spec: (geometry|excitation\.file)", str(error))
    else:
        assert load_spec(spec.model_dump(exclude_none=True)).model_dump() == spec.model_dump()
