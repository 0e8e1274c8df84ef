"""The search stage: its budget of work, its workers, and when it may stop."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from dteps.candidate import Candidate
from dteps.errors import InputError
from dteps.observer import Observer
from dteps.search import exhaust
from dteps.search.approach import approach, settle
from dteps.search.climber import Climber
from dteps.search.shrink import shrink
from dteps.search.tidy import comparisons, tidy
from dteps.tree.draft import Draft, compact, leaf

# At effort 1. A unit of work is about a nanosecond, but is counted, so runs repeat exactly.
WORK = 24e9
PATIENCE_WORK = 0.25e9  # without a smaller tree, per node of the best
PATIENCE_ROUNDS = 100  # likewise; this is what ends the search on small models
SIDE_WORK = 1.5e9  # for each exhaustive search, and for tidying
EPOCH_WORK, EPOCH_ROUNDS = 0.1e9, 20  # between two meetings of the workers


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
        lead, vocabulary = climbers[0], start.vocabulary

        def report(draft: Draft) -> None:
            observer.improved(len(draft), start.evaluator.gap(draft), _evaluations(climbers))

        best, floor = compact(start.draft), 1  # no tree has fewer nodes than the floor
        report(best)
        for try_all in (exhaust.one_node, exhaust.three_nodes):
            if len(best) > floor:
                finding = try_all(lead.evaluator, vocabulary, self._side_budget(lead, observer))
                if finding.draft is not None:
                    report(best := finding.draft)
                elif not finding.complete:
                    break
                else:
                    floor += 2
        for draft in self._improvements(climbers, start, best, floor, observer):
            report(best := draft)
        best = tidy(lead, vocabulary, best, self._side_budget(lead, observer))
        return replace(start, draft=best, minimal=len(best) <= floor), _evaluations(climbers)

    def _improvements(
        self, climbers: list[Climber], start: Candidate, best: Draft, floor: int, observer: Observer
    ) -> Iterator[Draft]:
        """Better and better drafts, until the budget or the patience ends."""
        runs = [shrink(climber, best, start.idea) for climber in climbers]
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
            while len(best) > floor and not observer.should_stop():
                (work, rounds), patience = spent(), self.effort * len(best)
                if (
                    work - began[0] >= self.effort * WORK
                    or work - last[0] >= patience * PATIENCE_WORK
                    or rounds - last[1] >= patience * PATIENCE_ROUNDS
                ):
                    return
                list((pool.map if len(climbers) > 1 else map)(epoch, range(len(climbers))))
                if rank(found := min(own, key=rank)) < rank(best):
                    last = spent() if len(found) < len(best) else last
                    yield (best := found)
                for worker, climber in enumerate(climbers):
                    if len(own[worker]) > 1.1 * len(best):
                        own[worker], runs[worker] = best, shrink(climber, best, None)

    def best_of_size(self, optimal: Candidate, size: int, seed: int, observer: Observer) -> Draft:
        """The draft with the smallest gap that is found among those of at most this size."""
        size -= 1 - size % 2
        sizes = [n for n in _sizes(len(optimal.draft)) if size - 6 <= n != size] + [size]
        found = self._descent(optimal, sorted(sizes), seed, observer, work=WORK)
        return min((x for x in found if len(x[1]) <= size), key=lambda x: (x[0], len(x[1])))[1]

    def frontier(self, optimal: Candidate, seed: int, observer: Observer) -> list[Draft]:
        """Drafts smaller than an optimal one, by rising size and falling gap."""
        found = self._descent(optimal, _sizes(len(optimal.draft)), seed, observer, work=1.5 * WORK)
        kept: list[tuple[float, Draft]] = []
        for gap, draft in sorted(found, key=lambda x: (len(x[1]), x[0])):
            if not kept or gap < kept[-1][0]:
                kept.append((gap, draft))
        return [draft for _, draft in kept]

    def _descent(
        self, optimal: Candidate, sizes: list[int], seed: int, observer: Observer, work: float
    ) -> list[tuple[float, Draft]]:
        """Gaps and drafts: each size cut from the next larger, then grown from the next smaller."""
        climber, draft = _climber(optimal, seed, 0), optimal.draft
        found: list[tuple[float, Draft]] = []
        for size in sizes[::-1] + sizes:
            share = self.effort * work / len(sizes) / 2
            going = _budget(climber, share, self.effort * 10 * (size + 10), observer)
            known = min((x for x in found if len(x[1]) <= size), key=lambda x: x[0], default=None)
            gap, draft = approach(climber, known[1] if known else draft, size, going)
            if size <= 3 and known is None:
                gap, draft = settle(
                    climber,
                    optimal.vocabulary,
                    gap,
                    draft,
                    size,
                    self._side_budget(climber, observer),
                )
            found.append((gap, draft))
            observer.improved(len(draft), gap, climber.evaluator.evaluations)
        return found

    def _side_budget(self, climber: Climber, observer: Observer) -> Callable[[], bool]:
        return _budget(climber, self.effort * SIDE_WORK, np.inf, observer)


def _budget(climber: Climber, work: float, rounds: float, observer: Observer) -> Callable[[], bool]:
    work, rounds = climber.work + work, climber.round + rounds
    return lambda: climber.work < work and climber.round < rounds and not observer.should_stop()


def _climber(candidate: Candidate, seed: int, worker: int) -> Climber:
    rng = np.random.default_rng([seed, worker])
    return Climber(candidate.evaluator.twin(), candidate.vocabulary, rng)


def _evaluations(climbers: list[Climber]) -> int:
    return sum(climber.evaluator.evaluations for climber in climbers)


def _sizes(above: int) -> list[int]:
    """Every size up to 21, and from there about every sixth more."""
    sizes, size = [], 1
    while size < above:
        sizes.append(size)
        size += 2 if size < 21 else size // 12 * 2 + 2
    return sizes
