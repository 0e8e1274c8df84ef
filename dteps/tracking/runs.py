"""Two ways to write a run: through MLflow's client, or straight into a local store's tables.

Importing MLflow and opening its store take longer than a small job. So a job writes its own rows
wherever the tables are exactly those that it knows, and leaves all else to MLflow.
"""

import shutil
import sqlite3
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from dteps.tracking import database

if TYPE_CHECKING:
    from mlflow import MlflowClient

Metric = tuple[str, float, int, int]  # key, value, time, step
_COLUMNS = {
    "experiments": "experiment_id name artifact_location lifecycle_stage creation_time "
    "last_update_time workspace",
    "runs": "run_uuid name source_type source_name entry_point_name user_id status start_time "
    "end_time source_version lifecycle_stage artifact_uri experiment_id deleted_time",
    "params": "key value run_uuid",
    "tags": "key value run_uuid",
    "metrics": "key value timestamp run_uuid step is_nan",
    "latest_metrics": "key value timestamp step is_nan run_uuid",
}


class ClientRuns:
    def __init__(self, client: "MlflowClient", experiment: str) -> None:
        self.client, self.experiment = client, experiment

    def create(self, name: str, began: int, tags: dict[str, str], params: Mapping[str, str]) -> str:
        from mlflow.entities import Param

        run = self.client.create_run(self.experiment, began, tags, name).info.run_id
        self.client.log_batch(run, params=[Param(*pair) for pair in params.items()])
        return run

    def log(self, run: str, metrics: Sequence[Metric], tags: Mapping[str, str]) -> None:
        from mlflow import entities

        self.client.log_batch(
            run,
            metrics=[entities.Metric(*metric) for metric in metrics],
            tags=[entities.RunTag(*pair) for pair in tags.items()],
        )

    def attach(self, run: str, file: Path, folder: str) -> None:
        self.client.log_artifact(run, str(file), folder or None)

    def end(self, run: str, status: str, ended: int) -> None:
        self.client.set_terminated(run, status, ended)


class SqliteRuns:
    """Leaves the same rows and files as `ClientRuns`."""

    def __init__(self, file: Path, artifacts: Path, experiment: int) -> None:
        self._file, self._artifacts, self._experiment = file, artifacts, experiment

    @classmethod
    def find(cls, file: Path, artifacts: Path, experiment: str) -> "SqliteRuns | None":
        """If the tables are the known ones, and have this experiment with these artifacts."""
        with database.connect(file) as connection:
            for table, columns in _COLUMNS.items():
                found = connection.execute("select name from pragma_table_info(?)", (table,))
                if [name for (name,) in found] != columns.split():
                    return None
            row = connection.execute(
                "select experiment_id from experiments where name = ? and artifact_location = ? "
                "and lifecycle_stage = 'active' and workspace = 'default'",
                (experiment, artifacts.as_uri()),
            ).fetchone()
        return row and cls(file, artifacts, row[0])

    def create(self, name: str, began: int, tags: dict[str, str], params: Mapping[str, str]) -> str:
        run = uuid.uuid4().hex
        with self._transaction() as connection:
            connection.execute(
                "insert into runs values (?, ?, 'UNKNOWN', '', '', 'unknown', 'RUNNING', "
                "?, null, '', 'active', ?, ?, null)",
                (run, name, began, self._folder(run).as_uri(), self._experiment),
            )
            _put(connection, "tags", run, {**tags, "mlflow.runName": name})
            _put(connection, "params", run, params)
        return run

    def log(self, run: str, metrics: Sequence[Metric], tags: Mapping[str, str]) -> None:
        rows = [(*metric, run) for metric in metrics]
        into = "(key, value, timestamp, step, run_uuid, is_nan) values (?, ?, ?, ?, ?, 0)"
        with self._transaction() as connection:
            connection.executemany(f"insert or ignore into metrics {into}", rows)
            connection.executemany(
                f"insert into latest_metrics {into} on conflict (key, run_uuid) do update "
                "set value = excluded.value, timestamp = excluded.timestamp, step = excluded.step "
                "where (excluded.step, excluded.timestamp, excluded.value) "
                "> (step, timestamp, value)",
                rows,
            )
            _put(connection, "tags", run, tags)

    def attach(self, run: str, file: Path, folder: str) -> None:
        (place := self._folder(run) / folder).mkdir(parents=True, exist_ok=True)
        shutil.copy2(file, place)

    def end(self, run: str, status: str, ended: int) -> None:
        with self._transaction() as connection:
            connection.execute(
                "update runs set status = ?, end_time = ? where run_uuid = ?", (status, ended, run)
            )

    def _folder(self, run: str) -> Path:
        return self._artifacts / run / "artifacts"

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with database.connect(self._file) as connection, connection:
            connection.execute("pragma foreign_keys = on")
            yield connection


def _put(connection: sqlite3.Connection, table: str, run: str, pairs: Mapping[str, str]) -> None:
    rows = [(key, value, run) for key, value in pairs.items()]
    connection.executemany(f"insert or replace into {table} values (?, ?, ?)", rows)
