"""The long-run average of a reward.

A path ends up in some end component, where it can have that component's best gain. So the optimum
is the best expected gain of the component to settle in.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from dteps.mdp.confirm import Interval
from dteps.mdp.gain import Gains, best_gains
from dteps.mdp.model import Kind, Mdp, Objective, Rationals, nearest_doubles
from dteps.mdp.problem import Problem
from dteps.mdp.stopping import Best, Stopping, shortfalls
from dteps.problem.objectives.reduction import Reduced, Stated, at_start, measured_from, with_leak

# The surrogate averages over about 1 / LEAK steps: long against most models' mixing times, and
# short enough for doubles.
LEAK = Fraction(1, 2**20)


def reduce_average(problem: Problem, rational: bool) -> Reduced:
    """Of the problem's objective, only the reward and the direction count.

    A tree loses on its way by heading for a worse component, and in it by worse choices.
    """
    mdp, objective = problem.mdp, problem.objective
    best, gains = _solve(mdp, objective, rational)
    regret = shortfalls(mdp, Rationals.zeros(mdp.choices), best.values, ~gains.inside)
    above = best.values - gains.gain
    content = nearest_doubles(above) <= best.errors if best.errors.any() else above == 0
    final = gains.inside & content.astype(bool)[mdp.owner]
    regret = np.maximum(np.where(final, gains.shortfall / LEAK.denominator, regret), 0)
    nowhere, optimum = np.zeros(mdp.states, bool), at_start(mdp, best, objective.maximize)
    surrogate = Objective(Kind.COST, False, nowhere, nowhere, Rationals.of(regret), cautious=True)
    surrogate = measured_from(surrogate, optimum, objective.maximize)
    guide = with_leak(replace(problem, objective=surrogate), LEAK, final)
    return guide, Stated(problem, optimum, average_values)


def average_values(mdp: Mdp, objective: Objective, rational: bool) -> list[Interval]:
    return at_start(mdp, _solve(mdp, objective, rational)[0], objective.maximize)


def _solve(mdp: Mdp, objective: Objective, rational: bool) -> tuple[Best, Gains]:
    assert objective.reward is not None
    reward = objective.reward if objective.maximize else -objective.reward
    everything = np.ones(mdp.choices, bool)
    gains = best_gains(mdp, reward, everything, rational)
    settling = Stopping.of(mdp, everything, mdp.any_choice(gains.inside), everything)
    best = settling.best(Rationals.zeros(mdp.choices), rational, Rationals.of(gains.gain))
    if error := gains.error.max():  # a value is a mean of gains, so it is off by no more than they
        best = replace(best, errors=np.nextafter(best.errors + error, np.inf))
    return best, gains
