"""What a summary says: labels, implied limits, and digits enough to show a failure."""

import json
import re

import numpy as np
import pytest
from helpers import at_least, at_most, evaluate, line, outside, solve
from hypothesis import given
from hypothesis import strategies as st
from kinds_of_design import SPECS, result_of
from pytest import approx

import arrayspec
from arrayspec.summary import numbers, results
from arrayspec.summary.blocks import TextTable, Words


def tables(result):
    """Each table by its first heading, as rows of text by their first cell."""
    found = {}
    for block in results.summary(result):
        if isinstance(block, TextTable):
            rows = [[cell.text if isinstance(cell, Words) else cell for cell in row] for row in block.rows]
            found[block.header[0]] = {row[0]: dict(zip(block.header[1:], row[1:], strict=True)) for row in rows}
    return found


@pytest.mark.parametrize(
    ("value", "text"), [(0.9996, "99.96%"), (0.99999, "99.999%"), (1, "100.0%"), (0.0004, "0.04%"), (0, "0.0%")]
)
def test_only_all_is_a_hundred_percent(value, text):
    assert numbers.share(value) == text


@given(st.floats(-200, 200), st.floats(-6, 1), st.sampled_from([1, -1]), st.sampled_from(["min", "max"]))
def test_a_printed_value_is_on_its_own_side_of_its_limit(limit, decades, sign, side):
    limit, value = round(limit, 4), round(limit, 4) + sign * 10**decades
    printed = float(numbers.figure("sll_db", value, [{"metric": "sll_db", side: limit}]))
    assert (printed > limit) == (value > limit) if side == "max" else (printed < limit) == (value < limit)


def test_a_narrow_miss_is_seen_everywhere(cli):
    """Dolph's sidelobes are at exactly -30 dB."""
    spec = line(16, excitation={"taper": {"kind": "chebyshev", "sll_db": 29.997}})
    spec |= {"constraint": [at_most("sll_db", -30)], "cost": [at_most("sll_db", -30) | {"weight": 0.1}]}
    result = evaluate(spec)
    found = tables(result)
    assert found["constraint"]["sll_db <= -30"] == {"value": "-29.997", "margin": "-0.003", "": "NOT MET"}
    assert found["metric"]["sll_db"]["design"] == "-29.997" and found["cost"]["sll_db <= -30"]["adds"] == "0.0003"
    for text in (*result._repr_mimebundle_().values(), cli("evaluate", spec, "--no-plots").out):
        assert "-0.003" in text and "-30.00" not in text
    swept = arrayspec.sweep(spec, {"constraint.0.max": [-30, -29]})
    assert "<td>-29.997</td>" in arrayspec.report(swept)
    builds = arrayspec.tolerance(result, phase_deg=0, trials=2)
    assert "<td>-30.00</td>" not in arrayspec.report(builds) and "99.96% meet" in arrayspec.report(
        builds | {"yield": 0.9996}
    )


def test_implied_limits_say_so():
    spec = line(8, variables={"phase_deg": {}}, cost=outside(20), constraint=[at_most("hpbw_deg", 30)])
    result = solve(spec, 50)
    rows = json.loads(result.to_json())["constraints"]
    assert [(row["metric"], row["implied"]) for row in rows] == [("hpbw_deg", False), ("pointing_error_deg", True)]
    assert list(tables(result)["constraint"]) == ["hpbw_deg <= 30", "pointing_error_deg <= 0.5 (implied)"]
    assert all("0.5 (implied)" in arrayspec.report(each) for each in (result, arrayspec.tolerance(result, trials=2)))
    own = solve(spec | {"constraint": [at_most("pointing_error_deg", 0.5)]}, 50)
    assert [row.implied for row in own.constraints] == [False]


def test_the_table_of_metrics_has_the_arrays_own_figures():
    found = tables(result_of("envelope"))
    assert float(found["metric"]["eirp_dbw"]["design"]) == approx(10 * np.log10(64 * 64 * 2), abs=0.01)
    (term,) = found["constraint"].values()
    assert float(term["value"]) == approx(result_of("envelope").metrics["eirp_dbw"], abs=0.01)
    assert "level_db" not in tables(result_of("masks"))["metric"]
    assert "eirp_dbw outside 3 less its shape<" in arrayspec.report(
        arrayspec.tolerance(result_of("envelope"), trials=2)
    )
    assert tables(result_of("flat_top"))["metric"]["ripple_db"]["uniform"] == "-"


def test_terms_go_by_their_names_and_the_cost_says_what_it_is(cli):
    costs = [{"metric": "sll_db"}, {"metric": "directivity_dbi", "weight": -2}, at_least("hpbw_deg", 9, name="wide")]
    out = cli(
        "evaluate", line(8, cost=costs, constraint=[at_most("level_db", -9, at_deg=40, name="jam")]), "--no-plots"
    ).out
    assert "cost = sll_db - 2 x directivity_dbi + excess of (wide >= 9)" in out
    assert re.search(r"^jam: level_db at 40 <= -9 .* met$", out, re.M)
    assert "cost = level_db between [-80, -50]" in cli("evaluate", SPECS["masks"], "--no-plots").out


def test_each_term_has_a_column_among_the_conditions():
    """A uniform line's first nulls are where sin(theta) is that of the beam, plus or minus 1 / (N d)."""
    scans = [0, 50, 20]
    terms = [at_most("fnbw_deg", 20), at_most("level_db", -3, at_deg=20, name="jam"), at_most("aperture", 99)]
    result = evaluate(line(16, operating={"scan_deg": [[theta, 0] for theta in scans[1:]]}, constraint=terms))
    rows = list(tables(result)["beam, by phase"].values())
    widths = [np.ptp(np.degrees(np.arcsin(np.sin(np.radians(theta)) + np.array([-1, 1]) / 8))) for theta in scans]
    assert [float(row["fnbw_deg <= 20"].lstrip("* ")) for row in rows] == approx(widths, abs=0.01)
    assert [row["fnbw_deg <= 20"][0] == "*" for row in rows] == [False, True, False]
    assert rows[2]["jam <= -3"] == "* 0.00" and [row[""] for row in rows] == ["met", "NOT MET", "NOT MET"]
    assert not any("aperture" in heading for heading in rows[0])
