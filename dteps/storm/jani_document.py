"""A JANI file as JSON, tidied so that Storm and a tree can name everything in it."""

import copy
import json
import re
from collections.abc import Container, Iterator, Mapping
from decimal import Decimal
from typing import Any

from dteps.errors import InputError, UnsupportedError
from dteps.storm.description import not_an_mdp

Json = Any

_IDENTIFIER = re.compile(r"(?!__)[A-Za-z_][A-Za-z0-9_]*")
_FUNCTIONS = ("true", "false", "min", "max", "floor", "ceil", "round", "pow", "mod", "log", "xor")
# The keys under which a string is not a variable or constant.
_OPAQUE = re.compile(
    "accumulate|actions?|base|comment|constant|features|fun|function|initial-locations|kind|"
    "location|metadata|name|op|system"
)
_DECLARING = ("variables", "constants", "parameters")


def load(text: str, name: str) -> Json:
    try:
        document = json.loads(text, parse_float=Decimal)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: syntax error, {error.msg}") from None
    if not isinstance(document, dict) or "type" not in document:
        raise InputError(f"{name} is JSON, but not a JANI model: it has no type")
    if str(document["type"]).lower() != "mdp":
        raise not_an_mdp(name, str(document["type"]))
    return document


def dumps(document: Json, indent: int | None = None) -> str:
    """With every decimal exactly as it was read."""
    text = json.dumps(document, ensure_ascii=False, indent=indent, default=lambda x: f"\0{x}\0")
    return re.sub(r'"\\u0000([-+.\dE]+)\\u0000"', r"\1", text)


def tidy(document: Json) -> dict[str, str]:
    """Give each element of the system an automaton of its own, and each variable a name that an
    expression can spell. Returns the names that had to change.
    """
    for key in "actions", "constants", "variables", "properties":
        document.setdefault(key, [])
    automata = {automaton["name"]: automaton for automaton in document["automata"]}
    instances: dict[str, Json] = {}
    renamed = {}
    for element in document["system"]["elements"]:
        if (name := element["automaton"]) not in automata:
            raise InputError(f"the system has the automaton {name}, which is not defined")
        if element.get("input-enable"):
            raise UnsupportedError("input-enable is not supported; add the loops as edges")
        automaton = copy.deepcopy(automata[name])
        automaton.setdefault("variables", [])
        # The name of an automaton becomes part of the names of its variables and commands.
        shows = automaton["variables"] or len(automaton["locations"]) > 1 or "+" in name
        if name in instances or (shows and not _IDENTIFIER.fullmatch(name)):
            automaton["name"] = identifier(name, {*automata, *instances})
            if name not in instances:
                renamed[name] = automaton["name"]
        element["automaton"] = automaton["name"]
        instances[automaton["name"]] = automaton
    document["automata"] = list(instances.values())

    scopes = [document, *document["automata"]]
    declared = [v for scope in scopes for key in _DECLARING for v in scope.get(key, [])]
    taken = {variable["name"] for variable in declared}
    spelt: dict[str, str] = {}
    for name in sorted(taken):
        if not _IDENTIFIER.fullmatch(name) or name in _FUNCTIONS:
            spelt[name] = identifier(name, {*taken, *spelt.values()})
    if spelt:
        document.update(rename(document, spelt))
    return renamed | spelt


def identifier(wish: str, taken: Container[str]) -> str:
    """A free name, close to the wish, that PRISM's syntax allows."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", wish).strip("_")
    stem = stem if stem[:1].isalpha() else f"v{stem}"
    name, number = stem, 0
    while name in taken or name in _FUNCTIONS:
        number += 1
        name = f"{stem}_{number}"
    return name


def rename(node: Json, names: Mapping[str, Json], declares: bool = False) -> Json:
    """A copy in which variables and constants are replaced, by names or by expressions."""
    if isinstance(node, str):
        return names.get(node, node)
    if isinstance(node, list):
        return [rename(item, names, declares) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        key: rename(value, names, key in _DECLARING)
        if _is_transparent(key, value) or (declares and key == "name")
        else value
        for key, value in node.items()
    }


def mentions(node: Json) -> Iterator[str]:
    """The variables and constants that are read or written in a piece of a model."""
    if isinstance(node, str):
        yield node
    elif isinstance(node, list):
        for item in node:
            yield from mentions(item)
    elif isinstance(node, dict):
        for key, value in node.items():
            if _is_transparent(key, value):
                yield from mentions(value)


def _is_transparent(key: str, value: Json) -> bool:
    return not _OPAQUE.fullmatch(key) and not (key == "type" and isinstance(value, str))


def local_names(automaton: Json) -> dict[str, str]:
    """What Storm calls the variables of an automaton."""
    return {v["name"]: f"{automaton['name']}_{v['name']}" for v in automaton["variables"]}


def vectors(document: Json) -> list[tuple[str, list[tuple[Json, str | None]]]]:
    """Each way for edges to fire: its label, and the automata with their actions, if any."""
    automata, system = document["automata"], document["system"]
    found: list[tuple[str, list[tuple[Json, str | None]]]] = [("", [(a, None)]) for a in automata]
    if len(automata) == 1 and "syncs" not in system:  # to Storm, such edges fire on their own
        return found + [(a["name"], [(automata[0], a["name"])]) for a in document["actions"]]
    for sync in system.get("syncs", []):
        parties = zip(automata, sync["synchronise"], strict=True)
        found.append((sync.get("result") or "", [(a, name) for a, name in parties if name]))
    return found
