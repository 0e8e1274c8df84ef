"""The closed loop as a JANI model."""

import copy
from decimal import Decimal
from fractions import Fraction
from functools import reduce

from dteps.errors import UnsupportedError
from dteps.export.closed_loop_plan import Plan
from dteps.mdp.problem import Command
from dteps.storm.description import Synchronisation
from dteps.storm.jani import edge_order
from dteps.storm.jani_document import Json, dumps, local_names, rename
from dteps.storm.printing import Constant, show_constant
from dteps.tree.expression import Expression, parse
from dteps.tree.memory import Counter

_OPERATORS = {"&": "∧", "|": "∨", "=>": "⇒", "!=": "≠", "<=": "≤", ">=": "≥"}
_REWARD = "dteps_reward"  # stands for the reward of a step until that is filled in


def jani_text(plan: Plan, header: list[str]) -> str:
    model = _Model(plan)
    model.document["metadata"] = {"description": "\n".join(header)}
    return dumps({"metadata": None, **model.document}, indent=1) + "\n"


class _Model:
    """A copy of the model's JSON, changed step by step."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._source = plan, plan.source
        self.document = document = copy.deepcopy(plan.source.description.declared)
        order = edge_order(document)
        self._names: dict[str, Json] = {
            d.name: {"op": "call", "function": d.name, "args": []} for d in plan.definitions
        }
        document["type"] = "dtmc"
        features = [*document.get("features", []), "derived-operators", "functions"]
        document["features"] = list(dict.fromkeys(features))
        # Reward bounds would miscount on a DTMC, and the header says what to check instead.
        properties = document["properties"]
        document["properties"] = [p for p in properties if '"reward-bounds"' not in dumps(p)]
        self._set_constants()

        document["automata"] = [self._opened(automaton) for automaton in document["automata"]]
        self._automata = {automaton["name"]: automaton for automaton in document["automata"]}
        self._edges = {
            f"{name}#{position}": automaton["edges"][index]
            for name, automaton in self._automata.items()
            for position, index in enumerate(order[name], 1)
        }
        steps = (d for edge in self._edges.values() for d in (edge, *edge["destinations"]))
        self._level = min([0, *(a.get("index", 0) for d in steps for a in d["assignments"])])
        self._add_controller()
        self._gate_edges()

    def _set_constants(self) -> None:
        given, constants = self._source.given, self.document["constants"]
        for constant in constants:
            stand_in = True if constant["type"] == "bool" else 1  # which the property does not read
            constant.setdefault("value", _literal(given.get(constant["name"], stand_in)))
        self._names |= {name: _literal(given[name]) for name in self._source.strays}

    def _opened(self, automaton: Json) -> Json:
        """With its variables and its location made global, so that the tree can read them."""
        automaton = rename(automaton, local_names(automaton))
        self.document["variables"] += automaton.pop("variables")
        name, locations = automaton["name"], [place["name"] for place in automaton["locations"]]
        if len(automaton["initial-locations"]) > 1:
            raise UnsupportedError(
                f"there is no closed loop, because the automaton {name} has several initial "
                "locations; give it one, and choose among them with a variable"
            )
        self._names[f"_loc_{name}"] = 0
        if len(locations) > 1:
            self._names[f"_loc_{name}"] = mirror = self._plan.fresh(f"location_{name}")
            start = locations.index(automaton["initial-locations"][0])
            self.document["variables"].append(_variable(mirror, 0, len(locations) - 1, start))
            for destination in (d for edge in automaton["edges"] for d in edge["destinations"]):
                value = locations.index(destination["location"])
                destination["assignments"].append({"ref": mirror, "value": value})
        return automaton

    def _add_controller(self) -> None:
        plan, document = self._plan, self.document
        document["variables"] += [_variable(v.name, v.low, v.high, v.initial) for v in plan.stored]
        document["functions"] = document.get("functions", []) + [
            {"name": d.name, "type": d.type, "parameters": [], "body": self._json(d.text)}
            for d in plan.definitions
        ]
        for name, text in plan.labels.items():
            label = {"name": name, "type": "bool", "transient": True, "initial-value": False}
            document["variables"].append(label)
            for location in document["automata"][0]["locations"]:
                location["transient-values"].append({"ref": name, "value": self._json(text)})

    def _gate_edges(self) -> None:
        """Each synchronisation gets an action of its own, and copies of its edges."""
        plan, document = self._plan, self.document
        for automaton in document["automata"]:
            automaton["edges"] = []
        actions = list(dict.fromkeys(kind.label for kind in plan.synchronisations if kind.label))
        unused, syncs = set(actions), []
        for kind in plan.synchronisations:
            action = None
            if kind.label in unused:
                unused.remove(action := kind.label)
            elif kind.label or len(kind.parties) > 1:
                actions.append(action := plan.fresh("sync"))
            if action:
                modules = {party[0].module for party in kind.parties}
                vector = [action if name in modules else None for name in self._automata]
                syncs.append(
                    {"synchronise": vector} | ({"result": kind.label} if kind.label else {})
                )
            payers = {counter: self._payer(kind, counter) for counter in plan.counters}
            for party in kind.parties:
                counters = [counter for counter, payer in payers.items() if payer == party]
                for command in party:
                    edge = self._gated(kind, command, action, counters)
                    self._automata[command.module]["edges"].append(edge)
        document["actions"] = [{"name": action} for action in actions]
        document["system"]["syncs"] = syncs
        if plan.ticks_in_deadlock:
            first = document["automata"][0]
            for place in (location["name"] for location in first["locations"]):
                loop = {"location": place, "assignments": self._updates(plan.counters, None, {})}
                guard = {"exp": self._json(plan.deadlock)}
                first["edges"].append({"location": place, "guard": guard, "destinations": [loop]})

    def _gated(
        self, kind: Synchronisation, command: Command, action: str | None, counters: list[Counter]
    ) -> Json:
        edge = copy.deepcopy(self._edges[command.name])
        edge.pop("action", None)
        if action:
            edge["action"] = action
        if gate := self._plan.gate(kind, command):
            guard = edge.get("guard", {"exp": True})["exp"]
            edge["guard"] = {"exp": _binary("∧", guard, self._json(gate))}
        reading = self._plan.reading if command in kind.parties[0] else {}
        updates = self._updates(counters, edge, reading)
        for destination in edge["destinations"]:
            destination["assignments"] += updates
        return edge

    def _payer(self, kind: Synchronisation, counter: Counter) -> tuple[Command, ...]:
        """The party that lowers a counter: the one whose edges know the reward of the step."""
        paying = [
            party
            for party in kind.parties
            if any(self._paid(self._edges[command.name], counter) for command in party)
        ]
        if len(paying) > 1:
            raise UnsupportedError(
                f"there is no closed loop, because several automata set the bounded reward "
                f"{counter.reward} in one step; let one of them set it"
            )
        return (paying or kind.parties)[0]

    def _paid(self, edge: Json, counter: Counter) -> list[Json]:
        """The terms of the expected reward of an edge."""
        if counter.reward is None:
            return []
        name = self._source.reward_name(counter.reward)
        return [
            _binary("*", step.get("probability", {"exp": 1})["exp"], assignment["value"])
            for step in (edge, *edge["destinations"])
            for assignment in step["assignments"]
            if assignment["ref"] == name
        ]

    def _updates(self, counters: list[Counter], edge: Json, reading: dict[str, str]) -> list[Json]:
        values = {name: self._json(text) for name, text in reading.items()}
        for counter in counters:
            terms = self._paid(edge, counter) if edge else []
            if counter.reward is not None:
                terms.append(self._json(self._state_reward(counter.reward)))
            total = reduce(lambda left, right: _binary("+", left, right), terms or [0])
            values[counter.name] = rename(self._json(counter.update(_REWARD)), {_REWARD: total})
        level = {"index": self._level} if self._level else {}
        return [{"ref": name, "value": value, **level} for name, value in values.items()]

    def _state_reward(self, reward: str) -> str:
        name = self._source.reward_name(reward)
        if any(v["name"] == name and v["initial-value"] != 0 for v in self.document["variables"]):
            raise UnsupportedError(
                f"there is no closed loop, because the bounded reward {name} has an initial value "
                "other than 0; set it in the locations and edges instead"
            )
        return self._source.description.definitions[name]

    def _json(self, text: str) -> Json:
        return rename(_expression(parse(text)), self._names)


def _variable(name: str, low: int, high: int, initial: int) -> Json:
    bounded = {"kind": "bounded", "base": "int", "lower-bound": low, "upper-bound": high}
    return {"name": name, "type": bounded, "initial-value": initial}


def _binary(operator: str, left: Json, right: Json) -> Json:
    return {"op": operator, "left": left, "right": right}


def _literal(value: Constant) -> Json:
    if not isinstance(value, Fraction):
        return value
    text = show_constant(value)
    return (
        _binary("/", Decimal(f"{value.numerator}.0"), value.denominator)
        if "/" in text
        else Decimal(text)
    )


def _expression(expression: Expression) -> Json:
    operands = [_expression(operand) for operand in expression.operands]
    match expression.operator, operands:
        case "name", _:
            return expression.value
        case "literal", _:
            return _literal(expression.value)
        case "?", [condition, then, otherwise]:
            return {"op": "ite", "if": condition, "then": then, "else": otherwise}
        case "!", [operand]:
            return {"op": "¬", "exp": operand}
        case "neg", [operand]:
            return _binary("-", 0, operand)
        case "round", [operand]:
            return {"op": "floor", "exp": _binary("+", operand, Decimal("0.5"))}
        case "mod", [left, right]:  # PRISM's is never negative
            return _binary("%", _binary("+", _binary("%", left, right), right), right)
        case operator, [operand]:
            return {"op": operator, "exp": operand}
    return _balanced(_OPERATORS.get(expression.operator, expression.operator), operands)


def _balanced(operator: str, operands: list[Json]) -> Json:
    """A disjunction of a thousand guards must not nest a thousand deep."""
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    left, right = _balanced(operator, operands[:half]), _balanced(operator, operands[half:])
    return _binary(operator, left, right)
