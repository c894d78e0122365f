"""Classical amplitude tapers along a line."""

import warnings

import numpy as np

from arrayspec.support.ndarrays import Floats
from arrayspec.support.registry import Registry

# Each taper's window in scipy, and the keys that it takes.
TAPERS: Registry[tuple[str, tuple[str, ...]]] = Registry("taper")
TAPERS |= {
    "uniform": ("boxcar", ()),
    "chebyshev": ("chebwin", ("sll_db",)),
    "taylor": ("taylor", ("nbar", "sll_db")),
    "kaiser": ("kaiser", ("beta",)),
    "hamming": ("hamming", ()),
    "hann": ("hann", ()),
    "blackman": ("blackman", ()),
    "cosine": ("cosine", ()),
    "triangular": ("triang", ()),
    "binomial": ("", ()),
}


def taper(kind: str, count: int, *parameters: float) -> Floats:
    """Weights of which the largest has size 1; some may be negative. A level in dB may have either sign."""
    from scipy import signal, stats

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # scipy's advice on Chebyshev levels is about spectral analysis
        if kind == "binomial":
            values = stats.binom.pmf(np.arange(count), count - 1, 0.5)
        else:
            values = signal.get_window((TAPERS[kind][0], *map(abs, parameters)), count, fftbins=False)
    values = np.where(np.abs(values) < 1e-15, 0.0, values)
    return np.asarray(values / (np.abs(values).max() or 1))
