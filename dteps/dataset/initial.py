"""The datasets to start from. Every controller that is consistent with one of them is optimal."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dteps.dataset.dataset import Dataset
from dteps.mdp.graph import reachable
from dteps.mdp.progress import progress
from dteps.mdp.solution import Solution
from dteps.support.arrays import Bools


class InitialDataset(Protocol):
    def build(self, solution: Solution, forbid: bool) -> Dataset: ...


@dataclass(frozen=True)
class Controller:
    """One optimal choice per state."""

    def build(self, solution: Solution, forbid: bool) -> Dataset:
        return Dataset(~solution.over, _chosen(solution), np.zeros(solution.mdp.states, bool))


@dataclass(frozen=True)
class Permissive:
    """Every optimal choice that makes progress, and the uniform one where all are equal (EqVal)."""

    def build(self, solution: Solution, forbid: bool) -> Dataset:
        allowed, uniform = progress(solution, solution.optimal)
        return Dataset(~solution.over, allowed, uniform & (not forbid))


@dataclass(frozen=True)
class Combined:
    """Permissive, within the states that the optimal controller reaches."""

    def build(self, solution: Solution, forbid: bool) -> Dataset:
        mdp = solution.mdp
        reached = reachable(mdp, _chosen(solution) & ~solution.over[mdp.owner])
        # Stepping into a state without agency adds no row, unless it needs an available action.
        inside = reached | (solution.over if forbid else solution.settled)
        contains = reached & ~solution.over
        # Progress comes after the restriction: a shortest way out may lead outside.
        choices = solution.optimal & contains[mdp.owner] & mdp.stays_in(inside)
        allowed, uniform = progress(solution, choices)
        return Dataset(contains, allowed, uniform & (not forbid))


def _chosen(solution: Solution) -> Bools:
    chosen = np.zeros(solution.mdp.choices, bool)
    chosen[solution.controller] = True
    return chosen
