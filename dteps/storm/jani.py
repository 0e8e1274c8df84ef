"""Reading a JANI model."""

import copy
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import stormpy as sp

from dteps.errors import InputError, UnsupportedError
from dteps.mdp.problem import Command
from dteps.storm.chatter import STORM_ERRORS, reason
from dteps.storm.description import Declaration, Description, Synchronisation
from dteps.storm.families import with_families
from dteps.storm.jani_document import Json, dumps, load, local_names, mentions, tidy, vectors
from dteps.storm.jani_text import Writer, name_rewards
from dteps.storm.printing import show, show_conjunct, show_updates, value_of
from dteps.storm.rationals import common_denominator


class Jani:
    """A model as Storm has parsed it: `named`, in which open constants still have their names."""

    def __init__(self, text: str, name: str) -> None:
        self.document = document = load(text, name)
        try:
            self._renamed = tidy(document)
            _refuse_arrays(document)
            name_rewards(document)
            self.named = _parse(document)
            labels = {v: f'"{v}"' for v, kind in self._transient.items() if kind == "bool"}
            writer = Writer(document.get("functions", []), labels)
            properties = document["properties"]
            self._properties = {p["name"]: writer.property(p["expression"]) for p in properties}
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None
        except STORM_ERRORS as error:
            raise InputError(f"{name}: {reason(error)}") from None
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            fault = f"{error} is missing" if isinstance(error, KeyError) else "its shape is wrong"
            raise InputError(f"{name} is not a valid JANI model: {fault}") from None

    @cached_property
    def _transient(self) -> dict[str, Json]:
        return {v["name"]: v["type"] for v in self.document["variables"] if v.get("transient")}

    @cached_property
    def _mentioned(self) -> set[str]:
        return set(mentions({**self.document, "properties": []}))

    def reads(self, constant: str) -> bool:
        """Whether the model mentions a constant, other than in its declaration or a property."""
        return constant in self._mentioned

    def numbers(self) -> Iterator[Any]:
        """The probabilities, over the open constants."""
        edges = (edge for automaton in self.named.automata for edge in automaton.edges)
        return (destination.probability for edge in edges for destination in edge.destinations)

    def describe(self, model: Any) -> Description:
        """`model` is `named` with the values of its constants filled in."""
        commands, denominators = {}, {}
        offered: dict[tuple[str, str | None], list[Command]] = defaultdict(list)
        ways = vectors(self.document)
        label = {(a["name"], x): result for result, parties in reversed(ways) for a, x in parties}
        actions = [None, *(action["name"] for action in self.document["actions"])]
        # To Storm, a transient variable has its initial value wherever a guard reads it.
        scopes = [self.named.global_variables, *(a.variables for a in self.named.automata)]
        rest = {
            v.expression_variable: v.init_expression for s in scopes for v in s if v.is_transient
        }
        for a, (automaton, filled) in enumerate(
            zip(self.named.automata, model.automata, strict=True)
        ):
            for e, (edge, twin) in enumerate(zip(automaton.edges, filled.edges, strict=True)):
                party = automaton.name, actions[edge.action_index]
                index = model.encode_automaton_and_edge_index(a, e)
                commands[index] = _command(automaton, e + 1, label.get(party, ""), edge, rest)
                denominators[index] = common_denominator(d.probability for d in twin.destinations)
                offered[party].append(commands[index])
        synchronisations = [
            Synchronisation(result, tuple(tuple(offered[a["name"], x]) for a, x in parties))
            for result, parties in ways
        ]
        writer = self._writer(self.document)
        return Description(
            with_families(self._variables(model), commands.values(), ()),
            commands,
            tuple(s for s in synchronisations if s.parties and all(s.parties)),
            denominators,
            {
                c["name"]: writer.text(c["value"])
                for c in self.document["constants"]
                if "value" in c
            },
            self._definitions(),
            {name: None for name, kind in self._transient.items() if kind != "bool"},
            self._initial(),
            self._properties,
            tuple(f"{old!r} goes by the name {new}" for old, new in self._renamed.items()),
            self.document,
        )

    def _variables(self, model: Any) -> list[Declaration]:
        """A global variable belongs to an automaton if no other writes it, as in PRISM."""
        writers = defaultdict(set)
        for automaton in self.document["automata"]:
            for destination in (d for edge in automaton["edges"] for d in edge["destinations"]):
                for assignment in destination["assignments"]:
                    writers[assignment["ref"]].add(automaton["name"])
        owner = {name: min(found) for name, found in writers.items() if len(found) == 1}
        found = _declarations(self.document, model.global_variables, owner)
        for scope, automaton in zip(self.document["automata"], model.automata, strict=True):
            if (last := len(automaton.locations) - 1) > 0:
                found.append(Declaration(automaton.location_variable.name, 0, last, automaton.name))
            local = dict.fromkeys(local_names(scope), automaton.name)
            found += _declarations(scope, automaton.variables, local)
        return found

    def _writer(self, scope: Json) -> Writer:
        """For the expressions of the model itself, or of one of its automata."""
        functions = self.document.get("functions", []) + scope.get("functions", [])
        return Writer(functions, {} if scope is self.document else local_names(scope))

    def _definitions(self) -> dict[str, str]:
        """The value of each transient variable in a state, by the locations that set it."""
        values = {}
        for scope in self.document, *self.document["automata"]:
            writer = self._writer(scope)
            for v in scope["variables"]:
                if v.get("transient"):
                    values[writer.text(v["name"])] = writer.text(v["initial-value"])
        for automaton in self.document["automata"]:
            writer = self._writer(automaton)
            for number, location in enumerate(automaton["locations"]):
                for assignment in location["transient-values"]:
                    name, value = writer.text(assignment["ref"]), writer.text(assignment["value"])
                    if len(automaton["locations"]) > 1:
                        value = _case(f"_loc_{automaton['name']} = {number}", value, values[name])
                    values[name] = value
        return values | {f'"{v}"': values[v] for v, t in self._transient.items() if t == "bool"}

    def _initial(self) -> str:
        clauses = []
        for scope in self.document, *self.document["automata"]:
            writer = self._writer(scope)
            clauses += [
                f"{writer.text(v['name'])} = {writer.text(v['initial-value'])}"
                for v in scope["variables"]
                if "initial-value" in v and not v.get("transient")
            ]
            clauses.append(writer.text(scope.get("restrict-initial", {"exp": True})["exp"]))
            if len(names := [location["name"] for location in scope.get("locations", [])]) > 1:
                starts = (
                    f"_loc_{scope['name']} = {names.index(n)}" for n in scope["initial-locations"]
                )
                clauses.append(f"({' | '.join(starts)})")
        return " & ".join(clause for clause in clauses if clause != "true") or "true"


def _parse(document: Json) -> Any:
    model, _ = sp.parse_jani_model_from_string(dumps({**document, "properties": []}))
    model.substitute_functions()
    return model


def edge_order(document: Json) -> dict[str, list[int]]:
    """Per automaton, where each of Storm's edges stands in the file. Storm sorts them."""
    tagged = copy.deepcopy(document)
    for automaton in tagged["automata"]:
        for number, edge in enumerate(automaton["edges"]):
            edge["destinations"][0]["probability"] = {"exp": number + 1}
    return {
        a.name: [int(value_of(edge.destinations[0].probability)) - 1 for edge in a.edges]
        for a in _parse(tagged).automata
    }


def _refuse_arrays(document: Json) -> None:
    for scope in document, *document["automata"]:
        for variable in scope["variables"] + scope.get("constants", []):
            kind = variable["type"]
            if isinstance(kind, dict) and kind["kind"] == "array":
                raise UnsupportedError(
                    f"{variable['name']} is an array, which a predicate cannot read; "
                    "use one variable for each element"
                )


def _case(condition: str, value: str, otherwise: str) -> str:
    if otherwise == "false":
        return f"({condition} & {value})" if value != "true" else f"({condition})"
    return f"({condition} ? {value} : {otherwise})"


def _command(automaton: Any, position: int, label: str, edge: Any, rest: dict[Any, Any]) -> Command:
    location, source = automaton.location_variable.name, edge.source_location_index
    condition = edge.guard.substitute(rest)
    guard = show(condition)
    if len(automaton.locations) > 1:
        guard = f"{location} = {source}" + f" & {show_conjunct(condition)}" * (guard != "true")
    updates = []
    for destination in edge.destinations:
        changes = [
            (a.variable.expression_variable.name, show(a.expression))
            for a in destination.assignments
            if not a.variable.is_transient
        ]
        if destination.target_location_index != source:
            changes.append((location, str(destination.target_location_index)))
        updates.append((destination.probability, changes))
    return Command(automaton.name, position, label, guard, show_updates(updates))


def _declarations(scope: Json, variables: Any, module: dict[str, str]) -> list[Declaration]:
    found = []
    kept = {variable.name for variable in variables}  # those never assigned become constants
    for declared in (v for v in scope["variables"] if v["name"] in kept and not v.get("transient")):
        variable = variables.get_variable_by_name(declared["name"])
        name, kind = variable.expression_variable.name, declared["type"]
        if variable.expression_variable.has_rational_type():
            raise UnsupportedError(f"the variable {name} is real; it must be integer or Boolean")
        # stormpy crashes if it is asked for a bound that is not there.
        low = int(value_of(variable.type.lower_bound)) if "lower-bound" in kind else None
        high = int(value_of(variable.type.upper_bound)) if "upper-bound" in kind else None
        found.append(Declaration(name, low, high, module.get(declared["name"])))
    return found
