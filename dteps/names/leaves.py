"""A name for each action: its label, else a comment, else its module and what it does."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from dteps.formats.model import ListedCommand
from dteps.language.expression import Expression, conjunction
from dteps.language.model import Command
from dteps.learn.actions import Choices, is_provisional
from dteps.problem.glossary import Glossary
from dteps.tree.text import OPEN_LEAF
from dteps.tree.tree import Action

LONGEST_COMMENT, LONGEST_VALUE = 48, 16
MOST_VALUES, MOST_EFFECTS = 3, 3


def leaf_names(
    actions: Mapping[str, Action], choices: Choices, glossary: Glossary
) -> dict[str, str]:
    """The new name of each action. It is the shortest that fits no other, if there is one."""
    options = {old: list(_names(old, action, choices, glossary)) for old, action in actions.items()}
    uses = Counter(
        [*OPEN_LEAF.values(), *(name for names in options.values() for name in {*names})]
    )
    chosen: dict[str, str] = {}
    for old, names in options.items():
        name = next((name for name in names if uses[name] == 1), names[0])
        while name in (*chosen.values(), *OPEN_LEAF.values()):
            name += "'"
        chosen[old] = name
    return chosen


def choice_name(origin: int, choices: Choices, glossary: Glossary) -> str:
    """For one kind of choice. It need not differ from every other."""
    label, commands = choices.origins[origin].label, choices.origins[origin].commands
    if not commands or (label and all(rival.label != label for rival in choices.rivals(origin))):
        return glossary.actions.get(label, label) or "stay"
    return next(_described([origin], choices, glossary))


def _names(old: str, action: Action, choices: Choices, glossary: Glossary) -> Iterator[str]:
    """From the shortest to the most telling."""
    own, selected = glossary.actions, np.flatnonzero(choices.selected_by(action)).tolist()
    if action.commands is None or not selected:
        plain = action.label or action.module or old
        yield from (own[plain], f"{own[plain]} ({plain})") if plain in own else (old,)
        return
    yield from _described(selected, choices, glossary, None if is_provisional(old) else old)


def _described(
    selected: Sequence[int], choices: Choices, glossary: Glossary, known: str | None = None
) -> Iterator[str]:
    own, (commands, rivals) = glossary.actions, _focus(selected, choices)
    given = {own.get(command.name) for command in commands}
    if name := (given.pop() if len(given) == 1 else None) or known:
        yield name
    labels = {choices.origins[origin].label for origin in selected}
    label = labels.pop() if len(labels) == 1 else ""
    for detail in _details(commands, rivals, choices, glossary):
        yield f"{own.get(label, label)} ({detail})" if label else detail


def _focus(selected: Sequence[int], choices: Choices) -> tuple[list[Command], list[Command]]:
    """The commands that set these choices apart from others with their label, and the others."""
    focus: dict[Command, None] = {}
    others: dict[Command, None] = {}
    for index in selected:
        origin = choices.origins[index]
        rivals = [o for o in choices.rivals(index) if o.label == origin.label]
        own = [c for c in origin.commands if any(c not in rival.commands for rival in rivals)]
        focus |= dict.fromkeys(own or origin.commands)
        others |= dict.fromkeys(c for o in rivals for c in o.commands if c not in origin.commands)
    return list(focus), [command for command in others if command not in focus]


def _details(
    commands: list[Command], rivals: list[Command], choices: Choices, glossary: Glossary
) -> Iterator[str]:
    if isinstance(commands[0], ListedCommand):  # a listing says nothing of what they do
        yield f"choice {_either([*dict.fromkeys(str(c.position) for c in commands)])}"
        return
    modules = {c.module: glossary.actions.get(c.module, c.module) for c in commands}
    comment = commands[0].comment
    if _is_short(comment) and all(c.comment == comment for c in commands):
        alike = {c for origin in choices.origins for c in origin.commands if c.comment == comment}
        if alike.isdisjoint(rival for rival in rivals if rival.module in modules):
            copied = any(c.module not in modules for c in alike)
            yield f"{comment} in {' and '.join(modules.values())}" if copied else comment
    effects = {
        name: _effects(
            [c for c in commands if c.module == module],
            [c for c in rivals if c.module == module],
            glossary,
        )
        for module, name in modules.items()
    }
    first = max(needed for _, needed in effects.values())
    last = max(len(phrases) for phrases, _ in effects.values())

    def told(count: int) -> str:
        return "; ".join(f"{who} {_listed(does[:count])}" for who, (does, _) in effects.items())

    guards = [command.condition.clauses for command in commands]
    clauses = [clause for clause in guards[0] if all(clause in guard for guard in guards)]
    yield told(first := min(first, MOST_EFFECTS))
    for variable, value in list(_pinned(conjunction(clauses)).items())[:1]:
        test = f"{glossary.variable(variable)} = {_value(variable, value, glossary)}"
        yield f"{told(first)} when {test}"
    yield from map(told, range(first + 1, last + 1))
    for count in range(1, len(clauses) + 1):
        yield f"{told(last)} when {conjunction(clauses[:count])}"


def _listed(phrases: list[str]) -> str:
    """A verb is not repeated."""
    parts = [phrase.split(" ", 1) for phrase in phrases]
    later = (
        rest if verb == before else f"{verb} {rest}"
        for (before, _), (verb, rest) in pairwise(parts)
    )
    return ", ".join([phrases[0], *later])


def _is_short(comment: str) -> bool:
    return len(comment) <= LONGEST_COMMENT and any(map(str.isalpha, comment))


def _effects(
    commands: list[Command], rivals: list[Command], glossary: Glossary
) -> tuple[list[str], int]:
    """What the commands of one module do, the most telling first; and how much of it must be said
    to tell them from the rivals."""
    changes = [_changes(command) for command in commands]
    shared = [variable for variable in changes[0] if all(variable in own for own in changes)]
    if not shared:
        changed = list(dict.fromkeys(glossary.variable(v) for own in changes for v in own))
        return [f"may change {_either(changed)}" if changed else "changes nothing"], 1
    phrases = {
        v: _phrase(v, list(dict.fromkeys(e for own in changes for e in own[v])), glossary)
        for v in shared
    }
    alike = [
        {
            v
            for v, values in _changes(rival).items()
            if phrases.get(v) == _phrase(v, values, glossary)
        }
        for rival in rivals
    ]
    # A variable that the guard pins down and the update moves is the module's control state.
    pinned = {v for command in commands for v in _pinned(command.condition)} | glossary.locations
    shared.sort(key=lambda v: (v not in pinned, sum(v in same for same in alike)))
    told = (n for n in range(1, len(shared) + 1) if not any(set(shared[:n]) <= x for x in alike))
    return [phrases[v] for v in shared], next(told, 1)


def _changes(command: Command) -> dict[str, list[Expression]]:
    """The new values of each variable that the command can change."""
    values: dict[str, dict[Expression, None]] = {}
    for assignment in (a for branch in command.branches for a in branch.assignments):
        if not assignment.transient:
            values.setdefault(assignment.variable, {})[assignment.value] = None
    pinned = _pinned(command.condition)
    return {
        variable: list(new)
        for variable, new in values.items()
        if not all(str(e) == variable or e is pinned.get(variable) for e in new)
    }


def _pinned(guard: Expression) -> dict[str, Expression]:
    tests = (clause.operands for clause in guard.clauses if clause.operator == "=")
    return {left.value: right for left, right in tests if left.operator == "name"}


def _phrase(variable: str, values: list[Expression], glossary: Glossary) -> str:
    name = glossary.variable(variable)
    values = [e for e in values if str(e) != variable]
    if len(steps := {_step(variable, e) for e in values}) == 1 and (step := steps.pop()):
        return f"{step} {name}"
    texts = [_value(variable, e, glossary) for e in values]
    if variable in glossary.locations:
        return f"goes to {_either(texts)}"
    if len(texts) > MOST_VALUES or any(len(text) > LONGEST_VALUE for text in texts):
        return f"updates {name}"
    return f"sets {name} to {_either(texts)}"


def _value(variable: str, e: Expression, glossary: Glossary) -> str:
    number = glossary.constants.get(e.value) if e.operator == "name" else e.value
    return glossary.values.get(variable, {}).get(number, str(e))  # type: ignore[arg-type]


def _step(variable: str, e: Expression) -> str | None:
    """Whether the value is the variable plus or minus a number, up to some limit."""
    if e.operator in ("min", "max"):
        step = next(filter(None, (_step(variable, operand) for operand in e.operands)), None)
        return step if step == ("raises" if e.operator == "min" else "lowers") else None
    if e.operator not in ("+", "-") or str(e.operands[0]) != variable:
        return None
    positive = e.operands[1].operator == "literal" and e.operands[1].value > 0
    return ("raises" if e.operator == "+" else "lowers") if positive else None


def _either(texts: list[str]) -> str:
    shown = [*texts[: MOST_VALUES - 1], "others"] if len(texts) > MOST_VALUES else texts
    return " or ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))
