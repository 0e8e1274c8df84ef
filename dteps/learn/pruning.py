"""Turn inner nodes into leaves for as long as the model says that the tree is still within ε."""

import heapq
from dataclasses import dataclass

import numpy as np

from dteps.learn.learners import Judge
from dteps.learn.samples import Samples
from dteps.support.observer import Observer
from dteps.tree.draft import ACTION, ELSE, FEATURE, LEAF, THEN, Draft, compact, leaf


@dataclass(frozen=True)
class GreedyPruning:
    """Of the nodes with two leaves, collapses the one that costs the least value, and repeats."""

    checks: int = 300  # the most times that it asks the model

    def prune(self, draft: Draft, samples: Samples, judge: Judge, observer: Observer) -> Draft:
        if len(draft) == 1 or observer.should_stop():
            return draft
        pruner = _Pruner(compact(draft), samples, judge, observer, self.checks)
        if pruner.excess > 1:
            return draft
        if not pruner.collapse_root(samples.default):
            if len(draft) > self.checks:
                pruner.collapse_in_bulk()
            pruner.collapse_one_by_one()
        return compact(pruner.draft)


class _Pruner:
    def __init__(
        self, draft: Draft, samples: Samples, judge: Judge, observer: Observer, checks: int
    ) -> None:
        self.draft, self._judge, self._observer = draft, judge, observer
        self._checks, self._reserve = checks - 1, checks // 3
        self.excess = judge(draft)
        self._parent = np.zeros(len(draft), int)
        self._vote = np.zeros(len(draft), np.int32)
        self._dissent = np.zeros(len(draft))
        arriving = {0: np.arange(len(samples))}
        for node, (feature, level, equal, then, otherwise) in enumerate(draft.tolist()):
            vote = samples.vote(members := arriving.pop(node))
            self._vote[node], self._dissent[node] = vote.action, vote.dissent
            if feature != LEAF:
                self._parent[[then, otherwise]] = node
                arriving[then], arriving[otherwise] = samples.split(members, feature, level, equal)

    def collapse_root(self, default: int) -> bool:
        """Whether one leaf will do: the winner of the vote, or the default."""
        for action in dict.fromkeys((int(self._vote[0]), default)):
            if self._may_check():
                self._checks -= 1
                if self._judge(leaf(action)) <= 1:
                    self.draft = leaf(action)
                    return True
        return False

    def collapse_in_bulk(self) -> None:
        """Bisect on how many of the least disputed nodes can go, for half of the gap left."""
        inner = np.flatnonzero(self.draft[:, FEATURE] != LEAF)[::-1]
        nodes = inner[np.argsort(self._dissent[inner], stable=True)].tolist()
        limit = (1 + self.excess) / 2
        while nodes and self._may_check():
            half = len(nodes) // 2
            nodes = nodes[half + 1 :] if self._attempt(nodes[: half + 1], limit) else nodes[:half]

    def collapse_one_by_one(self) -> None:
        """Lazily: what a collapse cost when last checked stands for what it costs now."""
        attached = [0]
        for node in attached:
            if self.draft[node, FEATURE] != LEAF:
                attached += self.draft[node, THEN:].tolist()
        inner = len(attached) // 2
        queue = sorted((0.0, self._dissent[n], n) for n in attached if self._has_two_leaves(n))
        while queue and self._may_check():
            _, dissent, node = heapq.heappop(queue)
            then, otherwise = self.draft[self.draft[node, THEN:], ACTION]
            if then == otherwise:
                self.draft[node] = LEAF, then, 0, 0, 0
            else:
                trial, excess = self._check([node])
                if excess > 1:
                    continue
                # No need to wait for a cheaper one if all the others could cost as much.
                cost, share = excess - self.excess, (1 - self.excess) / inner
                if queue and cost > max(queue[0][0], share) and self._checks > self._reserve:
                    heapq.heappush(queue, (cost, dissent, node))
                    continue
                self.draft, self.excess = trial, excess
            inner -= 1
            if self._has_two_leaves(parent := int(self._parent[node])):
                heapq.heappush(queue, (0.0, self._dissent[parent], parent))

    def _has_two_leaves(self, node: int) -> bool:
        features = self.draft[[node, *self.draft[node, [THEN, ELSE]]], FEATURE]
        return (features == LEAF).tolist() == [False, True, True]

    def _may_check(self) -> bool:
        return self._checks > 0 and not self._observer.should_stop()

    def _check(self, nodes: list[int]) -> tuple[Draft, float]:
        self._checks -= 1
        trial = self.draft.copy()
        trial[nodes] = 0
        trial[nodes, FEATURE], trial[nodes, ACTION] = LEAF, self._vote[nodes]
        return trial, self._judge(compact(trial))

    def _attempt(self, nodes: list[int], limit: float) -> bool:
        trial, excess = self._check(nodes)
        if excess <= limit:
            self.draft, self.excess = trial, excess
        return excess <= limit
