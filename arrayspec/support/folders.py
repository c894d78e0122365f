"""Whether a folder can be written to."""

import os
from pathlib import Path


def probe_writable(folder: Path) -> None:
    """Raise OSError unless a file can be made in the folder. Nothing is left there.

    On Windows `tempfile` takes a refusal for a name in use, and tries for ever (CPython issue 66305).
    """
    path = folder / f".probe-{os.urandom(8).hex()}"
    path.touch(exist_ok=False)
    path.unlink()
