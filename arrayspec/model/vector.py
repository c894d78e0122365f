"""Element fields as complex vectors e(r), and the polarisations that can be taken of them.

theta, phi   E . theta_hat and E . phi_hat
x, y         E_theta cos(phi) - E_phi sin(phi) and E_theta sin(phi) + E_phi cos(phi): the third definition of
             Ludwig, "The Definition of Cross Polarization"
rhcp, lhcp   (E_x + j E_y) / sqrt(2) and (E_x - j E_y) / sqrt(2): IEEE's senses, with time as exp(+j omega t)
slant45, slant135   (E_phi + E_theta) / sqrt(2) and (E_phi - E_theta) / sqrt(2): so far from theta_hat towards phi_hat
"""

from typing import NamedTuple

import numpy as np

from arrayspec.support.ndarrays import Floats

POLARIZATIONS = ("total", "theta", "phi", "x", "y", "rhcp", "lhcp", "slant45", "slant135")
TOTAL, THETA, PHI, LUDWIG_X, LUDWIG_Y, RHCP, LHCP, SLANT45, SLANT135 = range(len(POLARIZATIONS))

NODE = 8  # numbers in a node, which is one vector of the kernels: x, y and z, real and then imaginary, and two zeros


class VectorPattern(NamedTuple):
    """What kernels need to treat elements as vectors. A dipole needs no table."""

    nodes: Floats = np.zeros((1, 1, 1, NODE))  # [theta, phi, ports, 8]; one row and column before the grid, three after
    centres: Floats = np.zeros((1, 3))  # each port's phase centre, in wavelengths from its position
    embedded: bool = False  # each element has a port of its own, in the array's axes and to the scale of realised gain
    kr: float = 0.0  # how fast the table changes with angle
    roughness: float = 0.0  # the rms of its samples' fourth differences over their own; up to 16 where they alias
    peak: float = 1.0  # its largest field
    polarization: int = TOTAL
    cos_plane: float = 1.0  # of the phi that theta_hat and phi_hat have at the poles
    sin_plane: float = 0.0
