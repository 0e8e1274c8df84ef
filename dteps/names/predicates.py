"""A test in the words of the model's constants, formulas and labels, where they say the same."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.language.expression import Expression, apply, name, type_of
from dteps.language.model import Model
from dteps.language.node import COMPARISONS, Type, postorder
from dteps.language.parser import parse
from dteps.mdp.problem import Problem
from dteps.problem.glossary import Glossary
from dteps.support.arrays import Bools, Ints

PROBES = 200  # states on which two tests are compared, before they are on all
MOST_LISTED = 4  # named values in one test


class Phrasebook:
    """Two tests say the same if they share a variable and agree in every state of the problem."""

    def __init__(self, problem: Problem, model: Model, glossary: Glossary) -> None:
        self._problem, self._model, self._glossary = problem, model, glossary
        self._variables = {variable.name: variable for variable in problem.variables}
        self._types = {v.name: type_of(v.values) for v in problem.variables}
        known = self._variables.keys() | problem.constants.keys()
        self._formulas = {
            text: e
            for text, e in sorted(model.scope.meanings.items(), key=lambda x: x[0].startswith('"'))
            if e.operands and e.names <= known and not e.names.isdisjoint(self._variables)
        }
        self.constants = self._constants_by_variable()

    def typed(self, predicate: str) -> Expression:
        return self._model.typed(parse(predicate), self._types)

    def words(self, predicate: str) -> str:
        e = self.typed(predicate)
        return predicate if (worded := self._worded(e)) is e else str(worded)

    def conditions_on(self, e: Expression) -> Iterator[tuple[str, Expression]]:
        """The Boolean formulas and labels that read one of the test's variables."""
        read = e.names & self._variables.keys()
        for text, formula in self._formulas.items():
            if formula.type is Type.BOOL and formula.names & read:
                yield text, formula

    def truth(self, e: Expression, states: Ints | slice) -> Bools | None:
        """None if the test is undefined in one of the states."""
        values: dict[str, Any] = dict(self._problem.constants)
        values |= {v: self._variables[v].values[states] for v in e.names & self._variables.keys()}
        with suppress(InputError):
            return np.asarray(e.evaluate(values), bool)
        return None

    def _worded(self, e: Expression) -> Expression:
        if e.operator == "name":
            return self._variable(e)
        if not e.operands:
            return e
        if named := self._formula(e) or self._against_number(e):
            return named
        operands = list(e.operands)
        for text, formula in self._formulas.items() if e.operator in ("&", "|") else ():
            if formula.operator == e.operator and set(formula.operands) <= set(operands):
                operands[operands.index(formula.operands[0])] = name(text, Type.BOOL)
                operands = [operand for operand in operands if operand not in formula.operands]
        return e.with_operands(map(self._worded, operands))

    def _variable(self, e: Expression) -> Expression:
        shown = self._glossary.variable(e.value)
        if e.type is Type.BOOL and 1 in (values := self._glossary.values.get(e.value, {})):
            return apply("=", name(shown), name(values[1]))
        return name(shown, e.type)

    def _formula(self, e: Expression) -> Expression | None:
        if self._glossary.values.keys() & e.names and len(e.names & self._variables.keys()) == 1:
            return None  # the names of its values say it
        for text, formula in self._formulas.items():
            if formula is e:
                return name(text, e.type)
        if e.type is not Type.BOOL:
            return None
        states = self._problem.mdp.states
        probes = np.linspace(0, states - 1, min(states, PROBES)).astype(int)
        for text, formula in self.conditions_on(e):
            if self._agreement(e, formula, probes) and (
                sign := self._agreement(e, formula, slice(None))
            ):
                return name(text, Type.BOOL) if sign > 0 else apply("!", name(text, Type.BOOL))
        return None

    def _agreement(self, e: Expression, other: Expression, states: Ints | slice) -> int:
        """1 if they agree in these states, -1 if they are opposites, else 0."""
        first, second = self.truth(e, states), self.truth(other, states)
        if first is None or second is None:
            return 0
        return int((first == second).all()) - int((first != second).all())

    def _against_number(self, e: Expression) -> Expression | None:
        """A variable compared with a number, by the name of that number."""
        if e.operator not in COMPARISONS:
            return None
        left, right = e.operands
        if left.value not in self._variables or right.names or right.type is not Type.INT:
            return None
        variable, number = self._variables[left.value], int(right.evaluate({}))
        shown, named = self._variable(left), self._glossary.values.get(left.value, {})
        if named and variable.high - variable.low < 2 * len(named):
            values = np.arange(variable.low, variable.high + 1)
            holds = e.evaluate({left.value: values})
            for relation, joint, side in sorted(
                (("=", "|", values[holds]), ("!=", "&", values[~holds])), key=lambda x: len(x[2])
            ):
                if 0 < len(side) <= MOST_LISTED and set(side) <= named.keys():
                    tests = [apply(relation, shown, name(named[value])) for value in side]
                    return apply(joint, *tests) if len(tests) > 1 else tests[0]
        known = {**self.constants[left.value], **named}
        forms = {"<=": ("<", 1), ">": (">=", 1), "<": ("<=", -1), ">=": (">", -1)}
        for relation, offset in ((e.operator, 0), forms.get(e.operator, (e.operator, 0))):
            if number + offset in known and not (offset and number == variable.low):
                return apply(relation, shown, name(known[number + offset]))
        return None

    def _constants_by_variable(self) -> dict[str, dict[int, str]]:
        """The constants that the model compares with a variable or assigns to it, by value."""
        model, uses = self._model, Counter[tuple[str, Expression]]()
        guards = [*(command.condition for command in model.commands), *self._formulas.values()]
        for part in postorder(guards):
            if part.operator in COMPARISONS:
                for one, other in (part.operands, part.operands[::-1]):
                    if one.operator == "name":
                        uses[one.value, other] += 1
        branches = (branch for command in model.commands for branch in command.branches)
        uses.update((a.variable, a.value) for branch in branches for a in branch.assignments)
        ends = [(v.name, e) for v in model.variables for e in (v.lower, v.upper, v.initial) if e]
        constants: dict[str, dict[int, str]] = defaultdict(dict)
        for variable, e in (*(pair for pair, _ in uses.most_common()), *ends):
            if e.operator == "name" and type(value := model.constants.get(e.value)) is int:
                constants[variable].setdefault(value, e.value)
        return constants
