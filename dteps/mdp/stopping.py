"""The most that can be earned before stopping, with rewards of either sign.

Only controllers that stop almost surely count. The caller sees to it that no loop gains on average.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dteps.errors import NoTreeError
from dteps.mdp import confirm, exact, graph, iteration
from dteps.mdp.confirm import Interval
from dteps.mdp.equations import INFINITE, ONE, TERMINALS, ZERO, Equations, mask_of
from dteps.mdp.model import Mdp, Rationals
from dteps.support.arrays import Bools, Floats, Ints, Objects, offsets, spans

STOP = -1  # in place of a choice
TIE = 1e-11  # in doubles, a smaller shortfall, relative to the values, is taken for rounding


@dataclass(frozen=True, eq=False)
class Best:
    """Per state. One that cannot stop has minus infinity."""

    values: Objects | Floats  # exact, or within `errors`
    errors: Floats
    policy: Ints  # of the system

    def interval(self, state: int) -> Interval:
        if abs(value := self.values[state]) == math.inf:
            return float(value), float(value)
        middle, error = Fraction(*map(int, value.as_integer_ratio())), Fraction(self.errors[state])
        return middle - error, middle + error


@dataclass(frozen=True, eq=False)
class Stopping:
    system: Equations  # with no rewards yet
    owner: Ints  # per choice of the system: the model's state

    @classmethod
    def of(cls, mdp: Mdp, usable: Bools, stops: Bools, free: Bools) -> "Stopping":
        """A controller takes `usable` choices, and may stop in the states `stops`.

        The `free` choices never earn anything, so each end component of them becomes one node.
        """
        able = graph.almost_surely(mdp, usable, stops)
        usable = usable & able[mdp.owner] & mdp.stays_in(able)
        component, inside = graph.end_components(mdp, usable & free)
        order = graph.components(mdp, usable)[0]
        order = order[able[order]]
        group = np.where(component < 0, np.arange(mdp.states), mdp.states + component)[order]
        _, first, member = np.unique(group, return_index=True, return_inverse=True)
        node = np.full(mdp.states, INFINITE, np.int32)
        node[order] = TERMINALS + np.argsort(np.argsort(first))[member]

        # Stopping, and the terminals' loops, borrow two choices that are added at the end.
        first_branch = np.append(mdp.first_branch, len(mdp.target) + np.array([1, 2]))
        target = np.append(node[mdp.target], [ZERO, ONE]).astype(np.int32)
        certain = Rationals.of([1])[np.zeros(2, np.int32)]
        kept = np.flatnonzero(usable & ~inside)
        owner = np.concatenate((mdp.owner[kept], np.flatnonzero(stops)))
        choice = np.concatenate((kept, np.full(stops.sum(), STOP)))
        order = np.argsort(node[owner], kind="stable")
        owner, choice = owner[order], choice[order]
        rows = np.append(mdp.choices + np.arange(2), np.where(choice < 0, mdp.choices, choice))
        branches = spans(first_branch, rows)
        nodes = Mdp(
            offsets(np.append([1, 1], np.bincount(node[owner])[TERMINALS:])),
            offsets(np.diff(first_branch)[rows]),
            target[branches],
            mdp.probability.followed_by(certain)[branches],
            node[mdp.initial],
        )
        choice = np.append([STOP] * TERMINALS, choice)
        return cls(Equations(nodes, Rationals.zeros(nodes.choices), True, node, choice), owner)

    def best(self, reward: Rationals, rational: bool, prize: Rationals | None = None) -> Best:
        """Confirmed: exactly if `rational`, or if doubles fail. `prize` is paid for stopping."""
        system = self._paying(reward, prize)
        start = system.proper_policy(np.zeros(system.mdp.choices, bool))
        terminals = (np.arange(system.mdp.states) == ONE).astype(float)
        policy, values = iteration.optimise(system.mdp, system.reward.floats, start, terminals)
        if not rational and (margins := confirm.margins(system, policy, values)):
            errors = np.append(np.abs(margins).max(axis=0), 0)[system.node]
            return Best(self._per_state(values), errors, policy)
        start = system.proper_policy(mask_of(policy, system.mdp.choices))
        policy, values, _ = exact.optimise(system, start)
        if confirm.exactly(system, policy, values) is None:
            raise NoTreeError("the exact values failed their own check: a bug in dteps")
        return Best(self._per_state(values), np.zeros(len(system.node)), policy)

    def earned(self, policy: Ints, reward: Rationals) -> Objects:
        """Exactly, by a policy from `best`, per state."""
        return self._per_state(exact.evaluate(self._paying(reward, None).under(policy)))

    def _per_state(self, values: Objects) -> Objects:
        return np.append(values, -math.inf)[self.system.node]

    def _paying(self, reward: Rationals, prize: Rationals | None) -> Equations:
        choice, nothing = self.system.choice[TERMINALS:], len(reward.codes)
        amounts = reward.followed_by(Rationals.of([0]))
        index = np.where(choice == STOP, nothing + 1 + self.owner if prize else nothing, choice)
        amounts = amounts.followed_by(prize) if prize else amounts
        return replace(self.system, reward=amounts[np.append([nothing] * TERMINALS, index)])


def shortfalls(
    mdp: Mdp, reward: Rationals, values: Objects | Floats, choices: Bools, toll: Objects | int = 0
) -> Objects | Floats:
    """By how much each of these choices falls short of its state's value; 0 for the others.

    `toll` is taken off the reward of each choice. Exact values give exact shortfalls.
    """
    if values.dtype != object:
        gain, magnitude = iteration.advantages(mdp, reward.floats - toll, values)
        noise = TIE * (magnitude + np.abs(toll) + np.abs(values)[mdp.owner])
        return np.where(choices & (np.abs(gain) > noise), -gain, 0)
    system = Equations(mdp, reward, False, np.arange(mdp.states), np.arange(mdp.choices))
    found = np.zeros(mdp.choices, object)
    found[choices] = exact.gains(system, values, np.flatnonzero(choices))
    return np.where(choices, found + toll, 0)
