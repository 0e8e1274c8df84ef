"""One page about a result, which needs no other file and no network."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dteps.errors import UnsupportedError
from dteps.export.predicates import Predicates, ranges_of
from dteps.export.templates import template
from dteps.export.usage import Usage, percent
from dteps.language.expression import Expression
from dteps.language.node import fold
from dteps.mdp.problem import Variable
from dteps.tree.memory import Memory
from dteps.tree.picture import automaton_svg, tree_svg
from dteps.tree.text import caption, count, printable, rule_lines, selector, valuation
from dteps.tree.tree import Action, Leaf, Split, Tree

if TYPE_CHECKING:
    from dteps.certify.result import Result
    from dteps.support.stages import Stage


class Html(str):
    """Text that is already markup. All other text is escaped on its way into the page."""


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
        "figures": _tag(
            "dl", *(_tag("div", _tag("dt", k), _tag("dd", v)) for k, v in figures.items())
        ),
        "verdict": _verdict(result),
        "adjustments": Html("".join(map(_adjustment, certificate.adjustments))),
        "inputs": Html("".join(map(_input, variables))),
        "picture": Html(tree_svg(tree, notes if len(usage.blame.states) else ())),
        "rules": Html("".join(_tag("span", t, id=f"rule{n}") for t, n in rule_lines(tree))),
        "memory": _memory(tree.memory) if tree.memory else "",
        "actions": _table(("action", "selects", "commands"), map(_action, tree.actions.items())),
        "fallback": _fallback(usage),
        "leaves": _leaves(usage),
        "losses": _losses(usage) if certificate.gap > 0 else "",
        "stages": _stages(result.stages),
        "data": Html(json.dumps(_data(usage, variables)).replace("<", "\\u003c")),
        "style": Html(template("report.css").template),
        "script": Html(template("report.js").template),
    }
    return template("report.html").substitute({key: _text(part) for key, part in parts.items()})


def _text(content: object) -> str:
    return content if isinstance(content, Html) else escape(printable(str(content)))


def _tag(name: str, /, *content: object, **attributes: object) -> Html:
    opening = "".join(f' {k.strip("_")}="{escape(str(v))}"' for k, v in attributes.items())
    closing = "" if name == "input" else f"</{name}>"
    return Html(f"<{name}{opening}>{''.join(map(_text, content))}{closing}")


def _table(head: Sequence[str], rows: Iterable[Sequence[object]], ids: Sequence[str] = ()) -> Html:
    lines = [
        _tag("tr", *(_tag("td", cell) for cell in row), **({"id": ids[index]} if ids else {}))
        for index, row in enumerate(rows)
    ]
    table = _tag("table", _tag("tr", *(_tag("th", title) for title in head)), *lines)
    return _tag("div", table, class_="pane") if lines else _tag("p", "None.")


def _verdict(result: "Result") -> str:
    how = {"exact": "in exact arithmetic", "bounds": "by confirmed bounds on value and optimum"}
    words = f"Certified {how[result.certificate.kind]}: the gap is within ε in every initial state."
    if result.minimal:
        words += f" Proved: {result.minimal}."
    return words + " The search was cut short." * bool(result.interrupted)


def _adjustment(line: str) -> Html:
    return _tag("p", f"The certificate is for an adjusted model: {line}.", class_="adjusted")


def _input(variable: Variable) -> Html:
    kind: dict[str, object] = {"type": "number", "min": variable.low, "max": variable.high}
    if variable.values.dtype == bool:
        kind = {"type": "checkbox"}
    return _tag("label", f"{variable.name} ", _tag("input", **kind, **{"data-name": variable.name}))


def _action(entry: tuple[str, Action]) -> tuple[object, ...]:
    name, action = entry
    lines = [_tag("code", line) for line in action.description]
    summary = _tag("summary", count(len(lines), "command"))
    details = _tag("details", summary, *lines, **({"open": ""} if len(lines) <= 3 else {}))
    return (
        _tag("code", name),
        selector(action),
        lines[0] if len(lines) == 1 else details if lines else "",
    )


def _memory(memory: Memory) -> Html:
    picture = automaton_svg(memory.automaton) if memory.automaton else None
    rows = [(_tag("code", name), meaning) for name, meaning in memory.legend.items()]
    drawing = _tag("div", Html(picture), id="automaton") if picture else ""
    return _tag("section", _tag("h2", "Memory"), _table(("variable", "meaning"), rows), drawing)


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
            _tag("code", caption(tree, tree.leaves[leaf])),
            _tag("code", last[numbers[leaf]]),
            f"{states[leaf]:,.0f}",
            percent(decisions[leaf]),
            percent(gap[leaf]),
            f"{fallback[leaf]:,.0f}",
        )
        for leaf in order
    ]
    head = ("leaf", "last test", "states", "decisions", "share of the gap", "states with fallback")
    return _table(head, rows, [f"row{numbers[leaf]}" for leaf in order])


def _last_tests(tree: Tree) -> dict[int, str]:
    tests = {0: ""}
    for number, node in enumerate(tree.order):
        if isinstance(node, Split):
            text = caption(tree, node)
            tests |= {number + 1: text, tree.ends[number + 1]: f"not ({text})"}
    return tests


def _losses(usage: Usage) -> Html | str:
    rows = [
        (percent(loss.share), loss.taken, loss.best, _tag("code", valuation(loss.state)))
        for loss in usage.worst(10)
    ]
    table = _table(("share of the gap", "the tree takes", "optimal", "state"), rows)
    return _tag("section", _tag("h2", "States that lose most"), table, id="losses") if rows else ""


def _stages(stages: Sequence["Stage"]) -> Html:
    keys = [k for k in ("states", "rows", "nodes", "gap") if any(k in s.figures for s in stages)]

    def cell(figures: Mapping[str, float], key: str) -> str:
        return format(figures[key], ".3g" if key == "gap" else ",.0f") if key in figures else ""

    rows = [(s.name, f"{s.seconds:.2f}", *(cell(s.figures, key) for key in keys)) for s in stages]
    return _table(("stage", "seconds", *keys), rows)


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
        if e.operator == "literal" and not isinstance(e.value, bool):
            return ["integer", hex(abs(e.value)), e.value < 0]  # JSON's numbers are doubles
        return [e.operator, *operands] if operands else e.value

    try:
        return fold(predicates.in_integers(text), nested)
    except UnsupportedError:
        return None
