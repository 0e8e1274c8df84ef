"""Reads tables and tree files, and walks trees, with nothing of dteps and in fractions.

A table is a list of pairs: a state as a dictionary, and the set of the actions that it allows.
"""

import itertools
import json
import operator
import re
import zipfile
from fractions import Fraction
from functools import cache


def scots(path):
    lines = iter(path.read_text().splitlines())
    vectors = []
    for line in lines:
        if line.startswith("#VECTOR"):
            size = int(next(lines).split(":")[1])
            vectors.append([Fraction(next(lines)).limit_denominator(10**9) for _ in range(size)])
        elif line == "#MATRIX:DATA":
            next(lines)
            break

    def points(steps, lows, highs):
        axes = [
            [low + step * i for i in range(int((high - low) / step) + 1)]
            for step, low, high in zip(steps, lows, highs, strict=True)
        ]
        return [point[::-1] for point in itertools.product(*axes[::-1])]

    states, inputs = points(*vectors[:3]), points(*vectors[3:])
    table = []
    for line in itertools.takewhile(lambda line: line != "#END", lines):
        state, *allowed = map(int, line.split())
        named = {f"x_{i}": value for i, value in enumerate(states[state])}
        table.append((named, {inputs[i] for i in allowed}))
    return table


def scheduler(path):
    """With each choice as the JSON of its origin."""
    with zipfile.ZipFile(path) as archive:
        entries = json.loads(archive.read(archive.namelist()[0]))
    return [
        (entry["s"], {json.dumps(choice["origin"]) for choice in entry["c"]})
        for entry in entries
        if "origin" in entry["c"][0]
    ]


@cache
def _test(predicate):
    if predicate.isidentifier():
        return lambda state: state[predicate]
    left, relation, right = re.fullmatch(r"(\w+) (<=|<|=) (.+)", predicate).groups()
    other = re.fullmatch(r"([A-Za-z_]\w*)(.*)", right)
    number = Fraction(other[2].replace(" ", "") or 0) if other else Fraction(right)
    holds = {"<=": operator.le, "<": operator.lt, "=": operator.eq}[relation]
    return lambda state: holds(state[left], state[other[1]] + number if other else number)


class TreeFile:
    def __init__(self, text):
        self.document = json.loads(text, parse_float=Fraction)
        self.variables = self.document["signature"]["variables"]

    def nodes(self):
        count, stack = 0, [self.document["tree"]]
        while stack:
            node = stack.pop()
            count += 1
            stack += [node[key] for key in ("then", "else") if key in node]
        return count

    def leaf(self, state):
        values = {}
        for name, entry in self.variables.items():
            value = state[entry.get("heading", name)]
            values[name] = entry["categories"].index(value) if "categories" in entry else value
        node = self.document["tree"]
        while "if" in node:
            node = node["then" if _test(node["if"])(values) else "else"]
        return self.document["actions"][node["action"]]

    def wrong(self, table, keep):
        """The states in which the tree and the table disagree."""

        def right(state, allowed):
            named = set(map(tuple, self.leaf(state)["values"]))
            return named == allowed if keep == "all" else len(named) == 1 and named <= allowed

        return [state for state, allowed in table if not right(state, allowed)]
