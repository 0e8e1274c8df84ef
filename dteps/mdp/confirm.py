"""Turning candidate values into facts, by checking Bellman's equations or inequalities.

The optimum of `Equations` is the best value of a proper policy. If no choice improves on a
vector, it bounds every proper policy's value; if a proper policy does no worse than a vector, it
is attained. Neither check cares where the vector came from.
"""

import math
from fractions import Fraction

import numpy as np

from dteps.mdp import exact, iteration
from dteps.mdp.equations import INFINITE, TERMINALS, Equations
from dteps.mdp.exact import ULP, UNDERFLOW
from dteps.mdp.model import Mdp
from dteps.support.arrays import Floats, Ints, Objects
from dteps.support.tolerance import Value

Interval = tuple[Value, Value]


def exactly(system: Equations, policy: Ints, values: Objects) -> list[Interval] | None:
    """The optimum of each initial state, if these values and this policy are optimal."""
    if list(values[:TERMINALS]) != [0, 1] or not system.is_proper(policy):
        return None
    if any(exact.gains(system, values, policy)):
        return None
    if (exact.rounded_gains(system, values, policy) > 0).any():
        return None
    found = (
        math.inf if node == INFINITE else _fraction(values[node]) for node in system.mdp.initial
    )
    return [(value, value) for value in found]


def within_bounds(system: Equations, policy: Ints, values: Floats) -> list[Interval] | None:
    """An interval around the optimum of each initial state, if doubles can confirm one."""
    found = margins(system, policy, values)
    return None if found is None else intervals_of(system, values, *found)


def margins(system: Equations, policy: Ints, values: Floats) -> tuple[Floats, Floats] | None:
    """How far the optimum of each node can be below its value, and how far above."""
    if list(values[:TERMINALS]) != [0, 1] or not system.is_proper(policy):
        return None
    sign = 1 if system.maximize else -1
    chain = system.under(policy)
    outer = _margin(system.mdp, sign * system.reward.floats, sign * values, policy)
    inner = _margin(chain.mdp, -sign * chain.reward.floats, -sign * values, np.arange(len(policy)))
    if outer is None or inner is None:
        return None
    return (inner, outer) if system.maximize else (outer, inner)


def intervals_of(system: Equations, values: Floats, below: Floats, above: Floats) -> list[Interval]:
    intervals: list[Interval] = []
    for node in system.mdp.initial:
        if node == INFINITE:
            intervals.append((math.inf, math.inf))
        else:
            middle = Fraction(values[node])
            low, high = middle - Fraction(below[node]), middle + Fraction(above[node])
            intervals.append((max(low, Fraction(0)), high))
    return intervals


def _margin(mdp: Mdp, reward: Floats, values: Floats, policy: Ints) -> Floats | None:
    """A vector, 0 in the terminals, such that no choice improves on the sum of it and `values`.

    The sum is never formed: `values` has no digits to spare for it.
    """
    if not np.isfinite(values).all():
        return None
    inner = mdp.owner >= TERMINALS
    gain = gain_at_most(mdp, reward, values) * inner
    size = np.abs(values)
    for slack in (ULP * size, 1e3 * ULP * (size + 1e-6 * size[TERMINALS:].max(initial=0))):
        padded = gain + 1e-6 * np.abs(gain) + mdp.leaving * slack[mdp.owner]
        for _, margin in iteration.iterate(mdp, padded, policy, np.zeros(mdp.states)):
            if not margin[:TERMINALS].any() and (gain_at_most(mdp, gain, margin) <= 0)[inner].all():
                return margin
    return None


def gain_at_most(mdp: Mdp, reward: Floats, values: Floats) -> Floats:
    """An upper bound on each choice's true advantage, whatever doubles have rounded.

    A term passes through a rounded probability, a subtraction, a product and at most one sum per
    branch, each off by less than ULP; underflow is off by far less than UNDERFLOW, times at most
    twice the largest value. An overflow makes the bound infinite or NaN, which confirms nothing.
    """
    gain, magnitude = iteration.advantages(mdp, reward, values)
    operations = np.diff(mdp.first_branch) + 6
    return gain + operations * (ULP * magnitude + UNDERFLOW * (1 + np.abs(values).max()))


def _fraction(number: object) -> Fraction:
    return Fraction(int(number.numerator), int(number.denominator))  # type: ignore[attr-defined]
