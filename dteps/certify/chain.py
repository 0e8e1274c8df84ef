"""The Markov chain that a tree induces."""

from dataclasses import dataclass, replace

import numpy as np

from dteps.mdp.graph import reachable
from dteps.mdp.model import Mdp, Objective, Rationals
from dteps.problem.instance import Instance
from dteps.support.arrays import Bools, Ints, offsets, spans
from dteps.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Chain:
    """An MDP with one choice per state, on the states that the tree reaches."""

    states: Ints  # the problem's state for each of the chain's
    selected: Bools  # per choice of the problem
    fallbacks: int  # reached states that are left to the uniform choice
    mdp: Mdp
    objective: Objective


def induce(tree: Tree, instance: Instance) -> Chain:
    problem = instance.problem
    mdp, objective = problem.mdp, problem.objective
    going = ~(objective.goal | objective.avoid)
    deciding = np.flatnonzero(going & (mdp.fanout > 1))
    leaf = np.zeros(mdp.states, np.int32)
    if len(deciding):
        leaf[deciding] = tree.route({**problem.constants, **problem.columns(deciding)})
    selects = np.array(
        [
            problem.selected_by(None if x.action is None else tree.actions[x.action])
            for x in tree.leaves
        ]
    )
    named = selects[leaf[mdp.owner], problem.origin]
    available = mdp.any_choice(named)
    selected = named | ~available[mdp.owner]
    reached = reachable(mdp, selected & going[mdp.owner])

    asked = deciding[reached[deciding]]
    states = np.flatnonzero(reached)
    fallbacks = int((~available[asked]).sum())
    return Chain(states, selected, fallbacks, *_average(mdp, objective, states, selected, going))


def _average(
    mdp: Mdp, objective: Objective, states: Ints, selected: Bools, going: Bools
) -> tuple[Mdp, Objective]:
    """In each of the states, the uniform mixture of its selected choices."""
    number = np.full(mdp.states, -1, np.int32)
    number[states] = np.arange(len(states))
    choices = spans(mdp.first_choice, states)
    choices = choices[selected[choices]]
    owner = mdp.owner[choices]
    count = np.bincount(number[owner])
    first = offsets(count)[:-1]
    width = np.diff(mdp.first_branch)[choices]
    branches = spans(mdp.first_branch, choices)
    source = np.repeat(owner, width)
    chain = Mdp(
        np.arange(len(states) + 1),
        offsets(np.add.reduceat(width, first)),
        number[np.where(going[source], mdp.target[branches], source)],
        _divided(mdp.probability[branches], count[number[source]]),
        number[mdp.initial],
    )
    reward, priority = objective.reward, objective.priority
    if reward is not None:
        shares = _divided(reward[choices], count[number[owner]])
        mixed = np.flatnonzero(count > 1)
        parts = shares[spans(offsets(count), mixed)].exact
        sums = Rationals.of(
            np.add.reduceat(parts, offsets(count[mixed])[:-1]) if len(mixed) else []
        )
        codes = shares.codes[first]
        codes[mixed] = len(shares.table) + sums.codes
        reward = Rationals(np.append(shares.table, sums.table), codes)
    if priority is not None:
        priority = np.maximum.reduceat(priority[choices], first)
    goal, avoid = objective.goal[states], objective.avoid[states]
    return chain, replace(objective, goal=goal, avoid=avoid, reward=reward, priority=priority)


def _divided(numbers: Rationals, divisors: Ints) -> Rationals:
    size = len(numbers.table)
    pairs, codes = np.unique(divisors.astype(np.int64) * size + numbers.codes, return_inverse=True)
    table = numbers.table[pairs % size] / (pairs // size).astype(object)
    return Rationals(table, codes.astype(np.int32))
