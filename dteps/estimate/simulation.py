"""From simulated runs to a confidence interval for a tree's value."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from dteps.errors import InputError, UnsupportedError
from dteps.estimate import intervals
from dteps.estimate.scores import Success, require_estimable, score_for
from dteps.estimate.stepper import Stepper
from dteps.problem.task import Task
from dteps.support.arrays import Floats
from dteps.support.observer import Observer
from dteps.tree.tree import Tree

BATCH = 100_000  # runs that are simulated side by side
MOST_RUNS = 10**8  # over all initial states

Range = tuple[float, float]


@dataclass(frozen=True)
class Sample:
    """What the runs from one initial state say, in the terms of the user's property."""

    interval: Range  # holds at the stated level, whatever the distribution
    mean: Range  # a range only if runs were cut off
    approximate: Range | None  # for a reward, by Student's t


@dataclass(frozen=True)
class Samples:
    per_start: tuple[Sample, ...]
    method: str
    cut_off: int  # runs
    fallbacks: int  # runs with a uniform choice for want of an action
    adjustments: tuple[str, ...]


@dataclass(frozen=True)
class Simulation:
    runs: int = 10_000  # per initial state
    max_steps: int = 10_000  # of a run
    confidence: float = 0.99  # that the intervals of all initial states hold

    def __post_init__(self) -> None:
        for name, number, least in (("runs", self.runs, 2), ("max_steps", self.max_steps, 1)):
            if not isinstance(number, Integral) or isinstance(number, bool) or number < least:
                raise InputError(f"{name} must be a whole number from {least} up, not {number!r}")
        if not (isinstance(self.confidence, Real) and 0 < self.confidence < 1):
            raise InputError(f"confidence must lie between 0 and 1, not {self.confidence!r}")

    def sample(self, tree: Tree, task: Task, seed: int, observer: Observer) -> Samples:
        """If the observer asks to stop, the runs that are under way count as cut off."""
        require_estimable(task)
        stepper = Stepper(tree, task, seed)
        starts = stepper.initial.count
        if (total := starts * self.runs) > MOST_RUNS:
            raise UnsupportedError(
                f"{self.runs:,} runs from each of {starts:,} initial states are more than "
                f"{MOST_RUNS:,}: ask for fewer runs"
            )
        score, fallback = score_for(task, total, observer), np.zeros(total, bool)
        for first in range(0, total, BATCH):
            runs = np.arange(first, min(first + BATCH, total))
            keys = stepper.initial.keys[runs // self.runs]
            for taken in range(self.max_steps + 1):
                if not len(runs) or observer.should_stop():
                    break
                step = stepper.step(keys)
                going = score.observe(runs, step, taken)
                fallback[runs[going & step.fallback]] = True
                runs, keys = runs[going], step.keys[going]

        least, most = score.least, score.most
        if task.query.complement != bool(task.until and task.until.complement):
            least, most = 1 - most, 1 - least
        binary, risk = isinstance(score, Success), (1 - self.confidence) / starts
        pairs = zip(least.reshape(starts, -1), most.reshape(starts, -1), strict=True)
        return Samples(
            tuple(_sample(*pair, score.ceiling, binary, risk) for pair in pairs),
            "Clopper-Pearson" if binary else "Dvoretzky-Kiefer-Wolfowitz",
            int((least != most).sum()),
            int(fallback.sum()),
            tuple(stepper.adjustments.describe()),
        )


def _sample(least: Floats, most: Floats, ceiling: float, binary: bool, risk: float) -> Sample:
    mean = float(least.mean()), float(most.mean())
    if binary:
        return Sample(intervals.clopper_pearson(least, most, risk), mean, None)
    if mean[0] == math.inf:  # one such run shows that they have a positive probability
        return Sample(mean, mean, None)
    interval = intervals.dvoretzky_kiefer_wolfowitz(least, most, ceiling, risk)
    return Sample(interval, mean, intervals.student(least, risk) if mean[0] == mean[1] else None)
