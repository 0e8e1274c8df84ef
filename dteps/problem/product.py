"""The product of a model with a controller's memory, as far as it is reachable and undecided."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dteps.mdp.model import Mdp, Rationals
from dteps.mdp.problem import Variable
from dteps.problem.build import Built
from dteps.support.arrays import Bools, Ints, offsets, spans
from dteps.support.kernels import kernel
from dteps.tree.memory import LARGEST, Automaton, Counter

NEVER = 2**40  # a floor above every memory


@kernel()
def explore(
    first: Ints, target: Ints, letter: Ints, table: Ints, floor: Ints, start: Ints
) -> tuple[Ints, Ints, Bools]:
    """Breadth-first over pairs, each coded as `memory * states + state`.

    An edge takes the memory to `table[memory, letter]`, or with no table lowers it by `letter`,
    to 0 at least. A pair is closed, with a loop for its only edge, if its memory is below the
    state's floor or has -1 in the table. Returns the pairs, their edges' targets, and the closed.
    """
    states = len(floor)
    pairs = [pair for pair in start]  # noqa: C416  (numba cannot infer the type of list(start))
    number = {pair: np.int32(at) for at, pair in enumerate(start)}
    targets, closed = [np.int32(0)][:0], [False][:0]
    while len(closed) < len(pairs):
        memory, state = divmod(pairs[len(closed)], states)
        closed.append(memory < floor[state] or (len(table) > 0 and table[memory, 0] < 0))
        if closed[-1]:
            targets.append(np.int32(len(closed) - 1))
            continue
        for edge in range(first[state], first[state + 1]):
            after = table[memory, letter[edge]] if len(table) else max(0, memory - letter[edge])
            pair = after * states + target[edge]
            if pair not in number:
                number[pair] = np.int32(len(pairs))
                pairs.append(pair)
            targets.append(number[pair])
    return np.array(pairs), np.array(targets), np.array(closed)


@dataclass(frozen=True, eq=False)
class Product:
    """An MDP whose states are states of the built model, each with values for the memory."""

    mdp: Mdp
    state: Ints  # of the model, per state
    choice: Ints  # of the model, per choice; -1 for the loop of a closed state
    variables: tuple[Variable, ...]
    parent: Ints  # in the product extended
    parent_choice: Ints  # or -1, likewise

    @classmethod
    def of(cls, mdp: Mdp) -> "Product":
        """The model itself, with no memory yet."""
        states, choices = (np.arange(n, dtype=np.int32) for n in (mdp.states, mdp.choices))
        return cls(mdp, states, choices, (), states, choices)

    @property
    def closed(self) -> Bools:
        """The states that were not explored."""
        return self.choice[self.mdp.first_choice[:-1]] < 0

    def with_counter(self, counter: Counter, built: Built, floor: Ints) -> "Product":
        """Add a counter. A state is closed if the counter is less than `floor` above its `low`."""
        cost, earnings = np.ones(built.mdp.choices, np.int64), None
        if counter.reward is not None:
            earnings = built.reward(counter.reward)
            reward = earnings.per_branch or earnings.per_choice
            exact = (Fraction(int(r.numerator), int(r.denominator)) for r in reward.table)
            cost = np.array([min(counter.cost(r), 2 * LARGEST) for r in exact])[reward.codes]
        if earnings and earnings.per_branch:  # a closed state's loop borrows an added last branch
            first = np.append(built.mdp.first_branch, len(cost) + 1)
            choices = np.where(self.choice < 0, built.mdp.choices, self.choice)
            letter = np.append(cost, 0)[spans(first, choices)]
        else:
            letter = np.repeat(np.append(cost, 0)[self.choice], np.diff(self.mdp.first_branch))
        start = np.full(len(self.mdp.initial), counter.initial - counter.low)
        product, memory = self._extend(letter, np.empty((0, 0)), floor, start)
        width = np.min_scalar_type(-1 - max(abs(counter.initial), abs(counter.low)))
        values = (memory + counter.low).astype(width)
        return product._with(Variable(counter.name, values, counter.low, counter.initial))

    def with_automaton(
        self, automaton: Automaton, built: Built, floor: Ints, final: tuple[int, ...] = ()
    ) -> tuple["Product", Ints]:
        """Add an automaton, closing where it is in a `final` state. Also returns its state."""
        guards = list(dict.fromkeys(edge.guard for edge in automaton.edges))
        letters, letter = alphabet([built.holds(guard) for guard in guards], built.mdp.states)
        table = np.repeat(np.arange(len(automaton.states))[:, None], len(letters), axis=1)
        for edge in reversed(automaton.edges):  # the first edge that applies wins
            table[edge.source, letters[:, guards.index(edge.guard)]] = edge.target
        letter = letter[self.state]
        start = table[0, letter[self.mdp.initial]]
        table[list(final)] = -1
        product, memory = self._extend(letter[self.mdp.target], table, floor, start)
        flags = (Variable(f.name, np.isin(memory, f.states), 0, 1) for f in automaton.flags)
        return product._with(*flags), memory

    def _with(self, *variables: Variable) -> "Product":
        return replace(self, variables=self.variables + variables)

    def _extend(
        self, letter: Ints, table: Ints, floor: Ints, start: Ints
    ) -> tuple["Product", Ints]:
        old = self.mdp
        pairs, target, closed = explore(
            old.first_branch[old.first_choice].astype(np.int64),
            old.target.astype(np.int32),
            letter.astype(np.int64),
            table.astype(np.int64),
            floor.astype(np.int64),
            start.astype(np.int64) * old.states + old.initial,
        )
        memory, parent = pairs // old.states, (pairs % old.states).astype(np.int32)

        # A closed state borrows the one choice and the one branch of an added last state.
        first_choice = np.append(old.first_choice, old.choices + 1)
        first_branch = np.append(old.first_branch, len(old.target) + 1)
        rows = np.where(closed, old.states, parent)
        choices = spans(first_choice, rows).astype(np.int32)
        known = old.probability
        codes = np.append(known.codes, np.int32(len(known.table)))[spans(first_branch, choices)]
        mdp = Mdp(
            offsets(np.diff(first_choice)[rows]),
            offsets(np.diff(first_branch)[choices]),
            target,
            Rationals(np.append(known.table, Rationals.of([1]).table), codes),
            np.arange(len(start), dtype=np.int32),
        )
        choice = np.append(self.choice, np.int32(-1))[choices]
        choices[choices == old.choices] = -1
        variables = tuple(replace(v, values=v.values[parent]) for v in self.variables)
        return Product(mdp, self.state[parent], choice, variables, parent, choices), memory


def alphabet(columns: list[Bools], states: int) -> tuple[Bools, Ints]:
    """The combinations of truth values that occur, in order, and that of each state."""
    letter = np.zeros(states, np.int64)
    first = np.zeros(1, np.int64)
    for column in columns:
        _, first, letter = np.unique(2 * letter + column, return_index=True, return_inverse=True)
    letters = np.array([column[first] for column in columns], bool)
    return letters.reshape(len(columns), len(first)).T, letter


def carry(reward: Rationals, choices: Ints) -> Rationals:
    """The reward of these choices, and 0 for the loops, which are numbered -1."""
    table = np.append(reward.table, Rationals.of([0]).table)
    return Rationals(table, np.append(reward.codes, np.int32(len(reward.table)))[choices])
