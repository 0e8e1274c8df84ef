"""What is known of a property's values from the text of the model alone."""

import math
from fractions import Fraction

from dteps.errors import InputError
from dteps.language.expression import ZERO, Expression, apply, literal
from dteps.language.lowering import Lowering
from dteps.language.model import Model
from dteps.problem.task import Task
from dteps.storm.program import storm_ranges

_UNITS = 2**20  # to which a reward is rounded, outwards


def reward_span(model: Model, structure: str) -> tuple[float, float]:
    """Bounds on what one step earns in any state within the ranges, reachable or not."""
    reward = model.rewards[structure]
    labels = {kind.label for kind in model.synchronisations}
    arrival = reward.arrival
    # A transient variable has its initial value, or one that some assignment gives it.
    written = [a for c in model.commands for b in c.branches for a in b.assignments]
    if arrival.operator == "name" and arrival.value in model.transients:
        given = [a.value for a in written if a.variable == arrival.value]
        arrivals = [model.transients[arrival.value], *given]
    else:
        arrivals = [arrival]
    parts = [[reward.paid(None)], [ZERO, *map(reward.paid, labels)], arrivals]
    spans = [[_span(model, e) for e in part] for part in parts]
    return sum(min(x[0] for x in s) for s in spans), sum(max(x[1] for x in s) for s in spans)


def free_optimum(task: Task) -> Fraction | None:
    """A value that no controller exceeds, in the direction of the property."""
    query, source = task.query, task.source
    if query.operator in ("P", "S"):
        return Fraction(maximizes(task))
    if query.maximize:
        return None
    if query.operator == "R":
        structure = source.reward_name(task.structure(query.reward or ""))
        return Fraction(0) if reward_span(source, structure)[0] >= 0 else None
    return Fraction(0)


def maximizes(task: Task) -> bool:
    """Whether a larger value is better, as the user sees it."""
    return task.query.maximize != task.query.complement


def _span(model: Model, e: Expression) -> tuple[float, float]:
    if not e.names.isdisjoint(model.transients):
        return -math.inf, math.inf
    lowering = Lowering(storm_ranges(model), model.constants, math.inf)
    scaled = apply("*", literal(_UNITS), e)
    try:
        low = lowering.span(lowering.value(apply("floor", scaled))).low
        high = lowering.span(lowering.value(apply("ceil", scaled))).high
        return (low if lowering.may_be_negative(e) else max(0, low)) / _UNITS, high / _UNITS
    except (InputError, OverflowError):
        return -math.inf, math.inf
