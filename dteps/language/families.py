"""Which variables are copies of each other, so that a predicate may compare or add them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace

from dteps.language.expression import Expression, name
from dteps.language.model import Command, Declaration


def with_families(
    variables: list[Declaration], commands: Iterable[Command], renamed: Iterable[tuple[str, str]]
) -> tuple[Declaration, ...]:
    """Variables are of one family if a module renames one to the other, or reads as if it did.

    A family goes by the name of its first variable.
    """
    place = {variable.name: i for i, variable in enumerate(variables)}
    family: dict[str, str] = {}
    for old, new in (*renamed, *_counterparts(commands)):
        if old != new and old in place and new in place:
            heads = family.setdefault(old, old), family.setdefault(new, new)
            first = min(heads, key=place.__getitem__)
            family = {text: first if head in heads else head for text, head in family.items()}
    return tuple(replace(variable, family=family.get(variable.name)) for variable in variables)


def _counterparts(commands: Iterable[Command]) -> Iterator[tuple[str, str]]:
    """The names in the same places of modules that differ only by a renaming."""
    modules: dict[str, list[Command]] = defaultdict(list)
    for command in commands:
        modules[command.module].append(command)
    alike: dict[Hashable, list[list[Command]]] = defaultdict(list)
    for module in modules.values():
        alike[len(module), sum(e.size for c in module for e in _parts(c))].append(module)
    first: dict[Hashable, list[str | None]] = {}
    for module in (module for group in alike.values() if len(group) > 1 for module in group):
        # JANI's edges are in the order of their actions, which a renaming changes.
        outlines = sorted(map(_outline, module), key=lambda outline: outline[0])
        leaves = [leaf for _, found in outlines for leaf in found]
        theirs = first.setdefault(tuple(shape for shape, _ in outlines), leaves)
        pairs = dict.fromkeys(pair for pair in zip(theirs, leaves, strict=True) if pair[0])
        if len(pairs) == len({old for old, _ in pairs}):
            yield from ((old, new) for old, new in pairs if old and new)


def _parts(command: Command) -> Iterator[Expression]:
    yield command.condition
    for branch in command.branches:
        yield branch.probability
        for assignment in branch.assignments:
            if not assignment.transient:
                yield from (name(assignment.variable), assignment.value)


def _outline(command: Command) -> tuple[tuple[tuple[str, int], ...], list[str | None]]:
    """The operators of a command, and its leaves: names, and None for literals."""
    parts = [part for e in _parts(command) for part in e.walk()]
    shape = tuple((part.operator if part.operands else "", len(part.operands)) for part in parts)
    return shape, [p.value if p.operator == "name" else None for p in parts if not p.operands]
