"""MLflow's web interface on a local store."""

import socket
import sqlite3
import sys
from http.client import HTTPConnection, HTTPException

from dteps.errors import InputError
from dteps.tracking.database import connect
from dteps.tracking.store import OFFLINE, VIEW, Store

HOST = "127.0.0.1"
# Without its job runners the server starts in a quarter of the time and memory.
ENVIRONMENT = {**OFFLINE, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}


def server_command(store: Store, port: int) -> list[str]:
    return [
        *(sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port)),
        *("--backend-store-uri", store.uri, "--workers", "1"),
        *("--artifacts-destination", store.artifacts.as_uri()),
    ]


def free_port(port: int) -> int:
    """That port if it is free, and for 0 any that is."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except (OSError, OverflowError):
            raise InputError(f"port {port} is not available: give another with port=") from None
        return probe.getsockname()[1]


def answers(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=5)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def latest_runs(store: Store, port: int) -> str:
    """The address of the runs of the experiment that was used last."""
    with connect(store.database) as database:
        query = "select experiment_id from runs where deleted_time is null order by start_time desc"
        try:
            row = database.execute(query).fetchone()
        except sqlite3.Error:
            row = None
    view = f"workflowType=machine_learning&viewStateShareKey={VIEW}"
    return f"http://{HOST}:{port}/" + (f"#/experiments/{row[0]}/runs?{view}" if row else "")
