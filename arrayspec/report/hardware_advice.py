"""Warnings about what the model of the elements leaves out."""

from collections.abc import Iterator

from arrayspec.plan.plan import Plan
from arrayspec.report.measurement import Measurement
from arrayspec.spec import elements, meaning
from arrayspec.units import frequency_text

_CLOSE = 0.25  # wavelengths
_OFF_BAND = 0.1


def _off_band(plan: Plan) -> Iterator[str]:
    for hertz in meaning.frequencies(plan.spec) if plan.spec._gains else ():
        tabulated = elements.gains_at(plan.spec, hertz).frequency_hz
        if hertz and tabulated and abs(tabulated / hertz - 1) > _OFF_BAND:
            yield f"The element pattern for {frequency_text(tabulated)} stands in for {frequency_text(hertz)}."


def _too_close(measured: Measurement) -> Iterator[str]:
    plan, gap, unit = measured.plan, measured.metrics["min_separation"], measured.plan.spec.geometry.unit
    if gap is not None and gap / plan.wavelength < _CLOSE - 1e-6:
        physical = "" if unit == "wavelength" else f" ({gap:.3g} {unit})"
        yield (
            f"Two elements are only {gap / plan.wavelength:.3g} wavelengths{physical} apart: too close to build, or so "
            "close that coupling, which is not modelled, will change the pattern. Constrain min_separation."
        )


def warnings(measured: Measurement) -> Iterator[str]:
    yield from _too_close(measured)
    yield from _off_band(measured.plan)
