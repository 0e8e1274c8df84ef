"""Step and reward bounds, as counters in a product."""

import math
from dataclasses import replace

import numpy as np

from dteps.errors import UnsupportedError
from dteps.language.formula import Bound
from dteps.mdp.graph import distances
from dteps.mdp.model import Kind, Objective
from dteps.problem.build import Built
from dteps.problem.posed import Posed
from dteps.problem.product import NEVER, Product, carry
from dteps.problem.task import structure_name
from dteps.problem.words import identifier
from dteps.tree.memory import LARGEST, Counter, Memory


def pose_bounded(
    objective: Objective, bounds: tuple[Bound, ...], built: Built, taken: set[str]
) -> Posed:
    """Add bounds to a REACH or TOTAL objective. `taken` are names that no counter may have.

    For REACH, `avoid` must hold wherever the path may not go on, even in `goal`: under a lower
    bound, a goal reached too early does not count.
    """
    bounds = tuple(sorted(bounds, key=lambda bound: bound.upper))
    counters = tuple(counter_for(bound, built, taken) for bound in bounds)
    posed = Posed(Product.of(built.mdp), objective, Memory(counters))
    for bound, counter in zip(bounds, counters, strict=True):
        if objective.kind is Kind.TOTAL:
            posed = _horizon(posed, counter, built)
        else:
            posed = (_at_most if bound.upper else _at_least)(posed, counter, built)
    goal, avoid = posed.objective.goal, posed.objective.avoid
    return replace(posed, objective=replace(posed.objective, avoid=avoid & ~goal))


def pose_instant(objective: Objective, steps: int, built: Built, taken: set[str]) -> Posed:
    """The reward of the state after so many steps. `objective` has each state's for its choices."""
    counter = Counter(identifier("steps_left", taken), steps, -1)
    posed = _horizon(Posed(Product.of(built.mdp), objective, Memory((counter,))), counter, built)
    product, reward = posed.product, posed.objective.reward
    assert reward is not None
    now = (product.variables[-1].values == 0)[product.mdp.owner]
    reward = carry(reward, np.where(now, np.arange(len(now)), -1))
    return replace(posed, objective=replace(posed.objective, reward=reward))


def counter_for(bound: Bound, built: Built, taken: set[str]) -> Counter:
    reward, scale = None, 1
    if bound.reward is not None:
        earnings = built.reward(reward := structure_name(bound.reward, built.source))
        amounts = (earnings.per_branch or earnings.per_choice).table
        if min(amounts) < 0:
            raise UnsupportedError(
                f'a bound on the reward "{reward}" needs it to be never negative'
            )
        scale = math.lcm(*(int(amount.denominator) for amount in amounts))
    limit = built.source.number(bound.limit, "a bound") * scale
    initial = {
        "<=": math.floor(limit),
        "<": math.ceil(limit) - 1,
        ">=": math.ceil(limit),
        ">": math.floor(limit) + 1,
    }[bound.relation]
    if max(initial, scale) > LARGEST:
        unit = f", counted in units of 1/{scale}," if scale > 1 else ""
        raise UnsupportedError(
            f"the bound {bound.relation}{bound.limit}{unit} is too large for a 32-bit counter"
        )
    what = "steps" if reward is None else reward or "reward"
    name = identifier(f"{what}_{'left' if bound.upper else 'needed'}", taken)
    # A budget of 0 still allows steps that cost nothing, so -1 stands for having spent too much.
    return Counter(name, initial, -1 if bound.upper and reward is not None else 0, reward, scale)


def _horizon(posed: Posed, counter: Counter, built: Built) -> Posed:
    """Nothing is earned once the steps have run out."""
    posed = posed.onto(posed.product.with_counter(counter, built, np.maximum(posed.floor, 1)))
    return replace(posed, objective=replace(posed.objective, goal=posed.product.closed))


def _at_least(posed: Posed, counter: Counter, built: Built) -> Posed:
    """The goal counts only once the counter has run down."""
    floor = np.where(posed.objective.avoid, NEVER, 0)
    posed = posed.onto(posed.product.with_counter(counter, built, floor))
    goal = posed.objective.goal & (posed.product.variables[-1].values == 0)
    return replace(posed, objective=replace(posed.objective, goal=goal))


def _at_most(posed: Posed, counter: Counter, built: Built) -> Posed:
    """The path is lost as soon as the goal is out of reach with what is left."""
    mdp, objective = posed.product.mdp, posed.objective
    distance = distances(mdp, ~objective.avoid[mdp.owner], objective.goal)
    floor = np.where(distance > 0, distance if counter.reward is None else 1, np.int64(NEVER))
    posed = posed.onto(posed.product.with_counter(counter, built, floor))
    goal = posed.objective.goal & (posed.product.variables[-1].values >= 0)
    avoid = posed.product.closed & ~goal
    return replace(posed, objective=replace(posed.objective, goal=goal, avoid=avoid))
