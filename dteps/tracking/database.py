"""The SQLite file of a local store, without MLflow: its schema, and the paths that it holds."""

import re
import sqlite3
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlparse

_BUSY_SECONDS = 20  # as long as MLflow waits for another writer


def connect(database: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(database, timeout=_BUSY_SECONDS))


def has_runs(database: Path) -> bool:
    with connect(database) as connection:
        try:
            return bool(connection.execute("select 1 from runs limit 1").fetchone())
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                return False
            raise


def schema_age(database: Path) -> str | None:
    """Whether it is "older" or "newer" than that of the installed MLflow."""
    with connect(database) as connection:
        try:
            row = connection.execute("select version_num from alembic_version").fetchone()
        except sqlite3.DatabaseError:
            return None  # MLflow will say what is wrong
    spec = find_spec("mlflow")
    scripts = (
        Path(spec.origin or "").parent.glob("store/db_migrations/versions/*.py") if spec else ()
    )
    text = "\n".join(script.read_text("utf-8") for script in scripts)
    known, superseded = (
        set(re.findall(rf"^{name}\b.*?[\"'](\w+)[\"']", text, re.MULTILINE))
        for name in ("revision", "down_revision")
    )
    if not row or not known:
        return None
    return "older" if row[0] in superseded else None if row[0] in known else "newer"


def relocate(database: Path, artifacts: Path, tag: str) -> None:
    """Point the experiments that have `tag`, and their runs, to where the store is now.

    MLflow keeps absolute paths, so a moved store would lose its artifacts, and a copied one would
    write into the original.
    """
    new = artifacts.as_uri()
    with connect(database) as connection, connection:
        places = connection.execute(
            "select distinct artifact_location from experiments join experiment_tags "
            "using (experiment_id) where key = ? and artifact_location like 'file:%'",
            (tag,),
        ).fetchall()
        for (old,) in places:
            folder = Path(unquote(urlparse(old).path))
            if folder == artifacts or folder.name != artifacts.name:
                continue
            connection.execute(
                "update experiments set artifact_location = ? where artifact_location = ?",
                (new, old),
            )
            for table, column, condition, before, after in (
                ("runs", "artifact_uri", "true", old, new),
                ("tags", "value", "key = 'folder'", folder.parent, artifacts.parent),
            ):
                connection.execute(
                    f"update {table} set {column} = :after || substr({column}, length(:before) + 1)"
                    f" where {condition} and instr({column}, :before) = 1",
                    {"before": f"{before}/", "after": f"{after}/"},
                )
