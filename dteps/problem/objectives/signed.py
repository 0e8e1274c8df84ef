"""Total reward, and reward until a goal, with rewards of either sign."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dteps.errors import InputError, UnsupportedError
from dteps.language.printing import show_constant
from dteps.mdp import graph
from dteps.mdp.equations import decided
from dteps.mdp.gain import best_gains
from dteps.mdp.model import Kind, Mdp, Objective, Rationals
from dteps.mdp.problem import Problem
from dteps.mdp.stopping import Stopping, shortfalls
from dteps.problem.objectives.reduction import Reduced, Stated, at_start, measured_from
from dteps.support.arrays import Bools, Objects
from dteps.support.tolerance import Value

SHOWN = 4  # choices of a loop, in a message


@dataclass(frozen=True, eq=False)
class _Solved:
    """Everything is maximised, so for a minimum the rewards and values are negated."""

    reward: Rationals
    values: Objects  # per state
    stops: Bools  # the states where a path may end, or stay for ever and earn nothing
    gaining: Bools  # the choices of loops that gain on average
    wavering: Bools  # of loops whose sum neither settles nor drifts


def reduce_signed(problem: Problem) -> Reduced:
    mdp, objective = problem.mdp, problem.objective
    assert objective.reward is not None
    if objective.kind is Kind.TOTAL and not objective.reward.positive.any():
        flipped = replace(
            objective.opposite(), reward=-objective.reward, complement=True, offset=-1
        )
        return replace(problem, objective=flipped), None
    solved = _solve(mdp, objective)
    _refuse_loops(problem, solved)
    optimum = at_start(mdp, solved.values, objective.maximize)
    if math.inf in solved.values[mdp.initial]:  # only missing the goal counts
        if set(optimum) != {math.inf}:
            raise UnsupportedError(
                "with negative rewards, the optimum must be infinite in all initial states or in "
                "none; choose some with a filter"
            )
        surrogate = replace(objective, reward=Rationals.zeros(mdp.choices))
    else:
        regret = regret_objective(mdp, objective, solved.reward, solved.values, solved.stops)
        surrogate = measured_from(regret, optimum, objective.maximize)
    return replace(problem, objective=surrogate), Stated(problem, optimum, signed_values)


def signed_values(mdp: Mdp, objective: Objective) -> list[Value]:
    return at_start(mdp, _solve(mdp, objective).values, objective.maximize)


def regret_objective(
    mdp: Mdp, objective: Objective, reward: Rationals, values: Objects, stops: Bools
) -> Objective:
    """The least total regret against these maximal values, ending where that loses nothing."""
    finite = (abs(values) < math.inf).astype(bool)
    counted = (finite & ~objective.goal)[mdp.owner] & mdp.stays_in(finite)
    regret = Rationals.of(shortfalls(mdp, reward, np.where(finite, values, 0), counted))
    if objective.kind is Kind.COST:
        return Objective(Kind.COST, False, objective.goal & finite, objective.avoid, regret)
    # An even priority makes staying infinitely bad. Where it only forgoes a gain, it is not.
    content = stops & (values == 0).astype(bool)
    priority = 1 + (regret.positive | ~content[mdp.owner] | reward.nonzero).astype(np.int8)
    cautious = bool((stops & ~content).any())
    goal, avoid = objective.goal, objective.avoid
    return Objective(Kind.TOTAL, False, goal, avoid, regret, priority, cautious=cautious)


def _solve(mdp: Mdp, objective: Objective) -> _Solved:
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
    loops = best_gains(mdp, reward, inside & mixed[mdp.owner])
    tight = loops.inside & (loops.shortfall == 0).astype(bool)
    gaining = graph.end_components(mdp, tight & (loops.gain > 0).astype(bool)[mdp.owner])[1]
    component, level = graph.end_components(mdp, tight & (loops.gain == 0).astype(bool)[mdp.owner])
    wavering = level & np.isin(component, component[mdp.owner[level & reward.nonzero]])[mdp.owner]
    endless |= graph.can_reach(mdp, usable, mdp.any_choice(gaining))

    values, _ = Stopping.of(mdp, usable & ~endless[mdp.owner], stops).best(reward)
    values[endless] = math.inf
    return _Solved(reward, values, stops, gaining, wavering & (objective.kind is Kind.TOTAL))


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
