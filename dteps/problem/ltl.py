"""A formula of LTL as an objective on the product with its automaton."""

import numpy as np

from dteps.language.formula import Formula, atom, propositions, substitute
from dteps.language.node import Type
from dteps.mdp.model import Kind, Objective
from dteps.problem.build import Built
from dteps.problem.naming import Namer
from dteps.problem.obligations import normal
from dteps.problem.parity import translate
from dteps.problem.posed import Posed
from dteps.problem.product import Product, alphabet
from dteps.tree.memory import Memory


def pose_ltl(path: Formula, maximize: bool, built: Built, taken: set[str]) -> Posed:
    """To minimise is to maximise the negation, so the memory says what the controller is after."""
    atoms = {part: atom(f"p{i}") for i, part in enumerate(propositions(path))}
    formula = normal(substitute(path, atoms), negated=not maximize)
    letters, letter = alphabet([built.truth[str(part)] for part in atoms], built.mdp.states)
    parity = translate(formula, letters)
    namer = Namer(formula, parity, letters, {name: part for part, name in atoms.items()})
    resolve = built.source.resolve
    automaton = namer.automaton(lambda f: str(resolve(f.condition, Type.BOOL, "a guard")), taken)

    # The product runs the automaton as the tree file will have it, guards and all.
    final = tuple(np.flatnonzero(parity.final).tolist())
    nowhere = np.zeros(built.mdp.states, np.int64)
    product, state = Product.of(built.mdp).with_automaton(automaton, built, nowhere, final)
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
    return Posed(product, objective, Memory(automaton=automaton) if automaton.flags else None)
