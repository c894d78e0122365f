"""Waves other than light, and a machine without finufft."""

import numpy as np
import pytest
from helpers import evaluate, line, positions_of
from made_up_sets import HERTZ, MadeUp
from pytest import approx

from arrayspec import load_result, load_spec, pattern_db
from arrayspec.model import nufft

AIR = {"wave_speed_m_s": 340, "frequency_hz": 3400}  # a wavelength of 100 mm
MICROPHONES = {"geometry": {"kind": "linear", "elements": 8, "unit": "mm", "spacing": 50}}


def test_the_speed_reaches_results_designs_and_exports(cli):
    cli("evaluate", AIR | MICROPHONES, "--no-plots", "--out", "out")
    result, plain = load_result("out"), evaluate(line(8))
    assert positions_of(result) == approx(positions_of(plain))
    assert pattern_db(result, 40, 0) == approx(pattern_db(plain, 40, 0))
    assert evaluate("out/design.toml").metrics == result.metrics
    rows = np.loadtxt(cli("export", "out", "--format", "csv").out.splitlines()[1:], delimiter=",")
    assert np.diff(rows[:, 1]) == approx(50)
    assert "\n-175.0mm " in cli("export", "out", "--format", "hfss").out
    deck = cli("export", "out", "--format", "nec")
    assert "GS 0 0 0.1\n" in deck.out and "FR 0 1 0 0 2997.92458 0" in deck.out and "radio wave" in deck.err


def test_the_speed_reaches_lengths_in_files(tmp_path):
    (tmp_path / "a.csv").write_text("x (mm),y (mm)\n0,0\n50,200")
    spec = load_spec(AIR | {"geometry": {"kind": "custom", "file": str(tmp_path / "a.csv")}})
    assert spec.geometry.positions[1] == approx([0.5, 2])
    geometry = MadeUp([0, 0.5], step_deg=30).write_hfss(tmp_path)
    spec = load_spec({"frequency_hz": HERTZ, "wave_speed_m_s": 299_792_458 / 2, "geometry": geometry})
    assert spec.geometry.places[1] == approx([1, 0, 0])


def test_sound_at_the_speed_of_light_gets_one_warning():
    (warning,) = evaluate({"frequency_hz": 3400} | MICROPHONES).warnings
    assert "4e-06 wavelengths across: 350 mm at 3.4 kHz" in warning and "wave_speed_m_s" in warning


def test_without_finufft_a_large_array_is_summed(monkeypatch):
    pytest.importorskip("finufft")
    positions = np.random.default_rng(0).uniform(-20, 20, (1500, 2)).tolist()
    spec, plans = {"geometry": {"kind": "custom", "positions": positions}}, []
    transformed = nufft._with_heights
    monkeypatch.setattr(nufft, "_with_heights", lambda *given: plans.append(1) or transformed(*given))
    fast = evaluate(spec).metrics
    assert plans
    plans.clear()
    monkeypatch.setattr(nufft, "available", lambda: False)
    assert evaluate(spec).metrics == approx(fast, abs=1e-4) and not plans
