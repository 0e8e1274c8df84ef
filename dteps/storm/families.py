"""Which variables are copies of each other, so that a predicate may compare or add them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from dteps.mdp.problem import Command
from dteps.storm.description import Declaration

_WORD = re.compile(r"[\w.]+")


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
            family = {name: first if head in heads else head for name, head in family.items()}
    return tuple(replace(variable, family=family.get(variable.name)) for variable in variables)


def _counterparts(commands: Iterable[Command]) -> Iterator[tuple[str, str]]:
    """The words in the same places of modules that differ only by a renaming."""
    texts = defaultdict(list)
    for command in commands:
        texts[command.module].append(f"{command.guard} -> {command.updates}")
    first: dict[str, list[str]] = {}
    for lines in texts.values():
        text = "\n".join(sorted(lines, key=_shape))  # Storm orders JANI edges by their actions
        words = _WORD.findall(text)
        pairs = dict.fromkeys(zip(first.setdefault(_shape(text), words), words, strict=True))
        names = [old for old, _ in pairs if not old[0].isdigit()]
        if len(names) == len(set(names)):
            yield from pairs


def _shape(text: str) -> str:
    return _WORD.sub("_", text)
