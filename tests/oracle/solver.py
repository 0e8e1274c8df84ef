"""Exact optima, by policy iteration in fractions. Infinity is `math.inf`.

Every property becomes a total reward on `rows`: for each state a list of options, and each option a
pair of a reward and {successor: probability}. An option without successors ends the run.
"""

from fractions import Fraction
from math import inf

from tests.oracle.expressions import evaluate, expand
from tests.oracle.properties import parse_property


def optimum(mdp, text):
    """The optimal value of a property in each initial state."""
    values = state_values(mdp, text)
    return [values[state] for state in mdp.initial]


def state_values(mdp, text):
    """The optimal value of a property in each state."""
    query = parse_property(text)
    model, everywhere = mdp.model, set(range(len(mdp.states)))
    steps = query.bound and int(evaluate(expand(query.bound, model.formulas), model.constants))
    right = mdp.satisfying(query.right) if query.right else set()
    if query.operator == "G":
        leaving = until(mdp, everywhere, everywhere - right, not query.maximise, steps)
        return [1 - value for value in leaving]
    if not query.is_reward:
        return until(mdp, mdp.satisfying(query.left), right, query.maximise, steps)

    name = next(iter(model.rewards)) if query.structure is None else query.structure
    rows = [
        [(0, {})] if state in right else [(c.rewards[name], c.successors) for c in choices]
        for state, choices in enumerate(mdp.choices)
    ]
    if query.operator == "C":
        return total(rows, query.maximise) if steps is None else first(rows, query.maximise, steps)
    # A controller that may miss the goal earns infinity, whatever the rewards are.
    if not query.maximise:
        return cheapest_way(rows, right)
    arrival = until(mdp, everywhere, right, False, None)
    return total([row if arrival[s] == 1 else [(inf, {})] for s, row in enumerate(rows)], True)


def until(mdp, allowed, goal, maximise, steps):
    """A goal state earns 1 and ends the run, which takes one more step."""
    rows = [
        [(0, choice.successors) for choice in choices]
        if state in allowed and state not in goal
        else [(int(state in goal), {})]
        for state, choices in enumerate(mdp.choices)
    ]
    return total(rows, maximise) if steps is None else first(rows, maximise, steps + 1)


def expected(option, values):
    reward, successors = option
    if reward is inf or any(values[target] is inf for target in successors):
        return inf  # arithmetic with it would be in doubles, where 1e-400 * inf is nan
    return reward + sum(p * values[target] for target, p in successors.items())


def first(rows, maximise, steps):
    """The best reward of the first steps."""
    best, values = (max if maximise else min), [0] * len(rows)
    for _ in range(steps):
        values = [best(expected(option, values) for option in row) for row in rows]
    return values


def total(rows, maximise):
    """The best reward of the whole run."""
    if maximise:
        # It ends at a fixed point that a policy attains, and the optimum is the least fixed point.
        return improve(rows, [row[0] for row in rows], max)
    # A run with a finite reward comes to states where it can go on for free. The end is one.
    end = len(rows)
    rows = [[(reward, to or {end: 1}) for reward, to in row] for row in [*rows, [(0, {})]]]
    free, before = set(range(len(rows))), None
    while free != before:
        before = free
        free = {s for s in before if any(r == 0 and to.keys() <= before for r, to in rows[s])}
    return cheapest_way(rows, free)[:end]


def cheapest_way(rows, goal):
    """The least reward until `goal`, among the policies that surely reach it."""
    safe, before = set(range(len(rows))), None
    while safe != before:
        before = safe
        kept = [[option for option in row if option[1].keys() <= before] for row in rows]
        policy = attractor(kept, goal)
        safe = set(policy)
    for state in range(len(rows)):
        if state in goal or state not in safe:
            policy[state] = (0 if state in goal else inf, {})
            kept[state] = [policy[state]]
    # The first policy surely arrives, and strict improvements keep it so.
    return improve(kept, [policy[state] for state in range(len(rows))], min)


def attractor(rows, goal):
    """For each state that can reach `goal`, an option that may lead closer to it."""
    policy, size = dict.fromkeys(goal), None
    while len(policy) != size:
        size = len(policy)
        for state in reversed(range(len(rows))):
            for option in rows[state]:
                if state not in policy and any(target in policy for target in option[1]):
                    policy[state] = option
    return policy


def improve(rows, policy, best):
    """Switch to strictly better options until there are none."""
    while True:
        values, changed = chain_total(policy), False
        for state, row in enumerate(rows):
            if len(row) > 1:
                worth = [expected(option, values) for option in row]
                if best(worth) != values[state]:
                    policy[state], changed = row[worth.index(best(worth))], True
        if not changed:
            return values


def chain_total(chain):
    """The total reward of a chain with one option for each state."""
    rows, states = [[option] for option in chain], range(len(chain))
    earning = attractor(rows, [state for state in states if chain[state][0] != 0])
    calming = attractor(rows, [s for s in states if s not in earning or not chain[s][1]])
    endless = attractor(rows, [s for s in states if s not in calming or chain[s][0] is inf])
    unknown = earning.keys() - endless.keys()
    equations = {
        state: (chain[state][0], {t: p for t, p in chain[state][1].items() if t in unknown})
        for state in sorted(unknown)
    }
    solution = solve_linear(equations)
    return [inf if state in endless else solution.get(state, 0) for state in states]


def solve_linear(equations):
    """Solve x[s] = constant + sum(p * x[t]), given as {s: (constant, {t: p})}, by elimination."""
    eliminated = []
    while equations:
        state = min(equations, key=lambda s: len(equations[s][1]))  # short rows add few terms
        constant, terms = equations.pop(state)
        if state in terms:
            leaving = Fraction(1 - terms.pop(state))
            constant, terms = constant / leaving, {t: p / leaving for t, p in terms.items()}
        eliminated.append((state, (constant, terms)))
        for other, (other_constant, other_terms) in equations.items():
            if weight := other_terms.pop(state, 0):
                for target, p in terms.items():
                    other_terms[target] = other_terms.get(target, 0) + weight * p
                equations[other] = (other_constant + weight * constant, other_terms)
    solution = {}
    for state, equation in reversed(eliminated):
        solution[state] = expected(equation, solution)
    return solution
