"""Many jobs under one MLflow parent run, through any Hydra launcher, resumed after a kill."""

import os
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout
from hydra._internal.callbacks import Callbacks
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobStatus
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from dteps.cli import comparison, interrupts, job, plan, schema
from dteps.cli.composer import Composer
from dteps.cli.console import Console, shown
from dteps.cli.plan import Job, Record
from dteps.cli.settings import Outcome
from dteps.cli.ui import where_to_look
from dteps.errors import InputError
from dteps.support.files import write_atomically
from dteps.tracking.store import Store
from dteps.tracking.tracker import Tracker


@dataclass(frozen=True)
class Launched:
    """The function that a launcher calls for each job, in whatever process."""

    jobs: dict[Path, Job]
    total: int
    stop_file: Path
    store: Store | None
    parent: str | None
    pid: int  # of the sweep

    def __call__(self, config: DictConfig) -> None:
        this = self.jobs[Path(HydraConfig.get().runtime.output_dir).resolve()]
        if os.getpid() != self.pid:
            interrupts.listen()
            if HydraConfig.get().runtime.choices["hydra/launcher"] == "joblib":
                _end_with(self.pid)
        if self._presses():
            return
        console = Console(this.name, redraw=os.getpid() == self.pid)
        parameters = schema.parameters(config)
        tracker = Tracker(self.store, this.name, parameters, self.parent) if self.store else None
        began = time.monotonic()
        try:
            settings = schema.read(config)
            if tracker:
                tracker.start()
            outcome = job.execute(settings, this.directory, console, tracker, self._presses)
        except InputError as error:
            outcome = Outcome(2, str(error))
            if tracker:
                job.record(tracker, outcome, this.directory, {})
        seconds = time.monotonic() - began
        if tracker:
            tracker.wait(give_up=lambda: self._presses() > 1)
            if tracker.error:
                console.warn(f"MLflow has not recorded this job: {tracker.error}")
        run_id = tracker.run_id if tracker and not tracker.error else None
        this.save(Record(this.fingerprint, replace(outcome, report=""), seconds, run_id))
        nodes = outcome.result.get("nodes")
        news = outcome.reason or (f"{nodes} nodes" if nodes else "done")
        console.say(f"[{this.number + 1}/{self.total}] {this.name}: {news} ({seconds:.1f} s)")

    def _presses(self) -> int:
        return max(interrupts.presses(), self.stop_file.exists())


def run(composer: Composer, overrides: list[str]) -> int:
    command = sorted(line for line in overrides if not line.lstrip("+~").startswith("hydra"))
    name = f"hydra.job.name={plan.digest([], repr(command))[:10]}"
    config = composer.compose([name, *overrides, "hydra.mode=MULTIRUN"], sweep=True)
    HydraConfig.instance().set_config(config)
    folder = Path(config.hydra.sweep.dir).resolve()
    jobs = plan.jobs(composer, config, folder)
    if shared := [key for key in jobs[0].varied if key.startswith(("tracking", "outputs"))]:
        raise InputError(f"{shared[0]} holds for the whole sweep, so it cannot vary")
    store = schema.store(schema.resolved(composer.compose(jobs[0].overrides)))
    try:
        with FileLock(folder / ".lock", timeout=0):
            return _sweep(composer, config, jobs, folder, store)
    except Timeout:
        raise InputError(f"this sweep is already running in {shown(folder)}") from None


def _sweep(
    composer: Composer, config: DictConfig, jobs: list[Job], folder: Path, store: Store | None
) -> int:
    console = Console()
    OmegaConf.save(config, folder / "multirun.yaml")
    done = {this.number: record for this in jobs if (record := this.record()) and _final(record)}
    tracker = _parent(store, config, jobs, folder, done) if store else None
    if tracker and tracker.error:
        console.warn(f"MLflow will not record this sweep: {tracker.error}")
        store = tracker = None
    # Jobs with one problem go together, since a worker keeps only the last model.
    problems = list(dict.fromkeys(this.problem for this in jobs))
    todo = [this for this in jobs if this.number not in done]
    todo.sort(key=lambda this: problems.index(this.problem))
    kept = f", of which {len(done)} are done already" if done else ""
    console.say(f"{len(jobs)} jobs in {shown(folder)}{kept}")

    stop_file = folder / ".stop"
    stop_file.unlink(missing_ok=True)
    interrupts.listen(stop_file)
    for this in todo:
        this.forget()
    by_folder = {this.directory: this for this in todo}
    parent = tracker.run_id if tracker else None
    task = Launched(by_folder, len(jobs), stop_file, store, parent, os.getpid())
    try:
        if todo:
            _launch(composer, config, task)
    except KeyboardInterrupt:
        pass
    except Exception as error:  # what the other jobs have done is still on disk
        console.warn(f"the launcher failed: {error}")

    rows = [(this, this.record()) for this in jobs]
    report, files = comparison.write(rows, folder)
    statuses = {record.outcome.status if record else 1 for _, record in rows} - {0}
    if tracker:
        status = "KILLED" if interrupts.presses() else "FAILED" if statuses else "FINISHED"
        tracker.finish(status, {"folder": str(folder)}, report, folder, files)
        tracker.wait()
    print(f"\n{report}\n\n{'files':<12} {shown(folder)}")
    if tracker and tracker.error:
        console.warn(f"MLflow has not recorded the sweep's summary: {tracker.error}")
    elif store:
        print(f"{'MLflow':<12} {where_to_look(store)}")
    if interrupts.presses():
        print("dteps: interrupted; the same command resumes the sweep", file=sys.stderr)
        return 1
    return min(statuses, default=0)


def _final(record: Record) -> bool:
    return record.outcome.status == 0 and not record.outcome.interrupted


def _parent(
    store: Store, config: DictConfig, jobs: list[Job], folder: Path, done: dict[int, Record]
) -> Tracker:
    """Leaves one child per job: drops from `done` what MLflow lacks, and from MLflow the rest."""
    command = " ".join(map(job.label, config.hydra.overrides.task))
    name = f"sweep over {', '.join(map(job.label, jobs[0].varied)) or 'nothing'}"
    tracker = Tracker(store, name, {"sweep.jobs": str(len(jobs)), "sweep.command": command})
    id_file, earlier = folder / ".parent", None
    with suppress(OSError, ValueError):
        earlier = id_file.read_text()
    children = tracker.resume(earlier if earlier and earlier.isalnum() else None)
    if tracker.run_id and not tracker.error:
        write_atomically(id_file, tracker.run_id)
        for number in [number for number, record in done.items() if record.run_id not in children]:
            del done[number]
        tracker.discard(children - {record.run_id for record in done.values()})
    return tracker


def _launch(composer: Composer, config: DictConfig, task: Launched) -> None:
    callbacks = Callbacks(config)
    callbacks.on_multirun_start(config=config, config_name="config")
    launcher = Plugins.instance().instantiate_launcher(
        HydraContext(composer.loader, callbacks), task, config
    )
    jobs = list(task.jobs.values())
    for this, returned in zip(jobs, launcher.launch([j.overrides for j in jobs], 0), strict=True):
        if returned.status == JobStatus.FAILED:
            outcome = Outcome(1, f"the job could not run: {returned._return_value}")
            this.save(Record(this.fingerprint, outcome, 0, None))
    callbacks.on_multirun_end(config=config, config_name="config")


@cache
def _end_with(pid: int) -> None:
    """joblib's processes would go on for minutes after their sweep is killed."""

    def watch() -> None:
        while os.getppid() == pid:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
