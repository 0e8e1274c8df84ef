"""A model and a property as one problem, and the way back from its states to the model's."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from operator import mul
from pathlib import Path

import numpy as np

from dteps.errors import InputError
from dteps.language.model import Model
from dteps.mdp.problem import Problem
from dteps.problem.build import Built, build
from dteps.problem.glossary import Glossary
from dteps.problem.objectives.kinds import pose, reduced
from dteps.problem.objectives.reduction import Stated
from dteps.problem.posed import Posed
from dteps.problem.product import Product
from dteps.problem.reading import Source
from dteps.problem.recheck import recheck
from dteps.problem.start import from_start, with_start
from dteps.problem.task import Task, read_task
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
    stated: Stated | None = None  # set if `problem` is a surrogate, which only guides the search
    glossary: Glossary = field(default_factory=Glossary)  # the user's own names, for display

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

    def sharpened(self) -> "Instance":
        """With a surrogate from the exact optimum, if this one's rests on doubles."""
        if not self.stated or self.stated.is_exact:
            return self
        problem, stated = reduced(self.task, self.stated.problem, (), rational=True)
        return replace(self, problem=problem, stated=stated)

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
        return _instance(self.task, built, pose(self.task, built).remembering(memory, built))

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
        if self.task.ltl is None or self.product is None or self.task.query.operator != "P":
            return None
        mdp = self.problem.mdp
        selected = selected & np.isin(np.arange(mdp.states), states)[mdp.owner]
        selected = selected[: self.product.mdp.choices]  # without the step that draws the start
        values = recheck(self.task.ltl, self.built.mdp, self.built.truth, self.product, selected)
        if self.built.distribution:
            weights = (Fraction(str(weight)) for weight in self.built.distribution.exact)
            values = [sum(map(mul, weights, values), Fraction(0))]
        return [1 - value if self.task.query.complement else value for value in values]

    @property
    def property(self) -> str:  # last, since it hides the decorator
        return self.task.text


def load(
    model: Source,
    property: str | None,
    constants: Mapping | str = "",
    properties: Path | str | None = None,
    observer: Observer | None = None,
) -> Instance:
    """Build the model, and pose the property on it or on its product with a memory."""
    observer = observer or Observer()
    task = read_task(model, property, constants, properties, observer)
    built = _build(task, [], observer)
    return _instance(task, built, pose(task, built))


def _instance(task: Task, built: Built, posed: Posed) -> Instance:
    problem, others, drawn = posed.problem(built), posed.others, built.distribution
    if drawn and task.discount == 1:
        problem, others = with_start(problem, drawn), tuple(map(from_start, others))
    problem, stated = reduced(task, problem, others)
    if drawn and task.discount < 1:  # the draw is not discounted
        problem = with_start(problem, drawn)
    return Instance(task, built, problem, None if posed.plain(built) else posed.product, stated)


def _build(task: Task, more_rewards: list[str], observer: Observer) -> Built:
    built = build(task.source, task.conditions, task.rewards + more_rewards, task.stop, observer)
    if not task.query.filter:
        return built
    if not (starts := built.truth[str(task.query.filter.states)]).any():
        raise InputError(f"no reachable state satisfies the filter {task.query.filter.states}")
    return built.starting_in(starts)
