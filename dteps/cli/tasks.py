"""From settings to a run object, and from its result to files and a report."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from dteps.cli.settings import ROBOT, ROBOT_PROPERTY, Option, Outcome, Settings
from dteps.errors import InputError, UnsupportedError
from dteps.problem.fit import require_fit
from dteps.problem.reading import read_model
from dteps.support.observer import Observer
from dteps.tree.text import rules
from dteps.tree.tree import Tree

if TYPE_CHECKING:
    from dteps.pipeline.run import Run


def accept(settings: Settings) -> Settings:
    """Fill in the property, and refuse a tree that does not fit before anything is solved."""
    tree = Tree.load(settings.tree) if settings.tree else None
    checking = isinstance(_create(settings.options["task"]), Check)
    if checking and tree is None:
        raise InputError("task=check needs a tree: add tree=FILE")
    if not (settings.property or settings.properties):
        if checking and tree and isinstance(tree.about.get("property"), str):
            settings = replace(settings, property=tree.about["property"])
        elif settings.model == ROBOT:
            settings = replace(settings, property=ROBOT_PROPERTY)
    if tree:
        require_fit(tree, read_model(settings.model, settings.constants), Observer())
    return settings


def perform(settings: Settings, directory: Path, observer: Observer) -> Outcome:
    from dteps.pipeline.cache import SolveCache
    from dteps.pipeline.run import Run

    options = {group: _create(option) for group, option in settings.options.items()}
    lists = {group: tuple(map(_create, parts)) for group, parts in settings.lists.items()}
    task, exporters = options.pop("task"), lists.pop("export")
    run = Run(
        model=settings.model,
        property=settings.property,
        constants=settings.constants,
        properties=settings.properties,
        tolerance=settings.tolerance,
        portfolio=tuple((_create(data), _create(weights)) for data, weights in settings.portfolio),
        fallback=settings.fallback,
        certify=settings.certify,
        seed=settings.seed,
        tree=settings.tree,
        max_nodes=settings.max_nodes,
        workers=settings.workers,
        cache=SolveCache(settings.cache) if settings.cache else None,
        **{**options, **lists},
    )
    return task.perform(run, exporters, directory, observer)


class Learn:
    def perform(
        self, run: "Run", exporters: Sequence[Any], directory: Path, observer: Observer
    ) -> Outcome:
        result = run.execute(observer)
        result.save(directory)
        files = [directory / "tree.json", directory / "result.json"]
        observer.stage_started("export")
        began = time.perf_counter()
        for exporter in exporters:
            try:
                files += exporter.write(result, directory)
            except UnsupportedError as error:
                observer.warn(str(error))
        observer.stage_finished("export", time.perf_counter() - began, {})
        figures = result.to_json()
        report = f"{rules(result.tree).rstrip()}\n\n{verdict(figures)}"
        return Outcome(0, "", report, figures, _names(files, directory))


class Check:
    def perform(
        self, run: "Run", exporters: Sequence[Any], directory: Path, observer: Observer
    ) -> Outcome:
        from dteps.pipeline.check import check

        return _outcome(check(run, observer), directory, "the tree fails the check")


class Frontier:
    def perform(
        self, run: "Run", exporters: Sequence[Any], directory: Path, observer: Observer
    ) -> Outcome:
        from dteps.pipeline.frontier import frontier

        return _outcome(frontier(run, observer), directory, "the frontier is incomplete")


def verdict(result: dict[str, Any]) -> str:
    lines = {
        "nodes": "{nodes} (depth {depth}, comparisons {comparisons})".format(**result),
        "value": f"{float(result['value']):.12g}",
        "optimum": f"{float(result['optimum']):.12g}",
        "gap": f"{float(result['gap']):.3g} (eps {float(result['eps']):g}, {result['tolerance']})",
        "certificate": result["certificate"],
        "minimal": result.get("minimal"),
    }
    return "\n".join(f"{name:<12} {text}" for name, text in lines.items() if text)


def _outcome(answer: Any, directory: Path, reason: str) -> Outcome:
    files = _names(answer.save(directory), directory)
    status, reason = (0, "") if answer.ok else (1, reason)
    return Outcome(status, reason, answer.summary().rstrip(), answer.to_json(), files)


def _names(files: list[Path], directory: Path) -> list[str]:
    return [str(file.relative_to(directory)) for file in files]


def _create(option: Option | None) -> Any:
    if option is None:
        return None
    try:
        return instantiate(option, _convert_="all")
    except InstantiationException as error:
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        raise InputError(f"cannot create {option['_target_']}: {cause}") from None
