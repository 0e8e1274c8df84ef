"""The certificate of a tree file: its value and the optimum, exactly or between bounds."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from gmpy2 import mpq

from dteps.certify.chain import Chain, induce
from dteps.certify.optimum import confirmed, optimum_of, shown
from dteps.errors import NoTreeError
from dteps.language.formula import Filter
from dteps.mdp import confirm
from dteps.mdp.confirm import Interval
from dteps.mdp.equations import TERMINALS, equations
from dteps.mdp.model import LARGEST, too_large
from dteps.mdp.solution import Solution, solve
from dteps.problem.instance import Instance
from dteps.problem.objectives.reduction import Constraint, Solver
from dteps.support.tolerance import Tolerance, Value
from dteps.tree.tree import Tree


@dataclass(frozen=True)
class Start:
    """What is known of one initial state, in the terms of the user's property."""

    value: Interval
    optimum: Interval

    @property
    def gap(self) -> Interval:
        if math.inf in (abs(self.value[1]), abs(self.optimum[1])):
            return (Fraction(0),) * 2 if self.value == self.optimum else (math.inf,) * 2
        apart = self.value[0] - self.optimum[1], self.optimum[0] - self.value[1]
        return max(Fraction(0), *apart), -min(apart)

    def verdict(self, tolerance: Tolerance) -> bool | None:
        """Whether the gap is within ε. None if the intervals are too wide to tell."""
        if tolerance.threshold:
            return tolerance.threshold.verdict(self.value)
        least, most = tolerance.allowances(self.optimum)
        return True if self.gap[1] <= least else False if self.gap[0] > most else None


@dataclass(frozen=True)
class Requirement:
    """A constraint of the property, with the tree's exact value for it."""

    text: str
    value: Value
    holds: bool


@dataclass(frozen=True)
class Certificate:
    """`value`, `optimum` and `gap` are rounded, and those of the initial state that fares worst."""

    ok: bool
    kind: str  # "exact" or "bounds"
    per_start: tuple[Start, ...]
    worst: Start
    adjustments: tuple[str, ...] = ()  # how the model that is certified differs from its text
    constraints: tuple[Requirement, ...] = ()
    threshold: str | None = None  # the property, if what is certified is that the tree meets it

    @property
    def meets_constraints(self) -> bool:
        return all(constraint.holds for constraint in self.constraints)

    @property
    def value(self) -> float:
        return float(_middle(self.worst.value))

    @property
    def optimum(self) -> float:
        return float(_middle(self.worst.optimum))

    @property
    def gap(self) -> float:
        low, high = self.worst.gap
        return float(low if low == 0 else _middle((low, high)))

    def to_json(self) -> dict[str, Any]:
        figures = {"value": self.value, "optimum": self.optimum, "gap": self.gap}
        show = partial(interval_json, kind=self.kind)
        constraints = [
            {"property": c.text, "value": _exact_text((c.value,) * 2), "holds": c.holds}
            for c in self.constraints
        ]
        return {
            **{name: str(x) if abs(x) == math.inf else x for name, x in figures.items()},
            "certificate": self.kind,
            "initial_states": [
                {"value": show(x.value), "optimum": show(x.optimum), "gap": show(x.gap)}
                for x in self.per_start
            ],
            "adjustments": list(self.adjustments),
            **({"threshold": self.threshold} if self.threshold else {}),
            **({"constraints": constraints} if constraints else {}),
        }


def certify(
    tree_text: str,
    instance: Instance,
    solution: Solution,
    tolerance: Tolerance,
    exact: bool = False,
    forbid: bool = False,
    adversary: bool = False,
) -> Certificate:
    """Judge the text of a tree file. `solution` only supplies candidates, which are confirmed.

    With `adversary`, the tree's value is the worst that the choices which it leaves open allow.
    """
    assert instance.stated or solution.mdp is instance.problem.mdp
    tree = Tree.loads(tree_text)
    own = instance.for_tree(tree)
    stated = own.stated
    chain = induce(tree, replace(own, problem=stated.problem) if stated else own, adversary)
    # A model in which no choice has a name leaves nothing but a uniform leaf.
    uniform = any(leaf.action is None for leaf in tree.leaves) and bool(tree.actions)
    permitted = not (forbid and (chain.fallbacks or uniform))
    rechecked = own.task.ltl and own.recheck(chain.states, chain.worst_choices(own.problem.mdp))
    constraints = tuple(
        _required(tree, own, c, adversary) for c in (stated.constraints if stated else ())
    )

    for rational in (True,) if exact or tolerance.eps == 0 else (False, True):
        optima = optimum_intervals(instance, solution, rational)
        if stated:
            values = _stated_value(chain, stated.solver, rational)
        else:
            values = optima and _value(chain, solution if own is instance else None, rational)
        if not optima or not values:
            continue
        if rechecked and not all(a <= x <= b for x, (a, b) in zip(rechecked, values, strict=True)):
            raise NoTreeError("Storm's own LTL check gives the tree another value: a bug in dteps")
        starts = tuple(Start(*pair) for pair in zip(values, optima, strict=True))
        verdicts = [start.verdict(tolerance) for start in starts]
        if False in verdicts or None not in verdicts:
            worst = _worst(starts, tolerance, instance.task.query.filter)
            kind = "exact" if all(low == high for low, high in values + optima) else "bounds"
            _require_doubles(values + optima)
            adjustments = tuple(own.built.adjustments.describe())
            ok = permitted and all(verdicts) and all(c.holds for c in constraints)
            threshold = instance.task.query.text if tolerance.threshold else None
            return Certificate(ok, kind, starts, worst, adjustments, constraints, threshold)
    raise NoTreeError("the exact values failed their own check: a bug in dteps")


def optimum_intervals(
    instance: Instance, solution: Solution, rational: bool
) -> list[Interval] | None:
    """The confirmed optimum of each initial state, in the terms of the user's property."""
    if instance.stated:
        return instance.stated.exact_optimum if rational else instance.stated.optimum
    optimum = optimum_of(solution, rational)
    return shown(solution.objective, optimum.intervals) if optimum else None


def _required(
    tree: Tree, instance: Instance, constraint: Constraint, adversary: bool
) -> Requirement:
    assert instance.stated
    problem = replace(instance.stated.problem, objective=constraint.objective)
    chain = induce(tree, replace(instance, problem=problem), adversary)
    if not (values := _value(chain, None, True)):
        raise NoTreeError("the exact values failed their own check: a bug in dteps")
    return Requirement(constraint.text, values[0][0], bool(constraint.threshold.verdict(values[0])))


def _stated_value(chain: Chain, solver: Solver | None, rational: bool) -> list[Interval] | None:
    return solver(chain.mdp, chain.objective, rational) if solver else _value(chain, None, rational)


def _worst(starts: tuple[Start, ...], tolerance: Tolerance, filter: Filter | None) -> Start:
    """Among those that fare equally, the one that a filter's min or max asks for."""
    sign = {"min": -1, "max": 1}.get(filter.function if filter else "", 0)
    ordered = sorted(starts, key=lambda x: x.optimum, reverse=sign > 0) if sign else starts
    return max(ordered, key=lambda x: (x.verdict(tolerance) is False, x.gap))


def _require_doubles(intervals: list[Interval]) -> None:
    if any(LARGEST < max(high, -high) < math.inf for _, high in intervals):
        raise too_large("the value")


def _value(chain: Chain, optimal: Solution | None, rational: bool) -> list[Interval] | None:
    if rational and optimal and optimal.exact is not None:
        # An optimal tree has the optimal values, which spares solving its chain.
        system = equations(chain.mdp, chain.objective)
        inner = system.node >= TERMINALS
        nodes = optimal.equations.node[chain.states[inner]]
        guess = np.array([mpq(0), mpq(1)] + [mpq(0)] * (system.mdp.states - TERMINALS), object)
        guess[system.node[inner]] = optimal.exact[nodes]
        if values := confirm.exactly(system, system.mdp.first_choice[:-1], guess):
            return shown(chain.objective, values)
    found = confirmed(solve(chain.mdp, chain.objective, rational), rational)
    return shown(chain.objective, found.intervals) if found else None


def _middle(interval: Interval) -> Value:
    return (interval[0] + interval[1]) / 2


def interval_json(interval: Interval, kind: str) -> str | list[float | str]:
    """A fraction for a certificate of the kind "exact", and else two doubles around it."""
    return _exact_text(interval) if kind == "exact" else _outward(interval)


def _exact_text(point: Interval) -> str:
    # Python caps an int's digits.
    return str(point[0] if abs(point[0]) == math.inf else mpq(point[0]))


def _outward(interval: Interval) -> list[float | str]:
    if abs(interval[0]) == math.inf:
        return [str(interval[0])] * 2
    low, high = map(float, interval)
    return [
        low if low <= interval[0] else math.nextafter(low, -math.inf),
        high if high >= interval[1] else math.nextafter(high, math.inf),
    ]
