"""Expressions, which check their own types. Equal expressions are one and the same object."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from dteps.errors import InputError
from dteps.language.arithmetic import OPERATORS, Constant, is_finite
from dteps.language.evaluation import Evaluation
from dteps.language.node import COMPARISONS, CONNECTIVES, Node, Type, fold
from dteps.language.printing import brief, show

# With formulas written out. Storm's parser overflows its stack a little beyond this nesting.
MAX_NESTING, MAX_SIZE = 1000, 5_000_000

_BOOL, _INT, _REAL = Type.BOOL, Type.INT, Type.REAL
_RESULTS = {"/": _REAL, "log": _REAL, "floor": _INT, "ceil": _INT, "round": _INT}
_RESULTS |= dict.fromkeys(COMPARISONS + CONNECTIVES, _BOOL)
_NO_NAMES: frozenset[str] = frozenset()
_alive: WeakValueDictionary[tuple[Any, ...], "Expression"] = WeakValueDictionary()


class Expression(Node):
    __slots__ = ()

    def __new__(
        cls,
        operator: str,
        operands: tuple["Expression", ...] = (),
        value: Any = None,
        declared: Type | None = None,
    ) -> "Expression":
        key = operator, operands, value, type(value), declared
        if (known := _alive.get(key)) is not None:
            return known
        e = object.__new__(cls)
        e.operator, e.operands, e.value = operator, operands, value
        e.names = frozenset((value,)) if operator == "name" else _NO_NAMES
        e.nesting, e.size = 0, 1
        for operand in operands:
            e.names = e.names if operand.names <= e.names else e.names | operand.names
            e.nesting, e.size = max(e.nesting, operand.nesting + 1), e.size + operand.size
        if e.nesting > MAX_NESTING:
            raise InputError(f"an expression nests more than {MAX_NESTING} operators")
        if e.size > MAX_SIZE:
            raise InputError(f"written out, an expression has more than {MAX_SIZE:,} parts")
        e.type = _infer(e) if operands else declared if operator == "name" else type_of(value)
        return _alive.setdefault(key, e)

    def __reduce__(self) -> tuple[Any, ...]:
        declared = self.type if self.operator == "name" else None
        return Expression, (self.operator, self.operands, self.value, declared)

    def walk(self) -> Iterator["Expression"]:
        """This expression and all its parts, in preorder."""
        stack = [self]
        while stack:
            yield (part := stack.pop())
            stack += reversed(part.operands)

    @property
    def comparisons(self) -> int:
        """The number of atomic tests. A Boolean variable is one."""
        return fold(self, _tests)[True]

    @property
    def clauses(self) -> tuple["Expression", ...]:
        """The top-level conjuncts."""
        return self.operands if self.operator == "&" else (self,)

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The exact value: a column if it reads a column, else a scalar."""
        if missing := sorted(self.names - values.keys()):
            raise InputError(f"`{self}` reads {', '.join(missing)}, for which there is no value")
        _check_types(self, tuple((name, type_of(values[name])) for name in self.names))
        return Evaluation(values)(self)

    def substitute(
        self,
        meanings: Mapping[str, "Expression"],
        done: dict["Expression", "Expression"] | None = None,
    ) -> "Expression":
        """With these names replaced, all at once. `done` keeps results between calls."""

        def replaced(e: Expression, operands: list[Expression]) -> Expression:
            if e.operator == "name":
                return meanings.get(e.value, e)
            return e.with_operands(operands)

        return fold(self, replaced, done)

    def with_operands(self, operands: Iterable["Expression"]) -> "Expression":
        operands = tuple(operands)
        if operands == self.operands:
            return self
        return apply(self.operator, *operands, value=self.value)

    def __str__(self) -> str:
        return show(self)

    def __repr__(self) -> str:
        return f"<Expression {brief(self)}>"


def literal(value: Constant) -> Expression:
    return Expression("literal", value=value)


def name(text: str, declared: Type | None = None) -> Expression:
    return Expression("name", (), text, declared)


def apply(operator: str, *operands: Expression, value: Any = None) -> Expression:
    """The operator on these operands, with nested `&`, `|`, `min` and `max` flattened."""
    if operator in ("&", "|", "min", "max"):
        parts = (e.operands if e.operator == operator else (e,) for e in operands)
        operands = tuple(part for group in parts for part in group)
    return Expression(operator, operands, value)


def checked(condition: Expression, value: Expression, otherwise: str) -> Expression:
    """The value, which is a fault of the model where the condition fails."""
    return value if condition is TRUE else apply("checked", condition, value, value=otherwise)


def simplified(operator: str, *operands: Expression) -> Expression:
    """As `apply`, but with the literals that decide or change nothing taken out."""
    first, last = operands[0], operands[-1]
    if operator in ("&", "|"):
        return (conjunction if operator == "&" else disjunction)(operands)
    if all(e.operator == "literal" for e in operands):
        value = OPERATORS[operator](*(e.value for e in operands))
        if is_finite(value) and not isinstance(value, float):
            return literal(value)
    match operator:
        case "!" if first.operator == "!":
            return first.operands[0]
        case "?" if first.operator == "literal" or operands[1] is last:
            return operands[1] if first is TRUE else last
        case "?" if last is FALSE or operands[1] is TRUE:
            return conjunction(operands[:2]) if last is FALSE else disjunction((first, last))
        case "?" if last is TRUE and operands[1] is FALSE:
            return simplified("!", first)
        case "+" | "-" if last is ZERO:
            return first
        case "+" if first is ZERO:
            return last
        case "*" if ONE in operands:
            return last if first is ONE else first
        case "div" if last is ONE:
            return first
    return apply(operator, *operands)


def conjunction(clauses: Iterable[Expression]) -> Expression:
    return _junction("&", TRUE, FALSE, clauses)


def disjunction(cases: Iterable[Expression]) -> Expression:
    return _junction("|", FALSE, TRUE, cases)


def total(terms: Iterable[Expression]) -> Expression:
    """Their sum. A long one is added in halves, so that it does not nest deeply."""
    parts = list(terms)
    while len(parts) > 1:
        step = 2 if len(parts) > 32 else len(parts)
        groups = [parts[start : start + step] for start in range(0, len(parts), step)]
        parts = []
        for result, *rest in groups:
            for term in rest:
                result = simplified("+", result, term)
            parts.append(result)
    return parts[0] if parts else ZERO


def select(index: Expression, runs: list[tuple[int, Expression]]) -> Expression:
    """A table: each run gives the last index, in rising order, for which its value holds."""
    if len(runs) == 1:
        return runs[0][1]
    half = len(runs) // 2
    test = simplified("<=", index, literal(runs[half - 1][0]))
    return simplified("?", test, select(index, runs[:half]), select(index, runs[half:]))


def type_of(value: Any) -> Type:
    """Of a value, or of a column of values."""
    if isinstance(value, int):
        return _BOOL if isinstance(value, bool) else _INT
    return {"b": _BOOL, "i": _INT, "u": _INT}.get(np.asarray(value).dtype.kind, _REAL)


def _junction(
    operator: str, neutral: Expression, decisive: Expression, operands: Iterable[Expression]
) -> Expression:
    parts = tuple(dict.fromkeys(e for e in operands if e is not neutral))
    if decisive in parts:
        return decisive
    return apply(operator, *parts) if len(parts) > 1 else parts[0] if parts else neutral


def _infer(e: Expression) -> Type | None:
    operator, operands = e.operator, e.operands
    conditions = len(operands) if operator in CONNECTIVES else int(operator in ("?", "checked"))
    types = [operand.type for operand in operands[conditions:]]
    either = operator in ("=", "!=", "?", "checked")
    boolean = either and next(filter(None, reversed(types)), None) is _BOOL
    for position, operand in enumerate(operands):
        wanted = position < conditions or boolean
        if operand.type is not None and (operand.type is _BOOL) != wanted:
            kind = "true or false" if wanted else "a number"
            raise InputError(f"in `{brief(e)}`, `{brief(operand)}` must be {kind}")
    if operator in _RESULTS:
        return _RESULTS[operator]
    return _BOOL if boolean else _REAL if _REAL in types else None if None in types else _INT


@lru_cache(maxsize=4096)
def _check_types(e: Expression, types: tuple[tuple[str, Type], ...]) -> None:
    e.substitute({text: name(text, declared) for text, declared in types})


def _tests(e: Expression, counts: list[tuple[int, int]]) -> tuple[int, int]:
    """The atomic tests in `e` where a number is expected, and where a truth value is."""
    if e.operator == "name":
        return 0, 1
    if e.operator == "checked":
        return counts[1]
    if e.operator == "?":
        test, then, otherwise = counts
        return test[1] + then[0] + otherwise[0], test[1] + then[1] + otherwise[1]
    inner = sum(count[e.operator in CONNECTIVES] for count in counts)
    return (inner + (e.operator in COMPARISONS),) * 2


TRUE, FALSE, ZERO, ONE = map(literal, (True, False, 0, 1))
