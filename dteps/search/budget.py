"""How much a search may do, at effort 1.

A unit of work is about a nanosecond, but is counted, so runs repeat exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dteps.search.cegis import Cegis
from dteps.support.observer import Observer

WORK = 30e9  # in all, for a tree that is up to ORDINARY nodes above its lower bound
ORDINARY, MOST = 100, 4  # beyond that the work grows with the root of the distance, up to MOST-fold
# A method's turn ends after this much without a smaller tree, per node that there is to gain.
# The rounds are what ends it on small models.
PATIENCE_WORK, PATIENCE_ROUNDS = 0.1e9, 70
TURNS = 8  # the whole work is enough for at least this many fruitless turns
NEARLY_MINIMAL = 3  # times its distance from the bound is the most that a tree counts for
EXACT_WORK = 15e9  # for solving in rationals, where only a search at ε = 0 asks for it
SIDE_WORK = 1.5e9  # for simplifying, and for trying all trees of a tiny size


@dataclass(frozen=True)
class Budget:
    effort: float
    observer: Observer

    def grant(
        self, learner: Cegis, work: float = SIDE_WORK, rounds: float = np.inf
    ) -> Callable[[], bool]:
        """Returns a function that says whether any of it is left."""
        work = learner.work + self.effort * work
        rounds = learner.round + self.effort * rounds
        stop = self.observer.should_stop
        return lambda: learner.work < work and learner.round < rounds and not stop()

    def spent(self, work: int, nodes: int, bound: int) -> bool:
        gain = min(max(1.0, ((nodes - bound) / ORDINARY) ** 0.5), MOST)
        return nodes <= bound or work >= self.effort * WORK * gain or self.observer.should_stop()

    def stalled(self, idle_work: int, idle_rounds: int, nodes: int, bound: int) -> bool:
        patience = self.effort * min(nodes, NEARLY_MINIMAL * (nodes - bound))
        work = min(patience * PATIENCE_WORK, self.effort * WORK / TURNS)
        return idle_work >= work or idle_rounds >= patience * PATIENCE_ROUNDS
