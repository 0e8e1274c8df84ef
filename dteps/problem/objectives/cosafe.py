"""The reward until a co-safe formula of LTL holds.

As in PRISM, a formula holds once the path has met all that it asks of each step: `X true` takes
one step. So the automaton comes from the formula's own progression, not from its language.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from dteps.errors import UnsupportedError
from dteps.language.formula import FALSE, TRUE, Formula
from dteps.mdp.model import Objective
from dteps.problem.build import Built
from dteps.problem.ltl import Abstraction
from dteps.problem.parity import Parity
from dteps.problem.posed import Posed
from dteps.problem.product import Product
from dteps.support.arrays import Bools

MAX_STATES = 2000

Obligations = frozenset[frozenset[Formula]]  # a disjunction of conjunctions, for the next state
_MET: Obligations = frozenset({frozenset()})


def pose_cosafe(path: Formula, objective: Objective, built: Built, taken: set[str]) -> Posed:
    """`objective` is of the kind COST, and gets the formula for its goal."""
    abstraction = Abstraction(path, False, built)
    if any(part.operator in "GWR" for part in abstraction.formula.walk()):
        raise UnsupportedError(
            "a reward needs a co-safe formula, one that comes true after finitely many steps: "
            "with its negations moved inwards, it may have only X, F and U"
        )
    parity = _translate(abstraction.formula, abstraction.letters, list(abstraction.atoms.values()))
    extended, state, memory = abstraction.product(parity, taken)
    posed = Posed(Product.of(built.mdp), objective).onto(extended)
    return Posed(extended, replace(posed.objective, goal=parity.won[state]), memory)


def _translate(formula: Formula, letters: Bools, atoms: list[Formula]) -> Parity:
    states: list[Obligations] = [frozenset({frozenset({formula})})]
    numbers = {states[0]: 0}
    rows: list[list[int]] = []
    for state in states:
        rows.append([])
        for letter in letters:
            true = {atom for atom, holds in zip(atoms, letter, strict=True) if holds}
            after = _either(*(_both(*(_step(f, true) for f in clause)) for clause in state))
            rows[-1].append(numbers.setdefault(after, len(states)))
            states += [after] * (rows[-1][-1] == len(states))
        if len(states) > MAX_STATES:
            raise UnsupportedError(f"the formula needs more than {MAX_STATES} states of memory")
    won, lost = (np.array([state == end for state in states]) for end in (_MET, frozenset()))
    successor = np.array(rows)
    return Parity(successor, np.zeros_like(successor), won, lost, False).minimised()


def _step(formula: Formula, true: set[Formula]) -> Obligations:
    """What is left of a formula after a state in which just these atoms are true."""
    if formula.operator == "atom":
        return _MET if formula == TRUE or (formula != FALSE and formula in true) else frozenset()
    if formula.operator == "X":
        return frozenset({frozenset(formula.operands)})
    now, again = [_step(part, true) for part in formula.operands], frozenset({frozenset({formula})})
    match formula.operator:
        case "!":
            return frozenset() if now[0] else _MET
        case "F":
            return _either(now[0], again)
        case "U":
            return _either(now[1], _both(now[0], again))
    return _both(*now) if formula.operator == "&" else _either(*now)


def _either(*cases: Obligations) -> Obligations:
    clauses = frozenset().union(*cases)
    return frozenset(c for c in clauses if not any(other < c for other in clauses))


def _both(*parts: Obligations) -> Obligations:
    return _either(frozenset(frozenset().union(*clauses) for clauses in product(*parts)))
