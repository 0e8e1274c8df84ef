"""The worst that can be chosen where a leaf's action names no choice, or several."""

import numpy as np

from dteps.evaluate.exploration import OPEN, Exploration
from dteps.evaluate.reduced import ReducedMdp
from dteps.mdp import graph
from dteps.mdp.equations import first_of
from dteps.mdp.model import Mdp, Rationals
from dteps.support.arrays import Bools, Floats, Ints, offsets, spans
from dteps.support.kernels import kernel

NOISE = 1e-11  # a smaller relative gain is taken for rounding
GRAPH_WORK, GRAPH_STEP_WORK = 500_000, 500  # of the analysis of end components


class Adversary:
    """The graph says where it can trap a path. Elsewhere it collects the most regret."""

    def __init__(self, reduced: ReducedMdp, selects: Bools) -> None:
        self._reduced, self._selects, nodes = reduced, selects, np.arange(len(reduced.state))
        whole = self._graph(nodes, np.arange(len(reduced.origin)), np.diff(reduced.first_choice))
        circling = self._stalling(whole, nodes, np.arange(len(reduced.origin)))[0]
        self._risky = whole.any_choice(circling)[:-1] | reduced.endless

    def left_open(self, seen: Exploration, count: int) -> Bools:
        """The choices that the explored tree does not rule out."""
        return _left_open(self._reduced, self._selects, seen, count)

    def traps(self, seen: Exploration, count: int, left: Bools) -> tuple[Ints, Ints, int]:
        """A pick per node that sets every trap, the nodes that are still free, and the work."""
        reduced, nodes, free = self._reduced, seen.node[:count], seen.choice[:count] == OPEN
        picks = np.full(len(reduced.state), OPEN, np.int64)
        if not self._risky[nodes[free]].any():
            return picks, nodes[free & ~reduced.endless[nodes]], len(picks)
        choices = spans(reduced.first_choice, nodes)
        step = np.repeat(np.arange(count), np.diff(reduced.first_choice)[nodes])[left[choices]]
        choices = choices[left[choices]]
        mdp = self._graph(nodes, choices, np.bincount(step))
        inside, peaks = self._stalling(mdp, nodes, choices)
        trapping = peaks | graph.approaching(mdp, inside, mdp.any_choice(peaks))
        if (endless := np.append(reduced.endless[nodes], False)).any():
            # An infinite value is lost only if the path surely ends or is trapped without it.
            usable = endless[mdp.owner] & ~np.append(reduced.wins[choices], False)
            ends = mdp.any_choice(inside) | ~endless
            usable &= mdp.stays_in(graph.almost_surely(mdp, usable, ends))
            trapping |= graph.approaching(mdp, usable, ends)
        bound = mdp.any_choice(trapping)[:-1]
        picks[nodes[bound]] = choices[first_of(mdp, trapping)[:-1][bound]]
        work = len(picks) + GRAPH_WORK + GRAPH_STEP_WORK * count
        return picks, nodes[free & ~bound & ~endless[:-1]], work

    def improve(self, nodes: Ints, left: Bools, values: Floats, picks: Ints) -> bool:
        """One step of policy iteration. Returns whether a pick has changed."""
        return bool(_improve(self._reduced, nodes, left, values, picks))

    def _stalling(self, mdp: Mdp, nodes: Ints, choices: Ints) -> tuple[Bools, Bools]:
        """`graph.havens` for the adversary, where staying loses something."""
        reduced = self._reduced
        staying = np.append(reduced.stuck[nodes] > 0, False)[mdp.owner]
        return graph.havens(mdp, staying, np.append(reduced.priority[choices] + 1, 0))

    def _graph(self, nodes: Ints, choices: Ints, fanout: Ints) -> Mdp:
        """These nodes and choices, without probabilities. A last state takes what leaks."""
        reduced, sink = self._reduced, len(nodes)
        number = np.zeros(len(reduced.state), np.int32)
        number[nodes] = np.arange(sink)
        kept = np.diff(reduced.first_branch)[choices]
        first = offsets(np.append(kept + (reduced.leak[choices] > 0), 1))
        target = np.full(first[-1], sink, np.int32)
        slots = np.repeat(first[:-2] - offsets(kept)[:-1], kept) + np.arange(kept.sum())
        target[slots] = number[reduced.target[spans(reduced.first_branch, choices)]]
        return Mdp(offsets(np.append(fanout, 1)), first, target, Rationals.of([]), number[:0])


@kernel(nogil=True)
def _left_open(reduced: ReducedMdp, selects: Bools, seen: Exploration, count: int) -> Bools:
    left = np.zeros(len(reduced.origin), np.bool_)
    for step in range(count):
        node = seen.node[step]
        for choice in range(reduced.first_choice[node], reduced.first_choice[node + 1]):
            named = (
                choice == seen.choice[step] or selects[seen.action[step], reduced.origin[choice]]
            )
            left[choice] = named or seen.fallback[step]
    return left


@kernel(nogil=True)
def _improve(reduced: ReducedMdp, nodes: Ints, left: Bools, values: Floats, picks: Ints) -> int:
    changed = 0
    for node in nodes:
        best, old = values[node] * (1 + NOISE), picks[node]
        for choice in range(reduced.first_choice[node], reduced.first_choice[node + 1]):
            loss, leave = reduced.regret[choice], reduced.leak[choice]
            for at in range(reduced.first_branch[choice], reduced.first_branch[choice + 1]):
                if reduced.target[at] != node:
                    loss += reduced.probability[at] * values[reduced.target[at]]
                    leave += reduced.probability[at]
            if left[choice] and leave > 0 and loss > best * leave:
                best, picks[node] = loss / leave, choice
        changed += picks[node] != old
    return changed
