"""Progress on standard error. Standard output is for results."""

import re
import shlex
import shutil
import sys
import time
from pathlib import Path

from dteps.support.observer import Observer
from dteps.tracking.store import Store

HEARTBEAT = 10  # seconds between progress lines where they cannot be redrawn


class Console(Observer):
    """A line per stage. In a sweep, where `job` names the job, only the long stages show."""

    def __init__(self, job: str | None = None, redraw: bool = True) -> None:
        self._prefix = f"{job}: " if job else ""
        self._redraw = redraw and sys.stderr.isatty()
        self._stage, self._detail, self._compiling = "", "", False
        self._began = self._spoke = time.monotonic()

    def stage_started(self, stage: str) -> None:
        self._stage, self._detail, self._began = stage, "", time.monotonic()

    def stage_finished(self, stage: str, seconds: float, figures: dict[str, float]) -> None:
        self._stage = ""
        if not self._prefix:
            facts = ", ".join(f"{name} {number(value)}" for name, value in figures.items())
            self.say(f"{stage:<10} {seconds:6.2f} s  {facts}".rstrip())

    def improved(self, nodes: int, gap: float, evaluations: int) -> None:
        self._detail = f"best so far: {nodes} nodes, gap {gap:.3g}"

    def warn(self, message: str) -> None:
        self.say(f"warning: {self._prefix}{message}")

    def compiling(self) -> None:
        if not self._compiling:
            self._compiling = True
            self.say("Compiling kernels, which takes a while. Later runs reuse them.")

    def tick(self) -> None:
        if not self._stage:
            return
        now = time.monotonic()
        line = (
            f"{self._prefix}{self._stage:<10} {now - self._began:6.0f} s  {self._detail or '...'}"
        )
        if self._redraw:
            width = shutil.get_terminal_size().columns - 1
            print(f"\r\033[K{line[-width:]}", end="", file=sys.stderr, flush=True)
        elif now - max(self._spoke, self._began) > HEARTBEAT:
            self.say(line)

    def say(self, line: str) -> None:
        self.clear()
        self._spoke = time.monotonic()
        print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._redraw:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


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
    from hydra.utils import to_absolute_path  # late, so that the worker starts before Hydra loads

    return Path(to_absolute_path("."))
