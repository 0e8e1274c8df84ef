"""One page about a result, which needs no other file and no network."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dteps.certify.requirements import requirement_lines
from dteps.errors import UnsupportedError
from dteps.export.action_map import telling_variables
from dteps.export.behaviour import Behaviour
from dteps.export.explorer import explorer_data, held_states
from dteps.export.markup import Html, figure_list, page, stage_table, table, tag
from dteps.export.predicates import Predicates, ranges_of
from dteps.export.templates import template
from dteps.export.usage import ChoiceNames, Loss, Usage
from dteps.family.result import HEAD, FamilyResult
from dteps.language.expression import Expression
from dteps.language.node import fold
from dteps.mdp.problem import Variable
from dteps.problem.glossary import Glossary
from dteps.support.arrays import Ints
from dteps.tree.memory import Memory
from dteps.tree.picture import automaton_svg, tree_svg
from dteps.tree.text import caption, count, percent, rule_lines, selector, valuation
from dteps.tree.tree import Action, Leaf, Split, Tree

if TYPE_CHECKING:
    from dteps.certify.result import Result

LISTED = 10  # states that lose most
SCRIPTS = ("report_tree", "report_map", "report_state")


def report(result: "Result") -> str:
    tree, problem, certificate = result.tree, result.instance.problem, result.certificate
    usage, behaviour = (
        Usage(problem, result.solution, tree, result.reliance.blame),
        Behaviour.of(result),
    )
    source, open_leaves = result.instance.source, result.reliance.notes()
    glossary = result.instance.glossary.with_model(source)
    losing = usage.blame.states[usage.losing(LISTED if certificate.gap > 0 else 0)]
    held = held_states(behaviour, np.array([*losing, *usage.typical().values()], int))
    data, number = explorer_data(result, behaviour, held)
    data["nodes"] = _nodes(usage, number)
    data["variables"] = [_variable(variable, tree, glossary) for variable in problem.variables]
    figures = {
        "value": f"{certificate.value:.10g}",
        "optimum": f"{certificate.optimum:.10g}",
        "gap": f"{certificate.gap:.3g}",
        f"ε ({result.tolerance.mode})": f"{float(result.tolerance.eps):g}",
        "depth": tree.depth,
        "comparisons": tree.comparisons,
        "states": f"{problem.mdp.states:,}",
    }
    notes = {
        node: f"{percent(share)}\n{open_leaves.get(node, '')}"
        for node, share in enumerate(usage.per_node(usage.decisions))
    }
    telling = [variable.name for variable in telling_variables(behaviour)]
    losses = usage.worst(len(losing), ChoiceNames(problem, source, glossary))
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
        "inputs": Html("".join(_input(variable, tree, glossary) for variable in problem.variables)),
        "held": _held(len(held), behaviour),
        "axes": Html("".join(tag("option", glossary.variable(v), value=v) for v in telling)),
        "picture": Html(tree_svg(tree, notes if len(usage.blame.states) else {})),
        "rules": Html(
            "".join(tag("span", t, id=f"rule{n}") for t, n in rule_lines(tree, open_leaves))
        ),
        "members": _members(result) if isinstance(result, FamilyResult) else "",
        "memory": _memory(tree.memory) if tree.memory else "",
        "actions": table(("action", "selects", "commands"), map(_action, tree.actions.items())),
        "fallback": Html(
            "".join(
                tag("p", tag("b", f"{a.capitalize()}: "), f"{b}.")
                for a, b in result.reliance.lines()
            )
        ),
        "leaves": _leaves(usage),
        "losses": _losses(losses, number[losing], glossary),
        "stages": stage_table(result.stages),
        "data": Html(json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")),
        "script": Html("\n".join(template(f"{name}.js").template for name in SCRIPTS)),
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


def _variable(variable: Variable, tree: Tree, glossary: Glossary) -> dict[str, Any]:
    boolean = bool(variable.values.dtype == bool)
    values = {0: "false", 1: "true"} if boolean else {}
    return {
        "name": variable.name,
        "words": glossary.variable(variable.name),
        "boolean": boolean,
        "real": variable.values.dtype.kind == "f",
        "values": {**values, **glossary.values.get(variable.name, {})},
        "memory": bool(tree.memory and variable.name in tree.memory.names),
    }


def _input(variable: Variable, tree: Tree, glossary: Glossary) -> Html:
    name, low, high = variable.name, variable.low, variable.high
    key, named = {"data-name": name}, glossary.values.get(name, {})
    if variable.values.dtype == bool:
        field = tag("input", type="checkbox", **key)
    elif variable.values.dtype.kind == "f":
        field = tag("input", type="number", min=low, max=high, step="any", **key)
    elif high - low < 2 * len(named):
        options = (tag("option", glossary.value(name, v), value=v) for v in range(low, high + 1))
        field = tag("select", *options, **key)
    else:
        field = tag("input", type="number", min=low, max=high, **key)
    style = "tested" if name in tree.names else ""
    meaning = tree.memory.legend.get(name, "") if tree.memory else ""
    return tag("label", f"{glossary.variable(name)} ", field, class_=style, title=meaning)


def _held(held: int, behaviour: Behaviour) -> str:
    states, reached = behaviour.problem.mdp.states, int(behaviour.reached.sum())
    if held == states:
        return f"This page holds all {states:,} states. The tree reaches {reached:,}."
    return (
        f"This page holds only {held:,} of the {states:,} states, the most visited first. "
        f"The tree reaches {reached:,}. The map shows the held states, and map.svg all."
    )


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


def _losses(losses: Sequence[Loss], numbers: Ints, glossary: Glossary) -> Html | str:
    rows = [
        (
            percent(x.share),
            x.taken,
            x.best,
            tag("code", glossary.state(x.state), **{"data-state": n}),
        )
        for x, n in zip(losses, numbers, strict=True)
    ]
    listing = table(("share of the gap", "the tree takes", "optimal", "state"), rows)
    return tag("section", tag("h2", "States that lose most"), listing, id="losses") if rows else ""


def _nodes(usage: Usage, numbers: Ints) -> list[dict[str, Any]]:
    """For the page's script, in preorder. `numbers` are those of the states in its data."""
    tree, typical = usage.tree, usage.typical()
    nodes: list[dict[str, Any]] = []
    leaf, predicates = 0, Predicates(tree, ranges_of(usage.problem.variables), math.inf)
    for number, node in enumerate(tree.order):
        if isinstance(node, Split):
            facts = {"test": _test(predicates, node.predicate), "otherwise": tree.ends[number + 1]}
        else:
            state = int(numbers[typical[leaf]]) if leaf in typical else -1
            facts, leaf = {"typical": state, "open": node.action is None}, leaf + 1
        nodes.append({"words": caption(tree, node), **facts})
    return nodes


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
