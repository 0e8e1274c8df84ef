"""Predicates and trees in the syntax of a programming language.

Like Storm, the code that we write computes in doubles once it leaves the integers.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

from dteps.tree.expression import Expression, parse
from dteps.tree.text import printable
from dteps.tree.tree import Leaf, Split, Tree

DEEPEST = 12  # blocks, before the smaller subtree goes first: compilers limit nesting


@dataclass(frozen=True)
class Syntax:
    """`forms` has a template per operator; those in parentheses may lose them at the top."""

    forms: Mapping[str, str]
    variable: Callable[[str], str]
    constants: Mapping[str, Any]

    def test(self, predicate: str, negated: bool = False) -> str:
        text = self._term(parse(predicate))
        text = self.forms["!"].format(text) if negated else text
        return text[1:-1] if text.startswith("(") else text

    def _term(self, e: Expression) -> str:
        if e.names <= self.constants.keys():
            return self._value(e.evaluate(self.constants))
        if e.operator == "name":
            return self.variable(e.value)
        form = self.forms.get(e.operator, f"({{}} {e.operator} {{}})")
        parts = list(map(self._term, e.operands))
        if e.operator in ("&", "|"):
            return f"({form.join(parts)})"
        return reduce(form.format, parts) if e.operator in ("min", "max") else form.format(*parts)

    def _value(self, value: Any) -> str:
        if isinstance(value, bool):
            return self.forms[str(value).lower()]
        if isinstance(value, int) and abs(value) < 2**63:
            return str(value)
        if value != value:
            return self.forms["/"].format(0, 0)
        if abs(value) > 1.7e308:
            return self.forms["/"].format(1 if value > 0 else -1, 0)
        return repr(float(value))

    def body(self, tree: Tree, answer: Callable[[Leaf], str]) -> str:
        """Statements that return the `answer` of the state's leaf."""
        lines: list[str] = []
        stack: list[tuple[int | None, int]] = [(0, 1)]
        while stack:
            number, depth = stack.pop()
            indent = "    " * depth
            if number is None:
                lines += [indent + self.forms["end"]] * bool(self.forms["end"])
            elif isinstance(node := tree.order[number], Split):
                inner, rest = number + 1, tree.ends[number + 1]
                swap = depth >= DEEPEST and rest - inner > tree.ends[rest] - rest
                inner, rest = (rest, inner) if swap else (inner, rest)
                line = indent + self.forms["if"].format(self.test(node.predicate, swap))
                if parse(node.predicate).names & self.constants.keys():
                    line += self.comment(str(parse(node.predicate)))
                lines.append(line)
                stack += [(rest, depth), (None, depth), (inner, depth + 1)]
            else:
                lines.append(indent + self.forms["return"].format(answer(node)))
        return "\n".join(lines)

    def comment(self, text: str) -> str:
        """For the end of a line. The text can neither end the comment nor continue it."""
        safe = printable(text).replace("*/", "* /").replace("/*", "/ *").replace("??/", "?? /")
        return self.forms["comment"].format(safe)
