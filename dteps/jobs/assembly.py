"""From a job's settings to its task, its run object and its exporters."""

from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from dteps.errors import InputError
from dteps.jobs.settings import Option, Outcome, Settings
from dteps.jobs.tasks import TableTask, Task
from dteps.support.observer import Observer


def perform(settings: Settings, directory: Path, observer: Observer) -> Outcome:
    task = _create(settings.options["task"])
    if settings.table:
        return _perform_on_table(task, settings, directory, observer)
    arguments = (task if isinstance(task, Task) else Task()).accept(settings.arguments)

    from dteps.pipeline.cache import SolveCache
    from dteps.pipeline.run import Run

    options = {group: _create(o) for group, o in settings.options.items() if group != "task"}
    lists = {group: tuple(map(_create, parts)) for group, parts in settings.lists.items()}
    exporters = lists.pop("export")
    run = Run(
        portfolio=tuple((_create(data), _create(weights)) for data, weights in settings.portfolio),
        cache=SolveCache(settings.cache) if settings.cache else None,
        **{**arguments, **options, **lists},
    )
    return task.perform(run, exporters, directory, observer)


def _perform_on_table(
    task: Any, settings: Settings, directory: Path, observer: Observer
) -> Outcome:
    if not isinstance(task, TableTask):
        raise InputError("a table needs task=compress, or task=check with tree=FILE")

    from dteps.pipeline.compress import TableRun
    from dteps.table.layout import Layout

    given = dict(settings.table)
    run = TableRun(
        table=given.pop("table"),
        keep=given.pop("keep", None),
        layout=Layout(**given),
        predicates=tuple(map(_create, settings.lists["predicates"])),
        search=_create(settings.options["search"]),
        tree=settings.arguments["tree"],
    )
    exporters = tuple(map(_create, settings.lists["export"]))
    return task.perform_on_table(run, exporters, directory, observer)


def _create(option: Option | None) -> Any:
    if option is None:
        return None
    try:
        return _instantiate(option)
    except Exception as error:
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        raise InputError(f"cannot create {option['_target_']}: {cause}") from None


def _instantiate(option: Option) -> Any:
    """Hydra is slow to import, so our own classes with plain values do without it."""
    arguments = dict(option)
    module, _, name = str(arguments.pop("_target_")).rpartition(".")
    plain = all(
        not str(key).startswith("_") and isinstance(value, int | float | str | None)
        for key, value in arguments.items()
    )
    if plain and module.startswith("dteps."):
        with suppress(ImportError):
            target = getattr(import_module(module), name, None)
            if isinstance(target, type) and target.__module__.startswith("dteps."):
                return target(**arguments)
    from hydra.utils import instantiate

    return instantiate(option, _convert_="all")
