"""A tree's confirmed value from the states that it reaches, without the rest of the MDP."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dteps.certify.certificate import optimum_intervals
from dteps.certify.chain import induce
from dteps.errors import NoTreeError
from dteps.language.expression import Expression, apply, disjunction, literal, name
from dteps.language.node import Type
from dteps.mdp.confirm import Interval
from dteps.mdp.problem import Origin, Problem, Variable
from dteps.mdp.solution import solve
from dteps.problem.build import build
from dteps.problem.governed import Governed
from dteps.problem.instance import Instance
from dteps.problem.objectives.kinds import pose, reduced
from dteps.problem.task import Task
from dteps.support.observer import Observer
from dteps.tree.tree import Leaf, Tree

_UNDIRECTED = "the tree's action is not available"  # no variable or condition has such a name


@dataclass(frozen=True, eq=False)
class Reached:
    """The chain of a tree, as an instance whose optimum is the tree's value."""

    chain: Instance
    states: int
    fallbacks: int  # states that are left to the uniform choice

    @classmethod
    def of(cls, tree: Tree, task: Task, adversary: bool, observer: Observer) -> "Reached":
        """With `adversary`, the choices that the tree leaves open are made in the worst way."""
        governed = Governed.of(task.source, tree)
        conditions = {**task.conditions, _UNDIRECTED: governed.undirected}
        stop = disjunction([task.stop, *_out_of_steps(tree, task)])
        built = build(governed.model, conditions, task.rewards, stop, observer)
        own = built.variables[: len(task.source.variables)]  # the property has its own memory
        undirected = Variable(_UNDIRECTED, built.truth[_UNDIRECTED], 0, 1)
        built = replace(built, source=task.source, variables=(*own, undirected))
        problem = pose(task, built).problem(built)

        chain = induce(Tree(Leaf(None), {}), Instance(task, built, problem), adversary)
        open_ = ~(problem.objective.goal | problem.objective.avoid) & (problem.mdp.fanout > 1)
        fallbacks = int((open_ & problem.columns()[_UNDIRECTED])[chain.states].sum())
        origin = np.zeros(chain.mdp.choices, np.int32)
        alone = Problem(chain.mdp, chain.objective, (), (Origin("", ()),), origin)
        alone, stated = reduced(task, alone, ())
        return cls(Instance(task, built, alone, stated=stated), chain.mdp.states, fallbacks)

    def values(self, exact: bool) -> list[Interval]:
        """Per initial state. Without `exact`, between bounds if doubles can confirm any."""
        problem = self.chain.problem
        for rational in (True,) if exact else (False, True):
            solution = solve(problem.mdp, problem.objective, rational)
            if values := optimum_intervals(self.chain, solution, rational):
                return values
        raise NoTreeError("the exact values failed their own check: a bug in dteps")


def _out_of_steps(tree: Tree, task: Task) -> Iterator[Expression]:
    """Where a counter of the tree shows that the property's steps are spent."""
    for bound in (x for x in task.bounds if x.upper and x.reward is None):
        steps = math.floor(task.source.number(bound.limit, "a bound"))
        for counter in tree.memory.counters if tree.memory else ():
            if counter.reward is None and counter.initial - steps >= counter.low:
                yield apply("<=", name(counter.name, Type.INT), literal(counter.initial - steps))
