"""controller.c and controller.py for trees written here; test_exporters.py has learned ones."""

import numpy as np
import pytest

from dteps.errors import UnsupportedError
from dteps.export.c_code import c_source
from dteps.export.python_code import python_source
from dteps.tree.memory import Automaton, Counter, Edge, Flag, Memory
from dteps.tree.tree import Action, Leaf, Split, Tree
from tests.language.random_predicates import RANGES, predicate_ladder

AWKWARD = ["int", "class", "</script>", 'a"b', "a b", "a_b", "*/", "??/", "é\\", "$body", "NULL"]


@pytest.fixture
def both(tmp_path, compiled, imported):
    def write(tree, variables):
        variables = {name: None if name == "a" else (-400, 400) for name in variables}
        about = "on */ a\nb.prism \\"
        (tmp_path / "controller.c").write_text(c_source(tree, variables, about), "utf-8")
        (tmp_path / "controller.py").write_text(python_source(tree, variables, about), "utf-8")
        return compiled(tmp_path, variables, tree.memory), imported(tmp_path)

    return write


def ladder(predicates, names, **more):
    """Leaf i is for the first predicate that holds; the last leaf is uniform."""
    node = Leaf(None)
    for predicate, name in reversed(list(zip(predicates, names, strict=True))):
        node = Split(predicate, Leaf(name), node)
    return Tree(node, {name: Action(label=name) for name in names}, **more)


def assert_agree(tree, c, python, states):
    available = [(name, "") for name in (None, *tree.actions)]
    available[0] = ("", "")  # what a draw of 0 gives in the fallback
    leaves = tree.route({name: np.array([state[name] for state in states]) for name in states[0]})
    expected = [[None, *tree.actions].index(tree.leaves[leaf].action) for leaf in leaves]
    for state in states:
        c.choose(state, available, 0)
    assert c.answers() == expected
    assert [python.choose(state, available, lambda n: 0) for state in states] == expected
    assert len(set(expected)) == len(tree.leaves)


def test_random_predicates_mean_the_same_in_every_export(tmp_path, compiled, imported):
    """The sanitiser stops the compiled code at any overflow or division by zero."""
    tree, states = predicate_ladder(seed=0, count=60)
    (tmp_path / "controller.c").write_text(c_source(tree, RANGES), "utf-8")
    (tmp_path / "controller.py").write_text(python_source(tree, RANGES), "utf-8")
    assert_agree(tree, compiled(tmp_path, list(RANGES), None), imported(tmp_path), states)


def test_a_predicate_that_could_overflow_is_refused():
    tree = ladder(["x * x * x > y"], ["a"])
    with pytest.raises(UnsupportedError, match=r"x \* x \* x > y"):
        c_source(tree, {"x": (0, 10**7), "y": (0, 10**7)})


def test_awkward_names(both):
    variables = ["int", "int_", "class", "NULL", "state", "_Bool", "INT_MAX", "linux", "CHAR_BIT"]
    tests = [f"min({variables[i % 9]}, 99) = {i + 1}" for i in range(len(AWKWARD))]
    tree = ladder(tests, AWKWARD)
    zero = dict.fromkeys([*variables, 'un"read'], 0)
    states = [zero | {name: value} for name in variables for value in range(12)]
    assert_agree(tree, *both(tree, list(zero)), states)


def test_a_deep_tree(both):
    node = Leaf("0")
    for level in range(1, 400):
        node = Split(f"x < {level}", node, Leaf(str(level)))
    tree = Tree(node, {str(level): Action(label=str(level)) for level in range(400)})
    c, python = both(tree, ["x"])
    for x in range(400):
        c.choose({"x": x}, [("", ""), (str(x), "")], 0)
        assert python.decide({"x": x}) == str(x)
    assert c.answers() == [1] * 400


def test_selectors_and_the_fallback(both):
    actions = {
        "label": Action(label="go"),
        "module": Action(module="m"),
        "commands": Action(commands=("m#1", "m#7+n#2")),
        "absent": Action(label="g"),
    }
    tree = Tree(ladder([f"x = {i}" for i in range(4)], list(actions)).root, actions)
    available = [("", "mm#1"), ("", "m#12"), ("go", "n#2+m#7"), ("go", "m#7"), ("", "m#1")]
    available += [("", "m#2+n#1"), ("gone", "m#7+n#2+o#1"), ("", "")]
    everything = list(range(len(available)))
    c, python = both(tree, ["x"])
    expected = []
    for x, picks in enumerate([[2, 3], [1, 4], [2, 4], everything, everything]):
        for draw in range(len(available)):
            expected.append(picks[draw % len(picks)])
            c.choose({"x": x}, available, draw)
            assert python.choose({"x": x}, available, lambda n, d=draw: d % n) == expected[-1]
    assert c.answers() == expected


def test_a_single_uniform_leaf(both):
    c, python = both(Tree(Leaf(None), {}), [])
    c.choose({}, [("a", ""), ("b", "")], 1)
    assert c.answers() == [python.choose({}, [("a", ""), ("b", "")], lambda n: 1)] == [1]


def test_memory(both):
    edges = (Edge(0, "x = N", 1, "*/"), Edge(1, "x = N | x = 0", 0, "back\\"))
    automaton = Automaton("int", ("a", "b"), edges, (Flag("class", (1,), "seen"),))
    counters = (Counter("steps", 6), Counter("fuel", 5, -1, 'a"b', 10))
    memory = Memory(counters, automaton)
    tests = ["steps = 0 & fuel = -1", "fuel = 2", "class"]
    tree = ladder(tests, ["end", "low", "seen"], memory=memory, constants={"N": 2})
    c, python = both(tree, ["x"])
    available = [("", ""), ("end", ""), ("low", ""), ("seen", "")]
    stored, picks = python.start(), []
    for x in [2, 1, 2, 1, 2, 0, 2, 2]:
        python.observe(stored, {"x": x})
        picks.append(python.choose({"x": x}, available, lambda n: 0, stored))
        python.spend(stored, {'a"b': 0.1})
        c.observe({"x": x})
        c.choose({"x": x}, available, 0)
        c.spend({'a"b': 0.1})
    assert c.answers() == picks == [3, 3, 0, 2, 3, 0, 1, 1]
