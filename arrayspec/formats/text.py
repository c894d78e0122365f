"""Reading and writing files as text. Every file that arrayspec touches goes through here."""

import codecs
import contextlib
import os
import re
import secrets
from pathlib import Path

from arrayspec.errors import ArrayspecError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), str(path))


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():  # also keeps us from blocking on a pipe or a device
            raise ArrayspecError(f"{path}: {'is not a regular file' if path.exists() else 'no such file'}")
        with path.open("rb") as file:
            data = file.read(limit + 1) if path.stat().st_size <= limit else None
    except (OSError, ValueError) as error:
        raise ArrayspecError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if data is None or len(data) > limit:
        raise ArrayspecError(f"{path}: larger than the limit of {limit // 2**20} MiB")
    return data


def decode(data: bytes, name: str) -> str:
    """Text with plain line ends, from UTF-8, UTF-16 or UTF-32, or else from Windows' Western code page.

    Keys and numbers are ASCII, which all Windows code pages share, so a wrong guess can only garble free text.
    """
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise ArrayspecError(f"{name}: looks like {encoding.upper()} text, but is damaged") from None
        text = data.decode("cp1252", "replace")
    if "\0" in text:
        raise ArrayspecError(f"{name}: is not a text file; save it as plain text (TOML or CSV)")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def one_line(text: str) -> str:
    """Users' text without line breaks or control codes, which a terminal or another program might act on."""
    return "".join(c if c.isprintable() else " " for c in text)


def write_files(files: dict[Path, bytes]) -> None:
    """Write all files beside their places, then rename them: a crash or a full disk leaves the earlier ones whole."""
    drafts = {path: path.with_name(f".arrayspec-{secrets.token_hex(6)}.tmp") for path in files}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("xb") as file:
                file.write(files[path])
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise ArrayspecError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
