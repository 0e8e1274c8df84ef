"""One page about a result, which needs no other file and no network."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dteps.certify.requirements import requirement_lines
from dteps.errors import UnsupportedError
from dteps.export.markup import Html, figure_list, page, stage_table, table, tag
from dteps.export.predicates import Predicates, ranges_of
from dteps.export.templates import template
from dteps.export.usage import Usage, percent
from dteps.family.result import HEAD, FamilyResult
from dteps.language.expression import Expression
from dteps.language.node import fold
from dteps.mdp.problem import Variable
from dteps.tree.memory import Memory
from dteps.tree.picture import automaton_svg, tree_svg
from dteps.tree.text import caption, count, rule_lines, selector, valuation
from dteps.tree.tree import Action, Leaf, Split, Tree

if TYPE_CHECKING:
    from dteps.certify.result import Result


def report(result: "Result") -> str:
    tree, problem, certificate = result.tree, result.instance.problem, result.certificate
    usage = Usage.of(problem, result.solution, tree)
    variables = [variable for variable in problem.variables if variable.name in tree.names]
    figures = {
        "value": f"{certificate.value:.10g}",
        "optimum": f"{certificate.optimum:.10g}",
        "gap": f"{certificate.gap:.3g}",
        f"ε ({result.tolerance.mode})": f"{float(result.tolerance.eps):g}",
        "depth": tree.depth,
        "comparisons": tree.comparisons,
        "states": f"{problem.mdp.states:,}",
    }
    notes = [percent(share) for share in usage.per_node(usage.decisions)]
    parts = {
        "model": Path(result.instance.source.path).name,
        "size": count(tree.nodes, "node"),
        "property": result.instance.property,
        "constants": f"with {valuation(problem.constants)}" if problem.constants else "",
        "figures": figure_list(figures),
        "verdict": _verdict(result),
        "adjustments": Html("".join(map(_adjustment, certificate.adjustments))),
        "requirements": Html(
            "".join(tag("p", f"The {a} {b}.") for a, b in requirement_lines(certificate.to_json()))
        ),
        "members": _members(result) if isinstance(result, FamilyResult) else "",
        "inputs": Html("".join(map(_input, variables))),
        "picture": Html(tree_svg(tree, notes if len(usage.blame.states) else ())),
        "rules": Html("".join(tag("span", t, id=f"rule{n}") for t, n in rule_lines(tree))),
        "memory": _memory(tree.memory) if tree.memory else "",
        "actions": table(("action", "selects", "commands"), map(_action, tree.actions.items())),
        "fallback": _fallback(usage),
        "leaves": _leaves(usage),
        "losses": _losses(usage) if certificate.gap > 0 else "",
        "stages": stage_table(result.stages),
        "data": Html(json.dumps(_data(usage, variables)).replace("<", "\\u003c")),
        "script": Html(template("report.js").template),
    }
    return page("report.html", **parts)


def _verdict(result: "Result") -> str:
    how = {"exact": "in exact arithmetic", "bounds": "by confirmed bounds on value and optimum"}
    words = f"Certified {how[result.certificate.kind]}: the gap is within ε in every initial state."
    if result.minimal:
        words += f" Proved: {result.minimal}."
    return words + " The search was cut short." * bool(result.interrupted)


def _members(result: FamilyResult) -> Html:
    notes = [*result.notes, f"The other figures on this page are for {result.worst}."]
    rows = table(HEAD, (member.row() for member in result.members))
    return tag("div", rows, *(tag("p", note) for note in notes), id="members")


def _adjustment(line: str) -> Html:
    return tag("p", f"The certificate is for an adjusted model: {line}.", class_="adjusted")


def _input(variable: Variable) -> Html:
    kind: dict[str, object] = {"type": "number", "min": variable.low, "max": variable.high}
    if variable.values.dtype == bool:
        kind = {"type": "checkbox"}
    elif variable.values.dtype.kind == "f":
        kind["step"] = "any"
    return tag("label", f"{variable.name} ", tag("input", **kind, **{"data-name": variable.name}))


def _action(entry: tuple[str, Action]) -> tuple[object, ...]:
    name, action = entry
    lines = [tag("code", line) for line in action.description]
    summary = tag("summary", count(len(lines), "command"))
    details = tag("details", summary, *lines, **({"open": ""} if len(lines) <= 3 else {}))
    return (
        tag("code", name),
        selector(action),
        lines[0] if len(lines) == 1 else details if lines else "",
    )


def _memory(memory: Memory) -> Html:
    picture = automaton_svg(memory.automaton) if memory.automaton else None
    rows = [(tag("code", name), meaning) for name, meaning in memory.legend.items()]
    drawing = tag("div", Html(picture), id="automaton") if picture else ""
    return tag("section", tag("h2", "Memory"), table(("variable", "meaning"), rows), drawing)


def _fallback(usage: Usage) -> str:
    used, reached = int(usage.blame.fallback.sum()), len(usage.blame.states)
    if not reached:
        return "The tree reaches no state in which its choice matters."
    where = f"the {count(reached, 'state')} that it reaches and in which its choice can matter"
    if not used:
        return f"The tree needs the uniform fallback in none of {where}."
    return f"The tree chooses uniformly in {used:,} of {where}."


def _leaves(usage: Usage) -> Html:
    """A row per leaf, those that lose most first."""
    tree = usage.tree
    numbers = [number for number, node in enumerate(tree.order) if isinstance(node, Leaf)]
    states = usage.per_leaf(np.ones(len(usage.blame.states)))
    decisions, gap = usage.per_leaf(usage.decisions), usage.per_leaf(usage.gap)
    fallback, last = usage.per_leaf(usage.blame.fallback.astype(float)), _last_tests(tree)
    order = np.lexsort((-decisions, -fallback, -gap))
    rows = [
        (
            tag("code", caption(tree, tree.leaves[leaf])),
            tag("code", last[numbers[leaf]]),
            f"{states[leaf]:,.0f}",
            percent(decisions[leaf]),
            percent(gap[leaf]),
            f"{fallback[leaf]:,.0f}",
        )
        for leaf in order
    ]
    head = ("leaf", "last test", "states", "decisions", "share of the gap", "states with fallback")
    return table(head, rows, [f"row{numbers[leaf]}" for leaf in order])


def _last_tests(tree: Tree) -> dict[int, str]:
    tests = {0: ""}
    for number, node in enumerate(tree.order):
        if isinstance(node, Split):
            text = caption(tree, node)
            tests |= {number + 1: text, tree.ends[number + 1]: f"not ({text})"}
    return tests


def _losses(usage: Usage) -> Html | str:
    rows = [
        (percent(loss.share), loss.taken, loss.best, tag("code", valuation(loss.state)))
        for loss in usage.worst(10)
    ]
    listing = table(("share of the gap", "the tree takes", "optimal", "state"), rows)
    return tag("section", tag("h2", "States that lose most"), listing, id="losses") if rows else ""


def _data(usage: Usage, variables: Sequence[Variable]) -> dict[str, Any]:
    """What the page's script needs: the nodes in preorder, and states as lists of values."""
    tree, problem, typical = usage.tree, usage.problem, usage.typical()
    nodes: list[dict[str, Any]] = []
    leaf, predicates = 0, Predicates(tree, ranges_of(problem.variables), math.inf)
    for number, node in enumerate(tree.order):
        if isinstance(node, Split):
            test = _test(predicates, node.predicate)
            nodes.append(
                {"words": caption(tree, node), "test": test, "otherwise": tree.ends[number + 1]}
            )
        else:
            values = [typical[leaf][v.name] for v in variables] if leaf in typical else None
            nodes.append({"words": caption(tree, node), "typical": values})
            leaf += 1
    initial = [variable.values[problem.mdp.initial[0]].item() for variable in variables]
    return {"nodes": nodes, "initial": initial}


def _test(predicates: Predicates, text: str) -> Any:
    """None for a predicate that integers cannot decide."""

    def nested(e: Expression, operands: list[Any]) -> Any:
        if e.operator == "literal" and not isinstance(e.value, bool | float):
            return ["integer", hex(abs(e.value)), e.value < 0]  # JSON's numbers are doubles
        return [e.operator, *operands] if operands else e.value

    try:
        return fold(predicates.in_integers(text), nested)
    except UnsupportedError:
        return None
