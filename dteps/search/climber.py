"""Learning from counterexamples: fit a draft to a sample, follow it in the model, sample anew."""

import numpy as np

from dteps.evaluate.chain import Chain
from dteps.evaluate.evaluator import Evaluator
from dteps.learn.vocabulary import Vocabulary
from dteps.mdp.progress import progress
from dteps.search import moves
from dteps.search.sample import CEILING, Sample, Tests, action_costs
from dteps.support.arrays import Floats, Ints, spans
from dteps.tree.draft import Draft

FRESH = 40  # counterexamples noted in a round
# States in a sample, per node of the tree: counterexamples, states in which a mistake uses a part
# of ε, and states in which one mistake is too many.
WITNESSES, SOFT, HARD = 10, 15, 2
TOLL = 15.0  # in units of ε, if every state of a sample led where the tree is untested
DECAY = 0.98  # of pressure, per round


class Climber:
    """Remembers, per node, how often trees go there and how often they err there."""

    def __init__(self, evaluator: Evaluator, vocabulary: Vocabulary, rng: np.random.Generator):
        self.evaluator, self.rng = evaluator, rng
        reduced, solution = evaluator.reduced, evaluator.solution
        self.tests = Tests.of(vocabulary, evaluator.first_action, rng)
        self.offers = np.ascontiguousarray(vocabulary.selects.T)
        self.dice = np.array([rng.integers(2**62), 0])
        self.allowance = float(evaluator.allowance.sum())  # the gap that counts as 1
        self.stalling = ~progress(solution, solution.optimal)[0][evaluator.choices]
        self.regret = reduced.regret.copy()  # raised for choices that have got a tree stuck
        self.worst = np.maximum.reduceat(self.regret, reduced.first_choice[:-1])
        nodes = len(reduced.state)
        self.visits = np.zeros(nodes)
        self.ahead = np.full(nodes, -1.0)  # what the last draft loses from there; -1 if unreached
        self.bars = np.full(nodes, np.inf if self.allowance else 0.0)  # regrets that alone exceed ε
        self.erred = np.zeros(nodes, np.int32)  # the last round in which it was a counterexample
        self.pressure = np.zeros(nodes)  # extra weight, for having stayed wrong
        self.reached = self._trodden = np.empty(0, np.int32)
        self._barred: list[Ints] = []
        self.toll, self.farsighted = TOLL, False
        self.round, self._work = 1, 0

    @property
    def work(self) -> int:
        return self.evaluator.work + int(self.dice[moves.WORK]) + self._work

    def allow(self, gap: float) -> None:
        """Aim at this positive gap from now on."""
        self.allowance = gap
        self.bars[:] = np.inf

    def change_tack(self, boldness: float = 0.25) -> None:
        """No one way of pricing choices suits every model, so attempts take turns at random.

        A cautious attempt pays a toll for leaving the states that the tree is known to get right.
        A bold one does not, and may count what the tree goes on to lose after a choice.
        """
        bold = self.rng.random() < boldness
        self.toll = 0.0 if bold else TOLL
        if self.allowance:
            self.toll *= 10 ** self.rng.uniform(-1.2, 0.3)
        self.farsighted = bold and self.rng.random() < 0.6
        while self._barred:
            choices = self._barred.pop()
            self.regret[choices] = self.evaluator.reduced.regret[choices]

    def follow(self, draft: Draft) -> float:
        """Learn from where the draft goes and errs. Returns about its gap, in units of ε."""
        evaluator = self.evaluator
        reduced, seen = evaluator.reduced, evaluator.seen
        count, _ = evaluator.explore(draft, cutoffs=self.bars)
        nodes, losses = seen.node[:count].copy(), seen.regret[:count]
        self.round += 1
        self._work += 100_000 + 30 * count
        self.ahead[self._trodden] = -1
        self.ahead[nodes], self._trodden = 0, nodes
        if self.allowance or not losses.any():
            chain = evaluator.chain(count)
            losses = evaluator.losses_of(chain)
            stuck = chain.trapped | (reduced.endless[nodes[chain.order]] & ~chain.winning)
            if stuck.any():
                self._bar_stalling(nodes[chain.order[stuck]])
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
        visits, known = self.evaluator.visits_of(chain, 1e-3), self.visits[nodes]
        self.visits[nodes] = np.where(known > 0, (known + visits) / 2, visits)
        with np.errstate(over="ignore"):
            self.bars[nodes] = bars = np.minimum(self.allowance / visits, 1e200)
            if self.farsighted:
                ahead = self.evaluator.to_go(chain, np.minimum(losses, CEILING * bars), 1e-3)
                self.ahead[nodes] = np.where(ahead < np.inf, ahead, 0)
            return np.minimum(visits * losses / self.allowance, CEILING)

    def _bar_stalling(self, nodes: Ints) -> None:
        """Until the next change of tack, these nodes must make progress."""
        reduced = self.evaluator.reduced
        choices = spans(reduced.first_choice, nodes)
        fanout = reduced.first_choice[nodes + 1] - reduced.first_choice[nodes]
        stake = np.where(self.stalling[choices], np.repeat(reduced.stuck[nodes], fanout), 0)
        self.regret[choices] = np.maximum(reduced.regret[choices], stake)
        self.worst[nodes] = np.maximum(self.worst[nodes], reduced.stuck[nodes])
        self._barred.append(choices)

    def step(self, draft: Draft, size: int) -> Draft:
        """Fit the draft, which must be the last one followed, to a new sample."""
        nodes, sample = self._sample(size + 5)
        # With some ε to spend, some states are meant to stay wrong, so pressure builds slowly.
        rate = 0.15 if self.allowance else 1.0
        draft = moves.descend(draft, sample, self.tests, size, rate, self.dice)
        pressure = sample.weight / sample.mass - 1
        self.erred[nodes[pressure > self.pressure[nodes] + 0.9 * rate]] = self.round
        self.pressure[nodes] = pressure * DECAY
        return draft

    def census(self, most: int) -> tuple[Ints, Sample]:
        """The reached states, or that many of them, all alike."""
        nodes = self.rng.permutation(self.reached)[:most]
        mass = np.full(len(nodes), len(self.reached) / max(1, len(nodes)))
        toll = np.full(len(nodes), 1e-3 / (1 + len(nodes)))
        return nodes, self._priced(nodes, mass, toll, mass)

    def _sample(self, size: int) -> tuple[Ints, Sample]:
        """Recent counterexamples, and other reached states by how much is at stake in them."""
        reached = self.reached
        erred = self.erred[reached]
        witnesses = np.flatnonzero(erred)
        witnesses = witnesses[np.argsort(-erred[witnesses], stable=True)[: WITNESSES * size]]
        with np.errstate(over="ignore"):
            stake = (self.worst[reached] + 0.1 * self.ahead[reached]) * self._scale(reached)
        stake += CEILING * self.evaluator.reduced.forbid
        hard = stake >= CEILING
        soft = np.where(hard, 0, stake)
        chance = soft * (SOFT * size / (soft.sum() + 1e-200))
        chance[hard] = HARD * size / (hard.sum() + 1)
        chance[witnesses] = 1
        drawn = np.flatnonzero(self.rng.random(len(reached)) < chance)
        nodes = reached[drawn]
        mass = np.where(hard[drawn], 1, 1 / np.minimum(chance[drawn], 1))
        toll = np.minimum(stake[drawn], 1)
        toll *= self.toll / max(1, (toll * mass).sum())
        return nodes, self._priced(nodes, mass, toll, mass * (1 + self.pressure[nodes]))

    def _scale(self, nodes: Ints) -> Floats:
        """What turns a regret in these nodes into a share of ε."""
        if self.allowance == 0:
            return np.full(len(nodes), 1e305)
        with np.errstate(over="ignore"):
            return np.clip(self.visits[nodes] / self.allowance, 1e-300, 1e300)

    def _priced(self, nodes: Ints, mass: Floats, toll: Floats, weight: Floats) -> Sample:
        reduced, scale = self.evaluator.reduced, self._scale(nodes)
        cost = action_costs(reduced, self.offers, self.regret, self.ahead, nodes, scale, toll)
        self._work += 200_000 + 30 * len(self.reached) + 4 * cost.size
        return Sample(self.evaluator.bins[reduced.row[nodes]], cost, mass, weight)
