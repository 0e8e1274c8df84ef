"""From a table to a tree: the learner's growth over the table's states, and the tree in words."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dteps.errors import UnsupportedError
from dteps.learn.growth import Growth
from dteps.learn.samples import Samples, Vote
from dteps.support.arrays import Bools, Floats, Ints
from dteps.table import splitter
from dteps.table.features import features_of, ranks_of, signature_of
from dteps.table.search import Test, greedy_test
from dteps.table.splitter import Rows
from dteps.table.table import ControllerTable, Sets
from dteps.tree.draft import LEAF, Draft
from dteps.tree.file import MAX_DEPTH, MAX_NODES
from dteps.tree.signature import output_text, set_text
from dteps.tree.tree import Action, Leaf, Node, Split, Tree

LONGEST_NAME = 60  # characters, of a set of actions


@dataclass(frozen=True, eq=False)
class _States(Samples):
    """Samples that vote over lists of actions: a matrix of kinds by actions may not fit."""

    table: Rows = field(kw_only=True)

    def vote(self, members: Ints) -> Vote:
        labels = np.empty(len(members), np.int64)
        if (common := splitter.label(self.table, members.astype(np.int32), labels)) >= 0:
            return Vote(common, 0, True, labels)
        if labels.max() > len(labels):
            labels = np.unique(labels, return_inverse=True)[1]
        return Vote(0, len(members), False, labels)  # no leaf ends here, so none reads the rest


class TableLearner:
    """With `keep` "all" each set of actions is one label; otherwise each action is."""

    def __init__(self, table: ControllerTable, keep: str, pairs: int | None) -> None:
        self._table, self._signature = table, signature_of(table, keep)
        self._features = features = features_of(table, self._signature, pairs)
        self.rows = Rows.of(
            ranks_of(features, table.states),
            np.array([feature.ordered for feature in features], bool),
            np.array([feature.term.equality for feature in features], bool),
            table.kind,
            Sets.singletons(len(table.sets)) if keep == "all" else table.sets,
        )

    @property
    def fewest_nodes(self) -> int:
        """No tree with fewer agrees with the table, whatever its predicates."""
        everything = np.arange(self._table.states, dtype=np.int32)
        return 2 * splitter.fewest_leaves(self.rows, everything) - 1

    def grow(self, advice: Callable[[Ints], Test | None] = lambda rows: None) -> Draft:
        """Split until each leaf is unanimous: by entropy, wherever `advice` has no test."""
        table, splits = self.rows, 0

        def split(bins: Ints, equality: Bools, rows: Ints, labels: Ints, weights: Floats) -> Test:
            nonlocal splits
            if 2 * (splits := splits + 1) >= MAX_NODES:
                raise self._too_large(f"{MAX_NODES:,} nodes")
            return advice(rows) or greedy_test(table, rows, labels)

        states, unread = len(table.kind), np.zeros((0, 0), bool)
        everything, weights = np.arange(states, dtype=np.int32), np.ones(states)
        samples = _States(
            table.ranks.T,
            table.equality,
            everything,
            weights,
            table.kind,
            unread,
            unread,
            table=table,
        )
        growth = Growth(samples, splitter=split)
        growth.grow(max_depth=MAX_DEPTH)
        draft = growth.draft
        if growth.grow(max_depth=MAX_DEPTH + 1):
            raise self._too_large(f"{MAX_DEPTH} levels")
        return draft

    def tree(self, draft: Draft, about: dict[str, Any]) -> Tree:
        """The draft in the words of the table. Each threshold suits the rows of its own node."""
        nodes, texts = draft.tolist(), {}
        arriving = {0: np.arange(self._table.states, dtype=np.int32)}
        for number, (feature, level, equal, then, otherwise) in enumerate(nodes):
            rows = arriving.pop(number)
            if feature != LEAF:
                ranks = self.rows.ranks[feature][rows]
                texts[number] = self._features[feature].text(ranks, level, equal)
                passing = splitter.partition(self.rows, rows, feature, level, equal)
                arriving[then], arriving[otherwise] = rows[:passing], rows[passing:]

        actions: dict[str, Action] = {}
        leaves: dict[int, Leaf] = {}
        for label in sorted({node[1] for node in nodes if node[0] == LEAF}):
            name, action = self._action(label)
            while name in actions:
                name += "'"
            actions[name], leaves[label] = action, Leaf(name)
        built: dict[int, Node] = {}
        for number, (feature, label, _, then, otherwise) in reversed([*enumerate(nodes)]):
            if feature == LEAF:
                built[number] = leaves[label]
            elif self._features[feature].column.type == "bool":
                built[number] = Split(texts[number], built.pop(otherwise), built.pop(then))
            else:
                built[number] = Split(texts[number], built.pop(then), built.pop(otherwise))
        return Tree(built[0], actions, about=about, signature=self._signature)

    def _action(self, label: int) -> tuple[str, Action]:
        table, shield = self._table, self._signature.keep == "all"
        outputs = table.actions(table.sets[label] if shield else [label])
        name = set_text(outputs, LONGEST_NAME) if shield else output_text(outputs[0])
        lines = (line for output in outputs for line in table.descriptions.get(output, ()))
        return name, Action(values=tuple(outputs), description=tuple(lines))

    def _too_large(self, limit: str) -> UnsupportedError:
        return UnsupportedError(
            f"the tree for {self._table.source} would have more than the {limit} that a tree file "
            "can hold: its actions follow no pattern in the variables"
        )
