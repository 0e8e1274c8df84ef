"""Reading a property in PRISM's syntax. Storm does not show the inside of a nested formula.

From weakest to strongest: `U W R`, then `X F G`, then `?:`, `=>`, `<=>`, `|`, `&` and `!`.
So `F a & F b` is `F (a & F b)`, as in Storm. Expressions stay text, for Storm to judge.
"""

import re
from collections.abc import Callable, Collection, Iterator

from dteps.errors import InputError, UnsupportedError
from dteps.problem.formula import INFIX, PREFIX, Bound, Formula, Query, atom, join
from dteps.problem.tokens import OPENING, Cursor, Token, spell

_RELATIONS = ("<", "<=", ">", ">=")
_ARITHMETIC = ("+", "-", "*", "/", "^", "%")
_IN_ATOM = (*_ARITHMETIC, *_RELATIONS, "=", "!=")
_FUNCTIONS = ("min", "max", "floor", "ceil", "round", "pow", "mod", "log", "abs", "func")
_OPERATOR = re.compile(r"(P|R|T|S|LRA)(min|max)?")
_NESTED = re.compile(
    r"(P|R|T|S|LRA)(min|max)?\s*(\{[^}]*\})?\s*(min|max)?\s*(=\s*\?|[<>]=?\s*[\w./-]+)\s*\["
    r"|[AE]\s*\["
)
_LONG_RUN = (
    "long-run averages (S, LRA) are not supported. To optimise the reward of the first k steps, "
    "use Rmax=? [C<=k]; to visit a set of states again and again, Pmax=? [G F ...]"
)
_REFUSED = {
    "multi": "several objectives (multi) are not supported. Optimise one at a time, or join "
    'probabilities in one formula, such as Pmax=? [(F "a") & (G "b")]',
    "quantile": "quantiles are not supported. Fix the bound, as in Pmax=? [F<=10 ...]",
    "filter": "filters are not supported. Give the property inside it: the guarantee holds in "
    "every initial state",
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

    def query(self) -> Query:
        operator, reward, maximize = self.head()
        self.expect("[")
        if any(_NESTED.match(self.text, token.start) for token in self.path_tokens()):
            raise UnsupportedError(
                "nested operators (P, R, S, A or E inside a formula) are not supported. "
                "Describe those states by a label or an expression"
            )
        if operator == "P":
            query = Query(operator, maximize, self.path())
        else:
            query = self.reward_query(operator, maximize, reward)
        if self.sees("||"):
            raise UnsupportedError(
                "conditional properties (||) are not supported. For 'or', write a single |"
            )
        self.expect("]")
        if self.peek().kind != "end":
            raise self.unexpected("the end of the property")
        return query

    def path_tokens(self) -> Iterator[Token]:
        """The tokens up to the bracket that closes the property."""
        depth = 1
        for token in self.tokens[self.at :]:
            if (depth := depth + (token.text == "[") - (token.text == "]")) == 0:
                return
            yield token

    def head(self) -> tuple[str, str | None, bool]:
        """Everything before the bracket: the operator, its reward structure, and min or max."""
        if self.peek().text in _REFUSED:
            raise UnsupportedError(_REFUSED[self.peek().text])
        if not (match := _OPERATOR.fullmatch(self.peek().text)):
            raise self.unexpected('a property such as Pmax=? [F "goal"]')
        self.take()
        operator = match[1]
        if operator in ("S", "LRA"):
            raise UnsupportedError(_LONG_RUN)
        reward = self.structure() if operator == "R" else None
        direction = match[2] or self.accept("min", "max")
        written = operator + (f'{{"{reward}"}}' if reward else "")
        advice = f"write {written}max=? or {written}min=?"
        if self.sees(*_RELATIONS):
            threshold = written + self.take().text + self.expression(_ARITHMETIC)
            raise UnsupportedError(
                f"a threshold such as {threshold} asks for yes or no, and dteps needs a value to "
                f"optimise: {advice}"
            )
        self.expect("=")
        self.expect("?")
        if self.peek(1).text in ("S", "LRA") and self.peek(2).text == "]":
            raise UnsupportedError(_LONG_RUN)
        if not direction:
            raise InputError(f"the property says neither min nor max: {advice}")
        return operator, reward, direction == "max"

    def structure(self) -> str:
        """`{"name"}`, or nothing."""
        if not self.accept("{"):
            return ""
        if self.peek().kind != "label":
            raise self.unexpected("the name of a reward structure in double quotes")
        name = self.take().text[1:-1]
        self.expect("}")
        return name

    def reward_query(self, operator: str, maximize: bool, reward: str | None) -> Query:
        if operator == "R" and self.sees("I") and self.peek(1).text == "=":
            raise UnsupportedError(
                "instantaneous rewards (I=k) are not supported. C<=k sums the first k steps"
            )
        if operator == "R" and self.accept("C"):
            bounds = self.bounds()
            if len(bounds) > 1 or any(b.reward is not None or not b.upper for b in bounds):
                raise UnsupportedError("C takes only an upper bound on the steps, as in C<=10")
            return Query(operator, maximize, None, reward, bounds)
        path = self.path()
        if path.operator != "F" or path.bounds or path.operands[0].temporal:
            forms = "[F goal], [C] or [C<=k]" if operator == "R" else "[F goal]"
            raise UnsupportedError(
                f"{operator} supports only {forms}, with no bound or temporal operator on the "
                "goal. Pmax=? and Pmin=? take bounds and all of LTL"
            )
        return Query(operator, maximize, path, reward)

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
        return (condition & then) | (~condition & self.conditional())

    def implication(self) -> Formula:
        formula = self.equivalence()
        while self.accept("=>"):
            formula = ~formula | self.equivalence()
        return formula

    def equivalence(self) -> Formula:
        formula = self.disjunction()
        while self.accept("<=>"):
            other = self.disjunction()
            formula = (formula & other) | (~formula & ~other)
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
        if self.peek().kind == "label":
            return atom(self.take().text)
        if self.sees("(") and self.peek(self.group_length()).text not in _IN_ATOM:
            self.take()
            inner = self.path()
            self.expect(")")
            return inner
        return atom(self.expression(_IN_ATOM))

    def sees_variable(self) -> bool:
        """Whether the F, G or X here is a name from the model: it is if no formula follows."""
        if self.peek().text not in self.names:
            return False
        start = self.at
        self.take()
        if self.accept(*_RELATIONS, "="):
            self.expression(_ARITHMETIC)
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
        reward = None
        if self.sees("rew") and (listed or self.peek(1).text == "{"):
            self.take()
            reward = self.structure()
        elif self.sees("{"):
            reward = self.structure()
        elif listed:
            self.accept("steps", "time")
        if relation := self.accept(*_RELATIONS):
            return (Bound(relation, self.expression(_ARITHMETIC), reward),)
        if self.accept("="):
            low = high = self.expression(_ARITHMETIC)
        elif self.accept("["):
            low, _, high = (
                self.expression(_ARITHMETIC),
                self.expect(","),
                self.expression(_ARITHMETIC),
            )
            self.expect("]")
        elif listed or reward is not None:
            raise self.unexpected("a bound such as <=10")
        else:
            return ()
        return Bound(">=", low, reward), Bound("<=", high, reward)

    def expression(self, operators: tuple[str, ...]) -> str:
        """The text of the longest expression here that has only these operators outside ()."""
        start = self.at
        while True:
            while self.accept("-", "!"):
                pass
            if self.sees(*_FUNCTIONS) and self.peek(1).text == "(":
                self.take()
            if self.sees("("):
                self.at += self.group_length()
            elif self.sees("U") and "U" not in self.names:
                raise self.unexpected("a formula before U")
            elif self.peek().kind in ("name", "number"):
                self.take()
            else:
                raise self.unexpected("a label in double quotes or an expression")
            if not self.accept(*operators):
                return spell(self.tokens[start : self.at])
