"""The confirmed optimum of a solved problem, kept for as long as its solution is."""

from concurrent.futures import Future
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from dteps.mdp import confirm
from dteps.mdp.confirm import Interval
from dteps.mdp.model import Objective
from dteps.mdp.solution import Solution, solve
from dteps.support.arrays import Floats, Objects
from dteps.support.threads import LARGE, in_background


@dataclass(frozen=True, eq=False)
class Optimum:
    """The vectors are over the nodes of the solution's equations."""

    intervals: list[Interval]  # per initial state
    values: Floats
    errors: Floats  # bounds how far each value is from the true one
    exact: Objects | None


_known: WeakKeyDictionary[Solution, dict[bool, Optimum | None]] = WeakKeyDictionary()
_anticipated: WeakKeyDictionary[Solution, Future[Optimum | None]] = WeakKeyDictionary()


def anticipate_optimum(solution: Solution) -> None:
    """On a large model, confirm the bounds while a tree is being learned."""
    if solution.mdp.states >= LARGE:
        _anticipated[solution] = in_background(lambda: confirmed(solution, False))


def optimum_of(solution: Solution, rational: bool) -> Optimum | None:
    known = _known.setdefault(solution, {})
    if rational not in known:
        pending = None if rational else _anticipated.pop(solution, None)
        known[rational] = pending.result() if pending else confirmed(solution, rational)
        if rational and known[rational] is None:  # a stored solution may be wrong
            known[rational] = confirmed(solve(solution.mdp, solution.objective, True), True)
    return known[rational]


def confirmed(solution: Solution, rational: bool) -> Optimum | None:
    """None if the solution's values do not pass the check."""
    system = solution.equations
    if not rational:
        if (margins := confirm.margins(system, solution.policy, solution.values)) is None:
            return None
        intervals = confirm.intervals_of(system, solution.values, *margins)
        return Optimum(intervals, solution.values, np.abs(margins).max(axis=0), None)
    solution = solution.exactly()
    assert solution.exact is not None
    if (points := confirm.exactly(system, solution.policy, solution.exact)) is None:
        return None
    values = solution.exact.astype(float)
    return Optimum(points, values, confirm.ULP * values + 1e-300, solution.exact)


def shown(objective: Objective, intervals: list[Interval]) -> list[Interval]:
    """Those of the initial states, in the terms of the user's property."""
    ends = ([objective.shown(end, start) for end in x] for start, x in enumerate(intervals))
    return [(min(pair), max(pair)) for pair in ends]
