"""Where runs are kept, and how to open that place safely from many processes."""

import json
import os
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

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
_COLUMNS = [
    *(f"metrics.`{name}`" for name in ("nodes", "comparisons", "gap", "seconds")),
    *(f"params.`{name}`" for name in ("eps", "dataset", "impurity")),
]
_EXPERIMENT_TAGS = {
    "mlflow.experimentKind": "custom_model_development",  # not the GenAI pages
    f"mlflow.sharedViewState.{VIEW}": json.dumps({"selectedColumns": _COLUMNS}),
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
    def uri(self) -> str:
        return self.server or f"sqlite:///{self.database}"

    def open(self) -> "tuple[MlflowClient, str]":
        """A client and the experiment's id. Creates what is missing."""
        os.environ.update({**DEFAULTS, **os.environ, **OFFLINE})
        from filelock import FileLock
        from mlflow import MlflowClient

        if self.server:
            client = MlflowClient(self.uri)
            return client, self._experiment_id(client)
        # MLflow's migrations survive neither a second process nor a kill.
        unfinished = self.directory / "mlflow.unfinished"
        with FileLock(self.directory / "mlflow.lock"):
            if unfinished.exists() or not self.database.exists():
                unfinished.touch()
                for leftover in (self.database, self.directory / "mlflow.db-journal"):
                    leftover.unlink(missing_ok=True)
            client = MlflowClient(self.uri)
            unfinished.unlink(missing_ok=True)
            return client, self._experiment_id(client)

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
