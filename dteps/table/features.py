"""What a tree may test in a table, and how each test is written."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from dteps.errors import InputError
from dteps.language.parser import parse
from dteps.learn.features import Term
from dteps.support.arrays import Ints
from dteps.table.table import Column, ControllerTable
from dteps.tree.signature import Field, Signature
from dteps.tree.thresholds import between_integers, between_reals

MANY_CATEGORIES = 64  # beyond this their order is tested too, lest the tree be one long chain
PAIR_CELLS = 8_000_000  # the most ranks that differences of variables may add


@dataclass(frozen=True, eq=False)
class Feature:
    """A variable, or the difference of two integer variables."""

    term: Term
    column: Column

    @property
    def ordered(self) -> bool:
        return self.column.ordered or len(self.column.values) > MANY_CATEGORIES

    def text(self, ranks: Ints, level: int, equal: bool) -> str:
        """The test at a node whose rows have these ranks. For a Boolean it is the negation."""
        column, name = self.column, self.term.coefficients[0][0]
        if column.type == "bool":
            return name
        if column.type == "category":
            return self.term.text(level, equal)
        low = column.values[level].item()
        if equal:
            return self.term.text(low, equal)
        high = column.values[ranks[ranks > level].min()].item()
        if column.type == "int":
            return self.term.text(between_integers(low, high), equal)
        return f"{name} <= {between_reals(low, high)}"


def signature_of(table: ControllerTable, keep: str) -> Signature:
    columns, count = table.variables + table.outputs, len(table.variables)
    names = _identifiers([column.heading for column in columns])
    fields = [
        Field(name, c.type, c.heading, (*c.values,) if c.type == "category" and i < count else ())
        for i, (name, c) in enumerate(zip(names, columns, strict=True))
    ]
    return Signature(tuple(fields[:count]), tuple(fields[count:]), keep)


def features_of(table: ControllerTable, signature: Signature, pairs: int | None) -> list[Feature]:
    """Thresholds; with `pairs`, also `x = c` on integers and so many differences of them."""
    features = []
    for field, column in zip(signature.variables, table.variables, strict=True):
        if column.type == "real" and not column.ordered:
            raise InputError(f"{column.heading} cannot be categorical: it has fractions")
        equality = not column.ordered or (column.type == "int" and pairs is not None)
        if len(column.values) > 1:
            features.append(Feature(Term(((field.name, 1),), equality), column))
    affordable = min(pairs or 0, PAIR_CELLS // table.states)
    return [*features, *islice(_differences(features), affordable)]


def _differences(features: Sequence[Feature]) -> Iterator[Feature]:
    """Of integer variables with the same range. A range that few share comes first."""
    alike = defaultdict(list)
    for feature in features:
        column = feature.column
        if column.type == "int" and column.ordered:
            low, high = column.values[[0, -1]].tolist()
            if max(-low, high) < 2**31:
                alike[low, high].append((feature.term.coefficients[0][0], column))
    for group in sorted(alike.values(), key=len):
        for (first, a), (second, b) in combinations(group, 2):
            difference = Column.of("", a.values[a.codes] - b.values[b.codes])
            yield Feature(Term(((first, 1), (second, -1)), equality=True), difference)


def ranks_of(features: Sequence[Feature], states: int) -> Ints:
    return np.array([f.column.codes for f in features], np.int32).reshape(len(features), states)


def _identifiers(headings: Sequence[str]) -> list[str]:
    """Names that a predicate can use. A heading that is one already stays as it is."""
    taken = set(filter(_usable, headings))
    names = []
    for position, name in enumerate(headings):
        if not _usable(name):
            plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            name = re.sub(r"\W+", "_", plain).strip("_") or f"column_{position + 1}"
            name = "_" * name[0].isdigit() + name
            while name in taken or not _usable(name):
                name += "_"
            taken.add(name)
        names.append(name)
    return names


def _usable(name: str) -> bool:
    try:
        return name.isascii() and name.isidentifier() and parse(f"{name} <= 0").names == {name}
    except InputError:
        return False
