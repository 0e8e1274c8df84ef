"""The part of a solved MDP in which a tree can still lose something, packed for the kernels."""

from typing import NamedTuple

import numpy as np

from dteps.mdp import graph
from dteps.mdp.solution import Solution
from dteps.support.arrays import Bools, Floats, Ints, offsets, spans

GONE = -1  # in place of a node: nothing can be lost from there on
RAREST = 1e-300  # stands for a smaller probability, which must not round to impossible


class ReducedMdp(NamedTuple):
    """Its nodes are states. Settled states are left out, and forced steps are skipped."""

    state: Ints  # per node
    row: Ints  # per node, into a vocabulary's bins; -1 without a choice
    stuck: Floats  # per node, see Solution.stuck
    endless: Bools  # per node: the task is to keep the value infinite
    first_choice: Ints
    origin: Ints  # per choice
    regret: Floats
    priority: Ints
    leak: Floats  # the probability of leaving the reduced MDP
    wins: Bools  # whether the choice may make an infinite value certain
    first_branch: Ints
    target: Ints
    probability: Floats
    start: Ints  # per initial state: its node, or GONE
    forbid: bool  # whether a leaf's action must be available
    adversarial: bool  # whether an adversary chooses where it is not


def reduce_mdp(
    solution: Solution, origin: Ints, row_of: Ints, fallback: str
) -> tuple[ReducedMdp, Ints]:
    """The reduced MDP, and the model's choice for each of its choices."""
    mdp, priority, forbid = solution.mdp, solution.priority, fallback == "forbid"
    live = ~solution.settled
    if forbid:  # an action must be available even where it does not matter
        going = ~solution.over
        live |= graph.can_reach(mdp, going[mdp.owner], going & (mdp.fanout > 1))
    only = mdp.first_choice[:-1]
    forced = live & (mdp.fanout == 1) & (np.diff(mdp.first_branch)[only] == 1)
    forced &= priority[only] == priority.min()
    ahead = np.where(forced, mdp.target[mdp.first_branch[only]], np.arange(mdp.states))
    for _ in range(mdp.states.bit_length()):
        if not forced[ahead].any():
            break
        ahead = ahead[ahead]
    states = np.flatnonzero(live & ~forced)
    node = np.full(mdp.states, GONE, np.int32)
    node[states] = np.arange(len(states))
    node = node[ahead]

    choices = spans(mdp.first_choice, states)
    first, successor, chances = mdp.branches_of(choices)
    choice = np.repeat(np.arange(len(choices), dtype=np.int32), np.diff(first))
    probability = np.maximum(chances.floats, RAREST, out=chances.floats)
    endless = solution.infinite & ~solution.settled
    kept = node[successor] != GONE
    if not forbid:  # an infinite value does not depend on what happens off its way
        kept &= endless[successor] | ~endless[mdp.owner[choices]][choice]
    harmless = solution.settled
    if solution.infinite[mdp.initial].all():  # then no finite loss counts
        harmless = harmless | ~endless
    reduced = ReducedMdp(
        state=states.astype(np.int32),
        row=np.where(mdp.fanout[states] > 1, row_of[states], -1).astype(np.int32),
        stuck=np.where(harmless, 0.0, solution.stuck)[states],
        endless=endless[states],
        first_choice=offsets(mdp.fanout[states]),
        origin=origin[choices].astype(np.int32),
        regret=np.where(harmless[mdp.owner], 0.0, solution.regret)[choices],
        priority=priority[choices].astype(np.int16),
        leak=np.bincount(choice[~kept], probability[~kept], len(choices)).astype(float),
        wins=mdp.may_enter(solution.infinite & solution.settled)[choices],
        first_branch=offsets(np.bincount(choice[kept], minlength=len(choices))),
        target=node[successor[kept]],
        probability=probability[kept],
        start=node[mdp.initial],
        forbid=forbid,
        adversarial=fallback == "any",
    )
    return reduced, choices
