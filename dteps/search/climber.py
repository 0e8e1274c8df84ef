"""Learning from counterexamples: fit a draft to a sample, follow it in the model, sample anew."""

import numpy as np

from dteps.arrays import Floats, Ints, spans
from dteps.learn.vocabulary import Vocabulary
from dteps.mdp.evaluator import Evaluator
from dteps.mdp.progress import progress
from dteps.search import moves
from dteps.search.sample import CEILING, Sample, Tests, action_costs
from dteps.tree.draft import Draft

K = dict(
    drift=0.05,
    rate=1.0,
    softrate=0.3,
    power=1.0,
    haze=0.6,
    tries=3,
    target=0.9,
    mid=1.0,
    steps=4,
    fresh=40,
    keep=12,
    random=15,
    decay=0.98,
    patience=0.25,
    base=8,
    lo=0.5,
    up=0.3,
    big=0.0,
    lift=0.4,
    cut=0.4,
    slack=0.1,
    bar=1.0,
    vis=0.5,
    hard=2,
    toll=20,
    bold=0.3,
    shakes=2,
    fav=1,
    restart=0.7,
    room=1.5,
    far=0.6,
    lam=1.0,
    tied=0.0,
    far0=0.0,
)


class Climber:
    """Remembers, per node of the arena, how often trees go there and how often they err there."""

    def __init__(self, evaluator: Evaluator, vocabulary: Vocabulary, rng: np.random.Generator):
        self.evaluator, self.rng = evaluator, rng
        arena, solution = evaluator.arena, evaluator.solution
        self.tests = Tests.of(vocabulary, evaluator.first_action, rng)
        self.offers = np.ascontiguousarray(vocabulary.selects.T)
        self.dice = np.array([rng.integers(2**62), 0])
        self.allowance = float(evaluator.allowance.sum())  # the gap that counts as 1
        self.stalling = ~progress(solution, solution.optimal)[0][evaluator.choices]
        self.regret = arena.regret.copy()  # raised for choices that have got a tree stuck
        self.worst = np.maximum.reduceat(self.regret, arena.first_choice[:-1])
        nodes = len(arena.state)
        self.visits = np.zeros(nodes)
        self.ahead = np.full(nodes, -1.0)  # what the last draft loses from there; -1 if unreached
        self.bars = np.full(nodes, np.inf if self.allowance else 0.0)  # regrets that exceed ε alone
        self.erred = np.zeros(nodes, np.int32)  # the last round in which it was a counterexample
        self.pressure = np.zeros(nodes)
        self.reached = self._trodden = np.empty(0, np.int32)
        self._barred: list[Ints] = []
        self.toll, self.farsighted = K["toll"], False
        self.round, self._work = 1, 0

    @property
    def work(self) -> int:
        return self.evaluator.work + int(self.dice[moves.WORK]) + self._work

    def allow(self, gap: float) -> None:
        """Aim at this positive gap from now on."""
        self.allowance = gap
        self.bars[:] = np.inf

    def change_tack(self) -> None:
        """No one way of weighing states suits every model, so attempts take turns at random."""
        self.toll = K["toll"] * (self.rng.random() >= K["bold"])
        self.farsighted = not self.toll and self.rng.random() < (
            K["far"] if self.allowance else K["far0"]
        )
        while self._barred:
            choices = self._barred.pop()
            self.regret[choices] = self.evaluator.arena.regret[choices]

    def follow(self, draft: Draft) -> float:
        """Learn from where the draft goes and errs. Returns about its gap, in units of ε."""
        evaluator = self.evaluator
        arena, trail = evaluator.arena, evaluator.trail
        self.round += 1
        count, _ = evaluator.walk(draft, bars=self.bars)
        nodes, losses = trail.node[:count].copy(), trail.regret[:count]
        self._work += 100_000 + 30 * count
        self.ahead[self._trodden] = -1
        self.ahead[nodes], self._trodden = 0, nodes
        if self.allowance or self.farsighted or not losses.any():
            chain = evaluator.chain(count)
            losses = evaluator.losses_of(chain)
            stuck = chain.trapped | (arena.endless[nodes[chain.order]] & ~chain.winning)
            if stuck.any():
                self._bar_stalling(nodes[chain.order[stuck]])
        if self.allowance:
            visits = evaluator.visits_of(chain, 1e-3)
            known = self.visits[nodes]
            self.visits[nodes] = np.where(
                known > 0, K["vis"] * known + (1 - K["vis"]) * visits, visits
            )
            with np.errstate(over="ignore"):
                self.bars[nodes] = bars = np.minimum(K["bar"] * self.allowance / visits, 1e200)
                if self.farsighted:
                    ahead = evaluator.to_go(chain, np.minimum(losses, CEILING * bars), 1e-3)
                    self.ahead[nodes] = K["lam"] * np.where(ahead < np.inf, ahead, 0)
                losses = visits * losses / self.allowance
        else:
            if self.farsighted:
                ahead = evaluator.to_go(chain, (losses > 0) * 1.0, 1e-2)
                self.ahead[nodes] = K["lam"] * 1e-305 * np.where(ahead < np.inf, ahead, 0)
            losses = np.where(losses > 0, np.inf, 0)
        deciding = arena.row[nodes] >= 0
        self.reached = nodes[deciding]
        wrong = np.flatnonzero(deciding & (losses > 0))
        if len(wrong) > K["fresh"]:
            keys = self.rng.gumbel(size=len(wrong)) + np.log(np.minimum(losses[wrong], CEILING))
            wrong = wrong[np.argpartition(-keys, K["fresh"])[: K["fresh"]]]
        self.erred[nodes[wrong]] = self.round
        return float(np.minimum(losses, CEILING).sum())

    def _bar_stalling(self, nodes: Ints) -> None:
        arena = self.evaluator.arena
        choices = spans(arena.first_choice, nodes)
        stake = np.repeat(
            arena.stuck[nodes], arena.first_choice[nodes + 1] - arena.first_choice[nodes]
        )
        self.regret[choices] = np.maximum(
            arena.regret[choices], np.where(self.stalling[choices], stake, 0)
        )
        self.worst[nodes] = np.maximum(self.worst[nodes], arena.stuck[nodes])
        self._barred.append(choices)

    def scale(self, nodes: Ints) -> Floats:
        """What turns a regret in these nodes into a share of ε."""
        if self.allowance == 0:
            return np.full(len(nodes), 1e305)
        with np.errstate(over="ignore"):
            return np.clip(self.visits[nodes] / self.allowance, 1e-300, 1e300)

    def sample(self, size: int) -> tuple[Ints, Sample]:
        """Recent counterexamples, and other reached states by how much is at stake in them."""
        arena, reached = self.evaluator.arena, self.reached
        erred = self.erred[reached]
        chosen = np.flatnonzero(erred)
        if len(chosen) > (keep := int(K["keep"] * (size + 5))):
            chosen = chosen[np.argpartition(-erred[chosen], keep)[:keep]]
        with np.errstate(over="ignore"):
            stake = (
                self.worst[reached] + 0.1 * self.ahead[reached] + K["tied"] * self.typical
            ) * self.scale(reached) + 2 * arena.forbid
        soft = np.where(stake < CEILING, stake, 0)
        chance = soft * (K["random"] * (size + 5) / (soft.sum() + 1e-200))
        hard = stake >= CEILING
        chance[hard] = K["hard"] * (size + 5) / (hard.sum() + 1)
        chance[chosen] = 1
        drawn = np.flatnonzero(self.rng.random(len(reached)) < chance)
        nodes = reached[drawn]
        mass = np.where(hard[drawn], 1, 1 / np.minimum(chance[drawn], 1))
        toll = np.minimum(stake[drawn], 1)
        toll *= self.toll / max(1, (toll * mass).sum())
        return nodes, self._sample_of(nodes, mass, toll, mass * (1 + self.pressure[nodes]))

    @property
    def typical(self):
        w = self.worst[self.reached]
        return w[w < np.inf].mean() if K["tied"] else 0

    def census(self, most: int) -> tuple[Ints, Sample]:
        """The reached states, or that many of them, all alike."""
        nodes = self.rng.permutation(self.reached)[:most]
        mass = np.full(len(nodes), len(self.reached) / max(1, len(nodes)))
        toll = np.full(len(nodes), 1e-3 / (1 + len(nodes)))
        return nodes, self._sample_of(nodes, mass, toll, mass)

    def _sample_of(self, nodes: Ints, mass: Floats, toll: Floats, weight: Floats) -> Sample:
        arena, scale = self.evaluator.arena, self.scale(nodes)
        cost = action_costs(arena, self.offers, self.regret, self.ahead, nodes, scale, toll)
        self._work += 200_000 + 30 * len(self.reached) + 4 * cost.size
        return Sample(self.evaluator.bins[arena.row[nodes]], cost, mass, weight)

    def step(self, draft: Draft, size: int) -> Draft:
        """Fit the draft, which must be the last one followed, to a new sample."""
        nodes, sample = self.sample(size)
        knobs = np.array([K[k] for k in "drift rate power haze tries target mid".split()])
        knobs[1] = K["softrate"] if self.allowance else K["rate"]
        draft = moves.descend(draft, sample, self.tests, size, K["steps"], knobs, self.dice)
        pressure = sample.weight / sample.mass - 1
        self.erred[nodes[pressure > self.pressure[nodes] + 0.25]] = self.round
        self.pressure[nodes] = pressure * K["decay"]
        return draft
