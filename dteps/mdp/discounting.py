"""Discounting, as a chance in each step that the path ends."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from gmpy2 import mpq

from dteps.mdp.model import Mdp, Objective, Rationals
from dteps.support.arrays import Bools, offsets


def leaking(
    mdp: Mdp, objective: Objective, chance: Fraction, choices: Bools | None = None
) -> tuple[Mdp, Objective]:
    """With a last state, a goal, that each of these choices enters with this chance.

    The other states and choices keep their numbers. The chance is above 0 and at most 1.
    """
    leaks = np.ones(mdp.choices, bool) if choices is None else choices
    width, known = np.diff(mdp.first_branch), mdp.probability
    size, leak = len(known.table), mpq(chance)
    table = np.concatenate((known.table, known.table * (1 - leak), [leak, mpq(1)]))
    scaled = np.repeat(leaks, width)
    ends = np.append(mdp.first_branch[1:][leaks], len(mdp.target))
    added = np.append(np.full(leaks.sum(), 2 * size), 2 * size + 1)
    codes = np.insert(known.codes + size * scaled, ends, added).astype(np.int32)
    target = np.insert(mdp.target, ends, mdp.states)
    width = np.append(width + leaks, 1)
    if chance == 1:  # then nothing is left of the other branches
        kept = np.insert(~scaled, ends, True)
        codes, target, width = codes[kept], target[kept], np.where(np.append(leaks, True), 1, width)
        table[size : 2 * size] = leak
    first_choice = np.append(mdp.first_choice, mdp.choices + 1)
    assert objective.reward is not None
    return Mdp(first_choice, offsets(width), target, Rationals(table, codes), mdp.initial), replace(
        objective,
        goal=np.append(objective.goal, True),
        avoid=np.append(objective.avoid, False),
        reward=objective.reward.followed_by(Rationals.of([0])),
    )
