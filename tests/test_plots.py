"""What the figures show, against sums in plain NumPy."""

import base64
import json

import made_up_sets
import numpy as np
import pytest
from helpers import at_most, custom, evaluate, grid, line, plain_field, unit
from kinds_of_design import SPECS, result_of
from pytest import approx

import arrayspec
from arrayspec.plots import design, live, maps, still, studies
from arrayspec.plots.chart import Dots, Image, Panel, Shading, Trace
from arrayspec.plots.shown import Shown

BROKEN = "Breaks a mask"


def charts(result):
    return design.charts(Shown(result_of(result) if isinstance(result, str) else result))


def marks(panel, label, kind=Trace):
    return [mark for mark in panel.marks if isinstance(mark, kind) and label in (mark.label, mark.label.split(":")[0])]


def db(field):
    return 20 * np.log10(np.maximum(field, 1e-12))


def span(mark):
    x = np.asarray(mark.x)[np.isfinite(mark.y if isinstance(mark, Trace) else mark.low)]
    return x.min(), x.max()


@pytest.mark.parametrize("name", SPECS)
def test_every_kind_of_design_is_drawn(name):
    shown = Shown(result_of(name))
    found = design.charts(shown)
    extra = {"coupled": {"conditions", "reflection"}, "difference_2d": {"conditions"}}.get(name, set())
    extra |= {"uv"} if not shown.view.is_cut else set()
    if shown.result.status == "infeasible":
        extra |= {"missed"} if shown.view.is_cut else {"missed", "missed_uv"}
    assert found.keys() == {"pattern", "polar", "layout"} | extra
    for chart in (*found.values(), maps.surface(shown)):
        assert all(json.dumps(live.figure(panel), allow_nan=False) for panel in chart.panels)
    for key in ("pattern", "layout"):
        assert sum(axes.has_data() for axes in still.figure(found[key]).axes) >= len(found[key].panels)


def test_masks_lie_where_the_spec_puts_them_and_only_what_breaks_them_is_shaded():
    result, panel = result_of("masks"), charts("masks")["pattern"].panels[0]
    (curve,), (shade,), (floor,) = marks(panel, "Design"), marks(panel, BROKEN, Shading), marks(panel, "Lower mask")
    level = db(plain_field(result, unit(curve.x, 0)) / 16)
    assert np.maximum(curve.y, -80) == approx(np.maximum(level, -80), abs=0.01)
    stretch, point = marks(panel, "Upper mask")
    assert span(stretch) == approx((20, 60), abs=1e-3) and np.nanmax(np.abs(stretch.y + 20)) < 1e-6
    assert span(floor) == approx((7, 13), abs=1e-3) and np.nanmax(np.abs(floor.y + 6)) < 1e-6
    assert (*point.x, *point.y) == approx((-20, -40))
    clear = np.minimum(abs(curve.x - 20), abs(level + 20)) > 1e-3
    assert ((shade.high > shade.low) == ((curve.x > 20) & (curve.x < 60) & (level > -20)))[clear].all()
    assert (shade.high > shade.low).sum() > 50 and marks(panel, BROKEN)[0].x == approx([-20])
    assert not marks(charts("cosecant")["pattern"].panels[0], BROKEN, Shading)


def test_an_absolute_mask_puts_the_pattern_on_its_scale():
    panel = charts("envelope")["pattern"].panels[0]
    (curve,), (mask,) = marks(panel, "Design"), marks(panel, "Upper mask")
    assert panel.y_label == "EIRP (dBW)" and curve.y.max() == approx(10 * np.log10(64 * 64 * 2), abs=0.01)
    beyond = np.abs(mask.x) > 3.001
    assert mask.y[beyond] == approx(40 - 25 * np.log10(np.abs(mask.x[beyond])), abs=0.01)
    assert np.isnan(mask.y[np.abs(mask.x) < 2.999]).all()


def test_a_shaped_beam_shows_its_ripple_and_no_widths():
    whole, coverage = charts("cosecant")["pattern"].panels
    assert span(marks(whole, "Coverage", Shading)[0]) == approx((11, 32), abs=1e-3)
    assert not any(mark.label.startswith(("SLL", "HPBW", "FNBW", "Uniform")) for mark in whole.marks)
    theta = np.linspace(11, 32, 2000)
    ripple = np.ptp(db(plain_field(result_of("cosecant"), unit(theta, 0)) * np.sin(np.radians(theta))))
    assert np.nanmax(coverage.marks[0].y) - np.nanmin(coverage.marks[0].y) == approx(ripple, abs=0.01)


def test_the_map_has_the_gain_the_zones_and_what_breaks_them():
    (panel,) = charts("footprint")["uv"].panels
    image, (broken,) = panel.marks[0], marks(panel, BROKEN, Image)
    u, v = np.meshgrid(image.u[::5], image.v[::5])
    seen, result = np.hypot(u, v) <= 1, result_of("footprint")
    u, v = u[seen], v[seen]
    gain = db(plain_field(result, np.column_stack([u, v, 0 * u])) / 36) + result.metrics["directivity_dbi"]
    assert np.maximum(image.values[::5, ::5][seen], -50) == approx(np.maximum(gain, -50), abs=0.01)
    in_square, away = (abs(u - 0.25) < 0.15) & (abs(v) < 0.15), np.hypot(u - 0.25, v) > 0.45
    assert (np.isfinite(broken.values[::5, ::5][seen]) == (in_square & (gain < 12)) | (away & (gain > 0))).all()
    (circle,), (square,) = marks(panel, "Zone of gain_dbi outside_uv [0.25, 0, 0.45]"), marks(panel, "Coverage")
    assert np.nanmax(np.abs(np.hypot(circle.x - 0.25, circle.y) - 0.45)) < 1e-3
    assert np.nanmax(np.abs(np.maximum(abs(square.x - 0.25), abs(square.y)) - 0.15)) < 1e-3


def test_a_grating_lobe_is_drawn_where_and_when_it_breaks_the_limit():
    """It lies one wavelength over the spacing from the beam, in u."""
    spec = grid(8, spacing=0.7, excitation={"taper": {"kind": "chebyshev", "sll_db": 30}})
    found = charts(evaluate(spec | {"operating": {"scan_deg": [[35, 25]]}, "constraint": [at_most("sll_db", -25)]}))
    beam = unit(35, 25)
    u, v = beam[0] - 1 / 0.7, beam[1]
    (cut,), (area,) = found["missed"].panels, found["missed_uv"].panels
    assert cut.title == area.title == "sll_db <= -25: 0.00, beam at (35\u00b0, 25\u00b0)"
    (ring,), (shade,) = marks(cut, "Worst point"), marks(cut, BROKEN, Shading)
    apart = np.degrees(np.arccos(beam @ [u, v, np.sqrt(1 - u**2 - v**2)]))
    assert (*ring.x, *ring.y) == approx((apart, 0), abs=0.01) and 60 < span(shade)[0] < apart < span(shade)[1]
    (ring,), (broken,) = marks(area, "Worst point"), marks(area, BROKEN, Image)
    rows, columns = np.nonzero(np.isfinite(broken.values))
    assert (*ring.x, *ring.y) == approx((u, v), abs=1e-3) and len(rows) > 1000
    assert np.hypot(broken.u[columns] - u, broken.v[rows] - v).max() < 0.35
    assert "missed" in found["pattern"].panels[0].title and not marks(found["uv"].panels[0], BROKEN, Image)


def test_a_mask_is_at_the_level_of_its_limit_however_deep_and_wherever_the_peak():
    jammer = at_most("level_db", -140, at_deg=40, name="jammer")
    result = evaluate(line(16, excitation={"phase_deg": (14.0 * np.arange(16)).tolist()}, constraint=[jammer]))
    panel = charts(result)["pattern"].panels[0]
    (mask,), (breach,) = marks(panel, "Upper mask: jammer"), marks(panel, BROKEN)
    level = db(plain_field(result, unit(40, 0)) / plain_field(result, unit(0, 0)))
    assert (*mask.y, *breach.y) == approx((-140, level)) and panel.y_range[0] < -145
    assert marks(panel, "Design")[0].y.max() > 6
    builds = studies.charts("tolerance", arrayspec.tolerance(result, trials=2))["tolerance"].panels[0]
    (mask,), (curve,) = marks(builds, "Upper mask: jammer"), marks(builds, "Design")
    assert (*np.array(mask.x)[np.isfinite(mask.y)], np.nanmax(mask.y)) == approx(
        (40, -140)
    ) and builds.title == "Beam at (0\u00b0, 0\u00b0)"
    assert np.interp(40, curve.x, curve.y) == approx(level, abs=0.05)


def test_many_conditions_are_drawn_as_their_envelope_and_the_worst():
    scans = [0, 10, 20, 55, -30, -40]
    spec = line(12, operating={"scan_deg": [[theta, 0] for theta in scans[1:]]})
    result = evaluate(spec | {"constraint": [at_most("level_db", -12, outside_deg=14)]})
    curves, figures = charts(result)["conditions"].panels
    (envelope,), (mask,) = marks(curves, "Highest of 6 conditions", Shading), marks(curves, "Upper mask")
    sines = np.subtract.outer(np.sin(np.radians(envelope.x)), np.sin(np.radians(scans)))
    highest = db(np.abs(np.exp(1j * np.pi * sines[..., None] * np.arange(12)).mean(-1))).max(1)
    assert np.all(envelope.high > highest - 0.05) and 10 ** (envelope.high / 20) == approx(
        10 ** (highest / 20), abs=0.03
    )
    assert marks(curves, "Worst: (55\u00b0, 0\u00b0)") and np.isnan(mask.y[abs(mask.x - 55) < 13.9]).all()
    assert marks(figures, "Limit")[0].y == [-12, -12] and list(marks(figures, "Misses a limit")[0].x) == [4]


def test_an_array_that_faces_x_is_mapped_over_azimuth_and_elevation():
    result = evaluate(custom([[0, y, z] for y in (0, 0.5, 1) for z in (0, 0.6)], beam={"theta_deg": 80, "phi_deg": 20}))
    (panel,) = charts(result)["uv"].panels
    image = panel.marks[0]
    azimuth, elevation = np.meshgrid(image.u[::9], image.v[::9])
    assert panel.x_range == (-160, 200) and panel.y_label.startswith("Elevation")
    assert 10 ** (image.values[::9, ::9] / 20) == approx(
        plain_field(result, unit(90 - elevation, azimuth)) / 6, abs=1e-4
    )


def test_a_symmetric_coverage_is_cut_in_its_plane_wherever_its_peak():
    spec = SPECS["cylinder"] | {"excitation": {"phase_deg": [25.0 * (n % 7) for n in range(21)]}}
    first, _ = charts(evaluate(spec | {"beam": {"coverage": {"between_deg": [95, 105]}}}))["pattern"].panels
    assert first.x_label == "Theta in the plane phi = 0 (deg)"


def test_phases_that_wrap_have_colours_that_do():
    scale = charts(evaluate(grid(2, excitation={"phase_deg": [0, 170, -170, 90]})))["layout"].panels[1].scale
    assert (scale.low, scale.high) == (-180, 180) and scale.colours[0] == scale.colours[-1]


def test_an_empty_history_is_no_failure():
    result = result_of("one")
    run = result.run.model_copy(update={"evaluations": 5})
    assert charts(result.model_copy(update={"run": run}))["convergence"].panels[0].title == ""


def test_a_narrow_beam_gets_close_ups():
    found = charts(evaluate(grid(6, spacing=9, beam={"theta_deg": 30, "phi_deg": 90})))
    cut, near = found["pattern"].panels[-1], found["uv"].panels[-1]
    assert np.mean(cut.x_range) == approx(30, abs=0.01) and 3 < np.ptp(cut.x_range) < 20
    assert (np.mean(near.x_range), np.mean(near.y_range)) == approx((0, 0.5), abs=1e-4)
    assert near.marks[0].values[79:81, 79:81].max() == approx(0, abs=0.1)
    assert len(charts("masks")["pattern"].panels) == 1


def test_polarisations_and_ports_of_an_embedded_set(tmp_path):
    array = made_up_sets.MadeUp([-0.75, -0.25, 0.25, 0.75])
    spec = {
        "frequency_hz": made_up_sets.HERTZ,
        "geometry": array.write_hfss(tmp_path),
        "excitation": {"amplitude": [0.5, 1, 0, 0.7]},
        "beam": {"theta_deg": 20},
        "pattern": {"polarization": "rhcp", "region": "elevation"},
        "constraint": [at_most("gain_dbi", -9, inside_deg=10, polarization="lhcp")],
    }
    result = evaluate(spec)
    found = charts(result)
    panel = found["pattern"].panels[0]
    assert panel.y_label == "Realised gain (dBi)"
    for label, name in (("Co-polar, rhcp", "rhcp"), ("Cross-polar, lhcp", "lhcp")):
        (curve,) = marks(panel, label)
        gain = array.gain(result.weights, np.abs(curve.x), 180 * (curve.x < 0), name)
        assert 10 ** (curve.y / 20) == approx(np.sqrt(gain), abs=0.005)
    assert np.nanmax(np.abs(marks(panel, "Upper mask: gain_dbi inside 10, lhcp")[0].y + 9)) < 1e-6
    ports = found["reflection"].panels[0].marks[0].y
    reflected = (array.scattering() @ result.weights)[[0, 1, 3]] / result.weights[[0, 1, 3]]
    assert np.isnan(ports[2]) and ports[[0, 1, 3]] == approx(db(np.abs(reflected)), abs=0.01)


def test_subarrays_and_layouts_in_space():
    (shaded,) = marks(charts("subarrays_line")["layout"].panels[0], "Every second subarray", Shading)
    assert shaded.x[np.isfinite(shaded.x)] == approx(np.arange(-6, 5, 1.5))
    colour = np.zeros(64, object)
    for dots in charts("subarrays_grid")["layout"].panels[-1].marks:
        colour[dots.numbers - 1] = dots.colours
    tiles = colour.reshape(4, 2, 2, 4)
    own = tiles[:, 0, :, 0]
    assert (tiles == own[:, None, :, None]).all() and (own[1:] != own[:-1]).all() and (own[:, 0] != own[:, 1]).all()
    (panel,) = charts("cylinder")["layout"].panels
    assert panel.kind == "space" and marks(panel, "", Dots)[0].at == approx(result_of("cylinder").positions)


def test_the_surface_is_the_pattern():
    result = evaluate(line(5, beam={"theta_deg": 25}))
    (surface,) = maps.surface(Shown(result)).panels[0].marks
    assert 10 ** (surface.values / 20) == approx(plain_field(result, surface.directions) / 5, abs=1e-4)


def test_a_thinned_curve_keeps_its_highest_lobe_and_its_deepest_null():
    level = np.random.default_rng(0).normal(size=300_000)
    (trace,) = live.figure(Panel([Trace(np.arange(len(level)), level)]))["data"]
    kept = np.frombuffer(base64.b64decode(trace["y"]["bdata"]), "<f4")
    assert len(kept) < 50_000 and (kept.min(), kept.max()) == approx((level.min(), level.max()))


@pytest.mark.parametrize(
    ("name", "has", "lacks"),
    [
        ("flat_top", "ripple_db", "sll_db"),
        ("difference", "slope_per_deg", "hpbw_deg"),
        ("ring", "hpbw_deg", "ripple_db"),
    ],
)
def test_the_summary_fits_the_kind_of_beam(cli, name, has, lacks):
    shown = cli("evaluate", SPECS[name], "--no-plots").out
    assert has in shown and lacks not in shown and "grating" not in shown
