"""The S matrix of an embedded set, from a Touchstone file, which scikit-rf parses.

scikit-rf is handed the matrices as if they were S, and they are converted here. That is because version 1 holds Z over
R and Y times R, whereas scikit-rf multiplies both by R. It also fills in a triangular matrix from unset memory.
"""

import io
import re
import warnings
from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.cells import is_number
from arrayspec.formats.text import one_line
from arrayspec.support.ndarrays import Complexes, Floats, Ints
from arrayspec.units import SAME_FREQUENCY, frequency_text

_HFSS_PORT = re.compile(r"^\s*!\s*Port\[(\d{1,6})\]\s*=\s*(\S.*?)\s*$", re.M)
_CST_PORT = re.compile(r"^\s*!\s*Touchstone port\s*(\d{1,6})\s*=\s*CST [A-Za-z ]{1,30}port\s*(\d+)", re.M)
_OPTIONS = re.compile(r"^[ \t]*#([^!\n]*).*", re.M)
# The words of the option line, which may come in any order; the first of each kind is its default.
_OPTION_WORDS = (("ghz", "mhz", "khz", "hz"), ("s", "y", "z", "h", "g"), ("ma", "db", "ri"))
_WIDEST_STEP = 0.02  # of the frequency: S is interpolated between rows that are no farther apart


class Network(NamedTuple):
    label: str
    frequencies_hz: Floats
    scattering: Complexes  # [frequency, N, N]
    names: list[str] | None  # of the ports, where comments give them
    reference_ohms: Complexes  # [frequency, N]
    is_own_reference: bool  # that is the ports' own impedance, as HFSS lists it where it does not renormalise
    waves: str  # scikit-rf's name for the definition of S, which matters only for a complex reference

    def renormalised(self, ohms: Floats) -> "Network":
        """For ports of these resistances [N]."""
        from skrf.network import renormalize_s

        wanted = np.broadcast_to(ohms, self.reference_ohms.shape).astype(complex)
        if np.allclose(wanted, self.reference_ohms, rtol=1e-6):
            return self
        scattering = renormalize_s(self.scattering, self.reference_ohms, wanted, self.waves)
        return self._replace(scattering=scattering, reference_ohms=wanted)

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


def _keyword(text: str, words: str) -> str | None:
    """What follows a keyword of version 2."""
    match = re.search(rf"^[ \t]*\[{words}\][ \t]*([^\s!]*)", text, re.I | re.M)
    return match[1].lower() if match else None


def _as_scattering(text: str, name: str) -> tuple[str, str, list[float]]:
    """The text for scikit-rf; the kind of its matrices; and the option line's resistances, one or one for each port."""
    line = _OPTIONS.search(text)
    words = line[1].lower().split() if line else []
    unit, kind, form = (next((word for word in words if word in known), known[0]) for known in _OPTION_WORDS)
    ohms = [float(word.replace(",", ".")) for word in words if is_number(word)] or [50.0]
    if unknown := [word for word in words if word not in (unit, kind, form, "r") and not is_number(word)]:
        raise ArrayspecError(f"{name}: the option line has the unknown word '{unknown[0][:40]}'")
    if kind in "hg" or _keyword(text, "mixed-mode order") is not None:
        raise ArrayspecError(f"{name}: holds hybrid or mixed-mode parameters; export S, Y or Z of the single ports")
    options = f"# {unit} s {form} r {ohms[0]!r}"
    text = _OPTIONS.sub(options, text) if line else text
    return text, kind, ohms


def _from_triangle(values: Complexes, form: str, ports: int) -> Complexes:
    """Symmetric matrices from their upper or lower triangles [frequency, entry], row by row."""
    rows, columns = np.tril_indices(ports) if form == "lower" else np.triu_indices(ports)
    matrices = np.empty((len(values), ports, ports), complex)
    matrices[:, rows, columns] = matrices[:, columns, rows] = values
    return matrices


def read(text: str, name: str) -> Network:
    from skrf.io.touchstone import Touchstone  # not skrf.Network, which would also unpickle a file
    from skrf.network import y2s, z2s

    plain, kind, ohms = _as_scattering(text, name)
    file = io.StringIO(plain)
    file.name = name  # the suffix gives the number of ports
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            parsed = Touchstone(file)  # type: ignore[arg-type,no-untyped-call,unused-ignore]
            frequencies, scattering = parsed.get_sparameter_arrays()
            if (form := _keyword(text, "matrix format") or "full") != "full":
                scattering = _from_triangle(parsed.s_flat, form, scattering.shape[1])
            reference = np.broadcast_to(ohms if len(ohms) > 1 else parsed.z0, scattering.shape[:2]).astype(complex)
            if kind != "s" and _keyword(text, "version") is None:
                scattering = (z2s if kind == "z" else y2s)(scattering, 1.0)
            elif kind != "s":
                scattering = (z2s if kind == "z" else y2s)(scattering, reference)
    except Exception as error:  # the parser lets through whatever a damaged file causes
        reason = one_line(str(error))[:120]
        raise ArrayspecError(
            f"{name}: is not a whole Touchstone file with as many ports as its suffix says ({reason})"
        ) from None
    if _keyword(text, "number of frequencies") not in (None, str(len(frequencies))):
        raise ArrayspecError(f"{name}: holds {len(frequencies)} frequencies, which is not the number that it states")
    if not (np.isfinite(reference).all() and (reference.real > 0).all()):
        raise ArrayspecError(f"{name}: a reference impedance is not positive")
    finite = np.isfinite(scattering).all() and np.isfinite(frequencies).all()
    if not len(frequencies) or not finite or np.diff(frequencies).min(initial=1) <= 0:
        raise ArrayspecError(f"{name}: needs finite S matrices at rising frequencies, of the size that its suffix says")
    named = {int(port): own for pattern in (_HFSS_PORT, _CST_PORT) for port, own in pattern.findall(text)}
    ports = range(1, scattering.shape[1] + 1)
    names = [named[n] for n in ports] if named.keys() == set(ports) else None
    is_own = re.search(r"(?im)^[ \t]*! port impedance", text) is not None
    return Network(name, frequencies, scattering, names, reference, is_own, parsed.s_def or "power")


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
