"""Questions about an MDP that its graph answers. `choices` says which choices may be taken."""

import numpy as np

from dteps.mdp.model import Mdp
from dteps.mdp.segments import joined
from dteps.support.arrays import Bools, Ints
from dteps.support.kernels import kernel


@kernel(nogil=True)
def strong_components(first: Ints, target: Ints, roots: Ints) -> tuple[Ints, Ints]:
    """Tarjan's algorithm on the nodes that the roots reach.

    Returns the nodes, and where each component begins among them. Components come after those
    that they lead to, and their nodes in postorder, which suits Gauss-Seidel sweeps.
    """
    size = len(first) - 1
    done = size + 1
    index = np.zeros(size, np.int32)
    low = np.empty(size, np.int32)
    cursor = np.empty(size, np.int64)
    path = np.empty(size, np.int32)
    waiting = np.empty(size, np.int32)
    order = np.empty(size, np.int32)
    begin = np.zeros(size + 1, np.int32)
    seen = waits = placed = count = 0
    for root in roots:
        if index[root]:
            continue
        depth, path[0] = 0, root
        while depth >= 0:
            node = path[depth]
            if not index[node]:
                seen += 1
                index[node] = low[node] = seen
                cursor[node] = first[node]
            edge = cursor[node]
            while edge < first[node + 1] and index[target[edge]]:
                low[node] = min(low[node], low[target[edge]])
                edge += 1
            cursor[node] = edge
            if edge < first[node + 1]:
                depth += 1
                path[depth] = target[edge]
                continue
            depth -= 1
            waiting[waits] = node
            waits += 1
            if low[node] == index[node]:
                end = waits
                while waits and index[waiting[waits - 1]] >= index[node]:
                    waits -= 1
                for at in range(waits, end):
                    order[placed] = waiting[at]
                    low[waiting[at]] = done
                    placed += 1
                count += 1
                begin[count] = placed
    return order[:placed], begin[: count + 1]


@kernel(nogil=True)
def attract(
    first: Ints, predecessor: Ints, owner: Ints, choices: Bools, needed: Ints, targets: Bools
) -> Ints:
    """Breadth-first backwards: a state joins once `needed` of its choices may enter the set."""
    distance = np.full(len(targets), -1, np.int32)
    queue = np.empty(len(targets), np.int32)
    head = tail = 0
    for state in range(len(targets)):
        if targets[state]:
            distance[state], queue[tail] = 0, state
            tail += 1
    while head < tail:
        state = queue[head]
        head += 1
        for at in range(first[state], first[state + 1]):
            choice = predecessor[at]
            source = owner[choice]
            if choices[choice] and distance[source] < 0:
                choices[choice] = False
                needed[source] -= 1
                if needed[source] == 0:
                    distance[source], queue[tail] = distance[state] + 1, source
                    tail += 1
    return distance


def successors(mdp: Mdp, choices: Bools) -> tuple[Ints, Ints]:
    """The graph on the states: where each state's edges begin, and their targets."""
    return joined(mdp.first_choice, mdp.first_branch, mdp.target, choices)


def components(mdp: Mdp, choices: Bools) -> tuple[Ints, Ints]:
    """`strong_components` of all states."""
    return strong_components(*successors(mdp, choices), np.arange(mdp.states, dtype=np.int32))


def reachable(mdp: Mdp, choices: Bools, start: Ints | None = None) -> Bools:
    """The states that can be reached from `start`, by default the initial states."""
    roots = np.array(mdp.initial if start is None else start, np.int32)
    found = np.zeros(mdp.states, bool)
    found[strong_components(*successors(mdp, choices), roots)[0]] = True
    return found


def distances(mdp: Mdp, choices: Bools, targets: Bools) -> Ints:
    """The fewest steps in which each state can reach a target, or -1."""
    needed = np.ones(mdp.states, np.int32)
    return attract(*mdp.predecessors, mdp.owner, choices.copy(), needed, targets.copy())


def can_reach(mdp: Mdp, choices: Bools, targets: Bools) -> Bools:
    """Where some controller has a chance of reaching a target."""
    return distances(mdp, choices, targets) >= 0 if targets.any() else targets.copy()


def unavoidable(mdp: Mdp, choices: Bools, targets: Bools) -> Bools:
    """Where every controller has a chance of reaching a target."""
    needed = np.add.reduceat(choices, mdp.first_choice[:-1], dtype=np.int32)
    return attract(*mdp.predecessors, mdp.owner, choices.copy(), needed, targets.copy()) >= 0


def almost_surely(mdp: Mdp, choices: Bools, targets: Bools) -> Bools:
    """Where some controller reaches a target with probability 1."""
    choices = choices & ~targets[mdp.owner]
    lost = np.zeros(mdp.states, bool)
    while True:
        hopeless = ~can_reach(mdp, choices, targets)
        if not (hopeless & ~lost).any():
            return ~lost
        lost = unavoidable(mdp, choices, hopeless)
        choices = choices & mdp.stays_in(~lost)


def approaching(mdp: Mdp, choices: Bools, targets: Bools) -> Bools:
    """The choices with a chance of shortening the way to the targets."""
    distance = distances(mdp, choices, targets)
    ahead = np.where(distance < 0, mdp.states, distance)[mdp.target]
    return choices & (np.minimum.reduceat(ahead, mdp.first_branch[:-1]) < distance[mdp.owner])


def end_components(mdp: Mdp, choices: Bools) -> tuple[Ints, Bools]:
    """The maximal end component of each state, or -1, and the choices that stay inside theirs."""
    component = np.full(mdp.states, -1, np.int32)
    while choices.any():
        choices = choices & mdp.stays_in(~unavoidable(mdp, choices, ~mdp.any_choice(choices)))
        if not choices.any():
            break
        order, begin = components(mdp, choices)
        component[order] = np.repeat(np.arange(len(begin) - 1), np.diff(begin))
        # Components are numbered in topological order, so a branch that leaves goes down.
        lowest = np.minimum.reduceat(component[mdp.target], mdp.first_branch[:-1])
        leaving = choices & (lowest != component[mdp.owner])
        if not leaving.any():
            break
        choices = choices & ~leaving
    return np.where(mdp.any_choice(choices), component, -1), choices


def havens(mdp: Mdp, choices: Bools, priority: Ints) -> tuple[Bools, Bools]:
    """Where a controller can stay for ever so that the largest recurring priority is even.

    Returns the choices that keep to those end components, and those of them that carry their
    component's largest priority.
    """
    inside = np.zeros(mdp.choices, bool)
    peaks = np.zeros(mdp.choices, bool)
    present = np.flatnonzero(np.bincount(priority[choices]))
    for level in present[present % 2 == 0][::-1]:
        free = ~mdp.any_choice(inside)[mdp.owner]
        component, staying = end_components(mdp, choices & free & (priority <= level))
        peak = staying & (priority == level)
        inside |= staying & np.isin(component, component[mdp.owner[peak]])[mdp.owner]
        peaks |= peak
    return inside, peaks
