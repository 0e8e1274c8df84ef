"""The process that computes. It does one job after another, and so keeps its built model."""

import faulthandler
import gc
import logging
import mmap
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from dteps.errors import InputError, NoTreeError
from dteps.jobs import assembly, folder, interrupts, precompile
from dteps.jobs.checkpoint import Checkpoint
from dteps.jobs.settings import LOG, PACKAGE, TOO_LARGE, Outcome, Settings
from dteps.storm import chatter
from dteps.support import kernels
from dteps.support.observer import Observer

OUT_OF_MEMORY = f"out of memory: the model is too large for this machine. {TOO_LARGE}"
# Imported while Hydra composes the first job. None of them imports numba.
_USUAL = ("dteps.pipeline.run", "dteps.export.exporters", "numpy.random", "pygraphviz")


class Relay(Observer):
    """Passes what it hears of one job to the supervisor, and into the log."""

    def __init__(self, send: Callable[..., None], stop: mmap.mmap, checkpoint: Checkpoint) -> None:
        self._send, self._stop, self.checkpoint = send, stop, checkpoint

    def stage_started(self, stage: str) -> None:
        print(f"[{stage}] started", flush=True)
        self.checkpoint.held &= stage not in ("search", "certify")
        self.checkpoint.flush(force=True)
        self._send("stage_started", stage)

    def stage_finished(self, stage: str, seconds: float, figures: dict[str, float]) -> None:
        figures = {key: float(value) for key, value in figures.items()}
        print(f"[{stage}] finished in {seconds:.3f} s: {figures}", flush=True)
        self._send("stage_finished", stage, seconds, figures)

    def improved(self, nodes: int, gap: float, evaluations: int) -> None:
        print(f"[search] {nodes} nodes, gap {gap:g}, after {evaluations} evaluations", flush=True)
        self._send("improved", int(nodes), float(gap), int(evaluations))

    def bounded(self, nodes: int) -> None:
        self._send("bounded", int(nodes))

    def best_so_far(self, tree_file: Callable[[], str]) -> None:
        self.checkpoint.offer(tree_file)

    def warn(self, message: str) -> None:
        print(f"warning: {message}", flush=True)
        self._send("warn", message)

    def should_stop(self) -> bool:
        self.checkpoint.flush()
        return self._stop[0] != 0


def work(settings: Settings, directory: Path, relay: Relay) -> Outcome:
    tree, checkpoint = settings.arguments["tree"], relay.checkpoint
    checkpoint.held = bool(tree) and tree.resolve() == checkpoint.path.resolve()
    try:
        with _own_warnings_to(relay):
            outcome = assembly.perform(settings, directory, relay)
        checkpoint.discard()
        for name in folder.record(directory, outcome.files):
            relay.warn(f"{name} is from an earlier run, and stays because it has been edited")
        return outcome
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


@contextmanager
def _own_warnings_to(observer: Observer) -> Iterator[None]:
    """Each once. The warnings of libraries go to the log alone."""
    said: set[str] = set()
    to_log = warnings.showwarning

    def show(message: Any, category: type[Warning], filename: str, *place: Any) -> None:
        plain = category is UserWarning and Path(filename).is_relative_to(PACKAGE)
        if not (plain or category.__module__.startswith("dteps.")):
            to_log(message, category, filename, *place)
        elif str(message) not in said:
            said.add(str(message))
            observer.warn(str(message))

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def main(pipe: int, flag: int) -> None:
    os.set_inheritable(pipe, False)
    connection, stop, lock = Connection(pipe), mmap.mmap(flag, 1), threading.Lock()

    def send(*message: Any) -> None:
        with lock:  # the search's threads would garble the pipe
            connection.send(message)

    for number in interrupts.SIGNALS:  # the supervisor says when to stop
        signal.signal(number, signal.SIG_IGN)
    faulthandler.enable()
    chatter.stdout_is_log = True
    logging.basicConfig(format="%(name)s: %(message)s")
    logging.getLogger("dteps").setLevel(logging.INFO)

    for module in _USUAL:
        if not connection.poll():
            import_module(module)
    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()

    while True:
        try:
            settings, directory, cwd, environment = connection.recv()
        except (EOFError, ConnectionError):
            return
        os.chdir(cwd)  # for hydra.job.chdir
        os.environ.update(environment)  # for hydra.job.env_set
        # Storm writes to the descriptors themselves.
        with (directory / LOG).open("a") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        sys.path += [str(folder) for folder in settings.plugins if str(folder) not in sys.path]
        kernels.compiling[:] = [lambda: send("compiling")]
        if not settings.table:
            kernels.compiling.append(precompile.start)
        checkpoint = Checkpoint(directory, lambda path: send("checkpoint", path))
        send("done", work(settings, directory, Relay(send, stop, checkpoint)))
