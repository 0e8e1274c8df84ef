"""A column of text cells as Booleans, numbers or categories, however a spreadsheet spells them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dteps.errors import InputError
from dteps.support.arrays import Bools, Ints
from dteps.table.table import Column

TEXT = np.dtypes.StringDType()
NUMBER = re.compile(r"[-+−]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_MISSING = re.compile(r"[-+]?nan|n/a|<na>|#[a-z/0]+[!?]?", re.IGNORECASE)
_DRESSED = re.compile(r"[-+−(<>]?[$€£]?\s?[0-9][0-9.,'’\s]*\)?\s?(%|[$€£]|°[CF]?)?")
_THOUSANDS = {mark: re.compile(rf"[-+−]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}") for mark in ".,"}
_DIGITS = "0123456789+-.,eE−"


@dataclass(frozen=True, eq=False)
class Cells:
    """The columns of a CSV file, as stripped text."""

    source: str
    headings: Sequence[str]
    columns: Sequence[np.ndarray]
    lines: Ints
    delimiter: str

    def typed(self, categorical: Sequence[int], outputs: Sequence[int]) -> list[Column]:
        for position, cells in enumerate(self.columns):
            if (empty := cells == "").any():
                raise self._error(position, int(empty.argmax()), "has no value")
        numbers = {p: _numbers(cells) for p, cells in enumerate(self.columns)}
        self._require_clear_marks([p for p, found in numbers.items() if found is not None])
        return [
            self._textual(position, position in categorical or position in outputs)
            if (found := numbers.pop(position)) is None
            else replace(self._numeric(position, found), ordered=position not in categorical)
            for position in range(len(self.columns))
        ]

    def _numeric(self, position: int, numbers: np.ndarray) -> Column:
        if (huge := np.isinf(numbers)).any():
            raise self._error(position, int(huge.argmax()), "is {}, which is too large")
        return Column.of(self.headings[position], numbers)

    def _textual(self, position: int, may_mix: bool) -> Column:
        known: dict[str, int] = {}
        cells, heading = self.columns[position], self.headings[position]
        codes = np.fromiter((known.setdefault(cell, len(known)) for cell in cells), np.int32)
        texts = list(known)
        if all(text.lower() in ("true", "false") for text in texts):
            return Column.of(heading, np.array([text.lower() == "true" for text in texts])[codes])

        def refuse(wrong: Bools, cause: str) -> None:
            if wrong.any():
                raise self._error(position, int(wrong[codes].argmax()), cause)

        def matching(pattern: re.Pattern[str]) -> Bools:
            return np.array([pattern.fullmatch(text) is not None for text in texts])

        refuse(matching(_MISSING), "is {}, and a table may have no missing value")
        if not may_mix:
            hint = f"; if the column holds names, say categorical=[{heading}]"
            number = matching(NUMBER)
            dressed = matching(_DRESSED) & ~number
            refuse(dressed, "is {}: write numbers without units and thousands separators" + hint)
            if number.any() and 2 * number[codes].sum() >= len(codes):
                refuse(~number, "is {}, where other rows have a finite number" + hint)
            refuse(number, "is {}, where other rows have text" + hint)
        return Column.of_texts(heading, texts, codes)

    def _require_clear_marks(self, numeric: Sequence[int]) -> None:
        """In 1,234 and 1.234 the mark may group thousands, unless the file shows that it cannot."""
        marked = {
            mark: [
                (position, rows)
                for position in numeric
                if len(rows := np.flatnonzero(np.strings.find(self.columns[position], mark) >= 0))
            ]
            for mark in ",."
        }
        if not marked[","]:
            return
        commas = (cell for position, rows in marked[","] for cell in self.columns[position][rows])
        position, rows = marked[","][0]
        if all(map(_THOUSANDS[","].fullmatch, commas)) and (self.delimiter != ";" or marked["."]):
            cause = "is {}: remove a thousands separator, or write a decimal point"
            raise self._error(position, rows[0], cause)
        if marked["."]:
            cause = f"is {{}}, but line {self.lines[rows[0]]} has a decimal comma: use one mark"
            raise self._error(marked["."][0][0], marked["."][0][1][0], cause)

    def _error(self, position: int, row: int, cause: str) -> InputError:
        cause = cause.replace("{}", repr(str(self.columns[position][row])[:60]), 1)
        where = f"{self.source}, line {self.lines[row]}"
        return InputError(f"{where}: {self.headings[position]} {cause}")


def _numbers(cells: np.ndarray) -> np.ndarray | None:
    """None unless every cell is a number. Integers stay exact."""
    if not NUMBER.fullmatch(cells[0]) or (np.strings.strip(cells, _DIGITS) != "").any():
        return None
    for odd, plain in (("−", "-"), (",", ".")):
        if (np.strings.find(cells, odd) >= 0).any():
            cells = np.strings.replace(cells, odd, plain)
    for kind in (np.int64, np.float64):
        try:
            with np.errstate(over="ignore"):
                return cells.astype(kind)
        except (ValueError, OverflowError):
            continue
    return None
