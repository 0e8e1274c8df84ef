"""The variables of a listed model: their values from text, from arrays and from JSON."""

import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.formats.decimals import decimal, shown
from dteps.language.arithmetic import to_double
from dteps.language.model import LARGEST_BOUND
from dteps.support.arrays import Ints
from dteps.support.files import read_text

Value = bool | int | float
NUMBER = "state"  # the only variable of a model without features


def value_of(text: str, name: str) -> Value:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    return to_double(decimal(text, f"the value of {name}"))


def column_of(name: str, values: Any, where: Callable[[int], str]) -> Ints:
    """Booleans, or integers if all numbers are whole, or else doubles."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf":
        items = [x.item() if isinstance(x, np.generic) else x for x in values]
        boolean = bool(items) and isinstance(items[0], bool)
        for row, item in enumerate(items):
            if not isinstance(item, int | float) or isinstance(item, bool) != boolean:
                wanted = "true or false" if boolean else "a number"
                raise InputError(f"{where(row)}: {name} is {shown(str(item))}, not {wanted}")
        values = np.array(items if boolean else list(map(to_double, items)))
    if values.dtype == bool:
        return values.copy()
    # Through text, so that a float32's 0.1 stays 0.1.
    narrow = values.dtype.kind == "f" and values.itemsize < 8
    doubles = (values.astype(str) if narrow else values).astype(np.float64)
    if (wrong := ~(abs(doubles) <= LARGEST_BOUND)).any():
        row = int(wrong.argmax())
        cause = "beyond the limit of 2^50" if math.isfinite(doubles[row]) else "not a finite number"
        raise InputError(f"{where(row)}: {name} is {values[row]}, which is {cause}")
    return doubles.astype(np.int64) if (doubles == np.floor(doubles)).all() else doubles


def coded_column(name: str, table: Sequence[Value], codes: Ints, lines: Ints, path: Path) -> Ints:
    def where(code: int) -> str:
        return f"{path}, line {lines[(codes == code).argmax()]}"

    return column_of(name, table, where)[codes]


def by_name(columns: Iterable[tuple[str, Ints]], where: str) -> dict[str, Ints]:
    features: dict[str, Ints] = {}
    for name, column in columns:
        if features.setdefault(name, column) is not column:
            raise InputError(f"{where}: there are two variables called {name}")
    return features


def from_records(records: Sequence[Any], where: Callable[[int], str]) -> dict[str, Ints]:
    """From one mapping per state, or one list of pairs of a name and a value."""
    rows = []
    for state, record in enumerate(records):
        try:
            rows.append(row := dict(record or ()))
        except (TypeError, ValueError):
            raise InputError(f"{where(state)}: expected names with their values") from None
        if not row:
            raise InputError(f"{where(state)}: state {state} has no features")
        if len(row) < len(record):
            raise InputError(f"{where(state)}: state {state} has a variable twice")
        if row.keys() != rows[0].keys():
            name = min(map(str, row.keys() ^ rows[0].keys()))
            lacking = 0 if name in row else state
            raise InputError(f"{where(lacking)}: state {lacking} has no value for {name}")
    return {str(name): column_of(name, [row[name] for row in rows], where) for name in rows[0]}


def from_json(path: Path, states: int) -> dict[str, Ints]:
    """A list with a record for each state."""
    text = read_text(path)
    try:
        records = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} has too long a number, or nests too deeply") from None
    if not isinstance(records, list):
        raise InputError(f"{path} must be a list, with an entry for each state")

    def where(state: int) -> str:
        gap, at = re.compile(r"\s*[\[,]?\s*"), 0
        for _ in range(state):
            at = json.JSONDecoder().raw_decode(text, _skip(gap, text, at))[1]
        return f"{path}, line {text.count(chr(10), 0, _skip(gap, text, at)) + 1}"

    if len(records) != states:
        first = min(len(records), states)
        cause = f"state {first} has no features" if first < states else "there is one too many"
        raise InputError(f"{where(first)}: {cause}: {len(records)} entries for {states} states")
    return from_records(records, where)


def _skip(pattern: re.Pattern[str], text: str, at: int) -> int:
    return match.end() if (match := pattern.match(text, at)) else at
