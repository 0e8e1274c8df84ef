"""The one build of a model: Storm finds its states, and its own expressions give all the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dteps.errors import InputError, UnsupportedError
from dteps.language.expression import FALSE, Expression
from dteps.language.model import Model
from dteps.language.parser import parse
from dteps.language.printing import brief
from dteps.language.steps import Move, moves
from dteps.language.tokens import Place
from dteps.mdp.audit import Adjustments, Audit, Rows
from dteps.mdp.graph import reachable
from dteps.mdp.model import LARGEST, Mdp, too_large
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

    def reward(self, name: str) -> Earnings:
        """The empty name stands for the structure that `R` means."""
        return self.earnings[self.source.reward_name(name)]

    def holds(self, predicate: str) -> Bools:
        """Per state."""
        values = self.source.constants | {v.name: v.values for v in self.variables}
        truth = self.source.typed(parse(predicate)).evaluate(values)
        return np.broadcast_to(truth, self.mdp.states)

    def starting_in(self, states: Bools) -> "Built":
        return replace(self, mdp=replace(self.mdp, initial=np.flatnonzero(states).astype(np.int32)))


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
    for warning in _warnings(audit, result.deadlocks):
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
        low = int(values.min()) if low is None else low
        high = int(values.max()) if high is None else high
        if values.dtype != bool:
            values = values.astype(np.min_scalar_type(min(low, -high - 1, -1)), copy=False)
        variables.append(
            Variable(declared.name, values, low, high, declared.module, declared.family)
        )
    return variables


def _check_rewards(name: str, earnings: Earnings, model: Model) -> None:
    if max(map(abs, (earnings.per_branch or earnings.per_choice).table)) > LARGEST:
        raise too_large(f'{model.path}: a reward of the structure "{name}"')


def _warnings(audit: Audit, deadlocks: Ints) -> list[str]:
    warnings = list(audit.model.warnings)
    if len(deadlocks):
        others = f" and in {len(deadlocks) - 1} more" if len(deadlocks) > 1 else ""
        warnings.append(
            f"deadlock: no command is enabled in the state {audit.states.describe(deadlocks[0])}"
            f"{others}. The model stays there for ever, and earns no action reward."
        )
    adjusted = "The certificate is for the model so adjusted."
    warnings += [f"{line}. {adjusted}" for line in audit.adjustments.describe()]
    return warnings + [f"{audit.doubt}."] * bool(audit.doubt)
