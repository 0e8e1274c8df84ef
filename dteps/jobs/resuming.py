"""What stands between Hydra's sweeper and its launcher, and lets only unfinished jobs through."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from omegaconf import DictConfig, OmegaConf

from dteps.errors import InputError
from dteps.jobs import schema
from dteps.jobs.console import Console, shown
from dteps.jobs.launched import Launched
from dteps.jobs.plan import RECORD, Job, Planner, Record
from dteps.jobs.settings import Outcome
from dteps.jobs.spelling import label, unknown
from dteps.support.files import write_atomically
from dteps.tracking.tracker import Tracker


class ResumingLauncher:
    """Answers for a finished job from its record. Keeps one MLflow child run for each job."""

    def __init__(
        self, launcher: Launcher, task: Launched, planner: Planner, config: DictConfig, folder: Path
    ) -> None:
        self.jobs: list[Job] = []
        self.parent: Tracker | None = None
        self._launcher, self._task, self._planner = launcher, task, planner
        self._config, self._folder, self._console = config, folder, Console()
        self._children: set[str] = set()

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> list[JobReturn]:
        if self._task.presses():
            raise KeyboardInterrupt
        numbered = enumerate(job_overrides, initial_job_idx)
        batch = [self._planner.job(number, overrides) for number, overrides in numbered]
        if not batch:
            raise InputError("the sweep has no jobs")
        trials = self._config.hydra.sweeper.get("n_trials")
        self._task.total = trials or len(self.jobs) + len(batch)
        if not self.jobs:
            self._open_parent(batch[0])
        self.jobs += batch

        # Jobs with one problem go together, since a worker keeps only the last model.
        problems = list(dict.fromkeys(job.problem for job in batch))
        todo = [job for job in batch if not self._done(job)]
        todo.sort(key=lambda job: problems.index(job.problem))
        done = len(batch) - len(todo)
        kept = f", of which {done} are done already" if done else ""
        self._console.say(f"{len(batch)} jobs in {shown(self._folder)}{kept}")
        if todo:
            self._run(todo)
        if self._task.presses():  # a sweeper must not learn from jobs that were cut short
            raise KeyboardInterrupt
        return [
            JobReturn(job.overrides, status=JobStatus.COMPLETED, _return_value=self._score(job))
            for job in batch
        ]

    def _done(self, job: Job) -> bool:
        record = job.record()
        tracked = not self.parent or (record is not None and record.run_id in self._children)
        return record is not None and record.final and tracked

    def _run(self, jobs: list[Job]) -> None:
        for job in jobs:
            if self.parent and (earlier := Record.read(job.directory)):
                self.parent.discard(self._children & {earlier.run_id})
            job.forget()
        self._task.jobs = {job.directory: job for job in jobs}
        returns = self._launcher.launch([job.overrides for job in jobs], jobs[0].number)
        for job, returned in zip(jobs, returns, strict=True):
            if returned.status == JobStatus.FAILED:
                outcome = Outcome(1, f"the job could not run: {returned._return_value}")
                job.save(Record(job.fingerprint, outcome, 0, None))

    def _score(self, job: Job) -> Any:
        """What an optimising sweeper reads. None makes it count the trial as failed."""
        record = job.record()
        if not record or not record.final or "direction" not in self._config.hydra.sweeper:
            return None
        figures = {**record.outcome.result, "seconds": record.seconds}
        numbers = {k: v for k, v in figures.items() if type(v) in (int, float) or v == "inf"}
        wanted = self._config.optimized_metric
        names = list(wanted) if OmegaConf.is_list(wanted) else [wanted]
        for name in names:
            if name not in numbers:
                raise InputError(unknown("optimized_metric", name, list(numbers)[:19]))
        scores = [float(numbers[name]) for name in names]
        return scores if len(scores) > 1 else scores[0]

    def _open_parent(self, first: Job) -> None:
        store = schema.store(schema.resolved(self._planner.compose(first.overrides)))
        if not store:
            return
        command = " ".join(map(label, self._config.hydra.overrides.task))
        name = f"sweep over {', '.join(map(label, first.varied)) or 'nothing'}"
        parent = Tracker(
            store, name, {"sweep.jobs": str(self._task.total), "sweep.command": command}
        )
        id_file, earlier = self._folder / ".parent", None
        with suppress(OSError, ValueError):
            earlier = id_file.read_text()
        children = parent.resume(earlier if earlier and earlier.isalnum() else None)
        if parent.error or not parent.run_id:
            self._console.warn(f"MLflow will not record this sweep: {parent.error}")
            return
        write_atomically(id_file, parent.run_id)
        # A job that was killed has a run but no record.
        records = [Record.read(file.parent) for file in self._folder.rglob(RECORD)]
        self._children = children & {record.run_id for record in records if record}
        parent.discard(children - self._children)
        self.parent, self._task.store, self._task.parent = parent, store, parent.run_id
