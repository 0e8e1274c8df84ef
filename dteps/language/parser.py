"""The one reader of expressions, by operator precedence. Its stacks let it read any nesting."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

from dteps.errors import InputError
from dteps.language.expression import ONE, ZERO, Expression, apply, literal, name, total
from dteps.language.tokens import Cursor, Token

MAX_PREDICATE_NESTING = 200  # compilers and Python refuse the exported code of deeper ones
MAX_PENDING = 5000  # open parentheses and operators
MAX_DIGITS, MAX_EXPONENT = 1000, 999

# PRISM's levels, from the weakest to the strongest.
CHOICE, IMPLIES, IFF, OR, AND, NOT, EQUALITY, RELATION, SUM, PRODUCT, POWER, SIGN = range(12)


@dataclass(frozen=True)
class Grammar:
    levels: Mapping[str, int]
    right: tuple[str, ...] = ()  # the infix operators that group from the right


PRISM = Grammar(
    {
        **{"?": CHOICE, "=>": IMPLIES, "<=>": IFF, "|": OR, "xor": OR, "&": AND, "!": NOT},
        **{"=": EQUALITY, "!=": EQUALITY, **dict.fromkeys(("<", "<=", ">", ">="), RELATION)},
        **{"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "^": POWER, "%": POWER, "neg": SIGN},
    },
    right=("?", "=>", "^"),
)
# Version 1 of the tree file was read by Storm's precedence.
STORM = Grammar({**PRISM.levels, "=>": OR, "<=>": OR, "!": SIGN}, right=("?",))

_SYNONYMS = {"xor": "!=", "^": "pow", "%": "mod"}
_COUNTS = {"atLeastOneOf": ">=", "atMostOneOf": "<=", "exactlyOneOf": "="}  # Storm's additions
# The least and the most arguments; None for any number.
FUNCTIONS: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("min", "max"), (2, None)),
    **dict.fromkeys(("floor", "ceil", "round"), (1, 1)),
    **dict.fromkeys(("pow", "mod", "log"), (2, 2)),
    **dict.fromkeys(_COUNTS, (1, None)),
}
_HINTS = {"==": "write =", "&&": "write &", "and": "write &", "||": "write |", "or": "write |"}
_HINTS |= {"≤": "write <=", "≥": "write >=", "≠": "write !="}


@lru_cache(maxsize=8192)
def parse(text: str) -> Expression:
    """Read a predicate, or any other expression over variables and constants."""
    return parse_by(PRISM, text)


def parse_by(grammar: Grammar, text: str) -> Expression:
    cursor = _Predicate(text)
    for at, token in enumerate(cursor.tokens):
        if token.text.startswith('"'):
            cursor.at = at
            raise cursor.error("labels are not allowed")
    e = _Reader(cursor, grammar).read(CHOICE)
    if cursor.peek().kind != "end":
        raise cursor.unexpected("an operator or the end", hint_for(cursor.peek()))
    if e.nesting > MAX_PREDICATE_NESTING:
        raise InputError(f"a predicate nests more than {MAX_PREDICATE_NESTING} operators")
    return e


def read_expression(cursor: Cursor, weakest: int = CHOICE) -> Expression:
    """The longest expression at the cursor that has no weaker operator outside parentheses."""
    return _Reader(cursor, PRISM).read(weakest)


def hint_for(token: Token) -> str:
    """What to write for an operator from another language."""
    return _HINTS.get(token.text, "")


def number(text: str) -> int | Fraction:
    """A decimal, exactly."""
    digits, _, exponent = text.lower().partition("e")
    if len(text) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_EXPONENT:
        raise InputError(
            f"the number {text[:30]} is beyond the limits of {MAX_DIGITS} digits and the "
            f"exponent {MAX_EXPONENT}"
        )
    return Fraction(text) if exponent or "." in digits else int(text)


class _Predicate(Cursor):
    def error(self, cause: str) -> InputError:
        shown = self.text if len(self.text) <= 120 else self.text[:117] + "..."
        column = self.peek().start + 1
        return InputError(f"cannot read the expression `{shown}` at column {column}: {cause}")


@dataclass
class _Reader:
    cursor: Cursor
    grammar: Grammar
    done: list[Expression] = field(default_factory=list)
    # Operators with their number of operands; and openers, "(", "f(" or "?(", with len(done).
    pending: list[tuple[str, int]] = field(default_factory=list)
    depth: int = 0  # the openers in `pending`

    def read(self, weakest: int) -> Expression:
        self._operand(weakest)
        while self._operator(weakest):
            self._operand(weakest)
        self._reduce(CHOICE)
        if self.pending:
            wanted = "`:`" if self.pending[-1][0] == "?(" else "`)`"
            raise self.cursor.unexpected(wanted, hint_for(self.cursor.peek()))
        return self.done[0]

    def _operand(self, weakest: int) -> None:
        """Signs and openers, up to and with a name or a number."""
        cursor = self.cursor
        while True:
            kind, text, _ = cursor.tokens[cursor.at]
            if len(self.pending) > MAX_PENDING:
                raise cursor.error(f"more than {MAX_PENDING} parentheses and operators are open")
            if kind == "name" and cursor.tokens[cursor.at + 1].text == "(":
                if text in FUNCTIONS or text == "func":
                    self._open(self._function() + "(")
                    continue
                if self.depth or weakest < SUM:  # else the parenthesis follows a bound
                    raise cursor.error(f"there is no function {text}")
            if kind in ("name", "label", "number"):
                self.done.append(_leaf(kind, text))
                cursor.at += 1
                return
            if text == "(":
                self._open(text)
            elif text in ("!", "-"):
                self.pending.append(("!" if text == "!" else "neg", 1))
            elif text != "+":
                raise cursor.unexpected("an expression")
            cursor.at += 1

    def _function(self) -> str:
        """`f(`, or the older `func(f,`."""
        cursor = self.cursor
        function = cursor.take().text
        cursor.expect("(")
        if function == "func":
            function = cursor.expect(*FUNCTIONS)
            cursor.expect(",")
        return function

    def _operator(self, weakest: int) -> bool:
        """Closing parentheses, up to and with an operator. False where the expression ends."""
        cursor, pending = self.cursor, self.pending
        while (text := cursor.tokens[cursor.at].text) in (")", ",", ":") and self.depth:
            self._reduce(CHOICE)
            opener, start = pending[-1]
            if (text == ":") != (opener == "?(") or (text, opener) == (",", "("):
                return False
            if text != ",":
                pending.pop()
                self.depth -= 1
            if text == ":":
                pending.append(("?", 3))
            elif text == ")" and opener != "(":
                self.done[start:] = [self._call(opener[:-1], self.done[start:])]
            cursor.at += 1
            if text != ")":
                return True
        level = None if text in ("!", "neg") else self.grammar.levels.get(text)
        if level is None or (level < weakest and not self.depth):
            return False
        cursor.at += 1
        joins = text in ("&", "|")
        self._reduce(level + (joins or text in self.grammar.right))
        if joins and pending and pending[-1][0] == text:
            pending[-1] = text, pending[-1][1] + 1  # one node for a long chain, built once
        elif text == "?":
            self._open("?(")
        else:
            self._reduce(level + (text in self.grammar.right))
            pending.append((text, 2))
        return True

    def _open(self, opener: str) -> None:
        self.pending.append((opener, len(self.done)))
        self.depth += 1

    def _reduce(self, level: int) -> None:
        pending, done, levels = self.pending, self.done, self.grammar.levels
        while pending and levels.get(pending[-1][0], -1) >= level:
            symbol, count = pending.pop()
            done[-count:] = [apply(_SYNONYMS.get(symbol, symbol), *done[-count:])]

    def _call(self, function: str, arguments: list[Expression]) -> Expression:
        if fault := _miscounted(function, len(arguments)):
            raise self.cursor.error(fault)
        return call(function, arguments)


def call(function: str, arguments: list[Expression]) -> Expression:
    if fault := _miscounted(function, len(arguments)):
        raise InputError(fault)
    if function in _COUNTS:
        return apply(_COUNTS[function], total(apply("?", x, ONE, ZERO) for x in arguments), ONE)
    return apply(function, *arguments)


def _miscounted(function: str, count: int) -> str:
    if function not in FUNCTIONS:
        return f"there is no function {function}"
    least, most = FUNCTIONS[function]
    if least <= count <= (most or count):
        return ""
    return f"{function} takes {'' if most else 'at least '}{least} argument{'s' * (least > 1)}"


@lru_cache(maxsize=4096)
def _leaf(kind: str, text: str) -> Expression:
    if kind == "number":
        return literal(number(text))
    return literal(text == "true") if text in ("true", "false") else name(text)
