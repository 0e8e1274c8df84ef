"""A decision tree over the variables of a model, whose leaves name its actions."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.language.parser import parse
from dteps.support.arrays import Bools, Ints
from dteps.tree.memory import Memory
from dteps.tree.signature import Output, Signature, Value, evaluate


@dataclass(frozen=True)
class Leaf:
    action: str | None  # None for the uniform choice


@dataclass(frozen=True, eq=False)
class Split:
    predicate: str
    then: "Node"
    otherwise: "Node"

    # The generated methods would recurse, and trees can be deep.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Split) and self._flat() == other._flat()

    def __hash__(self) -> int:
        return hash(self._flat())

    def _flat(self) -> tuple[Leaf | str, ...]:
        return tuple(n.predicate if isinstance(n, Split) else n for n, _ in preorder(self))


Node = Leaf | Split


def preorder(root: Node) -> Iterator[tuple[Node, int]]:
    """Each node with its depth; `then` comes before `otherwise`."""
    stack = [(root, 0)]
    while stack:
        node, depth = stack.pop()
        yield node, depth
        if isinstance(node, Split):
            stack += [(node.otherwise, depth + 1), (node.then, depth + 1)]


@dataclass(frozen=True)
class Action:
    """Selects choices by their label, by their module if unlabelled, or by their commands.

    In a tree for a table it has `values` instead: one action of the table, or a set of them.
    """

    label: str | None = None
    module: str | None = None
    commands: tuple[str, ...] | None = None
    description: tuple[str, ...] = ()  # lines for the legend
    values: tuple[Output, ...] | None = None

    def __post_init__(self) -> None:
        if (self.label, self.module, self.commands, self.values).count(None) != 3:
            raise InputError("an action needs exactly one of label, module, commands and values")

    def selects(self, label: str, commands: Iterable[str]) -> bool:
        """Whether it selects the choice with this label ("" for none) and commands ("m#3")."""
        if self.commands is not None:
            names = set(commands)
            return any(names == set(item.split("+")) for item in self.commands)
        if self.module is not None:
            return not label and {name.rpartition("#")[0] for name in commands} == {self.module}
        return bool(label) and label == self.label


@dataclass(frozen=True, repr=False)
class Structure:
    """All that a `Tree` holds. Its file, its text and its picture are made from this.

    `constants` are those of the model it was learned on, and count only where no model is at
    hand. `about` holds the free keys of its file. Only a tree for a table has a `signature`.
    """

    root: Node
    actions: Mapping[str, Action]
    constants: Mapping[str, Any] = field(default_factory=dict)
    memory: Memory | None = None
    about: Mapping[str, Any] = field(default_factory=dict)
    signature: Signature | None = None

    def __post_init__(self) -> None:
        for leaf in self.leaves:
            if leaf.action is not None and leaf.action not in self.actions:
                known = ", ".join(self.actions) or "none"
                raise InputError(f"the leaf {leaf.action!r} is not one of the actions ({known})")

    @property
    def fallback(self) -> str:
        """`any` if its file says that any choice will do where it names none, else `uniform`."""
        return "any" if self.about.get("fallback") == "any" else "uniform"

    @cached_property
    def order(self) -> tuple[Node, ...]:
        """The nodes in preorder. A node's position here is its number."""
        return tuple(node for node, _ in preorder(self.root))

    @cached_property
    def ends(self) -> tuple[int, ...]:
        """Where each node's subtree ends: the children of node n are n + 1 and ends[n + 1]."""
        ends = list(range(1, self.nodes + 1))
        for number in reversed(range(self.nodes)):
            if isinstance(self.order[number], Split):
                ends[number] = ends[ends[number + 1]]
        return tuple(ends)

    @cached_property
    def leaves(self) -> tuple[Leaf, ...]:
        """The leaves in preorder."""
        return tuple(node for node in self.order if isinstance(node, Leaf))

    @property
    def nodes(self) -> int:
        """The size, leaves included."""
        return len(self.order)

    @property
    def depth(self) -> int:
        """The most tests on a path: 0 for a single leaf."""
        return max(depth for _, depth in preorder(self.root))

    @property
    def predicates(self) -> tuple[str, ...]:
        """The distinct predicates, in preorder."""
        return tuple(dict.fromkeys(n.predicate for n in self.order if isinstance(n, Split)))

    @property
    def comparisons(self) -> int:
        """The atomic tests of all inner nodes."""
        return sum(parse(n.predicate).comparisons for n in self.order if isinstance(n, Split))

    @cached_property
    def names(self) -> frozenset[str]:
        """The variables and constants that the predicates read."""
        return frozenset().union(*(parse(predicate).names for predicate in self.predicates))

    def route(
        self, columns: Mapping[str, Any], holds: Callable[[str, Ints], Bools] | None = None
    ) -> Ints:
        """The leaf of each row, as an index into `leaves`.

        `holds(predicate, rows)` replaces our own evaluation. Scalars in `columns` are constants.
        """
        encoded = self.signature.encode(columns, self.names) if self.signature else columns
        values = {**self.constants, **encoded}
        count = next((len(column) for column in columns.values() if np.ndim(column)), 1)

        def own(predicate: str, rows: Ints) -> Bools:
            test = parse(predicate)
            read = {name: values[name] for name in test.names & values.keys()}
            read = {n: v[rows] if np.ndim(v) else v for n, v in read.items()}
            truth = evaluate(predicate, read)
            if np.asarray(truth).dtype != bool:
                raise InputError(f"the predicate `{predicate}` is a number, not true or false")
            return np.broadcast_to(truth, len(rows))

        found = np.zeros(count, np.int32)
        stack: list[tuple[int, Ints]] = [(0, np.arange(count))]
        while stack:
            number, rows = stack.pop()
            if isinstance(node := self.order[number], Leaf):
                found[rows] = self._leaves_before[number]
            elif len(rows):
                truth = (holds or own)(node.predicate, rows)
                stack += [(self.ends[number + 1], rows[~truth]), (number + 1, rows[truth])]
        return found

    @cached_property
    def _leaves_before(self) -> Ints:
        return np.cumsum([0] + [isinstance(node, Leaf) for node in self.order])

    def decide(self, state: Mapping[str, Any]) -> str | None:
        """The action for a state, given by the values of its variables; None means uniform."""
        return self.leaves[self.route(dict(state))[0]].action

    def allowed(self, state: Mapping[str, Any]) -> list[dict[str, Value]]:
        """The actions that a tree for a table names in a state, each as a value per output."""
        if self.signature is None:
            raise InputError("only a tree for a table has outputs: use decide")
        headings, name = [output.heading for output in self.signature.outputs], self.decide(state)
        values = () if name is None else self.actions[name].values or ()
        return [dict(zip(headings, output, strict=True)) for output in values]
