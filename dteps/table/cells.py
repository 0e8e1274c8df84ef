"""A column of text cells as Booleans, numbers or categories, however a spreadsheet spells them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from dteps.errors import InputError
from dteps.support.arrays import Bools, Ints
from dteps.table.table import Column

NUMBER = re.compile(r"[-+−]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_MISSING = re.compile(r"[-+]?nan|n/a|<na>|#[a-z/0]+[!?]?", re.IGNORECASE)
_DRESSED = re.compile(r"[-+−(<>]?[$€£]?\s?[0-9][0-9.,'’\s]*\)?\s?(%|[$€£]|°[CF]?)?")
_THOUSANDS = {mark: re.compile(rf"[-+−]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}") for mark in ".,"}
_NUMERIC = re.compile(r"[-+−0-9.,eE\s\0]*")


class Texts:
    """The cells of a column, joined into a few long strings: single ones would fill the memory."""

    def __init__(self) -> None:
        self._chunks: list[str] = []

    def extend(self, cells: Iterable[str]) -> None:
        self._chunks.append("\0".join(cells))  # no text file has this character

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(str.strip, chunk.split("\0")) for chunk in self._chunks)

    def has(self, character: str) -> bool:
        return any(character in chunk for chunk in self._chunks)

    def numbers(self) -> np.ndarray | None:
        """None unless every cell is a number. Integers stay exact."""
        if not all(map(_NUMERIC.fullmatch, self._chunks)):
            return None
        for parse, kind in ((int, np.int64), (float, np.float64)):
            plain = (chunk.replace("−", "-").replace(",", ".") for chunk in self._chunks)
            cells = chain.from_iterable(chunk.split("\0") for chunk in plain)
            with suppress(ValueError, OverflowError):
                return np.fromiter(map(parse, cells), kind)
        return None


@dataclass(frozen=True, eq=False)
class Cells:
    """The columns of a CSV file."""

    source: str
    headings: Sequence[str]
    columns: Sequence[Texts]
    lines: Ints
    delimiter: str

    def typed(self, categorical: Sequence[int], outputs: Sequence[int]) -> list[Column]:
        numbers = {p: cells.numbers() for p, cells in enumerate(self.columns)}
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

        refuse(np.array([not text for text in texts]), "has no value")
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

        def marked(mark: str) -> Iterator[tuple[int, int, str]]:
            for position in numeric:
                cells = self.columns[position] if self.columns[position].has(mark) else ()
                yield from ((position, row, cell) for row, cell in enumerate(cells) if mark in cell)

        # Semicolons go with decimal commas, and other delimiters with decimal points.
        usual, other, name = (",", ".", "comma") if self.delimiter == ";" else (".", ",", "point")
        if not (odd := next(marked(other), None)):
            return
        if all(_THOUSANDS[other].fullmatch(cell) for _, _, cell in marked(other)):
            cause = f"is {{}}: remove a thousands separator, or write a decimal {name}"
            raise self._error(*odd[:2], cause)
        if plain := next(marked(usual), None):
            cause = f"is {{}}, but line {self.lines[plain[1]]} has a decimal {name}: use one mark"
            raise self._error(*odd[:2], cause)

    def _error(self, position: int, row: int, cause: str) -> InputError:
        cell = next(islice(self.columns[position], row, None))
        where = f"{self.source}, line {self.lines[row]}: {self.headings[position]}"
        return InputError(f"{where} {cause.replace('{}', repr(cell[:60]), 1)}")
