"""A threshold as a tolerance: the gap that it leaves of the optimum."""

import math
from fractions import Fraction

from dteps.certify.certificate import optimum_intervals
from dteps.errors import NoTreeError
from dteps.mdp.solution import Solution
from dteps.problem.instance import Instance
from dteps.support.tolerance import Threshold, Tolerance


def tolerance_for(
    threshold: Threshold, instance: Instance, solution: Solution, required: bool = True
) -> Tolerance:
    """If it is `required`, a threshold that not even the optimum meets ends the run."""
    optima = optimum_intervals(instance, solution, rational=False)
    # Where the optimum only just meets it, only fractions can say so.
    if not optima or not all(
        min(map(threshold.slack, x)) > 0 or threshold.verdict(x) is False for x in optima
    ):
        optima = optimum_intervals(instance, solution, rational=True)
    assert optima
    if required and (missed := [x for x in optima if not threshold.verdict(x)]):
        where = " in one of the initial states" * (len(optima) > 1)
        raise NoTreeError(
            f"no controller meets {instance.task.query.text}: "
            f"the optimum{where} is {float(missed[0][0]):.12g}"
        )
    slacks = [min(map(threshold.slack, interval)) for interval in optima]
    widest = max([0, *(slack for slack in slacks if slack < math.inf)])
    return Tolerance(Fraction(widest), threshold=threshold)
