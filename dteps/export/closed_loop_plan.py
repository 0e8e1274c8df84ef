"""What the closed loop adds to a model, in PRISM expressions, whichever language it is written in.

The model keeps its commands. The formula `decision` is the number of the action that the tree asks
for, or 0 if that is not available, and each command is disabled unless the decision allows it.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from dteps.mdp.problem import Command
from dteps.problem.bounds import counter_for
from dteps.problem.formula import TRUE, Formula
from dteps.problem.instance import Instance
from dteps.problem.recheck import for_storm
from dteps.problem.task import Until
from dteps.storm.description import Synchronisation
from dteps.storm.jani_document import identifier
from dteps.tree.expression import parse
from dteps.tree.memory import Counter, Memory
from dteps.tree.tree import Action, Leaf, Tree

Choice = tuple[Command, ...]


@dataclass(frozen=True)
class Definition:
    name: str
    type: str  # "int" or "bool"
    text: str
    comment: str = ""


@dataclass(frozen=True)
class Stored:
    """A variable of the memory."""

    name: str
    low: int
    high: int
    initial: int


class Plan:
    def __init__(self, tree: Tree, instance: Instance) -> None:
        self.source, self._instance = instance.source, instance
        self.synchronisations = self.source.description.synchronisations
        self.memory = tree.memory or Memory()
        self.counters = list(self.memory.counters)
        self.definitions: list[Definition] = []  # each reads only earlier ones
        self.labels: dict[str, str] = {}  # those that the property needs and the model lacks
        self.ticks_in_deadlock = False  # whether the counters must go on falling there
        self._taken = {*re.findall(r"\w+", self.source.text), *self.source.names}
        self._taken |= {*self.source.given, *self.memory.names, *self.memory.start()}

        self._after_reading = ""
        if automaton := self.memory.automaton:
            comment = "the state of the memory once it has read the current state"
            self._after_reading = self._define("memory_now", "int", automaton.update(), comment)
            now = replace(automaton, name=self._after_reading)
            for flag in automaton.flags:
                self.definitions += [
                    Definition(flag.name, "bool", now.definition(flag), flag.words)
                ]
        used = dict.fromkeys(leaf.action for leaf in tree.leaves if leaf.action is not None)
        self._actions = [tree.actions[name] for name in used]
        self._decision = self._decide(tree, list(used))
        self.property = self._property()

    def fresh(self, wish: str) -> str:
        name = identifier(wish, self._taken)
        self._taken.add(name)
        return name

    @property
    def stored(self) -> list[Stored]:
        found = [Stored(c.name, c.low, c.initial, c.initial) for c in self.counters]
        if automaton := self.memory.automaton:
            found.append(Stored(automaton.name, 0, len(automaton.states) - 1, automaton.initial))
        return found

    @property
    def reading(self) -> dict[str, str]:
        """How every step updates the automaton."""
        return {self.memory.automaton.name: self._after_reading} if self.memory.automaton else {}

    @property
    def deadlock(self) -> str:
        return self.source.expand('"deadlock"')

    def gate(self, kind: Synchronisation, command: Command) -> str | None:
        """What must hold, beside its guard, for a command to take part in this kind of choice.

        This relies on an action listing at most one choice that is enabled in a state.
        """
        listed = [_listed(action, kind) for action in self._actions]
        if command not in kind.parties[0] and not any(listed):
            return None  # it is enough to hold back one party
        cases = [f"{self._decision} = 0"]
        for number, (action, choices) in enumerate(zip(self._actions, listed, strict=True), 1):
            partners = [_enabled(c for c in x if c != command) for x in choices if command in x]
            if _selects_all(action, kind) or "true" in partners:
                cases.append(f"{self._decision} = {number}")
            elif partners:
                cases.append(f"{self._decision} = {number} & ({' | '.join(partners)})")
        return " | ".join(cases)

    def _define(self, wish: str, type: str, text: str, comment: str = "") -> str:
        self.definitions.append(Definition(self.fresh(wish), type, text, comment))
        return self.definitions[-1].name

    def _decide(self, tree: Tree, names: list[str]) -> str:
        outcome: dict[str | None, str] = {None: "0"}
        for number, (name, action) in enumerate(zip(names, self._actions, strict=True), 1):
            ways = [k.enabled for k in self.synchronisations if _selects_all(action, k)]
            ways += [_enabled(x) for k in self.synchronisations for x in _listed(action, k)]
            available = parse(" | ".join(dict.fromkeys(ways)) or "false")
            text, comment = f"({available}) ? {number} : 0", f"action {number} is {name}"
            outcome[name] = self._define(f"try_{name}"[:40], "int", text, comment)
        texts = [""] * tree.nodes
        for at in reversed(range(tree.nodes)):
            if isinstance(node := tree.order[at], Leaf):
                texts[at] = outcome[node.action]
            else:
                text = f"({parse(node.predicate)}) ? {texts[at + 1]} : {texts[tree.ends[at + 1]]}"
                texts[at] = self._define(f"node_{at}", "int", text)
        return self._define("decision", "int", texts[0], "the tree's action; 0 allows every choice")

    def _property(self) -> str:
        task = self._instance.task
        query = task.query
        head = query.operator
        if head == "R" and (reward := self.source.reward_name(query.reward)):
            head = f'R{{"{reward}"}}'
        if task.until:
            path = self._until(task.until)
        elif task.ltl:
            path = self._ltl(for_storm(task.ltl))
        else:
            path = "C" + "".join(f"<={self._counter(0).initial}" for _ in query.bounds)
        return f"{head}=? [{path}]"

    def _until(self, until: Until) -> str:
        """Bounds other than `<= steps` become counters. A DTMC has only the mean reward of the
        choices that the fallback mixes, so Storm's own reward bounds would miscount.
        """
        limit, conditions = "", []
        for index, bound in enumerate(until.bounds):
            counter = self._counter(index)
            if bound.upper and bound.reward is None and not until.complement and not limit:
                limit = f"<={counter.initial}"
            elif bound.upper:
                conditions.append(f"{self._count(replace(counter, low=-1))} >= 0")
            else:
                conditions.append(f"{self._count(counter)} = 0")
        goal = self._label(until.goal, *conditions)
        if until.stay == TRUE:
            return f"G !{goal}" if until.complement else f"F{limit} {goal}"
        path = f"{self._label(until.stay)} U{limit} {goal}"
        return f"!({path})" if until.complement else path

    def _counter(self, index: int) -> Counter:
        return counter_for(self._instance.task.bounds[index], self._instance.built, set())

    def _count(self, wanted: Counter) -> str:
        """The name of a counter like this one, which is added unless the tree has it already."""
        self.ticks_in_deadlock = True
        for counter in self.counters:
            if counter == replace(wanted, name=counter.name):
                return counter.name
        self.counters.append(replace(wanted, name=self.fresh(wanted.name)))
        return self.counters[-1].name

    def _ltl(self, formula: Formula) -> str:
        if not formula.temporal:
            return self._label(formula)
        parts = [f"({self._ltl(operand)})" for operand in formula.operands]
        if len(parts) == 1:
            return f"{formula.operator} {parts[0]}"
        return f" {formula.operator} ".join(parts)

    def _label(self, condition: Formula, *clauses: str) -> str:
        """A label for a condition. Storm and PRISM may disagree on anything longer."""
        text = str(condition)
        if text.startswith('"') and text in self.source.description.definitions and not clauses:
            return text
        text = str(parse(" & ".join([f"({self.source.expand(text)})", *clauses])))
        if text not in self.labels.values():
            self.labels[self.fresh("condition")] = text
        return next(f'"{name}"' for name, meaning in self.labels.items() if meaning == text)


def _selects_all(action: Action, kind: Synchronisation) -> bool:
    example = (party[0].name for party in kind.parties)
    return action.commands is None and action.selects(kind.label, example)


def _listed(action: Action, kind: Synchronisation) -> list[Choice]:
    """The choices of this kind that an action lists by their commands."""
    found = []
    for item in action.commands or ():
        names = set(item.split("+"))
        named = [[command for command in party if command.name in names] for party in kind.parties]
        if len(names) == len(named) and all(named):
            found.append(tuple(command for (command,) in named))
    return found


def _enabled(commands: Iterable[Command]) -> str:
    return " & ".join(f"({command.guard})" for command in commands) or "true"
