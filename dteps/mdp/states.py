"""A set of states, given by the values of their variables, in which a state can be looked up."""

from collections.abc import Mapping

import numpy as np

from dteps.language.printing import show_constant
from dteps.support.arrays import Ints
from dteps.support.kernels import kernel

MISSING = -1
_WORD = 2**62  # the number of values that one word of a key can tell apart


@kernel(nogil=True)
def probe(slots: Ints, keys: Ints, wanted: Ints, insert: bool) -> Ints:
    """The row of `keys` that equals each row of `wanted`, by linear probing in a hash table."""
    found = np.full(len(wanted), MISSING, np.int32)
    mask = np.uint64(len(slots) - 1)
    for row in range(len(wanted)):
        mixed = np.uint64(0)
        for word in range(wanted.shape[1]):
            mixed = (mixed ^ np.uint64(wanted[row, word])) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
        slot = mixed & mask
        while slots[slot] != MISSING:
            same = True
            for word in range(wanted.shape[1]):
                same &= keys[slots[slot], word] == wanted[row, word]
            if same:
                found[row] = slots[slot]
                break
            slot = (slot + np.uint64(1)) & mask
        if insert and found[row] == MISSING:
            slots[slot] = row
    return found


class States:
    """A state's key packs its values into words, so an update adds a fixed multiple to one."""

    def __init__(
        self, count: int, columns: Mapping[str, Ints], ranges: Mapping[str, tuple[int, int]]
    ) -> None:
        self.count, self.columns, self.ranges = count, columns, ranges
        self.digits: dict[str, tuple[int, int]] = {}  # each variable's word, and its weight there
        word, weight = 0, 1
        for name, (low, high) in ranges.items():
            if weight * (high - low + 1) > _WORD:
                word, weight = word + 1, 1
            self.digits[name] = word, weight
            weight *= high - low + 1
        self.keys = np.zeros((count, word + 1), np.int64)
        for name, (word, weight) in self.digits.items():
            self.keys[:, word] += (columns[name].astype(np.int64) - ranges[name][0]) * weight
        self._slots = np.full(2 << count.bit_length(), MISSING, np.int32)
        repeated = probe(self._slots, self.keys, self.keys, True)
        assert (repeated == MISSING).all(), "a state was found twice"

    def find(self, keys: Ints) -> Ints:
        """The state with each key, or MISSING."""
        return probe(self._slots, self.keys, np.ascontiguousarray(keys), False)

    def describe(self, state: int) -> str:
        values = (f"{name}={show_constant(x[state].item())}" for name, x in self.columns.items())
        return f"({', '.join(values)})"
