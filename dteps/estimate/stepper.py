"""Random steps of a model under a tree, for many runs at once."""

from dataclasses import dataclass

import numpy as np

from dteps.errors import InputError
from dteps.language.expression import TRUE
from dteps.language.node import Type
from dteps.language.steps import moves
from dteps.language.tokens import Place
from dteps.mdp.audit import Adjustments, Audit, Rows
from dteps.mdp.model import Rationals
from dteps.mdp.states import States
from dteps.mdp.transitions import Successors, successors
from dteps.problem.governed import Governed
from dteps.problem.task import Task
from dteps.storm.explore import explore
from dteps.storm.program import storm_ranges
from dteps.support.arrays import Bools, Ints, distinct
from dteps.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Step:
    """Each array has an entry per run."""

    truth: dict[str, Bools]  # of the task's conditions, in the state before the step
    absorbed: Bools  # whether that state is never left
    idle: Bools  # whether, besides, nothing is earned there
    fallback: Bools  # whether the choice was uniform for want of an action
    earned: dict[str, Rationals]  # per reward structure of the model
    keys: Ints  # of the states after the step


class Stepper:
    """A state is held as its key, as `States` packs it."""

    def __init__(self, tree: Tree, task: Task, seed: int) -> None:
        self._task, self._governed = task, Governed.of(task.source, tree)
        self._model = model = self._governed.model
        self._rewards = list(dict.fromkeys(map(model.reward_name, task.rewards)))
        self._moves, self._ranges = moves(model, self._rewards), storm_ranges(model)
        self._stop, self._rng = task.stop, np.random.default_rng(seed)
        found = explore(model, [], TRUE)
        self.initial = States(found.count, found.columns, self._ranges)
        self.adjustments = Adjustments()

    def step(self, keys: Ints) -> Step:
        """A run stays where the task is decided."""
        example, state = distinct(list(keys.T), len(keys))
        audit = Audit(self._model, self._unpacked(keys[example]))
        audit.adjustments = self.adjustments
        rows = Rows(audit, slice(0, len(example)))
        going = ~rows.truth(self._stop, Place())
        found = successors(audit, self._moves, self._rewards, going)
        for name, amounts in found.earned.items():
            if (amounts.table < 0).any():
                raise InputError(f'estimate=true takes no negative rewards, but "{name}" pays some')
        fanout, first = np.diff(found.first_choice), found.first_branch[found.first_choice]
        stays = (found.keys == keys[example].repeat(np.diff(first), axis=0)).all(axis=1)
        free = stays.copy()
        for amounts in found.earned.values():
            free &= ~amounts.positive
        branch = self._draw(found, found.first_choice[state] + self._rng.integers(fanout[state]))
        return Step(
            {text: rows.truth(e, Place())[state] for text, e in self._task.conditions.items()},
            np.logical_and.reduceat(stays, first[:-1])[state],
            np.logical_and.reduceat(free, first[:-1])[state],
            (rows.truth(self._governed.undirected, Place(), going) & (fanout > 1))[state],
            {name: amounts[branch] for name, amounts in found.earned.items()},
            found.keys[branch],
        )

    def _draw(self, found: Successors, choices: Ints) -> Ints:
        """A branch of each choice, by its probability."""
        branch, last = found.first_branch[choices], found.first_branch[choices + 1] - 1
        left, open_ = self._rng.random(len(choices)), np.flatnonzero(branch < last)
        while len(open_):
            left[open_] -= found.probability.floats[branch[open_]]
            branch[open_ := open_[left[open_] >= 0]] += 1
            open_ = open_[branch[open_] < last[open_]]
        return branch

    def _unpacked(self, keys: Ints) -> States:
        columns = {}
        for variable in self._model.variables:
            word, weight = self.initial.digits[variable.name]
            low, high = self._ranges[variable.name]
            values = keys[:, word] // weight % (high - low + 1) + low
            columns[variable.name] = values.astype(bool) if variable.type is Type.BOOL else values
        return States(len(keys), columns, self._ranges)
