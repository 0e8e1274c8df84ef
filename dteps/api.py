"""The functions of `import dteps`, as docs/reference/api.md describes them."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

from dteps.certify.result import Result
from dteps.errors import InputError
from dteps.estimate.simulation import Simulation
from dteps.family.members import read_members
from dteps.learn.predicates import Axis, Relational
from dteps.pipeline import check as checking
from dteps.pipeline import evaluation
from dteps.pipeline.compress import Compressed, TableRun
from dteps.pipeline.family import learn_family
from dteps.pipeline.run import Run
from dteps.problem.array_model import source_of
from dteps.search.search import Search
from dteps.support.observer import Observer
from dteps.support.tolerance import Tolerance
from dteps.table.check import TableCheck
from dteps.table.layout import Layout
from dteps.tree.tree import Tree

File = str | os.PathLike[str]
Constants = Mapping[str, Any] | str
Eps = float | str | Fraction
Mode = Literal["absolute", "relative", "scaled"]
Fallback = Literal["uniform", "forbid", "any"]
Effort = Literal["quick", "default", "thorough", "none"]
Keep = Literal["one", "all"]
EFFORT = {"quick": 0.2, "default": 1.0, "thorough": 5.0}


def synthesize(
    model: Any,
    property: str | None = None,
    eps: Eps = 1e-2,
    *,
    constants: Constants = "",
    properties: File | None = None,
    tolerance: Mode = "absolute",
    fallback: Fallback = "uniform",
    search: Effort = "default",
    max_nodes: int | None = None,
    family: Sequence[Mapping[str, Any]] = (),
    seed: int = 0,
    names: File | None = None,
) -> Result:
    """A small tree for a model, certified to be within `eps` of optimal.

    `model` is a file, an `ArrayModel` or a tabular environment of Gymnasium.
    The other arguments mean what the command line's keys of the same name do.
    """
    _require_integer("seed", seed, 0)
    if max_nodes is not None:
        _require_integer("max_nodes", max_nodes, 1)
    run = Run(
        **_problem(model, property, eps, constants, properties, tolerance, fallback),
        search=_search(search),
        max_nodes=max_nodes,
        seed=seed,
        names=None if names is None else Path(names).expanduser(),
    )
    if members := read_members(family):
        return learn_family(replace(run, family=members), _Warnings())
    return run.execute(_Warnings())


def check(
    tree: Tree | File,
    model: Any,
    property: str | None = None,
    eps: Eps = 1e-2,
    *,
    constants: Constants = "",
    properties: File | None = None,
    tolerance: Mode = "absolute",
    fallback: Fallback = "uniform",
) -> checking.Check:
    """What a tree or tree file is worth on a model. Without a property, the tree's own is used.

    A gap beyond `eps` is not an error: see `.ok`.
    """
    run = Run(**_problem(model, property, eps, constants, properties, tolerance, fallback))
    return checking.check(run, _Warnings(), tree if isinstance(tree, Tree) else Tree.load(tree))


def evaluate_tree(
    tree: Tree | File,
    model: File,
    property: str | None = None,
    *,
    constants: Constants = "",
    properties: File | None = None,
    fallback: Fallback = "uniform",
    optimum: Eps | None = None,
    exact: bool = False,
) -> evaluation.Evaluation:
    """A tree's certified value, from only the states that it reaches. The optimum stays unknown.

    `optimum` is a bound on it that you know. For a property with a threshold, see `.ok`.
    """
    problem = _problem(model, property, 1, constants, properties, "absolute", fallback)
    run = Run(**problem, optimum=optimum, certify="exact" if exact else "auto")
    return evaluation.evaluate(
        run, tree if isinstance(tree, Tree) else Tree.load(tree), _Warnings()
    )


def estimate_tree(
    tree: Tree | File,
    model: File,
    property: str | None = None,
    *,
    constants: Constants = "",
    properties: File | None = None,
    fallback: Fallback = "uniform",
    optimum: Eps | None = None,
    runs: int = Simulation.runs,
    max_steps: int = Simulation.max_steps,
    confidence: float = Simulation.confidence,
    seed: int = 0,
) -> evaluation.Estimate:
    """A confidence interval for a tree's value, from simulated runs. It is not certified."""
    _require_integer("seed", seed, 0)
    problem = _problem(model, property, 1, constants, properties, "absolute", fallback)
    run, simulation = (
        Run(**problem, optimum=optimum, seed=seed),
        Simulation(runs, max_steps, confidence),
    )
    tree = tree if isinstance(tree, Tree) else Tree.load(tree)
    return evaluation.estimate(run, tree, simulation, _Warnings())


def compress(
    table: Any,
    actions: Any = None,
    *,
    keep: Keep = "one",
    action_columns: Sequence[str] = (),
    categorical: Sequence[str] = (),
    permissive: bool = False,
    predicates: Literal["relational", "axis"] = "relational",
    search: Effort = "default",
) -> Compressed:
    """A small tree that agrees with a controller table on every row.

    `table` is a file, or states as rows or named columns. Their `actions` are given beside them,
    or are among the columns. The other arguments mean what the command line's keys do.
    """
    _require("predicates", predicates, ("relational", "axis"))
    layout = _layout(action_columns, categorical, permissive)
    families = (Axis(),) if predicates == "axis" else (Axis(), Relational())
    run = TableRun(table, actions, layout, keep, families, _search(search))
    return run.compress(_Warnings())


def check_table(
    tree: Tree | File,
    table: Any,
    actions: Any = None,
    *,
    keep: Keep | None = None,
    action_columns: Sequence[str] = (),
    categorical: Sequence[str] = (),
    permissive: bool = False,
) -> TableCheck:
    """Whether a tree or tree file agrees with a table, which is given as to `compress`.

    A row that it gets wrong is not an error: see `.ok`.
    """
    run = TableRun(table, actions, _layout(action_columns, categorical, permissive), keep)
    return run.check(_Warnings(), tree if isinstance(tree, Tree) else Tree.load(tree))


class _Warnings(Observer):
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)


def _problem(
    model: Any,
    property: str | None,
    eps: Eps,
    constants: Constants,
    properties: File | None,
    tolerance: str,
    fallback: str,
) -> dict[str, Any]:
    _require("fallback", fallback, ("uniform", "forbid", "any"))
    return {
        "model": source_of(model),
        "property": property,
        "constants": constants,
        "properties": None if properties is None else Path(properties).expanduser(),
        "tolerance": Tolerance.of(eps, tolerance),
        "fallback": fallback,
    }


def _layout(action_columns: Sequence[str], categorical: Sequence[str], permissive: bool) -> Layout:
    def listed(names: Sequence[str]) -> tuple[str, ...]:
        return (names,) if isinstance(names, str) else tuple(names)

    return Layout(listed(action_columns), listed(categorical), permissive)


def _search(effort: str) -> Search | None:
    _require("search", effort, (*EFFORT, "none"))
    return Search(EFFORT[effort]) if effort in EFFORT else None


def _require_integer(name: str, value: int, least: int) -> None:
    if not (isinstance(value, Integral) and value >= least):
        raise InputError(f"{name} must be an integer from {least} up, not {value!r}")


def _require(name: str, value: str, options: tuple[str, ...]) -> None:
    if value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, not {value!r}")
