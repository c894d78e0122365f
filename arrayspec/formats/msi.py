"""MSI / Planet antenna files (.msi, .pln, often .txt): a horizontal and a vertical cut.

    NAME, FREQUENCY (MHz unless it has a unit), GAIN and other keywords; a bare name may come first
    HORIZONTAL 360, then rows of an angle and a loss in dB
    VERTICAL 360, then the same

The antenna looks along +x with +z up. Horizontal angles run clockwise seen from above, as on a compass, and vertical
ones downwards from the front horizon. The layout is that of Kathrein's, Amphenol's and Galtronics' files.
"""

import re

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.cells import is_number
from arrayspec.formats.gains import PatternFile, from_samples
from arrayspec.formats.lines import Lines
from arrayspec.formats.quantities import HERTZ
from arrayspec.support.ndarrays import Floats

_CUT = re.compile(r"^[ \t]*(horizontal|vertical)[ \t:,;]*(\d{1,9})?[ \t,;]*$", re.I | re.M)
_FREQUENCY = re.compile(r"frequency[\s:,;]+(\d{1,12}(?:[.,]\d+)?)\s*([kmg]?hz)?[\s,;]*")
_WIDEST_GAP_DEG = 90
_STEEPEST_TILT_DEG = 60


def recognises(text: str) -> bool:
    return len({match[1].lower() for match in _CUT.finditer(text)}) == 2


def _cut(lines: Lines, keyword: str, count: str | None) -> Floats:
    """Rows of angle and loss."""
    what = "an angle and a loss in dB"
    if count:
        cut = lines.block(int(count), 2, what)
    else:
        rows = [lines.numbers(2, what)]
        while is_number(lines.peek()):
            rows.append(lines.numbers(2, what))
        cut = np.array(rows)
    angles = np.sort(cut[:, 0] % 360)
    if np.diff(angles, append=angles[0] + 360).max() > _WIDEST_GAP_DEG:
        raise lines.error(f"the {keyword} cut does not go all the way round")
    return cut


def read(text: str, name: str) -> PatternFile:
    lines = Lines(text, name, "//")
    cuts: dict[str, Floats] = {}
    frequency_hz = None
    while len(lines):
        starts_with_number = is_number(lines.peek())
        line = lines.text("").lower()
        if match := _CUT.fullmatch(line):
            if match[1] in cuts:
                raise lines.error(f"a second {match[1]} cut; keep one pattern in a file")
            cuts[match[1]] = _cut(lines, match[1], match[2])
        elif starts_with_number and cuts:
            raise lines.error("a row of numbers outside the HORIZONTAL and VERTICAL cuts, or more rows than they state")
        elif match := _FREQUENCY.fullmatch(line):
            frequency_hz = float(match[1].replace(",", ".")) * HERTZ[match[2] or "mhz"] or None
    if len(cuts) < 2:
        raise ArrayspecError(f"{name}: an MSI file needs a HORIZONTAL and a VERTICAL cut")
    horizontal, vertical = cuts["horizontal"], cuts["vertical"]
    if max(horizontal[:, 1].max(), vertical[:, 1].max()) <= 0:  # some vendors write the level, not the loss
        horizontal, vertical = horizontal * [1, -1], vertical * [1, -1]
    if min(horizontal[:, 1].mean(), vertical[:, 1].mean()) < 0:
        raise ArrayspecError(f"{name}: a cut holds negative values, but MSI files give losses in positive dB")
    tilt = _tilt_deg(horizontal, vertical)
    theta, phi = np.meshgrid(np.arange(181.0), np.arange(360.0), indexing="ij")
    loss = _combine(horizontal, vertical, tilt, theta - 90, phi).ravel()
    table = from_samples(name, frequency_hz, theta.ravel(), phi.ravel(), 10 ** ((loss.min() - loss) / 10))
    return PatternFile([table], f"an MSI file with its horizontal cut at theta {90 + tilt:g}", boresight="x")


def _loss(cut: Floats, angle_deg: Floats | float) -> Floats:
    return np.asarray(np.interp(angle_deg, cut[:, 0], cut[:, 1], period=360))


def _tilt_deg(horizontal: Floats, vertical: Floats) -> float:
    """How far below the horizon the horizontal cut was taken.

    That is through the beam, as a rule. But some vendors take it on the horizon wherever the beam is, and then the two
    cuts agree better there, straight ahead, than they do at the beam.
    """
    down = np.arange(-_STEEPEST_TILT_DEG, _STEEPEST_TILT_DEG + 1.0)
    losses = _loss(vertical, down)
    lowest = down[losses == losses.min()]  # rounding may flatten the top of the beam
    beam = float(lowest[len(lowest) // 2])
    ahead = _loss(horizontal, 0)
    return beam if abs(losses.min() - ahead) < abs(_loss(vertical, 0) - ahead) else 0.0


def _combine(horizontal: Floats, vertical: Floats, tilt: float, down: Floats, phi: Floats) -> Floats:
    """Loss in any direction. It has the horizontal cut's shape at `tilt`, and follows the vertical cut in front.

    The vertical cut's front and back halves are blended by azimuth. What the horizontal cut adds to that blend at
    `tilt` fades towards the poles, where azimuth has no meaning.
    """
    front_share = np.cos(np.radians(phi / 2)) ** 2

    def blend(angle: Floats | float) -> Floats:
        return front_share * _loss(vertical, angle) + (1 - front_share) * _loss(vertical, 180 - angle)

    around = _loss(horizontal, -phi) - _loss(horizontal, 0) + _loss(vertical, tilt)
    towards_pole = (down - tilt) / np.where(down > tilt, 90 - tilt, 90 + tilt)
    return blend(down) + (around - blend(tilt)) * np.cos(np.pi / 2 * towards_pole)
