"""A job of a sweep, in whatever process the launcher gives it."""

import os
import threading
import time
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from dteps.errors import InputError
from dteps.jobs import folder, interrupts, job, keys, schema
from dteps.jobs.console import Console
from dteps.jobs.plan import Job, Record
from dteps.jobs.settings import Outcome
from dteps.tracking.store import Store
from dteps.tracking.tracker import Tracker


@dataclass
class Launched:
    """Hydra's task function. The sweep fills it in before each batch."""

    stop_file: Path
    pid: int  # of the sweep
    jobs: dict[Path, Job] = field(default_factory=dict)
    total: int = 0
    store: Store | None = None
    parent: str | None = None

    def __call__(self, config: DictConfig) -> None:
        this = self.jobs[Path(HydraConfig.get().runtime.output_dir).resolve()]
        if os.getpid() != self.pid:
            interrupts.listen()
            if HydraConfig.get().runtime.choices["hydra/launcher"] == "joblib":
                _end_with(self.pid)
        if self.presses():
            return
        console = Console(this.name, redraw=os.getpid() == self.pid)
        parameters = schema.parameters(config)
        tracker = Tracker(self.store, this.name, parameters, self.parent) if self.store else None
        began = time.monotonic()
        try:
            settings = schema.read(config)
            if tracker:
                tracker.start()
            outcome = job.execute(settings, this.directory, console, tracker, self.presses)
        except InputError as error:
            outcome = Outcome(2, str(error))
            if tracker:
                job.record(tracker, outcome, this.directory, {})
        if not outcome.result and not outcome.interrupted:
            # An earlier try's tree must not pass for this job's.
            inputs = [keys.path(config[key]) for key in keys.FILE_KEYS if config.get(key)]
            folder.clear(this.directory, keep=inputs)
        seconds = time.monotonic() - began
        if tracker:
            tracker.wait(give_up=lambda: self.presses() > 1)
            if tracker.error:
                console.warn(f"MLflow has not recorded this job: {tracker.error}")
        run_id = tracker.run_id if tracker and not tracker.error else None
        this.save(Record(this.fingerprint, replace(outcome, report=""), seconds, run_id))
        nodes = outcome.result.get("nodes")
        news = outcome.reason or (f"{nodes} nodes" if nodes else "done")
        console.say(f"[{this.number + 1}/{self.total}] {this.name}: {news} ({seconds:.1f} s)")

    def presses(self) -> int:
        return max(interrupts.presses(), self.stop_file.exists())


@cache
def _end_with(pid: int) -> None:
    """joblib's processes would go on for minutes after their sweep is killed."""

    def watch() -> None:
        while os.getppid() == pid:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
