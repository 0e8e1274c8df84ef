"""The search stage: a smaller tree within ε, or a smaller gap within a size."""

from dataclasses import dataclass, replace

import numpy as np

from dteps.errors import InputError
from dteps.search.annealing import anneal, can_anneal
from dteps.search.budget import Budget
from dteps.search.candidate import Candidate
from dteps.search.cegis import Cegis
from dteps.search.fixed_size import FixedSize
from dteps.search.iterated import is_tight, iterate
from dteps.search.portfolio import Check, Method, Portfolio, Run
from dteps.search.simplify import simplify
from dteps.support.observer import Observer
from dteps.tree.draft import Draft, compact, leaf


@dataclass(frozen=True)
class Search:
    effort: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.effort, int | float) and 0 <= self.effort < np.inf):
            raise InputError(
                f"search.effort must be a number that is not negative, not {self.effort}"
            )

    def shrink(
        self,
        start: Candidate,
        seed: int,
        workers: int,
        observer: Observer,
        check: Check = lambda draft: True,
    ) -> tuple[Candidate, int]:
        """A tree within ε that is no larger, and how many trees were evaluated in the model.

        Only drafts that pass `check` count. It stops at the candidate's lower bound.
        """
        if not len(start.evaluator.allowance):  # nothing is at stake
            only = start.draft if len(start) == 1 else leaf(start.evaluator.first_action)
            return replace(start, draft=only), 0
        learners = [_learner(start, seed, worker) for worker in range(workers)]
        budget, history = Budget(self.effort, observer), [first := compact(start.draft)]

        def evaluations() -> int:
            return sum(learner.evaluator.evaluations for learner in learners)

        def iterated(learner: Cegis, best: Draft) -> Run:
            return iterate(learner, first, best, start.idea if best is first else None)

        methods: list[Method] = [iterated, anneal] if can_anneal(start.evaluator) else [iterated]
        portfolio = Portfolio(learners, start.vocabulary, budget, start.lower_bound, check)
        observer.improved(len(first), start.evaluator.gap(first), 0)
        on_trial = [anneal] if is_tight(start.evaluator) else []  # it lives on trading gap for size
        for draft in portfolio.improvements(methods, first, on_trial):
            if len(draft) < len(history[-1]):
                replace(start, draft=draft).offer(observer)
            history.append(draft)
            observer.improved(len(draft), start.evaluator.gap(draft), evaluations())
        simpler = simplify(learners[0], start.vocabulary, history[-1], budget.grant(learners[0]))
        if not np.array_equal(simpler, compact(history[-1])) and check(simpler):
            history.append(simpler)
        found = replace(start, draft=history[-1], history=(*start.history, *history[:-1]))
        return found, evaluations()

    def best_of_size(self, optimal: Candidate, size: int, seed: int, observer: Observer) -> Draft:
        """The draft with the smallest gap that is found among those of at most this size."""
        return self._fixed_size(optimal, seed, observer).best_of_size(size)

    def frontier(self, optimal: Candidate, seed: int, observer: Observer) -> list[Draft]:
        """Drafts smaller than an optimal one, by rising size and falling gap."""
        return self._fixed_size(optimal, seed, observer).frontier()

    def _fixed_size(self, optimal: Candidate, seed: int, observer: Observer) -> FixedSize:
        return FixedSize(optimal, _learner(optimal, seed, 0), Budget(self.effort, observer))


def _learner(candidate: Candidate, seed: int, worker: int) -> Cegis:
    rng = np.random.default_rng([seed, worker])
    return Cegis(candidate.evaluator.twin(), candidate.vocabulary, rng)
