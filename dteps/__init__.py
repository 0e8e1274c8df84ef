"""Small decision trees for Markov decision processes, certified to be within ε of optimal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dteps import moved
from dteps.errors import InputError, NoTreeError, UnsupportedError
from dteps.version import __version__ as __version__

if TYPE_CHECKING:
    from dteps.api import check, check_table, compress, estimate_tree, evaluate_tree, synthesize
    from dteps.certify.result import Result
    from dteps.learn.estimator import TreeClassifier
    from dteps.pipeline.check import Check
    from dteps.pipeline.compress import Compressed
    from dteps.problem.array_model import ArrayModel
    from dteps.table.check import TableCheck
    from dteps.tree.tree import Tree

moved.serve()

__all__ = [
    "ArrayModel",
    "Check",
    "Compressed",
    "InputError",
    "NoTreeError",
    "Result",
    "TableCheck",
    "Tree",
    "TreeClassifier",
    "UnsupportedError",
    "check",
    "check_table",
    "compress",
    "estimate_tree",
    "evaluate_tree",
    "synthesize",
]

# Imported on first use: Storm, numba and scikit-learn take seconds to load.
_HOMES = {
    "ArrayModel": "dteps.problem.array_model",
    "Check": "dteps.pipeline.check",
    "Compressed": "dteps.pipeline.compress",
    "Result": "dteps.certify.result",
    "TableCheck": "dteps.table.check",
    "Tree": "dteps.tree.tree",
    "TreeClassifier": "dteps.learn.estimator",
    "check": "dteps.api",
    "check_table": "dteps.api",
    "compress": "dteps.api",
    "estimate_tree": "dteps.api",
    "evaluate_tree": "dteps.api",
    "synthesize": "dteps.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dteps' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
