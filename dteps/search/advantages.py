"""What each action would change in each state, to first order: visits times advantage.

That is the step of policy iteration. It takes the tree's loss to go in every state, also where the
tree does not go now, since a change may lead it there.
"""

import numpy as np

from dteps.evaluate.evaluator import CALL_WORK, Evaluator
from dteps.evaluate.exploration import OPEN
from dteps.evaluate.reduced import GONE, ReducedMdp
from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.kernels import kernel
from dteps.tree.draft import Draft

PRECISION = 1e-3  # of an iteration; the figures only suggest changes
ROWS = 2500  # in a table; beyond that, states are drawn by what is at stake in them
INFINITE = 10  # times the largest finite loss stands for an infinite one
CEILING = 1e3  # tests; a dearer action is as good as ruled out, and would drown the others
# A rejected tree shows which states a change is likely to reach. They keep a share of the visits
# that it paid them, and can be worth a few tests, which fade with each later rejection.
TRIED_VISITS, TRIED_WORTH, FADING = 0.3, 3.0, 0.95
# All other states together get this many visits, and are worth this many tests: a tie-break.
UNTRIED_VISITS, UNTRIED_WORTH = 0.01, 0.1
UNREACHED = 1e-290  # visits


class Advantages:
    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self._evaluator, self._rng = evaluator, rng
        reduced = evaluator.reduced
        losses = np.append(reduced.regret, reduced.stuck)
        self._worst = INFINITE * losses[losses < np.inf].max(initial=0) or 1.0
        self._reduced = reduced._replace(regret=np.minimum(reduced.regret, self._worst))
        self._offers = np.ascontiguousarray(evaluator.selects.T)
        self._deciding = np.flatnonzero(reduced.row >= 0)
        starts = reduced.start[reduced.start != GONE]
        self._start = np.bincount(starts, minlength=len(reduced.state)) / len(starts)
        self._tried, self._freshness = np.zeros((2, len(reduced.state)))

    def update(self, draft: Draft) -> None:
        """Look from this tree from now on."""
        evaluator, reduced, count = self._evaluator, self._reduced, len(self._start)
        evaluator.explore(draft, roots=np.arange(count, dtype=np.int32))  # so steps are nodes
        chain, self._taken = evaluator.chain(count), evaluator.seen.choice.copy()
        losses = np.minimum(evaluator.losses_of(chain), self._worst)
        ahead = evaluator.to_go(chain, losses, PRECISION)
        self._visits = evaluator.visits_of(chain, PRECISION, self._start)
        self._later, self._spread = _later(reduced, np.where(ahead < np.inf, ahead, 0))
        evaluator.work += CALL_WORK + 10 * len(reduced.target)

    def note_rejected(self, count: int) -> None:
        """Remember where the evaluator's last exploration, of so many steps, went."""
        evaluator = self._evaluator
        nodes = evaluator.seen.node[:count]
        visits = evaluator.visits_of(evaluator.chain(count), 10 * PRECISION)
        self._freshness *= FADING
        self._tried *= FADING
        self._freshness[nodes] = 1
        self._tried[nodes] = np.maximum(self._tried[nodes], TRIED_VISITS * np.minimum(visits, 1))

    def table(self, scale: float, foresight: float) -> tuple[Ints, Floats, Bools]:
        """Rows of bins, what each action costs in each, and which rows the tree reaches.

        Costs are gaps times `scale`, with the share `foresight` of the loss after the choice.
        """
        evaluator, reduced, nodes = self._evaluator, self._reduced, self._deciding
        visits, least = self._visits[nodes], UNTRIED_WORTH / len(nodes)
        reached = visits > UNREACHED
        imagined = np.maximum(self._tried[nodes], UNTRIED_VISITS / len(nodes))
        weight = scale * np.maximum(visits, imagined)
        worth = np.where(reached, CEILING, np.maximum(TRIED_WORTH * self._freshness[nodes], least))
        if len(nodes) > ROWS:
            stakes = np.minimum(weight * self._spread[nodes], np.minimum(worth, 1))
            chance = np.minimum(1, stakes * (ROWS / (stakes.sum() + 1e-300)))
            drawn = np.flatnonzero(self._rng.random(len(nodes)) < chance)
            nodes, reached = nodes[drawn], reached[drawn]
            weight, worth = weight[drawn] / chance[drawn], worth[drawn] / chance[drawn]
        prices = reduced.regret + foresight * self._later
        rows = nodes, self._taken[nodes], weight, np.minimum(worth, CEILING)
        cost = _costs(reduced, self._offers, prices, *rows, scale)
        evaluator.work += 5 * CALL_WORK + 25 * len(self._deciding) + 3 * cost.size
        return evaluator.bins[reduced.row[nodes]], cost, reached


@kernel(nogil=True)
def _later(reduced: ReducedMdp, ahead: Floats) -> tuple[Floats, Floats]:
    """The loss after each choice, and per node how much its choices differ in all."""
    later, spread = np.zeros(len(reduced.regret)), np.empty(len(ahead))
    first_choice, first_branch = reduced.first_choice, reduced.first_branch
    target, probability, regret = reduced.target, reduced.probability, reduced.regret
    for node in range(len(ahead)):
        least, most = np.inf, 0.0
        for choice in range(first_choice[node], first_choice[node + 1]):
            for at in range(first_branch[choice], first_branch[choice + 1]):
                later[choice] += probability[at] * ahead[target[at]]
            price = regret[choice] + later[choice]
            least, most = min(least, price), max(most, price)
        spread[node] = np.inf if reduced.forbid else most - least
    return later, spread


@kernel(nogil=True)
def _costs(
    reduced: ReducedMdp,
    offers: Bools,
    prices: Floats,
    nodes: Ints,
    taken: Ints,
    weight: Floats,
    worth: Floats,
    scale: float,
) -> Floats:
    """Per node and action, over the node's best choice and up to its `worth`."""
    cost, origin = np.empty((len(nodes), offers.shape[1])), reduced.origin
    for at, node in enumerate(nodes):
        low, high = reduced.first_choice[node], reduced.first_choice[node + 1]
        least, mean, worst = np.inf, 0.0, 0.0
        for choice in range(low, high):
            least, worst = min(least, prices[choice]), max(worst, prices[choice])
        for choice in range(low, high):
            mean += (prices[choice] - least) / (high - low)
        fallback = worst if reduced.adversarial else least + mean
        now = fallback if taken[at] == OPEN else prices[taken[at]]
        # However often a state is visited, a change there can only save what is lost from it on.
        slope = weight[at] / (1 + weight[at] * (now - least) / (scale * now + 1e-300))
        for choice in range(low - 1, high):
            price = fallback if choice < low else prices[choice]
            amount = slope * (min(price, now) - least) + weight[at] * max(price - now, 0.0)
            amount = worth[at] if choice < low and reduced.forbid else min(amount, worth[at])
            for action in range(offers.shape[1]):
                if choice < low or offers[origin[choice], action]:
                    cost[at, action] = amount
    return cost
