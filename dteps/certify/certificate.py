"""The certificate of a tree file: its value and the optimum, exactly or between bounds."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from gmpy2 import mpq

from dteps.certify import confirm
from dteps.certify.chain import Chain, induce
from dteps.certify.confirm import Interval
from dteps.certify.optimum import confirmed, optimum_of
from dteps.errors import NoTreeError
from dteps.language.formula import Filter
from dteps.mdp.equations import TERMINALS, equations
from dteps.mdp.model import LARGEST, too_large
from dteps.mdp.solution import Solution, solve
from dteps.problem.instance import Instance
from dteps.support.tolerance import Tolerance, Value
from dteps.tree.tree import Tree


@dataclass(frozen=True)
class Start:
    """What is known of one initial state, in the terms of the user's property."""

    value: Interval
    optimum: Interval

    @property
    def gap(self) -> Interval:
        if math.inf in (self.value[1], self.optimum[1]):
            return (Fraction(0),) * 2 if self.value == self.optimum else (math.inf,) * 2
        apart = self.value[0] - self.optimum[1], self.optimum[0] - self.value[1]
        return max(Fraction(0), *apart), -min(apart)

    def verdict(self, tolerance: Tolerance) -> bool | None:
        """Whether the gap is within ε. None if the intervals are too wide to tell."""
        if self.gap[1] <= tolerance.allowance(self.optimum[0]):
            return True
        return False if self.gap[0] > tolerance.allowance(self.optimum[1]) else None


@dataclass(frozen=True)
class Certificate:
    """`value`, `optimum` and `gap` are rounded, and those of the initial state that fares worst."""

    ok: bool
    kind: str  # "exact" or "bounds"
    per_start: tuple[Start, ...]
    worst: Start
    adjustments: tuple[str, ...] = ()  # how the model that is certified differs from its text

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
        show = _exact_text if self.kind == "exact" else _outward
        return {
            **{name: "inf" if x == math.inf else x for name, x in figures.items()},
            "certificate": self.kind,
            "initial_states": [
                {"value": show(x.value), "optimum": show(x.optimum), "gap": show(x.gap)}
                for x in self.per_start
            ],
            "adjustments": list(self.adjustments),
        }


def certify(
    tree_text: str,
    instance: Instance,
    solution: Solution,
    tolerance: Tolerance,
    exact: bool = False,
    forbid: bool = False,
) -> Certificate:
    """Judge the text of a tree file. `solution` only supplies candidates, which are confirmed."""
    assert solution.mdp is instance.problem.mdp
    tree = Tree.loads(tree_text)
    own = instance.for_tree(tree)
    chain = induce(tree, own)
    # A model in which no choice has a name leaves nothing but a uniform leaf.
    uniform = any(leaf.action is None for leaf in tree.leaves) and bool(tree.actions)
    permitted = not (forbid and (chain.fallbacks or uniform))
    rechecked = own.recheck(chain.states, chain.selected)

    for rational in (True,) if exact or tolerance.eps == 0 else (False, True):
        optimum = optimum_of(solution, rational)
        optima = optimum.intervals if optimum else None
        values = optima and _value(chain, solution if own is instance else None, rational)
        if not optima or not values:
            continue
        if solution.objective.complement:
            values, optima = _complement(values), _complement(optima)
        if rechecked and not all(a <= x <= b for x, (a, b) in zip(rechecked, values, strict=True)):
            raise NoTreeError("Storm's own LTL check gives the tree another value: a bug in dteps")
        starts = tuple(Start(*pair) for pair in zip(values, optima, strict=True))
        verdicts = [start.verdict(tolerance) for start in starts]
        if False in verdicts or None not in verdicts:
            worst = _worst(starts, tolerance, instance.task.query.filter)
            kind = "exact" if all(low == high for low, high in values + optima) else "bounds"
            _require_doubles(values + optima)
            adjustments = tuple(own.built.adjustments.describe())
            return Certificate(permitted and all(verdicts), kind, starts, worst, adjustments)
    raise NoTreeError("the exact values failed their own check: a bug in dteps")


def _worst(starts: tuple[Start, ...], tolerance: Tolerance, filter: Filter | None) -> Start:
    """Among those that fare equally, the one that a filter's min or max asks for."""
    sign = {"min": -1, "max": 1}.get(filter.function if filter else "", 0)
    ordered = sorted(starts, key=lambda x: x.optimum, reverse=sign > 0) if sign else starts
    return max(ordered, key=lambda x: (x.verdict(tolerance) is False, x.gap))


def _require_doubles(intervals: list[Interval]) -> None:
    if any(LARGEST < high < math.inf for _, high in intervals):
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
            return values
    found = confirmed(solve(chain.mdp, chain.objective, rational), rational)
    return found.intervals if found else None


def _complement(intervals: list[Interval]) -> list[Interval]:
    return [(1 - high, 1 - low) for low, high in intervals]


def _middle(interval: Interval) -> Value:
    return (interval[0] + interval[1]) / 2


def _exact_text(point: Interval) -> str:
    return "inf" if point[0] == math.inf else str(mpq(point[0]))  # Python caps an int's digits


def _outward(interval: Interval) -> list[float | str]:
    if interval[0] == math.inf:
        return ["inf", "inf"]
    low, high = map(float, interval)
    return [
        low if low <= interval[0] else math.nextafter(low, -math.inf),
        high if high >= interval[1] else math.nextafter(high, math.inf),
    ]
