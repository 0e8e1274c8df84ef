"""A controller table in memory: distinct states, and the actions that each allows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.support.arrays import Ints, offsets, spans
from dteps.tree.signature import Output, Value, output_text


@dataclass(frozen=True, eq=False)
class Column:
    """Row r holds `values[codes[r]]`. Numbers are in rising order."""

    heading: str
    type: str  # as in a signature
    values: np.ndarray
    codes: Ints
    ordered: bool = True  # whether a threshold means anything

    @classmethod
    def of(cls, heading: str, data: np.ndarray, real: bool = False) -> "Column":
        """From Booleans or finite numbers. Whole numbers count as integers unless `real`."""
        values, codes = np.unique(data, return_inverse=True)
        if values.dtype.kind == "f":
            values = values.astype(np.float64) + 0.0  # -0.0 is 0.0
            if not real and ((values == np.rint(values)) & (abs(values) <= 2**53)).all():
                values = values.astype(np.int64)
        elif values.dtype.kind != "b":
            values = values.astype(np.int64)
        kind = {"b": "bool", "i": "int", "f": "real"}[values.dtype.kind]
        return cls(heading, kind, values, codes.astype(np.int32))

    @classmethod
    def of_texts(cls, heading: str, texts: Sequence[str], codes: Ints) -> "Column":
        values, position = np.unique(np.array(texts, object), return_inverse=True)
        return cls(heading, "category", values, position.astype(np.int32)[codes], ordered=False)

    def take(self, rows: Ints) -> "Column":
        return replace(self, codes=self.codes[rows])

    def at(self, rows: Any) -> list[Value]:
        return self.values[self.codes[rows]].tolist()


@dataclass(frozen=True, eq=False)
class Sets:
    """Distinct sets of actions: set k is `members[first[k]:first[k + 1]]`, in rising order."""

    first: Ints
    members: Ints

    @classmethod
    def of(cls, sets: Sequence[Sequence[int]]) -> "Sets":
        members = np.array([member for each in sets for member in each], np.int32)
        return cls(offsets(np.array(list(map(len, sets)))), members)

    @classmethod
    def singletons(cls, count: int) -> "Sets":
        return cls(np.arange(count + 1), np.arange(count, dtype=np.int32))

    def __len__(self) -> int:
        return len(self.first) - 1

    def __getitem__(self, kind: int) -> Ints:
        return self.members[self.first[kind] : self.first[kind + 1]]


@dataclass(frozen=True, eq=False)
class ControllerTable:
    """Each state stands once. States of one `kind` allow the same actions."""

    source: str  # for messages
    variables: tuple[Column, ...]  # over the states
    outputs: tuple[Column, ...]  # over the actions
    kind: Ints  # per state, into `sets`
    sets: Sets
    lines: Ints  # per state, where the source first has it
    unit: str = "line"  # what `lines` counts
    descriptions: Mapping[Output, tuple[str, ...]] = field(default_factory=dict)

    @property
    def states(self) -> int:
        return len(self.kind)

    @property
    def rows(self) -> int:
        """The pairs of a state and an action that it allows."""
        return int(np.diff(self.sets.first)[self.kind].sum())

    def actions(self, numbers: Any) -> list[Output]:
        return list(zip(*(column.at(numbers) for column in self.outputs), strict=True))

    def state(self, number: int) -> dict[str, Value]:
        return {column.heading: column.at([number])[0] for column in self.variables}


def from_rows(
    source: str,
    variables: Sequence[Column],
    outputs: Sequence[Column],
    lines: Ints,
    remedy: str | None,
    unit: str = "line",
) -> ControllerTable:
    """From a row per state and action. With a `remedy` to suggest, a state may have only one."""
    states, state_of = distinct_rows([column.codes for column in variables])
    actions, action_of = distinct_rows([column.codes for column in outputs])
    if not len(clashes := np.flatnonzero(action_of != action_of[states][state_of])):
        kind, sets = action_of[states], Sets.singletons(len(actions))
    elif remedy is None:
        kind, sets = _gathered(state_of, action_of, len(actions))
    else:
        later, earlier = clashes[0], states[state_of[clashes[0]]]
        this, that = (output_text(tuple(c.at([r])[0] for c in outputs)) for r in (later, earlier))
        raise InputError(
            f"{source}, {unit} {lines[later]}: the action is {this}, but {unit} {lines[earlier]} "
            f"gives the same state the action {that}. If both are allowed, {remedy}"
        )
    return ControllerTable(
        source,
        tuple(column.take(states) for column in variables),
        tuple(column.take(actions) for column in outputs),
        kind.astype(np.int32),
        sets,
        lines[states],
        unit,
    )


def distinct_rows(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The first row of each combination of codes, in lexical order, and each row's combination."""
    key, size = np.zeros(len(columns[0]), np.int64), 1
    for codes in columns:
        levels = int(codes.max()) + 1
        if size * levels >= 2**62:
            key, size = np.unique(key, return_inverse=True)[1], len(key)
        key, size = key * levels + codes, size * levels
    _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
    return first, inverse


def require_distinct(headings: Sequence[str], error: Callable[[str], InputError]) -> None:
    for position, heading in enumerate(headings):
        if heading in headings[:position]:
            raise error(f"two columns are named {heading!r}")


def _gathered(state_of: Ints, action_of: Ints, actions: int) -> tuple[Ints, Sets]:
    """The set that each state allows."""
    pairs = np.sort(state_of * actions + action_of)
    state, action = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], actions)
    first, action = offsets(np.bincount(state)), action.astype(np.int32)
    data = action.tobytes()
    known: dict[bytes, int] = {}
    ends = (first * action.itemsize).tolist()
    kind = np.array([known.setdefault(data[a:b], len(known)) for a, b in pairwise(ends)])
    examples = np.unique(kind, return_index=True)[1]
    return kind, Sets(offsets(np.diff(first)[examples]), action[spans(first, examples)])
