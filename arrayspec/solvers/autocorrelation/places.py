"""Statements about a peak whose place is not known, as choices between linear ones.

Over a short arc the power pattern is a polynomial to six digits and more. A polynomial lies between the least and the
greatest of its coefficients in Bernstein's basis, which are linear in the autocorrelation. So if the pattern reaches
`peak` somewhere, one of these coefficients does; and if its slope is zero somewhere, one difference between neighbours
is not negative, and one is not positive.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from arrayspec.geometry.directions import along
from arrayspec.metrics.widths import Pointing
from arrayspec.pattern.zones import Band, Zone
from arrayspec.solvers.autocorrelation.limits import PER_LOBE, WIDEST_POINTING_DEG, Inequality, Limits
from arrayspec.support.ndarrays import Floats

_DEGREE, _PIECE = 6, 0.5  # of the polynomials, and the length of their arcs times kR
_NODES = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
_TO_BERNSTEIN = np.linalg.inv(
    np.array([math.comb(_DEGREE, k) * _NODES**k * (1 - _NODES) ** (_DEGREE - k) for k in range(_DEGREE + 1)]).T
)
_HOLDS = 1e-5  # of the pattern's level
_SLOPE_STEP = 1e-3  # over kR


class AnyOf(NamedTuple):
    """At least one of some forms is not negative. Each implies that the form in `implied` is not, if there is one."""

    forms: Floats
    implied: Floats | None = None  # they differ in one coefficient, of an unknown that is positive

    def inequalities(self) -> list[Inequality]:
        """What holds whichever it is."""
        forms = [] if self.implied is None else [self.implied.max(0)]
        return [Inequality(form, -1, 0 * form) for form in (*forms, *self.forms[: len(self.forms) == 1])]

    def holds(self, x: Floats) -> bool:
        return len(self.forms) == 1 or bool((self.forms @ x).max() >= -_HOLDS * (np.abs(self.forms[0]) @ np.abs(x)))

    def cases(self) -> list["AnyOf"]:
        """Two halves, if they imply different things; else each form alone."""
        if self.implied is None:
            return [AnyOf(form[None]) for form in self.forms]
        parts = 2 if np.ptp(self.implied, axis=0).any() else len(self.forms)
        return list(map(AnyOf, np.array_split(self.forms, parts), np.array_split(self.implied, parts)))


class Places:
    def __init__(self, limits: Limits) -> None:
        self.limits, self.line, self.plan = limits, limits.line, limits.plan
        self._kr, pointing_deg = self.plan.conditions[0].manifold.kr, self.plan.allowed.pointing_deg
        self.pointing_deg = pointing_deg if pointing_deg < WIDEST_POINTING_DEG else None
        self.zone: Zone = self.plan.beam.coverage or Band(0, self.pointing_deg or 0.0)  # in which the peak lies

    def _coefficients(self, part: Zone) -> tuple[Floats, Floats]:
        """Forms [pieces, degree + 1, size] along a zone; and the highest power of its shape on each piece."""
        pieces = []
        for arcs in part.outline(self.plan.view):
            for low, high in arcs.spans:
                ends = np.linspace(low, high, 2 + int(arcs.length(low, high) * self._kr / _PIECE))
                pieces += [arcs.at(a + (b - a) * _NODES) for a, b in itertools.pairwise(ends)]
        nodes = np.array(pieces + [np.tile(point, (_DEGREE + 1, 1)) for point in part.points()]).reshape(-1, 3)
        forms = self.limits.form(self.line.power_rows(nodes)).reshape(-1, _DEGREE + 1, self.limits.size)
        shape_db = part.shape_db(self.plan.view, nodes).reshape(-1, _DEGREE + 1)
        return _TO_BERNSTEIN @ forms, 10 ** (shape_db.max(1) / 10)

    def choices(self) -> list[AnyOf]:
        """What every design meets. An element's table has corners, so nothing is said of a pattern with one."""
        limits, found = self.limits, []
        is_smooth = self.plan.conditions[0].manifold.is_smooth
        if not (limits.has_peak or self.pointing_deg):
            return []
        forms, shape = map(np.concatenate, zip(*map(self._coefficients, self.zone.parts), strict=True))
        if limits.has_peak:
            # The peak is no higher than the ripple's top times the shape there.
            implied = np.outer(shape.repeat(_DEGREE + 1), limits.highest) - limits.peak
            reached = forms.reshape(-1, limits.size) - limits.peak if is_smooth else np.zeros_like(implied)
            found.append(AnyOf(reached, implied if limits.has_ripple else None))
        if self.pointing_deg and is_smooth:
            slopes = np.diff(forms, axis=1).reshape(-1, limits.size)
            found += [AnyOf(slopes), AnyOf(-slopes)]
        return found

    def ensured(self, x: Floats | None, margins: float) -> list[Inequality]:
        """Linear statements that make sure of all that. The peak is taken where that of x is, or that of the shape."""
        limits, view, found = self.limits, self.plan.view, []
        if limits.has_peak:
            samples = [part.sample(view, np.pi / self._kr / PER_LOBE) for part in self.zone.parts]
            directions = np.concatenate(samples)
            if x is None:
                level = np.concatenate([p.shape_db(view, d) for p, d in zip(self.zone.parts, samples, strict=True)])
            else:
                level = self.line.array_power(x, np.exp(1j * self.line.psi(directions)))
                level *= self.line.element_power(directions)
            tops = np.flatnonzero(level == level.max())
            place = directions[tops[len(tops) // 2]]
            found.append(Inequality(limits.peak, 1, limits.form(self.line.power_rows(place[None])[0])))
        if self.pointing_deg:
            edge = min(term.limits(margins)[1] for term in self.plan.terms_of(Pointing) if term.weight is None) / 360
            for side in (-1, 1):
                turns = side * (edge - np.array([_SLOPE_STEP / self._kr / (2 * np.pi), 0]))
                inner, outer = limits.form(self.line.power_rows(along(view.planes[0], turns)))
                found.append(Inequality(outer - inner, 1, 0 * inner))
        return found
