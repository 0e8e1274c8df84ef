"""A model and a property as one problem, and the way back from its states to the model's."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dteps.errors import InputError
from dteps.language.model import Model
from dteps.mdp.model import Kind, Objective, Rationals
from dteps.mdp.problem import Problem
from dteps.problem.bounds import pose_bounded
from dteps.problem.build import Built, build
from dteps.problem.posed import Posed
from dteps.problem.product import Product
from dteps.problem.recheck import recheck
from dteps.problem.task import Task, read_task
from dteps.storm.policy import guess_policy
from dteps.support.arrays import Bools, Ints
from dteps.support.observer import Observer
from dteps.support.tolerance import Value
from dteps.tree.memory import Memory
from dteps.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Instance:
    task: Task
    built: Built
    problem: Problem
    product: Product | None = None  # None if the problem's states are those of the built model

    @property
    def source(self) -> Model:
        return self.task.source

    @property
    def key(self) -> str:
        """A digest of all that the problem depends on."""
        constants = {name: str(value) for name, value in self.source.given.items()}
        memory = self.problem.memory and self.problem.memory.to_json()
        facts = [self.source.digest, constants, self.task.text, memory]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()

    def policy_hint(self) -> Ints | None:
        """A choice per state for the solver to start from."""
        return None if self.product else guess_policy(self.built.mdp, self.problem.objective)

    def for_tree(self, tree: Tree) -> "Instance":
        """The instance whose states carry the tree's own memory: this one, if that will do."""
        own, memory = self.problem.memory, tree.memory
        if own and (
            lacking := set(own.names) & set(tree.names) - set(memory.names if memory else ())
        ):
            raise InputError(f'the tree reads {min(lacking)}, which its "memory" does not define')
        if memory is None or memory == own:
            return self
        built = self._built_for(memory)
        if built is self.built:
            posed = Posed(self.product or Product.of(built.mdp), self.problem.objective)
        else:
            posed = _pose(self.task, built)
        posed = posed.remembering(memory, built)
        return Instance(self.task, built, posed.problem(built), posed.product)

    def _built_for(self, memory: Memory) -> Built:
        """The model with the rewards that the memory counts."""
        names = {*self.source.names, *self.source.given}
        if clashes := names & {*memory.names, *memory.start()}:
            raise InputError(f"{min(clashes)} is both in the tree's memory and in the model")
        counted = [c.reward for c in memory.counters if c.reward is not None]
        if all(self.source.reward_name(reward) in self.built.earnings for reward in counted):
            return self.built
        return _build(self.task, counted, Observer())

    def recheck(self, states: Ints, selected: Bools) -> list[Value] | None:
        """For LTL, Storm's own value of the selected choices of these states, per initial state.

        The values are those of the property as the user wrote it: no complement is left to take.
        """
        if self.task.ltl is None or self.product is None:
            return None
        mdp = self.problem.mdp
        selected = selected & np.isin(np.arange(mdp.states), states)[mdp.owner]
        return [*recheck(self.task.ltl, self.built.mdp, self.built.truth, self.product, selected)]

    @property
    def property(self) -> str:  # last, since it hides the decorator
        return self.task.text


def load(
    model: Path | str,
    property: str | None,
    constants: Mapping | str = "",
    properties: Path | str | None = None,
    observer: Observer | None = None,
) -> Instance:
    """Build the model, and pose the property on it or on its product with a memory."""
    observer = observer or Observer()
    task = read_task(model, property, constants, properties, observer)
    built = _build(task, [], observer)
    if task.ltl or task.bounds:
        posed = _pose(task, built)
        return Instance(task, built, posed.problem(built), posed.product)
    names = (built.variables, built.origins, built.origin, task.source.constants)
    return Instance(task, built, Problem(built.mdp, _objective(task, built), *names))


def _build(task: Task, more_rewards: list[str], observer: Observer) -> Built:
    built = build(task.source, task.conditions, task.rewards + more_rewards, task.stop, observer)
    if not task.query.filter:
        return built
    if not (starts := built.truth[str(task.query.filter.states)]).any():
        raise InputError(f"no reachable state satisfies the filter {task.query.filter.states}")
    return built.starting_in(starts)


def _pose(task: Task, built: Built) -> Posed:
    taken = {*task.source.names, *task.source.given}
    if task.ltl:
        from dteps.problem.ltl import pose_ltl  # only LTL needs Spot

        return pose_ltl(task.ltl, task.query.maximize, built, taken)
    objective = _objective(task, built)
    if not task.bounds:
        return Posed(Product.of(built.mdp), objective)
    if task.until:
        objective = replace(objective, avoid=~built.truth[str(task.until.stay)])
    return pose_bounded(objective, task.bounds, built, taken)


def _objective(task: Task, built: Built) -> Objective:
    """The objective of a property that is not nested, leaving out its bounds."""
    query, until = task.query, task.until
    nowhere = np.zeros(built.mdp.states, bool)
    goal = built.truth[str(until.goal)] if until else nowhere
    if until and query.operator == "P":
        avoid = ~built.truth[str(until.stay)] & ~goal
        maximize = query.maximize != until.complement
        return Objective(Kind.REACH, maximize, goal, avoid, complement=until.complement)
    if query.operator == "T":
        reward = Rationals.of([1])[np.zeros(built.mdp.choices, np.int32)]
    else:
        reward = built.reward(task.structure(query.reward or "")).per_choice
    return Objective(Kind.COST if until else Kind.TOTAL, query.maximize, goal, nowhere, reward)
