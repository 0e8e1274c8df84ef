"""Values and ranks that bound what every controller gets, in the form that verify.py checks."""

import math
from dataclasses import dataclass, replace

import numpy as np
from gmpy2 import mpq

from dteps.mdp import confirm, graph
from dteps.mdp.equations import priorities, rewards
from dteps.mdp.model import Kind, Mdp, Objective
from dteps.mdp.solution import Solution
from dteps.support.arrays import Bools, Ints, Objects


@dataclass(frozen=True, eq=False)
class Witness:
    """An upper bound for an objective that is maximised, else a lower bound."""

    values: Objects  # per state: a rational, or infinity
    ranks: dict[str, Ints]  # per priority that must not recur as the largest, "inf" and "negative"

    @classmethod
    def of(cls, mdp: Mdp, objective: Objective, values: Objects) -> "Witness":
        going = ~(objective.goal | objective.avoid)
        open_to = values < _top(objective) if objective.maximize else values > 0
        inside = going & open_to.astype(bool)
        priority = priorities(mdp, replace(objective, maximize=True))
        ranks = {
            str(level): _loop_ranks(mdp, inside[mdp.owner] & (priority <= level))
            for level in np.unique(priority[inside[mdp.owner]]).tolist()
            if (level % 2 == 0) == objective.maximize
        }
        if not objective.maximize and (endless := (values == math.inf).astype(bool)).any():
            ranks["inf"] = _escape_ranks(mdp, endless)
        if negative_choices(mdp, objective).any():
            ranks["negative"] = _loop_ranks(mdp, going[mdp.owner])
        return cls(values, ranks)


def negative_choices(mdp: Mdp, objective: Objective) -> Bools:
    """Those that a path can take, and that have a negative reward."""
    return (-rewards(mdp, objective)).positive & ~(objective.goal | objective.avoid)[mdp.owner]


def outer_values(solution: Solution, rational: bool) -> Objects | None:
    """Per state, values on which no choice improves. None if doubles cannot give any."""
    system = solution.equations
    if rational:
        values = solution.exactly().exact
    elif margins := confirm.margins(system, solution.policy, solution.values):
        margin, top = margins[1] if system.maximize else -margins[0], _top(solution.objective)
        sums = (mpq(a) + mpq(b) for a, b in zip(solution.values, margin.tolist(), strict=True))
        values = np.array([min(max(x, 0), top) for x in sums], object)
    else:
        return None
    assert values is not None
    return np.append(values, math.inf)[system.node]


def _top(objective: Objective) -> float:
    return 1 if objective.kind in (Kind.REACH, Kind.PARITY) else math.inf


def _loop_ranks(mdp: Mdp, choices: Bools) -> Ints:
    """Equal within an end component of these choices. Each other choice may lower the rank."""
    component, staying = graph.end_components(mdp, choices)
    leader = np.arange(mdp.states, dtype=np.int32)
    members = np.flatnonzero(component >= 0)
    _, first, index = np.unique(component[members], return_index=True, return_inverse=True)
    leader[members] = members[first][index]
    leaving, owner = choices & ~staying, leader[mdp.owner]
    needed = np.bincount(owner[leaving], minlength=mdp.states).astype(np.int32)
    predecessors = replace(mdp, target=leader[mdp.target]).predecessors
    return graph.attract(*predecessors, owner, leaving, needed, needed == 0)[leader]


def _escape_ranks(mdp: Mdp, endless: Bools) -> Ints:
    """Each choice in `endless` may go to a lower rank in it, or surely keeps its rank."""
    rank, choices = np.full(mdp.states, -1, np.int64), endless[mdp.owner]
    while True:
        choices &= mdp.stays_in(rank < 0) & (rank < 0)[mdp.owner]
        trapped = (rank < 0) & ~graph.can_reach(mdp, choices, ~endless)
        if not trapped.any():
            return np.maximum(rank, 0)
        needed = np.add.reduceat(choices, mdp.first_choice[:-1], dtype=np.int32)
        distance = graph.attract(*mdp.predecessors, mdp.owner, choices.copy(), needed, trapped)
        rank = np.where(distance < 0, rank, rank.max() + 1 + distance)
