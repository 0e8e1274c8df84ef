"""Cutting a tree down to a leaf, always where that costs the least value."""

import heapq
from collections.abc import Callable, Iterator

import numpy as np

from dteps.evaluate.evaluator import Evaluator
from dteps.tree.draft import ELSE, FEATURE, LEAF, THEN, Draft, compact

PRECISION = 1e-6  # of the gaps, which only order the cuts


def cuts(
    draft: Draft, evaluator: Evaluator, stop: Callable[[], bool]
) -> Iterator[tuple[float, Draft]]:
    """A draft of every smaller size, with its rough gap: a test of two leaves becomes one of them.

    Lazily: what a cut cost when last tried stands for what it costs now. Once told to `stop`, it
    cuts without asking the model, and gives the gap as infinite.
    """

    def gap_of(trial: Draft) -> float:
        if stop():
            return np.inf
        return float(evaluator.gaps_of(evaluator.explore(trial)[0], PRECISION).max(initial=0))

    def cut(node: int, side: int) -> tuple[float, Draft]:
        trial = draft.copy()
        trial[node] = draft[draft[node, side]]
        return gap_of(trial), trial

    def is_twig(node: int) -> bool:
        features = draft[[node, *draft[node, THEN:]], FEATURE]
        return (features == LEAF).tolist() == [False, True, True]

    draft = compact(draft)
    inner, gap = np.flatnonzero(draft[:, FEATURE] != LEAF), gap_of(draft)
    parent = {int(draft[node, side]): int(node) for node in inner for side in (THEN, ELSE)}
    queue = [(-np.inf, -1, int(node)) for node in inner if is_twig(int(node))]  # cost, when
    made = 0
    while queue:
        _, when, node = heapq.heappop(queue)
        theirs, trial = min(cut(node, THEN), cut(node, ELSE), key=lambda pair: pair[0])
        cost = theirs - gap if theirs < np.inf else np.inf
        if queue and when < made and cost > queue[0][0]:
            heapq.heappush(queue, (cost, made, node))
            continue
        draft, gap, made = trial, theirs, made + 1
        yield gap, compact(draft)
        if node and is_twig(parent[node]):
            heapq.heappush(queue, (-np.inf, -1, parent[node]))
