"""The best tree so far on disk, for the case that the job does not live to certify it."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from dteps.tree.tree import Tree

NAME = "uncertified.json"
_NOTICE = {
    "certificate": "none",
    "note": "UNCERTIFIED: the best tree so far of a run that has not finished. Resume with tree=.",
}
_FREE_SECONDS, _SHARE = 0.25, 0.03  # writing may take this long, and this share of the run more


class Checkpoint:
    """Writes each tree at once while that is cheap, and else the latest at a later `flush`."""

    def __init__(self, directory: Path, on_write: Callable[[Path], object]) -> None:
        self.path, self.written = directory / NAME, False
        self.held = False  # while the file is the job's own input, and has not been read yet
        self._on_write = on_write
        self._pending: Callable[[], str] | None = None
        self._began, self._spent = time.monotonic(), 0.0
        self._lock = threading.Lock()  # the search has threads

    def offer(self, tree_file: Callable[[], str]) -> None:
        with self._lock:
            self._pending = tree_file
        self.flush()

    def flush(self, force: bool = False) -> None:
        if self._pending is None or self.held:
            return
        with self._lock:
            now = time.monotonic()
            affordable = self._spent <= _FREE_SECONDS + _SHARE * (now - self._began)
            if self._pending is None or not (affordable or force):
                return
            tree_file, self._pending = self._pending, None
            tree = Tree.loads(tree_file())
            replace(tree, about={**tree.about, **_NOTICE}).save(self.path)
            self._spent += time.monotonic() - now
            if not self.written:
                self.written = True
                self._on_write(self.path)

    def discard(self) -> None:
        """The job has saved something better."""
        self._pending = None
        if self.written:
            self.path.unlink(missing_ok=True)
