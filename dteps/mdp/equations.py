"""Every objective as one kind of problem: the best expected reward until a terminal node.

The graph decides where the value is 0, 1 or infinite. Among the other states, each end component
that earns nothing becomes one node. The optimum is then the best value of a *proper* policy, one
that ends in a terminal node almost surely, and it is the only solution of Bellman's equations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dteps.mdp import graph
from dteps.mdp.model import Kind, Mdp, Objective, Rationals
from dteps.mdp.segments import first_in
from dteps.support.arrays import Bools, Floats, Ints, offsets

ZERO, ONE = 0, 1  # the terminal nodes, each worth its own number
TERMINALS = 2
INFINITE = -1


@dataclass(frozen=True, eq=False)
class Equations:
    mdp: Mdp  # on the nodes, which come after the nodes that they lead to, cycles aside
    reward: Rationals  # per choice of the nodes
    maximize: bool
    node: Ints  # per state of the model: its node, or INFINITE
    choice: Ints  # per choice of the nodes: the model's choice, or -1 in a terminal

    @cached_property
    def terminal(self) -> Bools:
        return np.arange(self.mdp.states) < TERMINALS

    def is_proper(self, policy: Ints) -> bool:
        mdp = self.mdp
        if len(policy) != mdp.states or not np.all(
            (mdp.first_choice[:-1] <= policy) & (policy < mdp.first_choice[1:])
        ):
            return False
        return bool(graph.can_reach(mdp, mask_of(policy, mdp.choices), self.terminal).all())

    def proper_policy(self, preferred: Bools) -> Ints:
        """A proper policy that takes preferred choices as far as they lead to a terminal."""
        mdp = self.mdp
        arrives = graph.can_reach(mdp, preferred, self.terminal)
        choices = graph.approaching(mdp, preferred, self.terminal) | self.terminal[mdp.owner]
        if not arrives.all():
            choices |= graph.approaching(mdp, np.ones(mdp.choices, bool), arrives)
        return first_of(mdp, choices)

    def under(self, policy: Ints) -> "Equations":
        """The equations of one policy."""
        chain = self.mdp.under(policy)
        return Equations(chain, self.reward[policy], self.maximize, self.node, self.choice[policy])

    def per_state(self, values: Floats) -> Floats:
        """Values of the nodes, floats or exact, as values of the model's states."""
        return np.append(values, np.inf)[self.node]


def mask_of(indices: Ints, size: int) -> Bools:
    mask = np.zeros(size, bool)
    mask[indices] = True
    return mask


def first_of(mdp: Mdp, choices: Bools) -> Ints:
    """Each state's first among these choices, or else its last choice."""
    return first_in(mdp.first_choice, choices)


def rewards(mdp: Mdp, objective: Objective) -> Rationals:
    if objective.reward is not None:
        return objective.reward
    return Rationals.of([0])[np.zeros(mdp.choices, np.int32)]


def priorities(mdp: Mdp, objective: Objective) -> Ints:
    """Per choice, such that a path that never ends is the best there is if the largest priority
    that it takes infinitely often is even, and the worst if that is odd."""
    if objective.priority is not None:
        large = objective.priority.astype(np.int16)
    elif objective.kind is Kind.TOTAL:
        large = 1 + rewards(mdp, objective).positive.astype(np.int16)
    else:
        large = np.full(mdp.choices, objective.kind is Kind.REACH, np.int16)
    return large if objective.maximize else large + 1


def decided(mdp: Mdp, objective: Objective) -> tuple[Bools, Bools, Bools]:
    """The states whose optimal value is 0, those where it is 1, and those where it is infinite."""
    live = ~(objective.goal | objective.avoid)[mdp.owner]
    haven = mdp.any_choice(graph.havens(mdp, live, priorities(mdp, objective))[0])
    nowhere = np.zeros(mdp.states, bool)
    if objective.kind in (Kind.REACH, Kind.PARITY):
        best = haven | (objective.goal if objective.maximize else objective.avoid)
        won, lost = graph.almost_surely(mdp, live, best), ~graph.can_reach(mdp, live, best)
        return (lost, won, nowhere) if objective.maximize else (won, lost, nowhere)
    earning = live & rewards(mdp, objective).positive
    if objective.maximize:
        infinite = graph.can_reach(mdp, live, haven)
        return ~graph.can_reach(mdp, live, mdp.any_choice(earning)) & ~infinite, nowhere, infinite
    best = haven | objective.goal
    zero = graph.almost_surely(mdp, live & ~earning, best)
    return zero, nowhere, ~graph.almost_surely(mdp, live, best)


def equations(mdp: Mdp, objective: Objective) -> Equations:
    reward = rewards(mdp, objective)
    node, kept = _nodes(mdp, objective, reward)
    owner = node[mdp.owner[kept]]
    kept = kept[np.argsort(owner, kind="stable")]
    first, target, probability = mdp.branches_of(kept)
    loops = np.ones(TERMINALS, np.int64)
    quotient = Mdp(
        offsets(np.append(loops, np.bincount(owner)[TERMINALS:])),
        np.append(np.arange(TERMINALS), first + TERMINALS),
        np.append(np.array([ZERO, ONE], np.int32), node[target]),
        _after_terminals(1, probability),
        node[mdp.initial],
    )
    choice = np.append(-loops, kept)
    return Equations(quotient, _after_terminals(0, reward[kept]), objective.maximize, node, choice)


def _nodes(mdp: Mdp, objective: Objective, reward: Rationals) -> tuple[Ints, Ints]:
    """The node of each state, and the choices that the nodes keep."""
    zero, one, infinite = decided(mdp, objective)
    undecided = ~(zero | one | infinite)
    usable = undecided[mdp.owner] & mdp.stays_in(~infinite)
    component, inside = graph.end_components(mdp, usable & ~reward.positive)

    order = graph.components(mdp, usable)[0]
    order = order[undecided[order]]
    place = np.arange(len(order))
    merged = np.flatnonzero(component[order] >= 0)
    _, leader, member = np.unique(component[order[merged]], return_index=True, return_inverse=True)
    place[merged] = merged[leader][member]
    node = np.where(infinite, INFINITE, one).astype(np.int32)
    node[order] = TERMINALS - 1 + np.cumsum(place == np.arange(len(order)))[place]
    return node, np.flatnonzero(usable & ~inside)


def _after_terminals(number: int, rest: Rationals) -> Rationals:
    codes = np.append(np.full(TERMINALS, len(rest.table), np.int32), rest.codes)
    return Rationals(np.append(rest.table, Rationals.of([number]).table), codes)
