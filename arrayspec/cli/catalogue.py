"""Commands that show what there is: examples, registries and the schema."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

from arrayspec.cli import terminal
from arrayspec.errors import ArrayspecError, choices


def examples() -> dict[str, Path]:
    """The shipped specs: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).parent.parent
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "specs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def init(
    example: Annotated[
        str | None,
        typer.Argument(help="Its name. Without one, the examples are listed.", autocompletion=lambda: list(examples())),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="PATH", help="A folder, or the name of the copy.")] = Path(),
) -> None:
    """List the shipped examples, or copy one to start from."""
    shipped, shown = examples(), terminal.console()
    if example is None:
        rows = ([name, tomllib.loads(path.read_text("utf-8"))["description"]] for name, path in shipped.items())
        terminal.show_table(shown, ["example", "description"], rows, 2)
        shown.print()
        terminal.say(shown, "Copy one with: arrayspec init EXAMPLE")
        return
    from arrayspec import output

    name = example.lower().removesuffix(".toml")
    if name not in shipped:
        raise ArrayspecError(f"unknown example '{example}'; {choices(name, shipped)}")
    path = out if out.suffix.lower() == ".toml" else out / f"{name}.toml"
    output.prepare(path.parent, [path.name], [])
    if path.exists():
        raise ArrayspecError(f"{path}: exists already; remove it, or choose another --out")
    output.write(path.parent, {path.name: shipped[name].read_bytes()})
    terminal.say(shown, f"Wrote {path}. Run it with: arrayspec solve {path}")


def list_() -> None:
    """List the optimizers, geometries, metrics and tapers."""
    from arrayspec.geometry.tapers import TAPERS
    from arrayspec.metrics.catalogue import METRICS
    from arrayspec.optimizers.base import OPTIMIZERS, Options
    from arrayspec.spec.geometry import GEOMETRIES
    from arrayspec.support.registry import summary_of

    shown = terminal.console()
    optimizers = [
        [name, summary_of(kind), ", ".join(key for key in kind.Options.model_fields if key not in Options.model_fields)]
        for name, kind in OPTIMIZERS.items()
    ]
    auto = ["auto", "The default: picks a method from the problem's structure, and proves its design where it can.", ""]
    terminal.show_table(shown, ["optimizer", "", "options"], [auto, *optimizers], 3)
    kinds = ([name, summary_of(kind), ", ".join(kind.frees)] for name, kind in GEOMETRIES.items())
    terminal.show_table(shown, ["geometry", "", "variables, besides amplitude, phase_deg and on"], kinds, 3)
    terminal.show_table(shown, ["metric", ""], ([name, metric.summary] for name, metric in METRICS.items()), 2)
    terminal.show_table(shown, ["taper", "keys"], ([name, ", ".join(keys)] for name, (_, keys) in TAPERS.items()), 2)


def schema() -> None:
    """Print the JSON Schema of a spec, for completion in editors."""
    from arrayspec.formats.json_text import json_text
    from arrayspec.spec.schema import schema as make

    print(json_text(make()), end="")
