"""The most that can be earned before stopping, with rewards of either sign, in fractions.

Only controllers that stop almost surely count. The caller sees to it that no loop gains on average.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dteps.errors import NoTreeError
from dteps.mdp import exact, graph, iteration
from dteps.mdp.equations import INFINITE, ONE, TERMINALS, ZERO, Equations, mask_of
from dteps.mdp.model import Mdp, Rationals
from dteps.support.arrays import Bools, Ints, Objects, offsets, spans

STOP = -1  # in place of a choice


@dataclass(frozen=True, eq=False)
class Stopping:
    system: Equations  # with no rewards yet
    owner: Ints  # per choice of the system: the model's state

    @classmethod
    def of(cls, mdp: Mdp, usable: Bools, stops: Bools) -> "Stopping":
        """A controller takes `usable` choices, and may stop in the states `stops`."""
        able = graph.almost_surely(mdp, usable, stops)
        usable = usable & able[mdp.owner] & mdp.stays_in(able)
        order = graph.components(mdp, usable)[0]
        node = np.full(mdp.states, INFINITE, np.int32)
        node[order[able[order]]] = TERMINALS + np.arange(able.sum())

        # Stopping, and the terminals' loops, borrow two choices that are added at the end.
        first_branch = np.append(mdp.first_branch, len(mdp.target) + np.array([1, 2]))
        target = np.append(node[mdp.target], [ZERO, ONE]).astype(np.int32)
        certain = Rationals.of([1])[np.zeros(2, np.int32)]
        owner = np.concatenate((mdp.owner[usable], np.flatnonzero(stops)))
        choice = np.concatenate((np.flatnonzero(usable), np.full(stops.sum(), STOP)))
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
        nothing = Rationals.of([0])[np.zeros(nodes.choices, np.int32)]
        return cls(Equations(nodes, nothing, True, node, np.append([STOP, STOP], choice)), owner)

    def best(self, reward: Rationals, prize: Rationals | None = None) -> tuple[Objects, Ints]:
        """The confirmed optimum of each state, and a policy of the system that attains it.

        `prize` is paid for stopping in a state. A state that cannot stop has minus infinity.
        """
        system = self._paying(reward, prize)
        start = system.proper_policy(np.zeros(system.mdp.choices, bool))
        terminals = (np.arange(system.mdp.states) == ONE).astype(float)
        guess, _ = iteration.optimise(system.mdp, system.reward.floats, start, terminals)
        start = system.proper_policy(mask_of(guess, system.mdp.choices))
        policy, values, gain = exact.optimise(system, start)
        if (
            (gain > 0).any()
            or any(exact.gains(system, values, policy))
            or not system.is_proper(policy)
        ):
            raise NoTreeError("the exact values failed their own check: a bug in dteps")
        return self._per_state(values), policy

    def earned(self, policy: Ints, reward: Rationals) -> Objects:
        """By a policy from `best`, per state."""
        return self._per_state(exact.evaluate(self._paying(reward, None).under(policy)))

    def _per_state(self, values: Objects) -> Objects:
        return np.append(values, -math.inf)[self.system.node]

    def _paying(self, reward: Rationals, prize: Rationals | None) -> Equations:
        choice, nothing = self.system.choice[TERMINALS:], len(reward.codes)
        amounts = reward.followed_by(Rationals.of([0]))
        index = np.where(choice == STOP, nothing + 1 + self.owner if prize else nothing, choice)
        amounts = amounts.followed_by(prize) if prize else amounts
        return replace(self.system, reward=amounts[np.append([nothing] * TERMINALS, index)])


def shortfalls(mdp: Mdp, reward: Rationals, values: Objects, choices: Bools) -> Objects:
    """By how much each of these choices falls short of its state's value; 0 for the others."""
    system = Equations(mdp, reward, False, np.arange(mdp.states), np.arange(mdp.choices))
    found = np.zeros(mdp.choices, object)
    found[choices] = exact.gains(system, values, np.flatnonzero(choices))
    return found
