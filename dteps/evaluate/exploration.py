"""Following a tree through a reduced MDP, and only where it leads."""

from typing import NamedTuple

import numpy as np

from dteps.evaluate.reduced import GONE, ReducedMdp
from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.kernels import kernel
from dteps.tree.draft import ACTION, ELSE, EQUAL, FEATURE, LEAF, LEVEL, THEN, Draft

OPEN = -1  # in place of an adversary's pick: all choices, uniformly


class Exploration(NamedTuple):
    """Room for one exploration. Steps are the reached nodes, in breadth-first order."""

    step: Ints  # per node of the reduced MDP, or -1
    node: Ints  # per step, as is the rest
    parent: Ints  # the step that found it, or -1
    chance: Floats  # of the path of parents, so a lower bound on its visits
    mass: Floats  # likewise, of all paths whose steps rise, from a root drawn uniformly
    regret: Floats  # of the tree's choice
    action: Ints  # of the leaf
    choice: Ints  # the one taken, or OPEN
    fallback: Bools
    priority: Ints
    leak: Floats
    wins: Bools
    first: Ints
    column: Ints  # per branch; there are no self-loops
    weight: Floats

    @classmethod
    def of(cls, reduced: ReducedMdp) -> "Exploration":
        nodes, branches = len(reduced.state), len(reduced.target)
        kinds = (
            np.int32,
            np.int32,
            float,
            float,
            float,
            np.int32,
            np.int64,
            bool,
            np.int16,
            float,
            bool,
        )
        return cls(
            np.full(nodes, -1, np.int32),
            *(np.zeros(nodes, kind) for kind in kinds),  # type: ignore[call-arg]
            np.zeros(nodes + 1, np.int64),
            np.zeros(branches, np.int32),
            np.zeros(branches),
        )


@kernel(inline="always")
def leaf_of(draft: Draft, node: int, bins: Ints, row: int) -> int:
    """The leaf that a row arrives at from this node."""
    while draft[node, FEATURE] != LEAF:
        level = bins[row, draft[node, FEATURE]]
        holds = level == draft[node, LEVEL] if draft[node, EQUAL] else level <= draft[node, LEVEL]
        node = draft[node, THEN] if holds else draft[node, ELSE]
    return node


@kernel(nogil=True)
def explore(
    reduced: ReducedMdp,
    bins: Ints,
    selects: Bools,
    draft: Draft,
    seen: Exploration,
    roots: Ints,
    limit: float,
    cutoffs: Floats,
    picks: Ints,
) -> tuple[int, int]:
    """Follow the tree. Returns the number of steps, and the step at which it gave up, or -1.

    It gives up once one path, or all so far together, lose more than `limit`. Where a regret
    exceeds the node's cutoff, it notes the regret but goes on with the best choice. Where the
    leaf's action names no choice or several, it takes the node's pick. `cutoffs` and `picks` may be
    empty; an adversary without picks is charged the largest regret, and goes everywhere.
    """
    step, first_choice, origin = seen.step, reduced.first_choice, reduced.origin
    first_branch, target, probability = reduced.first_branch, reduced.target, reduced.probability
    nodes, chance, column, weight = seen.node, seen.chance, seen.column, seen.weight
    regret, mass = reduced.regret, seen.mass
    count = edges = here = 0
    failed, lost = -1, 0.0
    for node in roots:
        if node != GONE and step[node] < 0:
            step[node], nodes[count], seen.parent[count], chance[count] = count, node, -1, 1.0
            count += 1
    for at in range(count):
        mass[at] = 1 / count
    while here < count:
        node = nodes[here]
        low, high = first_choice[node], first_choice[node + 1]
        action, taken, named = 0, low, 1
        if high - low > 1:
            action, named = draft[leaf_of(draft, 0, bins, reduced.row[node]), ACTION], 0
            for choice in range(low, high):
                if selects[action, origin[choice]]:
                    taken, named = choice, named + 1
        seen.action[here] = action
        seen.fallback[here] = fallback = named == 0
        if named != 1:  # only a user's own action can name several choices
            taken = picks[node] if len(picks) else OPEN
        if taken != OPEN:
            low, high, named = taken, taken + 1, 1
        share, loss, largest = 1.0 / (named if named > 1 else high - low), 0.0, 0.0
        for choice in range(low, high):
            if named <= 1 or selects[action, origin[choice]]:
                loss, largest = loss + share * regret[choice], max(largest, regret[choice])
        if not reduced.endless[node]:
            lost += loss * mass[here]  # an adversary can do no less than chance
        if reduced.adversarial and not len(picks):
            loss = largest
        refused = reduced.forbid and fallback
        seen.choice[here], seen.regret[here] = taken, (loss := np.inf if refused else loss)
        counts = loss > 0 and (refused or not reduced.endless[node])
        if counts and (limit == 0 or loss * chance[here] > limit or lost > limit):
            failed = here
            break
        if len(cutoffs) and loss > cutoffs[node]:
            best = first_choice[node]
            for choice in range(best, first_choice[node + 1]):
                best = choice if regret[choice] < regret[best] else best
            low, high, share, named = best, best + 1, 1.0, 1
        priority, leak, wins = 0, 0.0, False
        for choice in range(low, high):
            if named > 1 and not selects[action, origin[choice]]:
                continue
            priority = max(priority, reduced.priority[choice])
            leak += share * reduced.leak[choice]
            wins |= reduced.wins[choice]
            for at in range(first_branch[choice], first_branch[choice + 1]):
                successor = target[at]
                if step[successor] < 0:
                    step[successor], nodes[count], seen.parent[count] = count, successor, here
                    chance[count], mass[count] = chance[here] * share * probability[at], 0.0
                    count += 1
                if step[successor] > here:
                    mass[step[successor]] += mass[here] * share * probability[at]
                if successor != node:
                    column[edges], weight[edges] = step[successor], share * probability[at]
                    edges += 1
        seen.priority[here], seen.leak[here], seen.wins[here] = priority, leak, wins
        here += 1
        seen.first[here] = edges
    for at in range(count):
        step[nodes[at]] = -1
    return count, failed
