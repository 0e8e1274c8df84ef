"""CSV files: dtControl's, which begin with `#PERMISSIVE` and `#BEGIN N M`, and plain ones."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from dteps.errors import InputError
from dteps.support.arrays import Ints
from dteps.table.cells import NUMBER, Cells, Texts
from dteps.table.layout import Layout
from dteps.table.names import Names
from dteps.table.table import ControllerTable, from_rows, require_distinct

DELIMITERS = ";\t|,"  # of those that fit equally well the first, since commas can be decimal
SAMPLE = 200  # rows that decide the delimiter and the header
CHUNK = 256  # rows that are held as Python's strings at a time
_DIRECTIVE = re.compile(
    r"""[\s"]*(?:\#\s*(?P<permissive>(?:NON-?)?PERMISSIVE)
                |\#\s*(?P<begin>BEGIN)(?:\s+(?P<variables>\d{1,6})\s+(?P<outputs>\d{1,6})|\b.*)
                |sep=(?P<delimiter>[;,|\t]))[\s",;|]*""",
    re.VERBOSE | re.IGNORECASE,
)
_COMMENT = re.compile(r"\s*#(\s|END\b)")  # but not a spreadsheet's #DIV/0!

Row = tuple[int, list[str]]  # with its line


@dataclass
class _Preamble:
    permissive: bool | None = None
    shape: tuple[int, int] | None = None  # variables and outputs
    delimiter: str | None = None
    lines: int = 0


def read_csv(
    text: str, source: str, layout: Layout, names: Names, warn: Callable[[str], None]
) -> ControllerTable:
    preamble = _preamble(text, source, warn)
    delimiter = preamble.delimiter or _delimiter(text, preamble.lines, source)
    rows = _rows(text, preamble.lines, delimiter, source)
    if preamble.shape:
        headings, margin = names.headings(*preamble.shape), 0
        if layout.action_columns:
            raise InputError(f"{source} says itself which columns hold the action, after #BEGIN")
        variables = list(range(preamble.shape[0]))
        outputs = list(range(len(variables), len(headings)))
        rows = (row for row in rows if not _COMMENT.match(row[1][0]))
    else:
        headings, margin, rows = _header(rows, source, warn)
        variables, outputs = layout.split(headings, source)

    columns, lines = _columns(rows, margin, len(headings), source)
    categorical = layout.categories(headings, source)
    categorical += names.categorical(variables, outputs)
    typed = Cells(source, headings, columns, lines, delimiter).typed(categorical, outputs)
    del columns
    remedy = "begin the file with #PERMISSIVE, or say permissive=true"
    return from_rows(
        source,
        names.apply("x", [typed[position] for position in variables], source, lines),
        names.apply("y", [typed[position] for position in outputs], source, lines),
        lines,
        None if preamble.permissive or layout.permissive else remedy,
    )


def lines_of(text: str) -> Iterator[str]:
    """One at a time: a list of them would take several times the file's size."""
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _preamble(text: str, source: str, warn: Callable[[str], None]) -> _Preamble:
    found, title = _Preamble(), 0
    for number, line in enumerate(islice(lines_of(text), SAMPLE), 1):
        if not (directive := _DIRECTIVE.fullmatch(line)):
            title = title or number * bool(line.strip(DELIMITERS + " \n"))
            continue
        if directive["permissive"]:
            found.permissive = directive["permissive"].upper() == "PERMISSIVE"
        found.delimiter, found.lines = directive["delimiter"] or found.delimiter, number
        if directive["begin"]:
            found.shape = int(directive["variables"] or 0), int(directive["outputs"] or 0)
            if 0 in found.shape:
                raise InputError(
                    f"{source}, line {number}: #BEGIN needs the numbers of variables and of "
                    "outputs, as in #BEGIN 3 1"
                )
            break
    if 0 < title < found.lines:
        warn(f"{source}: the table begins after line {found.lines}, so line {title} is not read")
    return found


def _delimiter(text: str, skipped: int, source: str) -> str:
    """The one that gives the most rows the same number of cells."""

    def agreeing(delimiter: str) -> int:
        try:
            rows = islice(_rows(text, skipped, delimiter, source), SAMPLE)
            widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
        except InputError:
            return 0
        return max(widths.values(), default=0)

    best = max(DELIMITERS, key=agreeing)
    return best if agreeing(best) else ","


def _rows(text: str, skipped: int, delimiter: str, source: str) -> Iterator[Row]:
    """Those that are not empty."""
    lines = chain(islice(lines_of(text), skipped, None), ["\n"])  # an open quote swallows this
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, unclosed = skipped + 1, 0
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield line, cells
            line, unclosed = skipped + reader.line_num + 1, line if cells else 0
    except csv.Error:  # a cell of more than 128 kB
        unclosed = line
    if unclosed:
        raise InputError(f"{source}, line {unclosed}: a quote is never closed")


def _header(
    rows: Iterator[Row], source: str, warn: Callable[[str], None]
) -> tuple[list[str], int, Iterator[Row]]:
    """The headings, how many columns to their left are not read, and the rows below."""
    sample = list(islice(rows, SAMPLE))
    if not sample:
        raise InputError(f"{source} is empty")
    filled = [[at for at, cell in enumerate(cells) if cell.strip()] for _, cells in sample]
    spans = Counter((places[0], places[-1] + 1) for places in filled)
    left, right = max(spans, key=lambda span: (span[1] - span[0] > 1, spans[span], span[1]))
    if right - left < 2:
        raise InputError(
            f"{source} is not a table with a variable and an action: its lines have one cell "
            "each. Separate cells with commas, semicolons or tabs"
        )
    # A title fills fewer cells than the header, which may lack the name of an index column.
    at = next(
        at
        for at, places in enumerate(filled)
        if places[-1] >= right - 1
        and len(places) >= min(right - left, max(2, right - left - 1))
        and not (sample[at][1][0].startswith("# ") and len(places) != right - left)
    )
    line, cells = sample[at]

    def error(cause: str) -> InputError:
        return InputError(f"{source}, line {line}: {cause}")

    margin = filled[at][0]
    headings = [" ".join(cell.split()) for cell in cells[margin : filled[at][-1] + 1]]
    headings[0] = headings[0].lstrip("# ") or headings[0]  # as numpy writes a header
    if any(map(NUMBER.fullmatch, headings)):
        above = f" Line {sample[at - 1][0]} has too few cells to be one." if at else ""
        raise error(f"this row holds numbers, but a header must name the columns.{above}")
    if "" in headings:
        raise error(f"column {margin + headings.index('') + 1} has no name")
    require_distinct(headings, error)
    if at:
        warn(f"{source}: the header is on line {line}, and what stands above it is not read")
    if margin > left:
        warn(f"{source}: the first column has no name, so it is taken for an index and not read")
    return headings, margin, chain(sample[at + 1 :], rows)


def _columns(rows: Iterator[Row], margin: int, width: int, source: str) -> tuple[list[Texts], Ints]:
    parts = [Texts() for _ in range(width)]
    lines, end = [], margin + width
    while chunk := list(islice(rows, CHUNK)):
        for line, cells in chunk:
            if len(cells) != end and (len(cells) < end or any(map(str.strip, cells[end:]))):
                count = f"{len(cells)} cell{'s' * (len(cells) != 1)}"
                raise InputError(f"{source}, line {line}: the row has {count}, not {end}")
        lines.append(np.array([line for line, _ in chunk], np.int32))
        columns = islice(zip(*(cells for _, cells in chunk), strict=False), margin, end)
        for part, column in zip(parts, columns, strict=True):
            part.extend(column)
    if not lines:
        raise InputError(f"{source} has no rows")
    return parts, np.concatenate(lines)
