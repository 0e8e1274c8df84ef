"""Reading a JANI model."""

import json
import re
from collections import defaultdict
from typing import Any

import stormpy as sp

from dteps.errors import InputError
from dteps.mdp.problem import Command
from dteps.storm.chatter import reason
from dteps.storm.description import Declaration, Description, not_an_mdp
from dteps.storm.printing import show, show_conjunct, show_updates, value_of
from dteps.storm.rationals import common_denominator


def parse(text: str, name: str) -> tuple[Any, list[Any]]:
    """Storm's model, with its open constants still named, and the properties in the file."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: this is not JSON: {error.msg}") from None
    if not isinstance(document, dict) or "type" not in document:
        raise InputError(f"{name} is JSON, but not a JANI model: it has no type")
    if str(document["type"]).lower() != "mdp":
        raise not_an_mdp(name, str(document["type"]))
    try:
        model, properties = sp.parse_jani_model_from_string(text)
        model.substitute_functions()
    except RuntimeError as error:
        raise InputError(f"{name}: {reason(error)}") from None
    return model, properties


def needed_constants(text: str) -> set[str]:
    """Every word that the model itself uses, as opposed to its properties."""
    document = json.loads(text)
    document["constants"] = [constant.get("value") for constant in document.get("constants", [])]
    document.pop("properties", None)
    return set(re.findall(r'"((?:[^"\\]|\\.)*)"(?!:)', json.dumps(document, ensure_ascii=False)))


def describe(named: Any, model: Any, properties: list[Any], text: str) -> Description:
    """`model` is `named` with the values of its constants filled in."""
    actions = ["", *(action["name"] for action in json.loads(text).get("actions", []))]
    commands, denominators = {}, {}
    for a, (automaton, filled) in enumerate(zip(named.automata, model.automata, strict=True)):
        for e, (edge, twin) in enumerate(zip(automaton.edges, filled.edges, strict=True)):
            index = model.encode_automaton_and_edge_index(a, e)
            commands[index] = _command(automaton, e + 1, actions[edge.action_index], edge)
            denominators[index] = common_denominator(d.probability for d in twin.destinations)
    transient = [v.expression_variable for v in model.global_variables if v.is_transient]
    return Description(
        _variables(model),
        commands,
        denominators,
        {v.name: v.get_expression() for v in transient if v.has_boolean_type()},
        {v.name: None for v in transient if v.has_numerical_type()},
        {p.get_name(): str(p.get_raw_formula()) for p in properties},
    )


def _command(automaton: Any, position: int, label: str, edge: Any) -> Command:
    location = automaton.location_variable.name
    moves = len(automaton.locations) > 1
    guard = show(edge.guard)
    if moves:
        here = f"{location} = {edge.source_location_index}"
        guard = here if guard == "true" else f"{here} & {show_conjunct(edge.guard)}"
    updates = []
    for destination in edge.destinations:
        changes = [
            (a.variable.expression_variable.name, show(a.expression))
            for a in destination.assignments
            if not a.variable.is_transient
        ]
        if destination.target_location_index != edge.source_location_index:
            changes.append((location, str(destination.target_location_index)))
        updates.append((destination.probability, changes))
    return Command(automaton.name, position, label, guard, show_updates(updates))


def _variables(model: Any) -> tuple[Declaration, ...]:
    """Variables are of one family if they have the same place in automata of the same shape."""
    found = [Declaration(*v, None) for v in _state_variables(model.global_variables)]
    alike = defaultdict(list)
    for automaton in model.automata:
        own = _state_variables(automaton.variables)
        if len(automaton.locations) > 1:
            own.insert(0, (automaton.location_variable.name, 0, len(automaton.locations) - 1))
        shape = (len(automaton.locations), len(automaton.edges), *(v[1:] for v in own))
        alike[shape].append(own)
        found += [Declaration(*v, automaton.name) for v in own]
    family = {
        name: copies[0][place][0]
        for copies in alike.values()
        for own in copies
        for place, (name, _, _) in enumerate(own)
        if len(copies) > 1
    }
    return tuple(Declaration(v.name, v.low, v.high, v.module, family.get(v.name)) for v in found)


def _state_variables(variables: Any) -> list[tuple[str, int | None, int | None]]:
    return [(v.expression_variable.name, *_bounds(v)) for v in variables if not v.is_transient]


def _bounds(variable: Any) -> tuple[int | None, int | None]:
    if not variable.type.is_bounded_type:
        return None, None
    return int(value_of(variable.type.lower_bound)), int(value_of(variable.type.upper_bound))
