"""Pieces of a text file, one from each of many lines, which are all taken apart at once."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from dteps.errors import InputError
from dteps.formats.decimals import decimal, shown
from dteps.mdp.model import Rationals
from dteps.support.arrays import Bools, Ints, distinct
from dteps.support.files import read_text

T = TypeVar("T")
SPACE = ord(" ")
PACKED = 32  # bytes: longer pieces are compared one by one
LONGEST_INTEGER = 18  # digits


@dataclass(frozen=True, eq=False)
class Spans:
    """No piece begins or ends with a space."""

    path: Path
    data: Ints  # the file in UTF-8, and PACKED more bytes
    start: Ints
    end: Ints
    line: Ints  # from 1
    _marks: dict[str, Ints] = field(default_factory=dict)  # where each separator stands

    @classmethod
    def lines(cls, path: Path) -> "Spans":
        """The lines that are not blank, with tabs as spaces."""
        text = read_text(path).replace("\t", " ").replace("\u00a0", " ").encode(errors="replace")
        data = np.frombuffer(text + b"\n" + bytes(PACKED), np.uint8)
        end = np.flatnonzero(data == ord("\n"))
        start, line = np.append(0, end[:-1] + 1), np.arange(1, len(end) + 1, dtype=np.int32)
        lines = cls(path, data, start, end, line)._stripped(start, end)
        if lines.empty.all():
            raise InputError(f"{path} is empty")
        return lines[~lines.empty]

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Spans":
        return replace(self, start=self.start[rows], end=self.end[rows], line=self.line[rows])

    @property
    def empty(self) -> Bools:
        return self.start == self.end

    def text(self, row: int) -> str:
        return self.data[self.start[row] : self.end[row]].tobytes().decode(errors="replace")

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line[row]}: {cause}")

    def refuse(self, wrong: Bools, cause: Callable[[int], str]) -> None:
        """Raise for the first of these rows, if there is one."""
        if wrong.any():
            raise self.error(row := int(wrong.argmax()), cause(row))

    def begin_with(self, prefix: str) -> Bools:
        found = self.end - self.start >= len(prefix)
        for offset, byte in enumerate(prefix.encode()):
            found &= self.data[self.start + offset] == byte
        return found

    def cut(self, separator: str = " ") -> tuple["Spans", "Spans"]:
        """What stands before the first separator, and after it. Without one: all, and nothing."""
        if separator not in self._marks:
            marks = np.flatnonzero(self.data == ord(separator))
            self._marks[separator] = np.append(marks, len(self.data))
        marks = self._marks[separator]
        at = np.minimum(marks[np.searchsorted(marks, self.start)], self.end)
        after = np.minimum(at + 1, self.end)
        return self._stripped(self.start, at), self._stripped(after, self.end)

    def fields(self, count: int, separator: str = " ") -> list["Spans"]:
        """The last one has all the rest."""
        parts = [self]
        while len(parts) < count:
            parts[-1:] = parts[-1].cut(separator)
        return parts

    def within(self, opening: str, closing: str, role: str) -> "Spans":
        fits = self.begin_with(opening) & (self.data[self.end - 1] == ord(closing))
        self.refuse(~fits, lambda _: f"{role} must stand between {opening} and {closing}")
        return self._stripped(self.start + len(opening), self.end - 1)

    def integers(self, role: str) -> Ints:
        """From 0 up."""
        length = self.end - self.start
        values, wrong = np.zeros(len(self), np.int64), (length == 0) | (length > LONGEST_INTEGER)
        for offset in range(min(int(length.max(initial=0)), LONGEST_INTEGER)):
            digit, inside = self.data[self.start + offset] - np.uint8(ord("0")), offset < length
            wrong |= inside & (digit > 9)
            values = np.where(inside, values * 10 + digit, values)
        self.refuse(wrong, lambda row: f"{role} is {shown(self.text(row))}, not a whole number")
        return values

    def numbers(self, role: str) -> Rationals:
        table, codes = self.parsed(lambda text: decimal(text, role))
        return Rationals(np.array(table, object), codes)

    def parsed(self, parse: Callable[[str], T]) -> tuple[list[T], Ints]:
        """What `parse` makes of each distinct text, in the file's order, and which each row has."""
        codes = self._codes()
        first = np.zeros(codes.max(initial=-1) + 1, np.int64)
        first[codes[::-1]] = np.arange(len(self))[::-1]
        order, table = np.argsort(first), []
        for row in first[order].tolist():
            try:
                table.append(parse(self.text(row)))
            except InputError as error:
                raise type(error)(str(self.error(row, str(error)))) from None
        return table, np.argsort(order).astype(np.int32)[codes]

    def _codes(self) -> Ints:
        """Equal for equal texts. The bytes are compared eight at a time."""
        length = self.end - self.start
        words: Any = np.ndarray(len(self.data) - 7, "<u8", self.data, strides=(1,))
        masks = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)
        columns = [
            (words[self.start + offset] & masks[np.clip(length - offset, 0, 8)]).view(np.int64)
            for offset in range(0, min(int(length.max(initial=0)), PACKED), 8)
        ]
        seen: dict[str, int] = {}
        long, tails = np.flatnonzero(length > PACKED), np.full(len(self), -1)
        tails[long] = [seen.setdefault(self.text(row), len(seen)) for row in long.tolist()]
        return distinct([*columns, tails], len(self))[1]

    def _stripped(self, start: Ints, end: Ints) -> "Spans":
        start, end = start.copy(), end.copy()
        for edge, step, look in ((start, 1, 0), (end, -1, -1)):
            rows = np.flatnonzero((start < end) & (self.data[edge + look] == SPACE))
            while len(rows):
                edge[rows] += step
                rows = rows[(start[rows] < end[rows]) & (self.data[edge[rows] + look] == SPACE)]
        return replace(self, start=start, end=end)
