"""Classical amplitude tapers along a line, and over a disc."""

import warnings

import numpy as np

from arrayspec.support.ndarrays import Floats
from arrayspec.support.registry import Registry

RADIAL = "radial_taylor"
# Each taper's window in scipy, and the keys that it takes.
TAPERS: Registry[tuple[str, tuple[str, ...]]] = Registry("taper")
TAPERS |= {
    "uniform": ("boxcar", ()),
    "chebyshev": ("chebwin", ("sll_db",)),
    "taylor": ("taylor", ("nbar", "sll_db")),
    RADIAL: ("", ("nbar", "sll_db")),
    "bayliss": ("", ("nbar", "sll_db")),
    "kaiser": ("kaiser", ("beta",)),
    "hamming": ("hamming", ()),
    "hann": ("hann", ()),
    "blackman": ("blackman", ()),
    "cosine": ("cosine", ()),
    "triangular": ("triang", ()),
    "binomial": ("", ()),
}


# Bayliss's fits, as polynomials in the sidelobe level in dB, of A and of the first four zeros of the ideal pattern.
BAYLISS_RANGE_DB = (15, 40)
_BAYLISS = np.array(
    [
        [0.30387530, -0.05042922, -0.00027989, -0.00000343, -0.00000002],
        [0.98583020, -0.03338850, 0.00014064, 0.00000190, 0.00000001],
        [2.00337487, -0.01141548, 0.00041590, 0.00000373, 0.00000001],
        [3.00636321, -0.00683394, 0.00029281, 0.00000161, 0.00000000],
        [4.00518423, -0.00501795, 0.00021735, 0.00000088, 0.00000000],
    ]
)


def _bayliss(count: int, nbar: int, sll_db: float) -> Floats:
    """The sizes of a difference beam's weights: samples of the sum over m < nbar of B_m sin(2 pi (m + 1/2) x / L).

    B_m is the pattern at u = m + 1/2, and the pattern is given by its zeros, which are stretched to meet the uniform
    aperture's at nbar + 1/2. See Bayliss, "Design of Monopulse Antenna Difference Patterns with Low Sidelobes" (1968).
    """
    a, *first = np.polynomial.polynomial.polyval(sll_db, _BAYLISS.T)
    zeros = np.array([*first, *np.hypot(a, np.arange(5, nbar + 1))])[:nbar]
    zeros, u = zeros[:-1] * (nbar + 0.5) / zeros[-1], np.arange(nbar) + 0.5
    others = np.where(np.eye(nbar, dtype=bool), 1.0, 1 - np.divide.outer(u, u) ** 2)
    pattern = (-1) ** np.arange(nbar) * u**2 * (1 - np.divide.outer(u, zeros) ** 2).prod(1) / others.prod(1)
    values = np.sin(2 * np.pi * np.outer(np.abs(np.arange(count) - (count - 1) / 2) / count, u)) @ pattern
    return np.asarray(values * np.sign(values.sum()))


def radial_taylor(radii: Floats, nbar: int, sll_db: float) -> Floats:
    """Samples, at radii from 0 to 1, of the sum over m < nbar of F_m J0(pi mu_m r) / J0(pi mu_m)^2. The largest is 1.

    pi mu_m are the zeros of J1, and F_m is the pattern there. Its first zeros are those of the ideal pattern,
    sqrt(A^2 + (n - 1/2)^2), stretched to meet the uniform disc's at mu_nbar. See Taylor, "Design of Circular Apertures
    for Narrow Beamwidth and Low Sidelobes" (1960).
    """
    from scipy.special import j0, jn_zeros

    a, uniform = np.arccosh(10 ** (abs(sll_db) / 20)) / np.pi, jn_zeros(1, nbar) / np.pi
    ideal = np.hypot(a, np.arange(nbar) + 0.5)
    zeros, mu = ideal[:-1] * uniform[-1] / ideal[-1], uniform[:-1]
    others = np.where(np.eye(nbar - 1, dtype=bool), 1.0, 1 - np.divide.outer(mu, mu) ** 2)
    pattern = -j0(np.pi * mu) * ((1 - np.divide.outer(mu, zeros) ** 2) / others).prod(1)
    values = 1 + j0(np.pi * np.outer(radii, mu)) @ (pattern / j0(np.pi * mu) ** 2)
    return np.asarray(values / np.abs(values).max())


def taper(kind: str, count: int, *parameters: float) -> Floats:
    """Weights of which the largest has size 1; some may be negative. A level in dB may have either sign."""
    from scipy import signal, stats

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # scipy's advice on Chebyshev levels is about spectral analysis
        if kind == "binomial":
            values = stats.binom.pmf(np.arange(count), count - 1, 0.5)
        elif kind == "bayliss":
            values = _bayliss(count, int(parameters[0]), -abs(parameters[1]))
        else:
            values = signal.get_window((TAPERS[kind][0], *map(abs, parameters)), count, fftbins=False)
    values = np.where(np.abs(values) < 1e-15, 0.0, values)
    return np.asarray(values / (np.abs(values).max() or 1))
