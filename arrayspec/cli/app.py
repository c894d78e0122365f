"""The `arrayspec` command."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

import arrayspec
from arrayspec.cli import catalogue, designs, failures, solving, studies

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # with Python's 700, a tenth of a short command goes to looking for garbage

app = typer.Typer(
    help="Design antenna arrays from a TOML file. Start with: arrayspec init",
    cls=failures.Commands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    solving.solve,
    solving.evaluate,
    designs.check,
    designs.diff,
    designs.plot,
    designs.report,
    designs.export,
    studies.compare,
    studies.sweep,
    studies.tolerance,
    catalogue.init,
    catalogue.list_,
    catalogue.schema,
):
    app.command(command.__name__.rstrip("_"))(command)


def _version(asked: bool) -> None:
    if asked:
        print(f"arrayspec {arrayspec.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy starts threads that would only be idle
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # else Python's last collection, of all that numba and matplotlib hold, takes 0.4 s
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(failures.exit_status(lambda: app(prog_name="arrayspec")))
