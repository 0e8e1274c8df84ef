"""The Markov chain that a tree leaves of an arena, explored lazily, and what it loses.

Unless it gets stuck, a tree's gap is the sum of visits times regret. That sum has no
cancellation, so it resolves gaps far below the rounding of the values themselves.
"""

from typing import NamedTuple

import numpy as np

from dteps.evaluate.arena import GONE, Arena
from dteps.mdp.graph import strong_components
from dteps.mdp.linear import Matrix, solve_blocks
from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.kernels import kernel
from dteps.tree.draft import ACTION, ELSE, EQUAL, FEATURE, LEAF, LEVEL, THEN, Draft


class Trail(NamedTuple):
    """Room for one walk. Steps are the reached nodes, in breadth-first order."""

    step: Ints  # per node of the arena, or -1
    node: Ints  # per step, as is the rest
    parent: Ints  # the step that found it, or -1
    chance: Floats  # of the path of parents, so a lower bound on its visits
    regret: Floats  # of the tree's choice
    fallback: Bools
    priority: Ints
    leak: Floats
    wins: Bools
    first: Ints
    column: Ints  # per branch; there are no self-loops
    weight: Floats

    @classmethod
    def for_arena(cls, arena: Arena) -> "Trail":
        nodes, branches = len(arena.state), len(arena.target)
        kinds = np.int32, np.int32, float, float, bool, np.int16, float, bool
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
def walk(
    arena: Arena, bins: Ints, selects: Bools, draft: Draft, trail: Trail, limit: float, bar: Floats
) -> tuple[int, int]:
    """Follow the tree. Returns the number of steps, and the step at which it gave up, or -1.

    It gives up where one path alone loses more than `limit`. Where a regret exceeds the node's
    `bar`, if there are bars, it notes the regret but goes on with the best choice.
    """
    step, first_choice, origin, regret = trail.step, arena.first_choice, arena.origin, arena.regret
    first_branch, target, probability = arena.first_branch, arena.target, arena.probability
    nodes, chance, column, weight = trail.node, trail.chance, trail.column, trail.weight
    count = edges = here = 0
    failed = -1
    for node in arena.start:
        if node != GONE and step[node] < 0:
            step[node], nodes[count], trail.parent[count], chance[count] = count, node, -1, 1.0
            count += 1
    while here < count:
        node = nodes[here]
        low, high = first_choice[node], first_choice[node + 1]
        action, taken, loss = 0, 0, 0.0
        if high - low > 1:
            action = draft[leaf_of(draft, 0, bins, arena.row[node]), ACTION]
            for choice in range(low, high):
                taken += selects[action, origin[choice]]
        everything = taken == 0
        trail.fallback[here] = everything and high - low > 1
        share = 1.0 / (high - low if everything else taken)
        for choice in range(low, high):
            if everything or selects[action, origin[choice]]:
                loss += share * regret[choice]
        refused = arena.forbid and trail.fallback[here]
        trail.regret[here] = loss = np.inf if refused else loss
        counts = loss > 0 and (refused or not arena.endless[node])
        if counts and (limit == 0 or loss * chance[here] > limit):
            failed = here
            break
        if len(bar) and loss > bar[node]:
            best = low
            for choice in range(low, high):
                best = choice if regret[choice] < regret[best] else best
            low, high, everything, share = best, best + 1, True, 1.0
        priority, leak, wins = 0, 0.0, False
        for choice in range(low, high):
            if not (everything or selects[action, origin[choice]]):
                continue
            priority = max(priority, arena.priority[choice])
            leak += share * arena.leak[choice]
            wins |= arena.wins[choice]
            for at in range(first_branch[choice], first_branch[choice + 1]):
                successor = target[at]
                if step[successor] < 0:
                    step[successor], nodes[count], trail.parent[count] = count, successor, here
                    chance[count] = chance[here] * share * probability[at]
                    count += 1
                if successor != node:
                    column[edges], weight[edges] = step[successor], share * probability[at]
                    edges += 1
        trail.priority[here], trail.leak[here], trail.wins[here] = priority, leak, wins
        here += 1
        trail.first[here] = edges
    for at in range(count):
        step[nodes[at]] = -1
    return count, failed


class Chain(NamedTuple):
    """A whole trail in topological order. Paths end where they enter a bottom component."""

    order: Ints  # the step in each place
    begin: Ints  # of the components
    matrix: Matrix  # between places, given that the step is left
    leave: Floats  # per place: the probability of leaving the step
    bottom: Bools  # per place
    trapped: Bools  # per place: in a bottom component whose largest priority is odd
    winning: Bools  # per place: whether an infinite value would be attained


@kernel(nogil=True)
def chain_of(trail: Trail, count: int) -> Chain:
    first, column, weight = trail.first, trail.column, trail.weight
    order, begin = strong_components(first[: count + 1], column, np.arange(count, dtype=np.int32))
    place = np.empty(count, np.int32)
    for at in range(count):
        place[order[at]] = at
    begins, leave = np.zeros(count + 1, np.int64), np.ones(count)
    columns, weights = np.empty(first[count], np.int32), np.empty(first[count])
    bottom, trapped = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    winning = np.zeros(count, np.bool_)
    edges = 0
    for block in range(len(begin) - 1):
        low, high = begin[block], begin[block + 1]
        closed, wins, priority = True, False, 0
        for at in range(low, high):
            step = order[at]
            closed &= trail.leak[step] == 0
            wins |= trail.wins[step]
            priority = max(priority, trail.priority[step])
            for edge in range(first[step], first[step + 1]):
                closed &= place[column[edge]] >= low
                wins |= winning[place[column[edge]]]
        for at in range(low, high):
            step = order[at]
            bottom[at], trapped[at] = closed, closed and priority % 2 == 1
            winning[at] = wins or (closed and priority % 2 == 0)
            if not closed:
                total = trail.leak[step]
                for edge in range(first[step], first[step + 1]):
                    total += weight[edge]
                leave[at] = max(total, 1e-300)
                for edge in range(first[step], first[step + 1]):
                    columns[edges], weights[edges] = place[column[edge]], weight[edge] / leave[at]
                    edges += 1
            begins[at + 1] = edges
    return Chain(order, begin, (begins, columns, weights), leave, bottom, trapped, winning)


@kernel(nogil=True)
def expected_visits(chain: Chain, starts: int, precision: float) -> tuple[Floats, int]:
    """Per step, summed over the first `starts` steps as initial states, and the work it took.

    The steps of a bottom component share the probability of entering it.
    """
    first, column, weight = chain.matrix
    count, blocks = len(chain.order), len(chain.begin)
    last = count - 1
    # The transposed system, in the reverse order.
    begins = np.zeros(count + 2, np.int64)
    for edge in range(first[count]):
        begins[last - column[edge] + 2] += 1
    for at in range(count):
        begins[at + 2] += begins[at + 1]
    columns, weights, b = np.empty(first[count], np.int32), np.empty(first[count]), np.zeros(count)
    for at in range(count):
        b[last - at] = chain.order[at] < starts
        for edge in range(first[at], first[at + 1]):
            slot = begins[last - column[edge] + 1]
            columns[slot], weights[slot] = last - at, weight[edge]
            begins[last - column[edge] + 1] += 1
    begin = np.empty(blocks, np.int32)
    for block in range(blocks):
        begin[block] = count - chain.begin[blocks - 1 - block]
    entries, work = solve_blocks((begins[: count + 1], columns, weights), begin, b, precision)
    visits = np.empty(count)
    for block in range(blocks - 1):
        low, high = chain.begin[block], chain.begin[block + 1]
        mass = 0.0
        for at in range(low, high):
            mass += entries[last - at]
        for at in range(low, high):
            own = mass / (high - low) if chain.bottom[at] else entries[last - at] / chain.leave[at]
            visits[chain.order[at]] = max(own, 1e-300) if np.isfinite(own) else 1e18
    return visits, abs(work)
