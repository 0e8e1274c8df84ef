"""What the controller does in every state, and how often it is there."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy.sparse import csr_array

from dteps.certify.chain import Chain, induce
from dteps.certify.result import Result
from dteps.mdp.model import Kind
from dteps.mdp.problem import Problem
from dteps.support.arrays import Bools, Floats, Ints
from dteps.tree.picture import tints
from dteps.tree.text import caption
from dteps.tree.tree import Leaf, Tree

MOST_STEPS, MOST_WORK = 2000, 50_000_000  # of counting visits: steps, and steps times branches


class Role(IntEnum):
    """Of a state in which the tree's action is not what happens. Actions count from 0."""

    FALLBACK = -1
    FORCED = -2  # there is one choice
    WON = -3  # for a probability: whatever is chosen from here
    LOST = -4
    OVER = -5  # for a reward
    ADDED = -6  # no state of the model: where a discounted path ends, or a start is drawn


@dataclass(frozen=True, eq=False)
class Behaviour:
    """With a uniform choice wherever the tree leaves one open."""

    problem: Problem
    tree: Tree
    selected: Bools  # per choice
    reached: Bools
    visits: Floats  # expected, within a bounded number of steps
    does: Ints  # per state: the index of an action of the tree, or a Role

    @classmethod
    def of(cls, result: Result) -> "Behaviour":
        instance, tree = result.instance, result.tree
        problem = instance.stated.problem if instance.stated else instance.problem
        chain = induce(tree, replace(instance, problem=problem))
        reached, visits = np.zeros(problem.mdp.states, bool), np.zeros(problem.mdp.states)
        reached[chain.states], visits[chain.states] = True, _visits(chain)
        names = {None: Role.FALLBACK} | {name: i for i, name in enumerate(tree.actions)}
        action = np.array([names[leaf.action] for leaf in tree.leaves])[chain.leaf]
        does = np.where(chain.available, action, Role.FALLBACK)
        does[problem.mdp.fanout == 1] = Role.FORCED
        objective, solution = problem.objective, result.solution
        does[objective.goal | objective.avoid] = Role.OVER
        if objective.kind in (Kind.REACH, Kind.PARITY) and not instance.stated:
            does[solution.settled & (solution.value == objective.maximize)] = Role.WON
            does[solution.settled & (solution.value == 1 - objective.maximize)] = Role.LOST
        does[(instance.product or instance.built).mdp.states :] = Role.ADDED
        return cls(problem, tree, chain.selected, reached, visits, does)

    @property
    def legend(self) -> dict[int, tuple[str, str]]:
        """The words and the colour for each value of `does`."""
        colours = tints(self.tree)
        return {
            **{index: (name, colours[name]) for index, name in enumerate(self.tree.actions)},
            Role.FALLBACK: (caption(self.tree, Leaf(None)), "#d9dce1"),
            Role.FORCED: ("no choice", "#f8f6ef"),
            Role.WON: ("won", "#2f8f5b"),
            Role.LOST: ("lost", "#3b4350"),
            Role.OVER: ("the end", "#2f8f5b"),
        }


def _visits(chain: Chain) -> Floats:
    """A path ends where it cannot move on, so that a sink counts once."""
    mdp = chain.mdp
    shape = mdp.states, mdp.states
    step = csr_array((mdp.probability.floats, mdp.target, mdp.first_branch), shape).T
    source = np.repeat(np.arange(mdp.states), np.diff(mdp.first_branch))
    moving = np.logical_or.reduceat(mdp.target != source, mdp.first_branch[:-1])
    mass = np.bincount(mdp.initial, minlength=mdp.states) / len(mdp.initial)
    visits = mass.copy()
    for _ in range(min(MOST_STEPS, MOST_WORK // len(mdp.target) + 1)):
        visits += (mass := step @ (mass * moving))
        if mass.sum() < 1e-12:
            break
    return visits
