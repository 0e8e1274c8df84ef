import numpy as np
import pytest

from dteps.problem.product import alphabet, explore
from dteps.support.arrays import offsets


def plain_explore(first, target, letter, table, floor, start):
    """Each reachable (memory, state) with its successors, or None if it is closed."""
    found, waiting = {}, list(start)
    while waiting:
        memory, state = pair = waiting.pop()
        if pair in found:
            continue
        if memory < floor[state] or (len(table) and table[memory][0] < 0):
            found[pair] = None
            continue
        found[pair] = [
            (table[memory][letter[e]] if len(table) else max(0, memory - letter[e]), target[e])
            for e in range(first[state], first[state + 1])
        ]
        waiting += found[pair]
    return found


@pytest.mark.parametrize("counting", [True, False])
def test_explore_agrees_with_its_plain_twin(counting):
    rng = np.random.default_rng(0)
    for _ in range(30):
        first = offsets(rng.integers(1, 4, 9))
        target = rng.integers(0, 9, first[-1]).astype(np.int32)
        letter, floor = rng.integers(0, 3, first[-1]), rng.integers(0, 2, 9)
        table = np.empty((0, 0), np.int64) if counting else rng.integers(0, 6, (6, 3))
        table[2:3] = -1
        start = [(5, 0), (4, 3)]
        codes, targets, closed = explore(
            first, target, letter, table, floor, np.array([9 * m + s for m, s in start])
        )
        pairs = [divmod(code, 9) for code in codes]
        expected = plain_explore(first, target, letter, table, floor, start)
        assert pairs[:2] == start and sorted(pairs) == sorted(expected)
        assert closed.tolist() == [expected[pair] is None for pair in pairs]
        assert [pairs[t] for t in targets] == [x for p in pairs for x in expected[p] or [p]]


def test_alphabet_has_each_combination_once_even_beyond_64_columns():
    rng = np.random.default_rng(0)
    rows = (rng.random((5, 70)) < 0.5)[rng.integers(0, 5, 40)]
    letters, letter = alphabet(list(rows.T), 40)
    assert len(letters) == 5 and (letters[letter] == rows).all()
