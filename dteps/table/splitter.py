"""Tests by the entropy that they leave, for columns and actions with any number of values.

The splitter of dteps.learn fills a histogram of levels by labels. A table can have a million
levels and thousands of actions, so this one sorts a node's rows and updates the entropy row by row.
"""

import math
from typing import NamedTuple

import numpy as np

from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.kernels import kernel
from dteps.table.table import Sets

STRATA = 8  # of a node's rows, in the order of a feature; each offers its best test
COVER_ROUNDS = 16  # of recounting the votes; after that a row takes its most popular action
LEAST_GAIN = 0.02  # of a node's entropy; a test that gains less is lopsided to no purpose
TIE = 1e-9  # bits, per row
FEW = 24  # keys, which are sorted by insertion
DIGIT = 11  # bits of a radix, at most


class Rows(NamedTuple):
    """States as ranks, what each kind of them allows, and the kernels' working memory."""

    ranks: Ints  # int32 [features, states]
    ordered: Bools  # per feature: whether `<=` is offered
    equality: Bools  # and whether `==` is
    kind: Ints  # per state
    first: Ints  # as in Sets
    members: Ints
    xlogx: Floats  # n log2 n
    per_kind: Ints  # [3, kinds], with zeros in row 0 between calls
    per_action: Ints  # [3, actions], all zeros between calls
    keys: Ints  # [2, states]

    @classmethod
    def of(cls, ranks: Ints, ordered: Bools, equality: Bools, kind: Ints, sets: Sets) -> "Rows":
        counts = np.arange(len(kind) + 1.0)
        return cls(
            ranks,
            ordered,
            equality,
            kind,
            sets.first,
            sets.members,
            counts * np.log2(np.maximum(counts, 1)),
            np.zeros((3, len(sets)), np.int64),
            np.zeros((3, sets.members.max() + 1), np.int64),
            np.zeros((2, len(kind)), np.int64),
        )


@kernel()
def label(t: Rows, rows: Ints, labels: Ints) -> int:
    """Give each row an action that it allows, few in all. Returns that of all rows, or else -1."""
    mass, present, chosen = t.per_kind[0], t.per_kind[1], t.per_kind[2]
    votes, waiting, options = t.per_action[0], 0, 0
    for row in rows:
        kind = t.kind[row]
        if mass[kind] == 0:
            present[waiting] = kind
            waiting += 1
            options += t.first[kind + 1] - t.first[kind]
        mass[kind] += 1
    last = COVER_ROUNDS if options > waiting else 0
    for turn in range(last + 1):
        winner = t.members[t.first[present[0]]]
        for kind in present[:waiting]:
            for action in t.members[t.first[kind] : t.first[kind + 1]]:
                votes[action] += mass[kind]
                if votes[action] > votes[winner] - (action < winner):
                    winner = action
        for kind in present[:waiting]:
            best = t.members[t.first[kind]]
            for action in t.members[t.first[kind] : t.first[kind + 1]]:
                if votes[action] > votes[best]:
                    best = action
            chosen[kind] = best
        kinds, waiting = present[:waiting], 0
        for kind in kinds:
            for action in t.members[t.first[kind] : t.first[kind + 1]]:
                votes[action] = 0
            if chosen[kind] == winner or turn == last:
                mass[kind] = 0
            else:
                present[waiting] = kind
                waiting += 1
        if waiting == 0:
            break
    common = chosen[t.kind[rows[0]]]
    for at in range(len(rows)):
        labels[at] = chosen[t.kind[rows[at]]]
        if labels[at] != common:
            common = -1
    return common


@kernel()
def fewest_leaves(t: Rows, rows: Ints) -> int:
    """A lower bound for any tree: so many of the rows have no action in common, pair by pair."""
    seen, taken, count = t.per_kind[0], t.per_action[0], 0
    for row in rows:
        kind = t.kind[row]
        if not seen[kind]:
            seen[kind] = 1
            t.keys[0, count] = (t.first[kind + 1] - t.first[kind]) << 32 | kind
            count += 1
    keys, leaves = _sorted(t.keys, count, 0, len(taken)), 0
    for key in keys:
        kind, free = key & 0xFFFFFFFF, True
        for action in t.members[t.first[kind] : t.first[kind + 1]]:
            free = free and not taken[action]
        for action in t.members[t.first[kind] : t.first[kind + 1]]:
            taken[action] |= free
        leaves += free
    for key in keys:
        kind = key & 0xFFFFFFFF
        seen[kind] = 0
        for action in t.members[t.first[kind] : t.first[kind + 1]]:
            taken[action] = 0
    return leaves


@kernel()
def score(t: Rows, rows: Ints, labels: Ints, scores: Floats, levels: Ints) -> float:
    """Fill in the best test per [equal, feature, stratum], by the bits that its sides leave.

    Returns the bits that the rows have together.
    """
    total, left, alone = t.per_action[0], t.per_action[1], t.per_action[2]
    n, xlogx, strata = len(rows), t.xlogx, scores.shape[2]
    whole = 0.0  # like `sides` below, a sum of n log n over labels
    for at in range(n):
        whole += xlogx[total[labels[at]] + 1] - xlogx[total[labels[at]]]
        total[labels[at]] += 1
    scores.fill(math.inf)
    for f in range(len(t.ranks)):
        ranks, unsorted = t.ranks[f], t.keys[0]
        low = high = np.int64(ranks[rows[0]])
        for at in range(n):
            rank = np.int64(ranks[rows[at]])
            low, high = min(low, rank), max(high, rank)
            unsorted[at] = rank << 32 | labels[at]
        if low == high:
            continue
        keys, sides, start = _sorted(t.keys, n, low, high), whole, 0
        for end in range(1, n + 1):
            level, action = keys[end - 1] >> 32, keys[end - 1] & 0xFFFFFFFF
            here, there = left[action], total[action] - left[action]
            sides += xlogx[here + 1] - xlogx[here] + xlogx[there - 1] - xlogx[there]
            left[action] += 1
            if end < n and keys[end] >> 32 == level:
                continue
            if t.ordered[f] and end < n:
                bits, stratum = xlogx[end] + xlogx[n - end] - sides, end * strata // n
                if bits < scores[0, f, stratum] - TIE * n:
                    scores[0, f, stratum], levels[0, f, stratum] = bits, level
            if t.equality[f] and (low < level < high or not t.ordered[f]):
                bits, stratum = xlogx[end - start] + xlogx[n - end + start], start * strata // n
                bits -= whole + _set_apart(keys[start:end], total, alone, xlogx)
                if bits < scores[1, f, stratum] - TIE * n:
                    scores[1, f, stratum], levels[1, f, stratum] = bits, level
            start = end
        for at in range(n):
            left[labels[at]] = 0
    for at in range(n):
        total[labels[at]] = 0
    return xlogx[n] - whole


@kernel()
def choose(t: Rows, rows: Ints, labels: Ints, scores: Floats, levels: Ints) -> tuple[int, int, int]:
    """The feature, level and `equal` of the best test. `scores` and `levels` are working memory.

    Where no test gains much, entropy peels off a few rows at a time and the tree grows very
    deep. There the best threshold outside the outer strata is taken.
    """
    bits = score(t, rows, labels, scores, levels)
    best, found = math.inf, (-1, 0, 0)
    central, balanced = math.inf, found
    for equal in range(2):
        for f in range(len(t.ranks)):
            for stratum in range(STRATA):
                left, test = scores[equal, f, stratum], (f, levels[equal, f, stratum], equal)
                if left < best - TIE * len(rows):
                    best, found = left, test
                if not equal and 0 < stratum < STRATA - 1 and left < central - TIE * len(rows):
                    central, balanced = left, test
    return balanced if best > (1 - LEAST_GAIN) * bits and central < math.inf else found


@kernel()
def partition(t: Rows, rows: Ints, feature: int, level: int, equal: int) -> int:
    """Move the rows that pass to the front, in their order. Returns how many they are."""
    ranks, others, passing, failing = t.ranks[feature], t.keys[0], 0, 0
    for row in rows:
        if ranks[row] == level or (not equal and ranks[row] < level):
            rows[passing] = row
            passing += 1
        else:
            others[failing] = row
            failing += 1
    for at in range(failing):
        rows[passing + at] = others[at]
    return passing


@kernel()
def rollout(t: Rows, rows: Ints) -> tuple[int, int]:
    """The leaves of the tree that `choose` would grow, and the rows of its nodes in sum."""
    rows, labels = rows.copy(), np.empty(len(rows), np.int64)
    shape = (2, len(t.ranks), STRATA)
    scores, levels = np.empty(shape), np.empty(shape, np.int64)
    ends, pending = np.empty(len(rows), np.int64), 1  # of the nodes to the right, nearest last
    ends[0], start, leaves, visited = len(rows), 0, 0, 0
    while pending:
        node = rows[start : ends[pending - 1]]
        if label(t, node, labels) >= 0:
            start, pending, leaves = start + len(node), pending - 1, leaves + 1
        else:
            feature, level, equal = choose(t, node, labels, scores, levels)
            ends[pending] = start + partition(t, node, feature, level, equal)
            pending, visited = pending + 1, visited + len(node)
    return leaves, visited


@kernel()
def _set_apart(keys: Ints, total: Ints, alone: Ints, xlogx: Floats) -> float:
    """How the sum of n log n over labels changes if these rows form a side of their own."""
    change = 0.0
    for key in keys:
        action = key & 0xFFFFFFFF
        here, there = alone[action], total[action] - alone[action]
        change += xlogx[here + 1] - xlogx[here] + xlogx[there - 1] - xlogx[there]
        alone[action] += 1
    for key in keys:
        alone[key & 0xFFFFFFFF] = 0
    return change


@kernel()
def _sorted(buffers: Ints, n: int, low: int, high: int) -> Ints:
    """The first n keys of buffers[0], stably by their upper halves, which lie in low..high."""
    keys, spare = buffers[0, :n], buffers[1, :n]
    if n <= FEW:
        for at in range(1, n):
            key = keys[at]
            while at and keys[at - 1] >> 32 > key >> 32:
                keys[at] = keys[at - 1]
                at -= 1
            keys[at] = key
        return keys
    bits = int(math.log2(high - low)) + 1
    passes = -(-bits // min(DIGIT, int(math.log2(n)) + 1))
    digit = -(-bits // passes)
    mask, starts = (1 << digit) - 1, np.empty((1 << digit) + 1, np.int64)
    for shift in range(0, bits, digit):
        starts.fill(0)
        for key in keys:
            starts[((key >> 32) - low >> shift & mask) + 1] += 1
        for value in range(mask):
            starts[value + 1] += starts[value]
        for key in keys:
            value = (key >> 32) - low >> shift & mask
            spare[starts[value]] = key
            starts[value] += 1
        keys, spare = spare, keys
    return keys
