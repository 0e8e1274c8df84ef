"""What a tree for a controller table reads and returns. Other trees learn that from a model."""

import json
import math
import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dteps.errors import InputError
from dteps.language.parser import parse

Value = bool | int | float | str
Output = tuple[Value, ...]  # an action: a value for each output column

TYPES = ("bool", "int", "real", "category")
KEEPS = ("one", "all")
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_THRESHOLD = re.compile(
    rf"({_NAME.pattern}) <= (-?[0-9]{{1,99}}(\.[0-9]{{1,99}})?(e-?[0-9]{{1,3}})?)"
)
_CATEGORY_TEST = re.compile(rf"({_NAME.pattern}) (=|!=|<=) ([0-9]{{1,9}})")


@dataclass(frozen=True)
class Field:
    """A variable or an output. Predicates see a category as its position in `categories`."""

    name: str
    type: str
    heading: str  # what the table calls it, which need not be an identifier
    categories: tuple[str, ...] = ()

    @cached_property
    def positions(self) -> dict[str, int]:
        return {category: position for position, category in enumerate(self.categories)}

    def encode(self, given: Any) -> Any:
        """A value or a column as predicates see it."""
        values = np.asarray(float(given) if isinstance(given, Fraction | Decimal) else given)
        if self.type == "category":
            try:
                codes = [self.positions[value_text(x)] for x in values.ravel().tolist()]
            except KeyError as error:
                known = ", ".join(self.categories[:10]) + ", …" * (len(self.categories) > 10)
                raise InputError(f"{self.heading} is {error}, not one of {known}") from None
            return np.array(codes, np.int64).reshape(values.shape)
        if self.type == "bool" and values.dtype.kind in "iuf" and np.isin(values, (0, 1)).all():
            return values.astype(bool)
        if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
            wanted = "true or false" if self.type == "bool" else "a finite number"
            raise InputError(f"{self.heading} must be {wanted}, not {given!r:.60}")
        return values.astype(np.float64, copy=False) if values.dtype.kind == "f" else values

    def accepts(self, value: Any) -> bool:
        """Whether an output of this type can have the value."""
        if self.type == "real":
            return type(value) in (int, float) and abs(value) <= np.finfo(float).max.item()
        if self.type == "int":
            return type(value) is int and abs(value) < 2**63
        return type(value) is (bool if self.type == "bool" else str)

    def to_json(self) -> dict[str, Any]:
        entry: dict[str, Any] = {"type": self.type}
        entry |= {"heading": self.heading} if self.heading != self.name else {}
        return entry | ({"categories": list(self.categories)} if self.categories else {})

    @classmethod
    def from_json(cls, name: str, entry: Any) -> "Field":
        if not _NAME.fullmatch(name):
            raise InputError(f"the signature has the name {name!r}, which is no identifier")
        if not isinstance(entry, dict) or entry.get("type") not in TYPES:
            raise InputError(f'{name} in the signature needs a "type": {", ".join(TYPES)}')
        categories = entry.get("categories", [])
        if not (
            isinstance(categories, list)
            and all(isinstance(category, str) for category in categories)
            and len(set(categories)) == len(categories)
        ):
            raise InputError(f'the "categories" of {name} must be a list of different texts')
        return cls(name, entry["type"], str(entry.get("heading", name)), tuple(categories))


@dataclass(frozen=True)
class Signature:
    """With `keep` "all", a leaf names exactly the actions that its rows allow."""

    variables: tuple[Field, ...]
    outputs: tuple[Field, ...]
    keep: str = "one"

    def encode(self, state: Mapping[str, Any], names: Container[str]) -> dict[str, Any]:
        """The values or columns of these names, as predicates see them. Headings are keys too."""
        return {
            field.name: field.encode(state[key])
            for field in self.variables
            for key in (field.name, field.heading)
            if key in state and field.name in names
        }

    def category_test(self, predicate: str) -> tuple[Field, str, str] | None:
        """The variable, relation and category of a test such as `mode = 2`."""
        if test := _CATEGORY_TEST.fullmatch(predicate):
            for field in self.variables:
                if field.name == test[1] and int(test[3]) < len(field.categories):
                    return field, test[2], field.categories[int(test[3])]
        return None

    def words(self, predicate: str) -> str:
        """The predicate, with a category in place of its position."""
        if not (test := self.category_test(predicate)):
            return predicate
        return f"{test[0].name} {test[1]} {json.dumps(test[2], ensure_ascii=False)}"

    def legend(self, names: Container[str]) -> list[str]:
        """Lines that explain the renamed among these variables, and the order of the outputs."""
        renamed = (f for f in self.variables if f.name in names and f.name != f.heading)
        outputs = output_text(tuple(field.heading for field in self.outputs))
        lines = [f"{field.name}: the column {field.heading}" for field in renamed]
        return lines + [f"An action is {outputs}."] * (len(self.outputs) > 1)

    def read_values(self, name: str, entry: Any) -> tuple[Output, ...]:
        """The "values" of an action in a tree file."""

        def fits(item: Any) -> bool:
            whole = isinstance(item, list) and len(item) == len(self.outputs)
            return whole and all(map(Field.accepts, self.outputs, item))

        if not (isinstance(entry, list) and entry and all(map(fits, entry))):
            shape = ", ".join(f"{field.name}: {field.type}" for field in self.outputs)
            raise InputError(f'the action {name!r} needs "values", a list of items like [{shape}]')
        return tuple(map(tuple, entry))

    def to_json(self) -> dict[str, Any]:
        return {
            "variables": {field.name: field.to_json() for field in self.variables},
            "outputs": {field.name: field.to_json() for field in self.outputs},
            "keep": self.keep,
        }

    @classmethod
    def from_json(cls, entry: Any) -> "Signature":
        def fields(key: str) -> tuple[Field, ...]:
            if not (isinstance(entry, dict) and isinstance(entry.get(key), dict) and entry[key]):
                raise InputError(f'the signature needs an object "{key}" that is not empty')
            return tuple(Field.from_json(*item) for item in entry[key].items())

        variables, outputs = fields("variables"), fields("outputs")
        if (keep := entry.get("keep", "one")) not in KEEPS:
            raise InputError(f'"keep" in the signature must be "one" or "all", not {keep!r}')
        return cls(variables, outputs, keep)


def claim(keep: str) -> list[str]:
    """The certificate of a tree for a table, in sentences."""
    named = "exactly the allowed actions" if keep == "all" else "an allowed action"
    return [
        "Every row was checked against the tree as read back from its file.",
        f"In each state of the table, the tree names {named}.",
        "There is no value, no ε, and no promise outside the table's rows.",
    ]


class Threshold(NamedTuple):
    name: str
    bound: float
    strict: bool


def real_threshold(predicate: str) -> Threshold | None:
    """A test such as `x <= 0.5` as a comparison of doubles that means the same."""
    if not (test := _THRESHOLD.fullmatch(predicate)) or math.isinf(bound := float(test[2])):
        return None
    return Threshold(test[1], bound, Decimal(repr(bound)) > Decimal(test[2]))


def evaluate(predicate: str, values: Mapping[str, Any]) -> Any:
    """Exactly, where a double stands for its shortest decimal: a table's 0.1 is one tenth."""
    reals = {name for name, value in values.items() if np.asarray(value).dtype.kind == "f"}
    if (test := real_threshold(predicate)) and test.name in reals:
        return values[test.name] < test.bound if test.strict else values[test.name] <= test.bound
    decimals = np.frompyfunc(lambda number: Fraction(repr(number)), 1, 1)
    return parse(predicate).evaluate({**values, **{name: decimals(values[name]) for name in reals}})


def value_text(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else repr(value).removesuffix(".0")


def output_text(output: Output) -> str:
    """Such as `up` or `(0.5, 1)`."""
    text = ", ".join(map(value_text, output))
    return text if len(output) == 1 else f"({text})"


def set_text(outputs: Iterable[Output], longest: float = np.inf) -> str:
    """Such as `{left, up}`. Beyond `longest` characters, only its ends."""
    items = list(map(output_text, outputs))
    if len(items) > 4 and sum(len(item) + 2 for item in items) > longest:
        items = [*items[:2], "…", items[-1]]
    return f"{{{', '.join(items)}}}"
