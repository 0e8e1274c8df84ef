"""Random predicates with every operator, division by zero, roots and large products among them."""

import itertools
import random
from fractions import Fraction

import numpy as np

from dteps.language.parser import parse
from dteps.tree.tree import Action, Leaf, Split, Tree

RANGES = {"k": (0, 999), "x": (-3, 3), "y": (-3, 3), "a": None}
CONSTANTS = {"N": 3, "p": Fraction(1, 10), "B": True}
GRID = [
    {"x": x, "y": y, "a": a}
    for x, y, a in itertools.product(range(-3, 4), range(-3, 4), (False, True))
]
COLUMNS = {name: np.array([state[name] for state in GRID]) for name in "xya"}
_NUMBERS = [
    *("({} + {})", "({} - {})", "({} * {})", "({} / {})", "({} / 3 - {})", "(-{} * p + {})"),
    *(
        "min({}, {}, 2)",
        "max({}, {})",
        "floor({} / {})",
        "ceil({} * 0.3 * {})",
        "round({} / 2 + {})",
    ),
    *("mod(floor({}), floor({}))", "(mod(x - 1, N) + {})", "pow({}, 2)", "pow({}, -1)", "2 ^ y"),
    *("pow(x + 3, 0.5)", "log(y + 3, 2)", "(a ? {} : {})"),
    "((a ? 100000 : 1) * (x > y ? 100000 : 2) * {})",
]
_TESTS = ["({} & {})", "({} | {})", "({} => {})", "({} <=> {})", "(!{} != {})", "(B & a ? {} : {})"]


def random_predicate(rng, depth=1):
    def number(depth):
        if depth == 0:
            return rng.choice(["x", "y", "x", "y", "1", "2", "0.3", "N", "p"])
        return rng.choice(_NUMBERS).format(number(depth - 1), number(rng.randrange(depth)))

    if depth == 0:
        relation = rng.choice(["<", "<=", "=", "!=", ">=", ">"])
        return f"({number(rng.randint(1, 3))} {relation} {number(rng.randint(0, 2))})"
    return rng.choice(_TESTS).format(random_predicate(rng, depth - 1), random_predicate(rng, 0))


def predicate_ladder(seed, count):
    """A tree that asks its k-th predicate, none of which is constant, and states to run it on."""
    rng, node, names = random.Random(seed), Leaf(None), []
    while len(names) < count:
        text = random_predicate(rng, rng.randrange(2))
        if len(np.unique(parse(text).evaluate(COLUMNS | CONSTANTS))) == 2:
            node = Split(f"k = {len(names)} & {text}", Leaf(f"a{len(names)}"), node)
            names.append(f"a{len(names)}")
    tree = Tree(node, {name: Action(label=name) for name in names}, CONSTANTS)
    return tree, [{"k": k, **state} for k in range(count) for state in GRID]
