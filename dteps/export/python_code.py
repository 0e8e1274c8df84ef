"""The tree as a Python module that does not need dteps."""

import math

from dteps.export.predicates import Predicates, Ranges
from dteps.export.syntax import Syntax
from dteps.export.templates import template
from dteps.tree.memory import Memory
from dteps.tree.tree import Tree

FORMS = {
    "true": "True",
    "false": "False",
    "&": " and ",
    "|": " or ",
    "!": "(not {})",
    "=>": "(not {} or {})",
    "=": "({} == {})",
    "?": "({1} if {0} else {2})",
    "neg": "(-{})",
    "min": "min({}, {})",
    "max": "max({}, {})",
    "div": "({} // {})",
    "mod": "({} % {})",
    "if": "if {}:",
    "end": "",
    "return": "return {}",
    "comment": "  # {}",
}


def python_source(tree: Tree, variables: Ranges, about: str = "") -> str:
    """`variables` are the model's, without the memory's; `about` is a line for the header."""
    memory = tree.memory or Memory()
    access = {name: f"state[{name!r}]" for name in variables}
    access |= {name: f"memory[{name!r}]" for name in (*memory.start(), *memory.names)}
    syntax = Syntax(FORMS, access.__getitem__, Predicates(tree, variables, math.inf))
    parts = {
        "memory": _memory(memory, syntax) if memory.start() else "",
        "body": syntax.body(tree, lambda leaf: repr(leaf.action)),
        "choose": template(f"choose_{tree.fallback}.py").template,
        "actions": "".join(
            f"    {name!r}: {(kind, getattr(action, kind))!r},\n"
            for name, action in tree.actions.items()
            for kind in ("label", "module", "commands")
            if getattr(action, kind) is not None
        ),
    }
    header = f"\n{syntax.comment(about).strip()}\n" if about else ""
    return template("controller.py").substitute(parts, about=header)


def _memory(memory: Memory, syntax: Syntax) -> str:
    meaning, observe, spend = memory.legend, [], []
    if automaton := memory.automaton:
        meaning[automaton.name] = "; ".join(f"{q}: {s}" for q, s in enumerate(automaton.states))
        for index, edge in enumerate(automaton.edges):
            test = syntax.test(f"{automaton.name} = {edge.source} & ({edge.guard})")
            observe.append(f"{'el' * (index > 0)}if {test}:{syntax.comment(edge.words)}")
            observe.append(f"    {syntax.variable(automaton.name)} = {edge.target}")
        for flag in automaton.flags:
            observe.append(
                f"{syntax.variable(flag.name)} = {syntax.test(automaton.definition(flag))}"
            )
    for counter in memory.counters:
        left, cost = syntax.variable(counter.name), "1"
        if counter.reward is not None:
            cost = f"int({counter.scale} * rewards[{counter.reward!r}] + 0.5)"
        spend.append(f"{left} = max({counter.low}, {left} - {cost})")
    initial = memory.start() | {flag.name: False for flag in memory.flags}
    return template("memory.py").substitute(
        initial="".join(
            f"        {name!r}: {value},{syntax.comment(meaning[name])}\n"
            for name, value in initial.items()
        ),
        observe="".join(f"    {line}\n" for line in observe),
        spend="".join(f"    {line}\n" for line in spend),
    )
