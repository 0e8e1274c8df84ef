"""Among trees of one shape, the one whose tests are most likely to hold in other instances.

The *risk* of a threshold is its distance from the nearest anchor: `x < N` has none, and `x <= 7`
has 7 if the model never mentions that number.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from dteps.family.anchors import Anchors
from dteps.family.thresholds import Anchored, Comparison, Sum
from dteps.family.trial import Solved
from dteps.language.expression import Expression
from dteps.language.parser import parse
from dteps.support.observer import Observer
from dteps.tree.tree import Node, Split, Tree

NEAR = (0, -1, 1, -2, 2, -3)  # the offsets that are tried at every anchor
OWN_WORK = 2e8  # for tests of the sum that a node has already, in states of the members tried
FOREIGN_WORK = 1e7  # for tests of other sums


@dataclass(frozen=True)
class _Test:
    risk: float
    text: str
    swapped: bool  # whether the node's children change places


def generalise(tree: Tree, members: Sequence[Solved], anchors: Anchors, observer: Observer) -> Tree:
    """Replace tests one at a time. No member that accepts the tree is lost, and some may be won.

    The members are ordered by size, and the first accepts the tree.
    """
    rewriter = _Rewriter(tree, members, anchors, observer)
    rewriter.sweep(foreign=False, work=OWN_WORK)
    rewriter.sweep(foreign=True, work=FOREIGN_WORK)
    return rewriter.tree


class _Rewriter:
    def __init__(
        self, tree: Tree, members: Sequence[Solved], anchors: Anchors, observer: Observer
    ) -> None:
        self.tree, self._members, self._anchors, self._observer = tree, members, anchors, observer
        self._model = members[0].instance.source
        self._accepting = [member for member in members if member.accepts(tree)]

    def sweep(self, foreign: bool, work: float) -> None:
        limit = self._work() + work
        for number in reversed(range(self.tree.nodes)):  # a swap moves only the later nodes
            if not (comparison := self._comparison(self.tree.order[number])):
                continue
            risk = self._risk(comparison)
            tests = self._foreign(comparison) if foreign else self._own(comparison)
            for test in sorted(tests, key=lambda test: test.risk):
                content = len(self._accepting) == len(self._members) and test.risk >= risk
                if content or (foreign and risk < 2):
                    break
                if self._work() > limit or self._observer.should_stop():
                    return
                if self._adopts(number, test, safer=test.risk < risk):
                    risk = test.risk
                    if test.swapped:  # the other tests are for the children as they were
                        break

    def _adopts(self, number: int, test: _Test, safer: bool) -> bool:
        trial = _with_test(self.tree, number, test)
        if not all(member.accepts(trial) for member in self._accepting):
            return False
        accepting = [m for m in self._members if m in self._accepting or m.accepts(trial)]
        if better := safer or len(accepting) > len(self._accepting):
            self.tree, self._accepting = trial, accepting
        return better

    def _work(self) -> int:
        return sum(member.work for member in self._members)

    def _comparison(self, node: Node) -> Comparison | None:
        """Of a node whose threshold may be tied to a constant."""
        if not isinstance(node, Split):
            return None
        test = parse(node.predicate)
        if not test.names <= {*self._anchors.variables, *self._anchors.constants}:
            return None
        comparison = Comparison.of(self._model.typed(test), self._anchors.variables)
        return comparison if comparison and self._anchors.moves(comparison.sum) else None

    def _offsets(self, comparison: Comparison, anchor: Expression) -> list[int]:
        """Per member, how far from the anchor the same test stands, as one of `<=` or `=`."""
        offsets = []
        for member in self._members:
            limit, value = (
                e.evaluate(member.problem.constants) for e in (comparison.limit, anchor)
            )
            below = comparison.relation in ("<", ">=")
            offsets.append((math.ceil(limit) - 1 if below else math.floor(limit)) - value)
        return offsets

    def _risk(self, comparison: Comparison) -> float:
        equal = comparison.relation in ("=", "!=")
        risks = (
            _risk(anchor, penalty, self._offsets(comparison, anchor)[0], equal)
            for anchor, penalty in self._anchors.of(comparison.sum).items()
            if anchor.names == comparison.limit.names
        )
        return min(risks, default=0)

    def _own(self, comparison: Comparison) -> Iterator[_Test]:
        equal = comparison.relation in ("=", "!=")
        swapped = comparison.relation in (">", ">=", "!=")
        for anchor, penalty in self._anchors.of(comparison.sum).items():
            for offset in dict.fromkeys((*NEAR, self._offsets(comparison, anchor)[0])):
                yield _test(comparison.sum, anchor, penalty, offset, equal, swapped)

    def _foreign(self, comparison: Comparison) -> Iterator[_Test]:
        for total, anchors in self._anchors.named.items():
            for anchor in anchors:
                for offset, equal in ((0, False), (-1, False), (0, True)):
                    yield from (_test(total, anchor, 0, offset, equal, x) for x in (False, True))


def _test(
    total: Sum, anchor: Expression, penalty: int, offset: int, equal: bool, swapped: bool
) -> _Test:
    text = Anchored(total, equal, anchor).text(offset, equal)
    return _Test(_risk(anchor, penalty, offset, equal), text, swapped)


def _risk(anchor: Expression, penalty: int, offset: int, equal: bool) -> float:
    """At the same distance, an expression is better than a number that the model does not name."""
    distance = abs(offset) if equal or offset >= 0 else -offset - 1
    return penalty + distance + (0.5 if distance and not anchor.names else 0)


def _with_test(tree: Tree, number: int, test: _Test) -> Tree:
    built: dict[int, Node] = {}
    for at, node in reversed(list(enumerate(tree.order))):
        if isinstance(node, Split):
            then, otherwise = built.pop(at + 1), built.pop(tree.ends[at + 1])
            if at == number and test.swapped:
                then, otherwise = otherwise, then
            node = Split(test.text if at == number else node.predicate, then, otherwise)
        built[at] = node
    return replace(tree, root=built[0])
