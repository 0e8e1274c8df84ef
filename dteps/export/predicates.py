"""A tree's predicates in integer arithmetic, for code that has no fractions."""

from collections.abc import Iterable, Mapping

from dteps.errors import InputError
from dteps.language.expression import Expression, name, type_of
from dteps.language.lowering import Lowering
from dteps.language.node import Type
from dteps.language.parser import parse
from dteps.mdp.problem import Variable
from dteps.tree.memory import Memory
from dteps.tree.tree import Tree

Ranges = Mapping[str, tuple[int, int] | None]  # of the variables; None for a Boolean


def ranges_of(variables: Iterable[Variable]) -> dict[str, tuple[int, int] | None]:
    return {v.name: None if v.values.dtype == bool else (v.low, v.high) for v in variables}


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
        self._names = {text: name(text, kind) for text, kind in types.items()}
        bounds = {text: bounds or (0, 1) for text, bounds in ranges.items()}
        self._lowering = Lowering(bounds, self.constants, limit)

    def in_integers(self, predicate: str) -> Expression:
        if missing := sorted(parse(predicate).names - self._names.keys()):
            raise InputError(f"`{predicate}` reads {missing[0]}, for which there is no value")
        return self._lowering.condition(parse(predicate).substitute(self._names))
