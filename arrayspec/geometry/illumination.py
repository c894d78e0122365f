"""The fixed factors that a feed gives the elements, and the phases that steer a beam in spite of them.

A horn that looks at the origin, with the power pattern cos^q, gives an element the spherical wave

    cos(psi)^(q / 2) (d0 / d) exp(-j 2 pi (d - d0))

where d is the distance to the element in wavelengths, d0 that to the origin, and psi the angle off the horn's axis.
Spillover and blockage are left out.
"""

from dataclasses import dataclass

import numpy as np

from arrayspec.support.ndarrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Illumination:
    """At one frequency. Lengths are in wavelengths at the design frequency."""

    given: Complexes  # [N]: the factors that do not depend on where the elements are; 0 for one that has failed
    horn: Floats | None  # [3]
    exponent: float
    frequency_ratio: float
    subarrays: Ints | None  # each element's; None if there are none, or their sizes are free

    def factors(self, positions: Floats) -> Complexes:
        """[P or 1, N], for positions [P, N, 3]."""
        if self.horn is None:
            return self.given[None]
        rays, height = self.horn - positions, float(np.linalg.norm(self.horn))
        distance = np.linalg.norm(rays, axis=-1)
        cosine = rays @ self.horn / (distance * height)
        pattern = np.where(cosine > 0, np.abs(cosine) ** (self.exponent / 2), 0.0)
        delay = self.frequency_ratio * (distance - height)
        return np.asarray(self.given * pattern * height / distance * np.exp(-2j * np.pi * delay))

    def shifter_lead(self, positions: Floats, centres: Floats | None, steer: Floats) -> Floats:
        """In turns [P or 1, N]: by how much the feed puts each shifter's elements, summed towards the beam, ahead.

        With `centres` a shifter drives a subarray, and the lead is over a point source at its centre.
        """
        sums = self.factors(positions)
        if centres is not None:
            terms = sums * np.exp(2j * np.pi * (positions - centres) @ steer)
            label = self._labels(centres)
            sums = np.bincount(label, terms.real.ravel()) + 1j * np.bincount(label, terms.imag.ravel())
            sums = sums[label].reshape(terms.shape)
        return np.angle(sums) / (2 * np.pi)

    def _labels(self, centres: Floats) -> Ints:
        """A number [P N] for each subarray of each array. Those of free sizes lie along a line, so centres differ."""
        batch, count, _ = centres.shape
        array = np.arange(batch).repeat(count)
        if self.subarrays is not None:
            return np.asarray(np.tile(self.subarrays, batch) + count * array)
        return np.unique(np.column_stack([array, centres.reshape(-1, 3)]), axis=0, return_inverse=True)[1].ravel()


def steering_phase(positions: Floats, centres: Floats | None, steer: Floats, feed: Illumination | None) -> Floats:
    """In turns [P or 1, N]: the phase of each element's shifter that brings its elements into phase along `steer`."""
    plain = -((positions if centres is None else centres) @ steer)
    return plain if feed is None else plain - feed.shifter_lead(positions, centres, steer)
