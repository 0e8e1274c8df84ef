"""A tree as one array, which is how the learner and the search hold it.

A draft is an int32 array with a row per node and the root in row 0. An inner node compares a
column of a vocabulary's `bins` with LEVEL, by `<=` or, if EQUAL is 1, by `==`, and names the rows
of its children. A leaf has FEATURE == LEAF, and the index of its action in the column ACTION.
"""

import numpy as np

from dteps.support.arrays import Ints

FEATURE, LEVEL, EQUAL, THEN, ELSE = range(5)
ACTION = LEVEL
LEAF = -1
UNIFORM = 0  # the action that selects no choice

Draft = Ints


def leaf(action: int) -> Draft:
    return np.array([[LEAF, action, 0, 0, 0]], np.int32)


def compact(draft: Draft) -> Draft:
    """Only the nodes that hang from the root, in preorder."""
    order, stack = [], [0]
    while stack:
        order.append(node := stack.pop())
        if draft[node, FEATURE] != LEAF:
            stack += [draft[node, ELSE], draft[node, THEN]]
    position = np.zeros(len(draft), np.int32)
    position[order] = np.arange(len(order))
    kept = draft[order]
    kept[:, THEN:] = position[kept[:, THEN:]]
    kept[kept[:, FEATURE] == LEAF, EQUAL:] = 0
    return kept
