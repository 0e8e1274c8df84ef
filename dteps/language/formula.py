"""Properties as syntax trees."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from dteps.language.expression import Expression, apply, literal

PREFIX = ("X", "F", "G")
INFIX = ("U", "W", "R")

Structure = str | Expression  # a reward structure's name ("" if not given), or its number


@dataclass(frozen=True)
class Bound:
    """A limit on the steps or the reward of a path."""

    relation: str  # <, <=, > or >=
    limit: Expression  # over constants
    reward: Structure | None = None  # None counts steps

    @property
    def upper(self) -> bool:
        return self.relation.startswith("<")


@dataclass(frozen=True)
class Formula:
    """A formula of LTL. An atom is an expression, with the text that the user wrote for it."""

    operator: str  # "atom", "!", "&", "|", or one of PREFIX and INFIX
    operands: tuple["Formula", ...] = ()
    text: str = ""
    bounds: tuple[Bound, ...] = ()
    expression: Expression | None = field(default=None, compare=False)

    def walk(self) -> Iterator["Formula"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    @property
    def temporal(self) -> bool:
        return any(part.operator in PREFIX + INFIX for part in self.walk())

    @property
    def condition(self) -> Expression:
        """A formula without temporal operators, as one expression."""
        if self.expression:
            return self.expression
        return apply(self.operator, *(operand.condition for operand in self.operands))

    def __invert__(self) -> "Formula":
        if self in (TRUE, FALSE):
            return FALSE if self == TRUE else TRUE
        return self.operands[0] if self.operator == "!" else Formula("!", (self,))

    def __and__(self, other: "Formula") -> "Formula":
        return join("&", self, other)

    def __or__(self, other: "Formula") -> "Formula":
        return join("|", self, other)

    def __str__(self) -> str:
        """The text without bounds, bracketed so that Storm and Spot read it alike."""
        if self.operator == "atom":
            return self.text
        parts = [f"({operand})" for operand in self.operands]
        if len(parts) == 1:
            return f"{self.operator} {parts[0]}"
        return f" {self.operator} ".join(parts)


def atom(text: str, expression: Expression | None = None) -> Formula:
    return Formula("atom", text=text, expression=expression)


TRUE, FALSE = atom("true", literal(True)), atom("false", literal(False))


def join(operator: str, *operands: Formula) -> Formula:
    """A flat conjunction or disjunction, without repeats or constants."""
    neutral, absorbing = (TRUE, FALSE) if operator == "&" else (FALSE, TRUE)
    flat = (p for f in operands for p in (f.operands if f.operator == operator else (f,)))
    parts = tuple(dict.fromkeys(part for part in flat if part != neutral))
    if absorbing in parts:
        return absorbing
    return Formula(operator, parts) if len(parts) > 1 else parts[0] if parts else neutral


@dataclass(frozen=True)
class Filter:
    """The states in which the guarantee must hold, in place of the initial ones."""

    states: Formula
    function: str = ""  # such as min or max


@dataclass(frozen=True)
class Query:
    """`Pmax=? [path]` and its kin. A threshold asks for some controller that meets it."""

    operator: str  # P, R, T or S
    maximize: bool
    path: Formula | None  # for S, the condition; None for the reward forms C, I and S
    reward: Structure | None = None  # for R
    bounds: tuple[Bound, ...] = ()  # of C
    filter: Filter | None = None
    discount: Expression | None = None  # of C
    instant: Expression | None = None  # of I
    average: bool = False  # in the long run
    threshold: Bound | None = None
    complement: bool = False  # as in `1 - Pmax=? [...]`
    constraints: tuple["Query", ...] = ()
    text: str = field(default="", compare=False)


def propositions(formula: Formula) -> list[Formula]:
    """The largest parts without a temporal operator, less a leading negation, left to right."""
    if formula.temporal or formula.operator == "!":
        return list(dict.fromkeys(p for part in formula.operands for p in propositions(part)))
    return [] if formula in (TRUE, FALSE) else [formula]


def substitute(formula: Formula, parts: Mapping[Formula, Formula]) -> Formula:
    """Replace parts, the largest first."""
    if formula in parts:
        return parts[formula]
    return replace(formula, operands=tuple(substitute(part, parts) for part in formula.operands))
