"""The Markov chain that a tree leaves of a reduced MDP."""

from typing import NamedTuple

import numpy as np

from dteps.evaluate.exploration import Exploration
from dteps.mdp.graph import strong_components
from dteps.mdp.linear import Matrix, solve_blocks
from dteps.support.arrays import Bools, Floats, Ints
from dteps.support.kernels import kernel

COUNTLESS = 1e18  # stands for more visits than doubles can tell


class Chain(NamedTuple):
    """A whole exploration in topological order. Paths end where they enter a bottom component."""

    order: Ints  # the step in each place
    begin: Ints  # of the components
    matrix: Matrix  # between places, given that the step is left
    leak: Floats  # per place: what its row of the matrix lacks
    leave: Floats  # per place: the probability of leaving the step
    bottom: Bools  # per place
    trapped: Bools  # per place: in a bottom component whose largest priority is odd
    winning: Bools  # per place: whether an infinite value would be attained


@kernel(error_model="numpy", nogil=True)
def chain_of(seen: Exploration, count: int) -> Chain:
    first, column, weight = seen.first, seen.column, seen.weight
    order, begin = strong_components(first[: count + 1], column, np.arange(count, dtype=np.int32))
    place = np.empty(count, np.int32)
    for at in range(count):
        place[order[at]] = at
    begins, leak, leave = np.zeros(count + 1, np.int64), np.ones(count), np.ones(count)
    columns, weights = np.empty(first[count], np.int32), np.empty(first[count])
    bottom, trapped = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    winning = np.zeros(count, np.bool_)
    edges = 0
    for block in range(len(begin) - 1):
        low, high = begin[block], begin[block + 1]
        closed, wins, priority = True, False, 0
        for at in range(low, high):
            step = order[at]
            closed &= seen.leak[step] == 0
            wins |= seen.wins[step]
            priority = max(priority, seen.priority[step])
            for edge in range(first[step], first[step + 1]):
                closed &= place[column[edge]] >= low
                wins |= winning[place[column[edge]]]
        for at in range(low, high):
            step = order[at]
            bottom[at], trapped[at] = closed, closed and priority % 2 == 1
            winning[at] = wins or (closed and priority % 2 == 0)
            if not closed:
                total = seen.leak[step]
                for edge in range(first[step], first[step + 1]):
                    total += weight[edge]
                leave[at], leak[at] = total, seen.leak[step] / total
                for edge in range(first[step], first[step + 1]):
                    columns[edges], weights[edges] = place[column[edge]], weight[edge] / leave[at]
                    edges += 1
            begins[at + 1] = edges
    return Chain(order, begin, (begins, columns, weights), leak, leave, bottom, trapped, winning)


def expected_visits(chain: Chain, start: Floats, precision: float) -> tuple[Floats, int]:
    """Per step, from a distribution over the steps; and the work it took.

    The steps of a bottom component share the probability of entering it.
    """
    entries, work, _ = solve_blocks(
        chain.matrix, chain.leak, chain.begin, start[chain.order], precision, True
    )
    return _visits(chain, entries), work


@kernel(error_model="numpy")
def _visits(chain: Chain, entries: Floats) -> Floats:
    visits = np.empty(len(entries))
    for block in range(len(chain.begin) - 1):
        low, high = chain.begin[block], chain.begin[block + 1]
        mass = 0.0
        for at in range(low, high):
            mass += entries[at]
        for at in range(low, high):
            own = mass / (high - low) if chain.bottom[at] else entries[at] / chain.leave[at]
            visits[chain.order[at]] = max(own, 1e-300) if np.isfinite(own) else COUNTLESS
    return visits
