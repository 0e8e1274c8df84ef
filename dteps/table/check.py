"""Check a tree against every row of a table. This uses nothing of the learner."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.support.files import write_atomically
from dteps.table.table import ControllerTable, distinct_rows
from dteps.tree import text
from dteps.tree.signature import Output, Value, claim, set_text
from dteps.tree.tree import Leaf, Tree

LISTED = 10  # states in which the tree is wrong


@dataclass(frozen=True)
class Mismatch:
    where: str  # such as "line 7"
    state: dict[str, Value]
    taken: str
    allowed: str


@dataclass(frozen=True)
class TableCheck:
    """How a tree fares on a table. `wrong` counts the states in which they disagree."""

    tree: Tree
    keep: str
    outputs: tuple[str, ...]  # the headings of the action's columns
    states: int
    rows: int  # pairs of a state and an action that it allows
    wrong: int
    mismatches: tuple[Mismatch, ...]  # the first few

    @property
    def ok(self) -> bool:
        """Whether the tree agrees with the table on every row."""
        return not self.wrong

    @property
    def figures(self) -> list[tuple[str, object]]:
        return [
            ("nodes", f"{self.tree.nodes} (depth {self.tree.depth})"),
            ("table", f"{text.count(self.rows, 'row')} for {text.count(self.states, 'state')}"),
            ("the action", ", ".join(self.outputs)),
            ("keep", self.keep),
        ]

    def summary(self) -> str:
        verdict = "passed" if self.ok else f"failed in {text.count(self.wrong, 'state')}"
        head = text.table([*self.figures, ("check", verdict)])
        if self.ok:
            return "\n".join([head, "", *claim(self.keep)])
        rows = [(m.where, m.taken, m.allowed, text.valuation(m.state)) for m in self.mismatches]
        return f"{head}\n\n{text.table([('', 'the tree', 'the table', 'state'), *rows])}"

    def to_json(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "nodes": self.tree.nodes,
            "depth": self.tree.depth,
            "comparisons": self.tree.comparisons,
            "certificate": "rows",
            "keep": self.keep,
            "states": self.states,
            "rows": self.rows,
            "wrong": self.wrong,
            "mismatches": [asdict(mismatch) for mismatch in self.mismatches],
        }

    def save(self, directory: str | os.PathLike[str]) -> list[Path]:
        """Write result.json."""
        path = Path(directory, "result.json")
        write_atomically(path, json.dumps(self.to_json(), indent=2) + "\n")
        return [path]


def check_rows(tree: Tree, table: ControllerTable, keep: str | None = None) -> TableCheck:
    """A leaf may name only allowed actions, and with `keep` "all" must name each of them."""
    keep = keep or (tree.signature.keep if tree.signature else "one")
    _require_fit(tree, table)
    leaf_of = tree.route(
        {column.heading: column.values[column.codes] for column in table.variables}
    )
    names = {leaf: number for number, leaf in enumerate(dict.fromkeys(tree.leaves))}
    name_of = np.array([names[leaf] for leaf in tree.leaves])[leaf_of]
    taken = [frozenset(_outputs(tree, leaf)) for leaf in names]

    examples, case_of = distinct_rows([name_of, table.kind])
    actions = table.actions(slice(None))

    def allowed(state: int) -> list[Output]:
        return [actions[action] for action in table.sets[table.kind[state]].tolist()]

    agree = frozenset.__eq__ if keep == "all" else frozenset.issubset
    right = np.array([agree(taken[name_of[s]], frozenset(allowed(s))) for s in examples.tolist()])
    wrong = np.flatnonzero(~right[case_of])
    mismatches = tuple(
        Mismatch(
            f"{table.unit} {table.lines[state]}",
            table.state(state),
            text.caption(tree, tree.leaves[leaf_of[state]]),
            set_text(allowed(state), 40),
        )
        for state in wrong[np.argsort(table.lines[wrong])[:LISTED]]
    )
    outputs = tuple(column.heading for column in table.outputs)
    return TableCheck(tree, keep, outputs, table.states, table.rows, len(wrong), mismatches)


def _outputs(tree: Tree, leaf: Leaf) -> tuple[Output, ...]:
    """A tree that was written for a model names its actions as dataset.csv does."""
    if leaf.action is None:
        return ((text.UNIFORM,),)
    action = tree.actions[leaf.action]
    return action.values or tuple((name,) for name in action.commands or [action.label or ""])


def _require_fit(tree: Tree, table: ControllerTable) -> None:
    if tree.memory is not None:
        raise InputError("the tree has memory, so it can be checked only on a model")
    headings = [column.heading for column in table.variables]
    fields = (
        {field.name: field.heading for field in tree.signature.variables} if tree.signature else {}
    )
    for name in sorted(tree.names - tree.constants.keys()):
        if name not in headings and fields.get(name) not in headings:
            raise InputError(
                f"the tree reads {fields.get(name, name)}, but the variables of {table.source} "
                f"are {', '.join(headings)}"
            )
    outputs = len(tree.signature.outputs) if tree.signature else 1
    if outputs != len(table.outputs):
        raise InputError(
            f"the tree's actions have {text.count(outputs, 'output')}, "
            f"but those of {table.source} have {len(table.outputs)}"
        )
