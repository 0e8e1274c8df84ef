"""A tree as the policy of a model whose states and actions are numbers."""

from fractions import Fraction

import numpy as np

from dteps.errors import InputError
from dteps.formats.model import ListedModel
from dteps.tree.memory import Memory
from dteps.tree.tree import Tree


class Policy:
    """Call it with each state of an episode in turn, and `reset` it before the next episode."""

    def __init__(self, tree: Tree, model: ListedModel, seed: int | None) -> None:
        self._tree, self._model, self._random = tree, model, np.random.default_rng(seed)
        self._memory = tree.memory or Memory()
        self._choices: dict[tuple[int, ...], list[int]] = {}  # by state and memory
        self.reset()

    def reset(self) -> None:
        """Forget the episode so far. Only a tree with memory needs this."""
        self._stored, self._started = self._memory.start(), False

    def __call__(self, state: int, reward: float | dict[str, float] | None = None) -> int:
        """The action. A tree that counts rewards needs that of the step which led here."""
        model, mdp = self._model, self._model.listing.mdp
        if not (isinstance(state, int | np.integer) and 0 <= state < mdp.states):
            raise InputError(f"{state!r:.60} is not the number of a state of {model.path}")
        if not mdp.fanout[state]:
            raise InputError(f"{model.describe(state)} has no action")
        if self._started:
            self._stored = self._memory.spend(self._stored, self._rewards(reward))
        values = {name: _exact(column[state].item()) for name, column in model.columns.items()}
        values = {**self._tree.constants, **values}
        self._stored, self._started = self._memory.read(self._stored, values), True
        if (key := (int(state), *self._stored.values())) not in self._choices:
            name = self._tree.decide(values | self._stored)
            self._choices[key] = self._selected(int(state), name)
        choices = self._choices[key]
        return int(model.listing.action[choices[self._random.integers(len(choices))]])

    def _selected(self, state: int, name: str | None) -> list[int]:
        """All the state's choices, if the tree's action selects none."""
        model, action = self._model, None if name is None else self._tree.actions[name]
        choices = range(*model.listing.mdp.first_choice[state : state + 2])
        commands = ((choice, model.commands[model.command[choice]]) for choice in choices)
        named = [choice for choice, c in commands if action and action.selects(c.label, [c.name])]
        return named or list(choices)

    def _rewards(self, reward: float | dict[str, float] | None) -> dict[str, Fraction]:
        if not isinstance(reward, dict):
            reward = {} if reward is None else dict.fromkeys(list(self._model.rewards)[:1], reward)
        amounts = {name: Fraction(str(amount)) for name, amount in reward.items()}
        only = len(self._model.rewards) == len(amounts) == 1  # which `R` means, without a name
        return amounts | ({"": next(iter(amounts.values()))} if only else {})


def _exact(value: bool | int | float) -> bool | int | Fraction:
    return Fraction(repr(value)) if isinstance(value, float) else value
