"""Where results go, and the promise that writing them loses nothing."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats import gains
from arrayspec.formats.text import read_text, write_files
from arrayspec.records import ModeRecord
from arrayspec.result import RESULT_FILE, Result, element_file, gains_of, with_set_paths
from arrayspec.spec.model import Spec
from arrayspec.spec.modes import name_fault
from arrayspec.support.folders import probe_writable

REPORT_FILE = "report.html"
EARLIER = "earlier"  # the folder for files that are out of date
_PLOT_FORMS = ("png", "svg", "pdf")


def default_folder(name: str, parent: Path | None = None) -> Path:
    """results/<name>, where a name is one folder whatever characters it holds."""
    safe = re.sub(r"[^\w.+-]", "_", name).strip(".").encode()[:150].decode(errors="ignore")
    return (parent or Path("results")) / (safe or "array")


def plot_names(figures: Iterable[str], forms: Iterable[str] = _PLOT_FORMS) -> list[str]:
    return [f"{figure}.{form}" for figure in figures for form in forms]


def _is_input(path: Path, inputs: Iterable[Path]) -> bool:
    return path.exists() and any(os.path.exists(given) and path.samefile(given) for given in inputs)  # noqa: PTH110


def prepare(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Make sure, before any work, that files of these names can be written and that none of them is an input."""
    try:
        for name in names:
            path = folder / name
            if path.exists() and not path.is_file():
                raise ArrayspecError(f"{path}: cannot be written: it is not a regular file")
            if _is_input(path, inputs):
                raise ArrayspecError(f"{path}: is an input, and would be overwritten; choose another --out")
        folder.mkdir(parents=True, exist_ok=True)
        probe_writable(folder)
    except (OSError, ValueError) as error:
        reason = "a file is in the way" if isinstance(error, FileExistsError) else getattr(error, "strerror", error)
        raise ArrayspecError(f"{folder}: cannot be used as the output folder: {reason}") from None


def set_aside(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> list[str]:
    """Move the files of these names that there are into `EARLIER`, so that they do not pass for the new run's."""
    stale = [name for name in names if (folder / name).is_file() and not _is_input(folder / name, inputs)]
    for name in stale:
        try:
            (folder / EARLIER).mkdir(exist_ok=True)
            (folder / name).replace(folder / EARLIER / name)
        except OSError as error:
            reason = f"cannot be moved to {folder / EARLIER}: {error.strerror}"
            raise ArrayspecError(f"{folder / name}: is of an earlier run, and {reason}") from None
    return stale


def _saved(file: Path) -> dict[str, Any]:
    try:
        saved = json.loads(read_text(file, limits.FILE_BYTES))
    except (ArrayspecError, ValueError, RecursionError):
        return {}
    return saved if isinstance(saved, dict) else {}


def holds(file: Path, content: Mapping[str, Any]) -> bool:
    """Whether a JSON file has these keys with these values."""
    saved = _saved(file)
    return all(saved.get(key) == value for key, value in content.items())


def earlier_modes(folder: Path) -> list[str]:
    """Those of the result that a folder holds, after which some of its files are named."""
    modes = _saved(folder / RESULT_FILE).get("modes")
    return [name for name in modes if not name_fault(name)] if isinstance(modes, dict) else []


def result_names(spec: Spec) -> list[str]:
    own = (name for name, mode in spec.modes.items() if "file" in (mode.element or {}))
    return ["design.toml", RESULT_FILE, *map(element_file, [*[""] * bool(spec._gains), *own])]


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path


def write_result(result: Result, folder: Path) -> list[str]:
    design = tomli_w.dumps(with_set_paths(result.design, partial(_relative, folder=folder)))
    parts: dict[str, Result | ModeRecord] = {"": result, **result.modes}
    elements = {element_file(name): gains.write_csv(gains_of(p)) for name, p in parts.items() if p.element_tables}
    return write(folder, {"design.toml": design, RESULT_FILE: result.to_json(), **elements})


def write(folder: Path, files: dict[str, str] | dict[str, bytes]) -> list[str]:
    write_files({folder / name: data if isinstance(data, bytes) else data.encode() for name, data in files.items()})
    return list(files)
