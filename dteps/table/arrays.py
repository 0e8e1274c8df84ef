"""A table from arrays, lists, dictionaries of columns or data frames."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.table.layout import Layout
from dteps.table.table import Column, ControllerTable, from_rows, require_distinct

SOURCE = "the table"


def from_arrays(states: Any, actions: Any, layout: Layout) -> ControllerTable:
    """Without `actions`, they are among the columns of `states`. Rows count from 0."""
    data = _named(states, "x")
    if actions is not None:
        if layout.action_columns:
            raise InputError("give either the actions or action_columns, not both")
        outputs = _named(actions, "u")
        layout = replace(layout, action_columns=tuple(heading for heading, _ in outputs))
        data += outputs
    headings = [heading for heading, _ in data]
    require_distinct(headings, InputError)
    inputs, results = layout.split(headings, SOURCE)
    categorical = layout.categories(headings, SOURCE)
    columns = []
    for position, (heading, values) in enumerate(data):
        column = column_of(heading, values, lambda row: f"{SOURCE}, row {row}")
        columns.append(replace(column, ordered=False) if position in categorical else column)
        if len(column.codes) != (rows := len(columns[0].codes)):
            raise InputError(f"{heading} has {len(column.codes)} rows, but {headings[0]} {rows}")
    return from_rows(
        SOURCE,
        [columns[position] for position in inputs],
        [columns[position] for position in results],
        np.arange(rows),
        None if layout.permissive else "say permissive=True",
        "row",
    )


def column_of(heading: str, given: Any, where: Callable[[int], str]) -> Column:
    """From Booleans, finite numbers or texts, all of one kind."""
    values = np.asarray(given) if hasattr(given, "dtype") else np.array(given, object)
    if values.ndim != 1 or not len(values):
        raise InputError(f"{heading} must be a column with a value in each row, and have rows")
    if values.dtype.kind not in "biuf":
        items = values.tolist()
        kinds = {kind: _kind(kind) for kind in set(map(type, items))}
        if len(set(kinds.values())) > 1 or None in kinds.values():
            wanted = kinds[type(items[0])] or "a number, a Boolean or a text"
            row = next(row for row, item in enumerate(items) if kinds[type(item)] != wanted)
            raise InputError(f"{where(row)}: {heading} is {items[row]!r:.60}, not {wanted}")
        if isinstance(items[0], str):
            known: dict[str, int] = {}
            codes = np.array([known.setdefault(str(item), len(known)) for item in items])
            if "" in known:
                raise InputError(f"{where(items.index(''))}: {heading} has no value")
            return Column.of_texts(heading, list(known), codes)
        values = np.array(items)
    if values.dtype.kind == "O" or (values.dtype == np.uint64 and values.max() >= 2**63):
        raise InputError(f"{heading} has an integer of more than 63 bits")
    if not (finite := np.isfinite(values)).all():
        row = int(finite.argmin())
        raise InputError(f"{where(row)}: {heading} is {values[row]}, not a finite number")
    return Column.of(heading, values)


def _kind(kind: type) -> str | None:
    if issubclass(kind, bool | np.bool_):
        return "a Boolean"
    if issubclass(kind, int | float | np.integer | np.floating):
        return "a number"
    return "a text" if issubclass(kind, str) else None


def _named(data: Any, letter: str) -> list[tuple[str, Any]]:
    """The columns. Those without a name are called as in dtControl: x_0, x_1 and u_0."""
    if hasattr(data, "keys") and getattr(data, "ndim", 2) == 2:
        columns = [(name, data[name]) for name in data.keys()]  # noqa: SIM118
    else:
        array = np.asarray(data) if hasattr(data, "dtype") else np.array(data, object)
        if array.ndim == 1 and len(array) and isinstance(array[0], list | tuple | np.ndarray):
            sizes = [np.size(row) for row in array]
            row = next((row for row, size in enumerate(sizes) if size != sizes[0]), 0)
            raise InputError(f"{SOURCE}, row {row}: it has {sizes[row]} values, not {sizes[0]}")
        if array.ndim not in (1, 2):
            raise InputError(f"a table must be a file, rows or columns, not {data!r:.60}")
        names = array.dtype.names or ()
        columns = [(name, array[name]) for name in names] or [*enumerate(np.atleast_2d(array.T))]
    if not columns:
        raise InputError(f"{SOURCE} has no columns")
    return [(name if isinstance(name, str) else f"{letter}_{name}", c) for name, c in columns]
