"""Leaves and tests in the model's words, and in the user's."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import dteps
from dteps.export.exporters import CCode, Map, PythonCode, Svg, Text
from dteps.names.predicates import Phrasebook
from dteps.names.reading import readable
from dteps.problem.glossary import Glossary
from dteps.problem.instance import load
from dteps.tree.tree import Action, Leaf, Split, Tree

PUMP = """mdp
const int LIMIT = 5; const int OFF = 0; const int RUNNING = 1; const int BROKEN = 2;
const int UNRELATED = 3;
formula dry = level = 0;
formula risky = wear > 3 & level < 3;
label "full" = level >= 6;
module pump
  mode : [0..2] init OFF; wear : [0..7]; level : [0..6] init 3;
  [] mode = OFF -> (mode'=RUNNING); // switch on
  [] mode = OFF -> 0.6:(level'=max(level-1,0)) + 0.4:true;
  [] mode = OFF & wear > 0 -> (wear'=0); // a comment that runs on for far too long to name a leaf
  [run] mode = RUNNING & wear < LIMIT -> (level'=min(level+1,6)) & (wear'=wear+1);
  [run] mode = RUNNING & wear >= LIMIT -> 0.5:(level'=min(level+1,6)) + 0.5:(mode'=BROKEN);
  [run] mode = RUNNING -> (mode'=OFF) & (level'=max(level-1,0));
  [mend] mode = BROKEN -> (mode'=OFF) & (wear'=0);
  [] mode = BROKEN -> (mode'=BROKEN);
endmodule
rewards "cost" dry : 10; mode = RUNNING : 1; [mend] true : 5; endrewards
"""
COST = 'R{"cost"}min=? [Cdiscount=0.9]'
HOSTILE = '</text>*/ """ \\ <b>&amp;'


@pytest.fixture(scope="module")
def pump(tmp_path_factory):
    (path := tmp_path_factory.mktemp("pump") / "pump.prism").write_text(PUMP)
    return load(path, COST)


def read(instance, tree, where=None, glossary=None):
    problem = instance.problem
    states = np.flatnonzero((problem.mdp.fanout > 1) & (where is None or where(problem.columns())))
    return readable(tree, problem, instance.source, states, glossary or Glossary())


def leaf_of(*commands):
    return Tree(Leaf(commands[0]), {commands[0]: Action(commands=commands)})


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("pump#1", "switch on"),
        ("pump#2", "pump lowers level"),
        ("pump#3", "pump sets wear to 0"),
        ("pump#6", "run (pump sets mode to OFF)"),
        ("pump#7", "mend"),
        ("pump#8", "pump changes nothing"),
    ],
)
def test_a_leaf_is_named_by_label_or_comment_or_effect(pump, command, name):
    assert read(pump, leaf_of(command)).root == Leaf(name)


@pytest.mark.parametrize(
    ("predicate", "words"),
    [
        ("mode = 2", "mode = BROKEN"),
        ("wear <= 4", "wear < LIMIT"),
        ("wear <= 3", "wear <= 3"),  # the model never relates UNRELATED to wear
        ("level <= 0", "dry"),
        ("level <= 5", '!"full"'),
        ("mode = 1 & wear > 3 & level < 3", "mode = RUNNING & risky"),
    ],
)
def test_a_test_is_shown_by_what_says_the_same(pump, predicate, words):
    assert Phrasebook(pump.problem, pump.source, Glossary()).words(predicate) == words


def test_a_threshold_moves_to_a_constant_only_where_nothing_changes(pump):
    tree = replace(leaf_of("pump#1"), root=Split("wear <= 2", Leaf("pump#1"), Leaf(None)))
    assert read(pump, tree).predicates == ("wear <= 2",)
    moved = read(pump, tree, lambda v: (v["wear"] < 3) | (v["wear"] > 4))
    assert str(moved).startswith("if wear < LIMIT: switch on")
    assert str(Tree.loads(moved.dumps())) == str(moved)


def test_a_leaf_that_never_takes_its_action_has_none(pump):
    assert str(read(pump, leaf_of("pump#1"), lambda v: v["mode"] > 0)) == "choose at random"


def test_jani_locations_go_by_their_names(relay, tmp_path):
    (path := tmp_path / "relay.jani").write_text(json.dumps(relay))
    instance = load(path, "Pmax=? [F false]", "N=2")
    variable = next(v for v in instance.source.variables if v.locations)
    glossary = Glossary().with_model(instance.source)
    words = Phrasebook(instance.problem, instance.source, glossary).words(f"{variable.name} <= 0")
    assert words == f"{variable.module} = {variable.locations[0]}"


def test_own_names_change_no_meaning_and_stay_text(pump, tmp_path):
    names = {
        "actions": {"pump#1": HOSTILE},
        "variables": {"level": HOSTILE + "!"},
        "values": {"mode": {0: "off", 1: "on", 2: "no"}},
    }
    (file := tmp_path / "names.yaml").write_text(json.dumps(names))
    plain, named = (
        dteps.synthesize(pump.source.path, COST, 0, search="none", names=x) for x in (None, file)
    )
    assert named.tree.predicates == plain.tree.predicates
    assert list(named.tree.actions.values()) == list(plain.tree.actions.values())
    assert HOSTILE in named.tree.actions and "mode = off" in named.rules()
    for exporter in (Text(), Svg(), Map("level", "mode"), PythonCode(), CCode()):
        exporter.write(named, tmp_path)
    assert HOSTILE + "!" in (tmp_path / "tree.txt").read_text()
    for picture in ("tree.svg", "map.svg"):
        assert HOSTILE in ElementTree.parse(tmp_path / picture).getroot().itertext()
    exec((tmp_path / "controller.py").read_text(), module := {})
    assert HOSTILE in module["ACTIONS"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("action: {}", "no section 'action'. Is it actions?"),
        ("variables: {levle: x}", "no variable 'levle'. Is it level?"),
        ("actions: {pump#9: x}", "no label, module or command 'pump#9'"),
        ("values: {mode: {low: x}}", "must be an integer"),
        ("values: {mode: {0: x, 1: x}}", "to both 0 and 1"),
        ("variables: {level: [a]}", "must be a name"),
        ("- a", "must be a mapping"),
        ("a: [", "not valid YAML"),
    ],
)
def test_a_faulty_file_is_refused(pump, tmp_path, text, message):
    (file := tmp_path / "names.yaml").write_text(text)
    with pytest.raises(dteps.InputError, match=message):
        Glossary.read(file, pump.problem, pump.source)
