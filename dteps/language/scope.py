"""What the names of a model mean: variables, constants with their values, formulas and labels."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import Any

from dteps.errors import InputError
from dteps.language.arithmetic import Constant, is_finite
from dteps.language.constants import fitted, undefined, unknown
from dteps.language.evaluation import ROUNDED, UNDEFINED, Evaluation
from dteps.language.expression import Expression, name
from dteps.language.node import Type, fold, postorder
from dteps.language.parser import FUNCTIONS, call
from dteps.language.printing import brief, show_constant
from dteps.language.tokens import Place


@dataclass(frozen=True)
class Definition:
    """A constant, formula or label, as it is written."""

    kind: str  # "const", "formula" or "label"
    name: str  # a label's has its quotes
    value: Expression | None  # None for a constant that is left open
    place: Place
    type: Type | None = None  # of a constant


def in_order(definitions: Iterable[Definition]) -> list[Definition]:
    """Each after those that it reads."""
    by_name: dict[str, Definition] = {}
    for definition in definitions:
        if by_name.setdefault(definition.name, definition) is not definition:
            raise definition.place.error(f"{definition.name} is declared twice")
    reads = {
        n: sorted(d.value.names & by_name.keys()) if d.value else [] for n, d in by_name.items()
    }
    try:
        order = list(TopologicalSorter(reads).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"{cycle[0]} is defined by itself: {' reads '.join(cycle[:10])}"
        raise by_name[cycle[0]].place.error(cause) from None
    return [by_name[text] for text in order]


class Scope:
    """`given` are the values that the user has for constants."""

    def __init__(self, given: Mapping[str, Constant]) -> None:
        self.given = given
        self.meanings: dict[str, Expression] = {}  # over variables and constants only
        self.variables: set[str] = set()
        self.declared: dict[str, Expression | None] = {}  # the constants, with their definitions
        self.constants: dict[str, Constant] = {}  # those that have a value
        self.doubles: dict[str, Any] = {}  # the values that floating point gives them
        self.rounded: set[str] = set()  # those that rest on an irrational number
        self._lacking: dict[str, list[str] | InputError] = {}  # why the others have no value
        self._formulas: list[Definition] = []
        self._resolved: dict[Expression, Expression] = {}
        self._functions: dict[str, str] = {}  # those that a renaming exchanges

    def add_variable(self, text: str, declared: Type) -> Expression:
        self.variables.add(text)
        return self.add(text, name(text, declared))

    def add(self, text: str, meaning: Expression) -> Expression:
        if text in self.meanings:
            raise InputError(f"{text} is declared twice")
        self.meanings[text] = meaning
        return meaning

    def add_constant(
        self, text: str, declared: Type, definition: Expression | None, place: Place
    ) -> Expression:
        """`definition` is resolved. A lack of a value is an error only once that is needed."""
        self.declared[text] = definition
        if definition is None:
            if text in self.given:
                self.constants[text] = self.doubles[text] = fitted(text, declared, self.given[text])
            else:
                self._lacking[text] = [text]
        elif text in self.given:
            raise InputError(
                f"the model fixes the value of {text}: remove it from constants, "
                "or remove its value in the model"
            )
        else:
            expect(definition, Type.BOOL if declared is Type.BOOL else Type.REAL, text)
            self._require_constant(definition)
            self._compute(text, declared, definition, place)
        return self.add(text, name(text, declared))

    def define(self, definitions: Iterable[Definition]) -> None:
        """Add constants, formulas and labels, which may read each other in any order."""
        for definition in in_order(definitions):
            with definition.place:
                value = definition.value and self.resolve(definition.value)
                if definition.type:
                    self.add_constant(definition.name, definition.type, value, definition.place)
                elif value:
                    if definition.kind == "label":
                        expect(value, Type.BOOL, "a label")
                    self.add(definition.name, value)
                    self._formulas.append(definition)

    def renamed(self, renaming: Mapping[str, str]) -> "Scope":
        """The scope of a renamed module, in which the renaming reaches into formulas."""
        scope = Scope(self.given)
        scope.__dict__ |= self.__dict__ | {"meanings": dict(self.meanings), "_resolved": {}}
        scope._functions = {old: new for old, new in renaming.items() if old in FUNCTIONS}
        for old, new in renaming.items():
            scope.meanings.pop(old, None)
            if new in self.meanings:
                scope.meanings[old] = self.meanings[new]
        for formula in (f for f in self._formulas if f.name not in renaming):
            del scope.meanings[formula.name]
            with suppress(InputError):  # which matters only if the module reads the formula
                assert formula.value
                scope.meanings[formula.name] = scope.resolve(formula.value)
        return scope

    def resolve(self, e: Expression, wanted: Type | None = None, role: str = "") -> Expression:
        """With types, and with formulas and labels written out. `role` is what it stands for."""
        for text in sorted(text for text in e.names if text not in self.meanings):
            label = text.startswith('"')
            known = [other for other in self.meanings if other.startswith('"') == label]
            raise unknown("label" if label else "variable or constant", text, known)
        e = fold(e, self._with_functions) if self._functions else e
        fresh = [part for part in postorder([e], self._resolved) if part.operator == "mod"]
        resolved = e.substitute(self.meanings, self._resolved)
        for part in fresh:
            if self._resolved[part].type is not Type.INT:
                raise InputError(f"`{brief(part)}` needs two integers")
        if wanted:
            expect(resolved, wanted, role, e)
        return resolved

    def value(self, e: Expression) -> Constant:
        """Of a resolved expression over constants."""
        self._require_constant(e)
        self.require_values([e])
        evaluation = Evaluation(self.constants)
        value, marks, _ = evaluation.value(e)
        if marks & UNDEFINED:
            raise InputError(evaluation.why_undefined(e, 0))
        if not is_finite(value):
            raise InputError(f"`{brief(e)}` divides by zero, so it is not a finite number")
        return value

    def integer(self, e: Expression, role: str) -> int:
        expect(e, Type.REAL, role)
        if (value := self.value(e)).denominator != 1:
            raise InputError(
                f"{role} must be an integer, but `{brief(e)}` is {show_constant(value)}; "
                "round it with floor or ceil"
            )
        return int(value)

    def has_values(self, e: Expression) -> bool:
        return e.names.isdisjoint(self._lacking)

    def require_values(self, expressions: Iterable[Expression]) -> None:
        """Refuse expressions that read a constant without a value."""
        read = frozenset().union(*(e.names for e in expressions))
        missing: set[str] = set()
        for text, lack in self._lacking.items():
            if text in read:
                if isinstance(lack, InputError):
                    raise lack
                missing.update(lack)
        if missing:
            strays = [text for text in self.given if text not in self.declared]
            error = undefined([c for c in self.declared if c in missing], self.given, strays)
            error.placed = True  # the fault is in the command line
            raise error

    def _with_functions(self, e: Expression, operands: list[Expression]) -> Expression:
        if e.operator in self._functions:
            return call(self._functions[e.operator], operands)
        return e.with_operands(operands)

    def _require_constant(self, e: Expression) -> None:
        if read := sorted(e.names - self.declared.keys()):
            raise InputError(
                f"`{brief(e)}` reads {read[0]}, but must be a value that does not depend on the "
                "state"
            )

    def _compute(self, text: str, declared: Type, definition: Expression, place: Place) -> None:
        lacks = [self._lacking[other] for other in sorted(definition.names & self._lacking.keys())]
        if lacks:
            errors = [lack for lack in lacks if isinstance(lack, InputError)]
            open_ = {other for lack in lacks if isinstance(lack, list) for other in lack}
            self._lacking[text] = errors[0] if errors else sorted(open_)
            return
        try:
            value = self.value(definition)
        except InputError as error:
            self._lacking[text] = place.error(f"with these constants, {error}")
            return
        if declared is not Type.BOOL:
            value = self.integer(definition, text) if declared is Type.INT else Fraction(value)
        self.constants[text] = value
        self.doubles[text] = Evaluation(self.doubles, doubles=True)(definition)
        if Evaluation(self.constants).value(definition).marks & ROUNDED or (
            definition.names & self.rounded
        ):
            self.rounded.add(text)


def expect(e: Expression, wanted: Type, role: str, written: Expression | None = None) -> None:
    """Check that a resolved expression can stand for `role`. An integer will do for a real."""
    if e.type is wanted or (e.type, wanted) == (Type.INT, Type.REAL):
        return
    text = f"`{brief(written or e)}`"
    if wanted is Type.BOOL:
        raise InputError(f"{role} must be true or false, but {text} is a number")
    if e.type is Type.BOOL:
        raise InputError(f"{role} must be a number, but {text} is true or false")
    raise InputError(
        f"{role} must be an integer, but {text} can be a fraction; round it with floor or ceil"
    )
