"""What a controller remembers: counters of steps or reward, and an automaton.

A controller starts with every memory variable at its `initial` value, and in each state

1. lets the automaton read the state, the initial state included (`Automaton.update`),
2. asks the tree, which sees the state, the counters and the automaton's flags,
3. takes the step, and lowers each counter by what the step cost (`Counter.update`).

All three happen in every state, also where there is only one choice.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from dteps.errors import InputError
from dteps.language.parser import parse

NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
LARGEST = 2**31 - 2  # so that a counter fits the int of PRISM and C


@dataclass(frozen=True)
class Counter:
    """An integer that falls from `initial` to `low`, and stays there."""

    name: str
    initial: int
    low: int = 0
    reward: str | None = None  # the reward structure ("" if unnamed); None counts steps
    scale: int = 1  # counts per unit of reward, so that fractional rewards count in integers

    def __post_init__(self) -> None:
        if not -LARGEST <= self.low <= self.initial <= LARGEST or not 1 <= self.scale <= LARGEST:
            raise InputError(
                f"the counter {self.name} needs low <= initial and scale >= 1, all below 2^31"
            )

    def cost(self, reward: Fraction) -> int:
        """By how much a step with this reward, of state and action together, lowers the counter."""
        return 1 if self.reward is None else int((2 * self.scale * reward + 1) // 2)

    def update(self, reward: str = "0") -> str:
        """The value after a step, as a PRISM expression, given one for the step's reward."""
        scaled = f"({reward})" if self.scale == 1 else f"{self.scale} * ({reward})"
        cost = "1" if self.reward is None else f"floor({scaled} + 0.5)"
        return f"max({self.low}, {self.name} - {cost})"

    @property
    def meaning(self) -> str:
        unit = "" if self.scale == 1 else f"{self.scale} times "
        reward = f'the reward "{self.reward}"' if self.reward else "the reward"
        cost = "1 with each step" if self.reward is None else f"{unit}{reward} of each step"
        return f"starts at {self.initial} and falls by {cost}, down to {self.low}"


@dataclass(frozen=True)
class Edge:
    source: int
    guard: str  # a PRISM expression over the model's variables and constants
    target: int
    words: str  # the guard as the property puts it


@dataclass(frozen=True)
class Flag:
    """A Boolean that a tree may test. It holds while the automaton is in one of `states`."""

    name: str
    states: tuple[int, ...]
    words: str


@dataclass(frozen=True)
class Automaton:
    """Starts in state 0. On reading, it takes the first edge whose guard holds, or else stays."""

    name: str  # of the integer that holds its state, which trees do not test
    states: tuple[str, ...]  # each in words
    edges: tuple[Edge, ...]
    flags: tuple[Flag, ...]
    initial = 0

    def __post_init__(self) -> None:
        used = [0, *(q for edge in self.edges for q in (edge.source, edge.target))]
        for state in used + [q for flag in self.flags for q in flag.states]:
            if not 0 <= state < len(self.states):
                raise InputError(f"the memory's automaton has no state {state}")

    def update(self) -> str:
        """The state after reading, as a PRISM expression over the old one and the model's."""
        return self._update(0, len(self.states))

    def _update(self, low: int, high: int) -> str:
        """Halves the range of states, since parsers limit the depth of an expression."""
        if (middle := (low + high) // 2) > low:
            first, second = self._update(low, middle), self._update(middle, high)
            return f"{self.name} < {middle} ? ({first}) : ({second})"
        cases = [f"({edge.guard}) ? {edge.target} : (" for edge in self.edges if edge.source == low]
        return "".join(cases) + str(low) + ")" * len(cases)

    def definition(self, flag: Flag) -> str:
        """A flag as a PRISM expression over the state after reading."""
        return " | ".join(f"{self.name} = {state}" for state in flag.states) or "false"


@dataclass(frozen=True)
class Memory:
    counters: tuple[Counter, ...] = ()
    automaton: Automaton | None = None

    def __post_init__(self) -> None:
        names = [*self.names, *([self.automaton.name] if self.automaton else [])]
        for name in names:
            if not NAME.fullmatch(name) or name in ("true", "false"):
                raise InputError(f"{name!r} cannot be the name of a memory variable")
            if names.count(name) > 1:
                raise InputError(f"the memory has two variables named {name}")
        for edge in self.automaton.edges if self.automaton else ():
            if set(names) & set(parse(edge.guard).names):
                raise InputError(f"the guard {edge.guard} may read the model only, not the memory")

    @property
    def flags(self) -> tuple[Flag, ...]:
        return self.automaton.flags if self.automaton else ()

    @property
    def names(self) -> tuple[str, ...]:
        """The variables that a tree may test: integer counters, then Boolean flags."""
        return (*(c.name for c in self.counters), *(flag.name for flag in self.flags))

    @property
    def legend(self) -> dict[str, str]:
        """What each of `names` means."""
        return {c.name: c.meaning for c in self.counters} | {f.name: f.words for f in self.flags}

    def needed_by(self, predicates: Iterable[str]) -> bool:
        """Whether any of the predicates reads the memory."""
        return any(set(self.names) & set(parse(text).names) for text in predicates)

    def words(self, predicate: str) -> str:
        """A predicate for display, with its flags in words."""
        words = {flag.name: flag.words for flag in self.flags}
        if predicate.strip() in words:
            return words[predicate.strip()]
        return NAME.sub(lambda m: f"({words[m[0]]})" if m[0] in words else m[0], predicate)

    def start(self) -> dict[str, int]:
        """The stored variables before the first state is read."""
        stored = {counter.name: counter.initial for counter in self.counters}
        return stored | ({self.automaton.name: 0} if self.automaton else {})

    def read(self, stored: Mapping[str, int], state: Mapping[str, Any]) -> dict[str, int]:
        """Step 1: the stored variables and the flags, given the model's variables and constants."""
        if self.automaton is None:
            return dict(stored)
        now = stored[self.automaton.name]
        edges = (edge for edge in self.automaton.edges if edge.source == now)
        now = next((edge.target for edge in edges if parse(edge.guard).evaluate(state)), now)
        return {**stored, self.automaton.name: now} | {f.name: now in f.states for f in self.flags}

    def spend(self, stored: Mapping[str, int], rewards: Mapping[str, Any]) -> dict[str, int]:
        """Step 3: the stored variables after a step with these rewards, by structure."""
        after = dict(stored)
        for counter in self.counters:
            if counter.reward is not None and counter.reward not in rewards:
                raise InputError(f'{counter.name} needs the reward "{counter.reward}" of the step')
            reward = Fraction(0 if counter.reward is None else rewards[counter.reward])
            after[counter.name] = max(counter.low, stored[counter.name] - counter.cost(reward))
        return after

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {}
        if self.counters:
            data["counters"] = [
                {"name": c.name, "initial": c.initial, "low": c.low}
                | ({} if c.reward is None else {"reward": c.reward, "scale": c.scale})
                for c in self.counters
            ]
        if automaton := self.automaton:
            data["automaton"] = {
                "name": automaton.name,
                "states": list(automaton.states),
                "edges": [
                    {"from": e.source, "if": e.guard, "to": e.target, "words": e.words}
                    for e in automaton.edges
                ],
                "flags": [
                    {"name": f.name, "states": list(f.states), "words": f.words}
                    for f in automaton.flags
                ],
            }
        return data

    @classmethod
    def from_json(cls, data: Any) -> "Memory":
        counters, automaton = _fields(
            data, "the memory", counters=(list, []), automaton=(dict, None)
        )
        return cls(
            tuple(map(_counter, counters)), None if automaton is None else _automaton(automaton)
        )


def _counter(data: Any) -> Counter:
    optional = {"low": (int, 0), "reward": (str, None), "scale": (int, 1)}
    return Counter(*_fields(data, "a counter", name=str, initial=int, **optional))


def _automaton(data: Any) -> Automaton:
    name, states, edges, flags = _fields(
        data, "the automaton", name=str, states=list, edges=list, flags=list
    )
    states = _items(states, str, "the automaton's states")
    return Automaton(name, states, tuple(map(_edge, edges)), tuple(map(_flag, flags)))


def _edge(data: Any) -> Edge:
    keys = {"from": int, "if": str, "to": int, "words": (str, None)}
    source, guard, target, words = _fields(data, "an edge", **keys)
    return Edge(source, guard, target, words or guard)


def _flag(data: Any) -> Flag:
    name, states, words = _fields(data, "a flag", name=str, states=list, words=(str, None))
    return Flag(name, _items(states, int, f"the states of {name}"), words or name)


_KINDS = {int: "an integer", str: "a string", list: "a list", dict: "an object"}


def _fields(data: Any, what: str, /, **keys: Any) -> list[Any]:
    """The values of a JSON object. Each key has a type, or a type and a default."""
    if not isinstance(data, dict):
        raise InputError(f"{what} must be a JSON object")
    if unknown := sorted(set(data) - set(keys)):
        raise InputError(f"{what} has the unknown key {unknown[0]!r}; known: {', '.join(keys)}")
    values = []
    for key, rule in keys.items():
        kind, *default = rule if isinstance(rule, tuple) else (rule,)
        if type(data.get(key)) is not kind and (key in data or not default):
            raise InputError(f"{what} needs {key!r} to be {_KINDS[kind]}")
        values.append(data[key] if key in data else default[0])
    return values


def _items(items: list[Any], kind: type, what: str) -> tuple[Any, ...]:
    if any(type(item) is not kind for item in items):
        raise InputError(f"each of {what} must be {_KINDS[kind]}")
    return tuple(items)
