"""The one build of a model: by Storm, in rationals, with its checks on, into arrays."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import stormpy as sp

from dteps.errors import InputError
from dteps.mdp.model import Mdp, Objective, Rationals
from dteps.mdp.problem import Origin, Variable
from dteps.storm import rationals
from dteps.storm.bits import from_bits
from dteps.storm.chatter import STORM_ERRORS, quiet, reason
from dteps.storm.division import may_divide_by_zero, require_finite
from dteps.storm.faults import blamed, build_error
from dteps.storm.policy import guess_policy
from dteps.storm.source import Source
from dteps.storm.umb import Archive, exported
from dteps.storm.valuations import Valuations
from dteps.support.arrays import Bools, Ints
from dteps.support.observer import Observer

# A model may use these names, though Storm's property parser takes them for operators.
_OPERATORS = frozenset("CFGIPRSUX")


@dataclass(frozen=True, eq=False)
class Built:
    source: Source
    mdp: Mdp
    origins: tuple[Origin, ...]
    origin: Ints  # int32, per choice, into origins
    truth: dict[str, Bools]  # per condition and state
    rewards: dict[str | None, Rationals]  # per structure and choice, state rewards included
    valuations: Valuations

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.valuations.variables

    def holds(self, predicate: str, states: Ints, extra: Mapping[str, Ints] = {}) -> Bools:
        """Storm's verdict in these states. `extra` are further columns, aligned with `states`."""
        added = {name: self.source.scratch(name, x.dtype == bool) for name, x in extra.items()}
        columns = {added[name]: column for name, column in extra.items()}
        expression = self.source.predicate(predicate, added)
        return self.valuations.evaluate(expression, np.asarray(states), columns)

    def policy(self, objective: Objective) -> Ints | None:
        """A starting point for policy iteration, as a choice per state."""
        return guess_policy(self.mdp, objective)


def build(
    source: Source,
    conditions: Sequence[str] = (),
    rewards: Sequence[str | None] = (),
    stop: str | None = None,
    observer: Observer | None = None,
) -> Built:
    """Explore the model, though perhaps not beyond `stop`, and evaluate conditions and rewards.

    A state that is not explored has one choice, a loop without commands, as a deadlock has.
    """
    expressions = {text: source.condition(text) for text in conditions}
    names = {reward: source.reward_name(reward) for reward in rewards}
    with quiet():
        model = _explore(source, sorted(set(names.values())), stop)
        with exported(model) as archive:
            origins, origin, coarse = _origins(source, model, archive)
            mdp = _mdp(model, archive, coarse[origin])
            earned = {n: _reward(source, model, archive, mdp, n) for n in set(names.values())}
        valuations = Valuations(source, model)
        deadlocks = np.flatnonzero(from_bits(model.labeling.get_states("deadlock")))
        del model

    for name, reward in earned.items():
        if len(negative := np.flatnonzero((reward.table < 0).astype(bool)[reward.codes])):
            raise InputError(
                f'{source.path}: the reward structure "{name}" pays '
                f"{reward.table[reward.codes[negative[0]]]} in the state "
                f"{valuations.describe(mdp.owner[negative[0]])}, but rewards must not be negative"
            )
    for warning in _warnings(source, valuations, deadlocks):
        (observer or Observer()).warn(warning)
    states = np.arange(mdp.states)
    truth = {text: valuations.evaluate(x, states, {}) for text, x in expressions.items()}
    by_request = {reward: earned[name] for reward, name in names.items()}
    return Built(source, mdp, origins, origin, truth, by_request, valuations)


def _explore(source: Source, rewards: list[str], stop: str | None) -> Any:
    # Storm builds what its properties name, and stops early only for a single `F expression`.
    goal = source.scratch("stop", boolean=True)
    operators = [f'R{{"{name}"}}' if name else "R" for name in rewards] or ["P"]
    texts = [f"{operator}max=? [F (({goal.name} ? 1 : 0) = 1)]" for operator in operators]
    end = {goal: source.condition(stop or "false")}
    try:
        properties = [sp.parse_property(text, source.model).substitute(end) for text in texts]
        options = sp.BuilderOptions(properties, sp.io.SymbolicModelDescription(source.model))
        options.set_build_state_valuations()
        if may_divide_by_zero(source, rewards):
            with suppress(*STORM_ERRORS):  # the build in rationals says it better
                require_finite(source, sp.build_model[float](source.model, options=options))
        options.set_exploration_checks()
        options.set_build_choice_origins()
        options.set_build_choice_labels(source.is_jani)
        return sp.build_model[sp.Rational](source.model, options=options)
    except STORM_ERRORS as error:
        message = reason(error)
    commands = source.description.commands
    culprits = (commands[number] for number in blamed(message, source.model, source.is_jani))
    raise build_error(message, str(source.path), culprits)


def _warnings(source: Source, valuations: Valuations, deadlocks: Ints) -> Iterator[str]:
    yield from source.description.warnings
    if len(deadlocks):
        others = f" and in {len(deadlocks) - 1} more" if len(deadlocks) > 1 else ""
        yield (
            f"deadlock: no command is enabled in the state {valuations.describe(deadlocks[0])}"
            f"{others}. The model stays there for ever, and earns no action reward."
        )
    if reserved := sorted(_OPERATORS & {variable.name for variable in valuations.variables}):
        yield (
            f"Storm reserves the name {', '.join(reserved)} in properties. dteps copes, "
            "but other tools may not be able to read a tree that tests it."
        )


def _origins(
    source: Source, model: Any, archive: Archive
) -> tuple[tuple[Origin, ...], Ints, Bools]:
    """The distinct origins, the one of each choice, and which have small denominators."""
    key = archive.array("actions/choices/values.bin", np.uint32).astype(np.int64)
    labels = [""]
    if source.is_jani:  # the label is the result of the synchronisation, not that of the edges
        labels += sorted(set(model.choice_labeling.get_labels()) - {""})
        key *= len(labels)
        for number, label in enumerate(labels[1:], 1):
            key[from_bits(model.choice_labeling.get_choices(label))] += number
    example = np.full(key.max() + 1, -1)
    example[key] = np.arange(len(key))
    present = np.flatnonzero(example >= 0)
    storm, described = model.choice_origins, source.description
    numbers_of = storm.get_edge_index_set if source.is_jani else storm.get_command_set
    order = {number: place for place, number in enumerate(described.commands)}
    origins, coarse = [], []
    for distinct in present.tolist():
        numbers = sorted(numbers_of(example[distinct]), key=order.__getitem__)
        commands = tuple(described.commands[number] for number in numbers)
        by_commands = commands[0].label if commands else ""
        label = labels[distinct % len(labels)] if source.is_jani else by_commands
        origins.append(Origin(label, commands))
        denominator = math.prod(described.denominators[number] or 0 for number in numbers)
        coarse.append(0 < denominator <= rationals.SMALL_DENOMINATOR)
    origin = (np.cumsum(example >= 0, dtype=np.int32) - 1)[key]
    return tuple(origins), origin, np.array(coarse)


def _mdp(model: Any, archive: Archive, coarse: Bools) -> Mdp:
    first_branch = archive.starts("choice-to-branches.bin", model.nr_choices)
    doubles = archive.array("branch-to-probability.bin", np.float64)
    return Mdp(
        archive.starts("state-to-choices.bin", model.nr_states),
        first_branch,
        archive.array("branch-to-target.bin", np.int64).astype(np.int32),
        rationals.probabilities(model.transition_matrix, first_branch, doubles, coarse),
        np.array(sorted(model.initial_states), np.int32),
    )


def _reward(source: Source, model: Any, archive: Archive, mdp: Mdp, name: str) -> Rationals:
    structure = model.reward_models[name]
    texts = source.description.rewards[name]
    denominator = None if texts is None else rationals.common_denominator(map(source.term, texts))
    (folder,) = (
        f"annotations/rewards/{key}"
        for key, entry in archive.index["annotations"]["rewards"].items()
        if entry.get("alias", "") == name or len(model.reward_models) == 1
    )
    total = Rationals.of([0])[np.zeros(mdp.choices, np.int32)]
    if structure.has_state_action_rewards:
        doubles = archive.array(f"{folder}/choices/values.bin", np.float64)
        total = rationals.amounts(structure.get_state_action_reward, doubles, denominator)
    if structure.has_state_rewards:
        doubles = archive.array(f"{folder}/states/values.bin", np.float64)
        own = rationals.amounts(structure.get_state_reward, doubles, denominator)[mdp.owner]
        total = rationals.add(total, own) if structure.has_state_action_rewards else own
    return total
