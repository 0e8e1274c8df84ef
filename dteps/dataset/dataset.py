"""What a tree is learned from: some states, and what a controller may do in each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dteps.mdp.model import Mdp
from dteps.support.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Dataset:
    """A controller is consistent with it if, in each state that it contains, the controller takes
    an allowed choice or, where `uniform` holds, the uniform one. Elsewhere anything goes.
    """

    contains: Bools  # per state
    allowed: Bools  # per choice; counts only in the states that it contains
    uniform: Bools  # per state; likewise

    @cached_property
    def states(self) -> Ints:
        return np.flatnonzero(self.contains)

    def possible(self, mdp: Mdp) -> Bools:
        """The choices that some consistent controller takes."""
        return self.allowed | (self.uniform | ~self.contains)[mdp.owner]

    def without(self, states: Bools) -> "Dataset":
        return replace(self, contains=self.contains & ~states)
