"""Which reader an element file gets: its content decides."""

from pathlib import Path

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats import cst_text, ffd, ffe, ffs, gain_table, msi, nec_output
from arrayspec.formats.gains import PatternFile
from arrayspec.formats.workbook import read_text_or_sheet

_FORMATS = (ffe, ffs, nec_output, msi, cst_text, ffd)  # each has `recognises` and `read`
# A file too damaged to be recognised gets the messages of the format that its name claims.
_SUFFIXES = {".ffe": ffe, ".ffs": ffs, ".ffd": ffd, ".msi": msi, ".pln": msi}


def read_pattern(path: Path, sheet: str | None, options: gain_table.TableOptions) -> PatternFile:
    text, name = read_text_or_sheet(path, limits.FILE_BYTES, sheet), str(path)
    form = next((form for form in _FORMATS if form.recognises(text)), _SUFFIXES.get(path.suffix.lower()))
    if form is None or options.columns:
        return gain_table.read(text, name, options)
    found: PatternFile = form.read(text, name)
    if options.gain_unit or options.cut_deg:
        raise ArrayspecError(f"{name}: is {found.how}; gain_unit, cut_theta_deg and cut_phi_deg are for tables only")
    return found
