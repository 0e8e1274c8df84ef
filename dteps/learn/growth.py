"""A tree that grows from the top, and can go on growing from where it stopped."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dteps.learn.samples import Samples
from dteps.learn.splitter import best_split, entropy
from dteps.support.arrays import Bools, Floats, Ints
from dteps.tree.draft import ELSE, FEATURE, LEAF, THEN, Draft, compact

Splitter = Callable[[Ints, Bools, Ints, Ints, Floats], tuple[int, int, int] | None]


@dataclass(frozen=True, eq=False)
class _Bud:
    """A leaf whose samples disagree."""

    node: int
    depth: int
    members: Ints
    labels: Ints
    impurity: float
    guide: int | None  # the node of the guide that stands in its place


class Growth:
    """Splits by entropy, or as the draft `guide` does for as far as that goes."""

    def __init__(
        self, samples: Samples, guide: Draft | None = None, splitter: Splitter = best_split
    ) -> None:
        self._samples, self._guide, self._splitter = samples, guide, splitter
        self._nodes: list[list[int]] = []
        self._buds: list[_Bud] = []
        self._add(np.arange(len(samples)), 0, None if guide is None else 0)

    @property
    def draft(self) -> Draft:
        return compact(np.array(self._nodes, np.int32))

    def grow(self, threshold: float = 0, max_depth: float = math.inf) -> bool:
        """Split until the leaves' impurity is below the threshold. Returns whether it split any."""
        size, resting = len(self._nodes), []
        while self._buds:
            bud = self._buds.pop()
            if bud.impurity < threshold or bud.depth >= max_depth:
                resting.append(bud)
            else:
                self._split(bud)
        self._buds = resting
        return len(self._nodes) > size

    def _add(self, members: Ints, depth: int, guide: int | None) -> int:
        vote, node = self._samples.vote(members), len(self._nodes)
        self._nodes.append([LEAF, vote.action, 0, 0, 0])
        if not vote.unanimous:
            impurity = max(entropy(vote.labels, self._samples.weight[members]), 0)
            self._buds.append(_Bud(node, depth, members, vote.labels, impurity, guide))
        return node

    def _split(self, bud: _Bud) -> None:
        samples, guide = self._samples, self._guide
        if guide is not None and bud.guide is not None and guide[bud.guide, FEATURE] != LEAF:
            test = guide[bud.guide, :THEN].tolist()
            guides = guide[bud.guide, [THEN, ELSE]].tolist()
        else:
            rows, weights = samples.row[bud.members], samples.weight[bud.members]
            test = self._splitter(samples.bins, samples.equality, rows, bud.labels, weights)
            guides = [None, None]
        if test is not None:
            sides = zip(samples.split(bud.members, *test), guides, strict=True)
            self._nodes[bud.node] = [*test, *(self._add(m, bud.depth + 1, g) for m, g in sides)]
