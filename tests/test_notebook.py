"""Results in Python: their summary, arrays, figures, tolerances and exports."""

import numpy as np
import pytest
from helpers import evaluate, line
from kinds_of_design import result_of
from pytest import approx

import arrayspec


def test_positions_and_weights():
    result = evaluate(line(3, excitation={"amplitude": [1, 2, 1], "phase_deg": [0, 0, 10]}, beam={"theta_deg": 30}))
    assert result.positions == approx(np.array([[-0.5, 0, 0], [0, 0, 0], [0.5, 0, 0]]))
    assert result.weights == approx([1j, 2, -1j * np.exp(1j * np.radians(10))])


def test_a_notebook_gets_the_summary_and_text_stays_text():
    shown = result_of("masks").model_copy(update={"name": "<i>&"})._repr_mimebundle_()
    assert all(words in shown["text/html"] for words in ("&lt;i&gt;&amp;: infeasible", "-13.15", "-6.85", "NOT MET"))
    assert "<i>" not in shown["text/html"] and "sll_db -13.15" in shown["text/plain"]


def test_figures_show_without_pyplot():
    figures = arrayspec.plot(result_of("ring"))
    assert list(figures) == ["pattern", "polar", "layout", "missed"] and figures["polar"]._repr_png_().startswith(
        b"\x89PNG"
    )
    assert figures["pattern"].axes[0].get_xlabel() == "Phi (deg)"


def test_tolerance_and_export_equal_the_commands(cli, tmp_path):
    result = result_of("flat_top")
    (tmp_path / "result.json").write_text(result.to_json())
    ran = cli("tolerance", ".", "--phase-deg", 3, "--trials", 8, "--seed", 2, "--json", "--no-plots")
    assert arrayspec.tolerance(result, phase_deg=3, trials=8, seed=2) == ran.json
    assert "ripple_db" in ran.err and "sll_db" not in ran.err
    assert arrayspec.export(result) == cli("export", ".", "--format", "csv").out
    with pytest.warns(UserWarning, match="no frequency"):
        assert arrayspec.export(result, "HFSS") == cli("export", ".", "--format", "hfss").out


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda result: arrayspec.plot("results/line"), "must be a Result"),
        (lambda result: arrayspec.export(result, "xlsx"), "unknown format"),
        (lambda result: arrayspec.export(result, frequency_hz=-1), "frequency_hz must"),
        (lambda result: arrayspec.tolerance(result, phase_deg=np.nan), "phase_deg must"),
        (lambda result: arrayspec.tolerance(result, trials=2.5), "whole number"),
        (lambda result: arrayspec.report("results/line"), "must be a Result, or"),
        (lambda result: arrayspec.report({"trials": 1}), "damaged tolerance.json"),
        (lambda result: arrayspec.sweep(result, {"name": ["a"]}), "must be a Spec"),
        (lambda result: arrayspec.sweep(result.spec, {"geometry.elements": 4}), "lists of values"),
        (lambda result: arrayspec.sweep(result.spec, {"geometry.elements": [4, 0]}), "at geometry.elements=0"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(arrayspec.ArrayspecError, match=words):
        call(result_of("one"))
