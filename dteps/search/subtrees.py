"""Simulated annealing of a tree on a table of costs, one subtree at a time.

The energy of a tree is its number of tests plus the cost of its action in each row. A working tree
is a draft in preorder with three more columns: a node's subtree has SIZE nodes, and the rows that
reach it are `order[LOW:HIGH]`.
"""

import numpy as np

from dteps.search.moves import WORK, action_of, best_test, set_node, uniform
from dteps.search.sample import Tests
from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.kernels import kernel
from dteps.tree.draft import ACTION, ELSE, EQUAL, FEATURE, LEAF, LEVEL, THEN, Draft

SIZE, LOW, HIGH, COLUMNS = 5, 6, 7, 8
LOCAL = 9  # nodes; a larger subtree is chosen less often, as its moves take longer
RETESTED = 3  # the levels of a changed subtree whose tests are fitted anew
# The shares of the moves that add a test, drop one and lift one. The rest grow a subtree anew.
INSERT, REMOVE, LIFT = 0.3, 0.25, 0.3
REGROWN = 15  # nodes; a larger subtree has next to no chance of being matched from nothing
MOVE_WORK = 4000


@kernel(nogil=True)
def anneal(
    draft: Draft,
    bins: Ints,
    cost: Floats,
    reached: Bools,
    tests: Tests,
    temperature: float,
    changes: float,
    work: int,
    stream: Ints,
) -> tuple[Draft, float, int]:
    """Metropolis moves, until `changes` of them have touched a `reached` row, or for `work`.

    Returns the draft, the change in its energy, and how many such moves there were.
    """
    order = np.arange(len(bins))
    tree = _packed(draft, 0, -1, -1)
    _fit(tree, order, bins, cost, tests, -1, 0.0, stream)
    chosen = np.empty(len(bins), np.int32)
    for row in order:
        chosen[row] = action_of(tree, 0, bins, row)
    until, change, made = stream[WORK] + work, 0.0, 0
    while made < changes and stream[WORK] < until:
        node = int(uniform(stream) * len(tree))
        if uniform(stream) * tree[node, SIZE] > LOCAL:
            continue
        low, high = tree[node, LOW], tree[node, HIGH]
        rows, before = order[low:high].copy(), float(tree[node, SIZE] // 2)
        for row in rows:
            before += cost[row, chosen[row]]
        stream[WORK] += MOVE_WORK + 100 * tree[node, SIZE]
        trial = _moved(_packed(tree, node, -1, -1), rows, bins, cost, tests, temperature, stream)
        after = len(trial) // 2 + _fit(trial, rows, bins, cost, tests, 0, 0.0, stream)
        if after - before > 1e-9 - temperature * np.log(1 - uniform(stream)):
            continue
        touched = False
        for part in range(len(trial)):
            if trial[part, FEATURE] == LEAF:
                for row in rows[trial[part, LOW] : trial[part, HIGH]]:
                    action = trial[part, ACTION]
                    touched |= reached[row] and cost[row, action] != cost[row, chosen[row]]
                    chosen[row] = action
        for at in range(len(rows)):
            order[low + at] = rows[at]
        stream[WORK] += 15 * len(tree)
        tree, change, made = _spliced(tree, node, trial), change + after - before, made + touched
    return tree[:, :SIZE].copy(), change, made


@kernel()
def _moved(
    tree: Ints, rows: Ints, bins: Ints, cost: Floats, tests: Tests, noise: float, stream: Ints
) -> Ints:
    """The tree after a random move at its root."""
    size, kind = len(tree), uniform(stream)
    if size == 1 or kind < INSERT:
        tree = _inserted(tree, 0, rows, bins, cost, tests, noise, stream)
    elif kind < INSERT + REMOVE:
        then, otherwise = tree[0, THEN], tree[0, ELSE]
        larger = uniform(stream) * (size - 1) < tree[then, SIZE]
        tree = _packed(tree, then if larger else otherwise, -1, -1)
    elif kind < INSERT + REMOVE + LIFT or size > REGROWN:
        tree = _lifted(tree, rows, bins, stream)
        _fit(tree, rows, bins, cost, tests, 0, 0.0, stream)
        tree = _pruned(tree, rows, bins, cost, uniform(stream), stream)
    else:
        tree = _packed(tree, size - 1, -1, -1)
        if uniform(stream) < 0.5:
            tree = _lifted(tree, rows, bins, stream)
        for _ in range(size // 2):
            _fit(tree, rows, bins, cost, tests, 0, 0.0, stream)
            node = int(uniform(stream) * len(tree))
            here = rows[tree[node, LOW] : tree[node, HIGH]]
            tree = _inserted(tree, node, here, bins, cost, tests, noise, stream)
    _fit(tree, rows, bins, cost, tests, 0, 0.0, stream)
    _fit(tree, rows, bins, cost, tests, RETESTED, noise, stream)
    # At a random price, so that a test which does not yet pay its way may stay for now.
    return _pruned(tree, rows, bins, cost, uniform(stream), stream)


@kernel()
def _fit(
    tree: Ints,
    rows: Ints,
    bins: Ints,
    cost: Floats,
    tests: Tests,
    levels: int,
    noise: float,
    stream: Ints,
) -> float:
    """Sort the rows into the leaves, give each the best action, and return the cost.

    The first `levels` levels get the best test for their subtrees. With -1, nothing changes.
    """
    actions, total = cost.shape[1], 0.0
    sums, gain, depth = np.empty(actions), np.empty(len(rows)), np.zeros(len(tree), np.int32)
    tree[0, LOW], tree[0, HIGH] = 0, len(rows)
    for node in range(len(tree)):
        low, high = tree[node, LOW], tree[node, HIGH]
        stream[WORK] += 20 + 4 * (high - low)
        if tree[node, FEATURE] == LEAF:
            if levels >= 0:
                sums[:] = 0
                for at in range(low, high):
                    row = np.uint64(rows[at])
                    for action in range(np.uint64(actions)):
                        sums[action] += cost[row, action]
                stream[WORK] += (high - low + 4) * (4 + actions // 3)
                for action in range(tests.first_action, actions):
                    if sums[action] < sums[tree[node, ACTION]]:
                        tree[node, ACTION] = action
                total += sums[tree[node, ACTION]]
            continue
        then, otherwise = tree[node, THEN], tree[node, ELSE]
        if depth[node] < levels and high > low:
            for at in range(low, high):
                row = rows[at]
                gain[at] = cost[row, action_of(tree, otherwise, bins, row)]
                gain[at] -= cost[row, action_of(tree, then, bins, row)]
            stream[WORK] += 25 * (high - low)
            _, feature, level, equal, flip = best_test(
                tests, bins, rows[low:high], gain[low:high], noise, stream
            )
            if flip:
                then, otherwise = otherwise, then
            set_node(tree, node, feature, level, equal, then, otherwise)
        feature, level, equal = tree[node, FEATURE], tree[node, LEVEL], tree[node, EQUAL]
        middle = low
        for at in range(low, high):
            row = rows[at]
            value = bins[row, feature]
            rows[at] = rows[middle]
            rows[middle] = row
            middle += (value == level) | ((value < level) & (equal == 0))
        tree[then, LOW], tree[then, HIGH], depth[then] = low, middle, depth[node] + 1
        tree[otherwise, LOW], tree[otherwise, HIGH], depth[otherwise] = middle, high, depth[then]
    return total


@kernel()
def _pruned(tree: Ints, rows: Ints, bins: Ints, cost: Floats, price: float, stream: Ints) -> Ints:
    """From the leaves up, put a child in its parent's place if that costs less than its tests."""
    loss = np.zeros(len(tree))
    for node in range(len(tree) - 1, -1, -1):
        low, high = tree[node, LOW], tree[node, HIGH]
        if tree[node, FEATURE] == LEAF:
            for at in range(low, high):
                loss[node] += cost[rows[at], tree[node, ACTION]]
            continue
        least, heir = loss[tree[node, THEN]] + loss[tree[node, ELSE]] + price + 1e-9, node
        for side in (THEN, ELSE):
            child, other = tree[node, side], tree[node, THEN + ELSE - side]
            alone = loss[child]
            for at in range(tree[other, LOW], tree[other, HIGH]):
                alone += cost[rows[at], action_of(tree, child, bins, rows[at])]
            if alone < least:
                least, heir = alone, child
        stream[WORK] += 12 * (high - low)
        loss[node] = least
        for column in range(SIZE):
            tree[node, column] = tree[heir, column]
    return _packed(tree, 0, -1, -1)


@kernel()
def _inserted(
    tree: Ints,
    node: int,
    rows: Ints,
    bins: Ints,
    cost: Floats,
    tests: Tests,
    noise: float,
    stream: Ints,
) -> Ints:
    """With a test and a leaf above the node, for the best action of a row that loses there."""
    gain, total, wanted = np.empty(len(rows)), 0.0, -1
    for at, row in enumerate(rows):
        gain[at] = cost[row, action_of(tree, node, bins, row)]
        total += gain[at]
        if gain[at] > 0 and uniform(stream) * total <= gain[at]:
            wanted = row
    stream[WORK] += 20 * len(rows)
    if wanted < 0:
        return tree
    action, least = 0, np.inf
    for other in range(tests.first_action, cost.shape[1]):
        score = cost[wanted, other] + noise * uniform(stream)
        if score < least:
            action, least = other, score
    for at, row in enumerate(rows):
        gain[at] -= cost[row, action]
    _, feature, level, equal, flip = best_test(tests, bins, rows, gain, noise, stream)
    new, grown = len(tree), _with_room(tree, 2)
    then, otherwise = (node, new + 1) if flip else (new + 1, node)
    set_node(grown, new, feature, level, equal, then, otherwise)
    set_node(grown, new + 1, LEAF, action, 0, 0, 0)
    return _packed(grown, new if node == 0 else 0, node, new)


@kernel()
def _lifted(tree: Ints, rows: Ints, bins: Ints, stream: Ints) -> Ints:
    """Two copies of the tree under one of its own tests, or under a random one."""
    new, grown = len(tree), _with_room(tree, 1)
    node = int(uniform(stream) * len(tree))
    if node > 0 and tree[node, FEATURE] == LEAF:
        node = int(uniform(stream) * len(tree))
    if node > 0 and tree[node, FEATURE] != LEAF:
        set_node(grown, new, tree[node, FEATURE], tree[node, LEVEL], tree[node, EQUAL], 0, 0)
    elif len(rows):
        feature = int(uniform(stream) * bins.shape[1])
        level = bins[rows[int(uniform(stream) * len(rows))], feature]
        other = bins[rows[int(uniform(stream) * len(rows))], feature]
        set_node(grown, new, feature, min(level, other), 0, 0, 0)
    else:
        return tree
    return _packed(grown, new, -1, -1)


@kernel()
def _with_room(tree: Ints, more: int) -> Ints:
    grown = np.zeros((len(tree) + more, COLUMNS), np.int32)
    for node in range(len(tree)):
        for column in range(SIZE):
            grown[node, column] = tree[node, column]
    return grown


@kernel()
def _packed(tree: Ints, root: int, old: int, new: int) -> Ints:
    """What hangs from the root, in preorder, with `new` in the place of `old`.

    A node may be the child of two, and is then copied.
    """
    packed = np.zeros((2 * len(tree), COLUMNS), np.int32)
    stack = np.empty((len(tree) + 1, 2), np.int32)  # a node, and whose `else` it is
    stack[0, 0], stack[0, 1], top, count = root, -1, 1, 0
    while top:
        top -= 1
        node, parent = stack[top, 0], stack[top, 1]
        if parent >= 0:
            packed[parent, ELSE] = count
        packed[count, FEATURE], packed[count, LEVEL] = tree[node, FEATURE], tree[node, LEVEL]
        if tree[node, FEATURE] != LEAF:
            packed[count, EQUAL], packed[count, THEN] = tree[node, EQUAL], count + 1
            for side in (ELSE, THEN):
                child = tree[node, side]
                stack[top, 0] = new if child == old and node != new else child
                stack[top, 1] = count if side == ELSE else -1
                top += 1
        count += 1
    for node in range(count - 1, -1, -1):
        packed[node, SIZE] = 1
        if packed[node, FEATURE] != LEAF:
            packed[node, SIZE] += packed[node + 1, SIZE] + packed[packed[node, ELSE], SIZE]
    return packed[:count]


@kernel()
def _spliced(tree: Ints, node: int, part: Ints) -> Ints:
    """With a fitted `part` in the place of the node's subtree."""
    end, growth = node + tree[node, SIZE], len(part) - tree[node, SIZE]
    spliced = np.empty((len(tree) + growth, COLUMNS), np.int32)
    for at in range(len(spliced)):
        inside = node <= at < end + growth
        for column in range(COLUMNS):
            if inside:
                spliced[at, column] = part[at - node, column]
            else:
                spliced[at, column] = tree[at if at < node else at - growth, column]
        if inside:
            spliced[at, LOW] += tree[node, LOW]
            spliced[at, HIGH] += tree[node, LOW]
        elif at < node < at + tree[at, SIZE]:
            spliced[at, SIZE] += growth
        if spliced[at, FEATURE] != LEAF:
            for side in (THEN, ELSE):
                spliced[at, side] += node if inside else growth * (spliced[at, side] >= end)
    return spliced
