"""The choices that one party, or several in step, offer in a block of states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dteps.language.model import Command
from dteps.mdp.numbers import Numbers
from dteps.support.arrays import Ints, distinct, offsets, spans


@dataclass(frozen=True, eq=False)
class Choices:
    state: Ints  # per choice
    origin: Ints  # per choice, into `commands`
    commands: list[tuple[Command, ...]]
    first: Ints  # per choice and one more: where its branches begin
    shift: Ints  # per branch and word: what it adds to the state's key
    probability: Ints  # per branch, as a code
    paid: Ints  # per branch and reward structure, as a code

    @classmethod
    def of_all(cls, parts: Sequence["Choices"]) -> "Choices":
        """One after the other."""
        if len(parts) == 1:
            return parts[0]
        starts = offsets(np.array([len(part.commands) for part in parts]))
        return cls(
            np.concatenate([part.state for part in parts]),
            np.concatenate(
                [part.origin + start for part, start in zip(parts, starts, strict=False)]
            ),
            [commands for part in parts for commands in part.commands],
            offsets(np.concatenate([np.diff(part.first) for part in parts])),
            np.concatenate([part.shift for part in parts]),
            np.concatenate([part.probability for part in parts]),
            np.concatenate([part.paid for part in parts]),
        )

    def ordered(self, key: Ints) -> "Choices":
        order = np.argsort(key, kind="stable")
        branches = spans(self.first, order)
        return replace(
            self,
            state=self.state[order],
            origin=self.origin[order],
            first=offsets(np.diff(self.first)[order]),
            shift=self.shift[branches],
            probability=self.probability[branches],
            paid=self.paid[branches],
        )

    def together_with(self, other: "Choices", numbers: Numbers) -> "Choices":
        """Each of these with each of the other's in the same state. Those are sorted by state."""
        begin = np.searchsorted(other.state, self.state)
        count = np.searchsorted(other.state, self.state, side="right") - begin
        ours = np.repeat(np.arange(len(count)), count)
        theirs = begin[ours] + _within(count)
        wide = np.diff(other.first)[theirs]
        width = np.diff(self.first)[ours] * wide
        choice = np.repeat(np.arange(len(width)), width)
        left, right = np.divmod(_within(width), wide[choice])
        left, right = left + self.first[ours][choice], right + other.first[theirs][choice]
        rows, origin = distinct([self.origin[ours], other.origin[theirs]], len(ours))
        pairs = zip(self.origin[ours[rows]], other.origin[theirs[rows]], strict=True)
        return Choices(
            self.state[ours],
            origin,
            [self.commands[a] + other.commands[b] for a, b in pairs],
            offsets(width),
            self.shift[left] + other.shift[right],
            numbers.multiply(self.probability[left], other.probability[right]),
            np.maximum(self.paid[left], other.paid[right]),  # one party pays, the others 0
        )


def _within(lengths: Ints) -> Ints:
    """0 up to each of the lengths, one after the other."""
    return np.arange(lengths.sum()) - np.repeat(offsets(lengths)[:-1], lengths)
