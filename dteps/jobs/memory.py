"""How much memory a job may use, and how much it does."""

from contextlib import suppress
from pathlib import Path

import psutil

_SHARE = 0.85  # of the machine, when the user sets no limit
_RESERVE = 300 * 10**6  # what the kernel should have left


def default_limit() -> int:
    """Most of the machine, or of the container or batch job that we run in."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (group, *group.parents):
                for file in (f"{folder}/memory.max", f"memory/{folder}/memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int(Path("/sys/fs/cgroup", file).read_text()))
    return int(_SHARE * min(limits))


def used(pid: int) -> int:
    """Resident bytes."""
    with suppress(psutil.Error):
        return psutil.Process(pid).memory_info().rss
    return 0


def complaint(size: int, limit: int) -> str | None:
    """Why a job of this size must end, if it must."""
    if size > limit:
        return f"the job needs more than max_memory={words(limit)}"
    # Other jobs may have taken the rest. Ending a small one would not help.
    if size > 3 * _RESERVE and psutil.virtual_memory().available < _RESERVE:
        return f"the machine ran out of memory with this job at {words(size)}"
    return None


def words(size: float) -> str:
    return f"{size / 1e9:.3g}GB" if size >= 1e9 else f"{size / 1e6:.3g}MB"
