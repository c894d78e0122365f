"""A sweep's designs as one table: a row for each element at each point."""

import csv
from pathlib import Path
from typing import Any

from arrayspec.errors import ArrayspecError
from arrayspec.findings.export import export
from arrayspec.formats.table import write_table
from arrayspec.result import Result, load_result
from arrayspec.summary.modes import by_mode


def run_files(sweep: dict[str, Any], folder: Path) -> list[Path]:
    return [folder / run["result"] for run in sweep["runs"]]


def _result(run: dict[str, Any], file: Path) -> Result:
    if not file.exists():
        raise ArrayspecError(f"{file}: no such file; keep runs/ beside sweep.json, or give the sweep's command again")
    result = load_result(file)
    if (result.status, result.cost, by_mode(result)) != (run["status"], run["cost"], run["metrics"]):
        raise ArrayspecError(f"{file}: is not the run that the sweep lists; give the sweep's command again")
    return result


def codebook(
    sweep: dict[str, Any], folder: Path, frequency_hz: float | None, mode: str | None = None
) -> tuple[str, list[str]]:
    """The table's text, and what its user should know. After the point come the columns of a design's own CSV."""
    rows: list[dict[str, object]] = []
    notes = []
    for point, (run, file) in enumerate(zip(sweep["runs"], run_files(sweep, folder), strict=True), 1):
        text, own_notes = export(_result(run, file), "csv", frequency_hz, mode)
        values = {key: str(value) if isinstance(value, list | dict) else value for key, value in run["values"].items()}
        for element in csv.DictReader(text.splitlines()):
            numbers = {key: int(cell) if cell.isdigit() else float(cell) for key, cell in element.items()}
            rows.append({"point": point, **values, **numbers})
        notes += own_notes
    if missed := [str(point) for point, run in enumerate(sweep["runs"], 1) if run["status"] == "infeasible"]:
        notes.append(f"These points do not meet their constraints: {', '.join(missed)}.")
    header = list(dict.fromkeys(key for row in rows for key in row))
    return write_table(header, ([row.get(key) for key in header] for row in rows)), list(dict.fromkeys(notes))
