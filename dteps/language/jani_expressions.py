"""JANI's expressions as ours. Functions are written out, and an array is a tuple of values."""

from collections.abc import Callable, Generator, Iterator, Mapping
from fractions import Fraction
from typing import Any

from dteps.errors import InputError, UnsupportedError
from dteps.language.arithmetic import PI, E
from dteps.language.constants import unknown
from dteps.language.expression import (
    ONE,
    TRUE,
    ZERO,
    Expression,
    apply,
    checked,
    conjunction,
    literal,
    select,
    simplified,
)
from dteps.language.node import Type
from dteps.language.printing import brief
from dteps.language.scope import Scope, expect

MAX_ELEMENTS = 100_000  # of an array
MAX_WORK = 3_000_000  # nodes visited in a model: calls and array constructors can multiply

Json = Any
Term = Expression | tuple[Any, ...]  # an array holds terms
Names = Mapping[str, Term]
Reading = Generator[tuple[Json, Names], Term, Term]

_BINARY = {"∧": "&", "∨": "|", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">=", "%": "mod"}
_BINARY |= {same: same for same in ("min", "max", "pow", "log", *"=<>+-*/")}
_UNARY: dict[str, Callable[[Expression], Expression]] = {
    "¬": lambda e: apply("!", e),
    "floor": lambda e: apply("floor", e),
    "ceil": lambda e: apply("ceil", e),
    "abs": lambda e: apply("max", e, apply("neg", e)),
    "sgn": lambda e: apply("-", *(apply("?", apply(sign, e, ZERO), ONE, ZERO) for sign in "><")),
    "trc": lambda e: apply("?", apply("<", e, ZERO), apply("ceil", e), apply("floor", e)),
    "exp": lambda e: apply("pow", literal(E), e),
}


class Translator:
    """`functions` are the declarations in view, each with the names that its body may read."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.functions: dict[str, tuple[Json, Names]] = {}
        self.states: dict[str, Expression] = {}  # "initial" and "deadlock", in properties
        self._calling: list[str] = []
        self._work = 0

    def single(self, node: Json, names: Names, wanted: Type, role: str) -> Expression:
        e = scalar(self.term(node, names))
        expect(e, wanted, role)
        return e

    def term(self, node: Json, names: Names) -> Term:
        """Generators stand in for recursion, since generated models nest deeply."""
        stack: list[Reading] = [self._read(node, names)]
        result: Any = None
        self._calling.clear()
        while stack:
            try:
                stack.append(self._read(*stack[-1].send(result)))
                result = None
            except StopIteration as finished:
                stack.pop()
                result = finished.value
        return result

    def _read(self, node: Json, names: Names) -> Reading:
        self._work += 1
        if self._work > MAX_WORK:
            raise InputError(f"written out, the expressions have more than {MAX_WORK:,} parts")
        if isinstance(node, str):
            if node not in names:
                raise unknown("variable or constant", repr(node), list(map(repr, names)))
            return names[node]
        if isinstance(node, int | Fraction):
            return literal(node)
        if "constant" in node:
            return literal({"e": E, "π": PI}[node["constant"]])
        if "distribution" in node:
            raise UnsupportedError("sampling from a distribution is not supported")
        match operator := node["op"]:
            case _ if operator in _BINARY:
                return _binary(operator, (yield node["left"], names), (yield node["right"], names))
            case _ if operator in _UNARY:
                return _UNARY[operator](scalar((yield node["exp"], names)))
            case _ if operator in self.states:
                return self.states[operator]
            case "ite":
                test = scalar((yield node["if"], names))
                cases = (yield node["then"], names), (yield node["else"], names)
                return elementwise(lambda a, b: apply("?", test, a, b), *cases)
            case "call":
                return (yield from self._call(node, names))
            case "aa":
                return self.element((yield node["exp"], names), (yield node["index"], names))
            case "av" | "ac":
                return (yield from self._array(node, names))
        raise UnsupportedError(f"the operator {operator} is not supported")

    def _call(self, node: Json, names: Names) -> Reading:
        if (name := node["function"]) not in self.functions:
            raise unknown("function", name, list(self.functions))
        function, visible = self.functions[name]
        if len(node["args"]) != len(function["parameters"]):
            raise InputError(f"{name} takes {len(function['parameters'])} argument(s)")
        arguments = {}
        for parameter, argument in zip(function["parameters"], node["args"], strict=True):
            arguments[parameter["name"]] = yield argument, names
        if name in self._calling:
            raise UnsupportedError(f"the function {name} is recursive, which is not supported")
        self._calling.append(name)
        body = yield function["body"], {**visible, **arguments}
        self._calling.pop()
        return body

    def _array(self, node: Json, names: Names) -> Reading:
        elements = []
        if node["op"] == "av":
            for element in node["elements"]:
                elements.append((yield element, names))
            return tuple(elements)
        length = self.scope.integer(scalar((yield node["length"], names)), "the length of an array")
        if length > MAX_ELEMENTS:
            raise UnsupportedError(f"an array has more than {MAX_ELEMENTS:,} elements")
        for index in range(length):
            elements.append((yield node["exp"], {**names, node["var"]: literal(index)}))
        return tuple(elements)

    def element(self, array: Term, index: Term) -> Term:
        if not isinstance(array, tuple) or not array:
            raise InputError("only an array that has elements can be indexed")
        position, inside, fault = self.index(index, len(array))
        if position.operator == "literal" and inside is TRUE:
            return array[position.value]
        return elementwise(
            lambda *values: checked(inside, select(position, list(enumerate(values))), fault),
            *array,
        )

    def index(self, index: Term, length: int) -> tuple[Expression, Expression, str]:
        """The index, where it is within an array of this length, and the fault if it is not."""
        position = scalar(index)
        expect(position, Type.INT, "an index")
        fault = f"the index `{brief(position)}` is outside its array of {length}"
        if position.names <= self.scope.constants.keys():
            position = literal(self.scope.integer(position, "an index"))
        ends = simplified(">=", position, ZERO), simplified("<", position, literal(length))
        return position, conjunction(ends), fault


def scalar(term: Term) -> Expression:
    if isinstance(term, tuple):
        raise InputError("an array stands where a single value is expected")
    return term


def elements(term: Term) -> Iterator[Expression]:
    """The single values in a term, in order."""
    if isinstance(term, tuple):
        for part in term:
            yield from elements(part)
    else:
        yield term


def elementwise(function: Callable[..., Expression], *terms: Term) -> Term:
    if not any(isinstance(term, tuple) for term in terms):
        return function(*terms)
    arrays = [term for term in terms if isinstance(term, tuple)]
    if len(arrays) < len(terms) or len(set(map(len, arrays))) > 1:
        raise UnsupportedError("arrays that stand for each other must have the same length")
    return tuple(elementwise(function, *row) for row in zip(*arrays, strict=True))


def _binary(operator: str, left: Term, right: Term) -> Expression:
    if isinstance(left, tuple) and operator in ("=", "≠"):
        same = conjunction(elements(elementwise(lambda a, b: apply("=", a, b), left, right)))
        return same if operator == "=" else apply("!", same)
    e = apply(_BINARY[operator], scalar(left), scalar(right))
    if operator == "%" and e.type is not Type.INT:
        raise InputError(f"`{brief(e)}` needs two integers")
    return e
