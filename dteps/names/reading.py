"""Of the trees that have one shape and do the same, the one that reads best, with its names."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dteps.language.expression import Expression, apply, literal
from dteps.language.model import Model
from dteps.language.parser import MAX_PREDICATE_NESTING
from dteps.learn.actions import Choices, whole_groups
from dteps.learn.polish import trimmed
from dteps.mdp.problem import Problem
from dteps.names.leaves import leaf_names
from dteps.names.predicates import Phrasebook
from dteps.problem.glossary import Glossary
from dteps.support.arrays import Bools, Ints, spans
from dteps.tree.tree import Action, Leaf, Node, Split, Tree


def readable(tree: Tree, problem: Problem, model: Model, states: Ints, glossary: Glossary) -> Tree:
    """A tree that selects the same choices in `states`, the decision states that it reaches."""
    phrasebook, choices = Phrasebook(problem, model, Glossary()), Choices(problem)
    values = {**problem.constants, **problem.columns(states)}
    leaf_of = tree.route(values)[: len(states)]
    node_of = np.flatnonzero([isinstance(node, Leaf) for node in tree.order])[leaf_of]
    order = np.argsort(node_of, kind="stable")
    states, begin = states[order], np.searchsorted(node_of[order], np.arange(tree.nodes + 1))

    parts: list[str | Leaf] = []
    actions = dict(tree.actions)
    plain = [group for group in whole_groups(choices) if not choices.clashes(group[1])]
    for number, node in enumerate(tree.order):
        here = states[begin[number] : begin[tree.ends[number]]]
        if isinstance(node, Split):
            holds = np.arange(len(here)) < begin[tree.ends[number + 1]] - begin[number]
            parts.append(_plainest_test(node.predicate, here, holds, phrasebook))
        elif node.action is None or not len(here):
            parts.append(node)
        else:
            offered = np.unique(problem.origin[spans(problem.mdp.first_choice, here)])
            parts.append(_plainest_leaf(node.action, actions, offered, plain, choices))

    used = {p.action: actions[p.action] for p in parts if isinstance(p, Leaf) and p.action}
    glossary = glossary.with_model(model)
    tree = replace(tree, root=_assembled(parts), actions=used, constants=problem.constants)
    tree = with_leaf_names(trimmed(tree), choices, glossary)
    phrasebook = Phrasebook(problem, model, glossary)
    words = {test: text for test in tree.predicates if (text := phrasebook.words(test)) != test}
    return replace(tree, about={**tree.about, "words": words}) if words else tree


def with_leaf_names(tree: Tree, choices: Choices, glossary: Glossary) -> Tree:
    names = leaf_names(tree.actions, choices, glossary)
    parts = [
        node.predicate if isinstance(node, Split) else Leaf(node.action and names[node.action])
        for node in tree.order
    ]
    actions = {names[old]: action for old, action in tree.actions.items()}
    return replace(tree, root=_assembled(parts), actions=actions)


def _assembled(parts: list[str | Leaf]) -> Node:
    """From predicates and leaves in preorder."""
    nodes: list[Node] = []
    for part in reversed(parts):
        nodes.append(part if isinstance(part, Leaf) else Split(part, nodes.pop(), nodes.pop()))
    return nodes[0]


def _plainest_test(predicate: str, states: Ints, holds: Bools, phrasebook: Phrasebook) -> str:
    """One that the model has a name for, if such a one parts the states alike."""
    if holds.all() or not holds.any() or phrasebook.words(predicate) != predicate:
        return predicate
    for test in _named_tests(phrasebook.typed(predicate), phrasebook):
        if (truth := phrasebook.truth(test, states)) is not None and (truth == holds).all():
            return str(test)
    return predicate


def _named_tests(own: Expression, phrasebook: Phrasebook) -> Iterator[Expression]:
    for _, formula in phrasebook.conditions_on(own):
        if formula.comparisons <= own.comparisons and formula.nesting < MAX_PREDICATE_NESTING:
            yield from (formula, apply("!", formula))
    if own.operator == "<=" and (variable := own.operands[0]).operator == "name":
        for value in phrasebook.constants[variable.value]:
            yield from (apply("<=", variable, literal(value - less)) for less in (0, 1))


def _plainest_leaf(
    name: str,
    actions: dict[str, Action],
    offered: Ints,
    plain: list[tuple[str, Action]],
    choices: Choices,
) -> Leaf:
    """No action if it is never available; else a label or a module if that selects the same.

    Adds what it takes to `actions`.
    """
    selected = choices.selected_by(actions[name])[offered]
    if not selected.any():
        return Leaf(None)
    for other, action in plain if actions[name].commands is not None else ():
        if (choices.selected_by(action)[offered] == selected).all():
            known = actions.setdefault(other, action)
            if (known.label, known.module) == (action.label, action.module):
                return Leaf(other)
    return Leaf(name)
