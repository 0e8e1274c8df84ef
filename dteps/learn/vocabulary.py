"""The predicates and actions that a tree may use, evaluated on the states that matter."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dteps.errors import InputError
from dteps.language import expression as syntax
from dteps.language.node import Type
from dteps.language.parser import parse
from dteps.language.scope import expect
from dteps.learn.actions import Actions, Choices, Proposal
from dteps.learn.features import Column, Condition, Table
from dteps.learn.polish import trimmed
from dteps.learn.predicates import Family
from dteps.mdp.problem import Problem
from dteps.support.arrays import Bools, Ints, spans
from dteps.tree.draft import ELSE, LEAF, THEN, UNIFORM, Draft, compact
from dteps.tree.tree import Leaf, Split, Tree

if TYPE_CHECKING:
    from dteps.dataset.dataset import Dataset


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """Gives a draft its meaning. Features run from the simplest to the most complex."""

    problem: Problem
    name: str
    states: Ints  # per row
    columns: tuple[Column, ...]  # per feature
    bins: Ints  # uint16 [rows, features], the rank of the feature's value
    actions: tuple[Proposal, ...]  # actions[a - 1] is action a, since UNIFORM is 0
    selects: Bools  # [actions, origins]
    choices: Choices

    @classmethod
    def build(
        cls,
        problem: Problem,
        states: Ints,
        families: Sequence[Family],
        actions: Actions,
        dataset: "Dataset",
        seed: int,
    ) -> "Vocabulary":
        values = {**problem.constants, **problem.columns(states)}
        proposed = (
            feature
            for family in families
            for feature in family.features(problem, dataset, seed)
            if _is_usable(feature, type(family).__name__, values)
        )
        table = Table(len(states))
        for feature in sorted(dict.fromkeys(proposed), key=lambda feature: feature.complexity):
            table.add(feature, values)
        choices = Choices(problem)
        menu = _Menu(problem, states, choices)
        for name, action in actions.propose(choices):
            menu.add((name, action))
        kinds = ", ".join(type(family).__name__.lower() for family in families) or "no"
        name = f"{kinds} predicates and {type(actions).__name__.lower()} actions"
        columns, selects = tuple(table.columns), np.array(menu.selects)
        return cls(problem, name, states, columns, table.bins(), (*menu.kept,), selects, choices)

    @cached_property
    def row_of(self) -> Ints:
        """The row of each state of the problem, or -1."""
        rows = np.full(self.problem.mdp.states, -1, np.int32)
        rows[self.states] = np.arange(len(self.states))
        return rows

    @cached_property
    def levels(self) -> Ints:
        return np.array([len(column.values) for column in self.columns], np.int32)

    @cached_property
    def equality(self) -> Bools:
        """Whether `==` tests are offered, per feature."""
        return np.array([column.equality for column in self.columns], bool)

    @cached_property
    def comparisons(self) -> Ints:
        return np.array([column.feature.complexity[0] for column in self.columns], np.int32)

    def tree(self, draft: Draft) -> Tree:
        """The draft in the words of the model."""
        rows = compact(draft).tolist()
        nodes: dict[int, Leaf | Split] = {}
        for index, (feature, level, equal, then, otherwise) in reversed(list(enumerate(rows))):
            if feature == LEAF:
                nodes[index] = Leaf(None if level == UNIFORM else self.actions[level - 1][0])
            else:
                text = self.columns[feature].text(level, bool(equal))
                nodes[index] = Split(text, nodes.pop(then), nodes.pop(otherwise))
        used = (self.actions[a - 1] for feature, a, *_ in rows if feature == LEAF and a != UNIFORM)
        return trimmed(Tree(nodes[0], dict(used), self.problem.constants, self.problem.memory))

    def adopt(self, tree: Tree) -> tuple["Vocabulary", Draft]:
        """This vocabulary with what it lacks of the tree's, and the tree as a draft over that.

        Existing drafts keep their meaning. An action that can select several choices is replaced.
        """
        table = Table(len(self.states))
        for column, ranks in zip(self.columns, self.bins.T, strict=True):
            table.append(column, ranks)
        menu = _Menu(self.problem, self.states, self.choices, self.actions)
        values = {**self.problem.constants, **self.problem.columns(self.states)}

        rows: list[list[int]] = []
        stack: list[tuple[Leaf | Split, list[int], int]] = [(tree.root, [0], 0)]
        while stack:
            node, parent, side = stack.pop()
            parent[side] = len(rows)
            if isinstance(node, Leaf):
                name = node.action
                action = UNIFORM if name is None else menu.nearest((name, tree.actions[name]))
                rows.append([LEAF, action, 0, 0, 0])
                continue
            condition = Condition(parse(node.predicate))
            holds = np.broadcast_to(condition.evaluate(values), table.rows)
            if (test := table.test_for(condition, holds)) is None:
                stack.append((node.then if holds.all() else node.otherwise, parent, side))
                continue
            *comparison, negated = test
            rows.append(row := [*comparison, 0, 0])
            then, otherwise = (ELSE, THEN) if negated else (THEN, ELSE)
            stack += [(node.otherwise, row, otherwise), (node.then, row, then)]

        grown = len(table.columns) > len(self.columns)
        extended = replace(
            self,
            columns=tuple(table.columns),
            bins=table.bins() if grown else self.bins,
            actions=tuple(menu.kept),
            selects=np.array(menu.selects),
        )
        return extended, compact(np.array(rows, np.int32))


def _is_usable(feature: object, family: str, values: Mapping[str, Any]) -> bool:
    """Users write families too, so a slip gets a message that names theirs."""
    if not isinstance(feature, Condition):
        return True
    if not isinstance(expression := feature.expression, syntax.Expression):
        raise InputError(f"{family} gave Condition {expression!r}: write Condition(parse(text))")
    try:
        types = {text: syntax.name(text, syntax.type_of(values[text])) for text in expression.names}
        expect(expression.substitute(types), Type.BOOL, "a Condition")
    except (InputError, KeyError) as error:
        cause = f"the model has no {error}" if isinstance(error, KeyError) else error
        warnings.warn(f"a predicate of {family} is left out: {cause}", stacklevel=2)
        return False
    return True


class _Menu:
    """Collects actions, and leaves out those that clash or do the same as another on the rows."""

    def __init__(
        self, problem: Problem, states: Ints, choices: Choices, start: Iterable[Proposal] = ()
    ) -> None:
        self.choices = choices
        self.present = np.full(len(problem.origins), len(states) == 0)  # a leaf may need a name
        self.present[problem.origin[spans(problem.mdp.first_choice, states)]] = True
        self.kept: list[Proposal] = []
        self.selects = [np.zeros_like(self.present)]
        self._index = {self.selects[UNIFORM].tobytes(): UNIFORM}
        self._names: set[str] = set()
        for proposal in start:
            self.add(proposal)

    def add(self, proposal: Proposal) -> int | None:
        """The index of the action or of its twin. None if it can select several choices."""
        name, action = proposal
        selected = self.choices.selected_by(action)
        if (key := (selected & self.present).tobytes()) not in self._index:
            if not self.choices.exclusive(selected):
                return None
            while name in self._names:
                name += "'"
            self._names.add(name)
            self._index[key] = len(self.selects)
            self.kept.append((name, action))
            self.selects.append(selected)
        return self._index[key]

    def nearest(self, proposal: Proposal) -> int:
        """As `add`, but settles for the action that shares the most origins with it."""
        if (index := self.add(proposal)) is not None:
            return index
        wanted = self.choices.selected_by(proposal[1]) & self.present
        return int(np.argmax((np.array(self.selects) & wanted).sum(axis=1)))
