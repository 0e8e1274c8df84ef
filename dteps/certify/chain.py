"""The Markov chain that a tree induces, or the MDP that it leaves to an adversary."""

from dataclasses import dataclass, replace

import numpy as np

from dteps.mdp.equations import mask_of
from dteps.mdp.graph import reachable
from dteps.mdp.model import Mdp, Objective, Rationals
from dteps.mdp.solution import solve
from dteps.problem.instance import Instance
from dteps.support.arrays import Bools, Ints, offsets, spans
from dteps.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Chain:
    """An MDP on the states that the tree reaches, with one choice in each.

    Against an adversary it has all the choices that the tree leaves open, and the opposite aim.
    """

    states: Ints  # the problem's state for each of the chain's
    selected: Bools  # per choice of the problem
    fallbacks: int  # reached states that are left to the fallback
    mdp: Mdp
    objective: Objective
    leaf: Ints  # per state of the problem that has a choice: into the tree's leaves
    available: Bools  # per state of the problem: whether that leaf selects a choice

    def worst_choices(self, model: Mdp) -> Bools:
        """`selected`, with only a best choice of the adversary wherever it has several."""
        if self.mdp.choices == self.mdp.states:
            return self.selected
        choices = _open_choices(model, self.states, self.selected)
        return mask_of(choices[solve(self.mdp, self.objective, True).controller], model.choices)


def induce(tree: Tree, instance: Instance, adversary: bool = False) -> Chain:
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
    combine = _left_open if adversary else _average
    left = combine(mdp, objective, states, selected, going)
    return Chain(states, selected, fallbacks, *left, leaf, available)


def _open_choices(mdp: Mdp, states: Ints, selected: Bools) -> Ints:
    choices = spans(mdp.first_choice, states)
    return choices[selected[choices]]


def _left_open(
    mdp: Mdp, objective: Objective, states: Ints, selected: Bools, going: Bools
) -> tuple[Mdp, Objective]:
    """In each of the states, all its selected choices."""
    number = np.full(mdp.states, -1, np.int32)
    number[states] = np.arange(len(states))
    choices = _open_choices(mdp, states, selected)
    owner, width = mdp.owner[choices], np.diff(mdp.first_branch)[choices]
    branches, source = spans(mdp.first_branch, choices), np.repeat(owner, width)
    left = Mdp(
        offsets(np.bincount(number[owner])),
        offsets(width),
        number[np.where(going[source], mdp.target[branches], source)],
        mdp.probability[branches],
        number[mdp.initial],
    )
    return left, replace(
        objective.opposite(),
        goal=objective.goal[states],
        avoid=objective.avoid[states],
        reward=None if objective.reward is None else objective.reward[choices],
        priority=None if objective.priority is None else objective.priority[choices],
    )


def _average(
    mdp: Mdp, objective: Objective, states: Ints, selected: Bools, going: Bools
) -> tuple[Mdp, Objective]:
    """In each of the states, the uniform mixture of its selected choices."""
    left, objective = _left_open(mdp, objective, states, selected, going)
    count, first = left.fanout, left.first_choice[:-1]
    chain = Mdp(
        np.arange(len(states) + 1),
        left.first_branch[left.first_choice],
        left.target,
        _divided(left.probability, np.repeat(count[left.owner], np.diff(left.first_branch))),
        left.initial,
    )
    reward, priority = objective.reward, objective.priority
    if reward is not None:
        shares = _divided(reward, count[left.owner])
        mixed = np.flatnonzero(count > 1)
        parts = shares[spans(offsets(count), mixed)].exact
        sums = Rationals.of(
            np.add.reduceat(parts, offsets(count[mixed])[:-1]) if len(mixed) else []
        )
        codes = shares.codes[first]
        codes[mixed] = len(shares.table) + sums.codes
        reward = Rationals(np.append(shares.table, sums.table), codes)
    if priority is not None:
        priority = np.maximum.reduceat(priority, first)
    return chain, replace(objective.opposite(), reward=reward, priority=priority)


def _divided(numbers: Rationals, divisors: Ints) -> Rationals:
    size = len(numbers.table)
    pairs, codes = np.unique(divisors.astype(np.int64) * size + numbers.codes, return_inverse=True)
    table = numbers.table[pairs % size] / (pairs // size).astype(object)
    return Rationals(table, codes.astype(np.int32))
