"""States from which all ways lead to one other state, and are the same to the objective."""

from math import lcm

import numpy as np

from dteps.mdp.graph import components
from dteps.mdp.model import Mdp, Objective
from dteps.support.arrays import Bools, Ints
from dteps.support.kernels import kernel

MATTERS = -1  # the toll of a choice that no dominated state may have
SWEEPS = 8


def dominated(mdp: Mdp, objective: Objective) -> Bools:
    """Sound, but misses the states of loops that can be entered at several points."""
    live = ~(objective.goal | objective.avoid)
    order = components(mdp, live[mdp.owner])[0]
    order, tolls = order[live[order]], _tolls(mdp, objective)
    dominator, paid = np.arange(mdp.states), np.zeros(mdp.states, np.int64)
    for _ in range(SWEEPS):
        if not _merge(
            mdp.first_choice, mdp.first_branch, mdp.target, tolls, order, dominator, paid
        ):
            break
        order = order[dominator[order] == order]
    return dominator != np.arange(mdp.states)


def _tolls(mdp: Mdp, objective: Objective) -> Ints:
    """What each choice adds to a path, in integers, so that sums compare exactly."""
    if objective.priority is not None:
        return np.where(objective.priority == objective.priority.min(), 0, MATTERS)
    if objective.reward is None:
        return np.zeros(mdp.choices, np.int64)
    unit = lcm(*(int(reward.denominator) for reward in objective.reward.table))
    whole = [int(reward * unit) for reward in objective.reward.table]
    tolls = np.array([toll if toll < 2**31 else MATTERS for toll in whole], np.int64)
    return tolls[objective.reward.codes]


@kernel()
def _merge(
    first_choice: Ints,
    first_branch: Ints,
    target: Ints,
    tolls: Ints,
    order: Ints,
    dominator: Ints,
    paid: Ints,
) -> bool:
    """One sweep of a union-find, in which `paid` is the toll from a state to its `dominator`."""
    merged = False
    for state in order:
        end, total, agreed = -1, 0, True
        for choice in range(first_choice[state], first_choice[state + 1]):
            leaves = False
            for branch in range(first_branch[choice], first_branch[choice + 1]):
                at, toll = target[branch], tolls[choice]
                while dominator[at] != at:
                    paid[at] += paid[dominator[at]]
                    dominator[at] = dominator[dominator[at]]
                    toll += paid[at]
                    at = dominator[at]
                if at == state:  # a way back is harmless if it is free and can be left
                    agreed &= toll == 0
                else:
                    agreed &= end < 0 or (at == end and toll == total)
                    end, total, leaves = at, toll, True
            agreed &= leaves and tolls[choice] != MATTERS
            if not agreed:
                break
        if agreed:
            dominator[state], paid[state], merged = end, total, True
    return merged
