"""One job in its folder: supervised, shown on the console and tracked."""

import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace

from omegaconf import DictConfig

from dteps.jobs.console import Console
from dteps.jobs.settings import LOG, ROBOT, Outcome, Settings
from dteps.jobs.spelling import label
from dteps.jobs.supervisor import Supervisor
from dteps.tracking.tracker import Tracker


def execute(
    settings: Settings,
    directory: Path,
    console: Console,
    tracker: Tracker | None,
    presses: Callable[[], int],
) -> Outcome:
    """The tracker starts once the model is built: until then the input may be bad.

    The caller waits for it.
    """
    listeners: list[object] = [console]
    if tracker:
        listeners += [tracker, SimpleNamespace(stage_finished=lambda *_: tracker.start())]
    (directory / LOG).write_text("")
    began = time.monotonic()
    supervisor = Supervisor(settings, directory, listeners, presses)
    try:
        outcome = supervisor.run()
    finally:
        console.clear()
    if tracker and (tracker.started or outcome.status != 2):
        seconds = round(time.monotonic() - began, 2)
        usage = {"seconds": seconds, "memory_mb": round(supervisor.peak_memory / 1e6)}
        record(tracker, outcome, directory, usage)
    return outcome


def record(tracker: Tracker, outcome: Outcome, directory: Path, usage: dict[str, float]) -> None:
    status = "FINISHED" if outcome.status == 0 else "KILLED" if outcome.interrupted else "FAILED"
    figures = {**outcome.result, **usage, "folder": str(directory)}
    if outcome.reason:
        figures["reason"] = outcome.reason
    files = [directory / name for name in (*outcome.files, LOG, ".hydra/config.yaml")]
    description = "\n\n".join(filter(None, (outcome.reason, outcome.report)))
    tracker.finish(status, figures, description, directory, filter(Path.is_file, files))


def run_name(config: DictConfig) -> str:
    """The problem, and what else was typed about it."""
    model = Path(str(config.model or config.get("table") or ROBOT)).stem
    unsaid = ("model", "table", "case", "qvbs", "outputs", "tracking")
    typed = [
        label(override)
        for override in config.hydra.overrides.task
        if override.lstrip("+").partition("=")[0].partition(".")[0] not in unsaid
    ]
    return " ".join([config.hydra.runtime.choices.get("case") or model, *typed])
