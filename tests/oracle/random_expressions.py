"""Random expressions that have a value in every state, with only the parentheses they need."""

from decimal import Decimal
from typing import NamedTuple

from tests.oracle.expressions import evaluate
from tests.oracle.syntax import parse_expression

# From the loosest to the tightest.
ITE, IMPLIES, IFF, OR, AND, NOT, EQUALITY, RELATION, SUM, PRODUCT, POWER, SIGN, ATOM = range(13)
LEVELS = {
    **{"=>": IMPLIES, "<=>": IFF, "|": OR, "&": AND, "=": EQUALITY, "!=": EQUALITY},
    **dict.fromkeys(["<", "<=", ">", ">="], RELATION),
    **{"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "^": POWER},
}
DYADIC = ["0.5", ".25", "1.5", "2.0", "25e-2", "0.75"]  # doubles hold these exactly
DECIMALS = ["0.1", "0.1", "0.2", "0.3", "0.7", "1.1", "1E-1", "0.5"]
SAMPLES = 4


class Term(NamedTuple):
    text: str
    level: int = ATOM

    def __str__(self):
        return self.text

    def at(self, level):
        """The text, as an operand that must bind at least this tightly."""
        return self.text if self.level >= level else f"({self.text})"


def term(value):
    """A term from a term, an integer, a name or an unsigned literal."""
    if isinstance(value, Term):
        return value
    return Term(str(value), SIGN if str(value).startswith("-") else ATOM)


def sign(operand):
    return Term("-" + term(operand).at(SIGN), SIGN)


def negation(operand):
    return Term("!" + term(operand).at(NOT), NOT)


def conditional(condition, then, otherwise):
    head = f"{term(condition).at(IMPLIES)} ? {term(then).at(IMPLIES)}"
    return Term(f"{head} : {otherwise}", ITE)


class Expressions:
    """Makes expressions over the names that it has been told of.

    If `dyadic`, doubles evaluate them without rounding, and they may have roots and logarithms.
    If not, PRISM's exact engine evaluates them.
    """

    def __init__(self, rng, dyadic):
        self.rng, self.dyadic = rng, dyadic
        self.names = {"int": [], "double": [], "bool": []}
        self.variables = []  # the integer ones
        self.samples = [{} for _ in range(SAMPLES)]  # states, to find values that occur

    def add_variable(self, name, domain):
        kind = "bool" if isinstance(domain[0], bool) else "int"
        self.names[kind].append(name)
        if kind == "int":
            self.variables.append(name)
        for sample in self.samples:
            sample[name] = self.rng.choice(domain)

    def define(self, name, kind, definition):
        """Tell of a constant or formula."""
        self.names[kind].append(name)
        expression = parse_expression(str(definition))
        for sample in self.samples:
            sample[name] = evaluate(expression, sample)

    def of_kind(self, kind, depth):
        return {"int": self.integer, "double": self.real, "bool": self.boolean}[kind](depth)

    def binary(self, left, operator, right):
        level, from_right = LEVELS[operator], operator in ("=>", "^")
        left, right = term(left).at(level + from_right), term(right).at(level + (not from_right))
        arrow = operator == "<" and right.startswith("-")  # PRISM reads `<-` as one token
        space = " " if arrow or level <= AND or self.rng.random() < 0.3 else ""
        return Term(f"{left}{space}{operator}{space}{right}", level)

    def call(self, name, *operands):
        listed = ", ".join(map(str, operands))
        return Term(f"func({name}, {listed})" if self.rng.random() < 0.1 else f"{name}({listed})")

    def power(self, base, exponent):
        if self.rng.random() < 0.3:
            return self.call("pow", base, exponent)
        return self.binary(base, "^", exponent)

    def small(self):
        """An integer variable or literal."""
        if self.variables and self.rng.random() < 0.7:
            return term(self.rng.choice(self.variables))
        return term(self.rng.randint(-3, 4))

    def positive(self, depth):
        if self.rng.random() < 0.7:
            return term(self.rng.randint(2, 5))
        return self.binary(1, "+", self.call("mod", self.integer(depth), 3))

    def integer(self, depth):
        """Products and powers have one small operand, which keeps them far within 32 bits."""
        rng, below = self.rng, depth - 1
        if depth <= 0:
            named = self.names["int"] and rng.random() < 0.4
            return term(rng.choice(self.names["int"])) if named else self.small()
        match rng.choice(["+", "-", "-", "*", "sign", "mod", "mod", "min", "round", "^", "?"]):
            case "+" | "-" as operator:
                return self.binary(self.integer(below), operator, self.integer(below))
            case "*":
                left, right = rng.sample([self.integer(below), self.small()], 2)
                return self.binary(left, "*", right)
            case "sign":
                return sign(self.integer(below))
            case "mod":
                return self.call("mod", self.integer(below), self.positive(below))
            case "min":
                operands = [self.integer(below) for _ in range(rng.choice([2, 2, 3]))]
                return self.call(rng.choice(["min", "max"]), *operands)
            case "round":
                return self.call(rng.choice(["floor", "ceil", "round"]), self.real(depth))
            case "^":
                exponent = rng.choice(
                    [term(2), term(2), term(3), self.call("mod", self.small(), 3)]
                )
                if rng.random() < 0.3:
                    exponent = self.binary(
                        self.call("mod", self.small(), 3), "^", rng.randint(0, 2)
                    )
                return self.power(rng.choice([self.small(), sign(self.small())]), exponent)
        return conditional(self.boolean(below), self.integer(below), self.integer(below))

    def fraction(self):
        return term(self.rng.choice(DYADIC if self.dyadic else DECIMALS))

    def divisor(self, depth):
        if self.dyadic:
            return term(self.rng.choice([2, 2, 4, -2, "0.5"]))
        return self.rng.choice([self.positive(depth), self.fraction(), term(2), term(-3)])

    def real(self, depth):
        rng, below = self.rng, depth - 1
        if depth <= 0:
            named = self.names["double"] and rng.random() < 0.4
            return term(rng.choice(self.names["double"])) if named else self.fraction()
        match rng.choice(["*", "*", "/", "/", "/", "+", "-", "min", "^", "?", "log"]):
            case "*":
                left, right = rng.sample([self.real(below), self.small()], 2)
                return self.binary(left, "*", right)
            case "/":
                dividend = self.of_kind(rng.choice(["int", "int", "double"]), below)
                return self.binary(dividend, "/", self.divisor(below))
            case "+" | "-" as operator:
                left, right = rng.sample([self.real(below), self.integer(below)], 2)
                return self.binary(left, operator, right)
            case "min":
                return self.call(rng.choice(["min", "max"]), self.real(below), self.integer(below))
            case "^":
                exponent = self.binary(self.call("mod", self.integer(below), 4), "-", 2)
                base = term(rng.choice(["0.5", "2.0"])) if self.dyadic else self.fraction()
                return self.power(base, rng.choice([exponent, term(-1), term(2)]))
            case "log" if self.dyadic:
                exponent = self.call("mod", self.integer(below), 4)
                if rng.random() < 0.6:
                    return self.call("log", self.power(2, exponent), rng.choice([2, 4, "0.5"]))
                return self.power(self.power(4, exponent), "0.5")
        return conditional(self.boolean(below), self.real(below), self.integer(below))

    def occurring(self, number):
        """A value that `number` has in some state, so that comparing with it is a close call."""
        value = evaluate(parse_expression(number.text), self.rng.choice(self.samples))
        if 10**6 % value.denominator:
            if max(map(abs, value.as_integer_ratio())) >= 2**31:
                return term(round(value))
            return self.binary(value.numerator, "/", value.denominator)
        return term(Decimal(value.numerator) / value.denominator)

    def comparison(self, depth):
        rng = self.rng
        left = self.real(max(depth, 1)) if rng.random() < 0.35 else self.integer(depth)
        right = self.occurring(left) if rng.random() < 0.75 else self.integer(depth - 1)
        return self.binary(left, rng.choice(["=", "!=", "!=", "<", "<=", ">", ">="]), right)

    def boolean(self, depth):
        rng, below = self.rng, depth - 1
        if depth <= 0:
            if self.names["bool"] and rng.random() < 0.35:
                return term(rng.choice(self.names["bool"]))
            if rng.random() < 0.05:
                return term(rng.choice(["true", "false"]))
            return self.comparison(rng.choice([0, 0, 1]) if depth == 0 else 0)
        match rng.choice(["<", "<", "<", "!", "!", "&", "|", "=>", "<=>", "=", "chain", "?"]):
            case "<":
                return self.comparison(depth)
            case "!":
                return negation(self.boolean(below))
            case "chain":
                return self.chain(below)
            case "?":
                return conditional(*(self.boolean(below) for _ in range(3)))
            case operator:
                operator = rng.choice(["=", "!="]) if operator == "=" else operator
                return self.binary(self.boolean(below), operator, self.boolean(below))

    def chain(self, depth):
        """Three operands without parentheses, which leaves the grouping to the reader."""
        first, second = (self.rng.choice(["=>", "=>", "<=>", "|", "&"]) for _ in range(2))
        a, b, c = (self.boolean(depth - 1).at(NOT) for _ in range(3))
        return Term(f"{a} {first} {b} {second} {c}", min(LEVELS[first], LEVELS[second]))
