"""Run a command single-threaded, and measure it together with the processes that it starts."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_stopping = threading.Event()


@dataclass(frozen=True)
class Usage:
    status: int | None  # None if the time limit ended it
    wall: float
    cpu: float
    peak: int  # bytes


def stop_all() -> None:
    """End what is running. `measure` then raises, so that no cut run is taken for a result."""
    _stopping.set()


def measure(command: list[str], log: Path, limit: float) -> Usage:
    """Its output goes to the log. Memory is the larger of the kernel's peak for one process, and
    the sum over all of them, sampled twice a second."""
    log.parent.mkdir(parents=True, exist_ok=True)
    start = time.perf_counter()
    with log.open("wb") as output:
        child = subprocess.Popen(
            command,
            cwd=ROOT,
            env=os.environ | dict.fromkeys(THREADS, "1"),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    peak, sampled, cut = 0, start, False
    while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
        time.sleep(0.02)
        if (now := time.perf_counter()) - start > limit or _stopping.is_set():
            cut = True
            for process in _family(child.pid)[::-1]:
                with suppress(psutil.Error):
                    process.send_signal(signal.SIGKILL)
        elif now - sampled > 0.5:
            peak, sampled = max(peak, _resident(child.pid)), now
    child.returncode, usage = os.waitstatus_to_exitcode(ended[1]), ended[2]
    if _stopping.is_set():
        raise KeyboardInterrupt
    peak = max(peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
    wall, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    return Usage(None if cut else child.returncode, wall, cpu, peak)


def last_line(log: Path) -> str:
    return (log.read_text(errors="replace").strip().splitlines() or ["no output"])[-1]


def _family(pid: int) -> list[psutil.Process]:
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        return [parent, *parent.children(recursive=True)]
    return []


def _resident(pid: int) -> int:
    total = 0
    for process in _family(pid):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total
