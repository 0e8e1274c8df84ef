"""Random trees for random problems, which have no model file, and their values in fractions."""

from itertools import product
from types import SimpleNamespace

from dteps.language.expression import name
from dteps.language.node import Type
from dteps.mdp.audit import Adjustments
from dteps.problem.instance import Instance
from dteps.tree.tree import Action, Leaf, Split, Tree


def bare_instance(problem):
    """With just what a certificate and a proof read of the task and of the model."""
    typed = {text: name(text, Type.INT) for text in "xy"}
    source = SimpleNamespace(typed=lambda e, _: e.substitute(typed))
    task = SimpleNamespace(ltl=None, query=SimpleNamespace(filter=None), text="?", source=source)
    built = SimpleNamespace(
        adjustments=Adjustments(), variables=problem.variables, distribution=None
    )
    return Instance(task, built, problem)


def random_tree(rng):
    def grow(depth):
        if not depth or rng.random() < 0.2:
            return Leaf(rng.choice(["a", "b", "c", None]))
        test = rng.choice(["x <= 0", "x <= 1", "x = 1", "y <= 0"])
        return Split(test, grow(depth - 1), grow(depth - 1))

    return Tree(grow(3), {label: Action(label=label) for label in "abc"})


def values_of(tree, oracle, labels, columns, fallback):
    """The values of each controller that the tree can be. `labels` has one for each choice."""
    left = []
    for state, choices in enumerate(oracle.choices):
        action = tree.decide({name: int(column[state]) for name, column in columns.items()})
        left.append(tuple(c for c in choices if labels[c] == action) or choices)
    options = [[(c,) for c in choices] if fallback == "any" else [choices] for choices in left]
    return map(oracle.values, product(*options))
