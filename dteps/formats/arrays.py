"""An MDP from arrays, dense or sparse."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dteps.errors import InputError
from dteps.formats.decimals import decimals
from dteps.formats.features import by_name, column_of
from dteps.formats.listing import Listing, Rewards
from dteps.mdp.model import Mdp, Rationals
from dteps.support.arrays import Bools, Ints, offsets

REWARD = "reward"  # the name of a structure that is given without one


@dataclass(frozen=True, eq=False)
class Branches:
    """The entries of a three-dimensional array that are not 0. One may be there twice."""

    states: int
    actions: int
    state: Ints
    action: Ints
    target: Ints
    value: Any

    def __getitem__(self, rows: Ints | Bools) -> "Branches":
        columns = self.state, self.action, self.target, self.value
        return Branches(self.states, self.actions, *(column[rows] for column in columns))

    @property
    def choice(self) -> Ints:
        return self.state.astype(np.int64) * self.actions + self.action

    @property
    def key(self) -> Ints:
        return self.choice * self.states + self.target

    def describe(self, row: int) -> str:
        return f"state {self.state[row]}, action {self.action[row]}, next state {self.target[row]}"


@dataclass(frozen=True, eq=False)
class PerBranch:
    """A reward for each of the `Branches` that were given as the transitions."""

    values: Any


def listing_of(
    source: Path,
    transitions: Any,
    rewards: Any = None,
    features: Any = None,
    variables: Sequence[str] | None = None,
    actions: Sequence[str] | None = None,
    labels: Mapping[str, Any] | None = None,
    initial: Any = None,
    distribution: Any = None,
) -> Listing:
    """Not yet checked. The arguments are those of `ArrayModel`."""
    try:
        given = branches_of(transitions, "transitions")
        order = np.argsort(given.choice, kind="stable")
        branches, states = given[order], given.states
        first = np.flatnonzero(np.diff(branches.choice, prepend=-1))
        starts, weights = _start(initial, distribution, states)
        mdp = Mdp(
            offsets(np.bincount(branches.state[first], minlength=states)),
            np.append(first, len(order)),
            branches.target,
            decimals(branches.value, "the probability", branches.describe),
            starts.astype(np.int32),
        )
        if not isinstance(rewards, Mapping):
            rewards = {} if rewards is None else {REWARD: rewards}
        if not isinstance(labels or {}, Mapping):
            raise InputError("labels must map each name to its states")
        return Listing(
            source,
            mdp,
            _names(actions, given.actions, "actions") or tuple(map(str, range(given.actions))),
            branches.action[first],
            _features(features, variables, states),
            {str(n): _subset(x, states, f"the label {n}") for n, x in (labels or {}).items()},
            {str(n): _rewards(x, branches, first, order, str(n)) for n, x in rewards.items()},
            weights,
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def branches_of(given: Any, role: str) -> Branches:
    """From [state, action, next state], or a sparse matrix with a row for each pair of a state
    and an action, or a list with a sparse matrix for each action.
    """
    if isinstance(given, Branches):
        return given
    if isinstance(given, list | tuple) and any(map(_is_sparse, given)):
        return _per_action(given, role)
    matrix = given if _is_sparse(given) else _array(given, role)
    shape = matrix.shape
    if len(shape) == 2 and all(shape) and shape[0] % shape[1] == 0:
        (row, target), value = _entries(matrix)
        actions = shape[0] // shape[1]
        return Branches(shape[1], actions, row // actions, row % actions, target, value)
    if len(shape) != 3 or shape[0] != shape[2] or not all(shape):
        turned = len(shape) == 3 and shape[1] == shape[2] > 0
        raise InputError(
            f"{role} has the shape {shape}, not (states, actions, states)"
            + (": put the states first with swapaxes(0, 1)" if turned else "")
        )
    (state, action, target), value = _entries(matrix)
    return Branches(shape[0], shape[1], state, action, target, value)


def _is_sparse(given: Any) -> bool:
    return hasattr(given, "tocoo")


def _array(given: Any, role: str) -> Any:
    try:
        return np.asarray(given.toarray() if _is_sparse(given) else given)
    except ValueError:
        raise InputError(f"{role} is no array: its rows differ in length") from None


def _entries(matrix: Any) -> tuple[list[Ints], Any]:
    """The indices and the values of what is not 0."""
    if not _is_sparse(matrix):
        where = np.nonzero(matrix != ("0" if matrix.dtype.kind == "U" else 0))
        return list(where), matrix[where]
    entries = matrix.tocoo()
    kept = entries.data != 0
    return [index[kept].astype(np.int64) for index in entries.coords], entries.data[kept]


def _per_action(matrices: Sequence[Any], role: str) -> Branches:
    parts = [branches_of(matrix, role) for matrix in matrices]
    for action, part in enumerate(parts):
        if (part.states, part.actions) != (states := parts[0].states, 1):
            raise InputError(f"in {role}, the matrix of action {action} is not {states} × {states}")
    action_of = np.repeat(np.arange(len(parts)), [len(part.state) for part in parts])
    columns = zip(*((part.state, part.target, part.value) for part in parts), strict=True)
    state, target, value = map(np.concatenate, columns)
    return Branches(states, len(parts), state, action_of, target, value)


def _rewards(given: Any, branches: Branches, first: Ints, order: Ints, name: str) -> Rewards:
    role, states, actions = f'the reward "{name}"', branches.states, branches.actions
    if isinstance(given, PerBranch):
        return Rewards(branch=decimals(given.values[order], role, branches.describe))
    if not (isinstance(given, list | tuple) and any(map(_is_sparse, given))):
        given = given if _is_sparse(given) else _array(given, role)
        if given.shape == (states,):
            return Rewards(state=decimals(_array(given, role), role, lambda n: f"state {n}"))
        if given.shape == (states, actions):
            own = branches[first]
            values = _array(given, role)[own.state, own.action]
            return Rewards(
                choice=decimals(values, role, lambda n: own.describe(n).rpartition(",")[0])
            )
        if given.shape not in ((states, actions, states), (states * actions, states)):
            raise InputError(
                f"{role} has the shape {given.shape}, not ({states},), ({states}, {actions}) "
                f"or ({states}, {actions}, {states})"
            )
    paid = branches_of(given, role)
    if (paid.states, paid.actions) != (states, actions):
        raise InputError(f"{role} needs a {states} × {states} matrix for each of {actions} actions")
    paid = paid[np.isin(paid.key, branches.key)]
    paid = paid[np.argsort(paid.key, kind="stable")]
    keys, starts = np.unique(paid.key, return_index=True)
    amounts = decimals(paid.value, role, paid.describe).exact
    # Entries of a sparse matrix that share their place add up.
    sums = Rationals.of([*(np.add.reduceat(amounts, starts) if len(keys) else ()), 0])
    at = np.searchsorted(keys, branches.key)
    return Rewards(branch=sums[np.where(np.append(keys, -1)[at] == branches.key, at, len(keys))])


def _names(given: Sequence[str] | None, count: int, role: str) -> tuple[str, ...]:
    if given is None:
        return ()
    names = tuple(map(str, np.atleast_1d(np.array(list(given) if np.ndim(given) else given))))
    if len(names) != count or len(set(names) - {""}) != count:
        raise InputError(f"{role} must be {count} different names, not {list(names)!s:.200}")
    return names


def _features(given: Any, variables: Sequence[str] | None, states: int) -> dict[str, Ints]:
    if given is None:
        columns = []
    elif hasattr(given, "keys") and getattr(given, "ndim", 2) == 2:
        columns = [(str(name), given[name]) for name in given.keys()]  # noqa: SIM118
    else:
        rows = _array(given, "features") if hasattr(given, "shape") else np.array(given, object)
        if rows.ndim not in (1, 2):
            raise InputError("features must be named columns, or have a row for each state")
        columns = [(name, rows[name]) for name in rows.dtype.names or ()]
        columns = columns or [(f"x_{n}", x) for n, x in enumerate(np.atleast_2d(rows.T))]
    names = _names(variables, len(columns), "variables") or [name for name, _ in columns]

    def column(name: str, values: Any) -> tuple[str, Ints]:
        values = np.asarray(values) if hasattr(values, "dtype") else np.array(values, object)
        if values.ndim != 1 or len(values) > states:
            raise InputError(f"{name} has the shape {values.shape}, but there are {states} states")
        if len(values) < states:
            raise InputError(f"state {len(values)} has no features: {name} ends before it")
        return name, column_of(name, values, lambda state: f"state {state}")

    return by_name(map(column, names, (values for _, values in columns)), "features")


def _subset(given: Any, states: int, role: str) -> Bools:
    """From a state, from several, or from a Boolean for each."""
    listed = sorted(given) if isinstance(given, set | frozenset) else given
    values = np.atleast_1d(_array(listed, role))
    if values.dtype == bool and values.shape == (states,):
        return values.copy()
    whole = values.dtype.kind in "iu" or not values.size
    if not whole or values.ndim != 1 or len(np.unique(values)) < len(values):
        raise InputError(f"{role} must be different states by number, or {states} Booleans")
    if len(beyond := values[(values < 0) | (values >= states)]):
        raise InputError(f"{role} has the state {beyond[0]}, but they are 0 to {states - 1}")
    return np.isin(np.arange(states), values)


def _start(initial: Any, distribution: Any, states: int) -> tuple[Ints, Rationals | None]:
    if distribution is None:
        if _array(initial, "initial").dtype.kind == "f" and np.ndim(initial):
            raise InputError("initial takes states: give probabilities as distribution")
        return np.flatnonzero(_subset(0 if initial is None else initial, states, "initial")), None
    if initial is not None:
        raise InputError("give either initial or distribution, not both")
    if (chances := _array(distribution, "distribution")).shape != (states,):
        raise InputError(f"distribution has the shape {chances.shape}, not ({states},)")
    weights = decimals(chances, "its initial probability", lambda state: f"state {state}")
    starts = np.flatnonzero(weights.nonzero)
    return starts, weights[starts]
