"""Solutions on disk, so that jobs with the same model, constants and property solve once."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from dteps.version import __version__

if TYPE_CHECKING:
    from dteps.mdp.solution import Solution
    from dteps.problem.instance import Instance


@dataclass(frozen=True)
class SolveCache:
    """An entry is the file KEY.CHECKSUM.npz. A folder that cannot be written caches nothing."""

    directory: Path
    max_bytes: int = 2 * 10**9

    def solution(
        self, instance: "Instance", exact: bool, compute: "Callable[[], Solution]"
    ) -> "Solution":
        """The stored solution, or else the computed one. Parallel jobs wait for the first."""
        key = hashlib.sha256(f"{__version__} {instance.key} {exact}".encode()).hexdigest()[:32]
        with self._locked(key):
            solution = self._read(key, instance)
            if solution is None:
                solution = compute()
                with suppress(OSError):
                    self._write(key, solution)
                with suppress(OSError):
                    self._evict()
            return solution

    def _lock(self, key: str) -> FileLock:
        # Keys share 256 lock files, because deleting a lock file is never safe.
        return FileLock(self.directory / "locks" / key[:2])

    @contextmanager
    def _locked(self, key: str) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):
                stack.enter_context(self._lock(key))
            yield

    def _read(self, key: str, instance: "Instance") -> "Solution | None":
        from dteps.mdp.solution import Solution

        for path in self.directory.glob(f"{key}.*.npz"):
            with suppress(OSError, ValueError, KeyError):
                if path.name == _name(key, path):
                    solution = Solution.load(path, instance.problem.mdp, instance.problem.objective)
                    with suppress(OSError):
                        os.utime(path)
                    return solution
            with suppress(OSError):
                path.unlink()
        return None

    def _write(self, key: str, solution: "Solution") -> None:
        partial = self.directory / f"{key}.partial.npz"
        try:
            solution.save(partial)
            partial.replace(self.directory / _name(key, partial))
        finally:
            partial.unlink(missing_ok=True)

    def _evict(self) -> None:
        """Drop the least recently used entries beyond the bound, and what kills left behind."""
        files = [(path.stat(), path) for path in self.directory.iterdir() if path.is_file()]
        kept = 0
        for stat, path in sorted(files, key=lambda file: -file[0].st_mtime):
            if ".partial." in path.name:
                with suppress(Timeout), self._lock(path.name.lstrip(".")).acquire(timeout=0):
                    path.unlink(missing_ok=True)
            elif kept + stat.st_size > self.max_bytes:
                path.unlink(missing_ok=True)
            else:
                kept += stat.st_size


def _name(key: str, path: Path) -> str:
    with path.open("rb") as file:
        return f"{key}.{hashlib.file_digest(file, 'sha256').hexdigest()[:16]}.npz"
