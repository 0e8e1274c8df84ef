"""A JANI file as a model. Variables, automata and edges get the names that Storm gives them."""

import json
from collections import ChainMap, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from dteps.errors import InputError, UnsupportedError
from dteps.language.arithmetic import Constant
from dteps.language.constants import unknown
from dteps.language.expression import (
    ONE,
    TRUE,
    Expression,
    apply,
    checked,
    conjunction,
    disjunction,
    literal,
    name,
    simplified,
)
from dteps.language.families import with_families
from dteps.language.jani_assignments import read_assignments
from dteps.language.jani_expressions import Json, Term, Translator, scalar
from dteps.language.jani_properties import Properties
from dteps.language.model import (
    Assignment,
    Branch,
    Command,
    Declaration,
    Model,
    Synchronisation,
    not_an_mdp,
)
from dteps.language.names import identifier, is_identifier
from dteps.language.node import Type
from dteps.language.parser import number
from dteps.language.scope import Scope, expect
from dteps.language.tokens import Place

# From each edge's location and action, as numbers, to the edges in the order of their names.
EdgeOrder = Callable[[Sequence[tuple[int, int]]], Sequence[int]]

_TYPES = {"bool": Type.BOOL, "int": Type.INT, "real": Type.REAL}
_TIMED = ("rate", "time-progress", "invariant")


@dataclass
class _Automaton:
    name: str
    element: int  # of the system
    json: Json
    place: Place
    names: ChainMap[str, Term]
    locations: list[str]
    edges: dict[str | None, list[Command]] = field(default_factory=lambda: defaultdict(list))

    @property
    def variable(self) -> str:
        return f"_loc_{self.name}"

    def number(self, location: str) -> int:
        if location not in self.locations:
            raise unknown("location", location, self.locations)
        return self.locations.index(location)

    def at(self, location: str) -> Expression:
        test = apply("=", name(self.variable, Type.INT), literal(self.number(location)))
        return test if len(self.locations) > 1 else TRUE


def read_jani(path: Path, text: str, given: Mapping[str, Constant], order: EdgeOrder) -> Model:
    try:
        with Place(str(path)):
            document = json.loads(text, parse_float=_number, parse_int=_number)
        if not isinstance(document, dict) or "type" not in document:
            raise InputError(f"{path} is JSON, but not a JANI model: it has no type")
        if str(document["type"]).lower() != "mdp":
            raise not_an_mdp(str(path), str(document["type"]))
        with Place(str(path)):
            return _Reader(path, document, Scope(given), order).model(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: syntax error, {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path} nests too deeply: the limit is about 900 levels") from None
    except (AttributeError, LookupError, TypeError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else "its shape is wrong"
        raise InputError(f"{path} is not a valid JANI model: {fault}") from None


class _Reader:
    def __init__(self, path: Path, document: Json, scope: Scope, order: EdgeOrder) -> None:
        self.path, self.document, self.scope, self.order = path, document, scope, order
        self.translator = Translator(scope)
        self.globals: dict[str, Term] = {}
        self.variables: list[Declaration] = []
        self.transients: dict[str, Expression] = {}  # with their initial values
        self.in_state: dict[str, Expression] = {}  # with their values in a state
        self.warnings: list[str] = []
        self.actions = [None, *(action["name"] for action in document.get("actions", []))]
        self.taken = {
            d["name"] for key in ("constants", "variables") for d in document.get(key, [])
        }

    def model(self, text: str) -> Model:
        document = self.document
        self._see_functions(None)
        for constant in document.get("constants", []):
            self._constant(constant)
        for variable in document.get("variables", []):
            self._variable(variable, self.globals, None)
        automata = list(self._instances())
        self._transient_values(automata)
        commands = tuple(command for automaton in automata for command in self._edges(automaton))
        restriction = conjunction(self._restrictions(automata))
        self._see_functions(None)
        properties = Properties(self.translator, self.globals, self.transients, self.in_state)
        texts = properties.read(document.get("properties", []), commands)
        return Model(
            self.path,
            text,
            "jani",
            self.scope,
            with_families(_with_owners(self.variables, commands), commands, ()),
            commands,
            tuple(self._synchronisations(automata)),
            properties.rewards,
            restriction,
            self.transients,
            texts,
            tuple(self.warnings),
        )

    def _place(self, what: str) -> Place:
        return Place(f"{self.path}, {what}")

    def _see_functions(self, automaton: _Automaton | None) -> None:
        functions = [(f, self.globals) for f in self.document.get("functions", [])]
        own = (
            [(f, automaton.names) for f in automaton.json.get("functions", [])] if automaton else []
        )
        self.translator.functions = {f["name"]: (f, names) for f, names in (*functions, *own)}

    def _spelt(self, wish: str, original: str) -> str:
        """A name that an expression can spell, and that nothing else has."""
        clashes = wish != original and wish in self.taken
        if not is_identifier(wish) or clashes:
            wish = identifier(wish, self.taken)
            self.warnings.append(f"{original!r} goes by the name {wish}")
        self.taken.add(wish)
        return wish

    def _constant(self, json: Json) -> None:
        with (place := self._place(f"constant {json['name']}")):
            kind, dimensions = _base(json["type"], json["name"])
            spelt = self._spelt(json["name"], json["name"])
            value = self.translator.term(json["value"], self.globals) if "value" in json else None
            if not dimensions:
                single = None if value is None else scalar(value)
                value = self.scope.add_constant(spelt, _type(kind), single, place)
            elif value is None:
                raise UnsupportedError("an array must have its value in the model")
            _declare(self.globals, json["name"], value)

    def _variable(self, json: Json, names: dict[str, Term] | ChainMap, owner: str | None) -> None:
        def declared(spelt: str, initial: Term | None, depth: int) -> Term:
            if depth and not isinstance(initial, tuple):
                raise UnsupportedError("an array needs an initial value, which gives its length")
            if isinstance(initial, tuple) and depth:
                parts = enumerate(initial)
                return tuple(declared(f"{spelt}_at_{i}", part, depth - 1) for i, part in parts)
            start = None if initial is None else scalar(initial)
            if start:
                expect(start, _type(kind), "its initial value")
            if json.get("transient"):
                if not start or start.names - self.scope.declared.keys():
                    raise InputError("a transient variable needs a constant initial value")
                self.transients[spelt] = start
                return name(spelt, _type(kind))
            if _type(kind) is Type.REAL:
                raise UnsupportedError(
                    f"the variable {spelt} is real; it must be integer or Boolean"
                )
            self.variables.append(
                Declaration(spelt, _type(kind), *bounds, start, owner, None, place)
            )
            return self.scope.add_variable(spelt, _type(kind))

        with (place := self._place(f"variable {json['name']}")):
            kind, dimensions = _base(json["type"], json["name"])
            ends = kind.get("lower-bound"), kind.get("upper-bound")
            read = self.translator.single
            lower, upper = (
                None if e is None else read(e, names, Type.REAL, "a bound") for e in ends
            )
            bounds = lower, upper
            value = json.get("initial-value")
            initial = None if value is None else self.translator.term(value, names)
            spelt = self._spelt(f"{owner}_{json['name']}" if owner else json["name"], json["name"])
            _declare(names, json["name"], declared(spelt, initial, dimensions))

    def _instances(self) -> Iterator[_Automaton]:
        """An automaton of its own for each element of the system."""
        defined = {automaton["name"]: automaton for automaton in self.document["automata"]}
        used: set[str] = set()
        if not self.document["system"]["elements"]:
            raise InputError("the system has no automaton")
        for index, element in enumerate(self.document["system"]["elements"]):
            if (title := element["automaton"]) not in defined:
                raise InputError(f"the system has the automaton {title}, which is not defined")
            if element.get("input-enable"):
                raise UnsupportedError("input-enable is not supported; add the loops as edges")
            json, spelt = defined[title], title
            locations = [location["name"] for location in json["locations"]]
            # The name of an automaton becomes part of the names of its variables and commands.
            shows = json.get("variables") or len(locations) > 1 or "+" in title or not title
            if title in used or (shows and not is_identifier(f"{title}_")):
                spelt = identifier(title, {*defined, *used})
                self.warnings += [f"{title!r} goes by the name {spelt}"] * (title not in used)
            used |= {title, spelt}
            place = self._place(f"automaton {title}")
            automaton = _Automaton(spelt, index, json, place, ChainMap({}, self.globals), locations)
            self._see_functions(automaton)
            with place:
                self._location(automaton)
            for variable in json.get("variables", []):
                self._variable(variable, automaton.names, spelt)
            yield automaton

    def _location(self, automaton: _Automaton) -> None:
        starts = [automaton.number(location) for location in automaton.json["initial-locations"]]
        if not starts:
            raise InputError("it has no initial location")
        if len(automaton.locations) > 1:
            self.scope.add_variable(automaton.variable, Type.INT)
            bounds = literal(0), literal(len(automaton.locations) - 1)
            initial = literal(starts[0]) if len(starts) == 1 else None
            declaration = Declaration(
                automaton.variable, Type.INT, *bounds, initial, automaton.name
            )
            self.variables.append(replace(declaration, locations=tuple(automaton.locations)))

    def _transient_values(self, automata: list[_Automaton]) -> None:
        """In a state, a transient variable has the value from a location, or its initial one."""
        cases: dict[str, list[tuple[str, Expression, Expression]]] = defaultdict(list)
        for automaton in automata:
            self._see_functions(automaton)
            for location in automaton.json["locations"]:
                with self._place(f"location {location['name']} of {automaton.name}"):
                    _refuse_time(location)
                    written = location.get("transient-values", [])
                    for a in self._assignments(written, automaton):
                        if not a.transient or a.value.names & self.transients.keys():
                            raise InputError(
                                "transient-values must write transient variables, and read none"
                            )
                        case = automaton.name, automaton.at(location["name"]), a.value
                        cases[a.variable].append(case)
        for text, initial in self.transients.items():
            value, setting = initial, defaultdict(list)
            for module, here, new in cases[text]:
                value = simplified("?", here, new, value)
                setting[module].append(here)
            active = [disjunction(places) for places in setting.values()]
            twice = (conjunction((a, b)) for i, a in enumerate(active) for b in active[:i])
            fault = f"two automata give {text} a value in one state"
            self.in_state[text] = checked(simplified("!", disjunction(twice)), value, fault)
            self.scope.add(text, self.in_state[text])
            if initial.type is Type.BOOL:
                self.scope.add(f'"{text}"', self.in_state[text])

    def _assignments(self, json: Json, automaton: _Automaton) -> list[Assignment]:
        return read_assignments(json, self.translator, automaton.names, self.transients)

    def _state_expression(
        self, json: Json, names: Mapping[str, Term], wanted: Type, role: str
    ) -> Expression:
        """`json` wraps the expression, or is None if it is left out."""
        if json is None:
            return TRUE if wanted is Type.BOOL else ONE
        e = self.translator.single(json["exp"], names, wanted, role)
        return e.substitute(self.in_state) if e.names & self.in_state.keys() else e

    def _edges(self, automaton: _Automaton) -> Iterator[Command]:
        self._see_functions(automaton)
        edges = automaton.json.get("edges", [])
        with automaton.place:
            keys = [(automaton.number(e["location"]), self._action(e.get("action"))) for e in edges]
        results = {
            action: result
            for result, vector in reversed(self._vectors())
            if (action := vector[automaton.element])
        }
        for position, index in enumerate(self.order(keys), 1):
            edge = edges[index]
            with (place := self._place(f"edge {index + 1} of {automaton.json['name']}")):
                _refuse_time(edge)
                guard = self._state_expression(
                    edge.get("guard"), automaton.names, Type.BOOL, "a guard"
                )
                command = Command(
                    automaton.name,
                    position,
                    results.get(edge.get("action"), ""),
                    conjunction((automaton.at(edge["location"]), guard)),
                    tuple(self._branch(edge, d, automaton) for d in edge["destinations"]),
                    place,
                    str(edge.get("comment", "")),
                )
                if not command.branches:
                    raise InputError("an edge needs a destination")
            automaton.edges[edge.get("action")].append(command)
            yield command

    def _action(self, action: str | None) -> int:
        if action not in self.actions:
            raise unknown("action", str(action), [a for a in self.actions if a])
        return self.actions.index(action)

    def _branch(self, edge: Json, destination: Json, automaton: _Automaton) -> Branch:
        written = edge.get("assignments", []) + destination.get("assignments", [])
        assignments = self._assignments(written, automaton)
        if (target := automaton.number(destination["location"])) != automaton.number(
            edge["location"]
        ):
            assignments.append(Assignment(automaton.variable, literal(target)))
        chance = destination.get("probability")
        probability = self._state_expression(chance, automaton.names, Type.REAL, "a probability")
        return Branch(probability, tuple(assignments))

    def _restrictions(self, automata: list[_Automaton]) -> Iterator[Expression]:
        role = "restrict-initial"
        self._see_functions(None)
        yield self._state_expression(self.document.get(role), self.globals, Type.BOOL, role)
        for automaton in automata:
            self._see_functions(automaton)
            yield self._state_expression(automaton.json.get(role), automaton.names, Type.BOOL, role)
            if len(starts := automaton.json["initial-locations"]) > 1:
                yield disjunction(map(automaton.at, starts))

    def _vectors(self) -> list[tuple[str, list[str | None]]]:
        """Each synchronisation's result, and the action of each element of the system."""
        system = self.document["system"]
        if len(system["elements"]) == 1 and "syncs" not in system:  # as Storm has it
            return [(action, [action]) for action in self.actions if action]
        vectors = [(s.get("result") or "", s["synchronise"]) for s in system.get("syncs", [])]
        for result, vector in vectors:
            if len(vector) != len(system["elements"]):
                raise InputError("a synchronisation needs one entry for each element of the system")
            for action in (result or None, *vector):
                self._action(action)
        return vectors

    def _synchronisations(self, automata: list[_Automaton]) -> Iterator[Synchronisation]:
        ways = [("", [automaton.edges[None]]) for automaton in automata]
        for result, vector in self._vectors():
            pairs = zip(automata, vector, strict=True)
            ways.append(
                (result, [automaton.edges[action] for automaton, action in pairs if action])
            )
        for label, parties in ways:
            if parties and all(parties):
                yield Synchronisation(label, tuple(map(tuple, parties)))


def _number(text: str) -> Constant:
    """In JANI a number is an integer by its value, however it is written."""
    value = number(text)
    return int(value) if value.denominator == 1 else value


def _declare(names: dict[str, Term] | ChainMap, text: str, term: Term) -> None:
    if text in (names.maps[0] if isinstance(names, ChainMap) else names):
        raise InputError(f"{text} is declared twice")
    names[text] = term


def _base(kind: Json, owner: str) -> tuple[Json, int]:
    """The type of the single values, and the number of array dimensions around them."""
    dimensions = 0
    while isinstance(kind, dict) and kind["kind"] == "array":
        kind, dimensions = kind["base"], dimensions + 1
    bounded = isinstance(kind, dict) and kind["kind"] == "bounded"
    what = kind["base"] if bounded else kind["kind"] if isinstance(kind, dict) else kind
    if what not in _TYPES:
        raise UnsupportedError(f"{owner} has the type {what}, which is not supported")
    return (kind if bounded else {"base": kind}), dimensions


def _type(kind: Json) -> Type:
    return _TYPES[kind["base"]]


def _refuse_time(json: Json) -> None:
    for key in _TIMED:
        if key in json:
            raise UnsupportedError(f"{key} belongs to timed models, and is not supported")


def _with_owners(variables: list[Declaration], commands: Sequence[Command]) -> list[Declaration]:
    """A global variable belongs to an automaton if no other writes it, as in PRISM."""
    writers = defaultdict(set)
    for command in commands:
        for assignment in (a for branch in command.branches for a in branch.assignments):
            writers[assignment.variable].add(command.module)
    return [
        replace(v, module=min(writers[v.name])) if len(writers[v.name]) == 1 else v
        for v in variables
    ]
