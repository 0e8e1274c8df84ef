"""Child processes that never outlive this one."""

import os
import signal
import subprocess
from contextlib import suppress
from typing import Any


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
