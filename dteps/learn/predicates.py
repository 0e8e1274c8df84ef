"""Predicate families. Each proposes features, and the vocabulary keeps those that are new."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Protocol

import numpy as np

from dteps.language.expression import Expression
from dteps.language.node import COMPARISONS
from dteps.language.parser import MAX_PREDICATE_NESTING, parse
from dteps.learn.features import Condition, Feature, Term
from dteps.mdp.problem import Problem, Variable

if TYPE_CHECKING:
    from dteps.dataset.dataset import Dataset


class Family(Protocol):
    def features(self, problem: Problem, dataset: "Dataset", seed: int) -> Iterable[Feature]: ...


@dataclass(frozen=True)
class Axis:
    """`x <= c`, and Boolean variables."""

    def features(self, problem: Problem, dataset: "Dataset", seed: int) -> Iterator[Feature]:
        for variable in problem.variables:
            boolean = variable.values.dtype == bool
            yield Condition(parse(variable.name)) if boolean else Term(((variable.name, 1),))


@dataclass(frozen=True)
class Guards:
    """The guards of the model's commands, and their clauses."""

    def features(self, problem: Problem, dataset: "Dataset", seed: int) -> Iterator[Feature]:
        for guard in _guards(problem):
            yield from map(Condition, (guard, *guard.clauses))


@dataclass(frozen=True)
class Relational:
    """`x = c`; `x <= y + c` and `x = y + c` between like variables; sums over a family."""

    max_pairs: int = 64

    def features(self, problem: Problem, dataset: "Dataset", seed: int) -> Iterator[Feature]:
        integers = _integers(problem)
        families: dict[str, list[str]] = defaultdict(list)
        ranges: dict[tuple[int, int], list[str]] = defaultdict(list)
        for variable in integers:
            yield Term(((variable.name, 1),), equality=True)
            families[variable.family or variable.name].append(variable.name)
            ranges[variable.low, variable.high].append(variable.name)

        names = [variable.name for variable in integers]
        compared = [
            [name for name in names if name in part.names]
            for guard in _guards(problem)
            for part in guard.walk()
            if part.operator in COMPARISONS
        ]
        # A range that few variables share says more about them than one that many share.
        alike = [pair for pair in compared if len(pair) == 2]
        alike += sorted(families.values(), key=len) + sorted(ranges.values(), key=len)
        pairs = dict.fromkeys(pair for group in alike for pair in combinations(group, 2))
        for first, second in list(pairs)[: self.max_pairs]:
            yield Term(((first, 1), (second, -1)), equality=True)
        for members in families.values():
            if len(members) > 1:
                yield Term(tuple((name, 1) for name in members), equality=True)


@dataclass(frozen=True)
class Linear:
    """Hyperplanes that part the states which allow an action from the rest, in small integers."""

    max_variables: int = 3
    max_coefficient: int = 4

    def features(self, problem: Problem, dataset: "Dataset", seed: int) -> Iterator[Feature]:
        mdp, integers = problem.mdp, _integers(problem)
        states = np.flatnonzero(dataset.contains & (mdp.fanout > 1))
        states = np.random.default_rng(seed).permutation(states)[:2000]
        if len(integers) < 2 or len(states) < 2:
            return
        points = np.column_stack([v.values[states] for v in integers]).astype(float)
        names = [o.label or "+".join(c.name for c in o.commands) for o in problem.origins]
        action = np.unique(names, return_inverse=True)[1][problem.origin]
        sampled = np.isin(mdp.owner, states)
        for common in np.argsort(-np.bincount(action[sampled & dataset.allowed]), stable=True)[:12]:
            offered = mdp.any_choice(action == common)[states]
            allowed = mdp.any_choice((action == common) & dataset.allowed)[states]
            if allowed.any() and not allowed[offered].all():
                yield from self._rounded(points[offered], allowed[offered], integers, seed)

    def _rounded(
        self, points: np.ndarray, classes: np.ndarray, variables: list[Variable], seed: int
    ) -> Iterator[Term]:
        from sklearn.svm import LinearSVC

        spread = np.maximum(points.std(axis=0), 1e-9)
        scaled = (points - points.mean(axis=0)) / spread
        machine = LinearSVC(C=10, dual=False, random_state=seed)
        strongest = np.argsort(-np.abs(machine.fit(scaled, classes).coef_[0]), stable=True)
        for count in range(2, min(self.max_variables, len(variables)) + 1):
            kept = np.sort(strongest[:count])
            normal = machine.fit(scaled[:, kept], classes).coef_[0] / spread[kept]
            for largest in range(1, self.max_coefficient + 1 if normal.any() else 0):
                factors = np.rint(normal * largest / np.abs(normal).max()).astype(int)
                used = np.flatnonzero(factors)
                factors //= np.gcd.reduce(factors) * np.sign(factors[used[0]])
                yield Term(tuple((variables[kept[i]].name, int(factors[i])) for i in used))


def _integers(problem: Problem) -> list[Variable]:
    return [variable for variable in problem.variables if variable.values.dtype.kind in "iu"]


def _guards(problem: Problem) -> Iterator[Expression]:
    """Those that a tree file can hold."""
    guards = dict.fromkeys(c.condition for origin in problem.origins for c in origin.commands)
    return (guard for guard in guards if guard.nesting < MAX_PREDICATE_NESTING)
