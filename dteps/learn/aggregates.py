"""Predicate families for grids, games and queues: sums, counts, distances, the model's formulas."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from dteps.dataset.dataset import Dataset
from dteps.errors import InputError
from dteps.language.node import Type
from dteps.language.parser import MAX_PREDICATE_NESTING, parse
from dteps.learn.features import Condition, Feature, Quantity, Term
from dteps.mdp.problem import Problem, Variable


@dataclass(frozen=True)
class Aggregates:
    """Sums and counts over like variables, and the distance to the goal's coordinates."""

    max_pairs: int = 16
    max_values: int = 6  # of a variable whose values are counted; more make it a quantity
    max_terms: int = 12  # of a count, so that it can still be read

    def features(self, problem: Problem, dataset: Dataset, seed: int) -> Iterator[Feature]:
        numbered: dict[str, list[Variable]] = defaultdict(list)
        ranges: dict[tuple[str | None, int, int], list[Variable]] = defaultdict(list)
        for variable in problem.variables:
            kind = f"{variable.family or re.sub(r'[0-9]+', '', variable.name)} {_is_bool(variable)}"
            numbered[kind].append(variable)
            if not _is_bool(variable):
                ranges[variable.module, variable.low, variable.high].append(variable)

        for members in numbered.values():
            if 1 < len(members) <= self.max_terms:
                yield from self._totals(members)
        groups = sorted(ranges.values(), key=len)
        for x, y in [pair for group in groups for pair in combinations(group, 2)][: self.max_pairs]:
            yield Term(((x.name, 1), (y.name, 1)), equality=True)
        yield from _distance(problem)

    def _totals(self, members: list[Variable]) -> Iterator[Feature]:
        if _is_bool(members[0]):
            yield _count(variable.name for variable in members)
            return
        yield Term(tuple((variable.name, 1) for variable in members), equality=True)
        low, high = min(v.low for v in members), max(v.high for v in members)
        if len(members) > 2 and 2 <= high - low < self.max_values:
            for value in range(low, high + 1):
                yield _count(f"{variable.name} = {value}" for variable in members)


@dataclass(frozen=True)
class Formulas:
    """The model's own formulas and labels: as tests, or as quantities if they are integers."""

    max_comparisons: int = 12  # they are written out in the tree, and must stay readable

    def features(self, problem: Problem, dataset: Dataset, seed: int) -> Iterator[Feature]:
        values = {**problem.constants, **problem.columns()}
        for formula in problem.formulas:
            readable = formula.comparisons <= self.max_comparisons
            if not (readable and formula.nesting < MAX_PREDICATE_NESTING - 1):
                continue
            try:
                formula.evaluate(values)
            except InputError:  # undefined in some state, or it reads what a tree cannot
                continue
            if formula.type is Type.BOOL:
                yield from map(Condition, (formula, *formula.clauses))
            elif formula.type is Type.INT:
                yield Quantity(formula, equality=True)


def _distance(problem: Problem) -> Iterator[Feature]:
    """In steps along the axes, over the variables that have one value in all goal states."""
    terms = []
    for variable in problem.variables:
        at_goal = np.unique(variable.values[problem.objective.goal])
        if len(at_goal) == 1 and variable.high - variable.low > 2 and variable.module is not None:
            name, there = variable.name, int(at_goal[0])
            above, below = f"{name} - {there}".replace("- -", "+ "), f"{there} - {name}"
            sides = [above] * (there < variable.high) + [below] * (there > variable.low)
            terms.append(f"max({above}, {below})" if len(sides) == 2 else sides[0])
    if len(terms) > 1:
        yield Quantity(parse(" + ".join(terms)), equality=True)


def _count(conditions: Iterable[str]) -> Quantity:
    return Quantity(parse(" + ".join(f"({text} ? 1 : 0)" for text in conditions)), equality=True)


def _is_bool(variable: Variable) -> bool:
    return variable.values.dtype == bool
