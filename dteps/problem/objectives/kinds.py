"""Which objective a property asks for, on which product, and how it is reduced to the core."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dteps.mdp.model import Kind, Objective, Rationals
from dteps.mdp.problem import Problem
from dteps.problem.bounds import pose_bounded, pose_instant
from dteps.problem.build import Built
from dteps.problem.ltl import pose_ltl
from dteps.problem.objectives.average import reduce_average
from dteps.problem.objectives.constrained import reduce_constrained
from dteps.problem.objectives.cosafe import pose_cosafe
from dteps.problem.objectives.discounted import reduce_discounted
from dteps.problem.objectives.monitors import pose_together
from dteps.problem.objectives.reduction import Constraint, Reduced
from dteps.problem.objectives.signed import reduce_signed
from dteps.problem.posed import Posed
from dteps.problem.product import Product
from dteps.problem.task import Task

SMALL = 100  # states, up to which fractions cost no time worth saving


def pose(task: Task, built: Built) -> Posed:
    """On the model, or on its product with the memory that the property needs."""
    posed = _with_memory(task, built, {*task.source.names, *task.source.given})
    complement = posed.objective.complement != task.query.complement
    return replace(posed, objective=replace(posed.objective, complement=complement))


def reduced(
    task: Task, problem: Problem, others: Sequence[Objective], rational: bool = False
) -> Reduced:
    """`others` are the objectives of the constraints. A surrogate is exact if `rational`."""
    objective, rational = problem.objective, rational or problem.mdp.states <= SMALL
    if others:
        pairs = zip(task.parts[1:], others, strict=True)
        constraints = [Constraint(p.query.text, x, p.threshold) for p, x in pairs if p.threshold]
        return reduce_constrained(problem, constraints)
    if task.query.average:
        return reduce_average(problem, rational)
    if task.discount < 1:
        return reduce_discounted(problem, task.discount)
    if objective.reward and (-objective.reward).positive.any():
        return reduce_signed(problem, rational)
    return problem, None


def _with_memory(task: Task, built: Built, taken: set[str]) -> Posed:
    if task.query.constraints:
        return pose_together(task, [_objective(part, built) for part in task.parts], built, taken)
    if task.ltl and task.query.operator == "P":
        return pose_ltl(task.ltl, task.query.maximize, built, taken)
    objective = _objective(task, built)
    if task.ltl:
        return pose_cosafe(task.ltl, objective, built, taken)
    if task.instant is not None:
        return pose_instant(objective, task.instant, built, taken)
    if not task.bounds:
        return Posed(Product.of(built.mdp), objective)
    if task.until:
        objective = replace(objective, avoid=~built.truth[str(task.until.stay)])
    return pose_bounded(objective, task.bounds, built, taken)


def _objective(task: Task, built: Built) -> Objective:
    """On the model itself, leaving out what takes a memory."""
    query, until, mdp = task.query, task.until, built.mdp
    nowhere = np.zeros(mdp.states, bool)
    goal = built.truth[str(until.goal)] if until else nowhere
    if until and query.operator == "P":
        avoid = ~built.truth[str(until.stay)] & ~goal
        maximize = query.maximize != until.complement
        return Objective(Kind.REACH, maximize, goal, avoid, complement=until.complement)
    if query.operator == "R":
        earnings = built.reward(task.structure(query.reward or ""))
        reward = earnings.per_state[mdp.owner] if query.instant else earnings.per_choice
    else:  # T counts every step, and S those from a state in which its condition holds
        counts = built.truth[str(query.path)] if query.operator == "S" else ~nowhere
        reward = Rationals.of([0, 1])[counts[mdp.owner].astype(np.int32)]
    kind = Kind.COST if query.path and not query.average else Kind.TOTAL
    return Objective(kind, query.maximize, goal, nowhere, reward)
