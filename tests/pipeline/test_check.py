import json
from fractions import Fraction

import pytest

import dteps
from dteps.pipeline.check import check
from dteps.pipeline.run import Run
from dteps.support.observer import Observer
from dteps.support.tolerance import Tolerance
from dteps.tree.tree import Action, Leaf, Split, Tree

# Each of N stages offers a safe step and a risky one, which fails more often in stage 1.
MODEL = """mdp
const int N;
module m
  stage : [0..N]; lost : bool;
  [safe]  !lost & stage < N -> (stage'=stage+1);
  [risky] !lost & stage < N & stage != 1 -> 0.9 : (stage'=stage+1) + 0.1 : (lost'=true);
  [bold]  !lost & stage = 1 -> 0.5 : (stage'=stage+1) + 0.5 : (lost'=true);
  [end]   lost | stage = N -> true;
endmodule
"""
PROPERTY = "Pmax=? [F stage=N]"
ACTIONS = {name: Action(label=name) for name in ("safe", "risky")}


@pytest.fixture
def model(tmp_path):
    (tmp_path / "m.prism").write_text(MODEL)
    return tmp_path / "m.prism"


def test_a_tree_carries_over_to_another_instance(model, tmp_path):
    dteps.synthesize(model, PROPERTY, 0, constants="N=2").tree.save(tmp_path / "tree.json")
    outcome = dteps.check(tmp_path / "tree.json", model, eps=0, constants={"N": 9})
    assert (outcome.ok, outcome.certificate.value, outcome.losses) == (True, 1, ())
    assert outcome.states > 9


def test_the_states_that_lose_most(model, tmp_path):
    Tree(Leaf("risky"), ACTIONS).save(tmp_path / "tree.json")
    settings = {"model": model, "property": PROPERTY, "constants": "N=3"}
    run = Run(**settings, tolerance=Tolerance.of(0), tree=tmp_path / "tree.json")
    outcome = check(run, Observer())
    assert not outcome.ok
    assert outcome.certificate.value == pytest.approx(0.9 * 0.75 * 0.9)
    assert [loss.state["stage"] for loss in outcome.losses] == [1, 0, 2]
    losses = [0.9 * 0.25, 0.1, 0.9 * 0.75 * 0.1]
    assert [x.share for x in outcome.losses] == pytest.approx([x / sum(losses) for x in losses])
    assert (
        "choose at random, for want of risky  safe (m#1)  stage=1 lost=false" in outcome.summary()
    )
    [path] = outcome.save(tmp_path)
    saved = json.loads(path.read_text())
    assert (saved["ok"], saved["fallbacks"], saved["optimum"]) == (False, 1, 1)


def test_the_verdict_turns_exactly_at_eps(model):
    tree, gap = Tree(Leaf("risky"), ACTIONS), 1 - Fraction("0.9") * Fraction("0.75")
    assert dteps.check(tree, model, PROPERTY, gap, constants="N=2").ok
    assert not dteps.check(tree, model, PROPERTY, gap - Fraction("1e-30"), constants="N=2").ok
    strict = dteps.check(tree, model, PROPERTY, 1, constants="N=2", fallback="forbid")
    assert not strict.ok
    assert "failed: fallback=forbid" in strict.summary()


def test_constants_are_the_models(model):
    tree = Tree(Split("N <= 2", Leaf("safe"), Leaf("risky")), ACTIONS, {"N": 2})
    assert dteps.check(tree, model, PROPERTY, 0, constants="N=2").ok
    outcome = dteps.check(tree, model, PROPERTY, 0, constants="N=3")
    assert (outcome.ok, len(outcome.losses)) == (False, 3)


def test_everything_that_the_model_lacks_is_named(model):
    actions = {"a": Action(label="fly"), "b": Action(module="n"), "c": Action(commands=("m#9",))}
    root = Split("stages < K", Leaf("a"), Split("lost", Leaf("b"), Leaf("c")))
    with pytest.raises(dteps.InputError) as error:
        dteps.check(Tree(root, actions, {"K": 1}), model, PROPERTY, constants="N=2")
    assert str(error.value).endswith(
        "no variable or constant K, stages (but stage); no action label fly; no module n; "
        "no command m#9"
    )


@pytest.mark.parametrize("predicate", ["stage + 1", "(!stage) = 1", "lost < 1"])
def test_an_ill_typed_predicate_is_bad_input(model, predicate):
    tree = Tree(Split(predicate, Leaf("safe"), Leaf("risky")), ACTIONS)
    with pytest.raises(dteps.InputError, match=predicate.lstrip("(")[:4]):
        dteps.check(tree, model, PROPERTY, constants="N=2")


def test_a_command_that_has_moved_is_pointed_out(model, recwarn):
    model.write_text(MODEL.replace("[safe]", "[]").replace("[risky]", "[]"))
    tree = dteps.synthesize(model, PROPERTY, 0, constants="N=3", fallback="forbid").tree
    assert dteps.check(tree, model, eps=0, constants="N=4").ok
    assert not [w for w in recwarn if "differ" in str(w.message)]
    lines = model.read_text().splitlines()
    lines[4], lines[5] = lines[5], lines[4]
    model.write_text("\n".join(lines))
    with pytest.warns(UserWarning, match="differ from the tree's description: m#1"):
        assert not dteps.check(tree, model, eps=0, constants="N=3").ok


def test_a_tree_brings_its_own_memory(cases):
    tree = dteps.synthesize(cases / "hurry.prism", 'Pmax=? [F<=3 "goal"]', 0).tree
    assert dteps.check(tree, cases / "hurry.prism", eps=0).certificate.value == 33 / 40
    unhurried = dteps.check(tree, cases / "hurry.prism", 'Pmax=? [F "goal"]', 0)
    assert not unhurried.ok
    assert set(tree.memory.names) <= set(unhurried.losses[0].state)


def test_a_tree_is_needed(model):
    with pytest.raises(dteps.InputError, match="tree=FILE"):
        check(Run(model=model, property=PROPERTY), Observer())
