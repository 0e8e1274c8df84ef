"""Total reward, and reward until a goal, with rewards of either sign."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dteps.errors import InputError, UnsupportedError
from dteps.language.printing import show_constant
from dteps.mdp import graph
from dteps.mdp.confirm import Interval
from dteps.mdp.equations import decided
from dteps.mdp.gain import best_gains
from dteps.mdp.model import Kind, Mdp, Objective, Rationals
from dteps.mdp.problem import Problem
from dteps.mdp.stopping import Best, Stopping, shortfalls
from dteps.problem.objectives.reduction import Reduced, Stated, at_start, measured_from
from dteps.support.arrays import Bools

SHOWN = 4  # choices of a loop, in a message


@dataclass(frozen=True, eq=False)
class _Solved:
    """Everything is maximised, so for a minimum the rewards and values are negated."""

    reward: Rationals
    best: Best
    stops: Bools  # the states where a path may end, or stay for ever and earn nothing
    gaining: Bools  # the choices of loops that gain on average
    wavering: Bools  # of loops whose sum neither settles nor drifts


def reduce_signed(problem: Problem, rational: bool) -> Reduced:
    mdp, objective = problem.mdp, problem.objective
    assert objective.reward is not None
    if objective.kind is Kind.TOTAL and not objective.reward.positive.any():
        flipped = replace(
            objective.opposite(), reward=-objective.reward, complement=True, offset=-1
        )
        return replace(problem, objective=flipped), None
    solved = _solve(mdp, objective, rational)
    _refuse_loops(problem, solved)
    optimum = at_start(mdp, solved.best, objective.maximize)
    if math.inf in solved.best.values[mdp.initial]:  # only missing the goal counts
        if set(optimum) != {(math.inf, math.inf)}:
            raise UnsupportedError(
                "with negative rewards, the optimum must be infinite in all initial states or in "
                "none; choose some with a filter"
            )
        surrogate = replace(objective, reward=Rationals.zeros(mdp.choices))
    else:
        regret = regret_objective(mdp, objective, solved.reward, solved.best, solved.stops)
        surrogate = measured_from(regret, optimum, objective.maximize)
    return replace(problem, objective=surrogate), Stated(problem, optimum, signed_values)


def signed_values(mdp: Mdp, objective: Objective, rational: bool) -> list[Interval]:
    return at_start(mdp, _solve(mdp, objective, rational).best, objective.maximize)


def regret_objective(
    mdp: Mdp, objective: Objective, reward: Rationals, best: Best, stops: Bools
) -> Objective:
    """The least total regret against these maximal values, ending where that loses nothing."""
    values, rough = best.values, bool(best.errors.any())
    finite = (abs(values) < math.inf).astype(bool)
    counted = (finite & ~objective.goal)[mdp.owner] & mdp.stays_in(finite)
    regret = Rationals.of(
        np.maximum(shortfalls(mdp, reward, np.where(finite, values, 0), counted), 0)
    )
    if objective.kind is Kind.COST:
        return Objective(
            Kind.COST, False, objective.goal & finite, objective.avoid, regret, cautious=rough
        )
    # An even priority makes staying infinitely bad. Where it only forgoes a gain, it is not.
    content = stops & (values <= (best.errors if rough else 0)).astype(bool)
    priority = 1 + (regret.positive | ~content[mdp.owner] | reward.nonzero).astype(np.int8)
    cautious = rough or bool((stops & ~content).any())
    goal, avoid = objective.goal, objective.avoid
    return Objective(Kind.TOTAL, False, goal, avoid, regret, priority, cautious=cautious)


def _solve(mdp: Mdp, objective: Objective, rational: bool) -> _Solved:
    assert objective.reward is not None
    reward = objective.reward if objective.maximize else -objective.reward
    usable, stops = ~objective.goal[mdp.owner], objective.goal
    endless = np.zeros(mdp.states, bool)
    if objective.kind is Kind.TOTAL:
        stops = stops | mdp.any_choice(graph.end_components(mdp, usable & ~reward.nonzero)[1])
    else:  # missing the goal costs infinitely much, which a maximum seeks and a minimum shuns
        endless = decided(mdp, replace(objective, reward=Rationals.zeros(mdp.choices)))[2]
        usable &= ~endless[mdp.owner] & mdp.stays_in(~endless)
        endless &= objective.maximize
    usable &= graph.reachable(mdp, usable | endless[mdp.owner])[mdp.owner]

    component, inside = graph.end_components(mdp, usable)
    mixed = np.isin(component, component[mdp.owner[inside & reward.positive]])
    loops = best_gains(mdp, reward, inside & mixed[mdp.owner], rational=False)
    if (loops.inside & (np.abs(loops.gain) <= loops.error)[mdp.owner]).any():  # its sign is open
        loops = best_gains(mdp, reward, loops.inside, rational=True)
    tight = loops.inside & (loops.shortfall == 0).astype(bool)
    earning = (loops.gain > 0).astype(bool)[mdp.owner]
    gaining = graph.end_components(mdp, tight & earning)[1]
    gaining = gaining if gaining.any() else loops.inside & earning  # doubles may miss the ties
    component, level = graph.end_components(mdp, tight & (loops.gain == 0).astype(bool)[mdp.owner])
    wavering = level & np.isin(component, component[mdp.owner[level & reward.nonzero]])[mdp.owner]
    endless |= graph.can_reach(mdp, usable, mdp.any_choice(loops.inside & earning))

    stopping = Stopping.of(mdp, usable & ~endless[mdp.owner], stops, ~reward.nonzero)
    (best := stopping.best(reward, rational)).values[endless] = math.inf
    return _Solved(reward, best, stops, gaining, wavering & (objective.kind is Kind.TOTAL))


def _refuse_loops(problem: Problem, solved: _Solved) -> None:
    mdp, maximize = problem.mdp, problem.objective.maximize
    # From a state with an infinite maximum, it does not matter what lies ahead.
    if solved.gaining.any():
        loop = solved.gaining
        cause = (
            f"{'gains' if maximize else 'saves'} on average, so every controller can be bettered"
        )
    elif solved.wavering.any():
        loop, cause = solved.wavering, "sums to 0 on average, so the total reward has no limit"
    else:
        return
    component = graph.end_components(mdp, loop)[0][mdp.owner]
    choices = np.flatnonzero(loop & (component == component[loop.argmax()]))
    assert problem.objective.reward is not None
    choices = choices[np.argsort(~problem.objective.reward.nonzero[choices], kind="stable")]
    steps = [_describe(problem, choice) for choice in choices[:SHOWN]]
    more = [f"and {len(choices) - SHOWN} more"] * (len(choices) > SHOWN)
    raise InputError(
        f"with rewards of both signs the optimum is not defined here. This loop {cause}:"
        + "".join(f"\n    {line}" for line in steps + more)
        + "\nConsider a discount (Cdiscount=0.99), a horizon (C<=100) or the long-run average (S)."
    )


def _describe(problem: Problem, choice: int) -> str:
    state, origin = problem.mdp.owner[choice], problem.origins[problem.origin[choice]]
    values = (f"{v.name}={show_constant(v.values[state].item())}" for v in problem.variables)
    action = origin.label or "+".join(command.name for command in origin.commands) or "a deadlock"
    assert problem.objective.reward is not None
    amount = problem.objective.reward[np.array([choice])].exact[0]
    return f"in ({', '.join(values)}), {action} pays {amount}"
