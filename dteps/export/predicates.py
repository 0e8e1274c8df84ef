"""A tree's predicates in integer arithmetic, for code that has no fractions."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Literal

from dteps.errors import InputError, UnsupportedError
from dteps.language.arithmetic import to_double
from dteps.language.expression import Expression, apply, literal, name, type_of
from dteps.language.lowering import Lowering
from dteps.language.node import COMPARISONS, Type, fold
from dteps.language.parser import parse
from dteps.mdp.problem import Variable
from dteps.tree.memory import Memory
from dteps.tree.tree import Tree

Range = tuple[int, int] | Literal["real"] | None  # None for a Boolean
Ranges = Mapping[str, Range]  # of the variables


def ranges_of(variables: Iterable[Variable]) -> dict[str, Range]:
    others: dict[str, Range] = {"b": None, "f": "real"}
    return {v.name: others.get(v.values.dtype.kind, (v.low, v.high)) for v in variables}


class Predicates:
    """Within the ranges, no intermediate value exceeds `limit`."""

    def __init__(self, tree: Tree, variables: Ranges, limit: float) -> None:
        memory, ranges = tree.memory or Memory(), dict(variables)
        ranges |= {counter.name: (counter.low, counter.initial) for counter in memory.counters}
        if automaton := memory.automaton:
            ranges |= {flag.name: None for flag in automaton.flags}
            ranges[automaton.name] = 0, len(automaton.states) - 1
        self.constants = {c: value for c, value in tree.constants.items() if c not in ranges}
        types = {text: type_of(value) for text, value in self.constants.items()}
        types |= {text: Type.INT if bounds else Type.BOOL for text, bounds in ranges.items()}
        self._reals = {text for text, bounds in ranges.items() if bounds == "real"}
        types |= dict.fromkeys(self._reals, Type.REAL)
        self._names = {text: name(text, kind) for text, kind in types.items()}
        self._bounds = {text: x or (0, 1) for text, x in ranges.items() if x != "real"}
        self._limit = limit
        self._lowering = Lowering(self._bounds, self.constants, limit)

    def in_integers(self, predicate: str) -> Expression:
        """But a real variable is compared with a double."""
        if missing := sorted(parse(predicate).names - self._names.keys()):
            raise InputError(f"`{predicate}` reads {missing[0]}, for which there is no value")
        test = parse(predicate).substitute(self._names)
        if not test.names & self._reals:
            return self._lowering.condition(test)
        kept: dict[str, Expression] = {}

        def set_aside(e: Expression, operands: list[Expression]) -> Expression:
            if e.operator not in COMPARISONS or e.operands[0].value not in self._reals:
                return e.with_operands(operands)
            if not (right := e.operands[1]).names <= self.constants.keys():
                return e
            kept[key := f"#{len(kept)}"] = _in_doubles(e, Fraction(right.evaluate(self.constants)))
            return name(key, Type.BOOL)

        if (rest := fold(test, set_aside)).names & self._reals:
            raise UnsupportedError(f"`{predicate}` does more with a real than to compare it")
        lowering = Lowering(self._bounds | dict.fromkeys(kept, (0, 1)), self.constants, self._limit)
        return lowering.condition(rest).substitute(kept)


def _in_doubles(comparison: Expression, bound: Fraction) -> Expression:
    """The same test, where a double stands for its shortest decimal."""
    relation, nearest = comparison.operator, to_double(bound)
    if math.isinf(nearest):
        raise UnsupportedError(f"`{comparison}` goes beyond the range of doubles")
    if (shown := Fraction(repr(nearest))) != bound:
        if relation in ("=", "!="):
            return literal(relation == "!=")
        below, above = ("<", ">=") if shown > bound else ("<=", ">")
        relation = below if "<" in relation else above
    return apply(relation, comparison.operands[0], Expression("literal", value=nearest))
