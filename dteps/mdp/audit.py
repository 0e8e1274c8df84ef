"""Evaluating a model's expressions in its states, with an eye on faults and on rounding."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.language.arithmetic import DIGITS, is_finite, to_double
from dteps.language.evaluation import ROUNDED, UNDEFINED, Coded, Evaluation, picked
from dteps.language.expression import Expression
from dteps.language.model import Command, Model
from dteps.language.node import COMPARISONS, Type, fold
from dteps.language.printing import brief, show_constant
from dteps.language.tokens import Place
from dteps.mdp.states import States
from dteps.support.arrays import Bools, Ints, distinct

SUM_TOLERANCE = Fraction(1, 10**5)  # PRISM's own


@dataclass
class Adjustments:
    """How the model that is certified differs from the text."""

    scaled: dict[Command, Fraction] = field(default_factory=dict)  # with the sum furthest from 1
    rounded: dict[str, None] = field(default_factory=dict)

    def scale(self, command: Command, total: Fraction) -> None:
        self.scaled[command] = max(total, self.scaled.get(command, total), key=lambda x: abs(x - 1))

    def describe(self) -> list[str]:
        lines = []
        if self.scaled:
            command, total = max(self.scaled.items(), key=lambda entry: abs(entry[1] - 1))
            more = len(self.scaled) - 1
            lines.append(
                f"the probabilities of {command.name} sum to 1 {'+' if total > 1 else '-'} "
                f"{float(abs(total - 1)):.3g}, and were scaled to sum to 1"
                + f", as were those of {more} more command{'s' * (more > 1)}"
                * bool(more)
            )
        if self.rounded:
            shown = ", ".join(list(self.rounded)[:5]) + ", ..." * (len(self.rounded) > 5)
            lines.append(f"the value of {shown} was rounded to {DIGITS} significant digits")
        return lines


class Audit:
    def __init__(self, model: Model, states: States) -> None:
        self.model, self.states = model, states
        self.adjustments = Adjustments()
        self.doubt: str | None = None  # the first place where doubles would decide otherwise
        self._delicate: dict[Expression, bool] = {}

    def is_delicate(self, e: Expression) -> bool:
        """Whether it compares or rounds fractions."""
        return fold(e, self._decides, self._delicate)

    def _decides(self, e: Expression, operands: list[bool]) -> bool:
        if e.operator == "name":
            scope = self.model.scope
            return e.value in scope.doubles and not _alike(
                scope.constants[e.value], scope.doubles[e.value]
            )
        decides = e.operator in (*COMPARISONS, "floor", "ceil", "round")
        return any(operands) or (decides and any(x.type is Type.REAL for x in e.operands))


class _Columns(Mapping[str, Any]):
    """The values of the names in some states, taken out when they are first read."""

    def __init__(self, states: States, rows: Ints | slice, constants: Mapping[str, Any]) -> None:
        self._columns, self._rows, self._constants = states.columns, rows, constants

    def __getitem__(self, name: str) -> Any:
        return self._columns[name][self._rows] if name in self._columns else self._constants[name]

    def __iter__(self) -> Iterator[str]:
        return iter((*self._columns, *self._constants))

    def __len__(self) -> int:
        return len(self._columns) + len(self._constants)


class Rows:
    """Some states, in which expressions are evaluated. `live` marks where a value is needed."""

    def __init__(self, audit: Audit, states: Ints | slice) -> None:
        self._audit, scope = audit, audit.model.scope
        self.states = np.arange(states.start, states.stop) if isinstance(states, slice) else states
        self._exact = Evaluation(_Columns(audit.states, states, scope.constants))
        self._doubles = Evaluation(_Columns(audit.states, states, scope.doubles), doubles=True)

    def value(self, e: Expression, place: Place, live: Bools | bool = True) -> Any:
        """One value for all rows, an array, or a Coded column."""
        audit, (data, marks, _) = self._audit, self._exact.value(e)
        if not isinstance(marks, int) or marks:
            if (row := self.first(marks & UNDEFINED > 0, live)) is not None:
                raise self.fault(place, self._exact.why_undefined(e, row), row)
            if (row := self.first(marks & ROUNDED > 0, live)) is not None:
                audit.adjustments.rounded[brief(self._exact.culprit(e, row, ROUNDED), 60)] = None
        audit.adjustments.rounded |= dict.fromkeys(sorted(e.names & audit.model.scope.rounded))
        if audit.doubt is None and audit.is_delicate(e):
            self._compare(e, data, place, live)
        return data

    def truth(self, e: Expression, place: Place, live: Bools | bool = True) -> Bools:
        return np.broadcast_to(self.value(e, place, live), len(self.states))

    def numbers(
        self, expressions: list[Expression], place: Place, role: str, live: Bools | bool = True
    ) -> tuple[list[tuple[Any, ...]], Ints, Ints]:
        """The distinct tuples of their values, a row with each, and which each row has.

        The values are 0 where they are not needed.
        """
        data = [self.value(e, place, live) for e in expressions]
        rows, which = self._distinct([*data, live])
        needed = picked(live, rows)
        columns = (picked(column, rows) for column in data)
        tuples = [
            values if need else (0,) * len(data)
            for need, values in zip(needed, zip(*columns, strict=True), strict=True)
        ]
        for row, values in zip(rows, tuples, strict=True):
            if not all(map(is_finite, values)):
                raise self.fault(place, f"{role} divides by zero or is not a number", row)
        return tuples, rows, which

    def distribution(self, values: tuple[Any, ...], command: Command, row: int) -> list[Any]:
        """These probabilities, scaled if their sum is nearly 1."""
        if (least := min(values)) < 0:
            raise self.fault(
                command.place, f"the probability {show_constant(least)} is negative", row
            )
        if (total := sum(values, Fraction(0))) == 1:
            return list(values)
        if abs(total - 1) > SUM_TOLERANCE:
            cause = f"the probabilities of {command.name} sum to {_short(total)} instead of 1"
            raise self.fault(command.place, cause, row)
        self._audit.adjustments.scale(command, total)
        return [value / total for value in values]

    def first(self, test: Any, live: Bools | bool = True) -> int | None:
        """The first row in which both hold."""
        both = np.broadcast_to(test & live, len(self.states))
        return int(both.argmax()) if both.any() else None

    def fault(self, place: Place, cause: str, row: int) -> InputError:
        state = self._audit.states.describe(self.states[row])
        where = place if place.where else Place(str(self._audit.model.path))
        return where.error(f"{cause} in the state {state}")

    def _distinct(self, data: list[Any]) -> tuple[Ints, Ints]:
        columns = [x.codes if isinstance(x, Coded) else x for x in data]
        return distinct([x for x in columns if isinstance(x, np.ndarray)], len(self.states))

    def _compare(self, e: Expression, exact: Any, place: Place, live: Bools | bool) -> None:
        rough = self._doubles.value(e).data
        rows, _ = self._distinct([exact, rough, live])
        cases = zip(rows, *(picked(data, rows) for data in (exact, rough, live)), strict=True)
        if differ := [row for row, a, b, needed in cases if needed and not _alike(a, b)]:
            self._audit.doubt = (
                f"{place.where or 'the property'}: a tool that computes in doubles gives "
                f"`{brief(e)}` another value in the state "
                f"{self._audit.states.describe(self.states[min(differ)])}. dteps decides it exactly"
            )


def _alike(exact: Any, rough: Any) -> bool:
    """Whether they differ by no more than rounding, without a decision between."""
    if isinstance(exact, int) and isinstance(rough, int):
        return exact == rough
    both_nan = exact != exact and rough != rough
    return both_nan or math.isclose(to_double(exact), to_double(rough), abs_tol=1e-12)


def _short(number: Any) -> str:
    text = show_constant(int(number) if number.denominator == 1 else number)
    return text if len(text) <= 24 else f"{to_double(number):.12g}"
