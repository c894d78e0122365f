"""Compiled kernels on disk. The cache only saves time, so nothing that is wrong with it may stop a run."""

import contextlib
import functools
import hashlib
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from numba.core.caching import FunctionCache

from arrayspec.support.folders import probe_writable

_PACKAGE = Path(__file__).parent.parent
# Matching text takes a few milliseconds at each start; parsing the sources would take tens.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.M)
_LONGEST_WAIT_SECONDS, _POLL_SECONDS = 30.0, 0.02  # for another process that compiles the same kernel


def _imported(source: Path, package: Path) -> Iterator[Path]:
    """The package's files that a source imports."""
    for origin, names in _IMPORT.findall(source.read_text("utf-8")):
        dots = len(origin) - len(origin.lstrip("."))
        base = (source.parents[dots - 1] if dots else package.parent).joinpath(*origin.split("."))
        # An imported name is a module itself, or something in the module that it is imported from.
        for module in (base, *(base.joinpath(*name.split(".")) for name in re.findall(r"\w[\w.]*", names))):
            if module.is_relative_to(package):
                yield from filter(Path.is_file, (module.with_suffix(".py"), module / "__init__.py"))


def source_key(package: Path) -> str:
    """A hash of the kernels' sources and of all that they import from the package, directly or not.

    numba freezes constants, types and helpers into a kernel, but notices a change only in the file that defines it.
    """
    waiting = [*package.glob("native/*.py"), *package.glob("**/kernels/*.py")]
    sources: set[Path] = set()
    while waiting:
        source = waiting.pop()
        if source not in sources:
            sources.add(source)
            waiting += _imported(source, package)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:12]


@functools.cache
def cache_folder() -> str | None:
    """A writable folder for compiled code, or None."""
    name = f"kernels-{source_key(_PACKAGE)}"
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "arrayspec")  # noqa: PTH111
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for parent in (*([Path(chosen)] if chosen else []), _PACKAGE / "__pycache__", user):
        folder = parent / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
            probe_writable(folder)
        except OSError:
            continue
        return str(folder)
    return None


def _lock(file: IO[bytes]) -> None:
    """It lasts until the file is closed or the process ends. A holder that seems to hang is not waited for."""
    import fcntl

    for _ in range(int(_LONGEST_WAIT_SECONDS / _POLL_SECONDS)):
        try:
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(_POLL_SECONDS)


class ForgivingCache(FunctionCache):  # type: ignore[misc]
    """One kernel's files. What cannot be loaded is compiled again, and what cannot be saved is not kept."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba's own method first imports all that the compiler needs, which takes longer than most commands.
            return self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            self._discard()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            self._discard()

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Wait while another process compiles this kernel, since loading its work is quicker than repeating it."""
        with contextlib.ExitStack() as stack:
            if sys.platform != "win32":
                with contextlib.suppress(OSError):
                    _lock(stack.enter_context(Path(self.cache_path, f"{self._impl.filename_base}-lock").open("ab")))
            yield

    def _discard(self) -> None:
        """The index goes with the code, so that it never names a file that holds another signature."""
        with contextlib.suppress(OSError):
            for path in list(Path(self.cache_path).iterdir()):
                if path.name.startswith(f"{self._impl.filename_base}."):
                    path.unlink(missing_ok=True)


def awaits_compiling(kernel: Callable[..., Any]) -> bool:
    """Whether a kernel would be kept in the cache, but is not there yet."""
    folder = cache_folder()
    return folder is not None and not any(Path(folder).glob(f"*/*.{kernel.__name__}-*.nbi"))
