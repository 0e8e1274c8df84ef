"""Discounted reward: the total reward of a path that ends with a fixed chance in each step."""

from dataclasses import replace
from fractions import Fraction

from dteps.mdp.model import Rationals
from dteps.mdp.problem import Problem
from dteps.problem.objectives.reduction import Reduced, with_leak


def reduce_discounted(problem: Problem, discount: Fraction) -> Reduced:
    """Adding a constant to every reward adds the same to the value of every controller."""
    objective = problem.objective
    assert objective.reward is not None
    least = min(0, *objective.reward.table)
    reward = Rationals(objective.reward.table - least, objective.reward.codes)
    offset = Fraction(int(least.numerator), int(least.denominator)) / (1 - discount)
    raised = replace(problem, objective=replace(objective, reward=reward, offset=offset))
    return with_leak(raised, 1 - discount), None
