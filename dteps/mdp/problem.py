"""An MDP with its objective, and the names that its source gives to states and choices."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from dteps.language.expression import Expression
from dteps.language.model import Command
from dteps.mdp.model import Mdp, Objective
from dteps.support.arrays import Bools, Ints

if TYPE_CHECKING:
    from dteps.tree.memory import Memory
    from dteps.tree.tree import Action


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable that a tree may test, with its value in every state."""

    name: str
    values: Ints  # bool, float64, or the narrowest signed type: widen that before arithmetic
    low: int
    high: int
    module: str | None = None  # None for globals and memory
    family: str | None = None  # shared by the copies of one variable in renamed modules


@dataclass(frozen=True)
class Origin:
    """The commands that make up a choice. The loop added to a deadlock has none."""

    label: str  # empty if unlabelled
    commands: tuple[Command, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    mdp: Mdp
    objective: Objective
    variables: tuple[Variable, ...]  # in the order of the source, memory last
    origins: tuple[Origin, ...]
    origin: Ints  # int32, per choice, into origins
    constants: Mapping[str, bool | int | Fraction] = field(default_factory=dict)
    memory: "Memory | None" = None  # if set, the states are pairs of a state and a memory
    formulas: tuple[Expression, ...] = ()  # the model's formulas and labels, written out

    def columns(self, states: Ints | slice = slice(None)) -> dict[str, Ints]:
        """The values of every variable in these states."""
        return {variable.name: variable.values[states] for variable in self.variables}

    def selected_by(self, action: "Action | None") -> Bools:
        """The origins whose choices an action selects. The uniform choice, None, selects none."""
        if action is None:
            return np.zeros(len(self.origins), bool)
        return np.array(
            [action.selects(o.label, [c.name for c in o.commands]) for o in self.origins], bool
        )
