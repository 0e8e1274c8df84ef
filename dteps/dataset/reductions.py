"""States that a dataset can do without. What is left is within ε, whatever a tree does in them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from dteps.dataset.dataset import Dataset
from dteps.dataset.dominance import dominated
from dteps.mdp.graph import reachable
from dteps.mdp.solution import Solution
from dteps.support.arrays import Bools
from dteps.support.tolerance import Tolerance

ROUNDING = 1e-12  # of a value in doubles, relative; counted against ε, never in its favour


class Reduction(Protocol):
    def removable(self, dataset: Dataset, solution: Solution, tolerance: Tolerance) -> Bools:
        """The states to drop from the initial dataset."""


def reduce(
    dataset: Dataset,
    reductions: Iterable[Reduction],
    solution: Solution,
    tolerance: Tolerance,
    forbid: bool,
) -> Dataset:
    """Each reduction sees the initial dataset, so their order does not matter."""
    mdp, reduced = solution.mdp, dataset
    for reduction in reductions:
        reduced = reduced.without(reduction.removable(dataset, solution, tolerance))
    if not forbid:
        return reduced
    # Any choice will do in a dropped state, but the tree has to name one that is available.
    needed = _reached(reduced, solution, solution.over) & ~solution.over & (mdp.fanout > 1)
    return Dataset(reduced.contains | needed, reduced.possible(mdp), reduced.uniform)


@dataclass(frozen=True)
class Unreach:
    """No consistent controller gets there."""

    def removable(self, dataset: Dataset, solution: Solution, tolerance: Tolerance) -> Bools:
        return ~_reached(dataset, solution, solution.over)


@dataclass(frozen=True)
class AllSafe:
    """Every choice is allowed."""

    def removable(self, dataset: Dataset, solution: Solution, tolerance: Tolerance) -> Bools:
        return solution.mdp.all_choices(dataset.allowed)


@dataclass(frozen=True)
class Agency:
    """From there on, even the worst controller loses no more than every initial state may."""

    def removable(self, dataset: Dataset, solution: Solution, tolerance: Tolerance) -> Bools:
        allowance = solution.allowance(tolerance).min()
        if allowance == 0:
            return solution.settled
        agency = solution.agency
        slight = solution.settled | (agency + ROUNDING * (agency + solution.value) < allowance)
        # The bound covers the rest of the path, so also the states that only lie behind these.
        before = _reached(dataset, solution, slight)
        return slight | (_reached(dataset, solution, solution.over) & ~before)


@dataclass(frozen=True)
class Dominance:
    """Every controller goes on to the same state, and earns the same on the way."""

    def removable(self, dataset: Dataset, solution: Solution, tolerance: Tolerance) -> Bools:
        return dominated(solution.mdp, solution.objective)


def _reached(dataset: Dataset, solution: Solution, stop: Bools) -> Bools:
    mdp = solution.mdp
    return reachable(mdp, dataset.possible(mdp) & ~stop[mdp.owner])
