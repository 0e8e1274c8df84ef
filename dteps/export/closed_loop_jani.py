"""The closed loop as a JANI model. Its variables are all global, locations among them."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from dteps.export.closed_loop_plan import Plan
from dteps.language.expression import ONE, ZERO, Expression
from dteps.language.model import Declaration
from dteps.language.node import Type, fold
from dteps.language.printing import show_constant
from dteps.language.steps import Move, Outcome, Step

Json = Any
_TYPES = {Type.BOOL: "bool", Type.INT: "int", Type.REAL: "real"}
_OPERATORS = {"&": "∧", "|": "∨", "=>": "⇒", "!=": "≠", "<=": "≤", ">=": "≥", "!": "¬"}
_OPERATORS |= {"<=>": "=", "mod": "%"}
_HERE = "here"  # the one location of each automaton


def jani_text(plan: Plan, header: list[str]) -> str:
    return _Document(plan).text(header) + "\n"


class _Document:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._names = plan, plan.names
        self._functions = {formula.name for formula in plan.formulas}
        self._texts: dict[Expression, str] = {}
        self._edges: dict[str, list[Json]] = defaultdict(list)
        self._syncs: list[tuple[str, set[str]]] = []  # each action, with the automata that take it

    def text(self, header: list[str]) -> str:
        plan, names = self._plan, self._names
        for move in plan.moves():
            self._add(move)
        observer = names.fresh("observer")  # holds labels and state rewards, and deadlocks' loops
        self._edges[observer] = []
        if plan.deadlock:
            loop = Step((), plan.deadlock, (Outcome(ONE, plan.remembered(None, {}), {}),))
            self._edges[observer].append(self._edge(loop))
        in_state = dict(plan.labels())
        in_state |= {names[text]: plan.final(reward.paid(None)) for text, reward in plan.rewards()}
        variables = [*map(self._variable, plan.variables())]
        for text, value in in_state.items():
            kind, start = ("bool", False) if value.type is Type.BOOL else ("real", 0)
            variables.append(
                {"name": text, "type": kind, "transient": True, "initial-value": start}
            )
        values = [{"ref": text, "value": e} for text, e in in_state.items() if e is not ZERO]
        restriction = {"restrict-initial": {"exp": initial}} if (initial := plan.initial) else {}
        document = {
            "metadata": {"description": "\n".join(header)},
            "jani-version": 1,
            "name": "closed loop",
            "type": "dtmc",
            "features": ["derived-operators", "functions"],
            "actions": [{"name": action} for action, _ in self._syncs],
            "constants": [
                {"name": c, "type": _TYPES[t], "value": e} for c, t, e in plan.constants()
            ],
            "variables": variables,
            **restriction,
            "functions": [
                {"name": f.name, "type": _TYPES[f.value.type], "parameters": [], "body": f.value}
                for f in plan.formulas
                if f.value.type
            ],
            "automata": [
                {
                    "name": module,
                    "locations": [
                        {"name": _HERE, "transient-values": values * (module == observer)}
                    ],
                    "initial-locations": [_HERE],
                    "edges": edges,
                }
                for module, edges in self._edges.items()
            ],
            "system": {
                "elements": [{"automaton": module} for module in self._edges],
                "syncs": [
                    {"synchronise": [a if m in takers else None for m in self._edges], "result": a}
                    for a, takers in self._syncs
                ],
            },
        }
        return self._dump(document, "\n")

    def _add(self, move: Move) -> None:
        """Each kind of choice gets an action of its own."""
        modules = [party[0].commands[0].module for party in move.parties]
        action = ""
        if move.label or len(modules) > 1:
            free = move.label and move.label not in dict(self._syncs)
            action = move.label if free else self._names.fresh(move.label or "sync")
            self._syncs.append((action, set(modules)))
        for module, party in zip(modules, move.parties, strict=True):
            for step in party:
                outcomes = tuple(self._remembering(move, party, x) for x in step.outcomes)
                edge = self._edge(Step(step.commands, step.condition, outcomes))
                self._edges[module].append(edge | ({"action": action} if action else {}))

    def _remembering(self, move: Move, party: tuple[Step, ...], outcome: Outcome) -> Outcome:
        """A counter is lowered by the party that knows its reward, all else by the first."""
        plan = self._plan
        paid_by_some = {text for other in move.parties for text in other[0].outcomes[0].paid}
        rewards = {c.name: c.reward for c in plan.counters if c.reward is not None}
        updates = dict(outcome.updates)
        for variable, value in plan.remembered(move.label, outcome.paid).items():
            reward = plan.model.reward_name(rewards[variable]) if variable in rewards else None
            if reward in outcome.paid if reward in paid_by_some else party is move.parties[0]:
                updates[variable] = value
        return Outcome(outcome.probability, updates, outcome.paid)

    def _edge(self, step: Step) -> dict[str, Json]:
        final = self._plan.final
        destinations = [
            {
                "location": _HERE,
                "probability": {"exp": final(outcome.probability)},
                "assignments": [
                    {"ref": self._names[variable], "value": final(value)}
                    for variable, value in {**outcome.updates, **outcome.paid}.items()
                ],
            }
            for outcome in step.outcomes
        ]
        guard = {"exp": final(step.condition)}
        return {"location": _HERE, "guard": guard, "destinations": destinations}

    def _variable(self, variable: Declaration) -> Json:
        ends = {"lower-bound": variable.lower, "upper-bound": variable.upper}
        bounds = {key: end for key, end in ends.items() if end}
        kind = {"kind": "bounded", "base": "int", **bounds} if bounds else _TYPES[variable.type]
        start = {"initial-value": variable.initial} if variable.initial else {}
        return {"name": self._names[variable.name], "type": kind, **start}

    def _dump(self, node: Json, indent: str) -> str:
        """With exact decimals, each expression on one line, and a line for each item of a list."""
        if isinstance(node, Expression):
            return fold(node, self._expression, self._texts)
        if isinstance(node, Mapping):
            entries = (f'"{key}": {self._dump(value, indent)}' for key, value in node.items())
            return "{" + ", ".join(entries) + "}"
        if isinstance(node, list) and any(isinstance(item, Mapping) for item in node):
            inner = indent + "  "
            return "[" + ",".join(inner + self._dump(item, inner) for item in node) + indent + "]"
        return json.dumps(node, ensure_ascii=False)

    def _expression(self, e: Expression, parts: list[str]) -> str:
        match e.operator, parts:
            case "name", _ if e.value in self._functions:
                return f'{{"op": "call", "function": "{e.value}", "args": []}}'
            case "name", _:
                return f'"{e.value}"'
            case "literal", _:
                return show_constant(e.value)
            case "?", _:
                return '{{"op": "ite", "if": {}, "then": {}, "else": {}}}'.format(*parts)
            case "neg", [operand]:
                return _binary("-", "0", operand)
            case "div", [left, right]:
                return f'{{"op": "floor", "exp": {_binary("/", left, right)}}}'
            case operator, [operand]:
                return f'{{"op": "{_OPERATORS.get(operator, operator)}", "exp": {operand}}}'
        operator = _OPERATORS.get(e.operator, e.operator)
        while len(parts) > 1:  # a disjunction of a thousand guards must not nest a thousand deep
            pairs = (parts[at : at + 2] for at in range(0, len(parts), 2))
            parts = [_binary(operator, *pair) if len(pair) == 2 else pair[0] for pair in pairs]
        return parts[0]


def _binary(operator: str, left: str, right: str) -> str:
    return f'{{"op": "{operator}", "left": {left}, "right": {right}}}'
