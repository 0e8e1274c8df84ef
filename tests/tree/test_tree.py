import json
from fractions import Fraction

import numpy as np
import pytest

from dteps.errors import InputError, UnsupportedError
from dteps.tree.file import MAX_DEPTH
from dteps.tree.tree import Action, Leaf, Split, Tree

ACTIONS = {
    "up": Action(label="up"),
    "é": Action(module="m", description=("[] x=0 -> true",)),
    "both": Action(commands=("m#3", "m#7+n#2")),
}
TREE = Tree(
    Split("y <= N * p", Split("a & x != 2", Leaf("up"), Leaf(None)), Leaf("é")),
    ACTIONS,
    {"N": 3, "p": Fraction(1, 3)},
    about={"eps": 0.01},
)


def chain(depth):
    node = Leaf(None)
    for level in reversed(range(depth)):
        node = Split(f"x <= {level}", Leaf("up"), node)
    return Tree(node, ACTIONS)


def test_measures():
    assert (TREE.nodes, TREE.depth, TREE.comparisons) == (5, 2, 3)
    assert TREE.predicates == ("y <= N * p", "a & x != 2")
    assert [leaf.action for leaf in TREE.leaves] == ["up", None, "é"]


def test_route_and_decide():
    columns = {"x": np.array([0, 2, 0]), "y": np.array([1, 1, 2]), "a": np.ones(3, bool)}
    assert TREE.route(columns).tolist() == [0, 1, 2]
    assert TREE.route(columns | {"N": 6}).tolist() == [0, 1, 0]
    assert TREE.route(columns, lambda _, rows: rows == 2).tolist() == [2, 2, 0]
    assert TREE.decide({"x": 0, "y": 1, "a": True}) == "up"
    assert TREE.decide({"x": 0, "y": 1, "a": False}) is None
    with pytest.raises(InputError, match="reads a"):
        TREE.decide({"x": 0, "y": 1})
    with pytest.raises(InputError, match="is a number"):
        Tree(Split("x", Leaf(None), Leaf(None)), {}).decide({"x": 1})


@pytest.mark.parametrize(
    ("label", "commands", "selected"),
    [
        ("up", ["m#1"], ["up"]),
        ("", ["m#3"], ["é", "both"]),
        ("go", ["n#2", "m#7"], ["both"]),
        ("go", ["m#7"], []),
        ("", ["m#1", "n#1"], []),
        ("", [], []),
    ],
)
def test_selectors(label, commands, selected):
    assert [name for name, a in ACTIONS.items() if a.selects(label, commands)] == selected


def test_the_file_keeps_everything(tmp_path):
    TREE.save(tmp_path / "tree.json")
    assert Tree.load(tmp_path / "tree.json") == TREE
    assert Tree.loads(TREE.dumps().replace("!= 2", "!= 3")) != TREE
    assert json.loads(TREE.dumps())["tree"]["then"]["else"] == {"action": None}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    (tmp_path / "ä b.JSON").write_bytes(TREE.dumps().replace("\n", newline).encode(encoding))
    assert Tree.load(tmp_path / "ä b.JSON") == TREE


def test_the_deepest_tree_is_usable():
    tree = Tree.loads(chain(MAX_DEPTH).dumps())
    assert tree == chain(MAX_DEPTH)
    assert tree.route({"x": np.array([0, 500, 9999])}).tolist() == [0, 500, MAX_DEPTH]
    assert len(str(tree).split("\n\n")[0].splitlines()) == MAX_DEPTH + 1


@pytest.mark.parametrize("depth", [MAX_DEPTH + 1, 2 * MAX_DEPTH])
def test_deeper_trees_are_refused(depth):
    with pytest.raises(InputError, match=f"limit of {MAX_DEPTH}"):
        Tree.loads(chain(depth).dumps())


def test_a_newer_version_is_named():
    with pytest.raises(UnsupportedError, match="version 9"):
        Tree.loads(TREE.dumps().replace('"version": 1', '"version": 9'))


@pytest.mark.parametrize(
    ("predicate", "version"),
    [
        *[(text, 2) for text in ("mod(x, 2) = 0", "a => b => c", "a => b | c", "!x = 1")],
        *[(text, 2) for text in ("a <=> b", "2 ^ x ^ 2 > 9", "pow(x, 0.5) < 2")],
        *[(text, 1) for text in ("a => (b => c)", "!(x = 1)", "pow(x, 2) / 3 < 1", "a | b => c")],
    ],
)
def test_a_predicate_that_version_1_reads_otherwise_needs_version_2(recwarn, predicate, version):
    tree = Tree(Split(predicate, Leaf(None), Leaf(None)), {})
    assert f'"version": {version}' in tree.dumps()
    assert Tree.loads(tree.dumps()) == tree and not recwarn
    assert Tree.loads(tree.dumps().replace('"version": 2', '"version": 1')) == tree
    assert [predicate in str(warning.message) for warning in recwarn] == [True] * (version - 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dteps-tree", "other", "not a tree file"),
        ('"version": 1', '"version": "one"', "must be 1"),
        ('"actions"', '"Actions"', 'object "actions"'),
        ('{"action": "up"}', '{"action": "down"}', "'down' is not one of the actions"),
        ('{"action": "up"}', '"up"', r"tree\.then\.then must be"),
        ('{"action": "up"}', '{"action": "up",}', r"line \d+.*remove the comma"),
        ('{"action": "up"}', '{"action": “up”}', "straight double quotes"),
        ('{"action": "up"}', '{"action": "up"} // why', "no comments"),
        ('"else": {"action": null}', '"els": {"action": null}', "has the keys if, then, els"),
        ('"else": {"action": null}', '"then": {"action": null}', '"then" stands twice'),
        ("a & x", "a && x", r"tree\.then: .*write &"),
        ('{"label": "up"}', '{"label": "up", "module": "m"}', "exactly one of"),
        ('{"label": "up"}', '{"label": 3}', "must be a name"),
        ('"m#3"', '"m3"', "must be a list like"),
        ('"1/3"', '"1/0"', "constant p"),
    ],
)
def test_slips_of_the_hand_are_explained(tmp_path, old, new, message):
    (tmp_path / "t.json").write_text(TREE.dumps().replace(old, new), "utf-8")
    with pytest.raises(InputError, match=rf"t\.json: .*{message}"):
        Tree.load(tmp_path / "t.json")
