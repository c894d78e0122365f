"""Arguments that several commands share, and how their text is read."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arrayspec.errors import ArrayspecError

if TYPE_CHECKING:
    from arrayspec.spec.source import SpecSource


class PlotFormat(StrEnum):
    png = "png"
    svg = "svg"
    pdf = "pdf"


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("must be a finite number")
    return value


SpecPath = Annotated[Path, typer.Argument(metavar="SPEC", help="A TOML spec.", readable=False)]
SpecPaths = Annotated[list[Path], typer.Argument(metavar="SPEC...", help="TOML specs.", readable=False)]
ResultPath = Annotated[Path, typer.Argument(metavar="RESULT", help="A result.json, or its folder.", readable=False)]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Output folder. By default results/<name>.")]
OutBeside = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Output folder. By default the result's.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in optimizer.seed=3. KEY= removes it."),
]
Threads = Annotated[int | None, typer.Option(min=1, metavar="N", help="Threads to use. By default all cores.")]
Plots = Annotated[bool, typer.Option("--plots/--no-plots", help="Draw the figures.")]
PlotFormats = Annotated[
    list[PlotFormat] | None,
    typer.Option("--plot-format", case_sensitive=False, help="By default png. May be repeated."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the JSON file on standard output, and nothing else there.")]


def assignment(text: str, flag: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise ArrayspecError(f"{flag} {text}: expected KEY=VALUE, as in constraint.0.max=40")
    return key.strip().lower(), value


def source(path: Path, settings: list[str] | None) -> "SpecSource":
    from arrayspec.spec.source import from_file
    from arrayspec.spec.toml_text import parse_value

    found = from_file(path)
    for key, value in (assignment(text, "--set") for text in settings or ()):
        found = found.setting({key: parse_value(value)})
    return found


def plot_forms(plots: bool, forms: list[PlotFormat] | None) -> list[str]:
    return list(dict.fromkeys(map(str, forms or [PlotFormat.png]))) if plots else []
