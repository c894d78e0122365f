"""The power along a circle of directions. `geometry.directions` says how circles and their angles are given."""

from arrayspec.model.element import ISOTROPIC
from arrayspec.model.kernels.element import element_field
from arrayspec.model.kernels.field import IMAGINARY, REAL, Array, Batch, X, Y, Z, pick, power
from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import WIDTH, Lanes, at_least, fused, load, ramp, sincos, splat, store
from arrayspec.support.ndarrays import Floats


@helper
def on_circle(circle: Floats, turns: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    sin, cos = sincos(turns)
    return (
        circle[0, 0] + circle[1, 0] * cos + circle[2, 0] * sin,
        circle[0, 1] + circle[1, 1] * cos + circle[2, 1] * sin,
        circle[0, 2] + circle[1, 2] * cos + circle[2, 2] * sin,
    )


@helper
def scan(array: Array, circle: Floats, first: float, step: float) -> Lanes:
    """The power at eight even angles."""
    u, v, w = on_circle(circle, first + step * ramp())
    return power(array, u, v, w)


@helper
def sample_great_circle(array: Array, circle: Floats, phase_factors: Floats, samples: Floats) -> None:
    """Fill even samples round a great circle, for elements that share one frame.

    The phase factors exp(j 2 pi x . r) = c + j s of opposite directions are conjugate. With weights a + j b, the four
    sums of a c, a s, b c and b s therefore give the array factor in both, and half the circle gives the whole.
    `phase_factors` is `Manifold.phase_factors`, or empty if they are to be computed here.
    """
    elements, half = array.elements, len(samples) // 2
    for i in range(0, half, WIDTH):
        u, v, w = on_circle(circle, (i + ramp()) * (1 / len(samples)))
        ac, as_, bc, bs = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        for n in range(len(elements)):
            if len(phase_factors):
                at = 2 * (i * len(elements) + n * WIDTH)
                c, s = load(phase_factors, at), load(phase_factors, at + WIDTH)
            else:
                s, c = sincos(fused(elements[n, Z], w, fused(elements[n, Y], v, elements[n, X] * u)))
            a, b = elements[n, REAL], elements[n, IMAGINARY]
            ac, as_, bc, bs = fused(a, c, ac), fused(a, s, as_), fused(b, c, bc), fused(b, s, bs)
        ahead = at_least((ac - bs) * (ac - bs) + (bc + as_) * (bc + as_), array.floor)
        behind = at_least((ac + bs) * (ac + bs) + (bc - as_) * (bc - as_), array.floor)
        if array.pattern.shape != ISOTROPIC:
            front = element_field(array.pattern, array.frames[0], u, v, w)
            back = element_field(array.pattern, array.frames[0], 0.0 - u, 0.0 - v, 0.0 - w)
            ahead, behind = ahead * front * front, behind * back * back
        store(samples, i, ahead)
        store(samples, half + i, behind)


@kernel
def power_on_great_circle(start: int, stop: int, batch: Batch, circle: Floats, factors: Floats, out: Floats) -> None:
    for p in range(start, stop):
        sample_great_circle(pick(batch, p), circle, factors, out[p])
