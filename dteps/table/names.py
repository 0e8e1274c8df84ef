"""The names beside a table: dtControl's NAME_config.json, or the NAME.json of dteps's dataset."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.support.arrays import Ints
from dteps.table.table import Column, require_distinct


@dataclass(frozen=True)
class Names:
    """In dtControl's terms, where the side "x" is the variables and "y" the outputs."""

    source: str = ""
    entries: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def find(cls, stem: str, sibling: Callable[[str], str | None]) -> "Names":
        """`sibling` gives the text of a file beside the table, if there is one."""
        if (text := sibling(name := f"{stem}_config.json")) is not None:
            try:
                entries = json.loads(text)
            except (ValueError, RecursionError) as error:
                raise InputError(f"{name} is not valid JSON: {error}") from None
            if not isinstance(entries, dict):
                raise InputError(f"{name} must hold a JSON object")
            return cls(name, entries)
        try:  # any file may have this name, so only one of the right shape counts
            match json.loads(sibling(name := f"{stem}.json") or ""):
                case {"variables": list(variables), "actions": list(actions)}:
                    own = {"x_column_names": variables, "y_column_names": ["action"]}
                    return cls(name, own | {"y_category_names": {"0": actions}})
        except (ValueError, RecursionError):
            pass
        return cls()

    def headings(self, variables: int, outputs: int) -> list[str]:
        headings: list[str] = []
        for key, letter, count in (("x", "x", variables), ("y", "u", outputs)):
            given = self.entries.get(key := f"{key}_column_names")
            names = [f"{letter}_{index}" for index in range(count)] if given is None else given
            if len(self._texts(names, key)) != count:
                raise self._error(f"it names {len(names)} columns, where the table has {count}")
            headings += names
        require_distinct(headings, self._error)
        return headings

    def categorical(self, variables: Sequence[int], outputs: Sequence[int]) -> list[int]:
        """Those of these positions that are declared so."""
        found = []
        for key, positions in (("x_column_types", variables), ("y_column_types", outputs)):
            listed = self._object(key).get("categorical", [])
            if not isinstance(listed, list) or not all(
                type(index) is int and 0 <= index < len(positions) for index in listed
            ):
                raise self._error(f"{key} must list columns from 0 to {len(positions) - 1}")
            found += [positions[index] for index in listed]
        return found

    def apply(self, side: str, columns: list[Column], table: str, lines: Ints) -> list[Column]:
        """The columns, with names in place of the numbers of categories."""
        columns, key = list(columns), f"{side}_category_names"
        places = {str(index): index for index in range(len(columns))}
        places |= {column.heading: index for index, column in enumerate(columns)}
        for name, categories in self._object(key).items():
            if name not in places:
                raise self._error(f"{key} has {name!r}, which is not a column")
            if len(set(self._texts(categories, f"{key} of {name}"))) < len(categories):
                raise self._error(f"{key} of {name} has a name twice")
            column = columns[places[name]]
            named = np.array([v in range(len(categories)) for v in column.values.tolist()])
            if not named.all():
                row = int(named[column.codes].argmin())
                raise InputError(
                    f"{table}, line {lines[row]}: {column.heading} is {column.at([row])[0]}, but "
                    f"{self.source} names its categories 0 to {len(categories) - 1}"
                )
            codes, values = column.values.astype(np.int32), np.array(categories, object)
            columns[places[name]] = replace(
                column, type="category", values=values, codes=codes[column.codes], ordered=False
            )
        return columns

    def _object(self, key: str) -> dict[str, Any]:
        if not isinstance(entry := self.entries.get(key, {}), dict):
            raise self._error(f"{key} must be an object")
        return entry

    def _texts(self, entry: Any, what: str) -> list[str]:
        if not (isinstance(entry, list) and all(isinstance(x, str) and x for x in entry)):
            raise self._error(f"{what} must be a list of names")
        return entry

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {cause}")
