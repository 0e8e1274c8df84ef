"""A model that offers only the choices that a tree selects, so that it has only the tree's states.

The tree's memory becomes variables of the model. Where several choices remain, the tree picks
among them uniformly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from dteps.errors import InputError
from dteps.language.expression import (
    FALSE,
    TRUE,
    ZERO,
    Expression,
    conjunction,
    literal,
    name,
    simplified,
)
from dteps.language.model import Assignment, Command, Model, Synchronisation
from dteps.language.node import Type
from dteps.problem.control import Control, listed, lowered, selects_all
from dteps.tree.memory import Memory
from dteps.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Governed:
    model: Model
    undirected: Expression  # where the tree's action is not available, or it names none

    @classmethod
    def of(cls, source: Model, tree: Tree) -> "Governed":
        memory = tree.memory or Memory()
        if clashes := {*source.names, *source.given} & {*memory.names, *memory.start()}:
            raise InputError(f"{min(clashes)} is both in the tree's memory and in the model")
        gates = _Gates(source, Control(tree, source, memory.counters))
        kinds = tuple(part for kind in source.synchronisations for part in gates.parts(kind))
        model = replace(
            source,
            variables=(*source.variables, *gates.control.stored),
            commands=tuple(c for kind in kinds for party in kind.parties for c in party),
            synchronisations=kinds,
            transients={**source.transients, **gates.transients},
        )
        return cls(model, gates.by_leaf(gates.unavailable))


class _Gates:
    def __init__(self, source: Model, control: Control) -> None:
        self._source, self.control = source, control
        self.unavailable: dict[str | None, Expression] = {None: TRUE}
        for text, action in control.actions.items():
            self.unavailable[text] = simplified("!", control.available(action))
        self.transients: dict[str, Expression] = {}
        self._strays = {text: literal(source.given[text]) for text in source.strays}
        levels = [a.level for c in source.commands for b in c.branches for a in b.assignments]
        self._before, self._after = min(levels, default=0) - 1, max(levels, default=0) + 1

    def by_leaf(self, values: dict[str | None, Expression]) -> Expression:
        return self.control.by_leaf(values).substitute(self._strays)

    def parts(self, kind: Synchronisation) -> Iterator[Synchronisation]:
        """The kind as a whole, then each choice that an action lists. No two offer one choice."""
        actions = self.control.actions
        whole = {text: TRUE for text, action in actions.items() if selects_all(action, kind)}
        yield from self._gated(kind, self.by_leaf(self.unavailable | whole))
        lists = {text: listed(action, kind) for text, action in actions.items()}
        for choice in dict.fromkeys(choice for choices in lists.values() for choice in choices):
            asked = {
                text: literal(choice in lists.get(text or "", ())) for text in self.unavailable
            }
            alone = Synchronisation(kind.label, tuple((command,) for command in choice))
            yield from self._gated(alone, self.by_leaf(asked))

    def _gated(self, kind: Synchronisation, gate: Expression) -> Iterator[Synchronisation]:
        """It is enough that one party holds back, and that it updates the memory."""
        if gate is not FALSE:
            shortest, updates = min(kind.parties, key=len), tuple(self._updates(kind.label))
            gated = tuple(_with(command, gate, updates) for command in shortest)
            parties = (gated if party is shortest else party for party in kind.parties)
            yield Synchronisation(kind.label, tuple(parties))

    def _updates(self, label: str) -> Iterator[Assignment]:
        """They read the state before the step. A deadlock needs none: nothing is decided there."""
        source, control = self._source, self.control
        for variable, value in control.reading.items():
            yield Assignment(variable, value.substitute(self._strays), self._before)
        for counter in control.counters:
            earned, arrival = control.earned(counter, label), ZERO
            if counter.reward is not None:
                reward = source.rewards[source.reward_name(counter.reward)]
                source.scope.require_values(reward.expressions())
                arrival = reward.arrival
            if arrival is ZERO:
                yield Assignment(counter.name, lowered(counter, earned), self._before)
                continue
            self.transients[kept := f"earned for {counter.name}"] = ZERO
            yield Assignment(kept, earned, self._before, transient=True)
            amount = simplified("+", name(kept, Type.REAL), arrival)
            yield Assignment(counter.name, lowered(counter, amount), self._after)


def _with(command: Command, gate: Expression, updates: tuple[Assignment, ...]) -> Command:
    branches = (replace(b, assignments=(*b.assignments, *updates)) for b in command.branches)
    condition = conjunction([command.condition, gate])
    return replace(command, condition=condition, branches=tuple(branches))
