"""Expressions that PRISM and Storm, in doubles or not, all read as dteps does."""

from collections.abc import Mapping
from fractions import Fraction

from dteps.language.arithmetic import Constant, is_finite
from dteps.language.evaluation import Evaluation
from dteps.language.expression import ZERO, Expression, apply, literal
from dteps.language.lowering import Lowering
from dteps.language.node import COMPARISONS, Type, fold
from dteps.language.printing import show_constant

LARGEST_INT = 2**31 - 1  # in PRISM
_DECISIONS = (*COMPARISONS, "floor", "ceil", "round")


class Portable:
    def __init__(
        self, ranges: Mapping[str, tuple[int, int]], constants: Mapping[str, Constant]
    ) -> None:
        self._constants, self._fixed = constants, Evaluation(constants)
        self._lowering = Lowering(ranges, constants, LARGEST_INT, lenient=True)
        self._exact: dict[Expression, Expression] = {}
        self._plain: dict[Expression, Expression] = {}

    def __call__(self, e: Expression) -> Expression:
        return fold(fold(e, self._decided, self._exact), self._spelt, self._plain)

    def _decided(self, e: Expression, operands: list[Expression]) -> Expression:
        """Nothing is left for doubles to decide, and no constant for a tool to round."""
        if e.operator in (*_DECISIONS, "pow", "log", "mod") and e.names <= self._constants.keys():
            if is_finite(value := self._fixed(e)):
                return literal(Fraction(value) if e.type is Type.REAL else value)
        elif e.operator in _DECISIONS and any(x.type is Type.REAL for x in e.operands):
            return self._lowering.value(e)
        return operands[1] if e.operator == "checked" else e.with_operands(operands)

    def _spelt(self, e: Expression, operands: list[Expression]) -> Expression:
        if e.operator == "literal":
            return number(e.value)
        if e.operator == "pow" and operands[0].operator == "neg":  # Storm would negate the power
            return apply("pow", apply("-", ZERO, *operands[0].operands), operands[1])
        if e.operator == "round":
            return apply("floor", apply("+", operands[0], literal(Fraction(1, 2))))
        if e.operator == "mod" and self._lowering.may_be_negative(e.operands[0]):
            # Storm gives b, not 0, for a negative multiple of b.
            return apply("mod", apply("+", apply("mod", *operands), operands[1]), operands[1])
        return e.with_operands(operands)


def number(value: Constant) -> Expression:
    """A literal whose integers fit PRISM's."""
    if isinstance(value, int):
        return literal(value if abs(value) <= LARGEST_INT else Fraction(value))
    if "/" in show_constant(value):
        return apply("/", *map(number, value.as_integer_ratio()))
    return literal(Fraction(value))
