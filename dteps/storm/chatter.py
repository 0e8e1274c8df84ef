"""Storm's C++ prints to the standard output of the process. This sends it to the log instead."""

import ctypes
import logging
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from stormpy.exceptions import StormError

# Storm's message is not valid UTF-8 if it quotes half a character.
STORM_ERRORS = (RuntimeError, UnicodeDecodeError, StormError)

log = logging.getLogger("dteps.storm")
log.addHandler(logging.NullHandler())

# Set by a process whose standard output is a log already, which others may read as it grows.
stdout_is_log = False

_STDOUT = 1
_redirection = threading.RLock()


@contextmanager
def quiet() -> Iterator[None]:
    """Log what is printed to standard output meanwhile. Nests, and works as a decorator."""
    if stdout_is_log:
        yield
        return
    with _redirection, tempfile.TemporaryFile() as sink:
        _flush()
        console = os.dup(_STDOUT)
        os.dup2(sink.fileno(), _STDOUT)
        try:
            yield
        finally:
            _flush()
            os.dup2(console, _STDOUT)
            os.close(console)
            sink.seek(0)
            for line in sink.read().decode(errors="replace").splitlines():
                if line.strip():
                    log.info("%s", line)


def _flush() -> None:
    with suppress(AttributeError, OSError, ValueError):  # stdout may be absent or closed
        sys.stdout.flush()
    ctypes.CDLL(None).fflush(None)


def reason(error: Exception) -> str:
    """What Storm said, without the name of its C++ exception."""
    text = (
        error.object.decode(errors="replace")
        if isinstance(error, UnicodeDecodeError)
        else str(error)
    )
    return re.sub(r"^\w+Exception: *", "", text).strip()
