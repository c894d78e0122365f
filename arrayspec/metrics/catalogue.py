"""Every metric that a spec can name. To add one of an existing kind, add it here; nothing else needs to know."""

from typing import Any

from arrayspec.metrics import difference, directivity, gain, integrals, layout, levels, reflection, widths
from arrayspec.metrics.metric import LOWEST_DB, Kind, Metric
from arrayspec.pattern.beams import PENCIL
from arrayspec.pattern.zones import AtBeam
from arrayspec.support.registry import Registry

METRICS: Registry[Metric] = Registry("metric")

# What searches, which sample coarsely, keep inside a limit.
_LEVEL_MARGIN_DB, _WIDTH_MARGIN_DEG = 0.002, 0.007


def add(name: str, summary: str, kind: Kind, **properties: Any) -> Metric:
    return METRICS.add(name, Metric(name, summary, kind, **properties))


def standard_metrics(geometry: str, beam: str = PENCIL) -> list[str]:
    """The metrics that every result has for these kinds of geometry and beam. Those of a pencil beam may be null."""
    usual = [metric for metric in METRICS.values() if metric.standard and metric.needs in ("", geometry)]
    return [metric.name for metric in usual if {PENCIL, beam} & set(metric.kind.beams)]


LEVEL: dict[str, Any] = {"absent": LOWEST_DB, "margin": _LEVEL_MARGIN_DB, "scale": 1}
_WIDTH: dict[str, Any] = {"absent": 360, "least": 0, "holds_beam": True}
_WIDTH |= {"margin": _WIDTH_MARGIN_DEG, "margin_share": 0.002}

SIDELOBE_LEVEL = add(
    "sll_db",
    "Highest lobe in the region, or in a zone, other than the main lobe, relative to the main lobe's peak.",
    levels.SidelobeLevel(),
    standard=True,
    **LEVEL,
)
NULL_WIDTH = add(
    "fnbw_deg", "Width of the main lobe between its first minima.", widths.NullWidth(), standard=True, **_WIDTH
)
add(
    "hpbw_deg",
    "Width of the main lobe between its half-power points.",
    widths.HalfPowerWidth(),
    standard=True,
    **_WIDTH,
)
add(
    "level_db",
    "Level in a zone, relative to the beam: the highest for `max`, the lowest for `min`.",
    levels.ZoneLevel(),
    **LEVEL,
)
add(
    "ripple_db",
    "Of a shaped beam: highest less lowest of level less shape, over the coverage.",
    levels.Ripple(),
    absent=-LOWEST_DB,
    least=0,
    margin=_LEVEL_MARGIN_DB,
    scale=0.1,
    standard=True,
)
NULL_DEPTH = add(
    "null_depth_db",
    "Of a difference beam: the level in the beam direction, relative to the higher lobe.",
    levels.NullDepth(zone=AtBeam()),
    standard=True,
    **LEVEL,
)
SQUINTED_NULL = add(
    "squinted_null_db",
    "Of a difference beam: the same where the null has squinted to, at each frequency.",
    difference.SquintedNull(),
    **LEVEL,
)
add(
    "slope_per_deg",
    "Of a difference beam: the slope of the field at the null, over the higher lobe's field.",
    difference.NullSlope(),
    worse=-1,
    least=0,
    margin=1e-6,
    scale=0.005,
    standard=True,
    holds_beam=True,
)
LOBE_IMBALANCE = add(
    "lobe_imbalance_db",
    "Of a difference beam: the higher lobe over the lower.",
    difference.LobeImbalance(),
    least=0,
    margin=_LEVEL_MARGIN_DB,
    scale=0.5,
)
add(
    "directivity_dbi",
    "Directivity at the main lobe's peak, over the full sphere.",
    directivity.Directivity(),
    worse=-1,
    absent=LOWEST_DB,
    margin=_LEVEL_MARGIN_DB,
    scale=0.3,
    standard=True,
    holds_beam=True,
)
_ABSOLUTE: dict[str, Any] = {**LEVEL, "worse": -1, "scale": 0.3, "holds_beam": True}
GAIN = add(
    "gain_dbi",
    "Realised gain with embedded patterns or coupling, else directivity less element loss; in a zone, or at the peak.",
    gain.Gain(),
    **_ABSOLUTE,
)
add(
    "eirp_dbw",
    "Gain times the power fed, with the strongest element at `element_power_w`; in a zone, or at the peak.",
    gain.Eirp(),
    **_ABSOLUTE,
)
add(
    "taper_loss_db",
    "What the weights lose in the beam direction against uniform ones; large for a superdirective array.",
    gain.TaperLoss(),
    absent=-LOWEST_DB,
    least=0,
    margin=1e-4,
    scale=0.3,
    holds_beam=True,
)
ACTIVE_REFLECTION = add(
    "active_reflection_db",
    "The largest reflected over incident wave of any active port, while all are driven.",
    reflection.ActiveReflection(),
    **LEVEL | {"scale": 0.5},
)
POINTING_ERROR = add(
    "pointing_error_deg",
    "Angle from the beam direction to the main lobe's peak.",
    widths.Pointing(),
    least=0,
    margin=0.004,
    scale=0.5,
    standard=True,
)
add("active_elements", "Number of elements of non-zero amplitude.", layout.Count(), scale=1, standard=True)
CHANGED_ELEMENTS = add(
    "changed_elements",
    "Number of elements whose weight or place differs from the start's. One that has failed is no change.",
    layout.Changes(),
    least=0,
    scale=1,
)
add(
    "min_separation",
    "Smallest straight distance between active elements.",
    layout.Separation(),
    worse=-1,
    absent=1e9,
    least=0,
    standard=True,
)
add("aperture", "Largest straight distance between active elements.", layout.Aperture(), least=0, standard=True)
add("radius", "Largest distance of an active element from the origin.", layout.Radius(), least=0)
add("circumference", "Circumference of a circular layout.", layout.Circumference(), least=0, standard=True)
add(
    "dynamic_range_db",
    "Largest over smallest non-zero amplitude.",
    layout.AmplitudeRange(),
    least=0,
    scale=1,
    standard=True,
)
add(
    "sll_ratio",
    "The sidelobe level as a ratio of fields, 10^(sll_db / 20).",
    levels.SidelobeLevel(as_ratio=True),
    least=0,
    margin=1e-5,
    scale=0.015,
)
SHOULDER_SLOPE = add(
    "shoulder_slope",
    "Least slope at an inflection of the main lobe's flanks; near 0, a first minimum is about to appear or vanish.",
    widths.ShoulderSlope(),
    worse=-1,
    absent=1e9,
    margin=0.02,
    scale=3,
)
add(
    "sidelobe_excess_db_deg",
    "Integral, along the cut and outside the first nulls, of the level's excess over `above_db`.",
    integrals.SidelobeExcess(),
    scale=10,
)
add(
    "pattern_area_deg",
    "Area under the cut's field pattern, with the main lobe's peak at 1.",
    integrals.PatternArea(),
    holds_beam=True,
)
add(
    "cut_directivity_db",
    "Power at the main lobe's peak over the mean power along the cut.",
    integrals.CutDirectivity(),
    worse=-1,
    scale=0.3,
    holds_beam=True,
)
add(
    "main_lobe_ratio_db",
    "Power between the first nulls over the power in the rest of the cut.",
    integrals.MainLobeRatio(),
    worse=-1,
    absent=-LOWEST_DB,
    scale=1,
)
