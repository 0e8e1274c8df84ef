"""Counterexample-guided synthesis: fit a draft to a sample, follow it in the model, sample anew.

States that stay wrong gain weight until the tree gives way to them, as in the breakout method.
"""

import numpy as np

from dteps.evaluate.chain import Chain
from dteps.evaluate.evaluator import CALL_WORK, Evaluator
from dteps.learn.vocabulary import Vocabulary
from dteps.mdp.progress import progress
from dteps.search import moves
from dteps.search.sample import CEILING, Sample, Tests, action_costs
from dteps.support.arrays import Floats, Ints, spans
from dteps.tree.draft import Draft

FRESH = 40  # counterexamples noted in a round; one mend usually removes many of them
# States in a sample, per node of the tree: counterexamples, states in which a mistake uses a part
# of ε, and states in which one mistake is too many. A small sample keeps a round cheap.
WITNESSES, SOFT, HARD = 10, 15, 2
SPARE_NODES = 5  # counted on top, so that a tiny tree has a sample too
PENALTY = 15.0  # in units of ε, if every state of a sample led where the tree is untested
PENALTY_DECADES = -1.2, 0.3  # with ε to spend, the penalty is drawn from this wide a range
OPTIMISM = 0.25  # the share of attempts without a penalty, which find the distant trees
LOOKAHEAD = 0.6  # the share of those that count the loss after a choice
AHEAD_STAKE = 0.1  # how much that loss counts when a state is drawn
# The weight that a wrong state gains per step. With ε to spend some are meant to stay wrong.
BOOST, SLOW_BOOST = 1.0, 0.15
DECAY = 0.98  # of a boost, per round, so that old counterexamples do not rule for ever
STILL_WRONG = 0.9  # of one step's boost: a state that gained this much is a counterexample again
PRECISION = 1e-3  # of visits and losses that only price a sample


class Cegis:
    """Remembers, per node, how often trees go there and how often they err there."""

    def __init__(self, evaluator: Evaluator, vocabulary: Vocabulary, rng: np.random.Generator):
        self.evaluator, self.rng = evaluator, rng
        reduced, solution = evaluator.reduced, evaluator.solution
        self.tests = Tests.of(vocabulary, evaluator.first_action, rng)
        self.offers = np.ascontiguousarray(vocabulary.selects.T)
        self.stream = np.array([rng.integers(2**62), 0])
        self.allowance = float(evaluator.allowance.sum())  # the gap that counts as 1
        self.stalling = ~progress(solution, solution.optimal)[0][evaluator.choices]
        self.regret = reduced.regret.copy()  # raised for choices that have got a tree stuck
        self.worst = np.maximum.reduceat(self.regret, reduced.first_choice[:-1])
        nodes = len(reduced.state)
        self.visits = np.zeros(nodes)
        self.ahead = np.full(nodes, -1.0)  # what the last draft loses from there; -1 if unreached
        self.cutoffs = np.full(
            nodes, np.inf if self.allowance else 0.0
        )  # regrets that alone exceed ε
        self.erred = np.zeros(nodes, np.int32)  # the last round in which it was a counterexample
        self.boost = np.zeros(nodes)  # extra weight, for having stayed wrong
        self.reached = self._explored = np.empty(0, np.int32)
        self._tabu: list[Ints] = []
        self.penalty, self.lookahead = PENALTY, False
        self.round, self._work = 1, 0

    @property
    def work(self) -> int:
        return self.evaluator.work + int(self.stream[moves.WORK]) + self._work

    def allow(self, gap: float) -> None:
        """Aim at this gap from now on."""
        self.allowance = gap
        self.cutoffs[:] = np.inf if gap else 0.0

    def redraw_pricing(self, optimism: float = OPTIMISM) -> None:
        """No one way of pricing choices suits every model, so attempts take turns at random.

        A cautious attempt pays a penalty for leaving the states that the tree gets right.
        An optimistic one does not, and may count what the tree goes on to lose after a choice.
        """
        optimistic = self.rng.random() < optimism
        self.penalty = 0.0 if optimistic else PENALTY
        if self.allowance:
            self.penalty *= 10 ** self.rng.uniform(*PENALTY_DECADES)
        self.lookahead = optimistic and self.rng.random() < LOOKAHEAD
        while self._tabu:
            choices = self._tabu.pop()
            self.regret[choices] = self.evaluator.reduced.regret[choices]

    def follow(self, draft: Draft) -> float:
        """Learn from where the draft goes and errs. Returns about its gap, in units of ε."""
        evaluator = self.evaluator
        reduced, seen = evaluator.reduced, evaluator.seen
        count, _ = evaluator.explore(draft, cutoffs=self.cutoffs)
        nodes, losses = seen.node[:count].copy(), seen.regret[:count]
        self.round += 1
        self._work += 5 * CALL_WORK + 30 * count
        self.ahead[self._explored] = -1
        self.ahead[nodes], self._explored = 0, nodes
        if self.allowance or not losses.any():
            chain = evaluator.chain(count)
            losses = evaluator.losses_of(chain)
            stuck = chain.trapped | (reduced.endless[nodes[chain.order]] & ~chain.winning)
            if stuck.any():
                self._forbid_stalling(nodes[chain.order[stuck]])
        shares = self._shares(chain, nodes, losses) if self.allowance else CEILING * (losses > 0)
        deciding = reduced.row[nodes] >= 0
        self.reached = nodes[deciding]
        wrong = np.flatnonzero(deciding & (shares > 0))
        if len(wrong) > FRESH:  # drawn in proportion to their shares
            keys = self.rng.gumbel(size=len(wrong)) + np.log(shares[wrong])
            wrong = wrong[np.argsort(-keys, stable=True)[:FRESH]]
        self.erred[nodes[wrong]] = self.round
        return float(shares.sum())

    def _shares(self, chain: Chain, nodes: Ints, losses: Floats) -> Floats:
        """How much of ε each step uses."""
        visits, known = self.evaluator.visits_of(chain, PRECISION), self.visits[nodes]
        self.visits[nodes] = np.where(known > 0, (known + visits) / 2, visits)
        with np.errstate(over="ignore"):
            self.cutoffs[nodes] = cutoffs = np.minimum(self.allowance / visits, 1e200)
            if self.lookahead:
                ahead = self.evaluator.to_go(
                    chain, np.minimum(losses, CEILING * cutoffs), PRECISION
                )
                self.ahead[nodes] = np.where(ahead < np.inf, ahead, 0)
            return np.minimum(visits * losses / self.allowance, CEILING)

    def _forbid_stalling(self, nodes: Ints) -> None:
        """Until the pricing is redrawn, these nodes must make progress."""
        reduced = self.evaluator.reduced
        choices = spans(reduced.first_choice, nodes)
        fanout = reduced.first_choice[nodes + 1] - reduced.first_choice[nodes]
        stake = np.where(self.stalling[choices], np.repeat(reduced.stuck[nodes], fanout), 0)
        self.regret[choices] = np.maximum(reduced.regret[choices], stake)
        self.worst[nodes] = np.maximum(self.worst[nodes], reduced.stuck[nodes])
        self._tabu.append(choices)

    def step(self, draft: Draft, size: int) -> Draft:
        """Fit the draft, which must be the last one followed, to a new sample."""
        nodes, sample = self._sample(size + SPARE_NODES)
        rate = SLOW_BOOST if self.allowance else BOOST
        draft = moves.descend(draft, sample, self.tests, size, rate, self.stream)
        boost = sample.weight / sample.mass - 1
        self.erred[nodes[boost > self.boost[nodes] + STILL_WRONG * rate]] = self.round
        self.boost[nodes] = boost * DECAY
        return draft

    def uniform_sample(self, most: int) -> tuple[Ints, Sample]:
        """The reached states, or that many of them, all alike."""
        nodes = self.rng.permutation(self.reached)[:most]
        mass = np.full(len(nodes), len(self.reached) / max(1, len(nodes)))
        penalty = np.full(len(nodes), 1e-3 / (1 + len(nodes)))
        return nodes, self._priced(nodes, mass, penalty, mass)

    def _sample(self, size: int) -> tuple[Ints, Sample]:
        """Recent counterexamples, and other reached states by how much is at stake in them."""
        reached = self.reached
        erred = self.erred[reached]
        witnesses = np.flatnonzero(erred)
        witnesses = witnesses[np.argsort(-erred[witnesses], stable=True)[: WITNESSES * size]]
        with np.errstate(over="ignore"):
            stake = (self.worst[reached] + AHEAD_STAKE * self.ahead[reached]) * self._scale(reached)
        stake += CEILING * self.evaluator.reduced.forbid
        hard = stake >= CEILING
        soft = np.where(hard, 0, stake)
        chance = soft * (SOFT * size / (soft.sum() + 1e-200))
        chance[hard] = HARD * size / (hard.sum() + 1)
        chance[witnesses] = 1
        drawn = np.flatnonzero(self.rng.random(len(reached)) < chance)
        nodes = reached[drawn]
        mass = np.where(hard[drawn], 1, 1 / np.minimum(chance[drawn], 1))
        penalty = np.minimum(stake[drawn], 1)
        penalty *= self.penalty / max(1, (penalty * mass).sum())
        return nodes, self._priced(nodes, mass, penalty, mass * (1 + self.boost[nodes]))

    def _scale(self, nodes: Ints) -> Floats:
        """What turns a regret in these nodes into a share of ε."""
        if self.allowance == 0:
            return np.full(len(nodes), 1e305)
        with np.errstate(over="ignore"):
            return np.clip(self.visits[nodes] / self.allowance, 1e-300, 1e300)

    def _priced(self, nodes: Ints, mass: Floats, penalty: Floats, weight: Floats) -> Sample:
        reduced, scale = self.evaluator.reduced, self._scale(nodes)
        cost = action_costs(reduced, self.offers, self.regret, self.ahead, nodes, scale, penalty)
        self._work += 10 * CALL_WORK + 30 * len(self.reached) + 4 * cost.size
        return Sample(self.evaluator.bins[reduced.row[nodes]], cost, mass, weight)
