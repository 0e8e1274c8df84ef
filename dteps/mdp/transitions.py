"""The exact choices, branches and rewards of a set of states, from the model's own expressions.

Whoever found the states is not trusted to have found them all: every branch must lead to one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from dteps.language.evaluation import Coded, at
from dteps.language.expression import ZERO, Expression
from dteps.language.node import postorder
from dteps.language.printing import brief, show_constant
from dteps.language.steps import Move, Step
from dteps.mdp import numbers as codes
from dteps.mdp.audit import Audit, Rows
from dteps.mdp.choices import Choices
from dteps.mdp.model import Mdp, Rationals
from dteps.mdp.numbers import Numbers
from dteps.mdp.problem import Origin
from dteps.mdp.states import MISSING
from dteps.support.arrays import Bools, Ints, offsets
from dteps.support.threads import LARGE, mapped

BLOCK = 1 << 17  # states at a time: enough to hide Python's overhead
CELLS = 1 << 27  # but fewer if the values of all parts of the guards would exceed this


class MissingState(Exception):
    """A branch leaves the given states. The argument is the state that it starts from."""


@dataclass(frozen=True, eq=False)
class Earnings:
    """A reward structure in the built model."""

    per_choice: Rationals  # expected, with the reward of the state
    per_state: Rationals
    per_branch: Rationals | None  # what a step earns in all, if chance has a say in that


@dataclass(frozen=True, eq=False)
class Transitions:
    mdp: Mdp
    origins: tuple[Origin, ...]
    origin: Ints  # int32, per choice, into origins
    earnings: dict[str, Earnings]
    deadlocks: Ints


@dataclass(frozen=True, eq=False)
class Successors:
    """One step from each of some states. The branches lead to keys, which need not be known."""

    first_choice: Ints
    first_branch: Ints
    keys: Ints  # per branch and word
    probability: Rationals  # per branch
    earned: dict[str, Rationals]  # per reward structure and branch


def transitions(
    audit: Audit, moves: Sequence[Move], rewards: Sequence[str], going: Bools, initial: Ints
) -> Transitions:
    """A state that is not `going` has one choice, a loop without commands, as a deadlock has."""
    return _Expansion(audit, moves, rewards, going).result(initial)


def successors(
    audit: Audit, moves: Sequence[Move], rewards: Sequence[str], going: Bools
) -> Successors:
    """As `transitions`, for states that are not closed under them."""
    return _Expansion(audit, moves, rewards, going).successors()


class _Expansion:
    def __init__(
        self, audit: Audit, moves: Sequence[Move], rewards: Sequence[str], going: Bools
    ) -> None:
        self.audit, self.moves, self.rewards, self.going = audit, moves, rewards, going
        self.model, self.states = audit.model, audit.states
        self.on_arrival = [name for name in rewards if self.model.rewards[name].arrival is not ZERO]
        self.numbers = Numbers()
        self.rank = {command.name: n for n, command in enumerate(self.model.commands)}
        self.origins: dict[Origin, int] = {}
        self.parts: dict[tuple[str, str], list[Ints]] = defaultdict(list)  # of the arrays

    def result(self, initial: Ints) -> Transitions:
        guards = [step.condition for m in self.moves for party in m.parties for step in party]
        guards += [e for name in self.rewards for e in self.model.rewards[name].expressions()]
        size = min(BLOCK, max(1024, CELLS // (1 + sum(1 for _ in postorder(guards)))))
        count = self.states.count
        blocks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
        for found, arrays in mapped(self._block, blocks, count >= LARGE):
            numbered = [self.origins.setdefault(origin, len(self.origins)) for origin in found]
            arrays["origin", ""] = np.array(numbered, np.int32)[arrays["origin", ""]]
            for key, array in arrays.items():
                self.parts[key].append(array)

        def whole(kind: str, name: str = "") -> Ints:
            return np.concatenate(self.parts.pop((kind, name)))

        exact = self.numbers.rationals
        mdp = Mdp(
            offsets(whole("fanout")),
            offsets(whole("width")),
            whole("target"),
            exact(whole("probability")),
            initial.astype(np.int32),
        )
        earnings = {}
        for name in self.rewards:
            choice, branch = whole("choice", name), None
            if name in self.on_arrival:
                branch = whole("branch", name)
                branch = (
                    None if (branch == choice.repeat(np.diff(mdp.first_branch))).all() else branch
                )
            per_branch = None if branch is None else exact(branch)
            earnings[name] = Earnings(exact(choice), exact(whole("state", name)), per_branch)
        origins = sorted(self.origins, key=self._order)
        renumbered = np.argsort([self.origins[origin] for origin in origins]).astype(np.int32)
        return Transitions(
            mdp, tuple(origins), renumbered[whole("origin")], earnings, whole("deadlocks")
        )

    def successors(self) -> Successors:
        rows, exact = Rows(self.audit, slice(0, self.states.count)), self.numbers.rationals
        choices, origins, _ = self._offered(rows, self.going)
        width, earned = np.diff(choices.first), {}
        for name in self.rewards:
            paid = dict(self._earned(name, rows, self.going, choices, origins))
            earned[name] = exact(paid.get("branch", paid["choice"].repeat(width)))
        keys = self.states.keys[choices.state.repeat(width)] + choices.shift
        first_choice = offsets(np.bincount(choices.state))
        return Successors(first_choice, choices.first, keys, exact(choices.probability), earned)

    def _order(self, origin: Origin) -> tuple[bool, list[int], str]:
        """Single commands come first, as they stand in the source."""
        return len(origin.commands) != 1, [self.rank[c.name] for c in origin.commands], origin.label

    def _offered(self, rows: Rows, going: Bools) -> tuple[Choices, list[Origin], Bools]:
        """The choices of a block in their order, and the states that have only a loop."""
        offers = [(m.label, found) for m in self.moves if (found := self._move(m, rows, going))]
        stuck = np.ones(len(going), bool)
        for _, found in offers:
            stuck[found.state - rows.states[0]] = False
        offers.append(("", self._loops(rows.states[stuck])))
        origins = [
            Origin(label, tuple(sorted(commands, key=lambda command: self.rank[command.name])))
            for label, found in offers
            for commands in found.commands
        ]
        choices = Choices.of_all([found for _, found in offers])
        rank = np.argsort(sorted(range(len(origins)), key=lambda n: self._order(origins[n])))
        return choices.ordered(choices.state * len(origins) + rank[choices.origin]), origins, stuck

    def _block(self, block: slice) -> tuple[list[Origin], dict[tuple[str, str], Ints]]:
        """Its origins, and its part of each array, by kind and reward structure."""
        rows, going = Rows(self.audit, block), self.going[block]
        choices, origins, stuck = self._offered(rows, going)
        width = np.diff(choices.first)
        source = choices.state.repeat(width)
        target = self.states.find(self.states.keys[source] + choices.shift)
        if (target == MISSING).any():
            raise MissingState(int(source[(target == MISSING).argmax()]))
        arrays = {
            "fanout": np.bincount(choices.state - block.start).astype(np.int32),
            "width": width.astype(np.int32),
            "target": target,
            "probability": choices.probability,
            "origin": choices.origin,
            "deadlocks": rows.states[stuck & going],
        }
        parts = {(kind, ""): array for kind, array in arrays.items()}
        for name in self.rewards:
            for kind, array in self._earned(name, rows, going, choices, origins):
                parts[kind, name] = array
        return origins, parts

    def _loops(self, states: Ints) -> Choices:
        count, words = len(states), self.states.keys.shape[1]
        return Choices(
            states,
            np.zeros(count, np.int64),
            [()] * bool(count),
            np.arange(count + 1),
            np.zeros((count, words), np.int64),
            np.full(count, codes.ONE, np.int32),
            np.zeros((count, len(self.on_arrival)), np.int32),
        )

    def _move(self, move: Move, rows: Rows, going: Bools) -> Choices | None:
        possible, enabled = going, []
        for party in move.parties:
            enabled.append([rows.truth(s.condition, s.commands[0].place, possible) for s in party])
            if not (possible := possible & reduce(np.logical_or, enabled[-1])).any():
                return None
        joint = None
        for party, masks in zip(move.parties, enabled, strict=True):
            where = (rows.states[mask & possible] for mask in masks)
            steps = zip(party, where, strict=True)
            own = Choices.of_all(
                [self._step(step, states) for step, states in steps if len(states)]
            )
            joint = joint.together_with(own.ordered(own.state), self.numbers) if joint else own
        return joint

    def _step(self, step: Step, states: Ints) -> Choices:
        rows, command, outcomes = Rows(self.audit, states), step.commands[0], step.outcomes
        chances = [outcome.probability for outcome in outcomes]
        tuples, examples, which = rows.numbers(chances, command.place, "a probability")
        scaled = map(rows.distribution, tuples, [command] * len(tuples), examples)
        probability = np.array([self.numbers.encode(values) for values in scaled])[which]
        taken = probability != codes.ZERO
        shift = np.zeros((*taken.shape, self.states.keys.shape[1]), np.int64)
        paid = np.zeros((*taken.shape, len(self.on_arrival)), np.int32)
        for number, outcome in enumerate(outcomes):
            live = True if taken[:, number].all() else taken[:, number]
            for name, value in outcome.updates.items():
                word, weight = self.states.digits[name]
                new = self._new_value(name, value, rows, step, live)
                shift[:, number, word] += (new - self.states.columns[name][states]) * weight
            for name, amount in outcome.paid.items():
                paid[:, number, self.on_arrival.index(name)] = self._amounts(
                    amount, name, rows, live
                )
        origin = np.zeros(len(states), np.int64)
        first = offsets(taken.sum(axis=1))
        branches = shift[taken], probability[taken], paid[taken]
        return Choices(states, origin, [step.commands], first, *branches)

    def _new_value(
        self, name: str, value: Expression, rows: Rows, step: Step, live: Bools | bool
    ) -> Ints:
        place = step.commands[0].place
        data, (low, high) = rows.value(value, place, live), self.states.ranges[name]
        if isinstance(data, np.ndarray):
            new, bad = data.astype(np.int64), (data < low) | (data > high)
        else:
            table, which = data if isinstance(data, Coded) else ([data], 0)
            fits = [low <= x <= high and x.denominator == 1 for x in table]
            whole = [int(x) if fit else low for x, fit in zip(table, fits, strict=True)]
            new, bad = np.array(whole, np.int64)[which], ~np.array(fits)[which]
        if (row := rows.first(bad, live)) is not None:
            wrong = at(data, row)
            fault = "takes the variable {} out of its range, to {},"
            if isinstance(wrong, float) or wrong.denominator != 1:
                fault = "gives the integer variable {} the value {}"
            shown = str(wrong) if isinstance(wrong, float) else show_constant(wrong)[:40]
            update = f"the update ({name}'={brief(value)}) of {step.commands[0].name}"
            raise rows.fault(place, f"{update} {fault.format(name, shown)}", row)
        return new

    def _amounts(self, amount: Expression, name: str, rows: Rows, live: Bools | bool) -> Ints:
        place = self.model.rewards[name].place
        tuples, _, which = rows.numbers([amount], place, "a reward", live)
        return self.numbers.encode(value for (value,) in tuples)[which]

    def _earned(
        self, name: str, rows: Rows, going: Bools, choices: Choices, origins: list[Origin]
    ) -> Iterator[tuple[str, Ints]]:
        reward, numbers = self.model.rewards[name], self.numbers
        yield "state", (own := self._amounts(reward.paid(None), name, rows, going))
        earned = own[choices.state - rows.states[0]]
        for label in dict.fromkeys(item.label for item in reward.items if item.label is not None):
            named = np.array([bool(o.commands) and o.label == label for o in origins])
            if len(paying := np.flatnonzero(named[choices.origin])):
                where = Rows(self.audit, choices.state[paying])
                amounts = self._amounts(reward.paid(label), name, where, True)
                earned[paying] = numbers.add(earned[paying], amounts)
        if name in self.on_arrival:
            paid = choices.paid[:, self.on_arrival.index(name)]
            yield "branch", numbers.add(earned.repeat(np.diff(choices.first)), paid)
            mean = numbers.sums(numbers.multiply(choices.probability, paid), choices.first)
            earned = numbers.add(earned, mean)
        yield "choice", earned
