"""The functions of `import dteps`, as docs/reference/api.md describes them."""

import os
import warnings
from collections.abc import Mapping
from fractions import Fraction
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

from dteps.certify.result import Result
from dteps.errors import InputError
from dteps.pipeline import check as checking
from dteps.pipeline.run import Run
from dteps.search.search import Search
from dteps.support.observer import Observer
from dteps.support.tolerance import Tolerance
from dteps.tree.tree import Tree

File = str | os.PathLike[str]
Constants = Mapping[str, Any] | str
Eps = float | str | Fraction
Mode = Literal["absolute", "relative", "scaled"]
Fallback = Literal["uniform", "forbid"]
EFFORT = {"quick": 0.2, "default": 1.0, "thorough": 5.0}


def synthesize(
    model: File,
    property: str | None = None,
    eps: Eps = 1e-2,
    *,
    constants: Constants = "",
    properties: File | None = None,
    tolerance: Mode = "absolute",
    fallback: Fallback = "uniform",
    search: Literal["quick", "default", "thorough", "none"] = "default",
    max_nodes: int | None = None,
    seed: int = 0,
) -> Result:
    """A small tree for a PRISM or JANI model, certified to be within `eps` of optimal.

    The arguments mean what the command line's keys of the same name do.
    """
    _require("search", search, (*EFFORT, "none"))
    for name, value, least in (("seed", seed, 0), ("max_nodes", max_nodes, 1)):
        if (name, value) != ("max_nodes", None) and not (
            isinstance(value, Integral) and value >= least
        ):
            raise InputError(f"{name} must be an integer from {least} up, not {value!r}")
    run = Run(
        **_problem(model, property, eps, constants, properties, tolerance, fallback),
        search=Search(EFFORT[search]) if search in EFFORT else None,
        max_nodes=max_nodes,
        seed=seed,
    )
    return run.execute(_Warnings())


def check(
    tree: Tree | File,
    model: File,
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


class _Warnings(Observer):
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)


def _problem(
    model: File,
    property: str | None,
    eps: Eps,
    constants: Constants,
    properties: File | None,
    tolerance: str,
    fallback: str,
) -> dict[str, Any]:
    _require("fallback", fallback, ("uniform", "forbid"))
    return {
        "model": Path(model).expanduser(),
        "property": property,
        "constants": constants,
        "properties": None if properties is None else Path(properties).expanduser(),
        "tolerance": Tolerance.of(eps, tolerance),
        "fallback": fallback,
    }


def _require(name: str, value: str, options: tuple[str, ...]) -> None:
    if value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, not {value!r}")
