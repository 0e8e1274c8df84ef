"""The reachable states of a model, with their choices and rewards."""

import itertools
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from tests.oracle.expressions import evaluate, expand
from tests.oracle.models import Model, parse_model
from tests.oracle.syntax import InvalidError
from tests.oracle.systems import compose, main_system

SUM_TOLERANCE = Fraction(1, 10**5)


class Choice(NamedTuple):
    label: str  # after hiding and renaming; "" if it has none
    commands: frozenset  # of module#position; empty for the loop of a deadlock
    successors: dict  # state number: positive probability
    rewards: dict  # structure: the reward of the state plus that of the action


@dataclass
class Mdp:
    model: Model
    states: list  # of {variable: value}
    choices: list  # for each state, a list of Choice that is never empty
    initial: list  # state numbers
    labels: list  # for each state, the set of its labels, "init" and "deadlock" among them

    def satisfying(self, condition):
        """The numbers of the states in which an expression holds."""
        condition = expand(condition, self.model.formulas)
        names = [*self.model.labels, "init", "deadlock"]
        found = set()
        for number, state in enumerate(self.states):
            labels = {f'"{name}"': name in self.labels[number] for name in names}
            if evaluate(condition, self.model.constants | state | labels):
                found.add(number)
        return found


class Numbering:
    """Numbers things in the order in which they are found. A loop over `found` sees new ones."""

    def __init__(self):
        self.found, self.numbers = [], {}

    def number(self, thing):
        if thing not in self.numbers:
            self.numbers[thing] = len(self.found)
            self.found.append(thing)
        return self.numbers[thing]


def build(text, constants=None):
    """The MDP of a model in the PRISM language."""
    model = parse_model(text, constants)
    domains = {variable.name: domain(variable, model.constants) for variable in model.variables}
    _, steps = compose(model, main_system(model))
    commands = {command.name: command for _, joint in steps for command in joint}
    numbering = Numbering()
    initial = [numbering.number(state) for state in initial_states(model, domains)]
    mdp = Mdp(model, [], [], initial, [])
    for number, found in enumerate(numbering.found):
        state = dict(zip(domains, found, strict=True))
        values = model.constants | state
        enabled = {name for name, command in commands.items() if evaluate(command.guard, values)}
        labels = {name for name, condition in model.labels.items() if evaluate(condition, values)}
        choices = []
        for label, joint in steps:
            names = frozenset(command.name for command in joint)
            if names <= enabled:
                successors = {}
                for probability, update in outcomes(joint, values, domains):
                    target = numbering.number(tuple((state | update).values()))
                    successors[target] = successors.get(target, 0) + probability
                choices.append(Choice(label, names, successors, rewards(model, label, values)))
        if not choices:
            labels.add("deadlock")
            choices.append(Choice("", frozenset(), {number: 1}, rewards(model, None, values)))
        if number < len(initial):
            labels.add("init")
        mdp.states.append(state)
        mdp.choices.append(choices)
        mdp.labels.append(labels)
    return mdp


def domain(variable, constants):
    if not variable.bounds:
        return (False, True)
    low, high = (int(evaluate(bound, constants)) for bound in variable.bounds)
    return range(low, high + 1)


def checked(name, value, domains):
    if value not in domains[name]:
        raise InvalidError(f"{name} = {value} is out of range")
    return value if isinstance(value, bool) else int(value)


def initial_states(model, domains):
    if model.init:
        return [
            state
            for state in itertools.product(*domains.values())
            if evaluate(model.init, model.constants | dict(zip(domains, state, strict=True)))
        ]
    state = []
    for name, _, initial in model.variables:
        value = evaluate(initial, model.constants) if initial else domains[name][0]
        state.append(checked(name, value, domains))
    return [tuple(state)]


def outcomes(commands, values, domains):
    """Each (probability, {variable: value}) of commands that are taken together."""
    joint = [(1, {})]
    for command in commands:
        own = distribution(command, values, domains)
        joint = [(p * q, first | second) for p, first in joint for q, second in own]
    return joint


def distribution(command, values, domains):
    """The outcomes of one command, scaled to sum to 1. An impossible update is not evaluated."""
    weights = [evaluate(probability, values) for probability, _ in command.branches]
    total = Fraction(sum(weights))
    if min(weights) < 0 or abs(total - 1) > SUM_TOLERANCE:
        raise InvalidError(f"{command.name} has the probabilities {', '.join(map(str, weights))}")
    return [
        (weight / total, {v: checked(v, evaluate(e, values), domains) for v, e in update.items()})
        for weight, (_, update) in zip(weights, command.branches, strict=True)
        if weight
    ]


def rewards(model, label, values):
    """What a step earns in each structure. The loop of a deadlock has the label None."""
    earned = {}
    for name, items in model.rewards.items():
        earned[name] = sum(
            evaluate(item.amount, values)
            for item in items
            if item.label in (None, label) and evaluate(item.guard, values)
        )
        if earned[name] < 0:
            raise InvalidError(f'"{name}" has a negative reward')
    return earned
