"""Predicates and trees in the syntax of a programming language.

The code computes in integers only, so it decides every predicate exactly as dteps does.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce

from dteps.export.predicates import Predicates
from dteps.language.expression import Expression
from dteps.language.node import Type, fold
from dteps.language.parser import parse
from dteps.tree.text import printable
from dteps.tree.tree import Leaf, Split, Tree

DEEPEST = 12  # blocks, before the smaller subtree goes first: compilers limit nesting


@dataclass(frozen=True)
class Syntax:
    """`forms` has a template per operator; those in parentheses may lose them at the top."""

    forms: Mapping[str, str]
    variable: Callable[[str], str]
    predicates: Predicates

    def test(self, predicate: str, negated: bool = False) -> str:
        text = fold(self.predicates.in_integers(predicate), self._term)
        text = self.forms["!"].format(text) if negated else text
        return text[1:-1] if text.startswith("(") else text

    def _term(self, e: Expression, parts: list[str]) -> str:
        if e.operator == "name":
            return self.variable(e.value)
        if isinstance(e.value, bool):
            return self.forms[str(e.value).lower()]
        if e.operator == "literal":
            return str(e.value)
        if e.operator == "?" and e.type is Type.INT:
            return self.forms.get("integer ?", self.forms["?"]).format(*parts)
        form = self.forms.get(e.operator, f"({{}} {e.operator} {{}})")
        if e.operator in ("&", "|"):
            return f"({form.join(parts)})"
        return reduce(form.format, parts) if e.operator in ("min", "max") else form.format(*parts)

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
                if parse(node.predicate).names & self.predicates.constants.keys():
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
