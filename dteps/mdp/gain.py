"""The best long-run average reward inside each end component, by Howard's policy iteration.

If g + h(s) >= r(a) + E[h after a] for every choice a of a component, no controller that stays
there averages more than g, and one that takes only choices with equality averages exactly g. The
iteration ends when it has such a gain g and bias h, in fractions.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dteps.errors import NoTreeError
from dteps.mdp import exact, graph
from dteps.mdp.discounting import leaking
from dteps.mdp.equations import TERMINALS, ZERO, Equations, first_of, mask_of
from dteps.mdp.model import Kind, Mdp, Objective, Rationals
from dteps.mdp.solution import solve
from dteps.mdp.stopping import shortfalls
from dteps.support.arrays import Bools, Ints, Objects

PATIENCE = Fraction(1, 2**24)  # a discount this close to 1 mostly gives an optimal first policy


@dataclass(frozen=True, eq=False)
class Gains:
    inside: Bools  # per choice: whether it stays in its maximal end component
    gain: Objects  # per state: the best average in its component; 0 outside of them
    shortfall: Objects  # per choice inside: what taking it costs the average, times its frequency


def best_gains(mdp: Mdp, reward: Rationals, usable: Bools) -> Gains:
    """For the maximal end components of the usable choices."""
    component, inside = graph.end_components(mdp, usable)
    gain, shortfall = np.zeros(mdp.states, object), np.zeros(mdp.choices, object)
    if inside.any():
        states = np.flatnonzero(component >= 0)
        found = _iterate(mdp.restricted_to(inside), reward[inside], component[states])
        gain[states], shortfall[inside] = found
    return Gains(inside, gain, shortfall)


def _iterate(mdp: Mdp, reward: Rationals, component: Ints) -> tuple[Objects, Objects]:
    policy, everything = _first_policy(mdp, reward), np.ones(mdp.choices, bool)
    while True:
        earned, length, recurrent = _round_trips(mdp, reward, policy)
        gain = earned / length  # in the recurrent states
        # Of several recurrent classes in a component, the best stays and the rest head for it.
        best: dict[int, int] = {}
        for state in recurrent.tolist():
            if gain[state] > gain[best.setdefault(component[state], state)]:
                best[component[state]] = state
        if len(best) < len(recurrent):
            targets = mask_of(np.array(list(best.values())), mdp.states)
            sure = graph.almost_surely(mdp, mask_of(policy, mdp.choices), targets)
            heading = first_of(mdp, graph.approaching(mdp, everything, sure))
            policy = np.where(sure, policy, heading)
            continue
        gain = gain[[best[number] for number in component.tolist()]]
        surplus = Rationals.of(reward.exact - gain[mdp.owner])
        shortfall = shortfalls(mdp, surplus, earned - gain * length, everything)
        if any(shortfall[policy]):
            raise NoTreeError("the gain and bias failed their own check: a bug in dteps")
        if not (better := (shortfall < 0).astype(bool)).any():
            return gain, shortfall
        least = np.minimum.reduceat(shortfall, mdp.first_choice[:-1])
        greedy = first_of(mdp, (shortfall == least[mdp.owner]).astype(bool))
        policy = np.where(mdp.any_choice(better), greedy, policy)


def _first_policy(mdp: Mdp, reward: Rationals) -> Ints:
    if mdp.choices == mdp.states:
        return mdp.first_choice[:-1]
    span = (max(reward.table) - min(reward.table)) or 1
    scaled = Rationals((reward.table - min(reward.table)) / span, reward.codes)
    nowhere = np.zeros(mdp.states, bool)
    total = Objective(Kind.TOTAL, True, nowhere, nowhere, scaled)
    return solve(*leaking(mdp, total, PATIENCE), exact=False).controller[:-1]


def _round_trips(mdp: Mdp, reward: Rationals, policy: Ints) -> tuple[Objects, Objects, Ints]:
    """The expected reward and steps until one state of each recurrent class, and those states."""
    classes = graph.end_components(mdp, mask_of(policy, mdp.choices))[0]
    numbers, recurrent = np.unique(classes, return_index=True)
    recurrent = recurrent[numbers >= 0]
    chain, cut = mdp.under(policy), mask_of(recurrent, mdp.states)
    certain = Rationals.of([1])[np.zeros(TERMINALS, np.int32)]
    target = np.where(cut[chain.target], ZERO, chain.target + TERMINALS)
    nodes = Mdp(
        np.arange(mdp.states + TERMINALS + 1),
        np.append(np.arange(TERMINALS), chain.first_branch + TERMINALS),
        np.append(np.arange(TERMINALS), target).astype(np.int32),
        certain.followed_by(chain.probability),
        mdp.initial,
    )
    system = Equations(nodes, certain.followed_by(reward[policy]), True, policy, policy)
    steps = replace(system, reward=certain[np.zeros(nodes.choices, np.int32)])
    earned, length = (exact.evaluate(x)[TERMINALS:] for x in (system, steps))
    return earned, length, recurrent
