"""Far fields as solvers export them, and the one place where they become gains."""

from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.gains import Gains, PatternFile, from_samples
from arrayspec.support.ndarrays import Complexes, Floats

FREE_SPACE_OHMS = 376.730313
ONLY_THE_LARGEST = "The patterns at one frequency do not make one grid, so only the largest is read."


class Fields(NamedTuple):
    """Samples of the far field at one frequency, in any order and to any scale."""

    frequency_hz: float | None
    theta_deg: Floats
    phi_deg: Floats
    components: Complexes  # [sample, 2]: E_theta and E_phi, or another orthogonal pair
    is_spherical: bool = True  # False for such another pair, which tells the power alone
    incident_w: float | None = None  # the power of the wave that drives the port, where the file says
    accepted_w: float | None = None  # that less what is reflected
    radiated_w: float | None = None


def from_parts(parts: Floats) -> Complexes:
    """Components [sample, 2] from rows of real, imaginary, real, imaginary."""
    return parts[:, 0::2] + 1j * parts[:, 1::2]


def from_polar(magnitude: Floats, phase_deg: Floats) -> Complexes:
    return magnitude * np.exp(1j * np.radians(phase_deg))


def joined(name: str, blocks: list[Fields]) -> Gains:
    """The field, and its total power |E_theta|^2 + |E_phi|^2, of blocks at one frequency."""
    theta = np.concatenate([block.theta_deg for block in blocks])
    phi = np.concatenate([block.phi_deg for block in blocks])
    components = np.concatenate([block.components for block in blocks])
    power = (np.abs(components) ** 2).sum(1)
    return from_samples(name, blocks[0].frequency_hz, theta, phi, power, components if blocks[0].is_spherical else None)


def joined_or_largest(name: str, blocks: list[Fields]) -> tuple[Gains, list[Fields]]:
    """Blocks at one frequency, such as two cuts, are joined if they make one grid. Returns also those that are used."""
    try:
        return joined(name, blocks), blocks
    except ArrayspecError:
        sizes = [len(block.theta_deg) for block in blocks]
        if len(blocks) == 1 or sizes.count(max(sizes)) > 1:
            raise
        largest = [blocks[sizes.index(max(sizes))]]
        return joined(name, largest), largest


def total_power(name: str, kind: str, blocks: list[Fields]) -> PatternFile:
    """A table for each frequency."""
    by_frequency: dict[float | None, list[Fields]] = {}
    for block in blocks:
        by_frequency.setdefault(block.frequency_hz, []).append(block)
    found = [joined_or_largest(name, group) for group in by_frequency.values()]
    tables = [table for table, _ in found]
    warnings = [ONLY_THE_LARGEST] if sum(len(used) for _, used in found) < len(blocks) else []
    polarised = all(table.field is not None for table in tables)
    return PatternFile(
        tables, f"{kind}, the {'field with its polarisation' if polarised else 'total field'}", warnings=warnings
    )
