"""Where results go, and the promise that writing them loses nothing."""

import os
import re
import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import tomli_w

from arrayspec.errors import ArrayspecError
from arrayspec.formats import gains
from arrayspec.formats.text import write_files
from arrayspec.result import ELEMENT_FILE, RESULT_FILE, Result, gains_of, with_set_paths


def default_folder(name: str) -> Path:
    """results/<name>, where a name is one folder whatever characters it holds."""
    return Path("results", re.sub(r"[^\w.+-]", "_", name).strip(".").encode()[:150].decode(errors="ignore") or "array")


def prepare(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Make sure, before any work, that files of these names can be written and that none of them is an input."""
    try:
        for name in names:
            path = folder / name
            if path.exists() and not path.is_file():
                raise ArrayspecError(f"{path}: cannot be written: it is not a regular file")
            if path.exists() and any(os.path.exists(given) and path.samefile(given) for given in inputs):  # noqa: PTH110
                raise ArrayspecError(f"{path}: is an input, and would be overwritten; choose another --out")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, ValueError) as error:
        reason = "a file is in the way" if isinstance(error, FileExistsError) else getattr(error, "strerror", error)
        raise ArrayspecError(f"{folder}: cannot be used as the output folder: {reason}") from None


def result_names(has_element_file: bool) -> list[str]:
    return ["design.toml", RESULT_FILE, *[ELEMENT_FILE] * has_element_file]


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path


def write_result(result: Result, folder: Path) -> list[str]:
    texts = [tomli_w.dumps(with_set_paths(result.design, partial(_relative, folder=folder))), result.to_json()]
    texts += [gains.write_csv(gains_of(result))] if result.element_tables else []
    return write(folder, dict(zip(result_names(bool(result.element_tables)), texts, strict=True)))


def write(folder: Path, files: dict[str, str] | dict[str, bytes]) -> list[str]:
    write_files({folder / name: data if isinstance(data, bytes) else data.encode() for name, data in files.items()})
    return list(files)
