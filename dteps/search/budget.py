"""How much a search may do, at effort 1.

A unit of work is about a nanosecond, but is counted, so runs repeat exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dteps.search.climber import Climber
from dteps.support.observer import Observer

WORK = 24e9
PATIENCE_WORK = 0.25e9  # without a smaller tree, per node of the best
PATIENCE_ROUNDS = 100  # likewise; this is what ends the search on small models
SIDE_WORK = 1.5e9  # for each exhaustive search, and for tidying
SURVEY_WORK = 200  # roughly, per branch of the reduced MDP


@dataclass(frozen=True)
class Budget:
    effort: float
    observer: Observer

    def grant(
        self, climber: Climber, work: float = SIDE_WORK, rounds: float = np.inf
    ) -> Callable[[], bool]:
        """Returns a function that says whether any of it is left."""
        work = climber.work + self.effort * work
        rounds = climber.round + self.effort * rounds
        stop = self.observer.should_stop
        return lambda: climber.work < work and climber.round < rounds and not stop()

    def over(self, work: int, idle_work: int, idle_rounds: int, nodes: int) -> bool:
        patience = self.effort * nodes
        return (
            work >= self.effort * WORK
            or idle_work >= patience * PATIENCE_WORK
            or idle_rounds >= patience * PATIENCE_ROUNDS
            or self.observer.should_stop()
        )

    def affords_annealing(self, climber: Climber) -> bool:
        """It gets nowhere with fewer than a hundred surveys."""
        surveys = 100 * SURVEY_WORK * len(climber.evaluator.reduced.target)
        return self.effort * WORK > surveys and not self.observer.should_stop()
