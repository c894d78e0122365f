"""Excel workbooks (.xlsx). A sheet becomes a line of text for each row, and is then read like any table."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from arrayspec.errors import ArrayspecError
from arrayspec.formats.cells import is_value
from arrayspec.formats.text import decode, read_bytes

_ZIP_MARK, _OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A library that computes nothing saves 0 for each formula, and asks for the workbook to be computed when it is opened.
_NOT_COMPUTED = re.compile(rb"(fullCalcOnLoad=.(1|true)|calcCompleted=.(0|false))")
_XML_PER_TEXT = 8  # a sheet's XML is up to this many times as long as the same table in text


def read_text_or_sheet(path: Path, limit: int, sheet: str | None) -> str:
    data = read_bytes(path, limit)
    if data.startswith(_OLD_EXCEL_MARK):
        raise ArrayspecError(f"{path}: is an .xls workbook, or has a password; save it as plain .xlsx or as CSV")
    if not data.startswith(_ZIP_MARK):
        if sheet is not None:
            raise ArrayspecError(f"{path}: is not a workbook, so the key sheet does not apply")
        return decode(data, str(path))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's, about styles and extensions
            sheets = _sheets(data, limit, str(path))
    except (ArrayspecError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        raise ArrayspecError(f"{path}: cannot be read as an .xlsx workbook: {error}") from None
    if sheet is None and len(sheets) == 1:
        return next(iter(sheets.values()))
    if not sheets:
        raise ArrayspecError(f"{path}: holds no table of numbers")
    if sheet not in sheets:
        raise ArrayspecError(f"{path}: has numbers on {', '.join(map(repr, sheets))}; choose one with the key sheet")
    return sheets[sheet]


def _sheets(data: bytes, limit: int, name: str) -> dict[str, str]:
    """The text of each sheet that holds a number."""
    import openpyxl

    too_large = ArrayspecError(f"{name}: unpacked, it is larger than the limit of {limit // 2**20} MiB")
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > _XML_PER_TEXT * limit:
        raise too_large
    books = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
    no_values = (None, "", 0) if any(map(_NOT_COMPUTED.search, books)) else (None,)
    values, formulas = (openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=d) for d in (True, False))
    sheets, size = {}, 0
    for computed, written in zip(values.worksheets, formulas.worksheets, strict=True):
        computed.reset_dimensions()  # some programs state too few rows
        written.reset_dimensions()
        lines, has_values = [], False
        for row in zip(computed.values, written.values, strict=True):
            cells = [_cell(value, formula, no_values) for value, formula in zip(*row, strict=False)]
            lines.append(";".join(cells))
            has_values = has_values or any(map(is_value, cells))
            size += len(lines[-1]) + 1
            if size > limit:
                raise too_large
        if has_values:
            sheets[computed.title] = "\n".join(lines)
    return sheets


def _cell(value: Any, formula: Any, no_values: tuple[Any, ...]) -> str:
    """A formula whose value was never saved is shown as itself, so that it is refused and not taken for a gap."""
    shown = getattr(formula, "text", formula) if value in no_values else value  # an array's formula is an object
    return "" if shown is None else " ".join(str(shown).replace('"', " ").replace(";", " ").split())
