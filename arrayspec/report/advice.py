"""Warnings: what the spec did not ask about, but would keep its design from working."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arrayspec import limits
from arrayspec.pattern.directions import along, angles_deg
from arrayspec.pattern.metrics import METRICS, Query
from arrayspec.pattern.survey import DENSE, FINE, Survey
from arrayspec.pattern.view import View
from arrayspec.plan.plan import Plan
from arrayspec.report.figures import Figures
from arrayspec.solvers.masks import fields
from arrayspec.spec import meaning
from arrayspec.units import frequency_text

_CLOSE = 0.25  # wavelengths
_GRATING_DB = -3.0
_ELSEWHERE_DB = 3.0
_SHALLOW_DB = 1.0
_WASTE_DB = 10.0
_OFF_BAND = 0.1
_BEAM_METRICS = ("fnbw_deg", "hpbw_deg", "directivity_dbi", "cut_directivity_db", "pattern_area_deg")


def _of_spec(plan: Plan) -> Iterator[str]:
    spec = plan.spec
    sidelobes = any(term.metric.by_nulls for term in plan.costs)
    holds_beam = any(q.metric in _BEAM_METRICS or (q.zone and q.zone.outside_deg is not None) for q in plan.queries)
    if plan.size and sidelobes and not holds_beam:
        yield (
            "Nothing limits the beamwidth, so the search may lower sidelobes by widening the beam without end. "
            "Add a constraint on fnbw_deg."
        )
    given = {**dict(spec.geometry), **dict(spec.excitation)}
    for name in spec.variables.given:
        if isinstance(given.get(name), list) or (name == "amplitude" and spec.excitation.taper):
            yield f"The values given for {name} are not a starting point: [variables.{name}] replaces them."
    for hertz in meaning.frequencies(spec) if spec._gains else ():
        tabulated = meaning.gains_at(spec, hertz).frequency_hz
        if hertz and tabulated and abs(tabulated / hertz - 1) > _OFF_BAND:
            yield f"The element pattern for {frequency_text(tabulated)} stands in for {frequency_text(hertz)}."


def _too_close(figures: Figures) -> Iterator[str]:
    plan, gap = figures.plan, figures.metrics["min_separation"]
    if gap is not None and gap / plan.wavelength < _CLOSE - 1e-6:
        physical = f" ({gap:.3g} {plan.spec.geometry.unit})" * (plan.spec.geometry.unit != "wavelength")
        yield (
            f"Two elements are only {gap / plan.wavelength:.3g} wavelengths{physical} apart: too close to build, or so "
            "close that coupling, which is not modelled, will change the pattern. Constrain min_separation."
        )


def _grating(figures: Figures) -> Iterator[str]:
    plan, design = figures.plan, figures.design
    levels = np.nan_to_num(figures.values[Query("sll_db")][:, 0], nan=-300)
    # An element pattern may hide a grating lobe at one angle and not the next, so the array factor decides.
    for k in np.argsort(-levels)[: 8 if plan.conditions[0].setting.element.model else int(levels.max() > _GRATING_DB)]:
        condition = plan.conditions[k]
        marks = Survey(condition.arrays(design), condition.setting, FINE, keep=4).sidelobes[0]
        marks = marks[marks[:, 0] > 0]
        each = fields(condition, design, marks[:, 1:]) * design.amplitude if len(marks) else np.zeros((0, 1))
        coherent = np.abs(each.sum(1)) > 10 ** (_GRATING_DB / 20) * np.abs(each).sum(1)
        if (coherent.any() and levels[k] > -15) or (levels[k] > _GRATING_DB and len(marks)):
            theta, phi = angles_deg(marks[coherent.argmax(), 1:])
            view = condition.view
            when = f" when steered to theta {view.theta_deg:g}, phi {view.phi_deg:g}" * (len(plan.conditions) > 1)
            when += f" at {frequency_text(condition.frequency_hz)}" if condition.frequency_hz and when else ""
            where = f"near theta {theta:.0f}, phi {phi:.0f}"
            yield f"A grating lobe {where} puts the sidelobe level at {levels[k]:.1f} dB{when}."
            return


def _elsewhere(figures: Figures) -> Iterator[str]:
    plan, design, condition = figures.plan, figures.design, figures.plan.conditions[0]
    active = design.positions[0, design.amplitude[0] > 0]
    spread_out = np.linalg.matrix_rank(active - active.mean(0), 1e-6) > 1
    fits = np.linalg.norm(np.ptp(active, axis=0)) <= (
        limits.SKY_WAVELENGTHS if np.ptp(active[:, 2]) else limits.FLAT_SKY_WAVELENGTHS
    )
    if plan.view.region != "elevation" or not spread_out:
        return
    if not fits:
        yield "Only one elevation cut of this 2-D layout is measured; its sidelobes elsewhere may be much higher."
        return
    setting = replace(condition.setting, view=View("hemisphere", plan.view.theta_deg, plan.view.phi_deg), tables={})
    level = METRICS["sll_db"].measure(Survey(condition.arrays(design), setting, DENSE), Query("sll_db"))[0]
    on_cut = figures.metrics["sll_db"]
    if level > (-300 if on_cut is None else on_cut) + _ELSEWHERE_DB:
        yield (
            f"The figures are for one elevation cut. Over the whole hemisphere the sidelobe level is {level:.2f} dB. "
            'To design for that, set pattern.region = "hemisphere".'
        )


def _wasteful(figures: Figures) -> Iterator[str]:
    plan, design = figures.plan, figures.design
    each = fields(plan.conditions[0], design, plan.view.beam[None])[0] * design.amplitude[0]
    shares = np.array([np.abs(each).sum() / design.amplitude.sum(), abs(each.sum()) / np.abs(each).sum()])
    weak, cancelled = -20 * np.log10(np.maximum(shares, 1e-15))
    if weak > _WASTE_DB:
        yield f"Towards the beam the elements are {weak:.0f} dB below their peak. Check element.facing."
    if cancelled > _WASTE_DB:
        yield f"The elements cancel by {cancelled:.0f} dB towards the beam, so small errors will ruin the pattern."


def _shallow(figures: Figures) -> Iterator[str]:
    plan, condition = figures.plan, figures.plan.conditions[0]
    if not plan.view.is_cut or all(query.metric != "fnbw_deg" for query in plan.queries):
        return
    survey = Survey(condition.arrays(figures.design), condition.setting, DENSE)
    nulls = survey.edges(False)[0][0]
    beyond = nulls[:, None] + np.outer([-1, 1], np.linspace(0, 1.5, 40)) / (2 * np.pi * survey.rate)
    power = survey.power(along(plan.view.planes[0], np.nan_to_num(beyond).ravel()))[0].reshape(2, -1)
    shallow = (power.max(1) < power[:, 0] * 10 ** (_SHALLOW_DB / 10)) & (power[:, 0] > 1e-8 * survey.peak[0])
    if (shallow & np.isfinite(nulls)).any():
        yield "A first minimum is only a shallow dip. Small errors can fill it, and then fnbw_deg is much wider."


def warnings(plan: Plan, figures: Figures) -> list[str]:
    """`plan` is that of the spec, and `figures` are those of its design."""
    with np.errstate(all="ignore"):
        of_design = [
            text for check in (_too_close, _grating, _elsewhere, _wasteful, _shallow) for text in check(figures)
        ]
    return [*of_design, *_of_spec(plan)]
