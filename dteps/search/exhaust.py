"""Settling trees of one and of three nodes by trying them all."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dteps.evaluate.evaluator import Evaluator
from dteps.learn.vocabulary import Vocabulary
from dteps.support.arrays import Bools, Ints, spans
from dteps.tree.draft import Draft, leaf

DOUBT = 1 + 1e-6  # a tree this close to ε is not refuted by doubles


@dataclass(frozen=True)
class Finding:
    draft: Draft | None  # within ε
    complete: bool  # without a draft: whether there provably is none


def one_node(evaluator: Evaluator, vocabulary: Vocabulary, going: Callable[[], bool]) -> Finding:
    complete = True
    for action in range(evaluator.first_action, len(vocabulary.selects)):
        if not going():
            return Finding(None, False)
        excess, _, certain = _refute(evaluator, leaf(action))
        if excess <= 1:
            return Finding(leaf(action), True)
        complete &= certain
    return Finding(None, complete)


def three_nodes(evaluator: Evaluator, vocabulary: Vocabulary, going: Callable[[], bool]) -> Finding:
    """A tree fails by what it does in some states, and so does every tree that agrees there.

    The trees still to try are kept as boxes: tests × actions for then × actions for else.
    """
    tests = np.array(
        [
            (feature, level, equal)
            for feature, levels in enumerate(vocabulary.levels)
            for equal in range(1 + vocabulary.equality[feature])
            for level in range(equal, levels - 1)
        ],
        np.int32,
    ).reshape(-1, 3)
    actions = np.arange(evaluator.first_action, len(evaluator.selects))
    boxes, complete = [(tests, actions, actions)] if len(tests) else [], True
    while boxes:
        if not going():
            return Finding(None, False)
        tests, thens, elses = boxes.pop()
        draft = np.concatenate(
            [[[*tests[0], 1, 2]], leaf(thens[0]), leaf(elses[0])], dtype=np.int32
        )
        excess, nodes, certain = _refute(evaluator, draft)
        if excess <= 1:
            return Finding(draft, True)
        complete &= certain
        rows = evaluator.arena.row[nodes]
        holds = _holds(evaluator.bins[rows], tests[:1])[:, 0]
        same = np.ones(len(tests), bool)
        for low in range(0, len(rows), 64):
            alive, block = np.flatnonzero(same), slice(low, low + 64)
            truth = _holds(evaluator.bins[rows[block]], tests[alive])
            same[alive] = (truth == holds[block, None]).all(axis=0)
            evaluator.work += 30_000 + 5 * truth.size
        like_then = _alike(evaluator, nodes[holds], thens)
        like_else = _alike(evaluator, nodes[~holds], elses)
        evaluator.work += 150_000
        rest = (
            (tests[~same], thens, elses),
            (tests[same], thens[~like_then], elses),
            (tests[same], thens[like_then], elses[~like_else]),
        )
        boxes += [box for box in rest if all(part.size for part in box)]
    return Finding(None, complete)


def _refute(evaluator: Evaluator, draft: Draft) -> tuple[float, Ints, bool]:
    """The draft's excess, the deciding nodes that cause it, and whether it surely exceeds ε."""
    trail = evaluator.trail
    count, step = evaluator.walk(draft, DOUBT * evaluator.allowance.max(initial=0.0))
    if step < 0:
        doubts = evaluator.doubts
        excess, nodes = evaluator.excess_of(evaluator.gaps_of(count)), trail.node[:count]
        certain = excess > DOUBT and evaluator.doubts == doubts
    else:
        path = []
        while step >= 0:
            path.append(step)
            step = int(trail.parent[step])
        evaluator.work += 200 * len(path)
        excess, nodes, certain = np.inf, trail.node[path], True
    return excess, nodes[evaluator.arena.row[nodes] >= 0], certain


def _holds(bins: Ints, tests: Ints) -> Bools:
    feature, level, equal = tests.T
    return np.where(equal, bins[:, feature] == level, bins[:, feature] <= level)


def _alike(evaluator: Evaluator, nodes: Ints, actions: Ints) -> Bools:
    """The actions that select the same choices in these nodes as the first one does."""
    origins = np.unique(evaluator.arena.origin[spans(evaluator.arena.first_choice, nodes)])
    selects = evaluator.selects[np.ix_(actions, origins)]
    return (selects == selects[0]).all(axis=1)
