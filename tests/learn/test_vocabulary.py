"""The vocabulary and polish, on a model that Storm builds. Trees are read back from their text."""

import numpy as np
import pytest

from dteps.dataset.dataset import Dataset
from dteps.learn.actions import Commands, Grouped
from dteps.learn.polish import polish
from dteps.learn.predicates import Axis, Guards, Linear, Relational
from dteps.learn.vocabulary import Vocabulary
from dteps.problem.instance import load
from dteps.tree.draft import LEAF
from dteps.tree.tree import Action, Leaf, Split, Tree

MODEL = """mdp
const int TOP = 6;
module left
  x : [0..TOP] init 0;
  [] x<3 -> (x'=x+1);
  [] x>=3 & x<TOP -> (x'=x+1);
  [] x=TOP & !lit -> (x'=0);
  [tick] x<2 -> true;
  [tick] x>=2 -> true;
endmodule
module right = left[x=y] endmodule
module lamp
  lit : bool init false;
  mode : [0..2] init 0;
  [tick] true -> (lit'=true);
  [tick] true -> (lit'=false);
  [rest] lit & mode<2 -> true;
  [] mode=0 -> (mode'=1) & (lit'=true);
  [] mode=0 -> (mode'=2) & (lit'=true);
  [] mode=1 -> (mode'=2);
  [] mode=2 & lit -> (mode'=0);
  [] mode=1 & !lit -> (mode'=0);
endmodule
"""


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "lamp.prism"
    path.write_text(MODEL)
    return load(path, "Pmax=? [F x>TOP]").problem


def build(problem, families, actions, dataset=None):
    return Vocabulary.build(problem, np.arange(problem.mdp.states), families, actions, dataset, 0)


def stump(feature, level, equal):
    return np.array([[feature, level, equal, 1, 2], [LEAF, 1, 0, 0, 0], [LEAF, 0, 0, 0, 0]], "i4")


def splits(vocabulary):
    for feature, levels in enumerate(vocabulary.levels):
        for level in range(levels):
            for equal in [0] * int(level < levels - 1) + [1] * int(vocabulary.equality[feature]):
                yield feature, level, equal


def texts(vocabulary):
    return {vocabulary.tree(stump(*split)).root.predicate for split in splits(vocabulary)}


def selected(problem, action):
    names = [(o.label, [c.name for c in o.commands]) for o in problem.origins]
    return np.array([action.selects(*name) for name in names])[problem.origin]


def behaviour(problem, tree):
    """Whether the tree selects each choice."""
    actions = [tree.actions.get(leaf.action, Action(label="none")) for leaf in tree.leaves]
    leaf = tree.route(problem.columns() | problem.constants)[problem.mdp.owner]
    return np.array([selected(problem, a) for a in actions])[leaf, np.arange(len(leaf))]


def test_each_test_means_what_its_text_says(problem):
    vocabulary = build(problem, [Axis(), Guards(), Relational()], Commands())
    for feature, level, equal in splits(vocabulary):
        tree = Tree.loads(vocabulary.tree(stump(feature, level, equal)).dumps())
        column = vocabulary.bins[:, feature]
        passes = column == level if equal else column <= level
        assert ((tree.route(problem.columns()) == 0) == passes).all(), tree.predicates
    assert {"lit", "x = 2", "x <= y", "x < y", "x = y + 1", "x + y <= 3"} <= texts(vocabulary)
    assert (np.diff(vocabulary.comparisons) >= 0).all()


def test_guards_add_only_what_the_axes_lack(problem):
    axis = texts(build(problem, [Axis()], Commands()))
    assert all(text == "lit" or " <= " in text for text in axis)
    assert texts(build(problem, [Axis(), Guards()], Commands())) - axis == {
        *("mode = 1", "lit & mode < 2", "mode = 2 & lit", "mode = 1 & !lit"),
        *(f"{v} >= 3 & {v} < TOP" for v in "xy"),
        *(f"{v} = TOP & !lit" for v in "xy"),
    }


def test_linear_finds_small_coefficients(problem):
    mdp, values = problem.mdp, problem.columns()
    steep = (values["x"] > 2 * values["y"])[mdp.owner]
    allowed = selected(problem, Action(label="tick")) == steep
    dataset = Dataset(np.ones(mdp.states, bool), allowed, np.zeros(mdp.states, bool))
    assert "x <= 2 * y" in texts(build(problem, [Linear()], Commands(), dataset))


@pytest.mark.parametrize("actions", [Commands(), Grouped()])
def test_actions_are_unambiguous_distinct_and_cover_every_choice(problem, actions):
    vocabulary = build(problem, [], actions)
    masks = np.array([selected(problem, action) for _, action in vocabulary.actions])
    assert (masks == vocabulary.selects[1:, problem.origin]).all()
    assert np.add.reduceat(masks, problem.mdp.first_choice[:-1], axis=1).max() == 1
    assert masks.any(axis=0).all()
    assert len(np.unique(masks, axis=0)) == len(masks) == len(dict(vocabulary.actions))


def test_groups_have_names_that_say_what_they_are(problem):
    plain, grouped = (dict(build(problem, [], a).actions) for a in (Commands(), Grouped()))
    assert {"rest", "left#1"} <= plain.keys() & grouped.keys()
    assert not {"tick", "lamp"} & (plain.keys() | grouped.keys())
    assert {"left", "tick[lamp#1]", "x:=x+1", "lamp[mode:=2]"} <= grouped.keys() - plain.keys()
    assert grouped["lamp[mode:=2]"].commands == ("lamp#5", "lamp#6")
    assert [line.split(":")[0] for line in grouped["tick[lamp#1]"].description] == ["lamp#1"]


def test_adopts_a_foreign_tree(problem):
    vocabulary = build(problem, [Axis()], Commands())
    actions = {"l": Action(module="left"), "nap": Action(label="rest")}
    inner = Split("x * y >= TOP", Leaf("l"), Split("x < 0", Leaf("l"), Leaf(None)))
    tree = Tree(Split("x > 2", inner, Leaf("nap")), actions)
    extended, draft = vocabulary.adopt(tree)
    assert (behaviour(problem, extended.tree(draft)) == behaviour(problem, tree)).all()
    assert extended.tree(draft).predicates == ("x <= 2", "x * y >= TOP")
    assert (extended.bins[:, :-1] == vocabulary.bins).all()
    assert extended.actions[:-1] == vocabulary.actions

    extended, draft = vocabulary.adopt(Tree(Leaf("t"), {"t": Action(label="tick")}))
    assert extended.tree(draft).root.action.startswith("tick[")


def test_polish_drops_what_does_not_matter_in_the_given_states(problem):
    lines = ("left#1: early", "left#2: late")
    actions = {"up": Action(commands=("left#1", "left#2"), description=lines)}
    inner = Split("x < TOP & (y = 1 | y = 5) & lit", Leaf("up"), Leaf(None))
    tree = Tree(Split("x <= 2", inner, Leaf(None)), actions, {"TOP": 6})
    states = np.flatnonzero(problem.columns()["y"] < 4)
    polished = polish(tree, problem, states)
    assert polished.predicates == ("x <= 2", "y = 1 & lit")
    assert polished.actions == {"up": Action(commands=("left#1",), description=lines[:1])}
    assert not polished.constants
    same = behaviour(problem, polished) == behaviour(problem, tree)
    assert same[np.isin(problem.mdp.owner, states)].all()
