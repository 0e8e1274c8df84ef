from fractions import Fraction

import pytest

from dteps.errors import InputError
from dteps.mdp.model import Kind
from dteps.problem.instance import load
from dteps.tree.memory import Counter, Memory
from dteps.tree.tree import Leaf, Split, Tree
from tests.problem.oracle import optimum, storm_optimum

BOTH = 'Pmax=? [(F "west") & (F "east")]'


def reading(predicate, memory):
    return Tree(Split(predicate, Leaf(None), Leaf(None)), {}, memory=memory)


@pytest.mark.parametrize(
    ("model", "text", "kind"),
    [
        ("idle-first", 'Pmax=? [F "goal"]', Kind.REACH),
        ("hub", 'Pmax=? [!"west" U "east"]', Kind.REACH),
        ("hub", 'Pmin=? [G !"west"]', Kind.REACH),
        ("hub", 'Pmax=? [G !"fall" & s!=0]', Kind.REACH),
        ("two-starts", 'Pmax=? [F "goal"]', Kind.REACH),
        ("trap", 'R{"cost"}min=? [F "goal"]', Kind.COST),
        ("hurry", 'Tmin=? [F "goal"]', Kind.COST),
        ("hurry", "Tmax=? [F s>1]", Kind.COST),
        ("deadlock", "Rmax=? [C]", Kind.TOTAL),
    ],
)
def test_plain_objectives_have_storms_optimum(cases, model, text, kind):
    instance = load(cases / f"{model}.prism", text)
    assert (instance.problem.objective.kind, instance.problem.memory) == (kind, None)
    assert optimum(instance)[0] == storm_optimum(cases / f"{model}.prism", text)


def test_exploration_stops_where_the_path_is_decided(tmp_path):
    (model := tmp_path / "m.prism").write_text(
        "mdp module m x : [0..99]; [go] x<99 -> (x'=x+1); [stay] true -> true; endmodule"
    )
    for text in ["Pmax=? [F x=k]", "Pmax=? [x<k U x=50]", "Pmin=? [G x<k]", "Tmin=? [F x=k]"]:
        assert load(model, text, "k=4").problem.mdp.states == 5


def test_the_key_follows_the_model_the_constants_and_the_property(cases):
    keys = [
        load(cases / f"{model}.prism", text, constants).key
        for model, text, constants in [
            ("hurry", "Pmax=? [F s=k]", "k=1"),
            ("hurry", "Pmax=? [F s=k]", {"k": 1}),
            ("hurry", "Pmax=? [F s=k]", "k=2"),
            ("hurry", "Pmin=? [F s=k]", "k=1"),
            ("hub", "Pmax=? [F s=k]", "k=1"),
        ]
    ]
    assert keys[0] == keys[1] and len(set(keys)) == 4


def test_a_tree_with_the_same_memory_or_none_keeps_the_instance(cases):
    instance = load(cases / "hub.prism", BOTH)
    tree = Tree.loads(reading("todo_F_west", instance.problem.memory).dumps())
    assert instance.for_tree(tree) is instance
    assert instance.for_tree(reading("s = 0", None)) is instance
    with pytest.raises(InputError, match="todo_F_west"):
        instance.for_tree(reading("todo_F_west", None))


def test_an_edited_memory_is_run_as_written(cases):
    instance = load(cases / "hub.prism", BOTH)
    data = instance.problem.memory.to_json()
    for edge in data["automaton"]["edges"]:
        edge["if"] = "false"
    edited = instance.for_tree(reading("todo_F_west", Memory.from_json(data)))
    assert edited.key != instance.key
    assert edited.problem.columns()["todo_F_west"].all()
    assert optimum(edited)[0] == [Fraction(81, 100)]  # the objective keeps its own automaton


@pytest.mark.parametrize("text", ['Pmax=? [F<=3 "goal"]', "Pmin=? [G s<3]", "Rmax=? [C<=3]"])
def test_a_trees_counters_run_beside_any_property(cases, text):
    """The model is built again if the property did not ask for the reward."""
    instance = load(cases / "hurry.prism", text)
    memory = Memory((Counter("steps_left", 1), Counter("fuel", 4, -1, "time")))
    other = instance.for_tree(reading("fuel <= 2", memory))
    assert optimum(other)[0] == optimum(instance)[0]
    columns = other.problem.columns()
    assert list(columns) == ["s", "steps_left", "fuel"]
    rows = set(zip(*(column.tolist() for column in columns.values()), strict=True))
    assert {(0, 1, 4), (1, 0, 2), (2, 0, 3), (2, 0, 0)} <= rows


def test_a_memory_may_not_shadow_the_model(cases):
    instance = load(cases / "hurry.prism", 'Pmax=? [F "goal"]')
    with pytest.raises(InputError, match="s is both"):
        instance.for_tree(reading("s <= 1", Memory((Counter("s", 3),))))
