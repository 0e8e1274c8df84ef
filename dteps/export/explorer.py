"""The states that the report's page holds, with their choices, values and successors."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from dteps.certify.result import Result
from dteps.export.behaviour import Behaviour, Role
from dteps.export.usage import ChoiceNames
from dteps.mdp.equations import rewards
from dteps.support.arrays import Floats, Ints, offsets, spans

BUDGET = 2_000_000  # bytes, by an estimate that counts each successor as a state of its own
CHOICE_BYTES, BRANCH_BYTES, STATE_BYTES = 40, 16, 24


def held_states(behaviour: Behaviour, wanted: Ints) -> Ints:
    """All, if they fit. Else the initial and `wanted` ones, and then the most visited."""
    problem, mdp = behaviour.problem, behaviour.problem.mdp
    digits = (
        max(len(str(x)) for x in (v.low, v.high, v.values[-1] + 0)) for v in problem.variables
    )
    valuation = STATE_BYTES + sum(digits) + len(problem.variables)
    branches = np.diff(mdp.first_branch[mdp.first_choice])
    size = valuation + CHOICE_BYTES * mdp.fanout + BRANCH_BYTES * branches
    first = np.isin(np.arange(mdp.states), [mdp.initial[0], *wanted])
    order = np.lexsort((-behaviour.visits, ~behaviour.reached, ~first))
    if size.sum() > BUDGET:
        sizes = np.cumsum((size + valuation * branches)[order])
        order = order[: max(1, np.searchsorted(sizes, BUDGET))]
    return order


def explorer_data(result: Result, behaviour: Behaviour, held: Ints) -> tuple[dict[str, Any], Ints]:
    """The page's data, and the number that each state has in it, or -1.

    A state is [values, does, visits or -1 if it is not reached, choices]. Its choices are absent
    if it is only the successor of a held state. A choice is [name, taken, value, loss, reward,
    probability, successor, probability, successor, ...].
    """
    problem, mdp, objective = behaviour.problem, behaviour.problem.mdp, behaviour.problem.objective
    going = held[~(objective.goal | objective.avoid)[held]]
    choices = spans(mdp.first_choice, going)
    branches = spans(mdp.first_branch, choices)
    states = np.append(held, np.setdiff1d(mdp.target[branches], held))
    number = np.full(mdp.states, -1)
    number[states] = np.arange(len(states))

    columns = [(variable.values[states] + 0).tolist() for variable in problem.variables]
    visits = _rounded(np.where(behaviour.reached, behaviour.visits, -1)[states], 3)
    facts = zip(behaviour.does[states].tolist(), visits, *columns, strict=True)
    rows: list[list[Any]] = [[values, does, often] for does, often, *values in facts]
    for row in rows[: len(held)]:
        row.append([])

    origins, name = np.unique(problem.origin[choices], return_inverse=True)
    chances, targets = _rounded(mdp.probability.floats[branches], 6), number[mdp.target[branches]]
    flat = [x for pair in zip(chances, targets.tolist(), strict=True) for x in pair]
    ends = pairwise((2 * offsets(np.diff(mdp.first_branch)[choices])).tolist())
    heads = zip(
        name.tolist(),
        behaviour.selected[choices].astype(int).tolist(),
        *_worth(result, choices),
        _rounded(_earned(behaviour)[choices], 6),
        strict=True,
    )
    owners = number[mdp.owner[choices]].tolist()
    for owner, head, (begin, end) in zip(owners, heads, ends, strict=True):
        rows[owner][3].append([*head, *flat[begin:end]])

    names = ChoiceNames(problem, result.instance.source, result.instance.glossary)
    data = {
        "states": rows,
        "fallback": result.fallback,
        "complete": len(held) == mdp.states,
        "initial": [n for n in number[mdp.initial].tolist() if n >= 0],
        "choices": [names.of(origin) for origin in origins.tolist()],
        "legend": {int(does): entry for does, entry in behaviour.legend.items()},
        "roles": {role.name: role.value for role in Role},
    }
    return data, number


def _earned(behaviour: Behaviour) -> Floats:
    """Nothing, where the objective's rewards are shifted or negated and so are not the model's."""
    objective = behaviour.problem.objective
    earned = rewards(behaviour.problem.mdp, objective).floats
    return earned * (not objective.complement and not np.any(objective.offset))


def _worth(result: Result, choices: Ints) -> tuple[list[Any], list[Any]]:
    """The value of each choice if all later ones are optimal, and what it loses.

    A surrogate's values are not the user's, so there both are left out.
    """
    if result.instance.stated or not len(choices):
        return [None] * len(choices), [None] * len(choices)
    solution, mdp = result.solution, result.solution.mdp
    branches, widths = spans(mdp.first_branch, choices), np.diff(mdp.first_branch)[choices]
    chances = np.maximum(mdp.probability.floats[branches], math.ulp(0))  # times infinity
    ahead = np.add.reduceat(chances * solution.value[mdp.target[branches]], offsets(widths)[:-1])
    values = solution.objective.shown(ahead + rewards(mdp, solution.objective).floats[choices])
    return _rounded(values.astype(float), 8), _rounded(solution.regret[choices], 3)


def _rounded(numbers: Floats, digits: int) -> list[Any]:
    """For JSON, which has no infinity."""
    distinct, index = np.unique(numbers, return_inverse=True)
    short = [
        str(x).replace("inf", "Infinity") if math.isinf(x) else float(f"{x:.{digits}g}")
        for x in distinct.tolist()
    ]
    return [short[at] for at in index.tolist()]
