"""A parity automaton as a memory that people can read: guards, states and flags in words."""

from collections.abc import Callable, Mapping

import numpy as np

from dteps.language.formula import Formula, join, substitute
from dteps.problem.obligations import progress, simplify, split
from dteps.problem.parity import Parity, implies
from dteps.problem.words import identifier, words
from dteps.support.arrays import Bools
from dteps.tree.memory import Automaton, Edge, Flag


class Namer:
    """`meaning` gives the state formula behind each atom, in the order of the letters' columns."""

    def __init__(
        self, formula: Formula, parity: Parity, letters: Bools, meaning: Mapping[Formula, Formula]
    ) -> None:
        self.parity, self.letters, self.meaning = parity, letters, meaning
        self.atoms = list(meaning)
        self.guards = {
            (state, after): self._cover(row == after)
            for state, row in enumerate(parity.successor)
            for after in sorted(set(row.tolist()) - {state})
        }
        self.remaining = {0: simplify(formula)}
        self.history: dict[int, list[str]] = {0: []}
        for state, way in list(parity.histories().items())[1:]:
            before, letter = way[-1]
            true = [atom for atom, holds in zip(self.atoms, letters[letter], strict=True) if holds]
            self.remaining[state] = simplify(progress(self.remaining[before], true))
            self.history[state] = [*self.history[before], self._words(self.guards[before, state])]

    def automaton(self, expand: Callable[[Formula], str], taken: set[str]) -> Automaton:
        """`expand` turns a state formula into a PRISM expression. `taken` are names in use."""
        edges = tuple(
            Edge(state, expand(substitute(guard, self.meaning)), after, self._words(guard))
            for (state, after), guard in self.guards.items()
        )
        return Automaton(identifier("memory", taken), self._states(), edges, self._flags(taken))

    def _cover(self, wanted: Bools) -> Formula:
        """A short formula that holds for just the wanted letters."""
        cubes, covered = [], ~wanted
        while not covered.all():
            letter = self.letters[np.argmin(covered)]
            agrees = self.letters == letter
            needed = list(range(len(letter)))
            for i in np.argsort(letter, kind="stable"):  # sooner say what holds than what does not
                fewer = [j for j in needed if j != i]
                if not agrees[~wanted][:, fewer].all(axis=1).any():
                    needed = fewer
            covered |= agrees[:, needed].all(axis=1)
            literals = (self.atoms[i] if letter[i] else ~self.atoms[i] for i in needed)
            cubes.append(join("&", *literals))
        return join("|", *cubes)

    def _words(self, formula: Formula) -> str:
        return words(substitute(formula, self.meaning))

    def _since(self, state: int) -> str:
        return "after " + ", then ".join(self.history[state]) if state else "at the start"

    def _awaited(self, state: int) -> str:
        """The way on, if there is only one that does not fail."""
        ways = [g for (q, to), g in self.guards.items() if q == state and not self.parity.lost[to]]
        return f" (waiting for {self._words(ways[0])})" if len(ways) == 1 else ""

    def _states(self) -> tuple[str, ...]:
        names = [
            "done"
            if won
            else "failed"
            if lost
            else f"still to do: {self._words(self.remaining[q])}"
            for q, (won, lost) in enumerate(zip(self.parity.won, self.parity.lost, strict=True))
        ]
        return tuple(
            name if names.count(name) == 1 else f"{name} (as {self._since(state)})"
            for state, name in enumerate(names)
        )

    def _flags(self, taken: set[str]) -> tuple[Flag, ...]:
        """Enough flags to tell apart the states in which a tree has something to decide."""
        live = [q for q in np.unique(self.parity.successor).tolist() if not self.parity.final[q]]
        obligations = dict.fromkeys(part for q in live for part in split("&", self.remaining[q]))
        flags: list[Flag] = []
        known: set[tuple[int, ...]] = {(), tuple(live)}
        for obligation in sorted(obligations, key=lambda part: len(self._words(part))):
            states = tuple(q for q in live if implies(self.remaining[q], obligation))
            if states not in known:
                known |= {states, tuple(q for q in live if q not in states)}
                text = self._words(obligation)
                flags.append(
                    Flag(identifier(f"todo {text}", taken), states, f"still to do: {text}")
                )

        alike: dict[tuple[bool, ...], list[int]] = {}
        for state in live:
            alike.setdefault(tuple(state in flag.states for flag in flags), []).append(state)
        for group in alike.values():
            for state in group[len(group) <= 2 :]:  # of two states, one flag says enough
                name = f"after {self.history[state][-1]}" if state else "at the start"
                text = f"memory as {self._since(state)}{self._awaited(state)}"
                flags.append(Flag(identifier(name, taken), (state,), text))
        return tuple(flags)
