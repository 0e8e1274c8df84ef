"""One MLflow run, written by a thread of its own so that it neither delays nor fails a job."""

import math
import queue
import threading
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dteps.errors import InputError
from dteps.support.observer import Observer
from dteps.tracking.runs import ClientRuns, Metric, SqliteRuns
from dteps.tracking.store import Store
from dteps.version import __version__

PARENT = "mlflow.parentRunId"


class Tracker(Observer):
    """Collects figures from the start, but opens the store only on `start`.

    After `wait`, `error` says why tracking failed, if it did.
    """

    _runs: ClientRuns | SqliteRuns

    def __init__(
        self, store: Store, name: str, parameters: Mapping[str, str], parent: str | None = None
    ) -> None:
        self.run_id: str | None = None
        self.error: str | None = None
        self._store, self._name, self._parameters = store, name, parameters
        self._tags = {"mlflow.source.name": "dteps", "version": __version__}
        if parent:
            self._tags[PARENT] = parent
        self._began = _now()
        self._metrics: list[Metric] = []
        self._stages: dict[str, list[float]] = {}
        self._steps: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, daemon=True)

    @property
    def started(self) -> bool:
        return self._thread.ident is not None

    def start(self) -> None:
        if not self.started:
            self._thread.start()

    def resume(self, run_id: str | None) -> set[str]:
        """Continue that run if it still exists, or else begin one. Returns its children's ids.

        Unlike the other methods, this one waits for the store.
        """
        children: set[str] = set()
        self._attempt(lambda: children.update(self._resume(run_id)))
        return children

    def discard(self, run_ids: Collection[str]) -> None:
        """Move runs that are about to be redone to MLflow's bin."""
        for run_id in run_ids:
            self._attempt(partial(self._delete, run_id))

    def stage_finished(self, stage: str, seconds: float, figures: dict[str, float]) -> None:
        times = self._stages.setdefault(stage, [])
        times.append(seconds)
        figures = {**figures, "seconds": round(sum(times), 4)}
        self._note(
            {f"stage/{stage}/{key}": value for key, value in figures.items()}, len(times) - 1
        )

    def improved(self, nodes: int, gap: float, evaluations: int) -> None:
        self._note({"search/nodes": nodes, "search/gap": gap}, evaluations)
        if self.started:
            self._steps.put(self._flush)

    def finish(
        self,
        status: str,
        figures: Mapping[str, Any],
        description: str,
        directory: Path,
        files: Iterable[Path],
    ) -> None:
        """End as FINISHED, FAILED or KILLED. Numbers become metrics, and words become tags."""
        numbers = {key: value for key, value in figures.items() if type(value) in (int, float)}
        self._note(numbers, 0)
        tags = {key: str(value) for key, value in figures.items() if type(value) in (str, bool)}
        # Indented, so that Markdown leaves the user's text alone.
        tags["mlflow.note.content"] = "".join(f"    {line}\n" for line in description.splitlines())
        self._steps.put(lambda: self._close(status, tags, directory, list(files), _now()))
        self._steps.put(None)
        self.start()

    def wait(self, give_up: Callable[[], bool] = lambda: False) -> None:
        while self._thread.is_alive():
            if give_up():
                self.error = self.error or "interrupted"
                return
            self._thread.join(0.05)

    def _note(self, figures: Mapping[str, float], step: int) -> None:
        # MLflow would store infinity as 1.8e308.
        self._metrics += [
            (key, float(value), _now(), step)
            for key, value in figures.items()
            if isinstance(value, int | float) and math.isfinite(value)
        ]

    def _work(self) -> None:
        if self.run_id is None:
            self._attempt(lambda: self._create(self._store.runs()))
        while step := self._steps.get():
            self._attempt(step)

    def _attempt(self, step: Callable[[], object]) -> None:
        if self.error is None:
            try:
                step()
            except InputError as error:
                self.error = str(error)
            except Exception as error:  # whatever MLflow does, the tree must still be saved
                self.error = (str(error).strip() or repr(error)).splitlines()[0][:300]

    def _resume(self, run_id: str | None) -> set[str]:
        client, experiment = self._store.open()
        runs = ClientRuns(client, experiment)
        if run_id and client.search_runs([experiment], f"attributes.run_id = '{run_id}'"):
            self._runs, self.run_id = runs, run_id
            client.update_run(run_id, "RUNNING")
            children = client.search_runs(
                [experiment], f"tags.`{PARENT}` = '{run_id}'", max_results=50_000
            )
            return {child.info.run_id for child in children}
        self._create(runs)
        return set()

    def _create(self, runs: ClientRuns | SqliteRuns) -> None:
        parameters = {key: value[:6000] for key, value in self._parameters.items()}
        self._runs = runs
        self.run_id = runs.create(self._name[:250], self._began, self._tags, parameters)

    def _delete(self, run_id: str) -> None:
        assert isinstance(self._runs, ClientRuns)  # as `resume` leaves it
        self._runs.client.delete_run(run_id)

    def _flush(self, tags: dict[str, str] | None = None) -> None:
        batch = self._metrics[:]
        del self._metrics[: len(batch)]
        if (batch or tags) and self.run_id:
            self._runs.log(self.run_id, batch, tags or {})

    def _close(
        self, status: str, tags: dict[str, str], directory: Path, files: list[Path], ended: int
    ) -> None:
        assert self.run_id
        try:
            self._flush({key: value[:5000] for key, value in tags.items()})
            for file in files:
                folder = file.parent.relative_to(directory).as_posix().lstrip(".")  # .hydra too
                self._runs.attach(self.run_id, file, folder)
        finally:
            self._runs.end(self.run_id, status, ended)


def _now() -> int:
    return int(time.time() * 1000)
