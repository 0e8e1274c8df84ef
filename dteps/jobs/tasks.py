"""The tasks that conf/task names: from a run object to files and a report.

A new task is a subclass of `Task` and a YAML file. Each imports its pipeline only when it runs,
so that bad input is refused before numba loads.
"""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from dteps.certify.requirements import requirement_lines
from dteps.errors import InputError, UnsupportedError
from dteps.jobs import folder
from dteps.jobs.settings import ROBOT, ROBOT_PROPERTY, Outcome
from dteps.problem.fit import require_fit
from dteps.problem.reading import read_model
from dteps.support.observer import Observer
from dteps.tree.text import table
from dteps.tree.tree import Tree

if TYPE_CHECKING:
    from dteps.export.exporters import Exporter
    from dteps.pipeline.compress import TableRun
    from dteps.pipeline.run import Run

Arguments = dict[str, Any]  # of `Run`
SHOWN_LINES = 60  # of a table's tree on the console; a shield can have thousands


class Answer(Protocol):
    """What a task's pipeline returns."""

    @property
    def ok(self) -> bool: ...

    def summary(self) -> str: ...

    def to_json(self) -> dict[str, Any]: ...

    def save(self, directory: Path) -> list[Path]: ...


# Keys that only one task reads, with that task.
_RESERVED = {"family": "learn", "estimate": "evaluate", "optimum": "evaluate"}


class Task:
    reads: tuple[str, ...] = ()  # of the reserved keys

    def accept(self, arguments: Arguments) -> Arguments:
        """Fill in the property, and refuse a tree that does not fit before anything is solved."""
        for key, task in _RESERVED.items():
            if arguments.get(key) and key not in self.reads:
                raise InputError(f"{key} applies only to task={task}")
        if arguments["tree"] and not arguments.get("family"):
            tree = Tree.load(arguments["tree"])
            require_fit(tree, read_model(arguments["model"], arguments["constants"]), Observer())
        if arguments["model"] == ROBOT and not (arguments["property"] or arguments["properties"]):
            return arguments | {"property": ROBOT_PROPERTY}
        return arguments

    def perform(
        self, run: "Run", exporters: "Sequence[Exporter]", directory: Path, observer: Observer
    ) -> Outcome:
        raise NotImplementedError


class TableTask(Task):
    """A task that can take a controller table in place of a model."""

    def perform_on_table(
        self, run: "TableRun", exporters: "Sequence[Exporter]", directory: Path, observer: Observer
    ) -> Outcome:
        raise NotImplementedError


class Learn(Task):
    reads = ("family",)

    def perform(
        self, run: "Run", exporters: "Sequence[Exporter]", directory: Path, observer: Observer
    ) -> Outcome:
        if run.family:
            return self._perform_on_family(run, exporters, directory, observer)
        result = run.execute(observer)
        folder.clear(directory, keep=[run.tree])
        result.save(directory)
        files = [directory / "tree.json", directory / "result.json"]
        files += export(result, exporters, directory, observer)
        figures = result.to_json()
        report = f"{result.rules().rstrip()}\n\n{verdict(figures, result.reliance.lines())}"
        return Outcome(0, "", report, figures, _names(files, directory))

    def _perform_on_family(
        self, run: "Run", exporters: "Sequence[Exporter]", directory: Path, observer: Observer
    ) -> Outcome:
        from dteps.export import exporters as kinds
        from dteps.family.result import HEAD
        from dteps.pipeline.family import learn_family

        result = learn_family(run, observer)
        folder.clear(directory, keep=[run.tree])
        result.save(directory)
        files = [directory / "tree.json", directory / "result.json"]
        # The others hold a member's constants, ranges or states.
        common = kinds.Text, kinds.Dot, kinds.Svg, kinds.Map, kinds.Report
        files += export(
            result, [x for x in exporters if isinstance(x, common)], directory, observer
        )
        if own := [x for x in exporters if not isinstance(x, common)]:
            for number, member in enumerate(result.members, 1):
                (place := directory / f"member-{number}").mkdir(exist_ok=True)
                files += export(member.result, own, place, observer)
        figures, rows = result.to_json(), table([HEAD, *(x.row() for x in result.members)])
        summary = verdict(figures, result.reliance.lines())
        parts = result.rules().rstrip(), rows, summary, "\n".join(result.notes)
        return Outcome(0, "", "\n\n".join(parts), figures, _names(files, directory))


class Check(TableTask):
    def accept(self, arguments: Arguments) -> Arguments:
        return super().accept(_with_own_property("check", arguments))

    def perform(
        self, run: "Run", exporters: "Sequence[Exporter]", directory: Path, observer: Observer
    ) -> Outcome:
        from dteps.pipeline.check import check

        return deliver(check(run, observer), run, directory, "the tree fails the check")

    def perform_on_table(
        self, run: "TableRun", exporters: "Sequence[Exporter]", directory: Path, observer: Observer
    ) -> Outcome:
        return deliver(run.check(observer), run, directory, "the tree fails the check", run.files)


class Evaluate(Task):
    """Its arguments are for estimate=true."""

    reads = ("estimate", "optimum")

    def __init__(self, runs: int, max_steps: int, confidence: float) -> None:
        self._simulation = runs, max_steps, confidence

    def accept(self, arguments: Arguments) -> Arguments:
        return super().accept(_with_own_property("evaluate", arguments))

    def perform(
        self, run: "Run", exporters: "Sequence[Exporter]", directory: Path, observer: Observer
    ) -> Outcome:
        from dteps.estimate.simulation import Simulation
        from dteps.pipeline.evaluation import estimate, evaluate

        assert run.tree
        tree, simulation = Tree.load(run.tree), Simulation(*self._simulation)
        answer = (
            estimate(run, tree, simulation, observer)
            if run.estimate
            else evaluate(run, tree, observer)
        )
        return deliver(answer, run, directory, answer.failure)


class Compress(TableTask):
    def accept(self, arguments: Arguments) -> Arguments:
        raise InputError("task=compress needs a table: add table=FILE")

    def perform_on_table(
        self, run: "TableRun", exporters: "Sequence[Exporter]", directory: Path, observer: Observer
    ) -> Outcome:
        from dteps.export.closed_loop import ClosedLoop
        from dteps.export.exporters import DatasetCsv

        result = run.compress(observer)
        folder.clear(directory, keep=run.files)
        result.save(directory)
        files = [directory / "tree.json", directory / "result.json"]
        exporters = [each for each in exporters if not isinstance(each, ClosedLoop | DatasetCsv)]
        files += export(result, exporters, directory, observer)
        lines = str(result.tree).splitlines()
        if len(lines) > SHOWN_LINES:
            lines[SHOWN_LINES // 2 :] = [f"… and {len(lines) - SHOWN_LINES // 2:,} more lines"]
        report = "\n".join([*lines, "", result.summary()])
        return Outcome(0, "", report, result.to_json(), _names(files, directory))


class Frontier(Task):
    def perform(
        self, run: "Run", exporters: "Sequence[Exporter]", directory: Path, observer: Observer
    ) -> Outcome:
        from dteps.pipeline.frontier import frontier

        return deliver(frontier(run, observer), run, directory, "the frontier is incomplete")


def deliver(
    answer: Answer, run: "Run | TableRun", directory: Path, reason: str, inputs: Sequence[Path] = ()
) -> Outcome:
    """Save an answer in place of what the folder held. `reason` says why it is not ok."""
    # A task that is given the folder's own tree leaves that tree its exports.
    if not (run.tree and run.tree.resolve() == (directory / "tree.json").resolve()):
        folder.clear(directory, keep=[run.tree, *inputs])
    files = _names(answer.save(directory), directory)
    status, reason = (0, "") if answer.ok else (1, reason)
    return Outcome(status, reason, answer.summary().rstrip(), answer.to_json(), files)


def export(
    result: Any, exporters: "Sequence[Exporter]", directory: Path, observer: Observer
) -> list[Path]:
    observer.stage_started("export")
    began, files = time.perf_counter(), []
    for exporter in exporters:
        try:
            files += exporter.write(result, directory)
        except UnsupportedError as error:
            observer.warn(str(error))
    observer.stage_finished("export", time.perf_counter() - began, {})
    return files


def verdict(result: dict[str, Any], more: Sequence[tuple[str, str]] = ()) -> str:
    lines = {
        "nodes": "{nodes} (depth {depth}, comparisons {comparisons})".format(**result),
        "lower bound": _bound(result),
        "worst member": result.get("member"),
        "value": f"{float(result['value']):.12g}",
        "optimum": f"{float(result['optimum']):.12g}",
        "gap": f"{float(result['gap']):.3g} (eps {float(result['eps']):g}, {result['tolerance']})",
        "certificate": result["certificate"],
        "minimal": result.get("minimal"),
    }
    rows = (*lines.items(), *requirement_lines(result), *more)
    return "\n".join(f"{name:<12} {text}" for name, text in rows if text)


def _bound(result: dict[str, Any]) -> str | None:
    if "lower_bound" not in result or result["lower_bound"] == result["nodes"]:
        return result.get("lower_bound")  # the line on minimality has the scope
    return "{lower_bound} (with {lower_bound_for})".format(**result)


def _with_own_property(task: str, arguments: Arguments) -> Arguments:
    """That of the tree, unless the user gives one."""
    if not arguments["tree"]:
        raise InputError(f"task={task} needs a tree: add tree=FILE")
    own = Tree.load(arguments["tree"]).about.get("property")
    if isinstance(own, str) and not (arguments["property"] or arguments["properties"]):
        return arguments | {"property": own}
    return arguments


def _names(files: list[Path], directory: Path) -> list[str]:
    return [str(file.relative_to(directory)) for file in files]
