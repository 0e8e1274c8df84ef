"""Shorten a tree's predicates and actions, without changing what it does where it goes."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.language.expression import Expression, apply
from dteps.language.parser import parse
from dteps.mdp.problem import Problem
from dteps.support.arrays import Bools, Ints, spans
from dteps.tree.tree import Action, Leaf, Node, Split, Tree


def polish(tree: Tree, problem: Problem, states: Ints) -> Tree:
    """A tree that selects the same choices in `states`, the decision states that it reaches."""
    arriving = {0: np.asarray(states)}
    predicates: dict[int, str] = {}
    served: dict[str, list[Ints]] = defaultdict(list)
    for number, node in enumerate(tree.order):
        here = arriving.pop(number)
        if isinstance(node, Split):
            values = {**problem.constants, **problem.columns(here)}
            test = parse(node.predicate)
            holds = np.broadcast_to(test.evaluate(values), len(here))
            short = _shortened(test, partial(_agrees, values, holds))
            predicates[number] = node.predicate if short == test else str(short)
            arriving[number + 1], arriving[tree.ends[number + 1]] = here[holds], here[~holds]
        elif node.action is not None:
            served[node.action].append(here)

    built: dict[int, Node] = {}
    for number, node in reversed(list(enumerate(tree.order))):
        if not isinstance(node, Leaf):
            node = Split(predicates[number], built[number + 1], built[tree.ends[number + 1]])
        built[number] = node
    actions = {
        name: _narrowed(tree.actions[name], problem, np.concatenate(parts))
        for name, parts in served.items()
    }
    return trimmed(replace(tree, root=built[0], actions=actions))


def trimmed(tree: Tree) -> Tree:
    """Without the constants that no predicate reads, and without the memory if none reads it."""
    names, memory = tree.names, tree.memory
    return replace(
        tree,
        constants={name: value for name, value in tree.constants.items() if name in names},
        memory=memory if memory and memory.needed_by(tree.predicates) else None,
    )


def _agrees(values: dict[str, Any], holds: Bools, test: Expression) -> bool:
    try:
        return bool((test.evaluate(values) == holds).all())
    except InputError:  # undefined without the clause that was dropped
        return False


def _shortened(test: Expression, acceptable: Callable[[Expression], bool]) -> Expression:
    """Drop operands of `&` and `|`, the longest first, for as long as that is acceptable."""
    while True:
        options = sorted(_without_one(test), key=lambda e: (e.comparisons, len(str(e))))
        if (shorter := next(filter(acceptable, options), None)) is None:
            return test
        test = shorter


def _without_one(test: Expression) -> Iterable[Expression]:
    if test.operator not in ("&", "|"):
        return
    for index, operand in enumerate(test.operands):
        before, after = test.operands[:index], test.operands[index + 1 :]
        rest = before + after
        yield rest[0] if len(rest) == 1 else apply(test.operator, *rest)
        for shorter in _without_one(operand):
            yield apply(test.operator, *before, shorter, *after)


def _narrowed(action: Action, problem: Problem, states: Ints) -> Action:
    """Without the items that none of these states enables."""
    if action.commands is None:
        return action
    origins = np.unique(problem.origin[spans(problem.mdp.first_choice, states)])
    enabled = {frozenset(c.name for c in problem.origins[o].commands) for o in origins}
    items = tuple(item for item in action.commands if frozenset(item.split("+")) in enabled)
    if not items:
        return action
    gone = {name for item in action.commands for name in item.split("+")}
    gone -= {name for item in items for name in item.split("+")}
    lines = tuple(line for line in action.description if line.partition(":")[0] not in gone)
    return Action(commands=items, description=lines)
