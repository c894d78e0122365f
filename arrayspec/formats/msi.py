"""MSI / Planet antenna files (.msi, .pln): a horizontal and a vertical cut.

The antenna looks along +x with +z up. Horizontal angles run clockwise seen from above, as on a compass, and vertical
ones downwards from the front horizon.
"""

import re

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.gains import Gains, from_samples
from arrayspec.formats.lines import Lines
from arrayspec.support.ndarrays import Floats


def read(text: str, name: str) -> list[Gains]:
    # Where white space parts the numbers of a line, a comma between digits is a decimal mark.
    plain = (re.sub(r"(?<=\d),(?=\d)", ".", line) if len(line.split()) > 1 else line for line in text.split("\n"))
    lines = Lines("\n".join(plain), name, "//")
    cuts: dict[str, Floats] = {}
    frequency = None
    while len(lines):
        keyword = lines.peek()
        if keyword in ("horizontal", "vertical"):
            rows = lines.count(lines.numbers(1, "the number of rows", keyword)[0], "the number of rows")
            cuts[keyword] = cut = lines.block(rows, 2, "an angle and a loss in dB")
            angles = np.sort(cut[:, 0] % 360)
            if np.diff(angles, append=angles[0] + 360).max() > 90:
                raise lines.error(f"the {keyword} cut does not go all the way round")
            if cut[:, 1].mean() < 0:
                raise lines.error(f"the {keyword} cut holds negative values, but MSI files give losses in positive dB")
        elif keyword[0].isdigit():
            lines.words("")
            raise lines.error("a row of numbers outside the HORIZONTAL and VERTICAL cuts, or more rows than they state")
        elif (
            (words := lines.words(""))[1:]
            and keyword == "frequency"
            and re.fullmatch(r"[1-9]\d{0,8}(\.\d*)?", words[1])
        ):
            frequency = float(words[1]) * (1e9 if words[-1].lower() == "ghz" else 1e6)
    if len(cuts) < 2:
        raise ArrayspecError(f"{name}: an MSI file needs a HORIZONTAL and a VERTICAL cut")
    theta, phi = np.meshgrid(np.arange(181.0), np.arange(360.0), indexing="ij")
    loss = _combine(cuts["horizontal"], cuts["vertical"], theta, phi)
    return [from_samples(name, frequency, theta.ravel(), phi.ravel(), 10 ** ((loss.min() - loss.ravel()) / 10))]


def _combine(horizontal: Floats, vertical: Floats, theta: Floats, phi: Floats) -> Floats:
    """Loss in any direction. It equals the horizontal cut on the horizon, and follows the vertical cut in its plane.

    The vertical cut's front and back halves are blended by azimuth. What the horizontal cut adds to that blend on the
    horizon fades towards the poles, where azimuth has no meaning.
    """

    def blend(down: Floats | float) -> Floats:
        front, back = (np.interp(angle, vertical[:, 0], vertical[:, 1], period=360) for angle in (down, 180 - down))
        share = np.cos(np.radians(phi / 2)) ** 2
        return np.asarray(share * front + (1 - share) * back)

    around = np.interp(-phi, horizontal[:, 0], horizontal[:, 1], period=360)
    # With a tilted beam the horizontal cut is taken through the beam, not on the horizon, so it gives only a shape.
    added = around - np.interp(0, horizontal[:, 0], horizontal[:, 1], period=360) + blend(0.0)[0, 0] - blend(0.0)
    return np.asarray(blend(theta - 90) + added * np.sin(np.radians(theta)))
