"""The shape of an expression, and walks over it that need no recursion."""

from collections.abc import Callable, Container, Iterable, Iterator
from enum import Enum
from typing import Any, Self, TypeVar

COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
CONNECTIVES = ("&", "|", "=>", "<=>", "!")


class Type(Enum):
    BOOL = "bool"
    INT = "int"
    REAL = "double"


class Node:
    """An operator with its operands, or a "literal" or "name" with its value.

    Operators are spelt as in PRISM. `&`, `|`, `min` and `max` take any number of operands, "neg"
    is the minus sign and "?" the conditional. Two more have no spelling: "div" divides by a
    positive integer and rounds down, and "checked" is its second operand, which is a fault of the
    model where the first is false, for the reason in `value`. A label is a name in its quotes.
    """

    __slots__ = ("__weakref__", "names", "nesting", "operands", "operator", "size", "type", "value")
    operator: str
    operands: tuple[Self, ...]
    value: Any
    type: Type | None  # None where it depends on a name that is not resolved yet
    names: frozenset[str]  # the variables and constants that it reads
    nesting: int
    size: int  # in operators and leaves, when written out


N = TypeVar("N", bound=Node)
T = TypeVar("T")


def postorder(roots: Iterable[N], done: Container[N] = ()) -> Iterator[N]:
    """Each distinct part after its operands, from left to right. Parts in `done` are skipped."""
    seen: set[N] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        part, ready = stack.pop()
        if ready:
            yield part
        elif part not in seen and part not in done:
            seen.add(part)
            stack.append((part, True))
            stack += [(operand, False) for operand in reversed(part.operands)]


def fold(root: N, combine: Callable[[N, list[T]], T], done: dict[N, T] | None = None) -> T:
    """Combine each part with the results for its operands. `done` keeps results between calls."""
    done = {} if done is None else done
    for part in postorder([root], done):
        done[part] = combine(part, [done[operand] for operand in part.operands])
    return done[root]
