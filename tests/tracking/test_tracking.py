import math
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from urllib.request import urlopen

import pytest

from dteps.tracking import ui
from dteps.tracking.store import Store
from dteps.tracking.tracker import Tracker

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    """A store whose creation by version 0.1.0 was killed half way."""
    folder = tmp_path_factory.mktemp("störe 1?a=%20#")
    (folder / "mlflow.unfinished").touch()
    (folder / "mlflow.db").write_text("half a database")
    Store(folder).open()
    assert (folder / "mlflow.unfinished-1.db").read_text() == "half a database"
    return folder


def track(store, tmp_path, status="FINISHED"):
    (tmp_path / "trees").mkdir(exist_ok=True)
    (tmp_path / "trees" / "3.json").write_text("{}")
    tracker = Tracker(store, "name", {"property": "x" * 7000})
    tracker.stage_finished("learn", 1.0, {"nodes": 9, "value": math.inf})
    tracker.start()
    tracker.stage_finished("learn", 2.0, {"nodes": 7})
    tracker.improved(5, 0.5, 100)
    tracker.improved(3, 0.25, 200)
    figures = {"nodes": 3, "value": "inf", "reason": "why", "seconds": {"learn": 3}}
    tracker.finish(status, figures, "# if a", tmp_path, [tmp_path / "trees" / "3.json"])
    tracker.wait()
    return tracker


def test_a_run_is_recorded(directory, tmp_path):
    tracker = track(Store(directory), tmp_path, "FAILED")
    client, _ = Store(directory).open()
    run = client.get_run(tracker.run_id)
    assert (tracker.error, run.info.status, run.data.tags["reason"]) == (None, "FAILED", "why")
    assert run.data.metrics == {
        "nodes": 3,
        "stage/learn/nodes": 7,
        "stage/learn/seconds": 3,
        "search/nodes": 3,
        "search/gap": 0.25,
    }
    assert run.data.tags["value"] == "inf"
    history = client.get_metric_history(tracker.run_id, "search/nodes")
    assert [(metric.step, metric.value) for metric in history] == [(100, 5), (200, 3)]
    assert (directory / "artifacts" / tracker.run_id / "artifacts/trees/3.json").exists()
    assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "true"


def test_a_deleted_experiment_gets_a_successor(directory):
    store = Store(directory, "short-lived")
    client, first = store.open()
    client.delete_experiment(first)
    assert first != store.open()[1] == store.open()[1]


def test_a_deleted_parent_is_not_resumed(directory):
    first, second, third = (Tracker(Store(directory), "sweep", {}) for _ in range(3))
    first.resume(None)
    second.resume(first.run_id)
    second.discard([first.run_id])
    third.resume(first.run_id)
    assert first.run_id == second.run_id != third.run_id


def test_a_leftover_marker_costs_no_run(directory, tmp_path, dteps):
    run_id = track(Store(directory), tmp_path).run_id
    (directory / "mlflow.unfinished").touch()
    before = set(directory.parent.glob(f"{directory.name[:-1]}*"))
    run = dteps("tracking=local", f"outputs={directory}", "search=none", "export=none")
    assert (run.status, "not recorded" in run.err) == (0, False)
    assert Store(directory).open()[0].get_run(run_id).info.status == "FINISHED"
    assert set(directory.parent.glob("störe*")) == before  # none at a misread path


@pytest.mark.parametrize("keep_original", [True, False])
def test_a_store_that_is_copied_or_moved(directory, tmp_path, dteps, keep_original):
    old, new = Path(shutil.copytree(directory, tmp_path / "old %41")), tmp_path / "new?%20 #"
    quick = ("tracking=local", "tracking.experiment=travels", "search=none", "export=none")
    dteps(*quick, f"outputs={old}", f"hydra.run.dir={old}/first")
    before = sorted(old.rglob("*"))
    (shutil.copytree if keep_original else shutil.move)(old, new)
    assert "not recorded" not in dteps(*quick, f"outputs={new}").err
    assert sorted(old.rglob("*")) == (before if keep_original else [])

    shutil.rmtree(old, ignore_errors=True)
    client, experiment = Store(new, "travels").open()
    runs = client.search_runs([experiment])
    assert [run.data.tags["folder"] for run in runs] == [f"{tmp_path}/run", f"{new}/first"]
    for run in runs:
        assert "tree.json" in {file.path for file in client.list_artifacts(run.info.run_id)}
        assert (new / "artifacts" / run.info.run_id / "artifacts" / "tree.json").exists()


def test_a_newer_schema_gets_advice_and_the_tree_is_saved(directory, tmp_path, dteps, spawn):
    database = Path(shutil.copy(directory / "mlflow.db", tmp_path))
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute("update alembic_version set version_num = 'future'")
    before = database.read_bytes()
    run = dteps("tracking=local", "search=none", "export=none")
    assert (run.status, (run.folder / "tree.json").exists()) == (0, True)
    assert "pip install --upgrade mlflow" in run.err
    viewer = spawn("ui", f"outputs={tmp_path}")
    assert "pip install --upgrade mlflow" in viewer.communicate()[1]
    assert (viewer.returncode, database.read_bytes()) == (2, before)


def test_an_older_schema_gets_a_command_that_works(directory, tmp_path, dteps, monkeypatch):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    store = Store(Path(shutil.copytree(directory, tmp_path / "o %20?")))
    command.downgrade(_get_alembic_config(store.uri), "-1")
    quick = ("tracking=local", f"outputs={store.directory}", "search=none", "export=none")
    run = dteps(*quick)
    assert (run.status, (run.folder / "tree.json").exists()) == (0, True)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    subprocess.run(re.search("then run: (.*)", run.err)[1], shell=True, check=True)
    assert "not recorded" not in dteps(*quick).err


def test_a_dead_server_is_an_error_not_an_exception(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    store = Store(tmp_path, server=f"http://127.0.0.1:{ui.free_port(0)}")
    assert "127.0.0.1" in track(store, tmp_path).error


def test_the_ui_command_starts_a_server_that_takes_a_run(directory, tmp_path):
    run_id = track(Store(directory), tmp_path).run_id
    dteps = [sys.executable, "-m", "dteps"]
    command = [*dteps, "ui", f"outputs={directory}", "port=0"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as server:
        try:
            address, port = re.search(
                r"(http://127.0.0.1:(\d+))/#/", server.stdout.readline()
            ).groups()
            file = f"{address}/get-artifact?path=trees/3.json&run_uuid={run_id}"
            assert urlopen(file).read() == b"{}"
            remote = ["tracking=server", "tracking.experiment=remote", f"outputs={tmp_path}"]
            subprocess.run(
                [*dteps, *remote, "search=none", "export=none"],
                cwd=ROOT,
                env=os.environ | {"MLFLOW_TRACKING_URI": address},
                check=True,
            )
        finally:
            server.send_signal(signal.SIGINT)
    assert (server.returncode, ui.answers(int(port))) == (0, False)
    client, experiment = Store(directory, "remote").open()
    [run] = client.search_runs([experiment])
    assert run.info.status == "FINISHED"
    assert list((directory / "artifacts").glob(f"*/{run.info.run_id}/artifacts/tree.json"))
    assert not (tmp_path / "mlflow.db").exists()
