"""A tree on its way to a certificate."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from dteps.dataset.dataset import Dataset
from dteps.evaluate.evaluator import Evaluator
from dteps.learn.polish import polish
from dteps.learn.vocabulary import Vocabulary
from dteps.support.observer import Observer
from dteps.tree.draft import Draft
from dteps.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Candidate:
    draft: Draft
    vocabulary: Vocabulary
    evaluator: Evaluator
    dataset: Dataset
    idea: Draft | None = None  # a tree to search from, which need not be within ε
    lower_bound: int = 1  # proved: no tree with fewer nodes is within ε
    scope: str = "any predicates and any actions"  # for which the bound holds
    history: tuple[Draft, ...] = ()  # the larger drafts that the search passed on its way
    about: Mapping[str, Any] = field(default_factory=dict)  # for the tree file

    def __len__(self) -> int:
        return len(self.draft)

    def figures(self) -> dict[str, float]:
        """Its size, and its value and gap in doubles."""
        solution, gap = self.evaluator.solution, self.evaluator.gap(self.draft)
        figures = {"nodes": len(self.draft), "gap": gap}
        if len(solution.mdp.initial) == 1 and gap < float("inf"):
            objective = solution.objective
            value = solution.value[solution.mdp.initial[0]] + (-gap if objective.maximize else gap)
            figures["value"] = float(objective.shown(value))
        return figures

    def tree(self) -> Tree:
        """In the model's words, without what does not matter where the tree goes."""
        reached = self.evaluator.twin().reached(self.draft)  # an observer may ask from any thread
        tree = polish(self.vocabulary.tree(self.draft), self.vocabulary.problem, reached)
        return replace(tree, about=dict(self.about))

    def offer(self, observer: Observer) -> None:
        """Tell the observer that this is the best tree so far."""
        observer.best_so_far(lambda: self.tree().dumps())
