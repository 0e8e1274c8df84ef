"""Several members as one problem with several initial states, for the learner and the search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dteps.errors import InputError, UnsupportedError
from dteps.family.trial import Solved
from dteps.mdp.equations import mask_of
from dteps.mdp.graph import reachable
from dteps.mdp.model import Mdp, Objective, Rationals
from dteps.mdp.problem import Problem, Variable
from dteps.problem.instance import Instance
from dteps.problem.task import Task
from dteps.support.arrays import Bools, Ints, offsets, spans
from dteps.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class JointProblem(Problem):
    """A constant that differs by member is not in `constants`, but is a column."""

    parameters: Mapping[str, Any] = field(default_factory=dict)  # the value in each member
    member: Any = None  # per state

    def columns(self, states: Ints | slice = slice(None)) -> dict[str, Ints]:
        member = self.member[states]
        return super().columns(states) | {name: x[member] for name, x in self.parameters.items()}


@dataclass(frozen=True, eq=False)
class Union(Instance):
    """Its task and its built model are the first member's. No result is certified on it."""

    hint: Any = None

    def policy_hint(self) -> Ints | None:
        return self.hint

    def for_tree(self, tree: Tree) -> Instance:
        return self


class _Part:
    """What is reachable of a member in which only the `free` states have a choice.

    Every other state keeps its optimal choice, so the optimum is that of the whole member.
    """

    def __init__(self, member: Solved, free: Bools) -> None:
        self.problem, mdp = member.problem, member.problem.mdp
        optimal = mask_of(member.solution.controller, mdp.choices)
        kept = optimal | free[mdp.owner]
        reached = reachable(mdp, kept)
        self.states = np.flatnonzero(reached)
        self.choices = np.flatnonzero(kept & reached[mdp.owner])
        self.optimal = optimal[self.choices]
        branches, number = spans(mdp.first_branch, self.choices), np.cumsum(reached) - 1
        self.fanout = np.bincount(number[mdp.owner[self.choices]])
        self.width = np.diff(mdp.first_branch)[self.choices]
        self.target, self.initial = number[mdp.target[branches]], number[mdp.initial]
        self.probability = mdp.probability[branches]


def require_alike(tasks: Mapping[str, Task]) -> None:
    """Refuse members, given by their names, that no tree file can serve together."""
    (first, model), *others = ((name, task.source) for name, task in tasks.items())
    if any(task.source.language == "listing" for task in tasks.values()):
        raise UnsupportedError("a family needs models in PRISM or JANI, not lists of states")
    if tasks[first].query.constraints or tasks[first].query.average:
        kind = "multi(...)" if tasks[first].query.constraints else "a long-run average"
        raise UnsupportedError(f"a family cannot have {kind} as its property")
    types = {variable.name: variable.type for variable in model.variables}
    for name, other in others:
        own = {variable.name: variable.type for variable in other.variables}
        if odd := sorted(x for x in types.keys() | own.keys() if types.get(x) != own.get(x)):
            raise UnsupportedError(
                f"the members of a family need the same variables, of the same types, "
                f"but {first} and {name} differ in {', '.join(odd[:5])}"
            )
        if tasks[name].threshold != tasks[first].threshold:
            raise UnsupportedError(
                f"the members of a family need one threshold, but {first} and {name} differ in it"
            )
        if tasks[name].query != tasks[first].query:
            raise InputError(
                f"the members of a family need one property, but {first} has "
                f"{tasks[first].text} and {name} has {tasks[name].text}"
            )


def require_unitable(members: Sequence[Solved]) -> None:
    first = members[0]
    for member in members:
        if member.instance.stated or np.any(member.problem.objective.offset):
            raise UnsupportedError("a family cannot have negative rewards")
        if _aim(member) != _aim(first):
            raise UnsupportedError(
                f"a tree has one memory, but the property needs another for {member.name} than "
                f"for {first.name}. Give all members the same bounds, or count in the model"
            )


def _aim(member: Solved) -> tuple[Any, ...]:
    objective = member.problem.objective
    return member.problem.memory, objective.kind, objective.maximize, objective.complement


def unite(free: Mapping[Solved, Bools], constants: Sequence[str]) -> Union:
    """Each member with the states in which the tree has to choose. It may read `constants`."""
    parts = [_Part(member, states) for member, states in free.items()]
    first, sizes = next(iter(free)), np.array([len(part.states) for part in parts])
    shifted = list(zip(parts, offsets(sizes), strict=False))
    mdp = Mdp(
        offsets(np.concatenate([part.fanout for part in parts])),
        offsets(np.concatenate([part.width for part in parts])),
        np.concatenate([part.target + start for part, start in shifted]).astype(np.int32),
        _joined([part.probability for part in parts]),
        np.concatenate([part.initial + start for part, start in shifted]).astype(np.int32),
    )
    origins = list(dict.fromkeys(origin for part in parts for origin in part.problem.origins))
    number = {origin: index for index, origin in enumerate(origins)}
    renumbered = (np.array([number[x] for x in p.problem.origins], np.int32) for p in parts)
    origin = [new[p.problem.origin[p.choices]] for new, p in zip(renumbered, parts, strict=True)]
    values = {name: [part.problem.constants[name] for part in parts] for name in constants}
    variables = [variable.name for variable in first.problem.variables]
    problem = JointProblem(
        mdp,
        _objective(parts),
        tuple(_variable(name, parts) for name in variables),
        tuple(origins),
        np.concatenate(origin),
        {name: x[0] for name, x in values.items() if len(set(x)) == 1},
        first.problem.memory,
        formulas=tuple(e for e in first.problem.formulas if e.names <= {*constants, *variables}),
        parameters={name: np.array(x) for name, x in values.items() if len(set(x)) > 1},
        member=np.repeat(np.arange(len(parts), dtype=np.int32), sizes),
    )
    hint = np.flatnonzero(np.concatenate([part.optimal for part in parts]))
    return Union(first.instance.task, first.instance.built, problem, hint=hint)


def _objective(parts: list[_Part]) -> Objective:
    pairs = [(part.problem.objective, part) for part in parts]
    rewards = [x.reward[part.choices] for x, part in pairs if x.reward is not None]
    priorities = [x.priority[part.choices] for x, part in pairs if x.priority is not None]
    return replace(
        parts[0].problem.objective,
        goal=np.concatenate([x.goal[part.states] for x, part in pairs]),
        avoid=np.concatenate([x.avoid[part.states] for x, part in pairs]),
        reward=_joined(rewards) if rewards else None,
        priority=np.concatenate(priorities) if priorities else None,
    )


def _variable(name: str, parts: list[_Part]) -> Variable:
    copies = [next(v for v in part.problem.variables if v.name == name) for part in parts]
    return replace(
        copies[0],
        values=np.concatenate([v.values[p.states] for v, p in zip(copies, parts, strict=True)]),
        low=min(v.low for v in copies),
        high=max(v.high for v in copies),
    )


def _joined(vectors: list[Rationals]) -> Rationals:
    starts = offsets(np.array([len(vector.table) for vector in vectors]))
    codes = [vector.codes + start for vector, start in zip(vectors, starts, strict=False)]
    table = np.concatenate([vector.table for vector in vectors])
    return Rationals(table, np.concatenate(codes).astype(np.int32))
