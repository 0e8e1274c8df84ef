"""How much each state counts in the entropy and in votes. A state of weight 0 is left out."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dteps.dataset.dataset import Dataset
from dteps.mdp.solution import Solution
from dteps.support.arrays import Floats

SMALL = 1e-6


class Weighting(Protocol):
    def weigh(self, dataset: Dataset, solution: Solution, seed: int) -> Floats:
        """A finite weight, not negative, for each state of the model."""


@dataclass(frozen=True)
class Uniform:
    def weigh(self, dataset: Dataset, solution: Solution, seed: int) -> Floats:
        return np.ones(solution.mdp.states)


@dataclass(frozen=True)
class Cav15:
    """How often runs of the optimal controller visit the state, which may be never."""

    runs: int = 2000
    steps: int = 2000

    def weigh(self, dataset: Dataset, solution: Solution, seed: int) -> Floats:
        chain, random = solution.mdp.under(solution.controller), np.random.default_rng(seed)
        first = chain.first_branch
        cumulative = np.concatenate(([0], np.cumsum(chain.probability.floats)))
        visits = np.zeros(chain.states)
        states = np.resize(chain.initial, max(self.runs, len(chain.initial)))
        for _ in range(self.steps):
            if not len(states := states[~solution.over[states]]):
                break
            np.add.at(visits, states, 1.0)
            drawn = cumulative[first[states]] + random.random(len(states))
            branch = np.searchsorted(cumulative, drawn, side="right") - 1
            states = chain.target[np.clip(branch, first[states], first[states + 1] - 1)]
        return visits


@dataclass(frozen=True)
class Simulation(Cav15):
    """As Cav15, but a state that no run visits keeps a small weight."""

    def weigh(self, dataset: Dataset, solution: Solution, seed: int) -> Floats:
        return np.maximum(super().weigh(dataset, solution, seed), SMALL)


@dataclass(frozen=True)
class Agency:
    """How far the worst controller is from the best, from the state on."""

    def weigh(self, dataset: Dataset, solution: Solution, seed: int) -> Floats:
        if solution.settled[dataset.states].all():  # spares the solve of the opposite objective
            return np.zeros(solution.mdp.states)
        return _finite(solution.agency)


@dataclass(frozen=True)
class CostOfError:
    """How far the state's worst choice is from its best, if all later choices are optimal."""

    def weigh(self, dataset: Dataset, solution: Solution, seed: int) -> Floats:
        cost = _finite(np.maximum.reduceat(solution.regret, solution.mdp.first_choice[:-1]))
        return cost + SMALL * (cost.max() or 1)


def _finite(losses: Floats) -> Floats:
    """An infinite loss counts twice as much as the largest finite one."""
    endless = np.isinf(losses)
    return np.where(endless, 2 * losses[~endless].max(initial=0) or 1, losses)
