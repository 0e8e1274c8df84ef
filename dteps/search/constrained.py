"""Local search for a tree that meets constraints, and has a small gap in the objective.

An optimal controller under constraints may need dice, and the best one without them is NP-hard to
find. So this search starts from the trees of several weighted sums, and varies the best tree of
each size that it knows.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from dteps.evaluate.evaluator import Evaluator
from dteps.learn.vocabulary import Vocabulary
from dteps.support.observer import Observer
from dteps.tree.draft import ACTION, ELSE, EQUAL, FEATURE, LEAF, LEVEL, THEN, Draft, compact, leaf

WORK = 2e9  # at effort 1, in the evaluator's units of about a nanosecond
MOVE_WORK = 200_000  # for the Python around one evaluation
MOST_STUMPS = 2000  # trees of three nodes, up to which all are tried
STALE = 1500  # moves without any better tree, after which a small model has no more to give
BORDER = 1e-9  # this close to a limit, relative to it, the certificate decides
RUN = 3  # the most moves in a row, so that a move can make up for another's violation


@dataclass(frozen=True, eq=False)
class Limit:
    """A constraint, as the gap that it leaves of its own optimum."""

    evaluator: Evaluator
    slack: float
    scale: float  # the size of the limit, to compare violations by


@dataclass(order=True)
class Scored:
    violation: float
    gap: float  # from the optimum without constraints
    draft: Draft = field(compare=False)


class ConstrainedSearch:
    """`meets` says for certain whether a draft meets all constraints."""

    def __init__(
        self,
        vocabulary: Vocabulary,
        objective: Evaluator,
        limits: Sequence[Limit],
        meets: Callable[[Draft], bool],
        seed: int,
    ) -> None:
        self._vocabulary, self._objective, self._limits = vocabulary, objective, limits
        self._meets, self._random = meets, np.random.default_rng(seed)
        self._actions = range(objective.first_action, len(vocabulary.selects))
        self._best: dict[int, Scored] = {}  # by size
        self._seen: set[bytes] = set()
        self.moves = 0

    def run(self, seeds: Sequence[Draft], effort: float, observer: Observer) -> list[Draft]:
        """The trees that meet the constraints, by rising size and falling gap."""

        def going() -> bool:
            spent = sum(x.work for x in (self._objective, *(c.evaluator for c in self._limits)))
            return spent + MOVE_WORK * self.moves < WORK * effort and not observer.should_stop()

        for draft in (*seeds, *map(leaf, self._actions)):
            self._consider(draft)
        for draft in itertools.takewhile(lambda _: going(), self._stumps()):
            self._consider(draft)
        stale = 0
        while going() and stale < STALE * effort and len(self._vocabulary.columns):
            front = self._front()
            draft = front[self._random.integers(len(front))].draft
            for _ in range(self._random.integers(1, RUN + 1)):
                draft = self._varied(draft)
            stale = 0 if self._consider(draft) else stale + 1
        return [scored.draft for scored in self._front() if scored.violation == 0]

    def _front(self) -> list[Scored]:
        front: list[Scored] = []
        for _, scored in sorted(self._best.items()):
            front += [scored] * (not front or scored < front[-1])
        return front

    def _consider(self, draft: Draft) -> bool:
        """Whether it is better than every known tree that is no larger."""
        self.moves += 1
        if draft.tobytes() in self._seen:
            return False
        self._seen.add(draft.tobytes())
        excess = [(c.evaluator.gap(draft) - c.slack) / c.scale for c in self._limits]
        violation = sum(x for x in excess if x > BORDER)
        scored = Scored(violation, self._objective.gap(draft), draft)
        rivals = (other for size, other in self._best.items() if size <= len(draft))
        if any(not _better(scored, other) for other in rivals):
            return False
        if not violation and max(excess) > -BORDER and not self._meets(draft):
            self._best.setdefault(len(draft), Scored(BORDER, scored.gap, draft))
            return False
        self._best[len(draft)] = scored
        return True

    def _tests(self) -> Iterator[tuple[int, int, int]]:
        for feature, levels in enumerate(self._vocabulary.levels.tolist()):
            yield from ((feature, level, 0) for level in range(levels - 1))
            if self._vocabulary.equality[feature]:
                yield from ((feature, level, 1) for level in range(1, levels - 1))

    def _stumps(self) -> Iterator[Draft]:
        pairs = list(itertools.islice(itertools.permutations(self._actions, 2), MOST_STUMPS))
        stumps = ((test, pair) for test in self._tests() for pair in pairs)
        for test, (then, otherwise) in itertools.islice(stumps, MOST_STUMPS):
            yield np.array([[*test, 1, 2], *leaf(then), *leaf(otherwise)], np.int32)

    def _varied(self, draft: Draft) -> Draft:
        """With one leaf renamed or split, or one test moved, replaced or dropped."""
        random, draft = self._random, draft.copy()
        node, kind = random.integers(len(draft)), random.integers(3)
        feature = random.integers(len(self._vocabulary.columns))
        equal = int(self._vocabulary.equality[feature] and random.random() < 0.5)
        test = feature, random.integers(self._vocabulary.levels[feature] - 1 + equal), equal
        action = random.choice(self._actions)
        if draft[node, FEATURE] == LEAF and kind == 0:
            draft[node, ACTION] = action
        elif draft[node, FEATURE] == LEAF:
            children = (draft[node], *leaf(action))[:: 1 if kind == 1 else -1]
            draft = np.vstack([draft, *children])
            draft[node] = *test, len(draft) - 2, len(draft) - 1
        elif kind == 0:
            draft[node] = draft[draft[node, random.choice([THEN, ELSE])]]
        elif kind == 1:
            top = self._vocabulary.levels[draft[node, FEATURE]] - 2 + draft[node, EQUAL]
            draft[node, LEVEL] = np.clip(draft[node, LEVEL] + random.choice([-1, 1]), 0, top)
        else:
            draft[node, :THEN] = test
        return compact(draft)


def _better(one: Scored, other: Scored) -> bool:
    """By more than rounding."""
    if one.violation or other.violation:
        return one.violation < other.violation * (1 - BORDER)
    return one.gap < other.gap * (1 - BORDER)
