"""The expressions over constants that a model relates its variables to.

A threshold that stands at one of these anchors is likely to move with it in another instance.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from dteps.dataset.dataset import Dataset
from dteps.errors import InputError
from dteps.family.thresholds import Anchored, Comparison, Sum
from dteps.language.expression import ZERO, Expression, apply, literal, name, simplified
from dteps.language.model import Model
from dteps.language.node import Type, postorder
from dteps.language.parser import parse
from dteps.language.printing import show_constant
from dteps.learn.features import Condition, Feature
from dteps.mdp.problem import Problem
from dteps.problem.task import Task

# How much less is to be expected of an anchor that the model does not name, in units of offset.
MIDDLE, UNRELATED = 1, 2
MOST_FEATURES = 128
LARGEST = 2**50


class Anchors:
    """Those that all members share. It is also the family of predicates that follow them."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self._models = models = [task.source for task in tasks]
        self.constants = [c for c in models[0].constants if all(c in m.constants for m in models)]
        self.variables = [v.name for v in models[0].variables if v.type is Type.INT]
        self._values = {c: sorted({m.constants[c] for m in models}) for c in self.constants}
        first, *others = (dict.fromkeys(self._named(task)) for task in tasks)
        self.named: dict[Sum, list[Expression]] = {}
        for total, anchor in first:
            if all((total, anchor) in other for other in others) and self._usable(anchor):
                self.named.setdefault(total, []).append(anchor)

    def moves(self, total: Sum) -> bool:
        """Whether the model relates the sum, or one of its variables, to any constant."""
        sums = [total, *(((variable, 1),) for variable, _ in total)]
        return any(anchor.names for each in sums for anchor in self.named.get(each, ()))

    def of(self, total: Sum) -> dict[Expression, int]:
        """Each anchor of a sum, with its penalty."""
        found = dict.fromkeys([*self.named.get(total, ()), ZERO], 0)
        for variable in self._models[0].variables:
            if total == ((variable.name, 1),) and variable.lower and variable.upper:
                both = simplified("+", variable.lower, variable.upper)
                middle = apply("floor", apply("/", both, literal(2)))
                if middle.names and {variable.lower, variable.upper} <= found.keys():
                    found.setdefault(middle, MIDDLE)
        for constant, values in self._values.items():
            given = len(values) > 1 or constant in self._models[0].given
            if given and all(type(value) is int and abs(value) < LARGEST for value in values):
                found.setdefault(name(constant, Type.INT), UNRELATED)
        return found

    def features(self, problem: Problem, dataset: Dataset, seed: int) -> Iterator[Feature]:
        """Anchors that differ by member, and tests that tell the members apart."""
        differing = [c for c in self.constants if c not in problem.constants]
        moving = [
            (penalty, Anchored(total, True, anchor))
            for total in filter(self.moves, self.named)
            for anchor, penalty in self.of(total).items()
            if not anchor.names.isdisjoint(differing)
        ]
        yield from (term for _, term in sorted(moving, key=lambda pair: pair[0])[:MOST_FEATURES])
        for constant in sorted(differing, key=lambda c: c not in self._models[0].given):
            for value, _ in pairwise(self._values[constant]):
                test = f"{constant} <= {show_constant(value)}"
                yield _Apart(parse(constant if isinstance(value, bool) else test))

    def _named(self, task: Task) -> Iterator[tuple[Sum, Expression]]:
        """Bounds, initial values, what is assigned, and what guards and the property compare."""
        model = task.source
        for v in model.variables:
            values = (v.initial, v.upper, v.lower) if v.type is Type.INT else ()
            yield from ((((v.name, 1),), _whole(e)) for e in values if e)
        tests = [*task.conditions.values(), *(e for c in model.commands for e in c.expressions())]
        for part in postorder(tests):
            if comparison := Comparison.of(part, self.variables):
                yield comparison.sum, _whole(comparison.limit)
        for a in (a for c in model.commands for b in c.branches for a in b.assignments):
            if a.variable in self.variables:
                yield ((a.variable, 1),), _whole(a.value)

    def _usable(self, anchor: Expression) -> bool:
        return anchor.names <= self._values.keys() and all(_fits(anchor, m) for m in self._models)


class _Apart(Condition):
    """A test of constants alone. It says nothing of other instances, and so comes last."""

    @property
    def complexity(self) -> tuple[int, int, int]:
        return 1, 1000, 0


def _whole(e: Expression) -> Expression:
    return simplified("floor", e) if e.type is Type.REAL else e


def _fits(anchor: Expression, model: Model) -> bool:
    try:
        return -LARGEST < model.scope.value(anchor) < LARGEST
    except InputError:
        return False
