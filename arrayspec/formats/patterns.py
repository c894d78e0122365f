"""Which reader an element file gets."""

from collections.abc import Callable
from pathlib import Path

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats import ffd, ffs, gains, msi
from arrayspec.formats.text import read_text

# For each suffix, the reader and the axis along which the format's antennas look.
READERS: dict[str, tuple[Callable[[str, str], list[gains.Gains]], str]] = {
    ".ffs": (ffs.read, "z"),
    ".ffd": (ffd.read, "z"),
    ".msi": (msi.read, "x"),
    ".pln": (msi.read, "x"),
    ".csv": (gains.read_csv, "z"),
    ".tsv": (gains.read_csv, "z"),
    ".txt": (gains.read_csv, "z"),
}


def read_pattern(path: Path) -> tuple[list[gains.Gains], str]:
    """A table for each frequency in the file, and the format's usual boresight."""
    if path.suffix.lower() not in READERS:
        raise ArrayspecError(f"{path}: unknown kind of pattern file; allowed: {', '.join(READERS)}")
    read, boresight = READERS[path.suffix.lower()]
    return read(read_text(path, limits.FILE_BYTES), str(path)), boresight
