"""A static controller of SCOTS 0.2: two grids, then a line per state with the inputs it allows."""

import math
import re
from dataclasses import dataclass

import numpy as np

from dteps.errors import InputError, UnsupportedError
from dteps.support.arrays import Ints
from dteps.table.delimited import lines_of
from dteps.table.names import Names
from dteps.table.table import Column, ControllerTable, Sets

_DATA = re.compile(r"#MATRIX:DATA\s+#BEGIN:\s*(\d{1,30})\s+(\d{1,30})[^\n]*\n")


@dataclass(frozen=True)
class _Axis:
    low: float
    step: float
    points: int

    def column(self, heading: str, indices: Ints) -> Column:
        """Rounded to 15 digits, since SCOTS writes 2.24 as 2.2400000000000002."""
        reach = max(abs(self.low), abs(self.low + self.step * self.points))
        digits = 15 - math.ceil(math.log10(reach))
        used, codes = np.unique(indices, return_inverse=True)
        values = np.array([round(self.low + self.step * i, digits) for i in used.tolist()])
        return Column.of(heading, values, real=True).take(codes)


def read_scots(text: str, source: str, names: Names) -> ControllerTable:
    if not re.search(r"#TYPE:\s*STATICCONTROLLER", text[:1000]):
        raise UnsupportedError(
            f"{source} is a file of SCOTS, but not a STATICCONTROLLER. dteps does not read grids "
            "or BDDs: save the controller with write_to_file(StaticController, …)"
        )
    if not (data := _DATA.search(text)):
        raise InputError(f"{source} is cut short: it has no #MATRIX:DATA")
    head = text[: data.start()]
    states, _, inputs = head.partition("#SCOTS:INPUT_SPACE")
    grids = _grid(states, "state", source), _grid(inputs, "input", source)
    sizes = [math.prod(axis.points for axis in grid) for grid in grids]
    if sizes != [int(data[1]), int(data[2])] or max(sizes) >= 2**63:
        raise InputError(
            f"{source}: its grids have {sizes[0]} states and {sizes[1]} inputs, "
            f"but its data are for {data[1]} and {data[2]}"
        )
    first_line = text.count("\n", 0, data.end()) + 1
    numbers, kind, sets, lines = _entries(text[data.end() :], first_line, sizes, source)
    used = sorted({action for each in sets for action in each})
    position = {action: index for index, action in enumerate(used)}
    headings = names.headings(*map(len, grids))
    return ControllerTable(
        source,
        _points(grids[0], headings[: len(grids[0])], numbers),
        _points(grids[1], headings[len(grids[0]) :], np.array(used)),
        kind,
        Sets.of([[position[action] for action in each] for each in sets]),
        lines,
    )


def _grid(text: str, name: str, source: str) -> list[_Axis]:
    def vector(key: str) -> list[float]:
        found = re.search(rf"#VECTOR:{key}\s+#BEGIN:\s*\d+\s([^#]*)#END", text)
        return [float(word) for word in found[1].split()] if found else []

    try:
        corners = zip(vector("ETA"), vector("LOWER_LEFT"), vector("UPPER_RIGHT"), strict=True)
        axes = [_Axis(low, step, round((high - low) / step) + 1) for step, low, high in corners]
    except (ValueError, ArithmeticError):
        axes = []
    if not axes or not all(0 < axis.step < math.inf and axis.points > 0 for axis in axes):
        raise InputError(
            f"{source}: the {name} space needs ETA, LOWER_LEFT and UPPER_RIGHT, "
            "with a number for each dimension, that describe a grid"
        )
    return axes


def _entries(
    text: str, first_line: int, sizes: list[int], source: str
) -> tuple[Ints, Ints, list[tuple[int, ...]], Ints]:
    """The states' numbers on the grid and their kinds, each kind's inputs, and the lines."""

    def index(word: str, what: str, size: int) -> int:
        if not (word.isdecimal() and len(word) < 20 and int(word) < size):
            cause = f"{word[:30]!r} is not {what} from 0 to {size - 1}"
            raise InputError(f"{source}, line {line}: {cause}")
        return int(word)

    lines: dict[int, int] = {}
    sets: dict[tuple[int, ...], int] = {}
    spelled: dict[str, int] = {}  # few lines differ after their first word
    kinds = []
    for line, content in enumerate(lines_of(text), first_line):
        if not (words := content.split(None, 1)):
            continue
        if words[0] == "#END":
            break
        state = index(words[0], "a state", sizes[0])
        if len(words) == 1:
            raise InputError(f"{source}, line {line}: the state {state} has no input")
        if lines.setdefault(state, line) != line:
            raise InputError(f"{source}, line {line}: line {lines[state]} has the same state")
        if words[1] not in spelled:
            inputs = {index(word, "an input", sizes[1]) for word in words[1].split()}
            spelled[words[1]] = sets.setdefault(tuple(sorted(inputs)), len(sets))
        kinds.append(spelled[words[1]])
    else:
        raise InputError(f"{source} is cut short: its data have no #END")
    if not kinds:
        raise InputError(f"{source} has no rows: the controller's domain is empty")
    return np.array([*lines]), np.array(kinds, np.int32), [*sets], np.array([*lines.values()])


def _points(grid: list[_Axis], headings: list[str], numbers: Ints) -> tuple[Column, ...]:
    """The first dimension runs fastest."""
    columns = []
    for axis, heading in zip(grid, headings, strict=True):
        numbers, indices = np.divmod(numbers, axis.points)
        columns.append(axis.column(heading, indices))
    return tuple(columns)
