"""`python -m dteps ui`."""

import os
import sqlite3
import sys
import time
import webbrowser
from contextlib import closing, suppress
from pathlib import Path

from dteps.errors import InputError
from dteps.jobs.console import shown
from dteps.jobs.processes import Group
from dteps.tracking import ui
from dteps.tracking.store import Store


def serve(arguments: list[str]) -> int:
    """Serve the local store on loopback until Ctrl-C."""
    settings = {"outputs": "outputs", "port": ""}
    for argument in arguments:
        key, _, value = argument.partition("=")
        if key not in settings or (key == "port" and not value.isdecimal()):
            raise InputError(f"ui takes outputs=DIR and port=NUMBER, not {argument!r}")
        settings[key] = value
    store = Store(Path(settings["outputs"]).expanduser().resolve())
    if not store.database.is_file():
        raise InputError(f"no runs in {store.directory}: run dteps first, or give outputs=DIR")
    try:
        store.prepare()
    except sqlite3.DatabaseError as error:
        raise InputError(f"cannot open {store.database}: {error}") from None
    try:
        port = ui.free_port(int(settings["port"] or 5000))
    except InputError:
        if settings["port"]:
            raise
        port = ui.free_port(0)

    log = store.directory / "ui.log"
    print("Starting MLflow ...", file=sys.stderr)
    with log.open("w") as output, closing(Group()) as group, suppress(KeyboardInterrupt):
        server = group.start(
            ui.server_command(store, port),
            env=os.environ | ui.ENVIRONMENT,
            stdout=output,
            stderr=output,
        )
        while server.poll() is None and not ui.answers(port):
            time.sleep(0.2)
        if server.poll() is None:
            address = ui.latest_runs(store, port)
            print(f"MLflow is at {address} (Ctrl-C stops it)", flush=True)
            if sys.stdout.isatty() and (sys.platform == "darwin" or _has_screen()):
                webbrowser.open(address)
            server.wait()
        print(f"dteps: MLflow has stopped; see {shown(log)}", file=sys.stderr)
        return 1
    return 0


def _has_screen() -> bool:
    """Without one, Python would open a text browser in the terminal."""
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
