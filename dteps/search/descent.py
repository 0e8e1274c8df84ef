"""The smallest gap for each of several sizes, starting from a tree without a gap."""

from dataclasses import replace

import numpy as np

from dteps.search import anneal
from dteps.search.approach import approach, settle
from dteps.search.budget import WORK, Budget
from dteps.search.candidate import Candidate
from dteps.search.climber import Climber
from dteps.tree.draft import Draft, leaf


class Descent:
    def __init__(self, optimal: Candidate, climber: Climber, budget: Budget) -> None:
        self._optimal, self._climber, self._budget = optimal, climber, budget
        self._found: list[tuple[float, Draft]] = []
        self._wanted = 0  # the size that the user asked for, if any

    def best_of_size(self, size: int) -> Draft:
        self._wanted = size = size - 1 + size % 2
        sizes = [n for n in self._sizes() if size - 6 <= n != size] + [size]
        self._cut_and_grow(sorted(sizes), WORK)
        self._anneal([size])
        best = self._best(size)
        assert best is not None
        return best[1]

    def frontier(self) -> list[Draft]:
        self._cut_and_grow(self._sizes(), 1.5 * WORK)
        self._anneal(self._sizes())
        kept: list[tuple[float, Draft]] = []
        for gap, draft in sorted(self._found, key=lambda x: (len(x[1]), x[0])):
            if not kept or gap < kept[-1][0]:
                kept.append((gap, draft))
        return [draft for _, draft in kept]

    def _cut_and_grow(self, sizes: list[int], work: float) -> None:
        """Each size cut from the next larger, then grown from the next smaller."""
        climber, draft = self._climber, self._optimal.draft
        for turn, size in enumerate(sizes[::-1] + sizes):
            going = self._budget.grant(climber, work / len(sizes) / 2, 10 * (size + 10))
            known = self._best(size)
            gap, draft = approach(climber, known[1] if known else draft, size, going)
            if size <= 3 and turn < len(sizes):
                vocabulary, going = self._optimal.vocabulary, self._budget.grant(climber)
                gap, draft = settle(climber, vocabulary, gap, draft, size, going)
            self._keep(gap, draft)

    def _anneal(self, sizes: list[int]) -> None:
        climber, evaluator = self._climber, self._climber.evaluator
        if len(self._optimal) <= anneal.SMALL or not self._budget.affords_annealing(climber):
            return
        reach = evaluator.gap(leaf(evaluator.first_action)) / anneal.REACH
        if not (sizes := [size for size in sizes if size > 3 and self._gap(size) > reach]):
            return
        annealer = anneal.Annealer(climber, sizes[-1])
        proposals = annealer.proposals()
        for size in sizes[::-1]:
            annealer.size = size
            going = self._budget.grant(climber, WORK / len(sizes), 1500 / len(sizes))
            while going():
                rough, draft = next(proposals)
                if rough < 0.99 * self._gap(len(draft)):
                    self._keep(evaluator.gap(draft), draft)

    def _keep(self, gap: float, draft: Draft) -> None:
        if len(draft) <= self._wanted and gap < self._gap(self._wanted):
            replace(self._optimal, draft=draft).offer(self._budget.observer)
        self._found.append((gap, draft))
        self._budget.observer.improved(len(draft), gap, self._climber.evaluator.evaluations)

    def _best(self, size: int) -> tuple[float, Draft] | None:
        fitting = (x for x in self._found if len(x[1]) <= size)
        return min(fitting, key=lambda x: (x[0], len(x[1])), default=None)

    def _gap(self, size: int) -> float:
        return best[0] if (best := self._best(size)) else np.inf

    def _sizes(self) -> list[int]:
        """Every size up to 21, and from there about every sixth more."""
        sizes, size = [], 1
        while size < len(self._optimal):
            sizes.append(size)
            size += 2 if size < 21 else size // 12 * 2 + 2
        return sizes
