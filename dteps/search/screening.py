"""Screening trees of three nodes by simulation, where evaluating them all would take too long.

The regrets along a random path sum to the gap on average, so a few paths expose most bad trees.
Nothing is proved by this, neither that a tree is good nor that it is bad.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import permutations

import numpy as np

from dteps.evaluate.evaluator import CALL_WORK, Evaluator
from dteps.evaluate.exploration import leaf_of
from dteps.evaluate.reduced import GONE, ReducedMdp
from dteps.search.moves import WORK, uniform
from dteps.support.arrays import Bools, Ints
from dteps.support.kernels import kernel
from dteps.tree.draft import ACTION, THEN, Draft, leaf

PATHS = 100  # that a tree must survive
LUCK = 3  # a tree survives while it has lost no more than the allowance of this many more paths
LONGEST = 100_000  # steps, after which a path is taken to be stuck
STEP_WORK = 30
WIDEST = 12  # actions; the pairs of more would not get their turn


def promising_stumps(
    evaluator: Evaluator, tests: Ints, cores: Sequence[Bools], going: Callable[[], bool]
) -> Iterator[Draft]:
    """Those whose actions are available in the most states come first."""
    reduced, selects, stream = evaluator.reduced, evaluator.selects, np.zeros(2, np.int64)
    width = selects @ np.bincount(reduced.origin, minlength=selects.shape[1])
    width[0] = len(reduced.origin) * (not evaluator.first_action)  # the uniform choice
    actions = np.argsort(-width, stable=True)[:WIDEST]
    model = reduced, evaluator.bins, selects, reduced.start[reduced.start != GONE]
    allowance = float(evaluator.allowance.max())
    for ranks in sorted(permutations(range(len(actions)), 2), key=max):
        pair, done = actions[list(ranks)], 0
        while done < len(tests) and all(core[pair].any() for core in cores):
            if not going():
                return
            draft = np.array([[0, 0, 0, 1, 2], *leaf(pair[0]), *leaf(pair[1])], np.int32)
            draft[0, :THEN], done, stream[WORK] = tests[done], done + 1, CALL_WORK
            survives = _survives(*model, draft, allowance, stream)
            evaluator.work += int(stream[WORK])
            if survives:
                yield draft


@kernel(nogil=True)
def _survives(
    reduced: ReducedMdp,
    bins: Ints,
    selects: Bools,
    starts: Ints,
    draft: Draft,
    allowance: float,
    stream: Ints,
) -> bool:
    first_choice, first_branch, origin = reduced.first_choice, reduced.first_branch, reduced.origin
    target, probability, regret = reduced.target, reduced.probability, reduced.regret
    lost, row = 0.0, reduced.row
    for path in range(PATHS):
        node, steps = starts[path % len(starts)], 0
        while node != GONE:
            choice, high = first_choice[node], first_choice[node + 1]
            if (low := choice) + 1 < high:
                action = draft[leaf_of(draft, 0, bins, row[node]), ACTION]
                while choice < high and not selects[action, origin[choice]]:
                    choice += 1
                if choice == high:
                    choice = low + int(uniform(stream) * (high - low))
            lost, steps = lost + regret[choice], steps + 1
            stream[WORK] += STEP_WORK
            if lost > allowance * (path + 1 + LUCK) or steps > LONGEST:
                return False
            left, node = uniform(stream), GONE
            for at in range(first_branch[choice], first_branch[choice + 1]):
                if (left := left - probability[at]) < 0:
                    node = target[at]
                    break
    return True
