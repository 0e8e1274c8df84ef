"""Whether a model has everything that a tree names."""

from collections.abc import Iterable
from difflib import get_close_matches

from dteps.errors import InputError
from dteps.language.model import Command, Model
from dteps.language.parser import parse
from dteps.language.tokens import tokenize
from dteps.support.observer import Observer
from dteps.tree.memory import Memory
from dteps.tree.tree import Tree


def require_fit(tree: Tree, source: Model, observer: Observer) -> None:
    """Refuse a tree that names what the model lacks, and warn where a command has changed."""
    if tree.signature is not None:
        raise InputError("the tree was made from a table: check it with task=check table=FILE")
    memory = tree.memory or Memory()
    guards = [edge.guard for edge in memory.automaton.edges] if memory.automaton else []
    known = {variable.name for variable in source.variables} | set(source.constants)
    read = (tree.names - set(memory.names)).union(*(parse(guard).names for guard in guards))
    lacks = _lacking("variable or constant", read, known)
    rewards = {counter.reward for counter in memory.counters if counter.reward is not None}
    lacks += _lacking("reward structure", rewards, ["", *source.rewards][not source.rewards :])

    commands = {command.name: command for command in source.commands}
    used = {leaf.action for leaf in tree.leaves}
    actions = [action for name, action in tree.actions.items() if name in used]
    labels = {action.label for action in actions if action.label is not None}
    modules = {action.module for action in actions if action.module is not None}
    listed = {name for a in actions for item in a.commands or () for name in item.split("+")}
    lacks += _lacking("action label", labels, {s.label for s in source.synchronisations})
    lacks += _lacking("module", modules, {c.module for c in commands.values()})
    lacks += _lacking("command", listed, commands)
    if lacks:
        raise InputError(f"the tree does not fit {source.path}, which has {'; '.join(lacks)}")

    # A command is named by its position, so an edit above it makes the name mean another.
    then = (line.partition(": ") for a in actions if a.commands for line in a.description)
    if changed := sorted({n for n, _, text in then if n in listed and _differs(text, commands[n])}):
        observer.warn(f"these commands differ from the tree's description: {', '.join(changed)}")


def _differs(text: str, command: Command) -> bool:
    """Releases print parentheses and the order of assignments differently, so neither counts."""

    def words(line: str) -> tuple[list[str], list[str]]:
        kept = [token.text for token in tokenize(line) if token.text not in ("(", ")")]
        arrow = kept.index("->") if "->" in kept else 0
        return kept[:arrow], sorted(kept[arrow:])

    return words(text) != words(str(command))


def _lacking(kind: str, wanted: Iterable[str], known: Iterable[str]) -> list[str]:
    names = []
    for name in sorted(set(wanted) - set(known)):
        near = get_close_matches(name, set(known) - set(wanted), 1, 0.75)
        names.append(f"{name} (but {near[0]})" if near and "#" not in name else name)
    return [f"no {kind} {', '.join(names)}"] if names else []
