"""A run on a controller table: read it, learn a tree, search for a smaller one, check each row."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dteps.errors import InputError, NoTreeError, UnsupportedError
from dteps.learn.predicates import Axis, Family, Guards, Relational
from dteps.search.search import Search
from dteps.support.files import write_atomically
from dteps.support.observer import Observer
from dteps.support.stages import Log, Stage
from dteps.table.arrays import from_arrays
from dteps.table.check import TableCheck, check_rows
from dteps.table.layout import Layout
from dteps.table.learning import TableLearner
from dteps.table.reading import read_table
from dteps.table.search import RolloutSearch
from dteps.table.table import ControllerTable
from dteps.tree import text
from dteps.tree.signature import KEEPS, claim
from dteps.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Compressed:
    """A tree that agrees with a table on every row."""

    tree: Tree
    check: TableCheck = field(repr=False)
    stages: tuple[Stage, ...] = field(repr=False)
    minimal: str | None = None  # why no smaller tree exists, if that is proved
    interrupted: bool = False

    def summary(self) -> str:
        figures = self.check.figures
        figures += [("minimal", self.minimal)] if self.minimal else []
        return "\n".join([text.table(figures), "", *claim(self.check.keep)])

    def to_json(self) -> dict[str, Any]:
        """The contents of result.json."""
        return {
            **self.check.to_json(),
            "minimal": self.minimal,
            "interrupted": self.interrupted,
            "evaluations": int(sum(stage.figures.get("evaluations", 0) for stage in self.stages)),
            "seconds": {stage.name: round(stage.seconds, 4) for stage in self.stages},
        }

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write tree.json and result.json."""
        self.tree.save(Path(directory, "tree.json"))
        result = json.dumps(self.to_json(), indent=2) + "\n"
        write_atomically(Path(directory, "result.json"), result)


@dataclass(frozen=True, eq=False)
class TableRun:
    table: Any  # a file, or the states as rows or columns
    actions: Any = None  # for states that are not in a file
    layout: Layout = field(default_factory=Layout)
    keep: str | None = None  # by default "one", and in a check the tree's own
    predicates: Sequence[Family] = (Axis(), Relational())
    search: Search | None = field(default_factory=Search)
    tree: Path | None = None  # to check

    def __post_init__(self) -> None:
        if self.keep not in (None, *KEEPS):
            raise InputError(f"keep must be one or all, not {self.keep!r}")
        if self._file and self.actions is not None:
            raise InputError("a file holds its own actions: name their columns with action_columns")

    def compress(self, observer: Observer) -> Compressed:
        if self.tree:
            raise InputError("task=compress starts from no tree: use task=check to check one")
        log, keep, pairs = Log(observer), self.keep or "one", self._pairs()
        table = self._read(self.layout, log)
        about: dict[str, Any] = {"table": self._file.name} if self._file else {}
        about |= {"permissive": True} if table.rows > table.states else {}
        with log.stage("learn") as figures:
            learner = TableLearner(table, keep, pairs)
            draft = learner.grow()
            figures["nodes"] = len(draft)
        if self.search and len(draft) > learner.fewest_nodes:
            with log.stage("search") as figures:
                search = RolloutSearch(learner.rows, self.search.effort, observer)
                if search.run() < len(draft):
                    draft = learner.grow(search.test_for)
                figures |= {"nodes": len(draft), "evaluations": search.evaluations}
        interrupted = observer.should_stop()
        check = _checked(learner.tree(draft, about), table, keep, log)
        if not check.ok:
            raise NoTreeError(f"the tree fails at {check.mismatches[0].where}: a bug in dteps")
        checked = {"certificate": "rows", "states": check.states, "rows": check.rows}
        minimal = None
        if len(draft) <= learner.fewest_nodes:
            minimal = "no smaller tree agrees with the table, whatever its predicates"
        tree = replace(check.tree, about=about | checked)
        return Compressed(tree, check, tuple(log.stages), minimal, interrupted)

    def check(self, observer: Observer, tree: Tree | None = None) -> TableCheck:
        """Check `tree`, or else the file. By default the table is read as the tree's own was."""
        if tree is None:
            if self.tree is None:
                raise InputError("task=check needs a tree: add tree=FILE")
            tree = Tree.load(self.tree)
        log, layout = Log(observer), self.layout
        if signature := tree.signature:
            fields = signature.variables + signature.outputs
            layout = replace(
                layout,
                permissive=layout.permissive or tree.about.get("permissive") is True,
                likely_actions=tuple(field.heading for field in signature.outputs),
                likely_categorical=tuple(f.heading for f in fields if f.type == "category"),
            )
        return _checked(tree, self._read(layout, log), self.keep, log)

    @property
    def files(self) -> list[Path]:
        """The table's file, and the file of names that an earlier run may have written with it."""
        return [self._file, self._file.with_suffix(".json")] if self._file else []

    @property
    def _file(self) -> Path | None:
        return Path(self.table).expanduser() if isinstance(self.table, str | os.PathLike) else None

    def _read(self, layout: Layout, log: Log) -> ControllerTable:
        with log.stage("read") as figures:
            if self._file:
                table = read_table(self._file, layout, log.observer.warn)
            else:
                table = from_arrays(self.table, self.actions, layout)
            figures |= {"states": table.states, "rows": table.rows}
        return table

    def _pairs(self) -> int | None:
        """How many pairs of variables may be compared, or None for thresholds alone."""
        for family in self.predicates:
            if not isinstance(family, Axis | Guards | Relational):
                raise UnsupportedError(
                    f"{type(family).__name__} predicates need a model. "
                    "For a table, use predicates=axis or predicates=relational"
                )
        return next((f.max_pairs for f in self.predicates if isinstance(f, Relational)), None)


def _checked(tree: Tree, table: ControllerTable, keep: str | None, log: Log) -> TableCheck:
    with log.stage("certify") as figures:
        check = check_rows(Tree.loads(tree.dumps()), table, keep)
        figures |= {"nodes": tree.nodes, "rows": table.rows}
    return check
