"""The S matrix of an embedded set, from a Touchstone file, which scikit-rf parses."""

import io
import re
import warnings
from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.text import one_line
from arrayspec.support.ndarrays import Complexes, Floats, Ints
from arrayspec.units import SAME_FREQUENCY, frequency_text

_HFSS_PORT = re.compile(r"^\s*!\s*Port\[(\d{1,6})\]\s*=\s*(\S.*?)\s*$", re.M)
_CST_PORT = re.compile(r"^\s*!\s*Touchstone port\s*(\d{1,6})\s*=\s*CST [A-Za-z ]{1,30}port\s*(\d+)", re.M)
_WIDEST_STEP = 0.02  # of the frequency: S is interpolated between rows that are no farther apart


class Network(NamedTuple):
    label: str
    frequencies_hz: Floats
    scattering: Complexes  # [frequency, N, N]
    names: list[str] | None  # of the ports, where comments give them

    def at(self, hertz: float) -> Complexes:
        known = self.frequencies_hz
        nearest = int(np.abs(known - hertz).argmin())
        if abs(known[nearest] - hertz) <= SAME_FREQUENCY * hertz:
            return np.asarray(self.scattering[nearest])
        after = int(np.searchsorted(known, hertz))
        if not 0 < after < len(known) or known[after] - known[after - 1] > _WIDEST_STEP * hertz:
            raise ArrayspecError(
                f"{self.label}: has no S matrix at {frequency_text(hertz)}; the nearest is at "
                f"{frequency_text(known[nearest])}"
            )
        share = (hertz - known[after - 1]) / (known[after] - known[after - 1])
        return np.asarray((1 - share) * self.scattering[after - 1] + share * self.scattering[after])


def read(text: str, name: str) -> Network:
    from skrf.io.touchstone import Touchstone  # not skrf.Network, which would also unpickle a file

    file = io.StringIO(text)
    file.name = name  # the suffix gives the number of ports
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            frequencies, scattering = Touchstone(file).get_sparameter_arrays()  # type: ignore[arg-type,no-untyped-call,unused-ignore]
    except Exception as error:  # the parser lets through whatever a damaged file causes
        reason = one_line(str(error))[:120]
        raise ArrayspecError(
            f"{name}: is not a whole Touchstone file with as many ports as its suffix says ({reason})"
        ) from None
    finite = np.isfinite(scattering).all() and np.isfinite(frequencies).all()
    if not len(frequencies) or not finite or np.diff(frequencies).min(initial=1) <= 0:
        raise ArrayspecError(f"{name}: needs finite S matrices at rising frequencies, of the size that its suffix says")
    named = {int(port): own for pattern in (_HFSS_PORT, _CST_PORT) for port, own in pattern.findall(text)}
    ports = range(1, scattering.shape[1] + 1)
    return Network(name, frequencies, scattering, [named[n] for n in ports] if named.keys() == set(ports) else None)


def _plain(name: str) -> str:
    """HFSS adds the mode, as ":1", to a port's name in some files and not in others."""
    return name.lower().removesuffix(":1")


def port_order(network: Network, names: list[str | None]) -> tuple[Ints, list[str]]:
    """For each port of a set, its row in the S matrix; and warnings."""
    count, label = len(names), network.label
    if network.scattering.shape[1] != count:
        raise ArrayspecError(f"{label}: has {network.scattering.shape[1]} ports, but the set has {count} patterns")
    ours = [_plain(name or "") for name in names]
    theirs = [_plain(name) for name in network.names or map(str, range(1, count + 1))]
    if len(set(ours)) == count and set(ours) == set(theirs):
        order = np.array([theirs.index(name) for name in ours])
        is_same = np.array_equal(order, np.arange(count))
        return order, [] if is_same else ["Its ports are in another order than the patterns, and are matched by name."]
    if network.names is None or not all(ours):
        return np.arange(count), []
    if set(ours) & set(theirs):
        lacking = next((name for name, plain in zip(names, ours, strict=True) if plain not in theirs), None)
        raise ArrayspecError(f"{label}: has no port '{lacking}'" if lacking else f"{label}: a port is named twice")
    return np.arange(count), ["Its ports have other names than the patterns, and are taken to be in their order."]
