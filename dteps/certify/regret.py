"""An evaluator whose losses are never too large, so that what it rejects is proved to fail.

A tree's gap in a state is the true regret of its choice plus the expected gap afterwards. So lower
bounds on the regrets, from the confirmed optimum and rounded down, bound the gap from below.
"""

import math
from fractions import Fraction

import numpy as np

from dteps.certify.optimum import Optimum, optimum_of, shown
from dteps.evaluate.evaluator import Evaluator
from dteps.evaluate.reduced import GONE
from dteps.mdp import confirm, exact
from dteps.mdp.equations import INFINITE, TERMINALS, ZERO, Equations, rewards
from dteps.mdp.model import Kind
from dteps.mdp.solution import Solution
from dteps.support.arrays import Floats
from dteps.support.tolerance import Tolerance

# Finite losses are cut to LARGEST and a positive allowance is raised to SMALLEST, so that neither
# an overflow nor a probability that has underflowed can refute a tree.
LARGEST, SMALLEST = 1e150, 1e-100
SLACK = 1e-6  # on the allowance; it covers the rounding of sums of products over 1e9 branches
SUMMED = (Kind.REACH, Kind.COST, Kind.TOTAL, Kind.PARITY)  # where the gap is such a sum


def refuting(evaluator: Evaluator, tolerance: Tolerance) -> Evaluator | None:
    """Its regrets are rounded down and its allowance up. None if nothing can be confirmed."""
    solution, reduced = evaluator.solution, evaluator.reduced
    endless = solution.infinite[solution.mdp.initial]
    if solution.objective.kind not in SUMMED or (reduced.forbid and endless.any() > endless.all()):
        return None  # in the latter case, a loss counts from some initial states only
    if solution.objective.cautious or (tolerance.threshold and endless.any()):
        return None  # a tree can then lose more here than it does for the user
    optimum = optimum_of(solution, rational=tolerance.eps == 0)
    if optimum is None or not optimum.values.max() < LARGEST:
        return None
    regret, stuck = _losses(solution, optimum)
    # What the evaluator takes to be harmless stays so: leaving out a loss is always sound.
    regret = np.where(reduced.regret > 0, regret[evaluator.choices], 0)
    stuck = np.where(reduced.stuck > 0, stuck[reduced.state], 0)
    sound = evaluator.twin()
    sound.reduced = reduced._replace(regret=regret, stuck=stuck)
    allowed = [_allowance(tolerance, x) for x in shown(solution.objective, optimum.intervals)]
    sound.allowance = np.array(allowed)[reduced.start != GONE]
    return sound


def _losses(solution: Solution, optimum: Optimum) -> tuple[Floats, Floats]:
    """Lower bounds on `regret` and `stuck`. With exact values, any loss is given as infinite."""
    mdp, objective, node = solution.mdp, solution.objective, solution.equations.node
    infinite, reward = node == INFINITE, rewards(mdp, objective)
    value, error = (np.append(x, 0)[node] for x in (optimum.values, optimum.errors))
    sign = 1 if objective.maximize else -1
    earned = np.minimum(reward.floats, LARGEST)  # a larger one would be the optimum's, or a loss
    gain = confirm.gain_at_most(mdp, sign * earned, sign * value)
    doubt = error[mdp.owner] + np.maximum.reduceat(error[mdp.target], mdp.first_branch[:-1])
    regret = np.clip(_down(-gain - 2 * doubt), 0, LARGEST)
    if objective.maximize:
        stuck = _down(value - 2 * error)
    elif objective.kind in (Kind.REACH, Kind.PARITY):
        stuck = _down(_down(1 - value) - 2 * error)
    else:
        stuck = np.full(mdp.states, np.inf)
    if optimum.exact is not None:
        close = np.flatnonzero((regret == 0) & (solution.regret > 0) & (solution.regret < np.inf))
        system = Equations(mdp, reward, objective.maximize, node, np.arange(mdp.choices))
        losing = exact.gains(system, np.append(optimum.exact, optimum.exact[ZERO])[node], close) < 0
        regret[close[losing.astype(bool)]] = np.inf
        regret[regret > 0] = np.inf
        stuck = np.where((stuck > 0) | (node >= TERMINALS), np.inf, 0)
    regret[mdp.may_enter(infinite)] = np.inf
    regret[infinite[mdp.owner]] = 0  # there only the graph can tell
    return regret, np.where(infinite, np.inf, np.maximum(stuck, 0))


def _down(numbers: Floats) -> Floats:
    """Below the true result of the one operation that gave these."""
    return np.nextafter(numbers, -np.inf)


def _allowance(tolerance: Tolerance, optimum: confirm.Interval) -> float:
    allowed = tolerance.allowances(optimum)[1]
    if allowed > Fraction(LARGEST):
        return math.inf
    return max(float(allowed) * (1 + SLACK), SMALLEST) if allowed else 0.0
