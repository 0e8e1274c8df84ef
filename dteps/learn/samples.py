"""A dataset in the terms of a vocabulary: rows of features, and the actions that each allows."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dteps.errors import InputError
from dteps.support.arrays import Bools, Floats, Ints, offsets, spans
from dteps.tree.draft import UNIFORM

if TYPE_CHECKING:
    from dteps.dataset.dataset import Dataset
    from dteps.learn.vocabulary import Vocabulary
    from dteps.mdp.problem import Problem


@dataclass(frozen=True, eq=False)
class Vote:
    """The outcome of weighted voting among some samples."""

    action: int
    dissent: float  # the weight of the samples that do not allow the action
    unanimous: bool
    labels: Ints  # per sample: the most popular action that it allows, as a rank from 0


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples of one `kind` allow the same actions, and there are few kinds."""

    bins: Ints  # uint16 [rows, features]
    equality: Bools  # per feature
    row: Ints  # per sample, into bins
    weight: Floats  # per sample, positive
    kind: Ints  # per sample
    allowed: Bools  # [kinds, actions]
    available: Bools  # [kinds, actions]: whether the action selects a choice
    default: int = UNIFORM  # the first action that a leaf may name

    @classmethod
    def of(
        cls,
        problem: "Problem",
        dataset: "Dataset",
        vocabulary: "Vocabulary",
        weights: Floats,
        forbid: bool,
    ) -> "Samples":
        mdp, weights = problem.mdp, np.asarray(weights, float)
        if weights.shape != (mdp.states,) or not (np.isfinite(weights) & (weights >= 0)).all():
            raise InputError("a weighting must give each state a finite weight, not negative")
        states = np.flatnonzero(
            dataset.contains & (vocabulary.row_of >= 0) & ((weights > 0) | forbid)
        )
        _, first, kind = np.unique(
            _fingerprints(problem, dataset, states), return_index=True, return_inverse=True
        )
        examples = states[first]
        available = np.zeros((len(examples), len(vocabulary.selects)), bool)
        allowed = available.copy()
        selects = np.ascontiguousarray(vocabulary.selects.T)
        for place in range(mdp.fanout[examples].max(initial=0)):
            kinds = np.flatnonzero(mdp.fanout[examples] > place)
            choices = mdp.first_choice[examples[kinds]] + place
            selected = selects[problem.origin[choices]]
            available[kinds] |= selected
            allowed[kinds] |= selected & dataset.allowed[choices, None]
        # An action that is not available means the uniform choice.
        nameless = (mdp.fanout[examples] == 1) & ~available.any(axis=1)
        allowed |= ~available & (dataset.uniform[examples] | nameless)[:, None]
        default = int(forbid and len(vocabulary.selects) > 1)
        row = vocabulary.row_of[states]
        weight = np.maximum(weights[states] / (weights[states].max(initial=0) or 1), 1e-200)
        return cls(
            vocabulary.bins, vocabulary.equality, row, weight, kind, allowed, available, default
        )

    def __len__(self) -> int:
        return len(self.row)

    def vote(self, members: Ints) -> Vote:
        """The action that the most weight allows. Of equals, the one that is most available."""
        kinds, kind = np.unique(self.kind[members], return_inverse=True)
        mass = np.bincount(kind, self.weight[members], len(kinds))
        allowed = self.allowed[kinds, self.default :]
        against = np.einsum("k,ka->a", mass, ~allowed)
        offered = np.einsum("k,ka->a", mass, self.available[kinds, self.default :])
        ranking = np.lexsort((-offered, against))
        labels = np.unique(allowed[:, ranking].argmax(axis=1), return_inverse=True)[1]
        dissent = float(against[ranking[0]])
        return Vote(self.default + int(ranking[0]), dissent, dissent == 0, labels[kind])

    def split(self, members: Ints, feature: int, level: int, equal: int) -> tuple[Ints, Ints]:
        """The members that pass a test, and the others."""
        column = self.bins[self.row[members], feature]
        passes = column == level if equal else column <= level
        return members[passes], members[~passes]

    @cached_property
    def separable(self) -> bool:
        """Whether samples that no feature tells apart always have an action in common."""
        members, keys = np.arange(len(self)), np.zeros(len(self), np.uint64)
        factors = np.random.default_rng(0).integers(0, 2**64, self.bins.shape[1], np.uint64)
        for start in range(0, len(factors), 24):  # most rows differ in their first features
            block = slice(start, start + 24)
            keys += np.einsum("sf,f->s", self.bins[self.row[members], block], factors[block])
            _, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
            members, keys = members[sizes[group] > 1], keys[sizes[group] > 1]
        order = np.argsort(keys)
        starts = np.unique(keys[order], return_index=True)[1]
        allowed = self.allowed[:, self.default :]
        common = np.logical_and.reduceat(allowed[self.kind[members[order]]], starts)
        return bool(allowed.any(axis=1).all() and common.any(axis=1).all())


def _fingerprints(problem: "Problem", dataset: "Dataset", states: Ints) -> Ints:
    """Equal for states that offer the same origins and allow the same of them."""
    choices = spans(problem.mdp.first_choice, states)
    codes = np.random.default_rng(0).integers(0, 2**64, (len(problem.origins), 2), np.uint64)
    parts = codes[problem.origin[choices], dataset.allowed[choices].astype(np.intp)]
    sums = np.add.reduceat(parts, offsets(problem.mdp.fanout[states])[:-1])
    return sums + dataset.uniform[states]
