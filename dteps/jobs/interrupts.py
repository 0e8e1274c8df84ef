"""Ctrl-C and SIGTERM as a count that a job can look at, rather than an exception at any line."""

import signal
import threading
from pathlib import Path

SIGNALS = (signal.SIGINT, signal.SIGTERM)
_keystrokes, _terminated = 0, False


def listen(stop_file: Path | None = None) -> None:
    """With a stop file, the first signal creates it for a sweep's jobs, and the second raises."""

    def received(number: int, frame: object) -> None:
        global _keystrokes, _terminated
        _keystrokes += number == signal.SIGINT
        _terminated |= number == signal.SIGTERM
        if stop_file:
            if presses() > 1:
                raise KeyboardInterrupt
            stop_file.touch()

    if threading.current_thread() is threading.main_thread():
        for number in SIGNALS:
            signal.signal(number, received)


def presses() -> int:
    """SIGTERM counts once: one request can arrive twice, for the process and for its group."""
    return _keystrokes + _terminated


def keystrokes() -> int:
    return _keystrokes
