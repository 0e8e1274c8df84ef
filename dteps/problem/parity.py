"""A deterministic parity automaton for a formula of LTL, as a table over the model's letters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dteps.errors import UnsupportedError
from dteps.language.formula import Formula
from dteps.support.arrays import Bools, Ints

NO_SPOT = (
    "this property needs an automaton from Spot, which is not installed. pip has it for Linux on "
    "x86-64 (pip install spottl); elsewhere use a conda environment, and run: "
    "conda install -c conda-forge spot"
)


@dataclass(frozen=True, eq=False)
class Parity:
    """Starts in state 0, and accepts if the largest priority that recurs is even."""

    successor: Ints  # per state and letter
    priority: Ints  # likewise
    won: Bools  # per state: it accepts whatever follows
    lost: Bools  # it accepts nothing
    stalling: bool | None  # whether it accepts the runs that stay undecided, if all are alike

    @property
    def final(self) -> Bools:
        return self.won | self.lost

    def histories(self) -> dict[int, tuple[tuple[int, int], ...]]:
        """The first shortest way to each reachable state, as (state, letter), breadth-first."""
        found: dict[int, tuple[tuple[int, int], ...]] = {0: ()}
        queue = [0]
        for state in queue:
            for letter, after in enumerate(self.successor[state].tolist()):
                if after not in found:
                    found[after] = (*found[state], (state, letter))
                    queue.append(after)
        return found

    def minimised(self) -> "Parity":
        """Merge states that behave alike (Moore), and number the rest whatever Spot's order was."""
        block = self.won + 2 * self.lost
        while True:
            ahead = np.where(self.final[:, None], 0, block[self.successor])
            signature = np.column_stack([block, ahead, self.priority])
            finer = np.unique(signature, axis=0, return_inverse=True)[1].ravel()
            if len(set(finer)) == len(set(block)):
                break
            block = finer
        first: dict[int, int] = {}
        for state in self.histories():
            first.setdefault(block[state], state)
        kept = list(first.values())
        number = np.zeros(block.max() + 1, np.int64)
        number[list(first)] = np.arange(len(kept))
        successor = number[block[self.successor[kept]]]
        won, lost = self.won[kept], self.lost[kept]
        return Parity(successor, self.priority[kept], won, lost, self.stalling)


def translate(formula: Formula, letters: Bools) -> Parity:
    """Column i of `letters` is the truth of the formula's atom `p{i}`.

    Leaving out the letters that no state of the model has keeps the automaton small.
    """
    successor, priority = _tabulate(formula, letters)
    # Only an edge on a cycle can recur.
    reaches = _closure(successor)
    recurs = reaches[successor, np.arange(len(successor))[:, None]]
    even, odd = ((recurs & (priority % 2 == rest)).any(axis=1) for rest in (0, 1))
    won, lost = ~(reaches @ odd), ~(reaches @ even)
    undecided = reaches[0] & ~won & ~lost
    stalling = None if (even[undecided].any() and odd[undecided].any()) else even[undecided].any()
    if stalling is not None:
        stalling, priority = bool(stalling), np.zeros_like(priority)
    priority = np.where((won | lost)[:, None], 0, priority)
    return Parity(successor, priority, won, lost, stalling).minimised()


def implies(premise: Formula, conclusion: Formula) -> bool:
    spot = _spot()
    return bool(spot.contains(spot.formula(str(conclusion)), spot.formula(str(premise))))


def _spot() -> Any:
    try:
        import spot
    except ImportError:
        raise UnsupportedError(NO_SPOT) from None
    return spot


def _tabulate(formula: Formula, letters: Bools) -> tuple[Ints, Ints]:
    spot = _spot()
    buddy = spot.buddy
    options = ("parity max even", "deterministic", "complete", "colored")
    try:
        automaton = spot.translate(str(formula), *options, dict=spot.make_bdd_dict())
    except RuntimeError as error:
        raise UnsupportedError(f"Spot cannot translate the formula: {error}") from None
    atoms = [buddy.bdd_ithvar(automaton.register_ap(f"p{i}")) for i in range(letters.shape[1])]
    cubes = []
    for letter in letters:
        cubes.append(buddy.bddtrue)
        for holds, atom in zip(letter, atoms, strict=True):
            cubes[-1] &= atom if holds else buddy.bdd_not(atom)

    size, start = automaton.num_states(), automaton.get_init_state_number()
    successor, priority = np.zeros((2, size, len(letters)), np.int64)
    for edge in automaton.edges():
        read = [bool(buddy.bdd_implies(cube, edge.cond)) for cube in cubes]
        source = (edge.src - start) % size
        successor[source, read] = (edge.dst - start) % size
        # Spot 2.15 leaves some edges without a colour, which then rank below all others.
        priority[source, read] = max(edge.acc.sets(), default=-1)
    return successor, priority + 2 * (priority.min() < 0)


def _closure(successor: Ints) -> Bools:
    """Which state reaches which, itself included."""
    reaches = np.eye(len(successor), dtype=np.float32)
    reaches[np.arange(len(successor))[:, None], successor] = 1
    for _ in range(len(successor).bit_length()):
        reaches = np.sign(reaches @ reaches)
    return reaches > 0
