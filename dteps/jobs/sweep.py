"""Many jobs under one MLflow parent run, by any Hydra sweeper and launcher."""

import os
import sys
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from hydra._internal.callbacks import Callbacks  # HydraContext needs it, and it has no public home
from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, read_write

from dteps.errors import InputError, UnsupportedError
from dteps.jobs import comparison, interrupts, plan
from dteps.jobs.console import Console, shown, where_to_look
from dteps.jobs.launched import Launched
from dteps.jobs.resuming import ResumingLauncher


def name(config_name: str, overrides: list[str]) -> str:
    """A digest of what decides the jobs, so that the same command finds the same folder."""

    def decides(key: str) -> bool:
        if key.startswith(("hydra/sweeper", "hydra.sweeper")):
            return not key.endswith(("n_trials", "max_batch_size"))
        return not key.startswith("hydra")

    command = sorted(line for line in overrides if decides(line.lstrip("+~").partition("=")[0]))
    return plan.digest([], repr(command + [config_name] * (config_name != "config")))[:10]


def run(loader: ConfigLoader, config: DictConfig) -> int:
    """Returns the exit status."""
    HydraConfig.instance().set_config(config)
    folder = Path(config.hydra.sweep.dir).resolve()
    if config.hydra.sweeper.get("storage"):
        raise UnsupportedError(
            "hydra.sweeper.storage is not supported: the same command resumes a sweep from its "
            "folder, and a larger hydra.sweeper.n_trials extends it"
        )
    # With a seed, the same command proposes the same jobs, and finds them done.
    if OmegaConf.select(config, "hydra.sweeper.sampler.seed", default=0) is None:
        with read_write(config.hydra):
            config.hydra.sweeper.sampler.seed = 0
    try:
        with FileLock(folder / ".lock", timeout=0):
            return _sweep(loader, config, folder)
    except Timeout:
        raise InputError(f"this sweep is already running in {shown(folder)}") from None


def _sweep(loader: ConfigLoader, config: DictConfig, folder: Path) -> int:
    task = Launched(folder / ".stop", os.getpid())
    task.stop_file.unlink(missing_ok=True)
    callbacks, config_name = Callbacks(config), config.hydra.job.config_name
    callbacks.on_multirun_start(config=config, config_name=config_name)
    sweeper = Plugins.instance().instantiate_sweeper(
        hydra_context=HydraContext(loader, callbacks), task_function=task, config=config
    )
    # Most plugins hand the work to an inner sweeper, so as to import their library late.
    inner: Any = getattr(sweeper, "sweeper", sweeper)
    if getattr(inner, "launcher", None) is None:
        raise UnsupportedError(f"{type(sweeper).__name__} does not use a Hydra launcher")
    planner = plan.Planner(loader, config, folder)
    inner.launcher = launcher = ResumingLauncher(inner.launcher, task, planner, config, folder)

    interrupts.listen(task.stop_file)
    typed: Any = OmegaConf.to_container(config.hydra.overrides.task)  # unresolved
    failure = 0
    try:
        sweeper.sweep(typed)
    except KeyboardInterrupt:
        if not launcher.jobs:
            raise
    except Exception as error:  # what the other jobs have done is still on disk
        if not launcher.jobs:
            if isinstance(error, InputError | HydraException | OSError):
                raise
            raise InputError(f"the sweep cannot start: {str(error) or repr(error)}") from None
        print(f"dteps: the sweep has stopped: {error}", file=sys.stderr)
        failure = 2 if isinstance(error, InputError | HydraException) else 1
    callbacks.on_multirun_end(config=config, config_name=config_name)
    return _conclude(launcher, task, folder, failure)


def _conclude(launcher: ResumingLauncher, task: Launched, folder: Path, failure: int) -> int:
    rows = [(job, job.record()) for job in launcher.jobs]
    report, files = comparison.write(rows, folder)
    files += folder.glob("optimization_results.yaml")
    statuses = {failure, *(record.outcome.status if record else 1 for _, record in rows)} - {0}
    if parent := launcher.parent:
        status = "KILLED" if task.presses() else "FAILED" if statuses else "FINISHED"
        parent.finish(status, {"folder": str(folder), "jobs": len(rows)}, report, folder, files)
        parent.wait()
    print(f"\n{report}\n\n{'files':<12} {shown(folder)}")
    if parent and parent.error:
        Console().warn(f"MLflow has not recorded the sweep's summary: {parent.error}")
    elif task.store:
        print(f"{'MLflow':<12} {where_to_look(task.store)}")
    if task.presses():
        print("dteps: interrupted; the same command resumes the sweep", file=sys.stderr)
        return 1
    return min(statuses, default=0)
