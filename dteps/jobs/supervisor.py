"""Runs a job in the worker process, and ends it at its limits.

Storm holds the GIL, so no signal handler or thread could interrupt it from inside.
"""

import math
import os
import shlex
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from dteps.jobs import memory
from dteps.jobs.console import shown
from dteps.jobs.processes import ONE_THREAD, Worker
from dteps.jobs.settings import LOG, TOO_LARGE, Outcome, Settings
from dteps.storm.progress import explored

GRACE = 60  # the least number of seconds that a job has for certifying after its timeout


class Supervisor:
    """Calls the worker's messages on every listener that has a method of that name.

    `presses` counts interrupts. The first asks for the best tree so far, and the second gives up.
    """

    def __init__(
        self,
        settings: Settings,
        directory: Path,
        listeners: Sequence[object],
        presses: Callable[[], int],
    ) -> None:
        self.peak_memory = 0
        self._settings, self._directory = settings, directory
        self._listeners, self._presses = listeners, presses
        self._limit = settings.max_memory or memory.default_limit()
        self._deadline = time.monotonic() + (settings.timeout or math.inf)
        self._stage, self._has_tree, self._announced = "load", False, ""
        self._checkpoint: Path | None = None
        self._read = 0  # bytes of the log

    def run(self) -> Outcome:
        settings, worker = self._settings, Worker.shared()
        problem = [settings.arguments[key] for key in ("model", "constants", "property")]
        if (
            worker.problem not in (None, problem)
            and memory.used(worker.process.pid) > self._limit / 2
        ):
            worker.close()  # a large model of the last job would count against this one
            worker = Worker.shared()
        worker.problem = problem
        worker.stop[0] = 0
        try:
            outcome = self._watch(worker)
        except BaseException:
            worker.close()
            raise
        if outcome.reason and self._checkpoint and self._checkpoint.exists():
            resume = f"resume with tree={shlex.quote(shown(self._checkpoint))}"
            outcome = replace(
                outcome,
                reason=f"{outcome.reason}. The best tree so far is saved, uncertified: {resume}",
                files=[*outcome.files, self._checkpoint.name],
            )
        return replace(outcome, interrupted=self._presses() > 0)

    def _watch(self, worker: Worker) -> Outcome:
        with suppress(ConnectionError):
            worker.connection.send(
                (self._settings, self._directory, Path.cwd(), os.environ | ONE_THREAD)
            )
        next_look = 0.0
        while True:
            try:
                if worker.connection.poll(0.1):
                    name, *arguments = worker.connection.recv()
                    if name == "done":
                        return arguments[0]
                    self._hear(name, *arguments)
                elif worker.process.poll() is not None:  # its children may hold the pipe open
                    raise EOFError
            except (EOFError, ConnectionError):
                return self._crash(worker)
            if time.monotonic() >= next_look:
                next_look = time.monotonic() + 0.1
                if self._stage == "load":
                    self._read_storms_progress()
                self._hear("tick")
                if reason := self._reason_to_end(worker):
                    worker.close()
                    return Outcome(1, reason)

    def _hear(self, name: str, *arguments: object) -> None:
        if name == "stage_started":
            self._stage = str(arguments[0])
            self._has_tree |= self._stage == "search"
        elif name == "stage_finished":
            self._has_tree |= arguments[0] == "learn"
        elif name == "checkpoint":
            self._has_tree, self._checkpoint = True, Path(str(arguments[0]))
        for listener in self._listeners:
            if method := getattr(listener, name, None):
                method(*arguments)

    def _read_storms_progress(self) -> None:
        """From the log, since the worker can send nothing while Storm builds."""
        with suppress(OSError), (self._directory / LOG).open("rb") as log:
            log.seek(self._read)
            output = log.read()
            self._read += output.rfind(b"\n") + 1
            if states := explored(output):
                self._hear("explored", states)

    def _reason_to_end(self, worker: Worker) -> str | None:
        size = memory.used(worker.process.pid)
        self.peak_memory = max(self.peak_memory, size)
        if complaint := memory.complaint(size, self._limit):
            advice = "" if self._settings.table else f". {TOO_LARGE}"
            return f"{complaint} (stage {self._stage}): allow more, or use a smaller model{advice}"

        late, presses = time.monotonic() - self._deadline, self._presses()
        if late < 0 and not presses:
            return None
        timeout = self._settings.timeout or 0
        cause = "interrupted" if presses else f"timeout of {timeout:g} s"
        if not self._has_tree:
            return f"{cause} in stage {self._stage}, before there was a certified tree"
        if presses > 1 or late > max(GRACE, timeout):
            return f"{cause}: ended in stage {self._stage}, before the run was complete"
        if cause != self._announced:
            worker.stop[0], self._announced = 1, cause
            hint = " (Ctrl-C again gives up)" if presses else ""
            self._hear("warn", f"{cause}: certifying the best tree so far{hint}")
        return None

    def _crash(self, worker: Worker) -> Outcome:
        with suppress(subprocess.TimeoutExpired):
            worker.process.wait(5)
        worker.close()
        code, log = worker.process.returncode, self._directory / LOG
        text = log.read_text("utf-8", "replace")
        if code == -signal.SIGKILL or "bad_alloc" in text:
            what = "the job was killed, most likely for lack of memory,"
        elif code < 0:
            # faulthandler logs the Python call that was running, innermost first.
            call = text.rpartition("most recent call first):\n")[2].partition("\n")[0]
            culprit = "Storm" if "stormpy" in call or "dteps/storm/" in call else "native code"
            what = f"{culprit} crashed ({signal.strsignal(-code)})"
        else:
            what = f"the job's process ended with status {code}"
        return Outcome(1, f"{what} in stage {self._stage}; see {log}")
