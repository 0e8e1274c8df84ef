"""A controller's value for a formula of LTL, by a check that does not share our automaton."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from dteps.language.formula import Formula, atom, propositions, substitute
from dteps.mdp.graph import reachable
from dteps.mdp.model import Mdp
from dteps.problem.product import Product
from dteps.storm import chain
from dteps.support.arrays import Bools, Ints, Objects, spans


def recheck(
    path: Formula, model: Mdp, truth: Mapping[str, Bools], product: Product, selected: Bools
) -> list[Fraction]:
    """The value in each initial state of picking uniformly among the selected choices.

    Where the automaton holds the formula to be decided, the chain leaves the product for a copy
    of the model in which every choice is taken. So Storm also checks that it is decided there.
    """
    mdp, closed = product.mdp, product.closed
    selected = selected & ~closed[mdp.owner]
    reached = reachable(mdp, selected)
    if not mdp.any_choice(selected)[reached & ~closed].all():
        raise ValueError("the controller reaches a state in which it selects no choice")
    inside = np.flatnonzero(reached & ~closed)
    anything = np.ones(model.choices, bool)
    beyond = reachable(model, anything, product.state[reached & closed])

    # The chain has the open states of the product first, then those of the copy.
    in_copy = len(inside) + np.cumsum(beyond) - 1
    in_product = np.where(closed, in_copy[product.state], np.cumsum(reached & ~closed) - 1)
    sources, targets, weights = zip(
        _transitions(mdp, selected & reached[mdp.owner], in_product),
        _transitions(model, beyond[model.owner], in_copy),
        strict=True,
    )
    state = np.concatenate([product.state[inside], np.flatnonzero(beyond)])
    atoms = {part: atom(f'"p{i}"') for i, part in enumerate(propositions(path))}
    return chain.probabilities(
        np.concatenate(sources),
        np.concatenate(targets),
        np.concatenate(weights),
        in_product[mdp.initial],
        {name.text.strip('"'): truth[str(part)][state] for part, name in atoms.items()},
        str(for_storm(substitute(path, atoms))),
    )


def for_storm(formula: Formula) -> Formula:
    """The same without W and R, which Storm does not read."""
    parts = tuple(map(for_storm, formula.operands))
    if formula.operator == "W":
        return Formula("U", parts) | Formula("G", parts[:1])
    if formula.operator == "R":
        return ~Formula("U", (~parts[0], ~parts[1]))
    return replace(formula, operands=parts)


def _transitions(mdp: Mdp, taken: Bools, number: Ints) -> tuple[Ints, Ints, Objects]:
    """Sources, targets and probabilities when each state picks uniformly among those taken."""
    choices = np.flatnonzero(taken)
    branches = spans(mdp.first_branch, choices)
    source = np.repeat(mdp.owner[choices], np.diff(mdp.first_branch)[choices])
    share = np.bincount(mdp.owner[choices], minlength=mdp.states)[source]
    weights = mdp.probability[branches].exact / share.astype(object)
    return number[source], number[mdp.target[branches]], weights
