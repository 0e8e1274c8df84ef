"""Trying trees on a member that has been built and solved."""

import hashlib
from collections.abc import Callable

import numpy as np

from dteps.certify.certificate import Certificate
from dteps.certify.chain import induce
from dteps.errors import InputError
from dteps.mdp.graph import can_reach
from dteps.mdp.solution import Solution
from dteps.problem.instance import Instance
from dteps.support.arrays import Bools
from dteps.tree.tree import Tree

CALL_WORK = 10_000  # what a trial costs beside its states, in states


class Solved:
    """`certify` judges a tree on this member."""

    def __init__(
        self,
        name: str,
        instance: Instance,
        solution: Solution,
        certify: Callable[[Tree], Certificate],
    ) -> None:
        self.name, self.instance, self.solution, self.certify = name, instance, solution, certify
        self.problem, self.states = instance.problem, instance.problem.mdp.states
        self.work = 0
        self._verdicts: dict[bytes, bool] = {}

    def accepts(self, tree: Tree) -> bool:
        """Trees that take the same choices where they go share one certificate."""
        self.work += CALL_WORK + self.states
        try:
            taken, fallbacks = self._taken(tree)
        except InputError:  # a predicate that is undefined in some state of this member
            return False
        key = hashlib.sha256(np.packbits(np.append(taken, fallbacks)).tobytes()).digest()
        if key not in self._verdicts:
            self.work += 4 * (CALL_WORK + self.states)
            self._verdicts[key] = self.certify(tree).ok
        return self._verdicts[key]

    def counterexample(self, tree: Tree) -> Bools:
        """The states in which the tree loses something, and those on its way there."""
        mdp = self.problem.mdp
        try:
            taken, _ = self._taken(tree)
        except InputError:
            return np.zeros(mdp.states, bool)
        return can_reach(mdp, taken, mdp.any_choice(taken & ~self.solution.optimal))

    def _taken(self, tree: Tree) -> tuple[Bools, bool]:
        chain, mdp = induce(tree, self.instance), self.problem.mdp
        going = np.zeros(mdp.states, bool)
        going[chain.states] = True
        return chain.selected & (going & ~self.solution.over)[mdp.owner], chain.fallbacks > 0
