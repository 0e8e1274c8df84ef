"""Fixtures that run the command line."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def plugins():
    return f"--config-dir={Path(__file__).parent / 'plugins'}"


@pytest.fixture
def dteps(tmp_path, capsys):
    """The command in this process, so that tests share one warm worker. Untracked by default."""
    from dteps.cli.main import main

    def run(*arguments):
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        defaults = [f"outputs={tmp_path}", f"hydra.run.dir={tmp_path / 'run'}", "tracking=none"]
        typed = {argument.partition("=")[0] for argument in arguments}
        try:
            status = main([*arguments, *(d for d in defaults if d.partition("=")[0] not in typed)])
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        out, err = capsys.readouterr()
        file = tmp_path / "run" / "result.json"
        result = json.loads(file.read_text()) if file.exists() else None
        return SimpleNamespace(status=status, out=out, err=err, result=result, folder=file.parent)

    return run


@pytest.fixture
def spawn(tmp_path):
    """The command as a process in a group of its own, as a shell starts it."""
    started = []

    def start(*arguments, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", "dteps", *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT), **environment},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            process_group=0,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + 300  # only so that a broken test ends
        while not (answer := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return answer

    return wait


@pytest.fixture
def gone():
    def check(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return check
