"""A formula of LTL as an objective on the product with its automaton."""

import numpy as np

from dteps.language.formula import Formula, atom, propositions, substitute
from dteps.mdp.model import Kind, Objective
from dteps.problem.build import Built
from dteps.problem.naming import Namer
from dteps.problem.obligations import normal
from dteps.problem.parity import Parity, translate
from dteps.problem.posed import Posed
from dteps.problem.product import Product, alphabet
from dteps.support.arrays import Ints
from dteps.tree.memory import Memory


class Abstraction:
    """A formula over the atoms p0, p1, ..., with the letters that the model's states spell."""

    def __init__(self, path: Formula, negated: bool, built: Built) -> None:
        self._built = built
        self.atoms = {part: atom(f"p{i}") for i, part in enumerate(propositions(path))}
        self.formula = normal(substitute(path, self.atoms), negated)
        truth = [built.truth[str(part)] for part in self.atoms]
        self.letters, self.letter = alphabet(truth, built.mdp.states)

    def product(self, parity: Parity, taken: set[str]) -> tuple[Product, Ints, Memory | None]:
        """With the automaton's state in each of its states, and the memory if a tree needs it."""
        built, meaning = self._built, {name: part for part, name in self.atoms.items()}
        automaton = Namer(self.formula, parity, self.letters, meaning).automaton(
            lambda guard: built.source.spelled(guard.condition), taken
        )
        # The product runs the automaton as the tree file will have it, guards and all.
        final = tuple(np.flatnonzero(parity.final).tolist())
        nowhere = np.zeros(built.mdp.states, np.int64)
        product, state = Product.of(built.mdp).with_automaton(automaton, built, nowhere, final)
        return product, state, Memory(automaton=automaton) if automaton.flags else None


def pose_ltl(path: Formula, maximize: bool, built: Built, taken: set[str]) -> Posed:
    """To minimise is to maximise the negation, so the memory says what the controller is after."""
    abstraction = Abstraction(path, not maximize, built)
    parity, letter = translate(abstraction.formula, abstraction.letters), abstraction.letter
    product, state, memory = abstraction.product(parity, taken)
    mdp, won, lost = product.mdp, parity.won[state], parity.lost[state]
    if parity.stalling is None:
        # A choice that recurs takes each of its branches again and again, so the largest counts.
        source = np.repeat(state[mdp.owner], np.diff(mdp.first_branch))
        branches = parity.priority[source, letter[product.state][mdp.target]]
        priority = np.maximum.reduceat(branches, mdp.first_branch[:-1]).astype(np.int8)
        objective = Objective(Kind.PARITY, True, won, lost, None, priority, not maximize)
    elif parity.stalling:
        objective = Objective(Kind.REACH, False, lost, won, complement=maximize)
    else:
        objective = Objective(Kind.REACH, True, won, lost, complement=not maximize)
    return Posed(product, objective, memory)
