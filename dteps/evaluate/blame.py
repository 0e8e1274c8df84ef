"""Where a tree decides, and which of its decisions cause its gap."""

from dataclasses import dataclass

import numpy as np

from dteps.evaluate.evaluator import Evaluator
from dteps.mdp.problem import Problem
from dteps.mdp.solution import Solution
from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.tolerance import OPTIMAL, Tolerance
from dteps.tree.draft import LEAF, Draft
from dteps.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Blame:
    """Over the reached states that have a choice and agency."""

    states: Ints
    leaf: Ints  # into the tree's leaves
    visits: Floats  # expected; in a loop that is never left, a share of the chance to enter it
    loss: Floats
    fallback: Bools  # whether the choice is uniform for want of an action


def evaluated(
    problem: Problem, solution: Solution, tree: Tree, tolerance: Tolerance, fallback: str
) -> tuple[Evaluator, Draft, Ints]:
    """An evaluator, the tree as a draft for it, and the leaf of each of `solution.decisions`."""
    decisions = solution.decisions
    row_of = np.full(problem.mdp.states, -1, np.int32)
    row_of[decisions] = np.arange(len(decisions))
    leaf = tree.route({**problem.constants, **problem.columns(decisions)})[: len(decisions)]
    # Each row has one feature, its leaf's action, which a draft then looks up.
    names = [None, *tree.actions]
    action = np.array([names.index(leaf.action) for leaf in tree.leaves], np.uint16)[leaf]
    selects = np.array([problem.selected_by(action) for action in (None, *tree.actions.values())])
    table = problem.origin, row_of, action[:, None].copy(), selects
    return Evaluator(solution, tolerance, fallback, *table), _lookup(len(names)), leaf


def blame(problem: Problem, solution: Solution, tree: Tree, fallback: str = "uniform") -> Blame:
    evaluator, draft, leaf = evaluated(problem, solution, tree, OPTIMAL, fallback)
    count, _ = evaluator.explore(draft)
    reduced, seen, chain = evaluator.reduced, evaluator.seen, evaluator.chain(count)
    visits = evaluator.visits_of(chain, 1e-9)
    loss = visits * evaluator.losses_of(chain)
    endless = reduced.endless[seen.node[chain.order]]
    loss[chain.order[endless]] = np.where(chain.winning[endless], 0, np.inf)
    row = reduced.row[seen.node[:count]]
    deciding = row >= 0
    return Blame(
        solution.decisions[row[deciding]],
        leaf[row[deciding]],
        visits[deciding],
        loss[deciding],
        seen.fallback[:count][deciding],
    )


def shares(amounts: Floats) -> Floats:
    """Scaled to sum to 1. Where some are infinite, those share everything equally."""
    if np.isinf(amounts).any():
        amounts = np.isinf(amounts).astype(float)
    return amounts / (amounts.sum() or 1)


def _lookup(actions: int) -> Draft:
    """The draft that takes the action named by feature 0."""
    rows = []
    for action in range(actions):
        rows += [[0, action, 1, 2 * action + 1, 2 * action + 2], [LEAF, action, 0, 0, 0]]
    return np.array([*rows, [LEAF, 0, 0, 0, 0]], np.int32)
