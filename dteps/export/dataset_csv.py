"""A dataset as dtControl reads it: a row of variables and one output per allowed action."""

import io
from typing import Any

import numpy as np

from dteps.dataset.dataset import Dataset
from dteps.mdp.problem import Problem
from dteps.tree.text import UNIFORM


def dataset_csv(problem: Problem, dataset: Dataset) -> tuple[bytes, dict[str, Any]]:
    """The file, which holds only numbers, and the names of its columns and actions."""
    mdp = problem.mdp
    names, action_of = np.unique([UNIFORM, *_origin_names(problem)], return_inverse=True)
    choices = np.flatnonzero(dataset.allowed & dataset.contains[mdp.owner])
    uniform = np.flatnonzero(dataset.uniform & dataset.contains)
    states = np.concatenate((mdp.owner[choices], uniform))
    actions = np.concatenate((action_of[1:][problem.origin[choices]], action_of[0 * uniform]))
    order = np.lexsort((actions, states))
    rows = np.column_stack([*problem.columns(states[order]).values(), actions[order]])

    file = io.BytesIO()
    file.write(f"#PERMISSIVE\n#BEGIN {len(problem.variables)} 1\n".encode())
    reals = (variable.values.dtype.kind == "f" for variable in problem.variables)
    np.savetxt(file, rows, fmt=[*("%s" if real else "%d" for real in reals), "%d"], delimiter=",")
    return file.getvalue(), {
        "variables": [variable.name for variable in problem.variables],
        "actions": names.tolist(),
    }


def _origin_names(problem: Problem) -> list[str]:
    """The label where it never stands for two choices of a state, else the commands."""
    labels, label_of = np.unique([origin.label for origin in problem.origins], return_inverse=True)
    pairs = np.sort(problem.mdp.owner.astype(np.int64) * len(labels) + label_of[problem.origin])
    unclear = {"", *labels[np.unique(pairs[1:][pairs[1:] == pairs[:-1]] % len(labels))]}
    return [
        "+".join(command.name for command in origin.commands) or "(deadlock)"
        if origin.label in unclear
        else origin.label
        for origin in problem.origins
    ]
