"""Annealing on the true gap, for when ε is spread thinly over many states.

There no state is a counterexample, and a sample predicts a changed tree poorly. So the sample only
proposes small changes, and the model decides on each.
"""

from collections.abc import Iterator

import numpy as np

from dteps.evaluate.evaluator import Evaluator
from dteps.search import moves
from dteps.search.climber import Climber
from dteps.search.sample import Sample, action_costs
from dteps.tree.draft import Draft, leaf

TEMPERATURE = 0.04  # the share by which a step may typically worsen the gap
FORESIGHT = 0.3  # how much of the loss after a choice is held against it
STATES = 1200  # in a sample
STALL = 120  # proposals without progress before a restart
SMALL = 15  # nodes; up to here, counterexamples do as well
REACH = 100  # by how much annealing can hope to divide the gap of a single leaf


def suits(evaluator: Evaluator, best: Draft) -> bool:
    if len(best) <= SMALL or not evaluator.allowance.all():
        return False
    return evaluator.gap(leaf(evaluator.first_action)) <= REACH * evaluator.allowance.min()


def shrink(climber: Climber, start: Draft, _idea: Draft | None) -> Iterator[Draft | None]:
    """Once a round, a draft within ε that is smaller than all before, or None."""
    annealer = Annealer(climber, max(1, len(start) - 2))
    for excess, draft in annealer.proposals():
        if within := excess <= 1.01 and climber.evaluator.excess(draft) <= 1:
            annealer.size = max(1, len(draft) - 2)
        yield draft if within else None


class Annealer:
    """Grows trees of at most `size` nodes from a leaf. The size may change along the way."""

    def __init__(self, climber: Climber, size: int) -> None:
        from dteps.search.survey import Survey  # few runs get here, and SciPy is slow to import

        self.size, self._climber = size, climber
        self._survey = Survey(climber.evaluator, ~climber.stalling)

    def proposals(self) -> Iterator[tuple[float, Draft]]:
        """Each with its rough gap, in units of ε if there is one. It never ends."""
        while True:
            draft, idle = leaf(self._climber.tests.first_action), 0
            loss = least = self._loss(draft)
            self._look_from(draft)
            while (idle := idle + 1) <= STALL:
                proposal = self._changed(draft)
                yield (theirs := self._loss(proposal)), proposal
                bar = loss * np.exp(TEMPERATURE * self._climber.rng.exponential())
                if shrinks := len(draft) > self.size:
                    bar *= 1.1**idle
                if theirs <= bar:
                    if not np.isclose(theirs, loss, rtol=1e-6, atol=0):
                        self._look_from(proposal)
                    draft, loss = proposal, theirs
                    if shrinks or loss < 0.97 * least or len(draft) > self.size:
                        least, idle = loss, 0

    def _loss(self, draft: Draft) -> float:
        evaluator = self._climber.evaluator
        self._climber.round += 1
        gaps = evaluator.gaps_of(evaluator.explore(draft)[0], precision=1e-3)
        return evaluator.excess_of(gaps) if evaluator.allowance.any() else gaps.max(initial=0)

    def _look_from(self, draft: Draft) -> None:
        self._survey.update(draft)
        self._ahead = FORESIGHT * self._survey.losses
        stakes = self._survey.stakes(self._ahead)
        self._total = stakes.sum() + 1e-200
        self._chance = np.minimum(1, STATES * (stakes / self._total))

    def _sample(self) -> Sample:
        """States by their stakes. Random weights make each sample suggest something else."""
        climber, evaluator, survey = self._climber, self._climber.evaluator, self._survey
        nodes = np.flatnonzero(climber.rng.random(len(self._chance)) < self._chance)
        scale, mass = survey.visits[nodes] / self._total, 1 / self._chance[nodes]
        reduced, no_toll = evaluator.reduced, np.zeros(len(nodes))
        cost = action_costs(
            reduced, climber.offers, survey.regret, self._ahead, nodes, scale, no_toll
        )
        evaluator.work += 200_000 + 5 * len(self._chance) + 4 * cost.size
        weight = mass * climber.rng.exponential(size=len(nodes))
        return Sample(evaluator.bins[reduced.row[nodes]], cost, mass, weight)

    def _changed(self, draft: Draft) -> Draft:
        """Perhaps with a test fewer, mostly refitted, and with one or two new tests."""
        rng, tests, dice = self._climber.rng, self._climber.tests, self._climber.dice
        draft, sample, roll = draft.copy(), self._sample(), rng.random()
        if roll < 0.5 and len(draft) > 1:
            draft = moves.remove(draft, sample, 2 * int(rng.integers(1, 3)), dice)
        costs = moves.refit(draft if roll < 0.8 else draft.copy(), sample, tests, 0.1, dice)
        for _ in range(rng.integers(1, 3)):
            draft = moves.insert(draft, sample, tests, costs, dice)
            costs = moves.refit(draft.copy(), sample, tests, 0.0, dice)
        while len(draft) > self.size:
            draft = moves.remove(draft, sample, len(draft) - self.size, dice)
        return draft
