"""HFSS far-field data (.ffd)."""

import numpy as np

from arrayspec.formats.gains import Gains, from_samples
from arrayspec.formats.lines import Lines


def read(text: str, name: str) -> list[Gains]:
    lines = Lines(text, name, "!")
    axes = []
    for angle in ("theta", "phi"):
        first, last, count = lines.numbers(3, f"{angle}'s start, stop and count")
        axes.append(np.linspace(first, last, lines.count(count, f"the {angle} count")))
    blocks = 1
    if lines.peek() == "frequencies":
        blocks = lines.count(
            lines.numbers(1, "the number of frequencies", "frequencies")[0], "the number of frequencies"
        )
    tables = []
    for _ in range(blocks):
        frequency = lines.numbers(1, "the frequency in Hz", "frequency")[0] if lines.peek() == "frequency" else None
        if (frequency is None and blocks > 1) or (frequency is not None and frequency <= 0):
            raise lines.error("expected a line 'Frequency' with a positive number of Hz before each block")
        power = (lines.block(len(axes[0]) * len(axes[1]), 4, "the two complex fields") ** 2).sum(1)
        theta, phi = np.meshgrid(*axes, indexing="ij")
        tables.append(from_samples(name, frequency, theta.ravel(), phi.ravel(), power))
    lines.finish()
    return tables
