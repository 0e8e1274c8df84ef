"""A smaller tree than the greedy one, by nested rollouts.

At a node, each of the best few tests is judged by the leaves of the trees that can be grown below
it: greedily at nesting 1, and by this same search at nesting 2 and above. The best test is kept,
and the search goes on in its two sides. What it finds for a set of rows is remembered, so each
round can only improve on the last, and may stop at any point.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from dteps.support.arrays import Ints
from dteps.support.observer import Observer
from dteps.table import splitter
from dteps.table.splitter import Rows

# Work is counted, so that runs repeat exactly. A unit is about a nanosecond.
WORK = 12e9  # at effort 1
PATIENCE = 1e9  # without a smaller tree, at effort 1
PERSISTENCE = 4  # and so many times the work that the best tree took
CELL_WORK = 12  # to score a feature of a row
LEAF_WORK = 300  # per feature, for a leaf of a rollout
CALL_WORK = 25_000  # of the interpreter, for a side of a test
MAX_NESTING = 4
WIDEST = 4096  # tests at a node

Test = tuple[int, int, int]  # the feature, level and `equal`, as in a draft


@dataclass(slots=True)
class _Known:
    """The best tree for some rows."""

    leaves: int
    floor: int  # no tree has fewer
    test: Test | None = None  # at its root; None for the greedy one
    widths: dict[int, int] = field(default_factory=dict)  # searched so far, by nesting


class RolloutSearch:
    def __init__(self, table: Rows, effort: float, observer: Observer) -> None:
        self._table, self._effort, self._observer = table, effort, observer
        self._all = np.arange(len(table.kind), dtype=np.int32)
        self._codes = np.random.default_rng(0).integers(0, 2**64, len(self._all), np.uint64)
        self._known: dict[int, _Known] = {}
        self._work, self._limit = 0, effort * WORK
        self.evaluations = 0

    def run(self) -> int:
        """Returns the nodes of the best tree, which `test_for` describes."""
        root = self._recall(self._all)
        for nesting, width in _rounds():
            if root.leaves <= root.floor or self._over():
                break
            before = root.leaves
            self._improve(self._all, nesting, width)
            if root.leaves < before:
                self._observer.improved(2 * root.leaves - 1, 0, self.evaluations)
            if root.leaves < before or (nesting, width) == (1, 2):
                patience = self._effort * (PATIENCE + PERSISTENCE * self._work)
                self._limit = min(self._effort * WORK, self._work + patience)
        return 2 * root.leaves - 1

    def test_for(self, rows: Ints) -> Test | None:
        """The test to take in place of the greedy one."""
        known = self._known.get(self._key(rows))
        return known.test if known else None

    def _improve(self, rows: Ints, nesting: int, width: int) -> _Known:
        """Search at each node of the best tree for these rows, from the top."""
        root = self._recall(rows)
        pending, visited = [(rows, root)], []
        while nesting and pending and not self._over():
            rows, known = pending.pop()
            if known.leaves > known.floor and known.widths.get(nesting, 0) < width:
                known.widths[nesting] = width
                sides = self._sides(rows, self._best_test(rows, known, nesting, width))
                children = [self._recall(side) for side in sides]
                pending += zip(sides, children, strict=True)
                visited.append((known, children))
        for known, children in reversed(visited):
            known.leaves = sum(child.leaves for child in children)
        return root

    def _best_test(self, rows: Ints, known: _Known, nesting: int, width: int) -> Test:
        table, labels = self._table, np.empty(len(rows), np.int64)
        splitter.label(table, rows, labels)
        best = known.test = known.test or greedy_test(table, rows, labels)
        for test in _promising(table, rows, labels, width):
            if known.leaves <= known.floor or self._over():
                break
            small, large = sorted(self._sides(rows, test), key=len)
            leaves = self._improve(small, nesting - 1, width).leaves
            if leaves + splitter.fewest_leaves(table, large) < known.leaves:
                leaves += self._improve(large, nesting - 1, width).leaves
                if leaves < known.leaves:
                    known.leaves, known.test = leaves, (best := test)
        self._work += 2 * (CALL_WORK + CELL_WORK * len(rows) * len(table.ranks))
        return best

    def _recall(self, rows: Ints) -> _Known:
        if (key := self._key(rows)) not in self._known:
            leaves, visited = splitter.rollout(self._table, rows)
            floor = splitter.fewest_leaves(self._table, rows) if leaves > 2 else leaves
            self._known[key] = _Known(leaves, max(floor, min(leaves, 2)))
            self._work += (CELL_WORK * visited + LEAF_WORK * leaves) * len(self._table.ranks)
            self.evaluations += 1
        self._work += CALL_WORK + CELL_WORK * len(rows)
        return self._known[key]

    def _sides(self, rows: Ints, test: Test) -> tuple[Ints, Ints]:
        rows = rows.copy()
        passing = splitter.partition(self._table, rows, *test)
        return rows[:passing], rows[passing:]

    def _key(self, rows: Ints) -> int:
        return int(self._codes.take(rows).sum())

    def _over(self) -> bool:
        return self._work >= self._limit or self._observer.should_stop()


def greedy_test(table: Rows, rows: Ints, labels: Ints) -> Test:
    shape = (2, len(table.ranks), splitter.STRATA)
    return splitter.choose(table, rows, labels, np.empty(shape), np.empty(shape, np.int64))


def _promising(table: Rows, rows: Ints, labels: Ints, width: int) -> Iterator[Test]:
    """The best tests by entropy, at most one from each stratum, since neighbours do alike."""
    shape = (2, len(table.ranks), min(max(width, splitter.STRATA), len(rows)))
    scores, levels = np.empty(shape), np.empty(shape, np.int64)
    splitter.score(table, rows, labels, scores, levels)
    for index in np.argsort(scores.round(6), axis=None, stable=True)[:width].tolist():
        if scores.flat[index] < np.inf:
            equal, feature = divmod(index // shape[2], shape[1])
            yield feature, int(levels.flat[index]), equal


def _rounds() -> list[tuple[int, int]]:
    """Nestings and widths, the cheapest first."""
    widths = [2**power for power in range(1, WIDEST.bit_length())]
    rounds = [(nesting, width) for nesting in range(1, MAX_NESTING + 1) for width in widths]
    return sorted(rounds, key=lambda round_: (3 * round_[1]) ** round_[0])
