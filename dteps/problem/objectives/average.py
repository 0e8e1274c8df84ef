"""The long-run average of a reward.

A path ends up in some end component, where it can have that component's best gain. So the optimum
is the best expected gain of the component to settle in.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from dteps.mdp.gain import Gains, best_gains
from dteps.mdp.model import Kind, Mdp, Objective, Rationals
from dteps.mdp.problem import Problem
from dteps.mdp.stopping import Stopping, shortfalls
from dteps.problem.objectives.reduction import Reduced, Stated, at_start, measured_from, with_leak
from dteps.support.arrays import Objects
from dteps.support.tolerance import Value

# The surrogate averages over about 1 / LEAK steps: long against most models' mixing times, and
# short enough for doubles.
LEAK = Fraction(1, 2**20)


def reduce_average(problem: Problem) -> Reduced:
    """Of the problem's objective, only the reward and the direction count.

    A tree loses on its way by heading for a worse component, and in it by worse choices.
    """
    mdp, objective = problem.mdp, problem.objective
    values, gains = _solve(mdp, objective)
    regret = shortfalls(mdp, Rationals.zeros(mdp.choices), values, ~gains.inside)
    final = gains.inside & (values == gains.gain).astype(bool)[mdp.owner]
    regret[final] = gains.shortfall[final] * Rationals.of([LEAK]).table[0]
    nowhere, optimum = np.zeros(mdp.states, bool), at_start(mdp, values, objective.maximize)
    surrogate = Objective(Kind.COST, False, nowhere, nowhere, Rationals.of(regret), cautious=True)
    surrogate = measured_from(surrogate, optimum, objective.maximize)
    guide = with_leak(replace(problem, objective=surrogate), LEAK, final)
    return guide, Stated(problem, optimum, average_values)


def average_values(mdp: Mdp, objective: Objective) -> list[Value]:
    return at_start(mdp, _solve(mdp, objective)[0], objective.maximize)


def _solve(mdp: Mdp, objective: Objective) -> tuple[Objects, Gains]:
    assert objective.reward is not None
    everything = np.ones(mdp.choices, bool)
    gains = best_gains(
        mdp, objective.reward if objective.maximize else -objective.reward, everything
    )
    settling = Stopping.of(mdp, everything, mdp.any_choice(gains.inside))
    return settling.best(Rationals.zeros(mdp.choices), Rationals.of(gains.gain))[0], gains
