"""The tree file, as docs/reference/tree-format.md has it. People edit it, so errors say where."""

import json
import re
import warnings
from collections import Counter
from fractions import Fraction
from typing import Any, TypeVar

from dteps.errors import InputError, UnsupportedError
from dteps.language.expression import Expression
from dteps.language.node import Type, postorder
from dteps.language.parser import STORM, parse, parse_by
from dteps.tree.memory import Memory
from dteps.tree.signature import Signature
from dteps.tree.structure import Action, Leaf, Node, Split, Structure

FORMAT, VERSION = "dteps-tree", 2  # a file has the lowest version that means the same
MAX_NODES, MAX_DEPTH = 1_000_000, 800
_Tree = TypeVar("_Tree", bound=Structure)
_OWN_KEYS = ("format", "version", "actions", "tree", "constants", "memory")
_SELECTORS = ("label", "module", "commands")
_COMMANDS = re.compile(r"[^+]+#[1-9][0-9]*(\+[^+]+#[1-9][0-9]*)*")


def dumps(tree: Structure) -> str:
    """JSON with a line per action and per node, so that edits make small diffs."""
    actions = [f"    {_json(name)}: {_json(_selector(a))}" for name, a in tree.actions.items()]
    entries = {
        "format": _json(FORMAT),
        "version": _json(VERSION if tree.signature or _read_otherwise_by_version_1(tree) else 1),
        "actions": "{\n" + ",\n".join(actions) + "\n  }" if actions else "{}",
        "tree": _dump_nodes(tree.root),
    }
    rest: dict[str, Any] = {"constants": dict(tree.constants)} if tree.constants else {}
    if tree.signature is not None:
        rest["signature"] = tree.signature.to_json()
    if tree.memory is not None:
        rest["memory"] = tree.memory.to_json()
    rest |= {key: value for key, value in tree.about.items() if key not in (*_OWN_KEYS, *rest)}
    entries |= {key: _json(value, indent=2).replace("\n", "\n  ") for key, value in rest.items()}
    return "{\n" + ",\n".join(f"  {_json(key)}: {text}" for key, text in entries.items()) + "\n}\n"


def loads(text: str, kind: type[_Tree]) -> _Tree:
    document = _read_json(text)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'not a tree file: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise UnsupportedError(
            f"the tree file has version {version}, and this dteps reads up to version {VERSION}: "
            "upgrade dteps"
        )
    if version not in (1, VERSION) or isinstance(version, bool):
        raise InputError(f'"version" must be 1 or {VERSION}, not {_json(version)}')
    for key in ("actions", "tree"):
        if not isinstance(document.get(key), dict):
            raise InputError(f'the tree file needs an object "{key}"')
    memory = None
    if document.get("memory") is not None:
        memory = Memory.from_json(document["memory"])
    signature = None
    if any(map(_has_values, document["actions"].values())):  # else the key is a free one
        signature = Signature.from_json(document.pop("signature", None))
    tree = kind(
        _read_nodes(document["tree"]),
        {name: _read_action(name, entry, signature) for name, entry in document["actions"].items()},
        _read_constants(document.get("constants")),
        memory,
        {key: value for key, value in document.items() if key not in _OWN_KEYS},
        signature,
    )
    if version == 1 and (changed := _read_otherwise_by_version_1(tree)):
        warnings.warn(
            f"the tree file has version 1, in which `{changed[0]}` may have meant something else. "
            f"It is now read as PRISM reads it, as `{parse(changed[0])}`, with a mod that is never "
            f"negative. Check the tree again, and set its version to {VERSION}.",
            stacklevel=2,
        )
    return tree


def _read_otherwise_by_version_1(tree: Structure) -> list[str]:
    """The predicates that Storm's precedence, its mod or its doubles could give another meaning."""

    def differs(text: str) -> bool:
        operators = {part.operator for part in postorder([parse(text)])}
        if not operators.isdisjoint(("mod", "log", "<=>")) or any(
            map(_is_root, parse(text).walk())
        ):
            return True
        try:
            return parse_by(STORM, text) is not parse(text)
        except InputError:
            return True

    automaton = tree.memory.automaton if tree.memory else None
    guards = [edge.guard for edge in automaton.edges] if automaton else []
    return list(filter(differs, (*tree.predicates, *guards)))


def _is_root(e: Expression) -> bool:
    return e.operator == "pow" and e.operands[1].type is Type.REAL


def _json(value: Any, indent: int | None = None) -> str:
    def plain(other: Any) -> Any:  # numpy's scalars as numbers; fractions and paths as text
        return other.item() if hasattr(other, "item") else str(other)

    text = json.dumps(value, ensure_ascii=False, indent=indent, default=plain)
    return text.encode(errors="backslashreplace").decode()  # file names can hold lone surrogates


def _selector(action: Action) -> dict[str, Any]:
    keys = (*_SELECTORS, "values")
    entry = {key: getattr(action, key) for key in keys if getattr(action, key) is not None}
    return entry | ({"description": action.description} if action.description else {})


def _dump_nodes(root: Node) -> str:
    pieces = []
    stack: list[tuple[Node | str, str]] = [(root, "\n  ")]
    while stack:
        node, outer = stack.pop()
        if isinstance(node, str):
            pieces.append(node)
        elif isinstance(node, Leaf):
            pieces.append(_json({"action": node.action}))
        else:
            inner = outer + "  "
            pieces.append(f'{{{inner}"if": {_json(node.predicate)},{inner}"then": ')
            stack += [(outer + "}", ""), (node.otherwise, inner)]
            stack += [(f',{inner}"else": ', ""), (node.then, inner)]
    return "".join(pieces)


def _read_json(text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"the key {_json(key)} stands twice in one object")
        return entries

    if not text.strip():
        raise InputError("the tree file is empty")
    try:
        return json.loads(text.removeprefix("\ufeff"), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        before, at = error.doc[: error.pos].rstrip(), error.doc[error.pos : error.pos + 1]
        cause = error.msg
        if at and at in "“”„‘’'":
            cause = 'JSON needs straight double quotes (")'
        elif at in ("/", "#"):
            cause = 'JSON has no comments; add a key such as "note" instead'
        elif "trailing comma" in cause or (at in ("}", "]") and before.endswith(",")):
            cause = "remove the comma before the closing bracket"
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"not valid JSON at {where}: {cause}") from None
    except RecursionError:
        raise InputError(f"the tree is deeper than the limit of {MAX_DEPTH}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number in the tree file is too long") from None


def _read_nodes(root: Any) -> Node:
    items: list[Leaf | str] = []
    stack = [(root, "tree", 0)]
    while stack:
        entry, where, depth = stack.pop()
        if depth > MAX_DEPTH:
            raise InputError(f"the tree is deeper than the limit of {MAX_DEPTH}")
        if len(items) == MAX_NODES:
            raise InputError(f"the tree has more nodes than the limit of {MAX_NODES}")
        keys = {"if", "then", "else", "action"} & set(entry if isinstance(entry, dict) else ())
        if keys == {"action"} and isinstance(entry["action"], str | None):
            items.append(Leaf(entry["action"]))
        elif keys == {"if", "then", "else"} and isinstance(entry["if"], str):
            items.append(_read_predicate(" ".join(entry["if"].split()), where))
            stack += [(entry[key], f"{where}.{key}", depth + 1) for key in ("else", "then")]
        else:
            has = f"the keys {', '.join(entry)}" if keys else _json(entry)[:60]
            raise InputError(
                f'{where} must be {{"if": text, "then": node, "else": node}} or '
                f'{{"action": name or null}}, but has {has}'
            )
    nodes: list[Node] = []
    for item in reversed(items):
        nodes.append(Split(item, nodes.pop(), nodes.pop()) if isinstance(item, str) else item)
    return nodes[0]


def _read_predicate(text: str, where: str) -> str:
    try:
        parse(text)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return text


def _has_values(entry: Any) -> bool:
    return isinstance(entry, dict) and "values" in entry and entry.keys().isdisjoint(_SELECTORS)


def _read_action(name: str, entry: Any, signature: Signature | None) -> Action:
    if signature is not None:
        values = signature.read_values(name, isinstance(entry, dict) and entry.get("values"))
        return Action(values=values, description=_read_description(entry))
    keys = [key for key in _SELECTORS if isinstance(entry, dict) and key in entry]
    if len(keys) != 1:
        raise InputError(f'the action {name!r} needs exactly one of "label", "module", "commands"')
    key, value = keys[0], entry[keys[0]]
    if key == "commands":
        if not isinstance(value, list) or not all(
            isinstance(item, str) and _COMMANDS.fullmatch(item) for item in value
        ):
            raise InputError(f'the commands of {name!r} must be a list like ["m#3", "m#7+n#2"]')
        value = tuple(value)
    elif not isinstance(value, str) or not value:
        raise InputError(f"the {key} of the action {name!r} must be a name, not {_json(value)}")
    return Action(**{key: value}, description=_read_description(entry))


def _read_description(entry: dict[str, Any]) -> tuple[str, ...]:
    lines = entry.get("description") or []
    return tuple(map(str, lines if isinstance(lines, list) else [lines]))


def _read_constants(entries: Any) -> dict[str, Any]:
    if not isinstance(entries, dict):  # a free key, which other writers may use otherwise
        return {}
    constants = {}
    for name, value in entries.items():
        if not isinstance(value, int):
            if not re.fullmatch(
                r"-?\d{1,999}(/[1-9]\d{0,999}|(\.\d+)?(e[-+]?\d{1,3})?)", str(value)
            ):
                raise InputError(f"the constant {name} must be a number or a Boolean: {value!r}")
            value = Fraction(str(value))
        constants[name] = value
    return constants
