"""The exact value of a controller: a tree file, or any rule without memory."""

import json
from fractions import Fraction

from tests.oracle.expressions import FUNCTIONS, evaluate, expand
from tests.oracle.mdp import Choice, Mdp, Numbering
from tests.oracle.solver import optimum
from tests.oracle.syntax import parse_expression


def controller_value(mdp, property, choose):
    """The value in each initial state of picking uniformly from the choices `choose(number)`."""
    chain = closed_loop(mdp, None, lambda state, _: [(choice, None) for choice in choose(state)])
    return optimum(chain, property)


def tree_value(mdp, property, text):
    """The value in each initial state of the tree file with this text."""
    tree = TreeController(mdp, json.loads(text))
    return optimum(closed_loop(mdp, tree.start, tree.step), property)


def closed_loop(mdp, start, step):
    """The chain of (state, memory) pairs, as an MDP with one choice in each.

    `step(state, memory)` lists equally likely choices, each with the memory after it.
    """
    pairs = Numbering()
    chain = Mdp(mdp.model, [], [], [pairs.number((state, start)) for state in mdp.initial], [])
    for state, memory in pairs.found:
        picked = step(state, memory)
        share = Fraction(1, len(picked))
        successors, rewards = {}, dict.fromkeys(mdp.model.rewards, 0)
        for choice, after in picked:
            for target, probability in choice.successors.items():
                pair = pairs.number((target, after))
                successors[pair] = successors.get(pair, 0) + share * probability
            for name in rewards:
                rewards[name] += share * choice.rewards[name]
        chain.states.append(mdp.states[state])
        chain.labels.append(mdp.labels[state])
        chain.choices.append([Choice("", frozenset(), successors, rewards)])
    return chain


def selects(selector, choice):
    """A hidden synchronisation belongs to no single module."""
    if "label" in selector:
        return choice.label == selector["label"]
    if "module" in selector:
        modules = {command.partition("#")[0] for command in choice.commands}
        return not choice.label and modules == {selector["module"]}
    return any(set(item.split("+")) == choice.commands for item in selector["commands"])


class TreeController:
    """Runs a tree file. Its memory is the automaton's state and a tuple of counts."""

    def __init__(self, mdp, file):
        self.mdp, self.file, self.predicates = mdp, file, {}
        self.constants = file.get("constants", {}) | mdp.model.constants
        memory = file.get("memory", {})
        self.counters = memory.get("counters", [])
        self.automaton = memory.get("automaton", {})
        self.start = (0, tuple(counter["initial"] for counter in self.counters))

    def step(self, state, memory):
        location, counts = memory
        values = self.constants | self.mdp.states[state]
        for edge in self.automaton.get("edges", []):
            if edge["from"] == location and self.holds(edge["if"], values):
                location = edge["to"]
                break
        for flag in self.automaton.get("flags", []):
            values[flag["name"]] = location in flag["states"]
        counted = list(zip(self.counters, counts, strict=True))
        values |= {counter["name"]: count for counter, count in counted}
        return [
            (choice, (location, tuple(lowered(counter, n, choice) for counter, n in counted)))
            for choice in self.selected(values, self.mdp.choices[state])
        ]

    def selected(self, values, choices):
        node = self.file["tree"]
        while "if" in node:
            node = node["then" if self.holds(node["if"], values) else "else"]
        if node["action"] is None:
            return choices
        selector = self.file["actions"][node["action"]]
        return [choice for choice in choices if selects(selector, choice)] or choices

    def holds(self, text, values):
        if text not in self.predicates:
            self.predicates[text] = expand(parse_expression(text), self.mdp.model.formulas)
        return evaluate(self.predicates[text], values)


def lowered(counter, count, choice):
    cost = 1
    if "reward" in counter:
        name = counter["reward"]
        if name not in choice.rewards:  # "" is also the only structure, whatever its name
            (name,) = choice.rewards
        cost = FUNCTIONS["round"](counter.get("scale", 1) * choice.rewards[name])
    return max(counter.get("low", 0), count - cost)
