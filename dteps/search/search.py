"""The search stage: its methods in order, its workers, and when it may stop."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from dteps.errors import InputError
from dteps.search import anneal, exhaust
from dteps.search.budget import Budget
from dteps.search.candidate import Candidate
from dteps.search.climber import Climber
from dteps.search.descent import Descent
from dteps.search.shrink import shrink
from dteps.search.tidy import comparisons, tidy
from dteps.support.observer import Observer
from dteps.tree.draft import Draft, compact, leaf

EPOCH_WORK, EPOCH_ROUNDS = 0.1e9, 20  # between two meetings of the workers

# From a draft within ε, and perhaps an idea: once a round, a better draft or None.
Method = Callable[[Climber, Draft, Draft | None], Iterator[Draft | None]]


@dataclass(frozen=True)
class Search:
    effort: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.effort, int | float) and 0 <= self.effort < np.inf):
            raise InputError(
                f"search.effort must be a number that is not negative, not {self.effort}"
            )

    def shrink(
        self, start: Candidate, seed: int, workers: int, observer: Observer
    ) -> tuple[Candidate, int]:
        """A tree within ε that is no larger, and how many trees were evaluated in the model."""
        if not len(start.evaluator.allowance):  # nothing is at stake
            only = start.draft if len(start) == 1 else leaf(start.evaluator.first_action)
            return replace(start, draft=only, minimal=True), 0
        climbers = [_climber(start, seed, worker) for worker in range(workers)]
        lead, vocabulary, budget = climbers[0], start.vocabulary, Budget(self.effort, observer)

        def report(draft: Draft) -> None:
            observer.improved(len(draft), start.evaluator.gap(draft), _evaluations(climbers))
            if len(draft) < len(start):
                replace(start, draft=draft).offer(observer)

        best, floor = compact(start.draft), 1  # no tree has fewer nodes than the floor
        report(best)
        for try_all in (exhaust.one_node, exhaust.three_nodes):
            if len(best) > floor:
                finding = try_all(lead.evaluator, vocabulary, budget.grant(lead))
                if finding.draft is not None:
                    report(best := finding.draft)
                elif not finding.complete:
                    break
                else:
                    floor += 2
        for draft in _improvements(shrink, climbers, start, best, floor, budget):
            report(best := draft)
        if anneal.suits(start.evaluator, best) and budget.affords_annealing(lead):
            for draft in _improvements(anneal.shrink, climbers, start, best, floor, budget):
                report(best := draft)
        best = tidy(lead, vocabulary, best, budget.grant(lead))
        return replace(start, draft=best, minimal=len(best) <= floor), _evaluations(climbers)

    def best_of_size(self, optimal: Candidate, size: int, seed: int, observer: Observer) -> Draft:
        """The draft with the smallest gap that is found among those of at most this size."""
        return self._descent(optimal, seed, observer).best_of_size(size)

    def frontier(self, optimal: Candidate, seed: int, observer: Observer) -> list[Draft]:
        """Drafts smaller than an optimal one, by rising size and falling gap."""
        return self._descent(optimal, seed, observer).frontier()

    def _descent(self, optimal: Candidate, seed: int, observer: Observer) -> Descent:
        return Descent(optimal, _climber(optimal, seed, 0), Budget(self.effort, observer))


def _improvements(
    method: Method,
    climbers: list[Climber],
    start: Candidate,
    best: Draft,
    floor: int,
    budget: Budget,
) -> Iterator[Draft]:
    """Better and better drafts, until the budget or the patience ends."""
    runs = [method(climber, best, start.idea) for climber in climbers]
    own = [best] * len(climbers)

    def spent() -> tuple[int, int]:
        return sum(c.work for c in climbers), sum(c.round for c in climbers)

    def rank(draft: Draft) -> tuple[int, int]:
        return len(draft), comparisons(draft, start.vocabulary)

    def epoch(worker: int) -> None:
        until = climbers[worker].work + EPOCH_WORK
        for _, draft in zip(range(EPOCH_ROUNDS), runs[worker], strict=False):
            if draft is not None and rank(draft) < rank(own[worker]):
                own[worker] = draft
            if climbers[worker].work > until or len(own[worker]) <= floor:
                break

    began = last = spent()
    with ThreadPoolExecutor(len(climbers)) as pool:
        while len(best) > floor:
            work, rounds = spent()
            if budget.over(work - began[0], work - last[0], rounds - last[1], len(best)):
                return
            list((pool.map if len(climbers) > 1 else map)(epoch, range(len(climbers))))
            if rank(found := min(own, key=rank)) < rank(best):
                last = spent() if len(found) < len(best) else last
                yield (best := found)
            for worker, climber in enumerate(climbers):
                if len(own[worker]) > 1.1 * len(best):
                    own[worker], runs[worker] = best, method(climber, best, None)


def _climber(candidate: Candidate, seed: int, worker: int) -> Climber:
    rng = np.random.default_rng([seed, worker])
    return Climber(candidate.evaluator.twin(), candidate.vocabulary, rng)


def _evaluations(climbers: list[Climber]) -> int:
    return sum(climber.evaluator.evaluations for climber in climbers)
