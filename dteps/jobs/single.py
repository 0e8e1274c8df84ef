"""A run that is not part of a sweep."""

import sys
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import run_job
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig

from dteps.jobs import interrupts, job, schema
from dteps.jobs.console import Console, shown, where_to_look
from dteps.tracking.tracker import Tracker


def run(loader: ConfigLoader, config: DictConfig) -> int:
    config.hydra.mode = RunMode.RUN
    HydraConfig.instance().set_config(config)
    settings = schema.read(config)
    console = Console()
    store = settings.store
    tracker = Tracker(store, job.run_name(config), schema.parameters(config)) if store else None

    def task(_: DictConfig) -> int:
        directory = Path(HydraConfig.get().runtime.output_dir)
        interrupts.listen()
        outcome = job.execute(settings, directory, console, tracker, interrupts.presses)
        try:
            if outcome.report:
                print(f"\n{outcome.report}\n{'files':<12} {shown(directory)}", flush=True)
            if outcome.reason:
                print(f"dteps: {outcome.reason}", file=sys.stderr)
        finally:
            if tracker:
                pressed = interrupts.keystrokes()
                tracker.wait(give_up=lambda: interrupts.keystrokes() > pressed)
        if tracker and tracker.error:
            console.warn(f"MLflow has not recorded this run: {tracker.error}")
        elif store and outcome.report:
            print(f"{'MLflow':<12} {where_to_look(store)}")
        return outcome.status

    callbacks, name = Callbacks(config), config.hydra.job.config_name
    callbacks.on_run_start(config=config, config_name=name)
    returned = run_job(task, config, "hydra.run.dir", None, HydraContext(loader, callbacks))
    callbacks.on_run_end(config=config, config_name=name, job_return=returned)
    return returned.return_value
