"""The process that computes. It does one job after another, and so keeps its built model."""

import faulthandler
import gc
import logging
import mmap
import os
import signal
import sys
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from dteps.cli.settings import Outcome, Settings
from dteps.errors import InputError, NoTreeError
from dteps.support import kernels
from dteps.support.observer import Observer

LOG = "dteps.log"
OUT_OF_MEMORY = "out of memory: the model is too large for this machine"


class Relay(Observer):
    """Passes what it hears to the supervisor, and into the log."""

    def __init__(self, connection: Connection, stop: mmap.mmap) -> None:
        self._connection, self._stop, self._pid = connection, stop, os.getpid()

    def send(self, *message: Any) -> None:
        if os.getpid() == self._pid:  # a forked search worker would garble the pipe
            self._connection.send(message)

    def stage_started(self, stage: str) -> None:
        print(f"[{stage}] started", flush=True)
        self.send("stage_started", stage)

    def stage_finished(self, stage: str, seconds: float, figures: dict[str, float]) -> None:
        figures = {key: float(value) for key, value in figures.items()}
        print(f"[{stage}] finished in {seconds:.3f} s: {figures}", flush=True)
        self.send("stage_finished", stage, seconds, figures)

    def improved(self, nodes: int, gap: float, evaluations: int) -> None:
        print(f"[search] {nodes} nodes, gap {gap:g}, after {evaluations} evaluations", flush=True)
        self.send("improved", int(nodes), float(gap), int(evaluations))

    def warn(self, message: str) -> None:
        print(f"warning: {message}", flush=True)
        self.send("warn", message)

    def should_stop(self) -> bool:
        return self._stop[0] != 0


def work(settings: Settings, directory: Path, relay: Relay) -> Outcome:
    from dteps.cli import tasks

    try:
        return tasks.perform(tasks.accept(settings), directory, relay)
    except InputError as error:
        return Outcome(2, str(error))
    except NoTreeError as error:
        return Outcome(1, str(error))
    except MemoryError:
        return Outcome(1, OUT_OF_MEMORY)
    except OSError as error:
        traceback.print_exc()
        return Outcome(1, str(error))
    except Exception as error:
        traceback.print_exc()
        return Outcome(1, f"internal error ({error!r}); the traceback is in {directory / LOG}")


def main(pipe: int, flag: int) -> None:
    os.set_inheritable(pipe, False)
    connection = Connection(pipe)
    relay = Relay(connection, mmap.mmap(flag, 1))
    kernels.compiling.append(lambda: relay.send("compiling"))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    faulthandler.enable()
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    logging.basicConfig(format="%(name)s: %(message)s")
    logging.getLogger("dteps").setLevel(logging.INFO)
    from dteps.cli import tasks  # noqa: F401  (now, while the supervisor is busy with Hydra)

    while True:
        try:
            settings, directory = connection.recv()
        except (EOFError, ConnectionError):
            return
        # Storm writes to the descriptors themselves.
        with (directory / LOG).open("a") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        sys.path += [str(folder) for folder in settings.plugins if str(folder) not in sys.path]
        relay.send("done", work(settings, directory, relay))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
