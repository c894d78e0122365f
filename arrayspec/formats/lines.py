"""A cursor over the lines of a solver's export."""

import contextlib
import re

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.cells import number
from arrayspec.support.ndarrays import Floats

_WORD = re.compile(r"[^\s,;]+")
_WORD_WITH_COMMAS = re.compile(r"[^\s;]+")


class Lines:
    def __init__(self, text: str, name: str, comment: str) -> None:
        self.name = name
        stripped = ((n, line.split(comment)[0].strip()) for n, line in enumerate(text.split("\n"), 1))
        self._lines = [(n, line) for n, line in stripped if _WORD.search(line)]
        self._next = 0

    def __len__(self) -> int:
        return len(self._lines) - self._next

    def error(self, message: str) -> ArrayspecError:
        """An error at the line that was read last."""
        return ArrayspecError(f"{self.name}:{self._lines[self._next - 1][0] if self._next else 1}: {message}")

    def peek(self) -> str:
        """The first word of the next line, in lower case; empty at the end."""
        return _WORD.findall(self._lines[self._next][1])[0].lower() if len(self) else ""

    def text(self, what: str) -> str:
        if not len(self):
            raise self.error(f"the file ends where {what} should follow")
        self._next += 1
        return self._lines[self._next - 1][1]

    def numbers(self, count: int, what: str, keyword: str = "") -> list[float]:
        """The next line's numbers, after its keyword if it has one. Their count tells what a comma means."""
        text = self.text(what)[len(keyword) :]
        words = _WORD.findall(text)
        if len(words) > count and len(decimals := _WORD_WITH_COMMAS.findall(text)) == count:
            words = decimals
        if len(words) != count:
            raise self.error(f"expected {what} as {count} number(s), found {len(words)}")
        return [number(word, f"{self.name}:{self._lines[self._next - 1][0]}: {what}") for word in words]

    def count(self, value: float, what: str) -> int:
        """A stated number of things that each take at least a line."""
        if value != int(value) or not 1 <= value <= len(self):
            raise self.error(
                f"{what} is {value:g}, but must be a whole number from 1 to the {len(self)} lines that follow"
            )
        return int(value)

    def block(self, rows: int, columns: int, what: str) -> Floats:
        """Plain numbers are read all at once. Anything else is read by the line, which names the line of a fault."""
        rows = self.count(rows, "the number of samples")
        with contextlib.suppress(ValueError):
            values = np.loadtxt(
                [line for _, line in self._lines[self._next : self._next + rows]], comments=None, ndmin=2
            )
            if values.shape == (rows, columns) and np.abs(values).max() < 1e30:
                self._next += rows
                return values
        return np.array([self.numbers(columns, what) for _ in range(rows)])

    def finish(self) -> None:
        if len(self):
            self.text("")
            raise self.error("more rows than the header states")
