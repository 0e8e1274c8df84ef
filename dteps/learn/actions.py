"""The actions that a leaf can name. Each selects at most one choice in every state."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dteps.language.model import Command
from dteps.mdp.problem import Origin, Problem
from dteps.support.arrays import Bools
from dteps.tree.tree import Action

LONGEST_NAME = 32
Proposal = tuple[str, Action]


class Choices:
    """The origins of a problem's choices, and which of them are ever enabled together."""

    def __init__(self, problem: Problem) -> None:
        self.origins = problem.origins
        self._commands = [[c.name for c in origin.commands] for origin in self.origins]
        self._by_commands: dict[frozenset[str], list[int]] = defaultdict(list)
        for index, names in enumerate(self._commands):
            self._by_commands[frozenset(names)].append(index)

        mdp, count = problem.mdp, len(self.origins)
        end = mdp.first_choice[1:][mdp.owner]
        first, pairs = np.arange(mdp.choices), [np.empty(0, np.int64)]
        for distance in range(1, int(mdp.fanout.max())):
            first = first[first + distance < end[first]]
            codes = (
                problem.origin[first].astype(np.int64) * count + problem.origin[first + distance]
            )
            pairs.append(np.unique(codes))
        self._together = np.divmod(np.unique(np.concatenate(pairs)), count)

    def selected_by(self, action: Action) -> Bools:
        """The origins that the action selects."""
        if action.commands is None:
            named = zip(self.origins, self._commands, strict=True)
            return np.array([action.selects(origin.label, names) for origin, names in named])
        selected = np.zeros(len(self.origins), bool)
        for item in action.commands:
            selected[self._by_commands.get(frozenset(item.split("+")), [])] = True
        return selected

    def exclusive(self, origins: Bools) -> bool:
        """Whether no state enables two of these."""
        return not (origins[self._together[0]] & origins[self._together[1]]).any()

    def rivals(self, origin: int) -> list[Origin]:
        """Those that some state enables together with this one."""
        first, second = self._together
        others = np.union1d(second[first == origin], first[second == origin])
        return [self.origins[other] for other in others]

    def clashes(self, action: Action) -> bool:
        return not self.exclusive(self.selected_by(action))


class Actions(Protocol):
    def propose(self, choices: Choices) -> Iterable[Proposal]:
        """Named actions, the preferred first. The vocabulary drops those that clash or repeat."""


@dataclass(frozen=True)
class Commands:
    """Labels, and single commands or synchronised combinations where a label is not enough."""

    def propose(self, choices: Choices) -> Iterator[Proposal]:
        yield from _labels(choices)
        yield from _singles(_left_by_labels(choices))


@dataclass(frozen=True)
class Grouped:
    """Also the unlabelled commands of a module, and commands that do the same thing."""

    def propose(self, choices: Choices) -> Iterator[Proposal]:
        yield from whole_groups(choices)
        left = _left_by_labels(choices)
        yield from _singles([origin for origin in left if len(origin.commands) == 1])
        combined = [origin for origin in left if len(origin.commands) > 1]
        covered: set[Origin] = set()
        for members in _grouped(combined, lambda o, c: [(o.label, c)]).values():
            origin, command = members[0]
            if not choices.clashes(action := _listing(members)):
                covered.update(origin for origin, _ in members)
                yield _within(origin.label, command.name), action

        # Only one command can be the point of a group, so combinations stay within their label.
        alone = [origin for origin in choices.origins if len(origin.commands) == 1]
        for members in (
            *_grouped(alone, lambda o, c: [_doing(c)]).values(),
            *_grouped(combined, lambda o, c: [(o.label, c.module, _doing(c))]).values(),
        ):
            origin, command = members[0]
            scope = origin.label if len(origin.commands) > 1 else ""
            yield _within(scope, _effect(command)), _listing(members)

        modules = {c.module for o in left if not o.label for c in o.commands}
        clashing = {module for module in modules if choices.clashes(Action(module=module))}
        unruly = [o for o in left if o.label or o.commands[0].module in clashing]
        settings = _grouped(unruly, lambda o, c: [(o.label or c.module, s) for s in _settings(c)])
        for key, members in settings.items():
            assert isinstance(key, tuple)
            if len(key[1]) <= LONGEST_NAME:
                yield _within(*key), _listing(members)
        yield from _singles([origin for origin in combined if origin not in covered])


Members = Sequence[tuple[Origin, Command]]  # origins, each with the command that it is here for


def is_provisional(name: str) -> bool:
    """Whether a name is one of those made here from numbers and updates, and not for readers."""
    return re.search(r"#\d|:=|\[[\d,]+\]'*$|^[\d,]+'*$", name) is not None


def item(origin: Origin) -> str:
    """How a `commands` selector names this origin."""
    return "+".join(command.name for command in origin.commands)


def _grouped(
    origins: Iterable[Origin], keys: Callable[[Origin, Command], Iterable[Hashable]]
) -> dict[Hashable, list[tuple[Origin, Command]]]:
    groups = defaultdict(list)
    for origin in origins:
        for command in origin.commands:
            for key in keys(origin, command):
                groups[key].append((origin, command))
    return groups


def _labels(choices: Choices) -> Iterator[Proposal]:
    groups = _grouped(choices.origins, lambda o, c: [o.label] if o.label else [])
    for label, members in groups.items():
        yield str(label), Action(label=str(label), description=_describe(members))


def whole_groups(choices: Choices) -> Iterator[Proposal]:
    """Each label, then the unlabelled commands of each module. Some of these may clash."""
    yield from _labels(choices)
    unlabelled = _grouped(_left_by_labels(choices), lambda o, c: [] if o.label else [c.module])
    for module, members in unlabelled.items():
        yield str(module), Action(module=str(module), description=_describe(members))


def _left_by_labels(choices: Choices) -> list[Origin]:
    """The origins that are unlabelled, or whose label is ambiguous in some state."""
    labels = {origin.label for origin in choices.origins if origin.label}
    clear = {label for label in labels if not choices.clashes(Action(label=label))}
    left = [origin for origin in choices.origins if origin.commands and origin.label not in clear]
    return sorted(left, key=lambda origin: [(c.module, c.position) for c in origin.commands])


def _singles(origins: Iterable[Origin]) -> Iterator[Proposal]:
    for origin in origins:
        name = item(origin)
        if len(name) > LONGEST_NAME:
            name = ",".join(str(command.position) for command in origin.commands)
        yield _within(origin.label, name), _listing([(origin, c) for c in origin.commands])


def _listing(members: Members) -> Action:
    items = tuple(dict.fromkeys(item(origin) for origin, _ in members))
    return Action(commands=items, description=_describe(members))


def _describe(members: Members) -> tuple[str, ...]:
    commands = sorted({command for _, command in members}, key=lambda c: (c.module, c.position))
    return tuple(f"{c.name}: {c}" for c in commands)


def _within(scope: str, name: str) -> str:
    return f"{scope}[{name}]" if scope else name


def _doing(command: Command) -> Hashable:
    """Equal for commands with the same updates, in whatever order they are written."""
    return command.updates if len(command.branches) > 1 else frozenset(_settings(command))


def _effect(command: Command) -> str:
    """What the command does if that is short to say, else a command that does the same."""
    effect = ",".join(_settings(command))
    certain = len(command.branches) == 1
    return effect if certain and 0 < len(effect) <= LONGEST_NAME else f"like {command.name}"


def _settings(command: Command) -> list[str]:
    """Such as `x:=x+1`, for each variable that the command sets; `x:=0|1` if chance decides."""
    values: dict[str, dict[str, None]] = defaultdict(dict)
    for assignment in (a for branch in command.branches for a in branch.assignments):
        if not assignment.transient:
            values[assignment.variable][str(assignment.value).replace(" ", "")] = None
    return [f"{name}:={'|'.join(new)}" for name, new in values.items() if list(new) != [name]]
