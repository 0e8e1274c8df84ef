"""The smallest set that meets each of some sets, exactly. A set is an integer's bits."""

from collections.abc import Callable, Iterator

Spend = Callable[[int], bool]  # is told of work, and says whether to go on


class OutOfBudgetError(Exception):
    pass


def hitting_set(sets: list[int], size: int, spend: Spend) -> int | None:
    """One with at most `size` members, or None if there is none."""
    if not sets:
        return 0
    if not spend(len(sets)):
        raise OutOfBudgetError
    sets = sorted(sets, key=int.bit_count)
    covered = disjoint = 0
    for members in sets:  # sets that share no member need one each
        if not members & covered:
            covered, disjoint = covered | members, disjoint + 1
    if disjoint > size:
        return None
    for member in sorted(bits(sets[0]), key=lambda bit: -sum(bool(x & bit) for x in sets)):
        if (rest := hitting_set([x for x in sets if not x & member], size - 1, spend)) is not None:
            return rest | member
        sets = [x & ~member for x in sets]
    return None


def bits(members: int) -> Iterator[int]:
    """Each member, as a set of its own."""
    while members:
        yield (lowest := members & -members)
        members ^= lowest
