"""Comparisons of a sum of variables with an expression over constants."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dteps.language.expression import ZERO, Expression, apply, literal, name, simplified, total
from dteps.language.node import COMPARISONS, Type
from dteps.learn.features import Term
from dteps.support.arrays import Ints

Sum = tuple[tuple[str, int], ...]  # variables in order, with coefficients; the first is positive
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}


@dataclass(frozen=True)
class Anchored(Term):
    """A sum less an expression over constants, so that its thresholds move with them."""

    anchor: Expression = ZERO

    @property
    def complexity(self) -> tuple[int, int, int]:
        return *super().complexity[:2], 1 + self.anchor.size

    def evaluate(self, values: Mapping[str, Any]) -> Ints:
        return super().evaluate(values) - np.asarray(self.anchor.evaluate(values), np.int64)

    def text(self, bound: int, equal: bool) -> str:
        if self.anchor.operator == "literal":
            return super().text(self.anchor.value + bound, equal)
        left, right = (
            [
                simplified("*", literal(abs(factor)), name(variable, Type.INT))
                for variable, factor in self.coefficients
                if factor * sign > 0
            ]
            for sign in (1, -1)
        )
        anchor, relation = self.anchor, "=" if equal else "<="
        if anchor.operator in "+-" and (last := anchor.operands[-1]).operator == "literal":
            anchor, bound = anchor.operands[0], bound + last.value * int(f"{anchor.operator}1")
        if bound < 0 and not equal:
            relation, bound = "<", bound + 1
        limit = simplified("+" if bound >= 0 else "-", total([*right, anchor]), literal(abs(bound)))
        return str(apply(relation, total(left), limit))


@dataclass(frozen=True)
class Comparison:
    """`sum relation limit`."""

    sum: Sum
    relation: str
    limit: Expression  # over constants

    @classmethod
    def of(cls, test: Expression, variables: Collection[str]) -> "Comparison | None":
        """A typed test in this form, if it is linear in integer variables."""
        if test.operator not in COMPARISONS or test.operands[0].type is Type.BOOL:
            return None
        factors: dict[str, int] = {}
        rest: dict[int, list[Expression]] = {1: [], -1: []}
        stack = [(test.operands[1], -1), (test.operands[0], 1)]
        while stack:
            e, factor = stack.pop()
            if e.names.isdisjoint(variables):
                rest[1 if factor > 0 else -1].append(simplified("*", literal(abs(factor)), e))
            elif e.operator == "name":
                factors[e.value] = factors.get(e.value, 0) + factor
            elif e.operator in ("+", "-"):
                sign = 1 if e.operator == "+" else -1
                stack += [(e.operands[1], sign * factor), (e.operands[0], factor)]
            elif e.operator == "*" and isinstance(e.operands[0].value, int):
                stack.append((e.operands[1], factor * e.operands[0].value))
            else:
                return None
        if not (summands := [(v, factors[v]) for v in variables if factors.get(v)]):
            return None
        sign = 1 if summands[0][1] > 0 else -1
        return cls(
            tuple((variable, sign * factor) for variable, factor in summands),
            test.operator if sign > 0 else _MIRRORED[test.operator],
            simplified("-", total(rest[-sign]), total(rest[sign])),
        )
