"""The properties that the solver knows."""

from typing import NamedTuple

from tests.oracle.syntax import END, Parser

TRUE = ("value", True)


class Property(NamedTuple):
    maximise: bool
    operator: str  # "U", which stands for F too, "G" or "C"
    is_reward: bool
    structure: str = None  # None for the model's first
    left: tuple = TRUE  # of U
    right: tuple = None  # of U or G
    bound: tuple = None  # the most steps


def parse_property(text):
    """Read `Pmax=? [...]` with F, U or G, or `Rmax=? [...]` with F or C. All take `<=k`."""
    parser = Parser(text)
    head = parser.expect("P", "Pmax", "Pmin", "R", "Rmax", "Rmin")
    structure = None
    if parser.accept("{"):
        structure = parser.quoted()
        parser.expect("}")
    direction = head[1:] or parser.expect("max", "min")
    for token in "=?[":
        parser.expect(token)
    is_reward, left = head[0] == "R", TRUE
    operator = parser.expect("F", "C") if is_reward else parser.accept("F", "G")
    if not operator:
        left, operator = parser.expression(), parser.expect("U")
    bound = parse_bound(parser) if parser.accept("<=") else None
    right = None if operator == "C" else parser.expression()
    parser.expect("]")
    parser.expect(END)
    operator = "U" if operator == "F" else operator
    return Property(direction == "max", operator, is_reward, structure, left, right, bound)


def parse_bound(parser):
    if parser.peek().isidentifier() and parser.peek(1) == "(":  # `F<=k (a)` calls no function k
        return ("name", parser.name())
    return parser.expression()
