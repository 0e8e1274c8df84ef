"""Reading a property in PRISM's syntax.

From weakest to strongest: `U W R`, then `X F G`, then `?:`, `=>`, `<=>`, `|`, `&` and `!`.
So `F a & F b` is `F (a & F b)`. What binds more tightly is an expression.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

from dteps.errors import InputError, UnsupportedError
from dteps.language.expression import Expression
from dteps.language.formula import (
    INFIX,
    PREFIX,
    TRUE,
    Bound,
    Filter,
    Formula,
    Query,
    Structure,
    atom,
    join,
)
from dteps.language.parser import EQUALITY, SUM, read_expression
from dteps.language.parser import PRISM as GRAMMAR
from dteps.language.tokens import OPENING, Cursor, spell

MAX_PARTS = 100_000  # of a formula: `<=>` and `?:` are written out, which doubles their operands

_RELATIONS = ("<", "<=", ">", ">=")
_OPERATORS = {o + end: (o, end) for o in ("P", "R", "T", "S", "LRA") for end in ("", "min", "max")}
# A tree is held to every state of a filter, which covers these functions of the values there.
_FILTERS = ("min", "max", "state", "first", "avg", "range", "forall", "print", "printall")
_REFUSED = {
    "quantile": "quantiles are not supported. Fix the bound, as in Pmax=? [F<=10 ...]",
    "<": "properties of games (<<...>>) are not supported: dteps handles MDPs only",
}


def parse_query(
    text: str, names: Collection[str] = (), warn: Callable[[str], None] = lambda message: None
) -> Query:
    """Read a property of a model that declares `names`, or refuse it with advice."""
    try:
        return _Parser(text, names, warn).query()
    except RecursionError:
        raise InputError("the property is nested too deeply") from None


class _Parser(Cursor):
    def __init__(self, text: str, names: Collection[str], warn: Callable[[str], None]) -> None:
        super().__init__(text)
        self.names, self.warn = names, warn

    def error(self, cause: str) -> InputError:
        column = self.peek().start
        start = max(0, column - 200)
        return InputError(
            f"syntax error in the property at column {column + 1}: {cause}\n"
            f"  {self.text[start : start + 400]}\n  {' ' * (column - start)}^"
        )

    def query(self) -> Query:
        query = self.filtered() if self.accept("filter") else self.unfiltered()
        if self.peek().kind != "end":
            raise self.unexpected("the end of the property")
        return query

    def filtered(self) -> Query:
        """`filter(function, property, states)`, where no states means all."""
        self.expect("(")
        if (function := self.identifier("a function such as min")) not in _FILTERS:
            raise UnsupportedError(
                f"filter({function}, ...) is not supported. The guarantee holds in each state of "
                "a filter, so write min or max"
            )
        self.expect(",")
        query = self.unfiltered()
        states = self.states() if self.accept(",") else TRUE
        self.expect(")")
        return replace(query, filter=Filter(states, function))

    def unfiltered(self) -> Query:
        if self.accept("multi"):
            return self.constrained()
        if self.peek().text == "1" and self.peek(1).text == "-":
            self.at += 2
            if (query := self.plain()).operator != "P" or query.threshold:
                raise UnsupportedError("only a probability can be subtracted from 1")
            return replace(query, complement=True)
        return self.plain()

    def constrained(self) -> Query:
        """`multi(...)`. If it has only thresholds, the first is the one to aim at."""
        self.expect("(")
        parts = [self.plain()]
        while self.expect(",", ")") == ",":
            parts.append(self.plain())
        open_ = [part for part in parts if not part.threshold]
        if len(open_) > 1:
            raise UnsupportedError(
                "multi with several objectives to optimise (a Pareto curve) is not supported. "
                "Give all but one a threshold, such as P<=0.05 [...]"
            )
        first = (open_ or parts)[0]
        return replace(first, constraints=tuple(part for part in parts if part is not first))

    def plain(self) -> Query:
        start, query = self.at, self.head()
        self.expect("[")
        self.refuse_nested()
        if query.operator == "P":
            query = replace(query, path=self.path())
        elif query.operator == "S":
            query = replace(query, path=self.states(), average=True)
        else:
            query = self.reward_query(query)
        if self.sees("||"):
            raise UnsupportedError(
                "conditional properties (||) are not supported. For 'or', write a single |"
            )
        if self.accept("{"):  # the older form of a filter: {states}{min}
            states, function = self.states(), ""
            self.expect("}")
            while self.accept("{"):
                function, _ = self.expect("min", "max"), self.expect("}")
            query = replace(query, filter=Filter(states, function))
        self.expect("]")
        return replace(query, text=spell(self.tokens[start : self.at]))

    def states(self) -> Formula:
        if (formula := self.conditional()).temporal:
            raise InputError(
                "a filter or a long-run share takes a condition without temporal operators"
            )
        return formula

    def refuse_nested(self) -> None:
        """Within a path, a bracket can only open the interval of a bound."""
        depth = 1
        for at in range(self.at, len(self.tokens)):
            text = self.tokens[at].text
            if (depth := depth + (text == "[") - (text == "]")) == 0:
                return
            if text == "[" and self.tokens[at - 1].text not in (*"FGU}{,", "steps", "time"):
                raise UnsupportedError(
                    "nested operators (P, R, S, A or E inside a formula) are not supported. "
                    "Describe those states by a label or an expression"
                )

    def head(self) -> Query:
        """Everything before the bracket: the operator, its reward structure, and its aim."""
        if self.peek().text in _REFUSED:
            raise UnsupportedError(_REFUSED[self.peek().text])
        if not self.sees(*_OPERATORS):
            raise self.unexpected('a property such as Pmax=? [F "goal"]')
        written, direction = _OPERATORS[self.take().text]
        operator = "S" if written == "LRA" else written
        reward = self.structure() if operator == "R" else None
        direction = direction or self.accept("min", "max")
        shown = f'"{reward}"' if isinstance(reward, str) else reward
        written += f"{{{shown}}}" if reward else ""
        advice = f"write {written}max=? or {written}min=?"
        if relation := self.accept(*_RELATIONS):
            threshold, maximize = Bound(relation, self.number()), relation.startswith(">")
            if direction and maximize != (direction == "max"):
                raise UnsupportedError(
                    f"{written}{direction}{relation}{threshold.limit} asks about every controller, "
                    f"and dteps seeks one: leave out {direction}, or {advice}"
                )
            return Query(operator, maximize, None, reward, threshold=threshold)
        self.expect("=")
        self.expect("?")
        if not direction:
            raise InputError(f"the property says neither min nor max: {advice}")
        return Query(operator, direction == "max", None, reward)

    def structure(self) -> Structure:
        """`{"name"}`, `{2}`, or nothing."""
        if not self.accept("{"):
            return ""
        by_number = self.peek().kind != "label" and (
            self.peek().kind != "name" or self.peek().text in self.names
        )
        structure = self.number() if by_number else self.quoted("the name of a reward structure")
        self.expect("}")
        return structure

    def reward_query(self, query: Query) -> Query:
        if query.operator == "R":
            if self.sees("S", "LRA") and self.peek(1).text in ("]", "{"):
                self.take()
                return replace(query, average=True)
            if self.sees("I", "Cdiscount") and self.peek(1).text == "=":
                form, _, number = self.take().text, self.take(), self.number()
                return (
                    replace(query, instant=number)
                    if form == "I"
                    else replace(query, discount=number)
                )
            if self.accept("C"):
                bounds = self.bounds()
                if len(bounds) > 1 or any(b.reward is not None or not b.upper for b in bounds):
                    raise UnsupportedError("C takes only an upper bound on the steps, as in C<=10")
                return replace(query, bounds=bounds)
        path = self.path()
        if any(part.bounds for part in path.walk()):
            raise UnsupportedError(
                f"{query.operator} takes no bound on the way to its goal. For the reward of the "
                "first k steps, write C<=k"
            )
        if path.operator == "U" and path.operands[0] == TRUE:
            path = Formula("F", path.operands[1:])
        return replace(query, path=path)

    def path(self) -> Formula:
        left = self.conditional()
        if not (operator := self.accept(*INFIX)):
            return left
        bounds = self.bounds() if operator == "U" else ()
        right = self.conditional()
        if self.sees(*INFIX):
            raise self.error("put parentheses around one of the two binary temporal operators")
        return Formula(operator, (left, right), bounds=bounds)

    def conditional(self) -> Formula:
        condition = self.implication()
        if not self.accept("?"):
            return condition
        then = self.implication()
        self.expect(":")
        return _limited((condition & then) | (~condition & self.conditional()))

    def implication(self) -> Formula:
        formula = self.equivalence()
        return ~formula | self.implication() if self.accept("=>") else formula

    def equivalence(self) -> Formula:
        formula = self.disjunction()
        while self.accept("<=>"):
            other = self.disjunction()
            formula = _limited((formula & other) | (~formula & ~other))
        return formula

    def disjunction(self) -> Formula:
        operands = [self.conjunction()]
        while self.accept("|"):
            operands.append(self.conjunction())
        return join("|", *operands)

    def conjunction(self) -> Formula:
        operands = [self.unary()]
        while self.accept("&"):
            operands.append(self.unary())
        return join("&", *operands)

    def unary(self) -> Formula:
        if self.accept("!"):
            return ~self.unary()
        if self.sees(*PREFIX) and not self.sees_variable():
            return self.prefixed()
        if self.sees("(") and GRAMMAR.levels.get(self.peek(self.group_length()).text, 0) < EQUALITY:
            self.take()
            inner = self.path()
            self.expect(")")
            return inner
        if self.sees("U") and "U" not in self.names:
            raise self.unexpected("a formula before U")
        if self.peek().kind in ("symbol", "end") and not self.sees("(", "-", "+"):
            raise self.unexpected("a label in double quotes or an expression")
        start, expression = self.at, read_expression(self, EQUALITY)
        return atom(spell(self.tokens[start : self.at]), expression)

    def sees_variable(self) -> bool:
        """Whether the F, G or X here is a name from the model: it is if no formula follows."""
        if self.peek().text not in self.names:
            return False
        start = self.at
        self.take()
        if self.accept(*_RELATIONS, "="):
            self.number()
        after, self.at = self.peek(), start
        if after.kind == "symbol":
            return after.text not in (*OPENING, "!") and not self.text.startswith("^{", after.start)
        return after.text in INFIX

    def prefixed(self) -> Formula:
        operator = self.take().text
        bounds = self.bounds() if operator != "X" else ()
        start = self.at
        operand = self.conditional()
        if operand.operator in ("&", "|") and operand.temporal and not self.bracketed(start):
            self.warn(
                f"{operator} reaches as far right as it can, so the property reads "
                f"{operator} ({spell(self.tokens[start : self.at])}). "
                "Add parentheses if you mean otherwise."
            )
        return Formula(operator, (operand,), bounds=bounds)

    def bracketed(self, start: int) -> bool:
        """Whether one pair of parentheses holds all the tokens from `start` to here."""
        inner = Cursor(spell(self.tokens[start : self.at]))
        return inner.sees("(") and inner.group_length() == self.at - start

    def bounds(self) -> tuple[Bound, ...]:
        """`<=3`, `[1,3]`, `{"time"}<=5`, or Storm's list `^{rew{"time"}<=5, steps<=3}`."""
        listed = self.accept("^") and self.expect("{")
        bounds = self.bound()
        while bounds and self.accept(","):
            bounds += self.bound()
        if listed:
            self.expect("}")
        return bounds

    def bound(self) -> tuple[Bound, ...]:
        # Outside a list, `F steps<=5` compares a variable.
        listed = self.peek(-1).text in ("{", ",")
        reward: Structure | None = None
        if self.sees("rew") and (listed or self.peek(1).text == "{"):
            self.take()
            reward = self.structure()
        elif self.sees("{"):
            reward = self.structure()
        elif listed:
            self.accept("steps", "time")
        if relation := self.accept(*_RELATIONS):
            return (Bound(relation, self.number(), reward),)
        if self.accept("="):
            low = high = self.number()
        elif self.accept("["):
            low, _, high = (
                self.number(),
                self.expect(","),
                self.number(),
            )
            self.expect("]")
        elif listed or reward is not None:
            raise self.unexpected("a bound such as <=10")
        else:
            return ()
        return Bound(">=", low, reward), Bound("<=", high, reward)

    def number(self) -> Expression:
        return read_expression(self, SUM)


def _limited(formula: Formula) -> Formula:
    if any(count > MAX_PARTS for count, _ in enumerate(formula.walk())):
        raise InputError(f"written out, the property has more than {MAX_PARTS:,} parts")
    return formula
