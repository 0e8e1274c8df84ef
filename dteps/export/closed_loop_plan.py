"""The model under a tree, whichever language it is then written in.

The model keeps its commands. The formula `decision` is the number of the action that the tree asks
for, or 0 if that is not available, and each command is disabled unless the decision allows it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from dteps.export.closed_loop_names import Names
from dteps.export.closed_loop_property import Check
from dteps.language.expression import (
    ONE,
    TRUE,
    ZERO,
    Expression,
    apply,
    conjunction,
    disjunction,
    literal,
    name,
    simplified,
    total,
)
from dteps.language.model import Command, Declaration, Reward, RewardItem, Synchronisation
from dteps.language.node import Type
from dteps.language.portable import Portable, number
from dteps.language.steps import Move, Outcome, Step, moves
from dteps.problem.control import Control, enabled, listed, lowered, selects_all
from dteps.problem.instance import Instance
from dteps.storm.program import storm_ranges
from dteps.tree.memory import Counter, Memory
from dteps.tree.tree import Tree


@dataclass(frozen=True)
class Formula:
    name: str
    value: Expression
    comment: str = ""


class Plan:
    """Every expression that it hands out is ready to print: see `final`."""

    def __init__(self, tree: Tree, instance: Instance) -> None:
        self.model, self._built = instance.source, instance.built
        self._filtered = instance.task.query.filter is not None
        self.memory = tree.memory or Memory()
        self.names = Names(self.model, (*self.memory.names, *self.memory.start()))
        self.check = Check(instance.task, instance.built, self.memory, self.names)
        self.counters = self.check.counters
        ranges = storm_ranges(self.model) | {c.name: (c.low, c.initial) for c in self.counters}
        self._portable = Portable(ranges, self.model.constants)
        self._read: set[str] = set()

        self.formulas: list[Formula] = []  # each reads only earlier ones
        self._control = Control(tree, self.model, self.counters, self._define, self.names.fresh)
        self.stored, self._actions = self._control.stored, list(self._control.actions.values())
        self._decision = self._decide()
        needed = [
            *instance.task.rewards,
            *(c.reward for c in self.counters if c.reward is not None),
        ]
        self._needed = list(dict.fromkeys(map(self.model.reward_name, needed)))

    def final(self, e: Expression) -> Expression:
        """In a form and with names that other tools read as dteps does."""
        e = self._portable(e)
        self._read |= e.names
        return self.names.respelt(e)

    def constants(self) -> Iterator[tuple[str, Type, Expression]]:
        """Those that the expressions handed out so far read."""
        for text, value in self.model.constants.items():
            if text in self._read:
                declared = self.model.scope.meanings.get(text, literal(value)).type
                assert declared
                yield self.names[text], declared, number(value)

    def variables(self) -> Iterator[Declaration]:
        """The model's and the memory's. They have initial values unless there is `initial`."""
        for variable in (*self.model.variables, *self.stored):
            parts = variable.lower, variable.upper, variable.initial if self._one_start else None
            lower, upper, initial = (e and self.final(self._whole(e)) for e in parts)
            yield replace(variable, lower=lower, upper=upper, initial=initial)

    @property
    def initial(self) -> Expression | None:
        if self._one_start:
            return None
        start = self.model.initial
        if self._filtered:  # the tree need not reach these states from the model's own start
            start = disjunction(map(self._state, self._built.mdp.initial))
        memory = (apply("=", v.expression, v.initial or ZERO) for v in self.stored)
        return self.final(conjunction([start, *memory]))

    def labels(self) -> Iterator[tuple[str, Expression]]:
        for text, meaning in (self.model.labels | self.check.labels).items():
            if self.model.scope.has_values(meaning):
                yield self.names[text], self.final(meaning)

    def rewards(self) -> Iterator[tuple[str, Reward]]:
        """By their names in the model."""
        for text, reward in self.model.rewards.items():
            plain = reward.arrival is ZERO and self.model.language == "prism"
            known = all(map(self.model.scope.has_values, reward.expressions()))
            if text in self._needed or (plain and known):
                yield text, reward
        if self.check.steps:
            yield self.check.steps, Reward((RewardItem(None, TRUE, ONE),))

    def moves(self, together: Mapping[str, str] = {}) -> Iterator[Move]:
        """With the tree's decision in their conditions. They still need `final`."""
        found = moves(self.model, self._needed, together)
        for kind, move in zip(self.model.synchronisations, found, strict=True):
            parties = (tuple(self._gated(kind, step) for step in party) for party in move.parties)
            yield Move(move.label, tuple(parties))

    @property
    def deadlock(self) -> Expression | None:
        """Where a loop must be added: Storm's own earns no state reward, and lowers no counter."""
        return self.model.deadlock if self._built.deadlocks else None

    def remembered(
        self, label: str | None, paid: Mapping[str, Expression]
    ) -> dict[str, Expression]:
        """The memory after a step with this label, or with None after a deadlock's loop."""
        after = {c.name: self._lowered(c, label, paid) for c in self.counters}
        return self._control.reading | after

    @property
    def _one_start(self) -> bool:
        model = self.model
        plain = model.restriction is TRUE and all(v.initial for v in model.variables)
        return plain and not self._filtered

    def _whole(self, e: Expression) -> Expression:
        return literal(self.model.scope.integer(e, "a bound")) if e.type is Type.REAL else e

    def _state(self, state: int) -> Expression:
        values = zip(self.model.variables, self._built.variables, strict=True)
        return conjunction(
            apply("=", d.expression, literal(v.values[state].item())) for d, v in values
        )

    def _lowered(
        self, counter: Counter, label: str | None, paid: Mapping[str, Expression]
    ) -> Expression:
        amount = self._control.earned(counter, label)
        if counter.reward is not None:
            amount = total([amount, paid.get(self.model.reward_name(counter.reward), ZERO)])
        return lowered(counter, amount)

    def _define(self, text: str, value: Expression, comment: str = "") -> Expression:
        assert value.type
        self.formulas.append(Formula(self.names[text], self.final(value), comment))
        return name(text, value.type)

    def _decide(self) -> Expression:
        control, fresh = self._control, self.names.fresh
        outcome: dict[str | None, Expression] = {None: ZERO}
        for index, (text, action) in enumerate(control.actions.items(), 1):
            value = apply("?", control.available(action), literal(index), ZERO)
            outcome[text] = self._define(
                fresh(f"try_{text}"[:40]), value, f"action {index} is {text}"
            )
        decision = control.by_leaf(outcome)
        return self._define(fresh("decision"), decision, "the tree's action; 0 allows every choice")

    def _gated(self, kind: Synchronisation, step: Step) -> Step:
        gates = (self._gate(kind, command) for command in step.commands)
        return Step(step.commands, conjunction([step.condition, *gates]), self._scaled(step))

    def _gate(self, kind: Synchronisation, command: Command) -> Expression:
        """What must hold, beside its guard, for a command to take part in this kind of choice.

        This relies on an action listing at most one choice that is enabled in a state.
        """
        lists = [listed(action, kind) for action in self._actions]
        if command not in kind.parties[0] and not any(lists):
            return TRUE  # it is enough to hold back one party
        cases = [apply("=", self._decision, ZERO)]
        for index, (action, choices) in enumerate(zip(self._actions, lists, strict=True), 1):
            partners = (enabled(c for c in x if c != command) for x in choices if command in x)
            allowed = TRUE if selects_all(action, kind) else disjunction(partners)
            cases.append(conjunction([apply("=", self._decision, literal(index)), allowed]))
        return disjunction(cases)

    def _scaled(self, step: Step) -> tuple[Outcome, ...]:
        """Divided by their sum, if that is not 1. Other tools also explore beyond the goal."""
        whole = total(outcome.probability for outcome in step.outcomes)
        if whole.names <= self.model.constants.keys():
            if whole.evaluate(self.model.constants) in (0, 1):
                return step.outcomes
        elif step.commands[0] not in self._built.adjustments.scaled and len(step.commands) == 1:
            return step.outcomes
        return tuple(
            replace(x, probability=simplified("/", x.probability, whole)) for x in step.outcomes
        )
