"""Where a tree leaves its choice to the fallback, and whether it matters what is chosen there."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dteps.certify.certificate import Certificate
from dteps.certify.chain import induce
from dteps.evaluate.blame import Blame, blame, evaluated, shares
from dteps.mdp.solution import Solution
from dteps.problem.instance import Instance
from dteps.support.arrays import Bools, Floats
from dteps.support.tolerance import Tolerance
from dteps.tree.text import count, percent
from dteps.tree.tree import Leaf, Tree

CLEARLY = 1.001  # times what is allowed: a larger gap in doubles is not worth a certificate


@dataclass(frozen=True)
class OpenLeaf:
    """A leaf that leaves the choice to the fallback in some of its states."""

    node: int  # in preorder
    action: str | None
    states: int
    share: float  # of the leaf's own decisions


@dataclass(frozen=True, eq=False)
class Reliance:
    """Counts the reached states in which the choice can matter, with a uniform fallback."""

    rule: str  # uniform, forbid or any
    blame: Blame
    leaves: tuple[OpenLeaf, ...]
    share: float  # of all expected decisions
    gap_under_any: float  # in doubles, unless it is certified
    holds_under_any: bool | None  # True only if certified; None if that was not tried

    @classmethod
    def of(
        cls,
        tree: Tree,
        instance: Instance,
        solution: Solution,
        tolerance: Tolerance,
        certificate: Certificate,
        rule: str,
        against_adversary: Callable[[], Certificate | None],
    ) -> "Reliance":
        """`against_adversary` is called only where doubles leave hope, since it can be slow."""
        found = blame(instance.problem, solution, tree)
        gap, holds = certificate.gap, None
        if rule != "uniform" or not (instance.stated or induce(tree, instance).fallbacks):
            holds = certificate.ok
        else:
            evaluator, draft = evaluated(instance.problem, solution, tree, tolerance, "any")[:2]
            gaps = evaluator.gaps_of(evaluator.explore(draft)[0])
            gap = max(gap, float(gaps.max(initial=0)))
            if not instance.stated and gap < math.inf and evaluator.excess_of(gaps) > CLEARLY:
                holds = False
            elif worst := against_adversary():
                gap, holds = worst.gap, worst.ok
        share = _share(found.visits, found.fallback)
        return cls(rule, found, _open_leaves(tree, found), share, gap, holds)

    @property
    def states(self) -> int:
        return int(self.blame.fallback.sum())

    def notes(self) -> dict[int, str]:
        """For the leaves that name an action and do not always take it, by node."""
        how = "any choice" if self.rule == "any" else "at random"
        return {x.node: f"{how} in {percent(x.share)}" for x in self.leaves if x.action is not None}

    def lines(self) -> list[tuple[str, str]]:
        """Headings and what they say, for a table of figures."""
        where = (
            f"{percent(self.share)} of the decisions, at {len(self.leaves)} "
            f"{'leaf' if len(self.leaves) == 1 else 'leaves'} and in {count(self.states, 'state')}"
        )
        if not self.leaves and self.holds_under_any is not False:
            return [("fallback", "not needed wherever the choice matters")]
        if self.rule == "any":
            return [("fallback", f"any choice will do in {where}")]
        verdict = {
            True: "certified too, so the dice do not matter",
            False: "which misses the guarantee: the dice matter (see fallback=any)",
            None: "not certified",
        }[self.holds_under_any]
        return [
            ("fallback", f"chooses at random in {where}"),
            ("without dice", f"gap at worst {self.gap_under_any:.3g}, {verdict}"),
        ]

    def to_json(self) -> dict[str, Any]:
        return {
            "fallback": self.rule,
            "fallback_states": self.states,
            "fallback_share": self.share,
            "fallback_leaves": [vars(leaf) for leaf in self.leaves],
            "gap_under_any": "inf" if self.gap_under_any == math.inf else self.gap_under_any,
            "holds_under_any": self.holds_under_any,
        }


def _open_leaves(tree: Tree, found: Blame) -> tuple[OpenLeaf, ...]:
    numbers = [number for number, node in enumerate(tree.order) if isinstance(node, Leaf)]
    leaves = []
    for leaf in np.unique(found.leaf[found.fallback]):
        visits, fallback = found.visits[found.leaf == leaf], found.fallback[found.leaf == leaf]
        action, states = tree.leaves[leaf].action, int(fallback.sum())
        leaves.append(OpenLeaf(numbers[leaf], action, states, _share(visits, fallback)))
    return tuple(leaves)


def _share(visits: Floats, among: Bools) -> float:
    """Never 0 if there is such a state, however rare."""
    return float(np.clip(shares(visits)[among].sum(), math.ulp(0), 1)) if among.any() else 0.0
