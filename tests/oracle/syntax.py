"""Tokens and expressions of the PRISM language.

An expression is a tuple: ("value", 3), ("name", "x"), ("label", "goal"), or an operator or function
followed by its operands, such as ("+", left, right). The sign is "negate".
"""

import re
from fractions import Fraction

TOKEN = re.compile(
    r"""\s+ | //[^\n\r]*
    | ( \d*\.?\d+(?:[eE][-+]?\d+)? | [A-Za-z_]\w*'? | "\w+"
      | <=> | => | -> | <- | <= | >= | != | \.\. | \S )""",
    re.VERBOSE | re.ASCII,
)
END = "end of text"


class InvalidError(Exception):
    """The model, property or tree is not valid."""


class Parser:
    """A cursor over tokens. Its rules for expressions go from the loosest to the tightest."""

    def __init__(self, text):
        self.tokens = [token for token in TOKEN.findall(text) if token]
        self.position = 0

    def peek(self, ahead=0):
        index = self.position + ahead
        return self.tokens[index] if index < len(self.tokens) else END

    def take(self):
        token = self.peek()
        self.position += 1
        return token

    def accept(self, *tokens):
        """Take and return the next token if it is one of these."""
        return self.take() if self.peek() in tokens else None

    def expect(self, *tokens):
        return self.accept(*tokens) or self.fail(" or ".join(tokens))

    def fail(self, wanted):
        before = " ".join(self.tokens[: self.position][-8:])
        raise InvalidError(f"expected {wanted} after `{before}`, found {self.peek()}")

    def name(self):
        return self.take() if self.peek().isidentifier() else self.fail("a name")

    def quoted(self):
        """Take the next token if it is a name in quotes, and return the name."""
        return self.take().strip('"') if self.peek().startswith('"') else None

    def separated(self, rule, separator=","):
        items = [rule()]
        while self.accept(separator):
            items.append(rule())
        return items

    def from_left(self, rule, *operators):
        left = rule()
        while operator := self.accept(*operators):
            left = (operator, left, rule())
        return left

    def expression(self):
        condition = self.implication()
        if not self.accept("?"):
            return condition
        then = self.implication()
        self.expect(":")
        return ("?", condition, then, self.expression())

    def implication(self):
        left = self.from_left(self.disjunction, "<=>")
        return ("=>", left, self.implication()) if self.accept("=>") else left

    def disjunction(self):
        return self.from_left(self.conjunction, "|")

    def conjunction(self):
        return self.from_left(self.negation, "&")

    def negation(self):
        if self.accept("!"):
            return ("!", self.negation())
        return self.from_left(self.relation, "=", "!=")

    def relation(self):
        return self.from_left(self.sum, "<", "<=", ">", ">=")

    def sum(self):
        return self.from_left(self.product, "+", "-")

    def product(self):
        return self.from_left(self.power, "*", "/")

    def power(self):
        base = self.signed()  # the sign binds tighter: -2^2 is 4
        return ("^", base, self.power()) if self.accept("^") else base

    def signed(self):
        return ("negate", self.signed()) if self.accept("-") else self.atom()

    def atom(self):
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if truth := self.accept("true", "false"):
            return ("value", truth == "true")
        if label := self.quoted():
            return ("label", label)
        if self.peek().lstrip(".")[:1].isdigit():
            number = self.take()
            return ("value", int(number) if number.isdigit() else Fraction(number))
        name = self.name()
        if not self.accept("("):
            return ("name", name)
        if name == "func":
            name = self.name()
            self.expect(",")
        operands = self.separated(self.expression)
        self.expect(")")
        return (name, *operands)


def parse_expression(text):
    parser = Parser(text)
    expression = parser.expression()
    parser.expect(END)
    return expression
