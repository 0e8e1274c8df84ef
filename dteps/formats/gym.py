"""Gymnasium's tabular environments, which list their transitions in `env.unwrapped.P`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dteps.errors import InputError, UnsupportedError
from dteps.formats.arrays import Branches, PerBranch, listing_of
from dteps.formats.features import NUMBER, from_records
from dteps.formats.listing import Listing

Features = Callable[[int], Mapping[str, Any]]


@dataclass(frozen=True)
class Words:
    """What a person calls the parts of an environment."""

    features: Features = lambda state: {NUMBER: state}
    actions: Sequence[str] | None = None
    labels: Mapping[str, Callable[[int], bool]] = field(default_factory=dict)


def _cell(width: int) -> Features:
    return lambda state: {"row": state // width, "column": state % width}


def _frozen_lake(env: Any) -> Words:
    tiles = env.desc.ravel()
    labels = {
        "goal": lambda state: tiles[state] == b"G",
        "hole": lambda state: tiles[state] == b"H",
    }
    return Words(_cell(env.ncol), ("left", "down", "right", "up"), labels)


def _cliff_walking(env: Any) -> Words:
    labels = {"goal": lambda state: state == env.nS - 1}
    return Words(_cell(env.shape[1]), ("up", "right", "down", "left"), labels)


def _taxi(env: Any) -> Words:
    if getattr(env, "fickle_passenger", False):
        raise UnsupportedError("Taxi's table P leaves out the fickle passenger: make it without")

    def features(state: int) -> dict[str, int]:
        return dict(
            zip(("row", "column", "passenger", "destination"), env.decode(state), strict=True)
        )

    return Words(features, ("south", "north", "east", "west", "pickup", "dropoff"))


KNOWN = {"FrozenLakeEnv": _frozen_lake, "CliffWalkingEnv": _cliff_walking, "TaxiEnv": _taxi}


def listing_from(
    env: Any, features: Features | None, actions: Sequence[str] | None, initial: Any
) -> Listing:
    """A step that ends the episode leads to a copy of its state, which has no action.

    The copies follow the environment's own states, and have the label "done".
    """
    core = getattr(env, "unwrapped", env)
    title = getattr(getattr(env, "spec", None), "id", type(core).__name__)
    if not isinstance(table := getattr(core, "P", None), Mapping | Sequence) or not table:
        raise UnsupportedError(f"{title} is not tabular: it has no table env.unwrapped.P")
    ours = (kind for kind in type(core).__mro__ if kind.__module__.startswith("gymnasium."))
    words = next((KNOWN[kind.__name__](core) for kind in ours if kind.__name__ in KNOWN), Words())
    distribution = getattr(core, "initial_state_distrib", None) if initial is None else None
    if initial is None and distribution is None:
        raise InputError(f"{title} has no initial_state_distrib: give from_gymnasium the initial")

    count, rows = len(table), _rows(table, title)
    ends = sorted({target for _, _, _, target, _, done in rows if done})
    copy = {state: count + n for n, state in enumerate(ends)}
    steps = [(s, a, copy[t] if done else t, p, r) for s, a, p, t, r, done in rows]
    state, action, target, probability, reward = zip(*steps, strict=True)
    original, kinds = [*range(count), *ends], max(action) + 1
    places = np.array(state), np.array(action), np.array(target)
    branches = Branches(len(original), kinds, *places, np.array(probability, object))
    records = [(features or words.features)(n) for n in original]
    labels = {name: np.array([test(n) for n in original]) for name, test in words.labels.items()}
    if isinstance(initial, np.ndarray) and initial.dtype == bool:
        initial = np.flatnonzero(initial)
    return listing_of(
        Path(title),
        branches,
        PerBranch(np.array(reward, object)),
        from_records(records, lambda n: f"{title}, features({original[n]})"),
        actions=words.actions if actions is None else actions,
        labels=labels | dict.fromkeys(("done", "deadlock"), range(count, len(original))),
        initial=initial,
        distribution=None if distribution is None else np.pad(distribution, (0, len(ends))),
    )


def _rows(table: Any, title: str) -> list[tuple[int, int, Any, int, Any, bool]]:
    """State, action, probability, next state, reward, and whether the episode ends."""
    rows = []
    for state in range(len(table)):
        try:
            own = table[state]
            for action, outcomes in own.items() if isinstance(own, Mapping) else enumerate(own):
                rows += [(state, int(action), p, int(t), r, bool(d)) for p, t, r, d in outcomes]
        except KeyError:
            raise InputError(f"{title}: P has no state {state}") from None
        except (TypeError, ValueError):
            raise InputError(
                f"{title}: P[{state}] must give each action's number a list of "
                "(probability, next state, reward, terminated)"
            ) from None
    for state, action, _, target, _, _ in rows:
        if not 0 <= target < len(table):
            raise InputError(f"{title}: P[{state}][{action}] leads to {target}, which P lacks")
    if not rows or min(row[1] for row in rows) < 0:
        raise InputError(f"{title}: P needs transitions, for actions that are numbered from 0")
    return rows
