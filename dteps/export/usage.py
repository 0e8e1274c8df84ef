"""Where a tree's decisions and its gap come from, summed up for a reader."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dteps.evaluate.blame import Blame, blame, shares
from dteps.language.model import Model
from dteps.learn.actions import Choices, item
from dteps.mdp.problem import Problem
from dteps.mdp.solution import Solution
from dteps.names.leaves import choice_name
from dteps.problem.glossary import Glossary
from dteps.support.arrays import Floats, Ints
from dteps.tree.text import caption
from dteps.tree.tree import Leaf, Tree


@dataclass(frozen=True)
class Loss:
    """A state in which the tree loses value."""

    state: dict[str, Any]
    taken: str  # the leaf's action, and whether it fell back to the uniform choice
    best: str  # an optimal choice
    share: float  # of the gap


class ChoiceNames:
    def __init__(self, problem: Problem, model: Model, glossary: Glossary) -> None:
        self._choices, self._glossary = Choices(problem), glossary.with_model(model)

    def of(self, origin: int) -> tuple[str, str]:
        """A kind of choice in words, and its commands."""
        return choice_name(origin, self._choices, self._glossary), item(
            self._choices.origins[origin]
        )


@dataclass(frozen=True, eq=False)
class Usage:
    """Counts only the states that the tree reaches, and in which its choice can matter."""

    problem: Problem
    solution: Solution
    tree: Tree
    blame: Blame

    @classmethod
    def of(
        cls, problem: Problem, solution: Solution, tree: Tree, adversary: bool = False
    ) -> "Usage":
        """With `adversary`, the fallback makes the worst choices there are."""
        rule = "any" if adversary else "uniform"
        tree = replace(tree, about={**tree.about, "fallback": rule})
        return cls(problem, solution, tree, blame(problem, solution, tree, rule))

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

    def typical(self) -> dict[int, int]:
        """The most visited state of each leaf that is reached."""
        order = np.argsort(-self.blame.visits, kind="stable")
        leaves, first = np.unique(self.blame.leaf[order], return_index=True)
        return dict(zip(leaves.tolist(), self.blame.states[order[first]].tolist(), strict=True))

    def losing(self, count: int) -> list[int]:
        """The rows of `blame` that lose most."""
        gap = self.gap
        return [row for row in np.argsort(-gap, kind="stable")[:count].tolist() if gap[row] > 0]

    def worst(self, count: int, names: ChoiceNames) -> list[Loss]:
        gap, rows = self.gap, self.losing(count)
        states = self.blame.states[rows]
        best = self.problem.origin[self.solution.controller[states]] if rows else ()
        return [
            Loss(
                state,
                _taken(self.tree, self.tree.leaves[self.blame.leaf[row]], self.blame.fallback[row]),
                "{} ({})".format(*names.of(origin)),
                float(gap[row]),
            )
            for row, state, origin in zip(rows, self.states(states), best, strict=True)
        ]

    def states(self, states: Ints) -> list[dict[str, Any]]:
        columns = self.problem.columns(states)
        return [{n: c[row].item() for n, c in columns.items()} for row in range(len(states))]


def _taken(tree: Tree, leaf: Leaf, fallback: bool) -> str:
    if fallback and leaf.action is not None:
        return f"{caption(tree, Leaf(None))}, for want of {leaf.action}"
    return caption(tree, leaf)
