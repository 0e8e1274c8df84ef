"""Where runs are kept, and how to open that place safely from many processes."""

import json
import os
import shlex
import tempfile
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from dteps.errors import InputError
from dteps.support.files import write_atomically
from dteps.tracking import database
from dteps.tracking.runs import ClientRuns, SqliteRuns

if TYPE_CHECKING:
    from mlflow import MlflowClient

# MLflow reads these on import. Without the first two it calls home.
OFFLINE = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
}
DEFAULTS = {
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",  # MLflow's own defaults wait minutes for a dead server
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}
# A saved view of the run table, since MLflow's own shows no metric or parameter.
VIEW = "dteps"
_VIEW_TAG = f"mlflow.sharedViewState.{VIEW}"
_COLUMNS = [
    *(f"metrics.`{name}`" for name in ("nodes", "lower_bound", "comparisons", "gap", "seconds")),
    *(f"params.`{name}`" for name in ("eps", "dataset", "impurity")),
]
_EXPERIMENT_TAGS = {
    "mlflow.experimentKind": "custom_model_development",  # not the GenAI pages
    _VIEW_TAG: json.dumps({"selectedColumns": _COLUMNS}),
}


@dataclass(frozen=True)
class Store:
    """An experiment on a server, or else in SQLite in `directory`."""

    directory: Path
    experiment: str = "dteps"
    server: str | None = None

    @property
    def database(self) -> Path:
        return self.directory / "mlflow.db"

    @property
    def artifacts(self) -> Path:
        return self.directory / "artifacts"

    @property
    def _marker(self) -> Path:
        return self.directory / "mlflow.unfinished"

    @property
    def uri(self) -> str:
        return self.server or f"sqlite:///{quote(str(self.database))}"

    def open(self) -> "tuple[MlflowClient, str]":
        """A client and the experiment's id. Creates what is missing."""
        os.environ.update({**DEFAULTS, **os.environ, **OFFLINE})
        from filelock import FileLock
        from mlflow import MlflowClient

        if self.server:
            client = MlflowClient(self.uri)
            return client, self._experiment_id(client)
        with FileLock(self.directory / "mlflow.lock"):
            self._set_aside_if_unfinished()
            if not self.database.exists():
                self._create()
            self.prepare()
            client = MlflowClient(self.uri)
            return client, self._experiment_id(client)

    def runs(self) -> ClientRuns | SqliteRuns:
        """The quickest way to add runs."""
        from filelock import FileLock

        if not self.server and self.database.is_file():
            with FileLock(self.directory / "mlflow.lock"):
                if not self._marker.exists():
                    self.prepare()
                    if found := SqliteRuns.find(self.database, self.artifacts, self.experiment):
                        return found
        return ClientRuns(*self.open())

    def prepare(self) -> None:
        """Refuse a local store that MLflow cannot read, and mend one that has been moved."""
        if complaint := self.schema_complaint():
            raise InputError(complaint)
        database.relocate(self.database, self.artifacts, _VIEW_TAG)

    def schema_complaint(self) -> str | None:
        upgrade = f"mlflow db upgrade {shlex.quote(self.uri)}"
        complaints = {
            "older": f"is from an older MLflow; back it up, then run: {upgrade}",
            "newer": "is from a newer MLflow; run: pip install --upgrade mlflow",
        }
        age = database.schema_age(self.database)
        return age and f"{self.database} {complaints[age]}"

    def _create(self) -> None:
        """Elsewhere, since MLflow's migrations do not survive a kill."""
        from mlflow import MlflowClient

        with tempfile.TemporaryDirectory() as folder:
            draft = Store(Path(folder))
            MlflowClient(draft.uri)
            write_atomically(self.database, draft.database.read_bytes())

    def _set_aside_if_unfinished(self) -> None:
        """Version 0.1.0 created its store in place, and marked it for as long as that took."""
        marker = self._marker
        if marker.exists() and self.database.exists() and not database.has_runs(self.database):
            names = (self.directory / f"mlflow.unfinished-{n}.db" for n in count(1))
            self.database.rename(next(name for name in names if not name.exists()))
        marker.unlink(missing_ok=True)

    def _experiment_id(self, client: "MlflowClient") -> str:
        from mlflow.exceptions import MlflowException

        # A deleted experiment keeps its name, so its successor needs another.
        names = (self.experiment + (f" ({n})" if n > 1 else "") for n in count(1))
        name = next(names)
        while found := client.get_experiment_by_name(name):
            if found.lifecycle_stage == "active":
                return found.experiment_id
            name = next(names)
        try:
            return client.create_experiment(
                name,
                artifact_location=None if self.server else self.artifacts.as_uri(),
                tags=_EXPERIMENT_TAGS,
            )
        except MlflowException:
            if found := client.get_experiment_by_name(name):  # another machine was faster
                return found.experiment_id
            raise
