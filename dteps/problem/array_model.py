"""An MDP that is made in Python, for `dteps.synthesize` and `dteps.check`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from dteps.errors import InputError
from dteps.formats import arrays, gym, npz
from dteps.formats.listing import Listing
from dteps.formats.model import ListedModel
from dteps.formats.policy import Policy
from dteps.problem.fit import require_fit
from dteps.problem.reading import Source
from dteps.support.observer import Observer
from dteps.tree.tree import Tree


class ArrayModel:
    """An MDP whose states and actions are numbered from 0. The arrays are copied and checked.

    `transitions[state, action, next_state]` is a probability, and a row of zeros means that the
    action is not available. It may be a sparse matrix with the row `state * actions + action`, or
    a list with a sparse matrix for each action. `rewards` are per state, per state and action, or
    shaped as the transitions; a dictionary names several. `features` are named columns, or a row
    for each state with the names in `variables`. `actions` are names, and `labels` are named sets
    of states. The guarantee holds in each `initial` state, by default state 0, or on average over
    an initial `distribution`.
    """

    def __init__(
        self,
        transitions: Any,
        rewards: Any = None,
        features: Any = None,
        *,
        variables: Sequence[str] | None = None,
        actions: Sequence[str] | None = None,
        labels: Mapping[str, Any] | None = None,
        initial: Any = None,
        distribution: Any = None,
    ) -> None:
        parts = rewards, features, variables, actions, labels, initial, distribution
        self._hold(arrays.listing_of(Path("ArrayModel"), transitions, *parts))

    @classmethod
    def from_gymnasium(
        cls,
        env: Any,
        features: gym.Features | None = None,
        *,
        actions: Sequence[str] | None = None,
        initial: Any = None,
    ) -> Self:
        """The MDP of a tabular environment, with the reward "reward" and the label "done".

        `features(state)` returns a dictionary of numbers and Booleans. FrozenLake, CliffWalking
        and Taxi have features and names for their actions already.
        """
        model = cls.__new__(cls)
        model._hold(gym.listing_from(env, features, actions, initial))
        return model

    def policy(self, tree: Tree, seed: int | None = None) -> Policy:
        """The tree as a function from a state's number to an action's. `seed` is for the cases
        in which it chooses uniformly.
        """
        model = ListedModel.of(self._listing, tree.constants)
        require_fit(tree, model, Observer())
        return Policy(tree, model, seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file, which the command line takes as `model`."""
        npz.write(self._given, Path(path))

    def _hold(self, listing: Listing) -> None:
        self._given, self._listing = listing, listing.checked()

    def __repr__(self) -> str:
        listing = self._listing
        sizes = f"{listing.mdp.states} states, {len(listing.actions)} actions"
        return f"<ArrayModel: {sizes}, variables {', '.join(listing.features) or 'none'}>"


def source_of(model: Any) -> Source:
    """What the readers take, for a file, an `ArrayModel` or an environment."""
    if isinstance(model, str | os.PathLike):
        return Path(model).expanduser()
    if hasattr(model, "unwrapped"):
        model = ArrayModel.from_gymnasium(model)
    if not isinstance(model, ArrayModel):
        kinds = "a file, an ArrayModel or an environment of Gymnasium"
        raise InputError(f"the model must be {kinds}, not {type(model).__name__}")
    return model._listing
