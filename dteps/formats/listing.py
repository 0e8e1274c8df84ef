"""What every format is read into: an MDP state by state, as its source lists it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from gmpy2 import mpq

from dteps.errors import InputError
from dteps.language.arithmetic import to_double
from dteps.mdp.audit import SUM_TOLERANCE, Adjustments
from dteps.mdp.model import Mdp, Rationals
from dteps.support.arrays import Bools, Ints, distinct, offsets

DOUBLE_ROUNDING = 1e-12  # a sum that is this near to 1 is worth a record, but no warning


@dataclass(frozen=True, eq=False)
class Rewards:
    """A step earns the sum of these."""

    state: Rationals | None = None
    choice: Rationals | None = None
    branch: Rationals | None = None


@dataclass
class Scaling(Adjustments):
    """The distributions that did not sum to exactly 1."""

    count: int = 0
    furthest: str = ""  # which of them is furthest from 1
    excess: float = 0  # of its sum over 1

    def describe(self) -> list[str]:
        more = self.count - 1
        return [
            f"the probabilities of {self.furthest} sum to 1 {'+' if self.excess > 0 else '-'} "
            f"{abs(self.excess):.3g}, and were scaled to sum to 1"
            + f", as were those of {more} more distribution{'s' * (more > 1)}"
            * bool(more)
        ] * bool(self.count)


@dataclass(frozen=True, eq=False)
class Listing:
    """Until it is `checked`, `mdp` may break any rule on targets and probabilities.

    Even then a state may have no choice. It is a deadlock.
    """

    path: Path
    mdp: Mdp
    actions: tuple[str, ...]  # the empty name is that of an unlabelled choice
    action: Ints  # per choice, into actions
    features: Mapping[str, Ints]  # each a column of Booleans, integers or doubles
    labels: Mapping[str, Bools] = field(default_factory=dict)
    rewards: Mapping[str, Rewards] = field(default_factory=dict)
    distribution: Rationals | None = None  # per initial state, if the start is drawn
    warnings: tuple[str, ...] = ()
    choice_line: Ints | None = None  # for messages
    branch_line: Ints | None = None
    scaling: Scaling = field(default_factory=Scaling)

    @cached_property
    def branch_owner(self) -> Ints:
        """The choice of each branch."""
        return np.repeat(np.arange(self.mdp.choices), np.diff(self.mdp.first_branch))

    def describe(self, choice: int) -> str:
        state, name = self.mdp.owner[choice], self.actions[self.action[choice]]
        what = f"action {name}" if name else f"choice {choice - self.mdp.first_choice[state]}"
        return f"{what} in state {state}"

    def checked(self) -> "Listing":
        """With sums that are nearly 1 scaled, and without branches of probability 0."""
        mdp = self.mdp
        if not len(mdp.initial):
            raise InputError(f"{self.path} has no initial state")
        self._require_branches()
        sums: Any = (
            np.add.reduceat(mdp.probability.exact, mdp.first_branch[:-1]) if mdp.choices else []
        )
        totals = Rationals.of(sums)
        excess: Any = totals.table - 1
        if (wrong := (abs(excess) > SUM_TOLERANCE).astype(bool)[totals.codes]).any():
            choice = int(wrong.argmax())
            raise self._error(
                self.choice_line,
                choice,
                f"the probabilities of {self.describe(choice)} sum to "
                f"{to_double(sums[choice]):.12g} instead of 1",
            )
        probability, scaling = mdp.probability, Scaling()
        if count := int((excess != 0).astype(bool)[totals.codes].sum()):
            worst = int(abs(excess).argmax())
            furthest = self.describe(int((totals.codes == worst).argmax()))
            scaling = Scaling(count=count, furthest=furthest, excess=float(excess[worst]))
            probability = _divided(probability, totals[self.branch_owner])
        distribution, scaling = self._start(scaling)
        scaled = replace(mdp, target=mdp.target.astype(np.int32), probability=probability)
        return replace(self, mdp=scaled, distribution=distribution, scaling=scaling)._positive()

    def _require_branches(self) -> None:
        mdp = self.mdp
        if (bare := np.diff(mdp.first_branch) == 0).any():
            choice = int(bare.argmax())
            raise self._error(self.choice_line, choice, f"{self.describe(choice)} leads nowhere")
        negative = (mdp.probability.table < 0).astype(bool)[mdp.probability.codes]
        if (wrong := negative | (mdp.target < 0) | (mdp.target >= mdp.states)).any():
            branch = int(wrong.argmax())
            cause = (
                f"has the negative probability {to_double(mdp.probability.exact[branch]):.12g}"
                if negative[branch]
                else f"leads to state {mdp.target[branch]}, but the last is {mdp.states - 1}"
            )
            owner = self.describe(self.branch_owner[branch])
            raise self._error(self.branch_line, branch, f"{owner} {cause}")

    def _start(self, scaling: Scaling) -> tuple[Rationals | None, Scaling]:
        if self.distribution is None:
            return None, scaling
        total = sum(self.distribution.exact, mpq(0))
        if self.distribution.table.min() < 0:
            raise InputError(f"{self.path}: the initial distribution has a negative probability")
        if abs(total - 1) > SUM_TOLERANCE:
            raise InputError(
                f"{self.path}: the initial distribution sums to {to_double(total):.12g}, not to 1"
            )
        if abs(excess := float(total - 1)) > abs(scaling.excess):
            scaling = replace(scaling, furthest="the initial distribution", excess=excess)
        scaled = Rationals(self.distribution.table / total, self.distribution.codes)
        several = len(scaled.codes) > 1
        return scaled if several else None, replace(scaling, count=scaling.count + (total != 1))

    def _positive(self) -> "Listing":
        mdp = self.mdp
        if not (kept := mdp.probability.positive).all():
            first = offsets(np.bincount(self.branch_owner[kept], minlength=mdp.choices))
            mdp = Mdp(mdp.first_choice, first, mdp.target[kept], mdp.probability[kept], mdp.initial)
        rewards = {
            n: replace(r, branch=r.branch and r.branch[kept]) for n, r in self.rewards.items()
        }
        return replace(self, mdp=mdp, rewards=rewards, choice_line=None, branch_line=None)

    def _error(self, lines: Ints | None, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}{'' if lines is None else f', line {lines[row]}'}: {cause}")


def _divided(numbers: Rationals, divisors: Rationals) -> Rationals:
    rows, which = distinct([numbers.codes, divisors.codes], len(numbers.codes))
    return Rationals.of(numbers[rows].exact / divisors[rows].exact)[which]
