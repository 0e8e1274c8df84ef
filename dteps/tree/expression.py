"""PRISM expressions: their form, their text and their value.

Where Storm and PRISM read the same text differently, we read it as Storm does, and print
parentheses so that both agree.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

from dteps.errors import InputError
from dteps.tree.arithmetic import evaluate

MAX_NESTING = 200
CHOICE, OR, AND, EQUALITY, RELATION, SUM, PRODUCT, POWER, PREFIX, ATOM = range(10)
INFIX = {
    **dict.fromkeys(("|", "=>", "<=>", "xor"), OR),
    "&": AND,
    **dict.fromkeys(("=", "!="), EQUALITY),
    **dict.fromkeys(("<", "<=", ">", ">="), RELATION),
    **dict.fromkeys(("+", "-"), SUM),
    **dict.fromkeys(("*", "/"), PRODUCT),
    **dict.fromkeys(("^", "%"), POWER),
}
PRECEDENCE = {**INFIX, "?": CHOICE, "!": PREFIX, "neg": PREFIX}
COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
CONNECTIVES = ("&", "|", "=>", "!")
_SYNONYMS = {"<=>": "=", "xor": "!=", "^": "pow", "%": "mod"}
# 0 stands for two or more.
_ARITY = {"min": 0, "max": 0, "floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]{0,400}\.)?[0-9]{1,400}(?:[eE][-+]?[0-9]{1,3})?)"
    r"|(?P<name>[A-Za-z_][A-Za-z0-9_]*)|<=>|=>|[<>!]=|==|&&|\|\||\S"
)
_HINTS = {
    "==": "write =",
    "&&": "write &",
    "and": "write &",
    "||": "write |",
    "or": "write |",
    "≤": "write <=",
    "≥": "write >=",
    "≠": "write !=",
    '"': "labels are not allowed",
}


@dataclass(frozen=True)
class Expression:
    """An operator with its operands, or a "literal" or "name" with its value.

    `&` and `|` take any number of operands, "neg" is the minus sign and "?" the conditional.
    """

    operator: str
    operands: tuple["Expression", ...] = ()
    value: Any = None
    nesting: int = field(default=0, compare=False, repr=False)

    def walk(self) -> Iterator["Expression"]:
        """This expression and all its parts, in preorder."""
        stack = [self]
        while stack:
            yield (part := stack.pop())
            stack += reversed(part.operands)

    @cached_property
    def names(self) -> frozenset[str]:
        """The variables and constants that it reads."""
        return frozenset(part.value for part in self.walk() if part.operator == "name")

    @property
    def comparisons(self) -> int:
        """The number of atomic tests. A Boolean variable is one."""
        return _tests(self, True)

    @property
    def clauses(self) -> tuple["Expression", ...]:
        """The top-level conjuncts."""
        return self.operands if self.operator == "&" else (self,)

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The exact value: a column if it reads a column, else a scalar."""
        if missing := sorted(self.names - values.keys()):
            raise InputError(f"`{self}` reads {', '.join(missing)}, for which there is no value")
        return evaluate(self, values)

    def __str__(self) -> str:
        return _print(self)[0]


def literal(value: bool | int | Fraction) -> Expression:
    return Expression("literal", value=value)


def apply(operator: str, *operands: Expression) -> Expression:
    """The operator on these operands, with nested `&`, `|`, `min` and `max` flattened."""
    if operator in ("&", "|", "min", "max"):
        operands = sum((e.operands if e.operator == operator else (e,) for e in operands), ())
    nesting = 1 + max(e.nesting for e in operands)
    if nesting > MAX_NESTING:
        raise InputError(f"an expression nests more than {MAX_NESTING} operators")
    return Expression(operator, operands, nesting=nesting)


def conjunction(clauses: Iterable[Expression]) -> Expression:
    parts = tuple(clauses) or (literal(True),)
    return parts[0] if len(parts) == 1 else apply("&", *parts)


@lru_cache(maxsize=8192)
def parse(text: str) -> Expression:
    """Read an expression. Explicit stacks, since Storm prints a parenthesis per operator."""
    done: list[Expression] = []
    pending: list[tuple[str, int]] = []  # operators; "(", "f(" and "?" with len(done) at the time

    def refuse(problem: str) -> InputError:
        shown = text if len(text) <= 120 else text[:117] + "..."
        return InputError(f"cannot read the expression `{shown}`: {problem}")

    def reduce(level: int) -> None:
        while pending and pending[-1][1] < 0:
            symbol = pending[-1][0]
            if PRECEDENCE[symbol] < level:
                return
            pending.pop()
            count = 3 if symbol == "?" else 1 if symbol in ("!", "neg") else 2
            done[-count:] = [apply(_SYNONYMS.get(symbol, symbol), *done[-count:])]

    tokens = list(_TOKEN.finditer(text))[::-1]
    operand_next = True
    while tokens:
        match = tokens.pop()
        token = match[0]
        if not operand_next and token in (")", ",", ":"):
            reduce(CHOICE)
        opener, start = pending[-1] if pending else ("", -1)
        if operand_next and match["name"] and tokens and tokens[-1][0] == "(":
            if token not in _ARITY:
                raise refuse(f"there is no function {token}")
            pending.append((token + tokens.pop()[0], len(done)))
        elif operand_next and match.lastgroup:
            done.append(_atom(token, match.lastgroup))
            operand_next = False
        elif operand_next and token == "(":
            pending.append((token, len(done)))
        elif operand_next and token in ("!", "-", "+"):
            pending += {"!": [("!", -1)], "-": [("neg", -1)], "+": []}[token]
        elif not operand_next and token in INFIX:
            reduce(INFIX[token])
            pending.append((token, -1))
            operand_next = True
        elif not operand_next and token == "?":
            reduce(OR)
            pending.append((token, len(done)))
            operand_next = True
        elif not operand_next and token == ":" and opener == "?":
            pending[-1] = ("?", -1)
            operand_next = True
        elif not operand_next and token == "," and len(opener) > 1:
            operand_next = True
        elif not operand_next and token == ")" and opener.endswith("("):
            pending.pop()
            if function := opener[:-1]:
                count, arity = len(done) - start, _ARITY[function]
                if count != arity if arity else count < 2:
                    raise refuse(f"{function} takes {arity or 'at least 2'} argument(s)")
                done[start:] = [_call(function, done[start:])]
        else:
            hint = f" ({_HINTS[token]})" if token in _HINTS else ""
            raise refuse(f"unexpected `{token}` at column {match.start() + 1}{hint}")
    if operand_next:
        raise refuse("it ends too early")
    reduce(CHOICE)
    if pending:
        raise refuse("a `:` is missing" if pending[-1][0] == "?" else "a `)` is missing")
    return done[0]


def _atom(token: str, kind: str) -> Expression:
    if kind == "number":
        return literal(int(token) if token.isdigit() else Fraction(token))
    if token in ("true", "false"):
        return literal(token == "true")
    return Expression("name", value=token)


def _call(function: str, arguments: list[Expression]) -> Expression:
    if function == "round":
        return apply("floor", apply("+", arguments[0], literal(Fraction(1, 2))))
    return apply(function, *arguments)


def _tests(e: Expression, boolean: bool) -> int:
    """The atomic tests in `e`, which stands where a truth value is expected if `boolean`."""
    if e.operator == "name":
        return int(boolean)
    count = int(e.operator in COMPARISONS)
    for position, operand in enumerate(e.operands):
        conditional = e.operator == "?" and (boolean or position == 0)
        count += _tests(operand, conditional or e.operator in CONNECTIVES)
    return count


def _print(e: Expression) -> tuple[str, int]:
    """The text, and the precedence of its outermost operator."""
    if e.operator == "name":
        return e.value, ATOM
    if e.operator == "literal":
        return _number(e.value)
    parts = list(map(_print, e.operands))
    if e.operator in _ARITY:
        return f"{e.operator}({', '.join(text for text, _ in parts)})", ATOM
    level = PRECEDENCE[e.operator]
    if level == PREFIX:
        needs = [ATOM]
    elif level == CHOICE:
        needs = [OR, OR, CHOICE]
    elif level == EQUALITY:  # PRISM's `!` binds more loosely than Storm's
        needs = [ATOM if operand.operator == "!" else SUM for operand in e.operands]
    else:  # Storm gives `=>` the precedence of `|`, PRISM a lower one: never mix them
        needs = [level + (level not in (SUM, PRODUCT))] + [level + 1] * (len(parts) - 1)
    texts = [t if has >= need else f"({t})" for (t, has), need in zip(parts, needs, strict=True)]
    if level == PREFIX:
        return ("!" if e.operator == "!" else "-") + texts[0], level
    if level == CHOICE:
        return "{} ? {} : {}".format(*texts), level
    return f" {e.operator} ".join(texts), level


def _number(value: bool | int | Fraction) -> tuple[str, int]:
    if isinstance(value, bool):
        return str(value).lower(), ATOM
    level = PREFIX if value < 0 else ATOM
    if isinstance(value, int):
        return str(value), level
    for places in range(1, value.denominator.bit_length() + 1):
        if (scaled := abs(value) * 10**places).denominator == 1:
            digits = str(scaled).zfill(places + 1)
            return f"{'-' * (value < 0)}{digits[:-places]}.{digits[-places:]}", level
    return f"{value.numerator} / {value.denominator}", PRODUCT
