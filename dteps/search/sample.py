"""A few reached states, and what each action would cost in them."""

from typing import NamedTuple

import numpy as np

from dteps.evaluate.reduced import ReducedMdp
from dteps.learn.vocabulary import Vocabulary
from dteps.support.arrays import Bools, Floats, Ints, offsets
from dteps.support.kernels import kernel

CEILING = 2.0  # the most that one state can cost, where 1 is all of ε: beyond that, wrong is wrong
WORST = 1e6  # stands for an infinite loss, which could not be averaged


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


@kernel(nogil=True)
def action_costs(
    reduced: ReducedMdp,
    offers: Bools,
    regret: Floats,
    ahead: Floats,
    nodes: Ints,
    scale: Floats,
    penalty: Floats,
) -> Floats:
    """Per node and action: its regret and what the tree loses `ahead` of it, times `scale`.

    `offers` is [origins, actions]. Where `ahead` is negative the tree is untested, and a step
    there costs the `penalty`.
    """
    cost = np.empty((len(nodes), offers.shape[1]))
    own = np.empty(offers.shape[0] + 1)
    for at, node in enumerate(nodes):
        low, high = reduced.first_choice[node], reduced.first_choice[node + 1]
        own = own if high - low <= len(own) else np.empty(high - low)
        least = np.inf
        for choice in range(low, high):
            loss, untested = regret[choice], 0.0
            for branch in range(reduced.first_branch[choice], reduced.first_branch[choice + 1]):
                later, chance = ahead[reduced.target[branch]], reduced.probability[branch]
                loss += chance * (later if later >= 0 else ahead[node])
                untested += chance * (later < 0)
            own[choice - low] = min(loss * scale[at], WORST) + untested * penalty[at]
            least = min(least, own[choice - low])
        mean = worst = 0.0
        for choice in range(low, high):
            mean += (own[choice - low] - least) / (high - low)
            worst = max(worst, own[choice - low] - least)
        fallback = CEILING if reduced.forbid else worst if reduced.adversarial else mean
        for action in range(offers.shape[1]):
            cost[at, action] = min(CEILING, fallback)
        for choice in range(low, high):
            price, offered = min(CEILING, own[choice - low] - least), offers[reduced.origin[choice]]
            for action in range(offers.shape[1]):
                cost[at, action] = price if offered[action] else cost[at, action]
    return cost
