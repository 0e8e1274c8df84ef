"""A tree and its memory as expressions over the variables of a model."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from dteps.language.expression import (
    ZERO,
    Expression,
    conjunction,
    disjunction,
    literal,
    name,
    simplified,
    total,
)
from dteps.language.model import Command, Declaration, Model, Synchronisation
from dteps.language.node import Type
from dteps.language.parser import parse
from dteps.tree.memory import Counter, Memory
from dteps.tree.tree import Action, Leaf, Tree

Choice = tuple[Command, ...]
Define = Callable[[str, Expression, str], Expression]  # from a name, its meaning and a comment


class Control:
    """`define` may put a name, which `fresh` makes unique, in the place of a long expression.

    `counters` are the tree's, and any others that are to be kept.
    """

    def __init__(
        self,
        tree: Tree,
        model: Model,
        counters: Sequence[Counter],
        define: Define = lambda text, meaning, comment: meaning,
        fresh: Callable[[str], str] = str,
    ) -> None:
        self._tree, self._model, self._define, self._fresh = tree, model, define, fresh
        self.counters, automaton = counters, (tree.memory or Memory()).automaton
        self.stored = [_stored(c.name, c.low, c.initial, c.initial) for c in counters]
        if automaton:
            self.stored.append(_stored(automaton.name, 0, len(automaton.states) - 1, 0))
        self._types = {variable.name: Type.INT for variable in self.stored}
        self._flags: dict[str, Expression] = {}
        self.reading: dict[str, Expression] = {}  # how every step updates the automaton
        if automaton:
            comment = "the state of the memory once it has read the current state"
            now = define(fresh("memory_now"), self._typed(automaton.update(), Type.INT), comment)
            self.reading[automaton.name] = now
            for flag in automaton.flags:
                meaning = self._typed(automaton.definition(flag)).substitute(self.reading)
                self._flags[flag.name] = define(flag.name, meaning, flag.words)
            self._types |= dict.fromkeys(self._flags, Type.BOOL)
        used = (leaf.action for leaf in tree.leaves if leaf.action is not None)
        self.actions = {action: tree.actions[action] for action in used}
        self._tests = {text: self._typed(text).substitute(self._flags) for text in tree.predicates}

    def available(self, action: Action) -> Expression:
        """Where the action selects a choice."""
        kinds = self._model.synchronisations
        ways = [kind.enabled for kind in kinds if selects_all(action, kind)]
        ways += [enabled(choice) for kind in kinds for choice in listed(action, kind)]
        return disjunction(ways)

    def by_leaf(self, values: Mapping[str | None, Expression]) -> Expression:
        """In each state, the value for the action of the leaf that the state comes to."""
        tree = self._tree
        nodes = [ZERO] * tree.nodes
        for at in reversed(range(tree.nodes)):
            if isinstance(node := tree.order[at], Leaf):
                nodes[at] = values[node.action]
            else:
                cases = nodes[at + 1], nodes[tree.ends[at + 1]]
                value = simplified("?", self._tests[node.predicate], *cases)
                nodes[at] = self._define(self._fresh(f"node_{at}"), value, "")
        return nodes[0]

    def earned(self, counter: Counter, label: str | None) -> Expression:
        """What the state and a choice with this label pay of the reward that the counter counts."""
        if counter.reward is None:
            return ZERO
        reward = self._model.rewards[self._model.reward_name(counter.reward)]
        return total(map(reward.paid, dict.fromkeys((None, label))))

    def _typed(self, text: str, wanted: Type = Type.BOOL) -> Expression:
        return self._model.typed(parse(text), self._types, wanted)


def lowered(counter: Counter, amount: Expression) -> Expression:
    """The counter after a step that earns this amount."""
    placeholder = f"{counter.name}_reward"
    meanings = {counter.name: name(counter.name, Type.INT), placeholder: amount}
    return parse(counter.update(placeholder)).substitute(meanings)


def selects_all(action: Action, kind: Synchronisation) -> bool:
    example = (party[0].name for party in kind.parties)
    return action.commands is None and action.selects(kind.label, example)


def listed(action: Action, kind: Synchronisation) -> list[Choice]:
    """The choices of this kind that an action lists by their commands."""
    found = []
    for item in action.commands or ():
        names = set(item.split("+"))
        named = [[command for command in party if command.name in names] for party in kind.parties]
        if len(names) == len(named) and all(named):
            found.append(tuple(command for (command,) in named))
    return found


def enabled(commands: Iterable[Command]) -> Expression:
    return conjunction(command.condition for command in commands)


def _stored(text: str, low: int, high: int, initial: int) -> Declaration:
    return Declaration(text, Type.INT, literal(low), literal(high), literal(initial))
