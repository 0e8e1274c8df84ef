"""The folder proof/: the explicit MDP, two bounds with their ranks, and the script for them."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from importlib.resources import files
from itertools import pairwise
from typing import Any

import numpy as np

from dteps.certify.certificate import Start
from dteps.certify.chain import Chain, induce
from dteps.certify.result import Result
from dteps.certify.witness import Witness, negative_choices, outer_values
from dteps.errors import UnsupportedError
from dteps.language.node import Type
from dteps.language.parser import parse
from dteps.mdp.equations import rewards
from dteps.mdp.graph import end_components
from dteps.mdp.model import Kind, Mdp, Objective, Rationals
from dteps.mdp.solution import Solution, solve
from dteps.problem.instance import Instance
from dteps.problem.objectives.reduction import Stated
from dteps.problem.objectives.signed import signed_values
from dteps.problem.task import Task
from dteps.support.arrays import Ints, Objects, spans
from dteps.support.tolerance import Tolerance, Value
from dteps.tree.memory import Memory
from dteps.tree.tree import Tree


def proof_files(result: Result) -> dict[str, str]:
    tree, solution = result.tree, result.solution
    _require_covered(result.instance, tree)
    instance = result.instance.for_tree(tree)
    if instance.stated:
        instance = replace(instance, problem=instance.stated.problem)
    elif instance is not result.instance:
        solution = solve(instance.problem.mdp, instance.problem.objective, exact=False)
    mdp, objective = instance.problem.mdp, instance.problem.objective
    chain = induce(tree, instance, adversary=result.fallback == "any")
    against = replace(chain.objective, maximize=not objective.maximize)
    if instance.stated:
        best, own = _signed(mdp, objective), _signed(chain.mdp, against)
    else:
        best, own = _bounds(result, solution, chain, against)
    return {
        "claim.json": json.dumps(_claim(result, objective), indent=2) + "\n",
        "mdp.jsonl": _lines(_model_rows(instance, tree)),
        "optimum.jsonl": _witness_lines(np.arange(mdp.states), Witness.of(mdp, objective, best)),
        "tree.jsonl": _witness_lines(chain.states, Witness.of(chain.mdp, against, own)),
        "verify.py": (files("dteps.export") / "verify.py").read_text("utf-8"),
    }


def _require_covered(instance: Instance, tree: Tree) -> None:
    if instance.stated and (what := _uncovered(instance.stated, instance.task)):
        raise UnsupportedError(f"no proof is written: verify.py does not cover {what}")
    memory = tree.memory or Memory()
    guards = [edge.guard for edge in memory.automaton.edges] if memory.automaton else []
    types = dict.fromkeys(memory.names, Type.INT) | {flag.name: Type.BOOL for flag in memory.flags}
    for text in (*tree.predicates, *guards):
        for part in instance.source.typed(parse(text), types).walk():
            root = part.operator == "pow" and part.operands[1].type is Type.REAL
            if root or part.operator == "log":
                raise UnsupportedError(
                    f"no proof is written: verify.py does not cover the roots and logarithms "
                    f"of `{text}`"
                )


def _uncovered(stated: Stated, task: Task) -> str | None:
    mdp, objective = stated.problem.mdp, stated.problem.objective
    if stated.constraints:
        return "constraints"
    if task.query.average:
        return "long-run averages"
    if objective.kind is not Kind.COST:
        return "total rewards of both signs"
    loops = end_components(mdp, ~objective.goal[mdp.owner])[1]
    return (
        "negative rewards in a loop" if (loops & negative_choices(mdp, objective)).any() else None
    )


def _signed(mdp: Mdp, objective: Objective) -> Objects:
    everywhere = replace(mdp, initial=np.arange(mdp.states, dtype=np.int32))
    return np.array([low for low, _ in signed_values(everywhere, objective, True)], object)


def _bounds(
    result: Result, solution: Solution, chain: Chain, against: Objective
) -> tuple[Objects, Objects]:
    """For the optimum, and from the other side for the tree. Short numbers where they suffice."""
    objective = solution.objective
    if result.certificate.kind != "exact":
        best = outer_values(solution, rational=False)
        own = outer_values(solve(chain.mdp, against, exact=False), rational=False)
        if best is not None and own is not None:
            pairs = zip(own[chain.mdp.initial], best[solution.mdp.initial], strict=True)
            if all(_suffices(objective, result.tolerance, *pair) for pair in pairs):
                return best, own
    best = outer_values(solution, rational=True)
    assert best is not None
    gapless = all(start.gap[1] == 0 for start in result.certificate.per_start)
    if gapless and math.inf not in best[solution.mdp.initial]:
        return best, best[chain.states]  # an optimal tree has the optimal values
    own = outer_values(solve(chain.mdp, against, exact=True), rational=True)
    assert own is not None
    return best, own


def _suffices(objective: Objective, tolerance: Tolerance, *ends: Any) -> bool:
    low, high = sorted(objective.shown(_fraction(end)) for end in ends)
    return Start((low, high), (low, high)).verdict(tolerance) is True


def _fraction(x: Any) -> Value:
    return x if x == math.inf else Fraction(int(x.numerator), int(x.denominator))


def _claim(result: Result, objective: Objective) -> dict[str, Any]:
    tolerance = result.tolerance
    claim = {
        "property": result.instance.property,
        "kind": objective.kind.name.lower(),
        "maximize": bool(objective.maximize),
        "negated": bool(objective.complement),
        "offset": str(objective.shown(Fraction(0))),
        "eps": str(tolerance.eps),
        "tolerance": tolerance.mode,
        "fallback": result.fallback,
    }
    if threshold := tolerance.threshold:
        return claim | {"threshold": [threshold.relation, str(threshold.limit)]}
    return claim


def _model_rows(instance: Instance, tree: Tree) -> Iterator[Any]:
    """Only the model's variables are given: verify.py runs the tree's memory itself."""
    problem = instance.problem
    mdp, objective = problem.mdp, problem.objective
    names = [variable.name for variable in instance.built.variables]
    yield {
        "variables": names,
        "constants": {name: _written(value) for name, value in problem.constants.items()},
        "origins": [[o.label, [command.name for command in o.commands]] for o in problem.origins],
        "initial": mdp.initial.tolist(),
        "draw": int(mdp.initial[0]) if instance.built.distribution else None,
    }
    columns = [mdp.target.tolist(), _texts(mdp.probability)]
    if counted := _counted(instance, tree):
        columns.append(
            [dict(zip(counted, x, strict=True)) for x in zip(*counted.values(), strict=True)]
        )
    outcomes = _grouped(list(zip(*columns, strict=True)), mdp.first_branch)
    priority = np.zeros(mdp.choices, int) if objective.priority is None else objective.priority
    facts = problem.origin.tolist(), _texts(rewards(mdp, objective)), priority.tolist(), outcomes
    choices = _grouped(list(zip(*facts, strict=True)), mdp.first_choice)
    values = [problem.columns()[name].tolist() for name in names]
    ends = np.where(objective.goal, "goal", np.where(objective.avoid, "avoid", "")).tolist()
    for end, own, *state in zip(ends, choices, *values, strict=True):
        yield [list(map(_written, state)), end or None, [] if end else own]


def _counted(instance: Instance, tree: Tree) -> dict[str, list[str]]:
    """What each branch earns of the rewards that the tree's counters count."""
    counters, product = tree.memory.counters if tree.memory else (), instance.product
    counted = {}
    for name in dict.fromkeys(c.reward for c in counters if c.reward is not None):
        assert product is not None
        earnings, model = instance.built.reward(name), instance.built.mdp
        earned = (
            earnings.per_branch
            or earnings.per_choice[np.repeat(np.arange(model.choices), np.diff(model.first_branch))]
        )
        first = np.append(model.first_branch, len(model.target) + 1)  # for a closed state's loop
        branches = spans(first, np.where(product.choice < 0, model.choices, product.choice))
        texts = _texts(earned.followed_by(Rationals.zeros(1))[branches])
        counted[name] = texts + ["0"] * (len(instance.problem.mdp.target) - len(texts))  # the draw
    return counted


def _witness_lines(states: Ints, witness: Witness) -> str:
    ranks = {name: rank.tolist() for name, rank in witness.ranks.items()}
    return _lines(
        [state, str(value), {name: rank[row] for name, rank in ranks.items() if rank[row]}]
        for row, (state, value) in enumerate(zip(states.tolist(), witness.values, strict=True))
    )


def _written(value: Any) -> int | str:
    """A double stands for its shortest decimal."""
    return value if isinstance(value, int) else str(value)


def _texts(numbers: Rationals) -> list[str]:
    return np.array([str(x) for x in numbers.table], object)[numbers.codes].tolist()


def _grouped(items: list[Any], first: Ints) -> list[list[Any]]:
    return [items[low:high] for low, high in pairwise(first.tolist())]


def _lines(rows: Iterable[Any]) -> str:
    encode = json.JSONEncoder(separators=(",", ":")).encode
    return "".join(encode(row) + "\n" for row in rows)
