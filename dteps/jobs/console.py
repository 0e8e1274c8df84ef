"""Progress on standard error. Standard output is for results."""

import os
import re
import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from hydra.utils import to_absolute_path

from dteps.support.observer import Observer
from dteps.tracking.store import Store

if TYPE_CHECKING:
    from dteps.jobs.bar import Bar

PATIENCE = 1  # seconds before a stage gets a bar
HEARTBEAT = 10  # seconds between progress lines where they cannot be redrawn


class Console(Observer):
    """A line per stage. In a sweep, where `job` names the job, only the long stages show."""

    def __init__(self, job: str | None = None, redraw: bool = True) -> None:
        self._prefix = f"{job}: " if job else ""
        self._redraw = redraw and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._bar: Bar | None = None
        self._compiling = False
        self._spoke = time.monotonic()
        self.stage_started("")

    def stage_started(self, stage: str) -> None:
        self.clear()
        self._stage, self._began = stage, time.monotonic()
        self._states = self._bound = self._first = 0
        self._best: tuple[int, float] | None = None

    def stage_finished(self, stage: str, seconds: float, figures: dict[str, float]) -> None:
        self.stage_started("")
        if not self._prefix:
            facts = ", ".join(f"{name} {number(value)}" for name, value in figures.items())
            self.say(f"{stage:<10} {seconds:6.2f} s  {facts}".rstrip())

    def explored(self, states: int) -> None:
        self._states = states

    def bounded(self, nodes: int) -> None:
        self._bound = nodes

    def improved(self, nodes: int, gap: float, evaluations: int) -> None:
        self._best, self._first = (nodes, gap), self._first or nodes

    def warn(self, message: str) -> None:
        self.say(f"warning: {self._prefix}{message}")

    def compiling(self) -> None:
        if not self._compiling:
            self._compiling = True
            self.say("Compiling kernels, which takes a while. Later runs reuse them.")

    def tick(self) -> None:
        now = time.monotonic()
        if not self._stage or now - self._began < PATIENCE:
            return
        title = f"{self._prefix}{self._stage:<10} {now - self._began:6.0f} s"
        if self._redraw:
            from dteps.jobs.bar import Bar  # late, since most runs are over before they need one

            self._bar = self._bar or Bar()
            self._bar.update(title, self._detail(), self._done())
        elif now - max(self._spoke, self._began) > HEARTBEAT:
            self.say(f"{title}  {self._detail() or '...'}")

    def say(self, line: str) -> None:
        self.clear()
        self._spoke = time.monotonic()
        print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._bar:
            self._bar.close()
            self._bar = None

    def _detail(self) -> str:
        if self._best:
            bound = f", bound {self._bound}" if self._bound else ""
            return f"best so far: {self._best[0]} nodes{bound}, gap {self._best[1]:.3g}"
        return f"{self._states:,} states so far" if self._states else ""

    def _done(self) -> float | None:
        """How much of the way from the first tree down to the bound lies behind."""
        if self._best and 0 < self._bound < self._first:
            return (self._first - self._best[0]) / (self._first - self._bound)
        return None


def number(value: float) -> str:
    return f"{value:.0f}" if float(value).is_integer() and abs(value) < 1e15 else f"{value:.6g}"


def shown(path: Path) -> str:
    """Relative to where the command was typed, if it is inside."""
    start = _typed_in()
    return str(path.relative_to(start) if path.is_relative_to(start) else path)


def where_to_look(store: Store) -> str:
    """The command or address that shows a store's runs."""
    if store.server:
        return re.sub(r"//[^/]*@", "//", store.server)  # without a password
    default = store.directory == (_typed_in() / "outputs").resolve()
    return "python -m dteps ui" + (
        "" if default else f" outputs={shlex.quote(shown(store.directory))}"
    )


def _typed_in() -> Path:
    """The working directory before hydra.job.chdir=true changed it."""
    return Path(to_absolute_path("."))
