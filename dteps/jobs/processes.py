"""Child processes that never outlive this one. Imports little, so that the worker starts early."""

import atexit
import mmap
import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from typing import Any

# Imports make many objects and little garbage, so the collector waits until they are done.
_START = (
    "import gc, sys; gc.disable(); from dteps.jobs.worker import main; "
    "main(*map(int, sys.argv[1:]))"
)
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ONE_HEAP = {"MALLOC_ARENA_MAX": "1"}  # or glibc keeps what each thread has freed for that thread


class Group:
    """A process group of its own, out of reach of the terminal's Ctrl-C.

    Its leader is a shell that waits on a pipe from this process. However this process ends, the
    pipe closes and the shell kills the group, even while Storm holds a member's GIL. It ignores
    SIGTERM, which Slurm sends to every process of a job.
    """

    def __init__(self) -> None:
        leader = subprocess.Popen(
            ["/bin/sh", "-c", "trap '' TERM; read line; kill -s KILL 0"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        self._members: list[subprocess.Popen] = [leader]

    def start(self, command: list[str], **options: Any) -> subprocess.Popen:
        member = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, process_group=self._members[0].pid, **options
        )
        self._members.append(member)
        return member

    def close(self) -> None:
        """Kill the members and all that they started."""
        if self._members:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._members[0].pid, signal.SIGKILL)
        while self._members:
            member = self._members.pop()
            member.wait()
            if member.stdin:
                member.stdin.close()


class Worker:
    """Our end of a worker process."""

    _current: "Worker | None" = None

    def __init__(self) -> None:
        self.problem: object = None  # whose model it holds
        ours, theirs = socket.socketpair()
        self._group = Group()
        environment = ONE_HEAP | os.environ | ONE_THREAD
        environment |= {
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "PYTHONIOENCODING": "utf-8:replace",
        }
        with tempfile.TemporaryFile(buffering=0) as flag, theirs:
            flag.write(b"\0")
            self.stop = mmap.mmap(flag.fileno(), 1)  # what `should_stop` reads over there
            passed = (theirs.fileno(), flag.fileno())
            self.process = self._group.start(
                [sys.executable, "-P", "-u", "-c", _START, *map(str, passed)],
                pass_fds=passed,
                env=environment,
                stdout=subprocess.DEVNULL,
            )
        from multiprocessing.connection import Connection

        self.connection = Connection(ours.detach())
        atexit.register(self.close)

    @classmethod
    def shared(cls) -> "Worker":
        """The worker of this process, started if there is none."""
        if cls._current is None or cls._current.process.poll() is not None:
            if cls._current:
                cls._current.close()
            cls._current = cls()
        return cls._current

    def close(self) -> None:
        self._group.close()
        self.connection.close()
