"""A tree for a controller table as C99 or Python. It returns outputs, and selects no choices."""

import math
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import accumulate

from dteps.errors import UnsupportedError
from dteps.export import c_code, python_code
from dteps.export.predicates import Predicates
from dteps.export.syntax import Syntax
from dteps.export.templates import template
from dteps.language.parser import parse
from dteps.tree.signature import Field, Signature, Value, claim, real_threshold
from dteps.tree.tree import Tree

_C_TYPES = {"bool": "int ", "int": "long long ", "real": "double "}
_INTEGERS = (-(2**63), 2**63 - 1)


@dataclass(frozen=True)
class _TableSyntax(Syntax):
    """Integers and Booleans are tested as in any tree; this adds reals and categories."""

    signature: Signature
    category: Callable[[Field, str, str], str]  # from a variable, a relation and a category

    def test(self, predicate: str, negated: bool = False) -> str:
        reals = {field.name for field in self.signature.variables if field.type == "real"}
        if (threshold := real_threshold(predicate)) and threshold.name in reals:
            relation = "<" if threshold.strict else "<="
            text = f"{self.variable(threshold.name)} {relation} {threshold.bound!r}"
        elif test := self.signature.category_test(predicate):
            text = self.category(test[0], "==" if test[1] == "=" else test[1], test[2])
        elif reals & parse(predicate).names:
            raise UnsupportedError(f"no code for `{predicate}`: test a real only as in x <= 0.5")
        else:
            return super().test(predicate, negated)
        return self.forms["!"].format(f"({text})")[1:-1] if negated else text


def c_source(tree: Tree, signature: Signature) -> str:
    variables, outputs = (
        c_code.identifiers(field.name for field in fields)
        for fields in (signature.variables, signature.outputs)
    )
    # Two categories can be spelled alike once their variable's name stands before them.
    pairs = [(field.name, each) for field in signature.variables for each in field.categories]
    spelled = c_code.identifiers(map(" ".join, pairs), "DTEPS_")
    constant = {pair: spelled[" ".join(pair)] for pair in pairs}

    def access(name: str) -> str:
        return f"state->{variables[name]}"

    def category(field: Field, relation: str, name: str) -> str:
        return f"{access(field.name)} {relation} {constant[field.name, name]}"

    syntax = _TableSyntax(c_code.FORMS, access, _predicates(tree, signature), signature, category)

    def members(fields: tuple[Field, ...], names: Mapping[str, str], text: str) -> str:
        return "\n".join(
            f"    {_C_TYPES.get(field.type, text)}{names[field.name]};"
            + (syntax.comment(field.heading) if names[field.name] != field.heading else "")
            for field in fields
        )

    def enumeration(field: Field) -> str:
        lines = (f"    {constant[field.name, c]},{syntax.comment(c)}\n" for c in field.categories)
        return f"\nenum {{\n{''.join(lines)}}};\n"

    number = {name: index for index, name in enumerate(tree.actions)}
    sets = [action.values or () for action in tree.actions.values()]
    return template("table.c").substitute(
        about=_about(tree, signature, syntax),
        categories="".join(enumeration(f) for f in signature.variables if f.categories),
        fields=members(signature.variables, variables, "int "),
        outputs=members(signature.outputs, outputs, "const char *"),
        actions="\n".join(
            f"    {{{', '.join(map(_c_value, output))}}}," for each in sets for output in each
        ),
        first=textwrap.indent(
            textwrap.fill(", ".join(map(str, accumulate(map(len, sets), initial=0)))), "    "
        ),
        body=syntax.body(
            tree, lambda leaf: f"{number[str(leaf.action)]}{syntax.comment(str(leaf.action))}"
        ),
    )


def python_source(tree: Tree, signature: Signature) -> str:
    fields = {field.name: field for field in signature.variables}
    ranked: dict[str, dict[str, int]] = {}  # the variables whose categories' positions are read

    def access(name: str) -> str:
        heading = fields[name].heading
        if not fields[name].categories:
            return f"state[{heading!r}]"
        ranked[heading] = fields[name].positions
        return f"POSITIONS[{heading!r}][state[{heading!r}]]"

    def category(field: Field, relation: str, name: str) -> str:
        if relation == "<=":
            return f"{access(field.name)} <= {field.positions[name]}"
        return f"state[{field.heading!r}] {relation} {name!r}"

    predicates = _predicates(tree, signature)
    syntax = _TableSyntax(python_code.FORMS, access, predicates, signature, category)
    return template("table.py").substitute(
        about=_about(tree, signature, syntax),
        outputs=repr(tuple(field.heading for field in signature.outputs)),
        actions="".join(
            f"    {name!r}: {list(action.values or ())!r},\n"
            for name, action in tree.actions.items()
        ),
        body=syntax.body(tree, lambda leaf: repr(leaf.action)),
        categories=f"POSITIONS = {ranked!r}\n" if ranked else "",
    )


def _predicates(tree: Tree, signature: Signature) -> Predicates:
    """A learned test adds at most a constant to a variable of 32 bits, so nothing overflows."""
    fields = (field for field in signature.variables if field.type != "real")
    ranges = {field.name: None if field.type == "bool" else _INTEGERS for field in fields}
    return Predicates(tree, ranges, math.inf)


def _about(tree: Tree, signature: Signature, syntax: Syntax) -> str:
    lines = [f"From {tree.about.get('table', 'a table')}.", *claim(signature.keep)]
    return "\n".join(syntax.comment(line.replace("ε", "eps")).strip() for line in lines)


def _c_value(value: Value) -> str:
    if isinstance(value, str):
        return c_code.string(value)
    return repr(value) if isinstance(value, float) else str(int(value))
