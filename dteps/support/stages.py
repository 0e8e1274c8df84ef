"""Timing the stages of a run, and telling its observer."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from dteps.support.observer import Observer


@dataclass(frozen=True)
class Stage:
    name: str
    seconds: float
    figures: dict[str, float]


@dataclass
class Log:
    observer: Observer
    stages: list[Stage] = field(default_factory=list)

    @contextmanager
    def stage(self, name: str) -> Iterator[dict[str, float]]:
        """The body fills in the figures."""
        figures: dict[str, float] = {}
        self.observer.stage_started(name)
        began = time.perf_counter()
        yield figures
        self.stages.append(Stage(name, time.perf_counter() - began, figures))
        self.observer.stage_finished(name, self.stages[-1].seconds, figures)
