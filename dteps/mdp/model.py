"""A Markov decision process and its objective, as arrays."""

import math
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from dteps.errors import UnsupportedError
from dteps.language.arithmetic import to_double
from dteps.mdp.segments import any_in, gathered, grouped_by
from dteps.support.arrays import Bools, Floats, Ints, Objects, offsets

LARGEST = 10**305  # of a value or reward: the search adds such numbers up in doubles


def too_large(what: str) -> UnsupportedError:
    return UnsupportedError(
        f"{what} exceeds 1e305, which is too large for the doubles that the search works in"
    )


def nearest_doubles(numbers: Objects) -> Floats:
    """Beyond the range of doubles, an infinity."""
    try:
        return numbers.astype(np.float64)
    except OverflowError:
        return np.array(list(map(to_double, numbers)))


@dataclass(frozen=True, eq=False)
class Rationals:
    """A long vector of exact numbers, of which few are distinct."""

    table: Objects
    codes: Ints  # int32, into the table

    @classmethod
    def of(cls, numbers: Objects | list) -> "Rationals":
        """From anything that `mpq` reads: integers, fractions, or text such as "1/3"."""
        seen: dict[object, int] = {}
        codes = [seen.setdefault(number, len(seen)) for number in numbers]
        return cls(np.array([mpq(x) for x in seen], object), np.array(codes, np.int32))

    @classmethod
    def zeros(cls, length: int) -> "Rationals":
        return cls.of([0])[np.zeros(length, np.int32)]

    @cached_property
    def floats(self) -> Floats:
        """The nearest doubles."""
        return nearest_doubles(self.table)[self.codes]

    @property
    def exact(self) -> Objects:
        return self.table[self.codes]

    @property
    def positive(self) -> Bools:
        return (self.table > 0).astype(bool)[self.codes]

    @property
    def nonzero(self) -> Bools:
        return (self.table != 0).astype(bool)[self.codes]

    def followed_by(self, other: "Rationals") -> "Rationals":
        codes = np.append(self.codes, other.codes + len(self.table)).astype(np.int32)
        return Rationals(np.append(self.table, other.table), codes)

    def __neg__(self) -> "Rationals":
        return Rationals(-self.table, self.codes)

    def __getitem__(self, index: Ints | Bools) -> "Rationals":
        return Rationals(self.table, self.codes[index])


@dataclass(frozen=True, eq=False)
class Mdp:
    """States own consecutive choices, and choices own consecutive branches.

    Every state has a choice. The probabilities of a choice are positive and sum to exactly 1.
    Two branches of a choice may have the same target.
    """

    first_choice: Ints  # int64, per state and one more
    first_branch: Ints  # int64, per choice and one more
    target: Ints  # int32, per branch
    probability: Rationals  # per branch
    initial: Ints  # int32

    @property
    def states(self) -> int:
        return len(self.first_choice) - 1

    @property
    def choices(self) -> int:
        return len(self.first_branch) - 1

    @cached_property
    def fanout(self) -> Ints:
        """The number of choices of each state."""
        return np.diff(self.first_choice)

    @cached_property
    def owner(self) -> Ints:
        """The state of each choice."""
        return np.repeat(np.arange(self.states, dtype=np.int32), np.diff(self.first_choice))

    @cached_property
    def predecessors(self) -> tuple[Ints, Ints]:
        """The choices with a branch into each state: where each state's begin, and the choices."""
        return grouped_by(self.first_branch, self.target, self.states)

    @cached_property
    def leaving(self) -> Floats:
        """The probability that each choice leads to another state."""
        moves = self.target != np.repeat(self.owner, np.diff(self.first_branch))
        return np.add.reduceat(self.probability.floats * moves, self.first_branch[:-1])

    def any_choice(self, choices: Bools) -> Bools:
        """The states that have one of these choices."""
        return any_in(self.first_choice, choices)

    def all_choices(self, choices: Bools) -> Bools:
        """The states that have only these choices."""
        return ~self.any_choice(~choices)

    def may_enter(self, states: Bools) -> Bools:
        """The choices with a branch into these states."""
        if not states.any():
            return np.zeros(self.choices, bool)
        return any_in(self.first_branch, states[self.target])

    def stays_in(self, states: Bools) -> Bools:
        """The choices with every branch into these states."""
        return ~self.may_enter(~states)

    def under(self, policy: Ints) -> "Mdp":
        """The chain that is left when each state keeps only the choice `policy[state]`."""
        return Mdp(np.arange(self.states + 1), *self.branches_of(policy), self.initial)

    def branches_of(self, choices: Ints) -> tuple[Ints, Ints, Rationals]:
        """`first_branch`, `target` and `probability` of these choices alone."""
        numbers, choices = self.probability, np.ascontiguousarray(choices, np.int64)
        first, target, codes = gathered(self.first_branch, self.target, numbers.codes, choices)
        return first, target, Rationals(numbers.table, codes)

    def restricted_to(self, choices: Bools) -> "Mdp":
        """These choices and their states, which they must not leave. No state is initial."""
        states = self.any_choice(choices)
        first, target, probability = self.branches_of(np.flatnonzero(choices))
        return Mdp(
            offsets(np.bincount(self.owner[choices], minlength=self.states)[states]),
            first,
            (np.cumsum(states, dtype=np.int32) - 1)[target],
            probability,
            self.initial[:0],
        )


class Kind(Enum):
    REACH = "the probability of reaching `goal` before `avoid`"
    COST = "the reward until `goal`, and infinity on paths that miss it"
    TOTAL = "the reward of the whole path"
    PARITY = "the probability that the largest `priority` taken infinitely often is even"


@dataclass(frozen=True, eq=False)
class Objective:
    """What to optimise. A path is over once it is in `goal` or `avoid`.

    PARITY counts paths into `goal` as won and paths into `avoid` as lost. TOTAL earns nothing
    more in `goal`. With `complement`, the user's value is one minus the value described here:
    `Pmax=? [G safe]` is REACH of the unsafe states, minimised, with `complement`. Then `offset`
    is added. A reward is negative only in an objective that is stated, and not solved as it is.
    """

    kind: Kind
    maximize: bool
    goal: Bools  # per state
    avoid: Bools  # per state, disjoint from goal; empty for COST and TOTAL
    reward: Rationals | None = None  # per choice, state rewards included
    priority: Ints | None = None  # per choice, int8, never negative
    complement: bool = False
    offset: Any = 0  # a number, or one for each initial state
    cautious: bool = False  # whether it stands in for an objective whose gap can be smaller

    def shown(self, value: Any, start: int = 0) -> Any:
        """The user's value in this one of the initial states."""
        offset = self.offset[start] if np.ndim(self.offset) else self.offset
        if abs(offset) == math.inf:  # an infinite optimum leaves nothing to lose
            return offset
        return (1 - value if self.complement else value) + offset

    def opposite(self) -> "Objective":
        """The adversary's objective."""
        return replace(self, maximize=not self.maximize)
