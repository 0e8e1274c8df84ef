"""The one build of a model: Storm finds its states, and its own expressions give all the rest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dteps.errors import InputError, UnsupportedError
from dteps.formats.listing import DOUBLE_ROUNDING
from dteps.formats.model import ListedModel, exact_column
from dteps.formats.reached import reached
from dteps.language.expression import FALSE, Expression
from dteps.language.model import Model
from dteps.language.parser import parse
from dteps.language.printing import brief
from dteps.language.steps import Move, moves
from dteps.language.tokens import Place
from dteps.mdp.audit import Adjustments, Audit, Rows
from dteps.mdp.graph import reachable
from dteps.mdp.model import LARGEST, Mdp, Rationals, too_large
from dteps.mdp.problem import Origin, Variable
from dteps.mdp.states import States
from dteps.mdp.transitions import BLOCK, Earnings, MissingState, Transitions, transitions
from dteps.storm.explore import Exploration, explore
from dteps.storm.program import storm_ranges
from dteps.support.arrays import Bools, Ints
from dteps.support.observer import Observer


@dataclass(frozen=True, eq=False)
class Built:
    source: Model
    mdp: Mdp
    variables: tuple[Variable, ...]
    origins: tuple[Origin, ...]
    origin: Ints  # int32, per choice, into origins
    truth: dict[str, Bools]  # per condition and state
    earnings: dict[str, Earnings]  # per reward structure
    adjustments: Adjustments
    deadlocks: int
    distribution: Rationals | None = None  # per initial state, if the start is drawn
    listed: Ints | None = None  # each state's number, in a model that lists its states

    def reward(self, name: str) -> Earnings:
        """The empty name stands for the structure that `R` means."""
        return self.earnings[self.source.reward_name(name)]

    def holds(self, predicate: str) -> Bools:
        """Per state."""
        test = self.source.typed(parse(predicate))
        read = {v.name: exact_column(v.values) for v in self.variables if v.name in test.names}
        return np.broadcast_to(test.evaluate(self.source.constants | read), self.mdp.states)

    def starting_in(self, states: Bools) -> "Built":
        mdp = replace(self.mdp, initial=np.flatnonzero(states).astype(np.int32))
        return replace(self, mdp=mdp, distribution=None)


def build(
    model: Model,
    conditions: Mapping[str, Expression] = {},
    rewards: Sequence[str] = (),
    stop: Expression = FALSE,
    observer: Observer | None = None,
) -> Built:
    """Explore the model, though not beyond `stop`, and evaluate conditions and rewards.

    A state that is not explored has one choice, a loop without commands, as a deadlock has.
    """
    names = list(dict.fromkeys(map(model.reward_name, rewards)))
    if isinstance(model, ListedModel):
        return _from_listing(model, conditions, names, stop, observer or Observer())
    model.scope.require_values(e for name in names for e in model.rewards[name].expressions())
    steps = moves(model, names)
    found = explore(model, steps, stop)
    audit, result = _expand(model, steps, names, stop, found)
    if (
        found.in_doubles
        and not (kept := reachable(result.mdp, np.ones(result.mdp.choices, bool))).all()
    ):
        columns = {name: column[kept] for name, column in found.columns.items()}
        found = replace(found, count=int(kept.sum()), columns=columns)
        audit, result = _expand(model, steps, names, stop, found)
    truth = {text: _truth(audit, condition) for text, condition in conditions.items()}
    for name, earnings in result.earnings.items():
        _check_rewards(name, earnings, model)
    first = [f"the state {audit.states.describe(state)}" for state in result.deadlocks[:1]]
    warnings = _warnings(model, first, len(result.deadlocks), audit.adjustments)
    for warning in warnings + [f"{audit.doubt}."] * bool(audit.doubt):
        (observer or Observer()).warn(warning)
    variables = tuple(_variables(model, found.columns))
    return Built(
        model,
        result.mdp,
        variables,
        result.origins,
        result.origin,
        truth,
        result.earnings,
        audit.adjustments,
        len(result.deadlocks),
    )


def _from_listing(
    model: ListedModel,
    conditions: Mapping[str, Expression],
    rewards: list[str],
    stop: Expression,
    observer: Observer,
) -> Built:
    """Nothing is left to explore, but the same states are left out."""
    listing = model.listing
    live = np.zeros(listing.mdp.states, bool)  # a fault counts only once its state is reached
    states, result = reached(model, rewards, ~model.truth(stop, live))
    live[states] = True
    truth = {text: model.truth(condition, live)[states] for text, condition in conditions.items()}
    for name, earnings in result.earnings.items():
        _check_rewards(name, earnings, model)
    stuck = states[result.deadlocks]
    if "deadlock" in listing.labels:  # those that the source marks are no surprise
        stuck = stuck[~listing.labels["deadlock"][stuck]]
    first = [model.describe(state) for state in stuck[:1]]
    scaling = listing.scaling if abs(listing.scaling.excess) > DOUBLE_ROUNDING else Adjustments()
    for warning in _warnings(model, first, len(stuck), scaling):
        observer.warn(warning)
    return Built(
        model,
        result.mdp,
        tuple(_variables(model, {name: column[states] for name, column in model.columns.items()})),
        result.origins,
        result.origin,
        truth,
        result.earnings,
        listing.scaling,
        len(result.deadlocks),
        listing.distribution,
        states,
    )


def _expand(
    model: Model, steps: list[Move], rewards: list[str], stop: Expression, found: Exploration
) -> tuple[Audit, Transitions]:
    audit = Audit(model, States(found.count, found.columns, storm_ranges(model)))
    initial = np.flatnonzero(_truth(audit, model.initial))
    try:
        if not len(initial):
            raise InputError(f"{model.path} has no initial state")
        return audit, transitions(audit, steps, rewards, ~_truth(audit, stop), initial)
    except MissingState as missing:
        state = audit.states.describe(missing.args[0])
        parts = ", ".join(f"`{brief(e)}`" for e in found.in_doubles[:3]) or "the model"
        raise UnsupportedError(
            f"{model.path}: Storm, which explores in doubles, misreads {parts} in or near the "
            f"state {state}; write it with smaller numbers, or with narrower ranges"
        ) from None


def _truth(audit: Audit, condition: Expression) -> Bools:
    count = audit.states.count
    blocks = (slice(start, min(start + BLOCK, count)) for start in range(0, count, BLOCK))
    return np.concatenate([Rows(audit, block).truth(condition, Place()) for block in blocks])


def _variables(model: Model, columns: Mapping[str, Ints]) -> list[Variable]:
    variables = []
    for declared in model.variables:
        values, (low, high) = columns[declared.name], model.ranges[declared.name]
        low = math.floor(values.min()) if low is None else low
        high = math.ceil(values.max()) if high is None else high
        if values.dtype.kind in "iu":
            values = values.astype(np.min_scalar_type(min(low, -high - 1, -1)), copy=False)
        variables.append(
            Variable(declared.name, values, low, high, declared.module, declared.family)
        )
    return variables


def _check_rewards(name: str, earnings: Earnings, model: Model) -> None:
    if max(map(abs, (earnings.per_branch or earnings.per_choice).table)) > LARGEST:
        raise too_large(f'{model.path}: a reward of the structure "{name}"')


def _warnings(model: Model, first: list[str], deadlocks: int, scaling: Adjustments) -> list[str]:
    """`first` names the first deadlock, if there is one."""
    others = f" and in {deadlocks - 1} more" if deadlocks > 1 else ""
    stuck = "The model stays there for ever, and earns no action reward."
    adjusted = "The certificate is for the model so adjusted."
    return [
        *model.warnings,
        *(f"deadlock: no command is enabled in {state}{others}. {stuck}" for state in first),
        *(f"{line}. {adjusted}" for line in scaling.describe()),
    ]
