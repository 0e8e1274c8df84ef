"""Going through all trees of one size, by branch and bound.

A tree fails by what it does in some states, and so does every tree that agrees with it there. The
trees still to try are kept as boxes: a shape, with a set of tests or actions for each of its nodes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dteps.evaluate.evaluator import Evaluator
from dteps.evaluate.exploration import Exploration
from dteps.learn.vocabulary import Vocabulary
from dteps.support.arrays import Bools, Ints, spans
from dteps.support.kernels import kernel
from dteps.tree.draft import ACTION, ELSE, FEATURE, LEAF, THEN, Draft, leaf

SPLIT_WORK = 25_000  # per node of a box, for the interpreter

# The nodes of the reduced MDP in which a draft fails, or None to accept it.
Refuter = Callable[[Draft], Ints | None]
Box = list[Ints]  # per node: rows of (feature, level, equal), or actions


@dataclass(frozen=True)
class Finding:
    draft: Draft | None  # the one accepted
    exhausted: bool  # whether all were refuted


def enumerate_trees(
    size: int,
    evaluator: Evaluator,
    vocabulary: Vocabulary,
    refute: Refuter,
    going: Callable[[], bool],
    cores: Sequence[Bools] = (),
) -> Finding:
    """Trees that have no action from one of the `cores` are known to fail."""
    tests, actions = tests_of(vocabulary), np.arange(evaluator.first_action, len(evaluator.selects))
    for shape in _shapes(size) if size == 1 or len(tests) else ():
        leaves = shape[:, FEATURE] == LEAF
        boxes = [[actions if is_leaf else tests for is_leaf in leaves]]
        while boxes:
            if not going():
                return Finding(None, False)
            draft = _first_of(shape, box := boxes.pop())
            evaluator.work += SPLIT_WORK * size
            missed = next((c for c in cores if not c[draft[leaves, ACTION]].any()), None)
            if missed is not None:
                alike = {int(node): ~missed[box[node]] for node in np.flatnonzero(leaves)}
            elif (blamed := refute(draft)) is None:
                return Finding(draft, False)
            elif size == 1:  # a leaf may have been refuted on other grounds than `blamed`
                alike = {0: box[0] == box[0][0]}
            else:
                alike = _alike(evaluator, draft, box, blamed)
            boxes += _without(box, alike)
    return Finding(None, True)


def blamed_nodes(evaluator: Evaluator, count: int, failed: int) -> Ints:
    """The deciding nodes of the last exploration, or of the paths by which it `failed`.

    Its limit must have been the evaluator's largest allowance.
    """
    seen, limit = evaluator.seen, evaluator.allowance.max()
    if failed < 0:
        nodes = seen.node[:count]
    elif limit == 0 or float(seen.regret[failed]) * float(seen.chance[failed]) > limit:
        nodes = seen.node[_path(seen.parent, failed)]
    else:
        nodes = seen.node[: failed + 1][_before_losses(seen, failed)]
    return nodes[evaluator.reduced.row[nodes] >= 0]


def tests_of(vocabulary: Vocabulary) -> Ints:
    """Rows of feature, level and `equal`."""
    tests = [
        (feature, level, equal)
        for feature, levels in enumerate(vocabulary.levels)
        for equal in range(1 + vocabulary.equality[feature])
        for level in range(equal, levels - 1)
    ]
    return np.array(tests, np.int32).reshape(-1, 3)


def _shapes(size: int) -> Iterator[Draft]:
    """Every binary tree of this size, in preorder."""
    if size == 1:
        yield leaf(0)
    for left in range(1, size - 1, 2):
        for then in _shapes(left):
            for otherwise in _shapes(size - 1 - left):
                shape = np.concatenate([[[0, 0, 0, 1, 1 + left]], then, otherwise], dtype=np.int32)
                shape[1:, THEN:] += 1
                shape[1 + left :, THEN:] += left
                shape[shape[:, FEATURE] == LEAF, THEN:] = 0
                yield shape


def _first_of(shape: Draft, box: Box) -> Draft:
    draft = shape.copy()
    for node, options in enumerate(box):
        draft[node, ACTION if options.ndim == 1 else slice(THEN)] = options[0]
    return draft


def _alike(evaluator: Evaluator, draft: Draft, box: Box, blamed: Ints) -> dict[int, Bools]:
    """Per node that blamed states pass: the options that treat them as the draft does."""
    reduced, arriving, alike = evaluator.reduced, {0: blamed}, {}
    for node, options in enumerate(box):
        if (here := arriving.get(node)) is None or not len(here):
            continue
        if draft[node, FEATURE] == LEAF:
            origins = np.unique(reduced.origin[spans(reduced.first_choice, here)])
            selects = evaluator.selects[options][:, origins]
            alike[node] = (selects == selects[0]).all(axis=1)
            evaluator.work += 50 * len(here)
        else:
            holds, alike[node], work = _agreeing(evaluator.bins, reduced.row[here], options)
            arriving[draft[node, THEN]], arriving[draft[node, ELSE]] = here[holds], here[~holds]
            evaluator.work += work
    return alike


def _without(box: Box, alike: dict[int, Bools]) -> list[Box]:
    """Boxes that hold the rest of a box, once the product of `alike` is taken out."""
    rest, box = [], list(box)
    for node, same in alike.items():
        if not same.all():
            rest.append([*box[:node], box[node][~same], *box[node + 1 :]])
            box[node] = box[node][same]
    return rest


@kernel()
def _agreeing(bins: Ints, rows: Ints, tests: Ints) -> tuple[Bools, Bools, int]:
    """Where the first test holds, the tests that agree with it on all rows, and the work."""
    holds, same, work = np.empty(len(rows), np.bool_), np.ones(len(tests), np.bool_), 0
    for test in range(len(tests)):
        feature, level, equal = tests[test, 0], tests[test, 1], tests[test, 2]
        work += 15
        for at in range(len(rows)):
            value = bins[rows[at], feature]
            passes = value == level if equal else value <= level
            work += 2
            if test == 0:
                holds[at] = passes
            elif passes != holds[at]:
                same[test] = False
                break
    return holds, same, work


@kernel()
def _before_losses(seen: Exploration, last: int) -> Bools:
    """The steps up to the last from which rising steps lead to a loss."""
    leads, first, column = seen.regret[: last + 1] > 0, seen.first, seen.column
    for step in range(last - 1, -1, -1):
        for at in range(first[step], first[step + 1]):
            leads[step] |= step < column[at] <= last and leads[column[at]]
    return leads


@kernel()
def _path(parent: Ints, step: int) -> Ints:
    path, length = np.empty(step + 1, np.int32), 0
    while step >= 0:
        path[length], step = step, parent[step]
        length += 1
    return path[:length]
