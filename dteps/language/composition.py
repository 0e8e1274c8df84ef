"""How the modules of a PRISM model run together: all in parallel, or as a `system` block says."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

from dteps.errors import InputError
from dteps.language.model import Command, Synchronisation
from dteps.language.tokens import Cursor, Place

MAX_DEPTH = 100  # of parentheses and references
MAX_KINDS = 100_000  # of choices, which renaming and synchronising can multiply

_WEAKEST_FIRST = "|||", "||"  # as PRISM's parser has it

# Per label, the parties of each way to take it. The keys are the alphabet, and "" is silent.
Ways = dict[str, list[tuple[tuple[Command, ...], ...]]]


@dataclass(frozen=True)
class Process:
    operator: str  # "module", "system", "||", "|||", "|[]|", or "rename", which also hides
    operands: tuple["Process", ...] = ()
    name: str = ""
    actions: tuple[tuple[str, str], ...] = ()  # each with its new name, where that applies


@dataclass(frozen=True)
class System:
    name: str
    process: Process
    place: Place


def read_system(cursor: Cursor, place: Place) -> System:
    """What follows the word `system`."""
    named = cursor.peek().kind == "label" and (
        cursor.peek(1).kind == "label"
        or cursor.peek(1).text == "("
        or (cursor.peek(1).kind == "name" and cursor.peek(1).text != "endsystem")
    )
    name = cursor.quoted("a name") if named else ""
    process = _parallel(cursor, _WEAKEST_FIRST, 0)
    cursor.expect("endsystem")
    return System(name, process, place)


def compose(
    modules: Mapping[str, Sequence[Command]], systems: Sequence[System]
) -> tuple[Synchronisation, ...]:
    """The kinds of choice. Of several systems, the one without a name counts, else the first."""
    if not systems:
        ways = reduce(_in_parallel, map(_alone, modules.values()))
    else:
        composer = _Composer(modules, {system.name: system.process for system in systems})
        main = next((system for system in systems if not system.name), systems[0])
        with main.place:
            ways = composer.ways(main.process, 0)
            if composer.unused:
                raise InputError(f"the system leaves out the module {min(composer.unused)}")
    return tuple(Synchronisation(label, way) for label, found in ways.items() for way in found)


def _parallel(cursor: Cursor, operators: tuple[str, ...], depth: int) -> Process:
    if not operators:
        left = _relabelled(cursor, depth)
        if not cursor.accept("|"):
            return left
        cursor.expect("[")
        actions = _actions(cursor, "]", renames=False)
        cursor.expect("|")
        return Process("|[]|", (left, _relabelled(cursor, depth)), actions=actions)
    bracketed = cursor.sees("(") and cursor.peek(cursor.group_length()).text == "|||"
    operands = [_parallel(cursor, operators[1:], depth)]
    if operands[0].operator == "||" and cursor.sees("|||") and not bracketed:
        raise cursor.error("put parentheses around either the || or the |||")
    while cursor.accept(operators[0]):
        operands.append(_parallel(cursor, operators[1:], depth))
    return Process(operators[0], tuple(operands)) if len(operands) > 1 else operands[0]


def _relabelled(cursor: Cursor, depth: int) -> Process:
    if depth > MAX_DEPTH:
        raise InputError(f"the system nests more than {MAX_DEPTH} operators")
    if cursor.accept("("):
        process = _parallel(cursor, _WEAKEST_FIRST, depth + 1)
        cursor.expect(")")
    elif cursor.peek().kind == "label":
        process = Process("system", name=cursor.quoted("a system"))
    else:
        process = Process("module", name=cursor.identifier("a module"))
    while cursor.sees("/", "{"):
        hides = bool(cursor.accept("/"))
        cursor.expect("{")
        process = Process("rename", (process,), actions=_actions(cursor, "}", renames=not hides))
    return process


def _actions(cursor: Cursor, closing: str, renames: bool) -> tuple[tuple[str, str], ...]:
    actions = []
    while True:
        old, new = cursor.identifier("an action"), ""
        if renames:
            cursor.expect("<")
            cursor.expect("-")
            new = cursor.identifier("an action")
        actions.append((old, new))
        if cursor.expect(",", closing) == closing:
            return tuple(actions)


class _Composer:
    def __init__(
        self, modules: Mapping[str, Sequence[Command]], systems: Mapping[str, Process]
    ) -> None:
        self.modules, self.systems, self.unused = modules, systems, set(modules)

    def ways(self, process: Process, depth: int) -> Ways:
        if depth > MAX_DEPTH:
            raise InputError(f"the system refers to itself, or nests more than {MAX_DEPTH} deep")
        parts = [self.ways(operand, depth + 1) for operand in process.operands]
        actions = dict(process.actions)
        match process.operator:
            case "module":
                if process.name not in self.unused:
                    fault = "twice" if process.name in self.modules else "but the model does not"
                    raise InputError(f"the system has the module {process.name} {fault}")
                self.unused.remove(process.name)
                return _alone(self.modules[process.name])
            case "system":
                if process.name not in self.systems:
                    raise InputError(f'there is no system "{process.name}"')
                return self.ways(self.systems[process.name], depth + 1)
            case "rename":
                renamed: Ways = {}
                for label, found in parts[0].items():
                    renamed.setdefault(actions.get(label, label), []).extend(found)
                return renamed
            case "||":
                return reduce(_in_parallel, parts)
        return reduce(lambda left, right: _in_parallel(left, right, actions), parts)


def _alone(commands: Iterable[Command]) -> Ways:
    by_label: dict[str, list[Command]] = {"": []}
    for command in commands:
        by_label.setdefault(command.label, []).append(command)
    return {label: [(tuple(party),)] if party else [] for label, party in by_label.items()}


def _in_parallel(left: Ways, right: Ways, shared: Iterable[str] | None = None) -> Ways:
    """They synchronise on `shared`, or else on the labels that both have."""
    together = (left.keys() & right.keys() if shared is None else set(shared)) - {""}
    ways: Ways = {}
    for label in left | right:
        ours, theirs = left.get(label, []), right.get(label, [])
        if label in together and len(ours) * len(theirs) > MAX_KINDS:
            raise InputError(f"{label} can be taken in more than {MAX_KINDS:,} ways")
        ways[label] = [a + b for a in ours for b in theirs] if label in together else ours + theirs
    return ways
