"""Trees for tables, judged by a reader that shares no code with dteps."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import dteps
from dteps.export.exporters import DatasetCsv
from dteps.tree.tree import Split
from tests.table import reference
from tests.table.random_tables import random_table


@pytest.mark.parametrize(
    ("name", "keep", "states", "limit"),
    [
        ("cartpole", "one", 271, 7),
        ("cartpole", "all", 271, 253),
        ("10rooms", "one", 26244, 7),
        ("10rooms", "all", 26244, 17297),
    ],
)
def test_scots(shared, tmp_path, name, keep, states, limit):
    path = shared / "benchmarks" / "tables" / f"{name}.scs"
    dteps.compress(path, keep=keep, search="quick" if keep == "all" else "default").save(tmp_path)
    tree, table = reference.TreeFile((tmp_path / "tree.json").read_text()), reference.scots(path)
    assert len(table) == states
    assert tree.wrong(table, keep) == []
    assert tree.nodes() <= limit
    root = tree.document["tree"]
    root["then"], root["else"] = root["else"], root["then"]
    assert tree.wrong(table[::20], keep)


def test_storms_scheduler(shared):
    path = shared / "benchmarks" / "tables" / "firewire_abst.3.rounds.storm.zip"
    with pytest.warns(UserWarning, match="left out 1 state"):
        tree = reference.TreeFile(dteps.compress(path).tree.dumps())
    table, origins = reference.scheduler(path), {}
    for state, [origin] in table:
        action, [edge] = tree.leaf(state), json.loads(origin)["transitions"]
        assert edge["guard"]["comment"] in action["description"][0]
        assert origins.setdefault(action["values"][0][0], origin) == origin
    assert (len(table), tree.nodes()) == (610, 2 * len(origins) - 1)


@pytest.mark.parametrize("keep", ["one", "all"])
@pytest.mark.parametrize("seed", range(6))
def test_random_tables(tmp_path, seed, keep):
    table = random_table(seed, tmp_path / "t.csv")
    options = {"action_columns": ["u", "say"], "permissive": True, "keep": keep}
    greedy = dteps.compress(tmp_path / "t.csv", search="none", **options)
    result = dteps.compress(tmp_path / "t.csv", search="quick", **options) if seed < 2 else greedy
    assert result.tree.nodes <= greedy.tree.nodes
    assert reference.TreeFile(result.tree.dumps()).wrong(table, keep) == []
    assert dteps.check_table(result.tree, tmp_path / "t.csv").ok

    # Our check and the reference count the same states as wrong in a tree that is.
    root = result.tree.root
    swapped = replace(result.tree, root=Split(root.predicate, root.otherwise, root.then))
    wrong = reference.TreeFile(swapped.dumps()).wrong(table, keep)
    assert dteps.check_table(swapped, tmp_path / "t.csv").wrong == len(wrong) > 0


def test_a_shield_must_name_every_allowed_action():
    states, actions = [0, 0, 1, 1], ["a", "b", "b", "c"]
    one = dteps.compress(states, actions, permissive=True)
    assert (str(one.tree), bool(one.minimal)) == ("b", True)
    assert dteps.check_table(one.tree, states, actions, keep="all").wrong == 2
    shield = dteps.compress(states, actions, permissive=True, keep="all").tree
    assert str(shield) == "if x_0 <= 0: {a, b}\nelse: {b, c}"
    assert shield.allowed({"x_0": 1}) == [{"u_0": "b"}, {"u_0": "c"}]
    assert dteps.check_table(shield, [*states, 1], [*actions, "a"], keep="one").ok
    [mismatch] = dteps.check_table(shield, [*states, 1], [*actions, "a"]).mismatches
    assert (mismatch.where, mismatch.taken, mismatch.allowed) == ("row 2", "{b, c}", "{a, b, c}")


def test_integers_are_compared_unless_only_thresholds_are_wanted():
    x, y = np.mgrid[:6, :6].reshape(2, -1)
    table = {"x": x, "y": y, "go": np.where(x > y, "up", "right")}
    assert dteps.compress(table).tree.predicates == ("x <= y",)
    assert dteps.compress(table, predicates="axis", search="none").tree.nodes > 3


@pytest.mark.parametrize(
    "table",
    [
        {"x": np.arange(2000), "a": np.arange(2000) % 2},
        {"x": [f"s{i}" for i in range(2000)], "a": np.arange(2000) % 7},
        {"x": np.arange(2000) / 7, "a": np.arange(2000) / 3},
    ],
)
def test_tables_without_a_pattern_give_shallow_trees(table):
    assert dteps.compress(table, search="none").tree.depth < 200


def test_a_data_frame_and_its_rows():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"x": [0.5, 1.5, 1.5], "m": [*"aab"], "go": ["up", "down", "stay"]})
    tree = dteps.compress(frame.astype({"m": "category"})).tree
    assert [tree.decide(row) for _, row in frame.iterrows()] == list(frame["go"])


def test_our_own_dataset(cases, tmp_path):
    learned = dteps.synthesize(cases / "same-label.prism", 'Pmax=? [F "goal"]', 0, search="none")
    DatasetCsv().write(learned, tmp_path)
    tree = dteps.compress(tmp_path / "dataset.csv").tree
    assert [tree.decide({"s": s}) for s in (0, 1)] == ["m#2", "m#3"]
    assert dteps.check_table(learned.tree, tmp_path / "dataset.csv").ok
    with pytest.raises(dteps.InputError, match="made from a table"):
        dteps.check(tree, cases / "same-label.prism", 'Pmax=? [F "goal"]')


def test_a_real_is_the_decimal_that_the_table_has():
    tree = dteps.compress([0.1, 0.2], ["a", "b"]).tree
    for predicate in (
        "x_0 <= 0.1",
        "!(x_0 > 0.1)",
        "3 * x_0 = 0.3",
        "x_0 <= 0.19999999999999999999",
    ):
        edited = replace(tree, root=replace(tree.root, predicate=predicate))
        assert dteps.check_table(edited, [0.1, 0.2], ["a", "b"]).ok
        assert edited.decide({"x_0": 0.1}) == edited.decide({"x_0": Fraction(1, 10)}) == "a"


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"m": "z", "x": 1.0}, "m is 'z', not one of a, b"),
        ({"m": "a", "x": float("nan")}, "x must be a finite number"),
        ({"m": "a", "x": "1"}, "x must be a finite number"),
        ({}, "there is no value"),
    ],
)
def test_decide_refuses_bad_states(state, message):
    tree = dteps.compress({"m": [*"aabb"], "x": [0.5, 1.5] * 2, "u": [1, 2, 3, 4]}).tree
    with pytest.raises(dteps.InputError, match=message):
        tree.decide(state)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[[1]]", '[["1"]]', r'needs "values", a list of items like \[u_0: int\]'),
        ("[[1]]", "[]", 'needs "values"'),
        ('"signature"', '"other"', 'needs an object "variables"'),
        ('"real"', '"float"', 'needs a "type"'),
        ('"one"', '"some"', '"keep"'),
        ("x_0 <=", "y <=", "the tree reads y, but the variables of the table are x_0"),
    ],
)
def test_edited_files(old, new, message):
    text = dteps.compress([0.5, 1.5], [1, 2]).tree.dumps()
    assert json.loads(text)["version"] == 2
    with pytest.raises(dteps.InputError, match=message):
        dteps.check_table(dteps.Tree.loads(text.replace(old, new)), [0.5, 1.5], [1, 2])
