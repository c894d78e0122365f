"""Messages, tables, progress and interrupts. Nothing that is printed is read as markup."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from arrayspec.formats.text import one_line

if TYPE_CHECKING:
    from arrayspec.spec.model import FileRead
    from arrayspec.summary.blocks import Block

INFEASIBLE, USAGE, INTERNAL, INTERRUPTED, BROKEN_PIPE = 1, 2, 3, 130, 141  # exit statuses
_FIRST_LINE_SECONDS, _LINE_SECONDS = 1.0, 2.0  # before and between progress lines where there is no terminal
_TONES = {"": "", "heading": "bold", "good": "green", "bad": "bold red", "warning": "yellow"}


def console(stderr: bool = False) -> Console:
    plain = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=200 if plain else None)


def say(out: Console, text: str, style: str = "") -> None:
    out.print(Text(one_line(text), style), soft_wrap=True)


def complain(error: object) -> None:
    for line in str(error).split("\n"):
        console(stderr=True).print(Text.assemble(("error: ", "bold red"), one_line(line)), soft_wrap=True)


def show_table(out: Console, header: Sequence[str], rows: Iterable[Sequence[Any]], words: int = 1) -> None:
    """Cells are strings or rich Text. The first `words` columns are aligned as words, and the others as numbers."""
    table = Table(box=box.SIMPLE_HEAD if out.is_terminal else None, show_edge=False, pad_edge=False)
    for k, name in enumerate(header):
        table.add_column(Text(one_line(name)), justify="left" if k < words else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(one_line(cell)) if isinstance(cell, str) else cell for cell in row))
    out.print()
    out.print(table)


def show_summary(out: Console, blocks: Iterable["Block"]) -> None:
    from arrayspec.summary.blocks import Words

    def styled(cell: str | Words) -> str | Text:
        return Text(one_line(cell.text), _TONES[cell.tone]) if isinstance(cell, Words) else cell

    after_table = False
    for block in blocks:
        if isinstance(block, Words):
            if after_table:
                out.print()
            say(out, block.text, _TONES[block.tone])
        else:
            show_table(out, block.header, (list(map(styled, row)) for row in block.rows), block.words)
        after_table = not isinstance(block, Words)


def show_readings(out: Console, readings: Iterable["FileRead"]) -> None:
    """How files were read, and their warnings, for commands that show no single result."""
    for line, warnings in {reading.line: reading.warnings for reading in readings}.items():
        say(out, f"read {line}")
        for warning in warnings:
            say(out, f"warning: {warning}", "yellow")


def show_files(out: Console, folder: Path, names: Sequence[str], stale: Sequence[str] = ()) -> None:
    out.print()
    say(out, f"Wrote {folder}{os.sep}: {', '.join(names)}")
    if stale:
        from arrayspec.output import EARLIER

        say(out, f"Moved to {folder / EARLIER}{os.sep}, being of an earlier run: {', '.join(stale)}", "yellow")


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(console(stderr=True), f"note: {note}", "yellow")


@contextlib.contextmanager
def interruptible() -> Iterator[threading.Event]:
    """Ctrl-C or SIGTERM sets the event, so that work ends in order. Ctrl-C again, after a second, ends at once."""
    stop, first = threading.Event(), 0.0

    def handle(number: int, frame: Any) -> None:
        nonlocal first
        if first and number == signal.SIGINT and time.monotonic() > first + 1:
            raise KeyboardInterrupt
        if not first:
            first = time.monotonic()
            stop.set()

    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class Display:
    """Progress on standard error: a live bar in a terminal, and else a plain line now and then."""

    def __init__(self, stop: threading.Event | None = None) -> None:
        from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

        self._out, self._stop = console(stderr=True), stop or threading.Event()
        self._due, self._began = time.monotonic() + _FIRST_LINE_SECONDS, time.monotonic()
        self._compiled: set[str] = set()
        columns = SpinnerColumn(), BarColumn(16), TextColumn("{task.description}", markup=False)
        live = sys.stderr.isatty() and self._out.is_interactive
        self._bar = Progress(*columns, console=self._out, transient=True, redirect_stdout=False) if live else None
        self._task = self._bar.add_task("starting", total=None) if self._bar else None
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> "Display":
        from arrayspec.native.compiling import while_compiling

        self._stack.enter_context(self._bar or contextlib.nullcontext())
        self._stack.enter_context(while_compiling(self._compiling))
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.close()

    def _compiling(self, what: str | None) -> None:
        note = f"compiling {what}, for this first run only"
        if self._bar and self._task is not None:
            self._bar.update(self._task, description=note if what else "working")
        elif what and what not in self._compiled:
            self._compiled.add(what)
            say(self._out, note)

    def show(self, share: float, text: str, seconds: float | None = None) -> None:
        seconds = time.monotonic() - self._began if seconds is None else seconds
        left = f", {seconds * (1 - share) / share:.0f} s left" if 0.02 < share < 1 else ""
        text = "stopping" if self._stop.is_set() else f"{share:.0%}{left}  {text}"
        if self._bar and self._task is not None:
            self._bar.update(self._task, total=1.001, completed=share, description=text)
        elif time.monotonic() > self._due:
            self._due = time.monotonic() + _LINE_SECONDS
            say(self._out, text)

    def tell(self, text: str) -> None:
        """A line that stays, above the bar."""
        say(self._out, text)

    def count(self, done: int, total: int) -> None:
        self.show(done / total, f"{done:,} of {total:,}")
