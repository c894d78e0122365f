"""`[start]`: the content of the file that `optimizer.start` names, so that a spec needs that file only once."""

from typing import Annotated

from pydantic import Field

from arrayspec.spec.fields import Angle, Count, Hertz, NonNegative, Number, Several
from arrayspec.support.section import Section


class StartWeights(Section):
    """The controls of the top level, of a mode, or of one beam of a codebook."""

    mode: str | None = None
    """By default they count in all."""
    theta_deg: Angle | None = None
    """With `phi_deg`, the beam of a codebook."""
    phi_deg: Angle | None = None
    """See `theta_deg`."""
    frequency_hz: Hertz | None = None
    """That beam's frequency, if it has one."""
    amplitude: Several[NonNegative]
    """One for each element."""
    phase_deg: Several[Number]
    """One for each element, on top of the steering phase."""


class Start(Section):
    """The design that a search begins at, and that `changed_elements` counts from. `optimizer.start` fills it in."""

    positions: Several[Annotated[list[Number], Field(min_length=3, max_length=3)]] | None = None
    """`[x, y, z]` of each element; none if the start had other sizes, and was adapted."""
    layout: Several[Number] | None = None
    """The values of the geometry's variable."""
    sizes: Several[Count] | None = None
    """Those of the subarrays."""
    weights: Annotated[list[StartWeights], Field(min_length=1, max_length=10_000)]
    """Their amplitudes multiply, and their phases add."""
