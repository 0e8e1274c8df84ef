"""Ctrl-C as a count that a job can look at, rather than an exception at any line."""

import signal
import threading
from pathlib import Path

_presses = 0


def listen(stop_file: Path | None = None) -> None:
    """With a stop file, the first Ctrl-C creates it for a sweep's jobs, and the second raises."""

    def pressed(number: int, frame: object) -> None:
        global _presses
        _presses += 1
        if stop_file:
            if _presses > 1:
                raise KeyboardInterrupt
            stop_file.touch()

    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, pressed)


def presses() -> int:
    return _presses
