"""The other way round: the size is given, and the gap is to be made small."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dteps.search.annealing import Annealer, can_anneal
from dteps.search.budget import WORK, Budget
from dteps.search.candidate import Candidate
from dteps.search.cegis import Cegis
from dteps.search.cutting import cuts
from dteps.search.enumeration import blamed_nodes, enumerate_trees
from dteps.support.arrays import Ints
from dteps.tree.draft import Draft

DENSE_SIZES, SIZE_STEP = 21, 12  # every size up to the first; then two more per this many nodes
NEARBY = 6  # nodes below the wanted size, from which trees are grown again
FRONTIER_WORK = 1.5  # times the work for one size
ANNEALING = 0.6  # its share of the work
ROUNDS_PER_NODE = 10  # for the counterexamples at one size; they end the search on small models
PROPOSALS_PER_NODE = 300  # likewise for annealing, over all sizes
RESTART = 20  # rounds, after which the counterexamples go back to the best tree
OPTIMISM = 0.5  # the share of those restarts that may leave the states the tree knows
LEEWAY = 1.5  # a tree that has yet to be cut may expect this many times its gap
LEAST_AIM = 1e-6  # of the optimal value, for a tree that has no gap yet
BETTER = 0.999  # the factor on a gap that counts as an improvement


class FixedSize:
    """Keeps the best draft of each size. It starts from the cuts of a tree without a gap."""

    def __init__(self, optimal: Candidate, learner: Cegis, budget: Budget) -> None:
        self._optimal, self._learner, self._budget = optimal, learner, budget
        self._evaluator = learner.evaluator
        self._found: dict[int, tuple[float, Draft]] = {len(optimal): (0.0, optimal.draft)}
        self._wanted = 0  # the size that the user asked for, if any
        solution = self._evaluator.solution
        values = solution.value[solution.mdp.initial]
        self._scale = float(values[np.isfinite(values)].max(initial=0)) or 1.0

    def best_of_size(self, size: int) -> Draft:
        self._wanted = size = size - 1 + size % 2
        self._search([n for n in self._sizes() if size - NEARBY <= n < size] + [size], WORK)
        return self._best(size)[1]

    def frontier(self) -> list[Draft]:
        self._search(self._sizes(), FRONTIER_WORK * WORK)
        kept: list[tuple[float, Draft]] = []
        for gap, draft in map(self._best, self._sizes()):
            if not kept or gap < kept[-1][0]:
                kept.append((gap, draft))
        return [draft for _, draft in kept]

    def _search(self, sizes: list[int], work: float) -> None:
        if not sizes:
            return
        self._cut(sizes)
        share = ANNEALING * can_anneal(self._evaluator)
        self._refine(sizes, (1 - share) * work)
        if share:
            self._anneal([self._wanted] if self._wanted else sizes, share * work)

    def _cut(self, sizes: list[int]) -> None:
        """Both the pipeline's tree, and what the search has made of it."""
        optimal, stop = self._optimal, self._budget.observer.should_stop
        for draft in (*optimal.history[:1], optimal.draft):
            for gap, smaller in cuts(draft, self._evaluator, stop):
                if len(smaller) <= sizes[-1]:
                    self._consider(gap, smaller)

    def _refine(self, sizes: list[int], work: float) -> None:
        """By counterexamples: each size from the next larger, then from the next smaller."""
        learner, draft = self._learner, self._optimal.draft
        for turn, size in enumerate(sizes[::-1] + sizes):
            rounds = ROUNDS_PER_NODE * (size + 10)
            self._approach(draft, size, self._budget.grant(learner, work / len(sizes) / 2, rounds))
            if size <= 3 and turn < len(sizes):
                self._enumerate(size, self._budget.grant(learner))
            draft = self._best(size)[1]

    def _approach(self, draft: Draft, size: int, going: Callable[[], bool]) -> None:
        """The learner's allowance is the gap to beat, once the draft has been cut to the size."""
        learner, evaluator = self._learner, self._evaluator
        if not going():
            return
        aim = min(LEEWAY * evaluator.gap(draft), self._gap(size))
        learner.allow(self._scale if aim == np.inf else max(aim, LEAST_AIM * self._scale))
        learner.follow(draft)
        fresh = True
        while self._gap(size) > 0 and going():
            if learner.round % RESTART == 0 and not fresh:
                learner.redraw_pricing(OPTIMISM)
                learner.follow(draft := self._best(size)[1])
            draft = learner.step(draft, size)
            promising = learner.follow(draft) < evaluator.starts
            if fresh or promising or self._gap(size) == np.inf:
                if self._consider(0.0, draft) or fresh:
                    learner.allow(gap if 0 < (gap := self._gap(size)) < np.inf else self._scale)
                fresh = False

    def _enumerate(self, size: int, going: Callable[[], bool]) -> None:
        evaluator, allowance = self._evaluator, self._evaluator.allowance

        def refute(trial: Draft) -> Ints | None:
            count, failed = evaluator.explore(trial, evaluator.allowance.max())
            if failed < 0 and evaluator.excess_of(evaluator.gaps_of(count)) <= 1:
                return None
            return blamed_nodes(evaluator, count, failed)

        while (gap := self._gap(size)) > 0:
            evaluator.allowance = np.full_like(allowance, min(BETTER * gap, 1e300))
            found = enumerate_trees(size, evaluator, self._optimal.vocabulary, refute, going).draft
            if found is None or not self._consider(0.0, found):
                break
        evaluator.allowance = allowance

    def _anneal(self, sizes: list[int], work: float) -> None:
        annealer, sizes = Annealer(self._learner), [size for size in sizes if size > 3]
        for size in sizes[::-1]:
            rounds = PROPOSALS_PER_NODE * size / len(sizes) ** 0.5
            going = self._budget.grant(self._learner, work * size / sum(sizes), rounds)
            while going() and 0 < self._gap(size) < np.inf:
                gap, draft = self._best(size)
                for rough, proposal in annealer.cycle(draft, gap, size, 1 / len(sizes) ** 0.5):
                    if len(proposal) <= sizes[-1]:
                        self._consider(rough, proposal)
                    if not going():
                        break

    def _consider(self, rough: float, draft: Draft) -> bool:
        """Keep the draft if no tree that is as small is as good."""
        size, observer = len(draft), self._budget.observer
        known = any(other <= size for other in self._found)
        if known and not rough < BETTER * self._gap(size):
            return False
        gap = self._evaluator.gap(draft)
        if known and not gap < self._gap(size):
            return False
        if size <= self._wanted and gap < self._gap(self._wanted):
            replace(self._optimal, draft=draft).offer(observer)
        self._found[size] = gap, draft
        observer.improved(size, gap, self._evaluator.evaluations)
        return True

    def _best(self, size: int) -> tuple[float, Draft]:
        fitting = (pair for other, pair in self._found.items() if other <= size)
        return min(fitting, key=lambda pair: (pair[0], len(pair[1])))

    def _gap(self, size: int) -> float:
        return min(
            (gap for other, (gap, _) in self._found.items() if other <= size), default=np.inf
        )

    def _sizes(self) -> list[int]:
        sizes, size = [], 1
        while size < len(self._optimal):
            sizes.append(size)
            size += 2 if size < DENSE_SIZES else size // SIZE_STEP * 2 + 2
        return sizes
