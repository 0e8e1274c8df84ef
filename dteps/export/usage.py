"""Where a tree's decisions and its gap come from, summed up for a reader."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dteps.evaluate.blame import Blame, blame
from dteps.mdp.problem import Origin, Problem
from dteps.mdp.solution import Solution
from dteps.support.arrays import Floats, Ints
from dteps.tree.text import UNIFORM
from dteps.tree.tree import Leaf, Tree


@dataclass(frozen=True)
class Loss:
    """A state in which the tree loses value."""

    state: dict[str, Any]
    taken: str  # the leaf's action, and whether it fell back to the uniform choice
    best: str  # an optimal choice
    share: float  # of the gap


@dataclass(frozen=True, eq=False)
class Usage:
    """Counts only the states that the tree reaches, and in which its choice can matter."""

    problem: Problem
    solution: Solution
    tree: Tree
    blame: Blame

    @classmethod
    def of(cls, problem: Problem, solution: Solution, tree: Tree) -> "Usage":
        return cls(problem, solution, tree, blame(problem, solution, tree))

    def per_leaf(self, amounts: Floats) -> Floats:
        return np.bincount(self.blame.leaf, amounts, len(self.tree.leaves)).astype(float)

    def per_node(self, amounts: Floats) -> Floats:
        """Amounts per state, summed over the states that pass each node."""
        own = np.zeros(self.tree.nodes)
        own[[isinstance(node, Leaf) for node in self.tree.order]] = self.per_leaf(amounts)
        return np.array([own[start:end].sum() for start, end in enumerate(self.tree.ends)])

    @property
    def decisions(self) -> Floats:
        """Each state's share of the expected decisions."""
        return shares(self.blame.visits)

    @property
    def gap(self) -> Floats:
        """Each state's share of the gap."""
        return shares(self.blame.loss)

    def typical(self) -> dict[int, dict[str, Any]]:
        """The most visited state of each leaf that is reached."""
        order = np.argsort(-self.blame.visits, kind="stable")
        leaves, first = np.unique(self.blame.leaf[order], return_index=True)
        return dict(zip(leaves.tolist(), self.states(self.blame.states[order[first]]), strict=True))

    def worst(self, count: int) -> list[Loss]:
        gap = self.gap
        rows = [row for row in np.argsort(-gap, kind="stable")[:count] if gap[row] > 0]
        states = self.blame.states[rows]
        best = self.problem.origin[self.solution.controller[states]] if rows else ()
        return [
            Loss(
                state,
                _taken(self.tree.leaves[self.blame.leaf[row]], self.blame.fallback[row]),
                _choice(self.problem.origins[origin]),
                float(gap[row]),
            )
            for row, state, origin in zip(rows, self.states(states), best, strict=True)
        ]

    def states(self, states: Ints) -> list[dict[str, Any]]:
        columns = self.problem.columns(states)
        return [{n: c[row].item() for n, c in columns.items()} for row in range(len(states))]


def shares(amounts: Floats) -> Floats:
    """Scaled to sum to 1. Where some are infinite, those share everything equally."""
    if np.isinf(amounts).any():
        amounts = np.isinf(amounts).astype(float)
    return amounts / (amounts.sum() or 1)


def percent(share: float) -> str:
    return "0%" if share == 0 else "<0.1%" if share < 0.001 else f"{round(100 * share, 1):g}%"


def _taken(leaf: Leaf, fallback: bool) -> str:
    if leaf.action is None:
        return UNIFORM
    return f"{UNIFORM}, for want of {leaf.action}" if fallback else leaf.action


def _choice(origin: Origin) -> str:
    commands = "+".join(command.name for command in origin.commands)
    return f"{origin.label} ({commands})" if origin.label else commands
