"""An initial distribution, as one more state from which chance picks the start.

It is added to the finished product, so no bound, automaton or discount counts its step.
"""

from dataclasses import replace

import numpy as np

from dteps.mdp.model import Mdp, Objective, Rationals
from dteps.mdp.problem import Origin, Problem


def with_start(problem: Problem, distribution: Rationals) -> Problem:
    """The added state is the last. It looks like an initial one, and no tree is asked about it."""
    old, loop = problem.mdp, Origin("", ())
    mdp = Mdp(
        np.append(old.first_choice, old.choices + 1),
        np.append(old.first_branch, len(old.target) + len(old.initial)),
        np.append(old.target, old.initial).astype(np.int32),
        old.probability.followed_by(distribution),
        np.array([old.states], np.int32),
    )
    origins = problem.origins if loop in problem.origins else (*problem.origins, loop)
    like = old.initial[0]
    variables = (replace(v, values=np.append(v.values, v.values[like])) for v in problem.variables)
    return replace(
        problem,
        mdp=mdp,
        objective=from_start(problem.objective),
        variables=tuple(variables),
        origins=origins,
        origin=np.append(problem.origin, np.int32(origins.index(loop))),
    )


def from_start(old: Objective) -> Objective:
    """The added state decides nothing and earns nothing."""
    return replace(
        old,
        goal=np.append(old.goal, False),
        avoid=np.append(old.avoid, False),
        reward=old.reward and old.reward.followed_by(Rationals.zeros(1)),
        priority=None if old.priority is None else np.append(old.priority, np.int8(0)),
    )
