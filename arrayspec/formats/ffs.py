"""CST far-field sources (.ffs)."""

import numpy as np

from arrayspec.formats.gains import Gains, from_samples
from arrayspec.formats.lines import Lines


def read(text: str, name: str) -> list[Gains]:
    lines = Lines(text, name, "//")
    lines.numbers(1, "the version")
    if lines.words("the data type")[0].lower() != "farfield":
        raise lines.error("the data type is not 'Farfield'; export the source without multipole coefficients")
    count = lines.count(lines.numbers(1, "the number of frequencies")[0], "the number of frequencies")
    lines.numbers(3, "the position")
    if not np.allclose([lines.numbers(3, "the z axis"), lines.numbers(3, "the x axis")], [[0, 0, 1], [1, 0, 0]]):
        raise lines.error("the source's axes are rotated; export it in global axes and turn it with element.facing")
    frequencies = []
    for _ in range(count):
        frequencies.append([lines.numbers(1, "three powers and a frequency")[0] for _ in range(4)][-1])
        if frequencies[-1] <= 0:
            raise lines.error("the frequency is not positive")
    tables = []
    for frequency in frequencies:
        phis, thetas = (lines.count(value, "a sample count") for value in lines.numbers(2, "the phi and theta counts"))
        rows = lines.block(phis * thetas, 6, "phi, theta and the two complex fields")
        tables.append(from_samples(name, frequency, rows[:, 1], rows[:, 0], (rows[:, 2:] ** 2).sum(1)))
    lines.finish()
    return tables
