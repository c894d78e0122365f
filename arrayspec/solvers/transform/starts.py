"""Weights to start from: a taper for a pencil or difference beam, and the adjoint of a wanted field for a shaped one.

    w = A^H y,    y(r) = shape(r) exp(j psi(r))

A mask does not say what the phase psi should be, and that choice is what makes a floor hard. The slope of psi at r is
the place in the aperture that r is fed from (the principle of stationary phase). So a constant psi gives a real pattern
from the middle of the array, and a quadratic one spreads the coverage over the whole array, as equal amplitudes need.
"""

import numpy as np

from arrayspec.metrics.gain import Eirp, Gain
from arrayspec.metrics.levels import ZoneLevel
from arrayspec.pattern.zones import Zone
from arrayspec.plan.conditions import Design
from arrayspec.plan.plan import Plan
from arrayspec.support.ndarrays import Complexes, Floats, Generator

_STEP, _MOST_ENTRIES = 1.5, 4e6  # over kR, between wanted directions; and those times the elements
_REAL_CHANCE = 0.25  # of a constant psi, where amplitudes are free
_SPREAD, _SPREAD_IF_EQUAL = (0.0, 1.0), (0.6, 1.1)  # the share of the aperture that a quadratic psi spans
_OFFSET = 0.15  # of the aperture, rms: a linear term, which feeds the coverage from off the middle
_FILL_DECADES = (-1.5, 0.0)  # the weights for floors beside a pencil beam, over those for the beam
_NOISE_DECADES = (-2.0, -0.7)  # it breaks the symmetries that a gradient would keep


def floors(plan: Plan) -> list[Zone]:
    """The zones that have to be filled."""
    if plan.beam.coverage:
        return [plan.beam.coverage]
    terms = (term for term in plan.terms_of(ZoneLevel, Gain, Eirp) if term.wants_high)
    return [term.lowest.zone for term in terms if term.lowest.zone]


def _tapered(plan: Plan, positions: Floats, depth: float, rng: Generator) -> Complexes:
    """exp(-depth r^2). Where only phases are free, they are +-acos of that, so that their mean is the taper."""
    centred = positions - positions.mean(0)
    scaled = centred / np.maximum(np.abs(centred).max(0), 1e-6)
    taper = np.exp(-depth * (scaled**2).sum(1))
    if plan.beam.axis:
        taper = taper * (np.abs(scaled @ plan.beam.across) + 1e-3)
    if plan.phase and not plan.amplitude:
        return np.exp(1j * np.arccos(taper / taper.max()) * rng.choice([-1, 1], len(taper)))
    return taper + 0j


def _filling(plan: Plan, positions: Floats, rng: Generator) -> Complexes:
    condition = plan.conditions[0]
    model = condition.model(Design(positions[None], *plan.uniform[1:]))
    parts, view = [part for zone in floors(plan) for part in zone.parts], condition.view
    sampled = [part.sample(view, _STEP / model.manifold.kr, model.manifold.is_flat) for part in parts]
    shape_db = np.concatenate([part.shape_db(view, each) for part, each in zip(parts, sampled, strict=True)])
    kept = rng.permutation(len(shape_db))[: int(_MOST_ENTRIES / plan.count)]
    if not len(kept):
        return np.ones(plan.count, complex)
    directions, shape_db = np.concatenate(sampled)[kept], shape_db[kept]

    offsets, aperture = directions - directions.mean(0), np.ptp(model.manifold.phase_centres[0], axis=0)
    spread = rng.uniform(*(_SPREAD if plan.amplitude else _SPREAD_IF_EQUAL)) * rng.choice([-1, 1], 3)
    curvature = spread * aperture / np.maximum(np.ptp(directions, axis=0), 1e-3)
    turns = offsets**2 @ curvature / 2 + offsets @ (rng.normal(0, _OFFSET, 3) * aperture * bool(plan.amplitude))
    if not plan.phase or (plan.amplitude and rng.random() < _REAL_CHANCE):
        turns = np.zeros(len(kept))
    rows = model.steering_matrix(directions)
    strongest = np.linalg.norm(rows, axis=(0, 2)).argmax()  # of the polarisations
    return np.asarray((10 ** (shape_db / 20) * np.exp(2j * np.pi * turns)) @ rows[:, strongest].conj())


def weights(plan: Plan, positions: Floats, depth: float, rng: Generator) -> Complexes:
    found = _tapered(plan, positions, depth, rng)
    if floors(plan):
        filling = _filling(plan, positions, rng)
        filling = filling * np.linalg.norm(found) / max(np.linalg.norm(filling), 1e-300)
        found = filling if plan.beam.coverage else found + filling * 10 ** rng.uniform(*_FILL_DECADES)
        return shaken(found, 10 ** rng.uniform(*_NOISE_DECADES), rng)
    return found


def shaken(weights: Complexes, share: float, rng: Generator) -> Complexes:
    """With complex noise of this share of the weights' rms."""
    noise = rng.standard_normal((len(weights), 2)) @ [1, 1j]
    return np.asarray(weights + share * np.sqrt(np.mean(np.abs(weights) ** 2) / 2) * noise)
