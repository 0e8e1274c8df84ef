"""The best long-run average reward inside each end component, by Howard's policy iteration.

For any bias h, consider r(a) + E[h after a] - h(s) over the choices a of a component. No controller
that stays there averages more than the largest of these, and a policy averages at least the least
among its own. The iteration ends with an h that brings the two together.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from dteps.errors import NoTreeError
from dteps.mdp import exact, graph
from dteps.mdp.confirm import gain_at_most
from dteps.mdp.equations import TERMINALS, ZERO, Equations, first_of, mask_of
from dteps.mdp.model import Mdp, Rationals
from dteps.mdp.stopping import shortfalls
from dteps.support.arrays import Bools, Floats, Ints, Objects

ROUNDS = 200  # in doubles, where rounding could keep the iteration from ending

Vector = Objects | Floats
# A chain, its rewards, and each state's reference state: gives the gain there, and the bias.
Evaluation = Callable[[Mdp, Rationals, Ints], tuple[Vector, Vector]]


@dataclass(frozen=True, eq=False)
class Gains:
    inside: Bools  # per choice: whether it stays in its maximal end component
    gain: Vector  # per state: the best average in its component; 0 outside of them
    error: Floats  # per state: a confirmed bound on how far that is off; 0 in fractions
    shortfall: Vector  # per choice inside: what taking it costs the average, times its frequency


def best_gains(mdp: Mdp, reward: Rationals, usable: Bools, rational: bool) -> Gains:
    """For the maximal end components of the usable choices. In fractions also if doubles fail."""
    component, inside = graph.end_components(mdp, usable)
    states = np.flatnonzero(component >= 0)
    found = np.zeros((3, 0), object if rational else float)
    if inside.any():
        found = _solve(mdp.restricted_to(inside), reward[inside], component[states], rational)
    gain, shortfall = (np.zeros(size, found[0].dtype) for size in (mdp.states, mdp.choices))
    error = np.zeros(mdp.states)
    gain[states], error[states], shortfall[inside] = found
    return Gains(inside, gain, error, shortfall)


def _solve(mdp: Mdp, reward: Rationals, component: Ints, rational: bool) -> Any:
    """The gain, its error and the shortfalls, on an MDP that consists of its components."""
    with np.errstate(all="ignore"):
        greedy = _least(mdp, -reward.floats)
        policy, gain, bias, shortfall = _iterate(mdp, reward, component, greedy, _in_doubles)
        above = np.maximum.reduceat(gain_at_most(mdp, reward.floats, bias), mdp.first_choice[:-1])
        below = -gain_at_most(mdp, -reward.floats, -bias)[policy]
        widest = np.zeros(component.max() + 1)
        np.maximum.at(widest, component, np.maximum(above - gain, gain - below))
    if not rational and np.isfinite(widest).all():
        return gain, np.nextafter(widest, np.inf)[component], np.maximum(shortfall, 0)
    policy, gain, _, shortfall = _iterate(mdp, reward, component, policy, _in_fractions)
    if any(shortfall[policy]) or (shortfall < 0).any():
        raise NoTreeError("the gain and bias failed their own check: a bug in dteps")
    return gain, 0, shortfall


def _iterate(
    mdp: Mdp, reward: Rationals, component: Ints, policy: Ints, evaluate: Evaluation
) -> tuple[Ints, Vector, Vector, Vector]:
    everything = np.ones(mdp.choices, bool)
    for rounds in count():
        classes = graph.end_components(mdp, mask_of(policy, mdp.choices))[0]
        numbers, recurrent = np.unique(classes, return_index=True)
        numbers, recurrent = numbers[numbers >= 0], recurrent[numbers >= 0]
        some = np.zeros(component.max() + 1, np.int64)
        some[component[recurrent]] = recurrent
        reference = np.where(classes < 0, some[component], recurrent[numbers.searchsorted(classes)])
        gain, bias = evaluate(mdp.under(policy), reward[policy], reference)
        if len(recurrent) > len(set(component[recurrent])):
            # Of several recurrent classes in a component, the best stays, and the rest head for it.
            for state in recurrent[np.argsort(gain[recurrent], kind="stable")]:
                some[component[state]] = state
            targets = mask_of(some[component], mdp.states)
            sure = graph.almost_surely(mdp, mask_of(policy, mdp.choices), targets)
            policy = np.where(sure, policy, first_of(mdp, graph.approaching(mdp, everything, sure)))
            continue
        shortfall = shortfalls(mdp, reward, bias, everything, gain[mdp.owner])
        better = mdp.any_choice((shortfall < shortfall[policy][mdp.owner]).astype(bool))
        if not better.any() or (rounds >= ROUNDS and evaluate is _in_doubles):
            break
        policy = np.where(better, _least(mdp, shortfall), policy)
    return policy, gain, bias, shortfall


def _least(mdp: Mdp, numbers: Vector) -> Ints:
    least = np.minimum.reduceat(numbers, mdp.first_choice[:-1])
    return first_of(mdp, (numbers == least[mdp.owner]).astype(bool))


def _in_doubles(chain: Mdp, reward: Rationals, reference: Ints) -> tuple[Floats, Floats]:
    """g + h - P h = r, where a reference state has no bias, and its unknown is the gain."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    states, cut = np.arange(chain.states), mask_of(reference, chain.states)
    source = np.repeat(states, np.diff(chain.first_branch))
    moves = (chain.target != source) & ~cut[chain.target]
    entries = -chain.probability.floats[moves], chain.leaving[~cut], np.ones(chain.states)
    rows, columns = (
        (source[moves], states[~cut], states),
        (chain.target[moves], states[~cut], reference),
    )
    matrix = csc_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))))
    try:
        factors = splu(matrix)
    except RuntimeError:  # singular in doubles
        return np.full(chain.states, np.nan), np.full(chain.states, np.nan)
    unknowns = factors.solve(reward.floats)
    unknowns += factors.solve(reward.floats - matrix @ unknowns)
    return unknowns[reference], np.where(cut, 0, unknowns)


def _in_fractions(chain: Mdp, reward: Rationals, reference: Ints) -> tuple[Objects, Objects]:
    """Paths are cut at the reference states, where the gain is a round trip's reward per step."""
    certain = Rationals.of([1])[np.zeros(TERMINALS, np.int32)]
    cut = mask_of(reference, chain.states)[chain.target]
    target = np.append(np.arange(TERMINALS), np.where(cut, ZERO, chain.target + TERMINALS))
    nodes = Mdp(
        np.arange(chain.states + TERMINALS + 1),
        np.append(np.arange(TERMINALS), chain.first_branch + TERMINALS),
        target.astype(np.int32),
        certain.followed_by(chain.probability),
        chain.initial,
    )
    system = Equations(nodes, certain.followed_by(reward), True, reference, reference)
    steps = replace(system, reward=certain[np.zeros(nodes.choices, np.int32)])
    earned, length = (exact.evaluate(x)[TERMINALS:] for x in (system, steps))
    references, which = np.unique(reference, return_inverse=True)
    gain = (earned[references] / length[references])[which]
    return gain, earned - gain * length
