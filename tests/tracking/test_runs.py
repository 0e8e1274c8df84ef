"""MLflow's client is the oracle for the rows that dteps writes itself."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from dteps.tracking.runs import ClientRuns, SqliteRuns
from dteps.tracking.store import Store


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("störe 1?a=%20#"))
    assert isinstance(store.runs(), ClientRuns)  # only MLflow can create a store
    return store


def traces(store, run):
    """Every row of any table that names the run, and its files."""
    with closing(sqlite3.connect(store.database)) as connection:
        lines = [line.replace(run, "RUN") for line in connection.iterdump() if run in line]
    folder = store.artifacts / run
    files = {str(f.relative_to(folder)): f.read_bytes() for f in folder.rglob("*") if f.is_file()}
    return sorted(lines), files


def test_both_ways_leave_the_same_rows_and_files(store, tmp_path):
    (file := tmp_path / "tree ε.json").write_text("{}")
    draw = random.Random(0).randrange
    batches = [[(f"m/{draw(4)}", draw(3) / 2, draw(3), draw(3)) for _ in range(20)] for _ in "abc"]
    left = []
    assert isinstance(store.runs(), SqliteRuns)
    for runs in (store.runs(), ClientRuns(*store.open())):
        run = runs.create("it's ε", 5, {"version": "1"}, {"eps": "0", "property": 'P [F "a"]'})
        running = traces(store, run)
        for number, batch in enumerate(batches):
            runs.log(run, batch, {"reason": str(number)})
        runs.attach(run, file, "")
        runs.attach(run, file, "trees/small")
        runs.end(run, "KILLED", 9)
        left.append((running, traces(store, run)))
    assert left[0] == left[1]
    assert len(left[0][1][1]) == 2


def test_unknown_tables_are_left_to_mlflow(store, tmp_path):
    database = shutil.copy(store.database, tmp_path)
    assert SqliteRuns.find(database, store.artifacts, "dteps")
    assert not SqliteRuns.find(database, store.artifacts, "another")
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("alter table metrics add column unit text")
    assert not SqliteRuns.find(database, store.artifacts, "dteps")


def test_a_run_into_a_used_store_does_not_import_mlflow(store, spawn):
    process = spawn(f"outputs={store.directory}", "export=none", PYTHONPROFILEIMPORTTIME="1")
    imports = process.communicate()[1]
    assert (process.returncode, "hydra" in imports, "| mlflow" in imports) == (0, True, False)
    client, experiment = store.open()
    (run,) = client.search_runs([experiment], "params.export = 'none'")
    assert (run.info.status, run.data.metrics["nodes"]) == ("FINISHED", 3)
