"""A few reached states, and what each action would cost in them."""

from typing import NamedTuple

import numpy as np
from numba import njit

from dteps.arrays import Bools, Floats, Ints, offsets
from dteps.learn.vocabulary import Vocabulary
from dteps.mdp.arena import Arena

CEILING = 2.0  # the most that one state can cost, where 1 is all of ε: beyond that, wrong is wrong


class Tests(NamedTuple):
    """The tests of a vocabulary. Each level of each feature has a slot."""

    first_slot: Ints  # per feature, and one more
    equality: Bools
    noise: Floats  # breaks ties between slots; twice as long as there are slots
    first_action: int

    @classmethod
    def of(cls, vocabulary: Vocabulary, first_action: int, rng: np.random.Generator) -> "Tests":
        first = offsets(vocabulary.levels)
        return cls(first, vocabulary.equality, rng.random(2 * first[-1] + 2), first_action)


class Sample(NamedTuple):
    bins: Ints  # [states, features]
    cost: Floats  # [states, actions], in units of ε
    mass: Floats  # how many states each stands for
    weight: Floats  # the mass, raised where the tree keeps erring


@njit(cache=True)
def action_costs(
    arena: Arena,
    regret: Floats,
    offers: Bools,
    nodes: Ints,
    scale: Floats,
    toll: Floats,
    seen: Bools,
) -> Floats:
    """Regret times `scale`, per node and action. `offers` is [origins, actions].

    A step to a node that is not `seen` also costs the `toll`: the tree is untested there.
    """
    cost = np.empty((len(nodes), offers.shape[1]))
    for at, node in enumerate(nodes):
        low, high = arena.first_choice[node], arena.first_choice[node + 1]
        for action in range(offers.shape[1]):
            cost[at, action] = -1.0
        uniform = 0.0
        for choice in range(low, high):
            own, offered = regret[choice] * scale[at], offers[arena.origin[choice]]
            for branch in range(arena.first_branch[choice], arena.first_branch[choice + 1]):
                own += 0.0 if seen[arena.target[branch]] else toll[at] * arena.probability[branch]
            uniform += own / (high - low)
            for action in range(offers.shape[1]):
                cost[at, action] = min(CEILING, own) if offered[action] else cost[at, action]
        uniform = CEILING if arena.forbid else min(CEILING, uniform)
        for action in range(offers.shape[1]):
            cost[at, action] = uniform if cost[at, action] < 0 else cost[at, action]
    return cost
