"""Methods that take turns on one best tree, each in every worker."""

from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import cycle, islice

from dteps.learn.vocabulary import Vocabulary
from dteps.search.budget import Budget
from dteps.search.cegis import Cegis
from dteps.search.simplify import comparisons
from dteps.tree.draft import Draft

EPOCH_WORK, EPOCH_ROUNDS = 0.1e9, 20  # between two meetings of the workers
BEHIND = 1.1  # times the best size; a worker with a larger tree starts again from the best
LAPS = 2  # the search ends when every method has had this many fruitless turns in a row

Run = Iterator[Draft | None]  # once a round, a draft within ε or None; it never ends
Method = Callable[[Cegis, Draft], Run]
Check = Callable[[Draft], bool]


class Portfolio:
    """Only drafts that pass `check` count. No tree is smaller than `bound`."""

    def __init__(
        self,
        learners: Sequence[Cegis],
        vocabulary: Vocabulary,
        budget: Budget,
        bound: int,
        check: Check,
    ) -> None:
        self._learners, self._vocabulary = learners, vocabulary
        self._budget, self._bound, self._check = budget, bound, check

    def improvements(
        self, methods: Sequence[Method], best: Draft, on_trial: Collection[Method] = ()
    ) -> Iterator[Draft]:
        """Better and better drafts, until the budget or the patience ends.

        A method that is `on_trial` leaves its turns to the others if its first is fruitless.
        """
        runs: dict[Method, list[tuple[Run, Draft]]] = {method: [] for method in methods}
        fruitless, trying, dropped = 0, set(on_trial), set()
        with ThreadPoolExecutor(len(self._learners)) as pool:
            for method in cycle(methods):
                if fruitless >= LAPS * len(methods) or self._spent(best):
                    return
                if method in dropped:
                    continue
                fruitless, size, known = fruitless + 1, len(best), runs[method]
                if not known or len(best) < min(len(own) for _, own in known):
                    known[:] = [(method(learner, best), best) for learner in self._learners]
                for draft in self._turn(method, known, best, pool):
                    yield (best := draft)
                if len(best) < size:
                    fruitless = 0
                elif method in trying:
                    dropped.add(method)
                trying.discard(method)

    def _turn(
        self, method: Method, runs: list[tuple[Run, Draft]], best: Draft, pool: Executor
    ) -> Iterator[Draft]:
        """`runs` has each worker's run and best draft, and is kept up to date."""
        last, each = self._counts(), pool.map if len(runs) > 1 else map
        while not self._spent(best):
            work, rounds = self._counts()
            if self._budget.stalled(work - last[0], rounds - last[1], len(best), self._bound):
                return
            runs[:] = each(self._epoch, self._learners, list(runs))
            found = min((own for _, own in runs), key=self._rank)
            if self._rank(found) < self._rank(best) and self._check(found):
                last = self._counts() if len(found) < len(best) else last
                yield (best := found)
            for worker, (_, own) in enumerate(runs):
                if len(own) > BEHIND * len(best) or self._rank(own) < self._rank(best):
                    runs[worker] = method(self._learners[worker], best), best

    def _epoch(self, learner: Cegis, state: tuple[Run, Draft]) -> tuple[Run, Draft]:
        (run, own), until = state, learner.work + EPOCH_WORK
        for draft in islice(run, EPOCH_ROUNDS):
            if draft is not None and self._rank(draft) < self._rank(own):
                own = draft
            if learner.work > until or len(own) <= self._bound:
                break
        return run, own

    def _spent(self, best: Draft) -> bool:
        return self._budget.spent(self._counts()[0], len(best), self._bound)

    def _counts(self) -> tuple[int, int]:
        return sum(x.work for x in self._learners), sum(x.round for x in self._learners)

    def _rank(self, draft: Draft) -> tuple[int, int]:
        return len(draft), comparisons(draft, self._vocabulary)
