"""A scheduler as Storm exports it in JSON: per state its valuation "s" and its choices "c"."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dteps.errors import InputError, UnsupportedError
from dteps.table.arrays import column_of
from dteps.table.table import Column, ControllerTable, from_rows
from dteps.tree.text import count

_SPACE = re.compile(r"\s*")
_EXPORT = "export it with Storm's options --buildstateval --buildchoiceorig"


@dataclass(frozen=True)
class _Choice:
    """What tells a choice from the others of its state. A label alone may not."""

    name: str  # the label, or else the modules
    commands: tuple[str, ...] = ()
    origin: str = ""


def read_scheduler(text: str, source: str, warn: Callable[[str], None]) -> ControllerTable:
    values: dict[str, list[Any]] = {}
    choices: dict[_Choice, int] = {}
    taken, lines, idle, random = [], [], 0, 0
    for line, entry in _entries(text, source):
        try:
            state, here = _decision(entry)
            if values and state.keys() != values.keys():
                raise InputError("this state has other variables than the first")
        except InputError as error:
            raise type(error)(f"{source}, line {line}: {error}") from None
        idle, random = idle + (not here), random + (len(here) > 1)
        for choice in here:
            taken.append(choices.setdefault(choice, len(choices)))
            lines.append(line)
            for name, value in state.items():
                values.setdefault(name, []).append(value)
    if not taken:
        raise InputError(f"{source} names no choice by its commands or its label: {_EXPORT}")
    if idle:
        warn(f"{source}: left out {count(idle, 'state')} without a command or label to choose")
    if random:
        warn(
            f"{source} chooses at random in {count(random, 'state')}. Each such choice counts as "
            "allowed, and the probabilities are not kept"
        )
    names = _names(list(choices))
    variables = [
        column_of(name, column, lambda row: f"{source}, line {lines[row]}")
        for name, column in values.items()
    ]
    heading = "action" + "_" * ("action" in values)
    action = Column.of_texts(heading, names, np.array(taken))
    table = from_rows(source, variables, [action], np.array(lines), None)
    described = zip(names, choices, strict=True)
    return replace(table, descriptions={(name,): choice.commands for name, choice in described})


def _entries(text: str, source: str) -> Iterator[tuple[int, Any]]:
    """The items of the array with their lines, one at a time: each repeats its commands."""

    def after_space(position: int) -> int:
        return _SPACE.match(text, position).end()  # type: ignore[union-attr]

    decoder, at, line, counted = json.JSONDecoder(), text.index("["), 1, 0
    try:
        while text[at] != "]" and not text.startswith("]", at := after_space(at + 1)):
            line, counted = line + text.count("\n", counted, at), at
            entry, end = decoder.raw_decode(text, at)
            yield line, entry
            if not text.startswith((",", "]"), at := after_space(end)):
                raise json.JSONDecodeError("Expecting ',' or ']'", text, at)
        if after_space(at + 1) < len(text):
            raise json.JSONDecodeError("Extra data", text, after_space(at + 1))
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}, line {line}: the JSON is too deep or too long") from None


def _decision(entry: Any) -> tuple[dict[str, Any], list[_Choice]]:
    if not (isinstance(entry, dict) and {"s", "c"} <= entry.keys()):
        raise InputError('a scheduler of Storm has a state "s" and choices "c" in each entry')
    if "m" in entry:
        raise UnsupportedError("the scheduler has memory, which a table cannot hold")
    if not (isinstance(entry["s"], dict) and entry["s"]):
        raise InputError(f"the state has no variables: {_EXPORT}")
    try:
        listed = [] if entry["c"] == "undefined" else entry["c"]
        choices = [_choice(choice) for choice in listed if choice.get("prob") != 0]
    except (AttributeError, KeyError, TypeError):
        raise InputError('"c" is not a list of choices as Storm writes them') from None
    return entry["s"], [choice for choice in choices if choice is not None]


def _choice(entry: dict[str, Any]) -> _Choice | None:
    """None for the loop that Storm adds to a deadlock, or to a goal that it does not leave."""
    origin, label = entry.get("origin") or {}, "+".join(entry.get("labels") or ())
    if not (transitions := origin.get("transitions")):
        return _Choice(label) if label else None
    modules = [str(part.get("module") or part.get("automaton") or "") for part in transitions]
    label = str(origin.get("action-label") or label)
    commands = (f"{m}: [{label}] {_command(t)}" for m, t in zip(modules, transitions, strict=True))
    name = label or "+".join(modules) or "command"
    return _Choice(name, tuple(commands), json.dumps(origin, sort_keys=True))


def _command(transition: dict[str, Any]) -> str:
    """The guard and the updates of a PRISM command or a JANI edge."""

    def text(part: Any) -> str:
        return str(part.get("comment", part.get("exp")) if isinstance(part, dict) else part)

    branches = [(update["prob"], update["result"]) for update in transition.get("updates", ())]
    for target in transition.get("destinations", ()):
        assignments = " & ".join(f"({text(each)})" for each in target.get("assignments", ()))
        branches.append((text(target.get("probability", 1)), assignments))
    updates = (f"{chance} : " * (len(branches) > 1) + (to or "true") for chance, to in branches)
    return f"{text(transition.get('guard', 'true'))} -> {' + '.join(updates)}"


def _names(choices: list[_Choice]) -> list[str]:
    """Choices that share a name are numbered, as in `time.2`, by their commands' text."""
    sharing, seen = Counter(choice.name for choice in choices), Counter[str]()
    names = {}
    for choice in sorted(choices, key=lambda choice: (choice.commands, choice.origin)):
        name = choice.name
        while sharing[choice.name] > 1 and name in sharing:
            seen[choice.name] += 1
            name = f"{choice.name}.{seen[choice.name]}"
        names[choice] = name
    return [names[choice] for choice in choices]
