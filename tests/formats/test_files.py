"""Files that Storm and PRISM write give the MDP of their source, and damage is placed."""

import gzip
import io
import json
import re
import subprocess
import tarfile
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import stormpy

from dteps import InputError, Tree, check, synthesize
from dteps.formats.decimals import decimal
from dteps.formats.spans import Spans
from dteps.problem.build import build
from dteps.problem.instance import load
from dteps.problem.reading import read_model
from tests.oracle import mdp as oracle
from tests.oracle.prism import find_prism

SHUTTLE = Path(__file__).with_name("shuttle.prism")
DRN = """// by hand
@type: MDP
@parameters

@reward_models
cost
@nr_states
3
@nr_choices
4
@model
state 0 [0] init
//[x=0\t& !hot]
\taction walk [2]
\t\t1 : 0.5
\t\t0 : 0.5
\taction run [1]
\t\t1 : 0.1
\t\t0 : 0.9
state 1 [0.5]
//[x=1\t& hot]
\taction walk [1]
\t\t2 : 1
state 2 [0] goal
//[x=2\t& !hot]
\taction walk [0]
\t\t2 : 1
"""
TRA = {
    "tra": "3 4 6\n0 0 1 0.5 walk\n0 0 0 0.5 walk\n0 1 1 0.1 run\n0 1 0 0.9 run\n"
    "1 0 2 1 walk\n2 0 2 1 walk\n",
    "sta": "(x,hot)\n0:(0,false)\n1:(1,true)\n2:(2,false)\n",
    "lab": '0="init" 1="deadlock" 2="goal"\n0: 0\n2: 2\n',
    "srew": "3 1\n1 0.5\n",
    "trew": "3 4 5\n0 0 1 2\n0 0 0 2\n0 1 1 1\n0 1 0 1\n1 0 2 1\n",
}
CHEAPEST = 'Rmin=? [F "goal"]'
pytestmark = pytest.mark.filterwarnings("ignore:deadlock")


def described(path):
    """Each state's labels and choices, in terms that depend on no numbering."""
    model = read_model(path)
    built = build(model, {name: model.labels[name] for name in ("goal", "low")}, ["fuel", "idle"])
    mdp, states = built.mdp, {}
    names = [
        frozenset((v.name, v.values[state].item()) for v in built.variables)
        for state in range(mdp.states)
    ]
    for state, name in enumerate(names):
        choices = Counter()
        for choice in range(*mdp.first_choice[state : state + 2]):
            targets = Counter()
            for branch in range(*mdp.first_branch[choice : choice + 2]):
                targets[names[mdp.target[branch]]] += mdp.probability.exact[branch]
            paid = tuple(x.per_choice.exact[choice] for x in built.earnings.values())
            choices[
                built.origins[built.origin[choice]].label, frozenset(targets.items()), paid
            ] += 1
        states[name] = [x[state] for x in built.truth.values()], state in mdp.initial, choices
    return states


def in_fractions(source, path):
    """stormpy reads a UMB file with rational probabilities, but cannot write one."""
    with tarfile.open(source) as tar:
        members = {member.name: tar.extractfile(member).read() for member in tar if member.isfile()}
    index = json.loads(members["index.json"])
    index["transition-system"]["branch-probability-type"] = {"type": "rational", "size": 128}
    pairs = [x.as_integer_ratio() for x in np.frombuffer(members["branch-to-probability.bin"])]
    members["branch-to-probability.bin"] = np.array(pairs, "<i8").tobytes()
    members["index.json"] = json.dumps(index).encode()
    with tarfile.open(path, "w:xz") as tar:
        for name, data in members.items():
            (member := tarfile.TarInfo(name)).size = len(data)
            tar.addfile(member, io.BytesIO(data))
    models = [stormpy.build_model_from_umb(file) for file in (source, path)]
    rows = (str(model.transition_matrix) for model in models)
    assert next(rows) == re.sub(r"(?<=\t)\d+/\d+", lambda x: str(float(Fraction(x[0]))), next(rows))


@pytest.fixture(scope="module")
def from_storm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("storm")
    options = stormpy.BuilderOptions(build_full=True)
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    program = stormpy.parse_prism_program(str(SHUTTLE), simplify=False)
    for name, number in (("double", float), ("exact", stormpy.Rational)):
        model = stormpy.build_model[number](program, options=options)
        stormpy.io.export_to_drn(model, str(folder / f"{name}.drn"))
        if number is float:
            stormpy.io.export_to_umb(model, folder / "double.umb")
    in_fractions(folder / "double.umb", folder / "exact.umb")
    return folder


@pytest.mark.parametrize("name", ["double.drn", "exact.drn", "double.umb", "exact.umb"])
def test_storms_files_give_the_mdp_of_their_source(from_storm, name):
    assert described(from_storm / name) == described(SHUTTLE)
    assert len(described(SHUTTLE)) == len(oracle.build(SHUTTLE.read_text()).states)


@pytest.mark.skipif(not find_prism(), reason="needs PRISM")
@pytest.mark.parametrize(("written", "read"), [("m.all", "m.tra"), ("m.umb", "m.umb")])
def test_prisms_files_give_the_mdp_of_their_source(tmp_path, written, read):
    command = [find_prism(), SHUTTLE, "-explicit", "-exportmodel", tmp_path / written]
    subprocess.run(command, check=True, capture_output=True)
    assert described(tmp_path / read) == described(SHUTTLE)


@pytest.mark.parametrize(
    "query",
    [
        'R{"fuel"}min=? [F "goal"]',
        'Pmax=? [!"low" U<=7 "goal"]',
        'Pmax=? [F{"fuel"}<=9 "goal"]',
        'Pmin=? [(F "low") | X X lit]',
        'Pmax=? [(!"low" U x=2) & F ("low" & X "goal")]',
        'R{"idle"}max=? [Cdiscount=0.9]',
        'R{"fuel"}max=? [I=3]',
        'Smax=? ["low"]',
        'filter(max, Pmax=? [F<=2 "goal"], x>0 & !"goal")',
        'multi(R{"fuel"}min=? [F "goal"], P<=0.5 [F "low"])',
    ],
)
def test_objectives_have_the_value_that_the_source_gives(from_storm, query):
    eps = 10 if "multi" in query else 0
    found = synthesize(from_storm / "exact.drn", query, eps, search="none")
    source = synthesize(SHUTTLE, query, eps, search="none")
    assert found.certificate.worst.optimum == source.certificate.worst.optimum
    again = check(Tree.loads(found.tree.dumps()), from_storm / "double.umb", eps=eps)
    assert again.ok
    assert again.certificate.value == pytest.approx(found.certificate.value)


def write(folder, kind, old="", new=""):
    """One of the two small models, with one change in the file of this kind."""
    for suffix, text in ({"drn": DRN} if kind == "drn" else TRA).items():
        assert suffix != kind or old in text
        (folder / f"m.{suffix}").write_text(text.replace(old, new, 1) if suffix == kind else text)
    return folder / ("m.drn" if kind == "drn" else "m.tra")


def optimum(path):
    return synthesize(path, CHEAPEST, 0, search="none").certificate.worst.optimum[0]


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("drn", "state 1 ", "state 7 ", "line 20: expected state 1, not 7"),
        ("drn", "3\n@nr_c", "4\n@nr_c", "line 8: @nr_states is `4`, but the file has 3 states"),
        ("drn", "4\n@model", "5\n@model", "line 10: @nr_choices is `5`, but the file has 4"),
        ("drn", "0 : 0.5", "0 : 1.5", "line 14: the .* of action walk in state 0 sum to 2 instead"),
        ("drn", "0 : 0.9", "0 : NaN", "line 19: the probability is `NaN`, not a finite number"),
        ("drn", "0 : 0.9", "0 : 0,9", "line 19: the probability is `0,9`"),
        ("drn", "0 : 0.9", "0 : -0.9", "line 19: action run in state 0 has the negative"),
        ("drn", "0 : 0.9", "3 : 0.9", "line 19: .* leads to state 3, but the last is 2"),
        ("drn", "0 : 0.9", "0 0.9", "line 19: expected `state : probability`"),
        ("drn", "run [1]", "run [inf]", "line 17: the reward is `inf`"),
        ("drn", "run [1]", "run [1, 2]", "line 17: there are 2 rewards"),
        ("drn", "run [1]", "run [1", "line 17: expected a name and then rewards"),
        ("drn", "//[x=1\t& hot]\n", "", "line 20: state 1 has no features"),
        ("drn", "x=1\t& hot", "x=1", "line 21: state 1 has 1 values, not 2"),
        ("drn", "x=1\t&", "y=1\t&", "line 21: expected the value of x"),
        ("drn", "x=1\t&", "x=true\t&", "line 21: x is `True`, not a number"),
        ("drn", "[1]\n\t\t2 : 1\n", "[1]\n", "line 22: action walk in state 1 leads nowhere"),
        ("drn", "\taction walk [1]\n", "", "line 22: expected `action` after a state"),
        ("drn", " init", "", "no initial state"),
        ("drn", "MDP", "DTMC", "is a DTMC"),
        ("drn", "@parameters\n", "@parameters\np", "has parameters"),
        ("tra", "3 4 6", "3 4 7", "line 1: this line counts 7 transitions, but there are 6"),
        ("tra", "3 4 6", "3 5 6", "line 1: this line counts 5 choices, but there are 4"),
        ("tra", "3 4 6", "3 6", "is a DTMC"),
        ("tra", "0 1 0 0.9", "0 1 0 1.9", "line 4: the .* run in state 0 sum to 2 instead"),
        ("tra", "0.9", "nan", "line 5: the probability is `nan`"),
        ("tra", "1 0 2 1", "1 1 2 1", "line 6: state 1 has no choice 0"),
        ("tra", "1 0 2 1", "3 0 2 1", "line 6: there is no state 3"),
        ("tra", "0.9 run", "0.9 walk", "line 5: the action differs"),
        ("sta", "1:(1,true)\n", "", r"m.sta, line 3: state 1 has no features"),
        ("sta", "1:(1,true)", "1:(1)", "m.sta, line 3: the value of hot is missing"),
        ("sta", "1:(1,true)", "0:(1,true)", "m.sta, line 3: this state is listed twice"),
        ("sta", "(x,hot)", "(x,x)", "m.sta, line 1: there are two variables called x"),
        ("lab", "2: 2", "2: 3", "m.lab, line 3: the first line declares no label `3`"),
        ("srew", "3 1", "4 1", "m.srew, line 1: this line counts 4 states, but there are 3"),
        ("trew", "1 0 2 1", "1 0 1 1", "m.trew, line 6: the .tra file has no such transition"),
    ],
)
def test_damage_is_named_with_its_line(tmp_path, kind, old, new, message):
    with pytest.raises(InputError, match=message):
        read_model(write(tmp_path, kind, old, new))


@pytest.mark.parametrize("kind", ["drn", *TRA])
def test_no_cut_or_changed_byte_gives_another_error(tmp_path, kind):
    path, random = write(tmp_path, kind), np.random.default_rng(0)
    file = path.with_suffix(f".{kind}")
    text, refused = file.read_text(), 0
    for at in range(0, len(text), 2):
        for damaged in (text[:at], text[:at] + random.choice(list("9-.[:\n é")) + text[at + 1 :]):
            file.write_text(damaged)
            try:
                load(path, CHEAPEST)
            except InputError:
                refused += 1
    assert refused > len(text) / 3


@pytest.mark.parametrize("kind", ["drn", "tra"])
def test_encoding_and_spacing_change_nothing(tmp_path, kind):
    path = write(tmp_path, kind)
    digest = read_model(path).digest
    assert optimum(path) == Fraction(11, 2)
    for file in tmp_path.iterdir():
        text = file.read_text().replace(" ", "  ").replace("\n", " \r\n\r\n")
        file.write_bytes(text.encode("utf-16"))
    assert read_model(path).digest == digest


def test_a_change_in_a_file_beside_it_is_noticed(tmp_path):
    assert optimum(write(tmp_path, "srew")) == Fraction(11, 2)
    assert optimum(write(tmp_path, "srew", "0.5", "1.5")) == Fraction(13, 2)


def test_a_rounded_sum_is_scaled_and_recorded(tmp_path):
    path = write(tmp_path, "drn", "0.5\n\t\t0 : 0.5", "0.499999\n\t\t0 : 0.499999")
    with pytest.warns(UserWarning, match="action walk in state 0 sum to 1 - 2e-06"):
        certificate = synthesize(path, CHEAPEST, 0).certificate
    assert certificate.worst.value[0] == Fraction(11, 2)
    assert len(certificate.adjustments) == 1


def test_valuations_beside_a_drn_file(tmp_path):
    path, beside = tmp_path / "m.drn", tmp_path / "state-valuations.json"
    path.write_text(re.sub(r"//\[.*\n", "", DRN))
    assert "has no variables" in read_model(path).warnings[0]
    records = [[["cell x", n], ["heat", n / 4]] for n in range(3)]
    beside.write_text(json.dumps(records))
    model = read_model(path)
    assert {n: x.tolist() for n, x in model.columns.items()} == {
        "cell_x": [0, 1, 2],
        "heat": [0, 0.25, 0.5],
    }
    for entry, message in (
        ([], "line 3: state 1 has no features"),
        ([["cell x", 1]], "line 3: state 1 has no value for heat"),
        ({"cell x": 1, "heat": float("nan")}, "line 3: heat is nan"),
    ):
        lines = map(json.dumps, (records[0], entry, records[2]))
        beside.write_text("[\n" + ",\n".join(lines) + "\n]")
        with pytest.raises(InputError, match=message):
            read_model(path)
    beside.write_text(json.dumps(records[:2]))
    with pytest.raises(InputError, match="state 2 has no features"):
        read_model(path)


def test_damaged_umb(from_storm, tmp_path):
    path, whole = tmp_path / "m.umb", (from_storm / "double.umb").read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="is damaged"):
        read_model(path)
    plain = gzip.decompress(whole)
    path.write_bytes(plain)
    with tarfile.open(path) as tar:
        at = tar.getmember("branch-to-probability.bin").offset_data
    for data, message in (
        (plain[:at] + np.float64("nan").tobytes() + plain[at + 8 :], "entry 0: .* is `nan`"),
        (plain[:at] + np.float64(1.25).tobytes() + plain[at + 8 :], "sum to 2 instead"),
        (re.sub(rb'("#states": *)12', rb"\g<1>13", plain), "state-to-choices.bin: it has 104"),
        (plain.replace(b'"#choices"', b'"#choises"'), "lacks '#choices'"),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=message):
            read_model(path)


def test_spans_agree_with_splitting_each_line(tmp_path):
    random = np.random.default_rng(0)
    words = ["".join(random.choice(list("01é:"), random.integers(1, 40))) for _ in range(60)]
    lines = [" ".join(random.choice(words, random.integers(1, 4))) for _ in range(500)]
    (path := tmp_path / "text").write_text("\n".join(lines), "utf-8")
    for position, spans in enumerate(Spans.lines(path).fields(2, ":")):
        table, codes = spans.parsed(str)
        assert [table[code] for code in codes] == [
            line.partition(":")[2 * position].strip() for line in lines
        ]
        assert len(set(table)) == len(table)


@pytest.mark.parametrize("text", ["0.1", "-.5", "+3.", "010", "1E-320", "2.50e+3", "-7/21"])
def test_a_number_is_the_decimal_that_was_written(text):
    assert decimal(text, "it") == Fraction(text)


def test_the_command_line_runs_checks_and_exports(dteps, tmp_path):
    path = write(tmp_path, "tra")
    run = dteps(f"model={path}", f"property={CHEAPEST}", "eps=0", "export=all")
    assert (run.status, run.result["value"]) == (0, 5.5)
    assert "no closed loop was written" in run.err
    assert {"controller.c", "report.html"} <= {file.name for file in run.folder.iterdir()}
    tree = f"tree={run.folder / 'tree.json'}"
    assert dteps("task=check", tree, f"model={write(tmp_path, 'drn')}", "eps=0").status == 0
    part = dteps(f"model={path.with_suffix('.sta')}", f"property={CHEAPEST}")
    assert part.status == 2
    assert "m.tra" in part.err


def test_a_sweep_runs_again_when_a_file_beside_the_model_changes(dteps, tmp_path):
    for reward, value in (("0.5", 5.5), ("1.5", 6.5)):
        model = f"model={write(tmp_path, 'srew', '0.5', reward)}"
        assert dteps("-m", model, f"property={CHEAPEST}", "eps=0,0.1").status == 0
        results = [json.loads(file.read_text()) for file in tmp_path.rglob("result.json")]
        assert [result["optimum"] for result in results] == [pytest.approx(value)] * 2


def test_the_frontier(dteps, from_storm):
    query = 'property=Pmax=? [F<=6 "goal"]'
    run = dteps("task=frontier", f"model={from_storm / 'double.umb'}", query, "search=quick")
    assert run.status == 0, run.err
    assert run.result["frontier"][-1]["gap"] == 0
