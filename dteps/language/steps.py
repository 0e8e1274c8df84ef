"""The parties of a synchronisation, made independent of each other.

A step writes all its variables at once, and no two parties write the same one. Where the model is
not like that, through shared variables or JANI's ordered assignments, parties are merged into one
that has a step for each combination of their commands.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import groupby, product
from operator import attrgetter

from dteps.errors import UnsupportedError
from dteps.language.expression import FALSE, Expression, apply, checked, conjunction, simplified
from dteps.language.model import Assignment, Branch, Command, Model, Synchronisation

MAX_MERGED = 100_000  # branches of a merged party

Party = tuple[Command, ...]


@dataclass(frozen=True, eq=False)
class Outcome:
    probability: Expression
    updates: Mapping[str, Expression]
    paid: Mapping[str, Expression]  # per reward structure that this party pays on arrival


@dataclass(frozen=True, eq=False)
class Step:
    commands: tuple[Command, ...]
    condition: Expression
    outcomes: tuple[Outcome, ...]


@dataclass(frozen=True, eq=False)
class Move:
    """A kind of choice: one enabled step from each party."""

    label: str
    parties: tuple[tuple[Step, ...], ...]


def moves(
    model: Model, rewards: Iterable[str] = (), together: Mapping[str, str] = {}
) -> list[Move]:
    """The parties of modules that `together` maps to the same name are merged too."""
    arrivals = {name: model.rewards[name].arrival for name in rewards}
    arrivals = {name: e for name, e in arrivals.items() if e.value != 0}
    read = {name for e in arrivals.values() for name in e.names}
    if model.transients:
        read.update(name for a in _assignments(model.commands) for name in a.value.names)
    flattener = _Flattener(model.transients, read, arrivals, together)
    return [flattener.move(kind) for kind in model.synchronisations]


@dataclass(frozen=True)
class _Flattener:
    transients: Mapping[str, Expression]
    read: Collection[str]  # a transient variable that nothing reads may as well not be written
    arrivals: Mapping[str, Expression]
    together: Mapping[str, str]

    def move(self, kind: Synchronisation) -> Move:
        groups: list[list[Party]] = []
        for party in kind.parties:
            linked = [group for group in groups if any(self._linked(party, x) for x in group)]
            groups = [group for group in groups if group not in linked]
            groups.append([other for group in linked for other in group] + [party])
        payers = {
            name: next((g for g in groups if e.names & self._writes(sum(g, ())).keys()), groups[0])
            for name, e in self.arrivals.items()
        }
        parties = []
        for group in groups:
            size = math.prod(sum(len(c.branches) for c in party) for party in group)
            if len(group) > 1 and size > MAX_MERGED:
                raise group[0][0].place.error(
                    f"the modules that take this step share variables, and have more than "
                    f"{MAX_MERGED:,} combinations of updates",
                    UnsupportedError,
                )
            pays = [name for name, payer in payers.items() if payer is group]
            parties.append(tuple(self._step(commands, pays) for commands in product(*group)))
        return Move(kind.label, tuple(parties))

    def _writes(self, party: Party) -> dict[str, int]:
        """Each variable that it writes, with the lowest level at which it does."""
        kept = sorted(filter(self._matters, _assignments(party)), key=lambda a: -a.level)
        return {assignment.variable: assignment.level for assignment in kept}

    def _matters(self, assignment: Assignment) -> bool:
        return not assignment.transient or assignment.variable in self.read

    def _linked(self, one: Party, other: Party) -> bool:
        ours, theirs = self._writes(one), self._writes(other)
        if ours.keys() & theirs.keys():
            return True
        if self.together and self.together[one[0].module] == self.together[other[0].module]:
            return True
        if any(e.names & ours.keys() and e.names & theirs.keys() for e in self.arrivals.values()):
            return True
        return any(
            written.get(name, assignment.level) < assignment.level
            for party, written in ((one, theirs), (other, ours))
            for assignment in _assignments(party)
            for name in assignment.value.names
        )

    def _step(self, commands: tuple[Command, ...], pays: list[str]) -> Step:
        with commands[0].place:
            combinations = product(*(command.branches for command in commands))
            outcomes = tuple(self._outcome(branches, pays) for branches in combinations)
            return Step(commands, conjunction(c.condition for c in commands), outcomes)

    def _outcome(self, branches: tuple[Branch, ...], pays: list[str]) -> Outcome:
        level = attrgetter("level")
        assignments = (a for branch in branches for a in branch.assignments if self._matters(a))
        values = dict(self.transients)
        for _, simultaneous in groupby(sorted(assignments, key=level), level):
            new: dict[str, Expression] = {}
            for a in simultaneous:
                value = a.value.substitute(values) if a.value.names & values.keys() else a.value
                if a.variable in new:
                    agree = FALSE if a.transient else apply("=", new[a.variable], value)
                    value = checked(agree, value, f"{a.variable} is written twice in one step")
                new[a.variable] = value
            values |= new
        return Outcome(
            reduce(lambda a, b: simplified("*", a, b), (b.probability for b in branches)),
            {name: value for name, value in values.items() if name not in self.transients},
            {name: self.arrivals[name].substitute(values) for name in pays},
        )


def _assignments(commands: Iterable[Command]) -> Iterable[Assignment]:
    return (a for command in commands for branch in command.branches for a in branch.assignments)
