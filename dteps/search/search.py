"""The search stage: its methods in order, its workers, and when it may stop."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from dteps.errors import InputError
from dteps.search import anneal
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
Check = Callable[[Draft], bool]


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

        Only drafts that pass `check` count.
        """
        if not len(start.evaluator.allowance):  # nothing is at stake
            only = start.draft if len(start) == 1 else leaf(start.evaluator.first_action)
            return replace(start, draft=only), 0
        climbers = [_climber(start, seed, worker) for worker in range(workers)]
        lead, budget, history = climbers[0], Budget(self.effort, observer), [compact(start.draft)]

        def report(draft: Draft) -> None:
            observer.improved(len(draft), start.evaluator.gap(draft), _evaluations(climbers))

        def run(method: Method) -> None:
            for draft in _improvements(method, climbers, start, history[-1], budget, check):
                if len(draft) < len(history[-1]):
                    replace(start, draft=draft).offer(observer)
                history.append(draft)
                report(draft)

        report(history[0])
        run(shrink)
        if anneal.suits(start.evaluator, history[-1]) and budget.affords_annealing(lead):
            run(anneal.shrink)
        if check(best := tidy(lead, start.vocabulary, history[-1], budget.grant(lead))):
            history.append(best)
        found = replace(start, draft=history[-1], history=(*start.history, *history[:-1]))
        return found, _evaluations(climbers)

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
    budget: Budget,
    check: Check,
) -> Iterator[Draft]:
    """Better and better drafts, until the budget or the patience ends."""
    runs = [method(climber, best, start.idea) for climber in climbers]
    own, floor = [best] * len(climbers), start.lower_bound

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
            if rank(found := min(own, key=rank)) < rank(best) and check(found):
                last = spent() if len(found) < len(best) else last
                yield (best := found)
            for worker, climber in enumerate(climbers):
                if len(own[worker]) > 1.1 * len(best) or rank(own[worker]) < rank(best):
                    own[worker], runs[worker] = best, method(climber, best, None)


def _climber(candidate: Candidate, seed: int, worker: int) -> Climber:
    rng = np.random.default_rng([seed, worker])
    return Climber(candidate.evaluator.twin(), candidate.vocabulary, rng)


def _evaluations(climbers: list[Climber]) -> int:
    return sum(climber.evaluator.evaluations for climber in climbers)
