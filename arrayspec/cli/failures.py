"""How a command ends when something goes wrong. Only an unmet constraint may exit with 1."""

import os
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from typer.core import TyperGroup

import arrayspec
from arrayspec.cli.terminal import BROKEN_PIPE, INFEASIBLE, INTERNAL, INTERRUPTED, USAGE, complain
from arrayspec.errors import ArrayspecError


class ConstraintNotMet(Exception):
    """Ends a command whose result is written, but infeasible."""


class _Unexpected(Exception):
    """Carries an error past Typer."""


class Commands(TyperGroup):
    def invoke(self, context: Any) -> Any:
        try:
            return super().invoke(context)
        except EOFError as error:  # Typer would take it for Ctrl-D, and print only "Aborted!"
            raise _Unexpected from error


def _report(error: BaseException) -> int:
    """Say what happened that no input explains, and return the exit status."""
    while isinstance(error, SystemExit | _Unexpected) and error.__context__:
        error = error.__context__
    if isinstance(error, BrokenPipeError):  # the reader, such as `head`, has seen enough
        return BROKEN_PIPE
    if os.environ.get("ARRAYSPEC_TRACEBACK"):
        traceback.print_exception(error)
    if isinstance(error, OSError):
        complain(f"the system reports: {error}")
        return INTERNAL
    last = traceback.extract_tb(error.__traceback__)[-1]
    summary = str(error).strip().partition("\n")[0]
    complain(
        f"internal error in arrayspec {arrayspec.__version__}, at {Path(last.filename).name}:{last.lineno}: "
        f"{type(error).__name__}: {summary}. Set ARRAYSPEC_TRACEBACK=1 for the details."
    )
    return INTERNAL


def exit_status(run: Callable[[], object]) -> int | str | None:
    try:
        run()
    except ConstraintNotMet:
        return INFEASIBLE
    except ArrayspecError as error:
        complain(error)
        return USAGE
    except MemoryError:
        complain("out of memory; use fewer elements, a smaller population, or a cut in place of a 2-D region")
        return USAGE
    except KeyboardInterrupt:
        return INTERRUPTED
    except SystemExit as ended:  # Typer and rich exit with 1 on errors of their own
        return _report(ended) if ended.code == INFEASIBLE else ended.code
    except Exception as error:
        return _report(error)
    return 0
