import json
from fractions import Fraction

import pytest

from dteps.errors import InputError, UnsupportedError
from dteps.language.node import Type
from dteps.language.parser import parse
from dteps.problem.build import build
from dteps.problem.reading import read_model
from dteps.problem.task import read_task

MODEL = """mdp
const int N;
const double p;
const bool fair;
const int half = N + 1;
const int top = 2 * half;
const int deadline;
formula high = s > N;
module m
  s : [0..top] init 0;
  [go] !high & fair -> p : (s'=s+1) + 1-p : true;
endmodule
rewards "a" high ? true : false : s > 1 ? 1 : 0.5; endrewards
rewards "b" [go] true : 1; endrewards
label "late" = s > deadline;
label "goal" = high;
"""
GIVEN = "N=2,p=0.1,fair=True"
HEAD = "mdp\nmodule m\n  s : [0..2];\n"


@pytest.mark.parametrize(
    "given", [GIVEN, " N = 2.0, p=1/10, fair=true,", {"N": 2, "p": 0.1, "fair": True}]
)
def test_constants_are_exact(source_of, given):
    constants = source_of(MODEL, given).constants
    assert constants == {"N": 2, "p": Fraction(1, 10), "fair": True, "half": 3, "top": 6}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("p=0.1", "constants N, fair have no value: add constants=p=0.1,N=VALUE,fair=VALUE"),
        ("n=2,p=0.1,fair=true", r"constant N has no value.*has no constant n\)"),
        ("N=2.5,p=0.1,fair=true", "N takes integer values"),
        ("N=2,p=0.1,fair=1", "fair takes Boolean values"),
        ("N=two", "N must be a number"),
        ("N", "must look like"),
        ("N=1,N=2", "N twice"),
        (GIVEN + ",half=1", "fixes the value of half"),
        (GIVEN + ",s=1", "s, which is not a constant"),
    ],
)
def test_bad_constants(source_of, given, message):
    with pytest.raises(InputError, match=message):
        source_of(MODEL, given)


@pytest.fixture
def ask(tmp_path):
    (tmp_path / "m.prism").write_text(MODEL)
    return lambda text, more="": read_task(tmp_path / "m.prism", text, GIVEN + more)


def test_constants_that_only_a_property_reads(ask):
    task = ask('Pmax=? [F<=T/2+half "goal" & s < T]', ",T=7")
    assert task.source.number(task.bounds[0].limit, "") == Fraction(13, 2)
    assert str(task.resolve(task.until.goal)) == "s > N & s < 7"
    with pytest.raises(InputError, match="no constant T"):
        ask('Pmax=? [F "goal"]', ",T=7")
    with pytest.raises(InputError, match=r"deadline has no value.*deadline=VALUE"):
        ask('Pmax=? [F "late"]')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Pmax=? [F "gaol"]', 'no label "gaol"; did you mean "goal"'),
        ("Pmax=? [F t > 1]", "uses t, which the model does not declare"),
        ("Pmax=? [F s + 1]", "must be true or false"),
        ("Pmax=? [F<=s+1 true]", "does not depend on the state"),
        ("Pmax=? [F<=1/(N-2) true]", "not a finite number"),
        ('R{"c"}max=? [C]', 'no reward structure "c"; .*"a"'),
        ("R{3}max=? [C]", "no reward structure 3: it has 2"),
    ],
)
def test_faults_of_a_property(ask, text, message):
    with pytest.raises(InputError, match=message):
        ask(text)


def test_a_reward_structure_goes_by_its_name_its_number_or_by_being_first(ask):
    forms = ["R", "R{1}", "R{N}", 'R{"b"}']
    tasks = [ask(f"{form}max=? [C]") for form in forms]
    assert [task.source.reward_name(task.rewards[0]) for task in tasks] == ["a", "a", "b", "b"]


def test_a_predicate_reads_variables_and_constants_only(source_of):
    model = source_of(MODEL, GIVEN)
    assert model.typed(parse("s < half")).type is Type.BOOL
    with pytest.raises(InputError, match="no variable or constant goal"):
        model.typed(parse("goal"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "  [] s=0 -> (s'=1)\n\n  [] s=1 -> true;\nendmodule", "line 4.*semicolon"),
        (
            HEAD + "  [] t=0 -> (s'=1);\nendmodule",
            r"line 4: .* no variable or constant t.*\n.* t=0",
        ),
        (HEAD + "  [] s -> (s'=1);\nendmodule", "line 4: a guard must be true or false"),
        (HEAD + "  [] true -> (s'=pow(2, 0.5));\nendmodule", "line 4: .* can be a fraction"),
        (HEAD + "  [] mod(s, 0.5) = 0 -> true;\nendmodule", "line 4: .* needs two integers"),
        (HEAD + "  [] s == 0 -> true;\nendmodule", r"line 4: .*\(write =\)"),
        (HEAD + "  [] true -> (s'=1) & (s'=2);\nendmodule", "line 4: .* same variable twice"),
        (HEAD + "endmodule\nconst int k = 3/2;", "line 5: k must be an integer"),
        (HEAD + "endmodule\nformula f = g;\nconst g = f;", "line [56]: . is defined by itself"),
        (HEAD + "endmodule\nconst s = 1;", "line 5: s is declared twice"),
        (HEAD + "endmodule\nmodule n [] true -> (s'=1); endmodule", "line 5: .* belongs to"),
        (HEAD + "endmodule\nmodule n = m [a=b] endmodule", "line 5: n must rename .* s"),
        (HEAD + "endmodule\nsystem m || m endsystem", "line 5: .* m twice"),
        (HEAD + "  t : [2..1];\nendmodule", "line 4: .* is empty"),
        (HEAD + "  t : [0..1] init 2;\nendmodule", "line 4: .* out of its range"),
        (HEAD + "  é : bool;\nendmodule", "line 4: syntax error"),
        (HEAD, "line 3: syntax error.*endmodule"),
        ("// nothing\n", "has no module"),
        (" \n", "is empty"),
    ],
)
def test_syntax_errors_have_their_line(source_of, text, message):
    with pytest.raises(InputError, match=message):
        source_of(text)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("dtmc", "a DTMC"),
        ("probabilistic", "a DTMC"),
        ("ctmc", "a CTMC"),
        ("pomdp\nobservables s endobservables", "a POMDP"),
        ("smg\nplayer one m endplayer", "a stochastic game"),
        ("ma", "a Markov automaton"),
    ],
)
def test_other_kinds_of_model(source_of, kind, name):
    with pytest.raises(UnsupportedError, match=name):
        source_of(HEAD.replace("mdp", f"// an mdp\n{kind}") + "endmodule")


@pytest.mark.parametrize("start", ["", "nondeterministic", "const int K = 1;\nmdp"])
def test_the_ways_that_prism_declares_an_mdp(source_of, start):
    source = source_of(HEAD.replace("mdp", start) + "[] true -> (s'=1); endmodule")
    assert build(source).mdp.states == 2


def test_a_file_as_a_word_processor_saves_it(cases, tmp_path):
    text = "// déjà vu\n" + (cases / "trap.prism").read_text()
    text = text.replace('"goal"', "“goal”").replace("s'", "s’").replace("  ", "\xa0\t")
    path = tmp_path / "my modèle.NM"
    path.write_bytes(text.replace("\n", "\r").encode("utf-16"))
    clean = read_model(cases / "trap.prism")
    assert read_model(path).commands == clean.commands
    assert read_model(path).labels == clean.labels


def test_families_follow_renaming_and_copying(source_of):
    source = source_of(
        """mdp global g : [0..1];
        module a b : bool; x : [0..2]; [] x < 2 & g = 0 -> (x'=x+1); endmodule
        module c = a [x=y, b=d] endmodule
        module e z : [0..2]; [] z < 1 & g = 0 -> (z'=z+1); endmodule
        module f w : [0..2]; [] w < 2 -> (w'=2); endmodule"""
    )
    found = {v.name: (v.module, v.family) for v in source.variables}
    assert list(found)[:3] == ["g", "b", "x"]
    assert found == {
        **{"g": (None, None), "b": ("a", "b"), "x": ("a", "x"), "y": ("c", "x")},
        **{"d": ("c", "b"), "z": ("e", "x"), "w": ("f", None)},
    }


def test_a_probability_may_begin_with_true(source_of):
    text = HEAD + "[] true -> true <=> s=0 ? 0.5 : 0 : (s'=1) + (s=0 ? 0.5 : 1) : true; endmodule"
    assert build(source_of(text)).mdp.states == 2


def test_a_name_that_only_storm_reserves(source_of):
    text = (
        "const int player = 2; module smg ma : [0..player]; [pta] true -> (ma'=player); endmodule"
    )
    built = build(source_of(text))
    assert built.variables[0].values.tolist() == [0, 2] and built.origins[0].label == "pta"


def test_commands_keep_their_line_and_comment(source_of):
    model = source_of(
        HEAD + "  [a] s=0 -> (s'=1); // start\nendmodule\nmodule n = m [s=t] endmodule"
    )
    assert [(c.name, c.guard, c.comment) for c in model.commands] == [
        ("m#1", "s = 0", "start"),
        ("n#1", "t = 0", "start"),
    ]
    assert model.commands[1].place.where.endswith("line 4, as renamed in n")


@pytest.mark.parametrize(
    ("system", "kinds"),
    [
        ("a || b || c", {"go a b c"}),
        ("a ||| b || c", {"go a", "go b c"}),
        ("(a |[go]| b) / {go} || c", {" a b", "go c"}),
        ('"two" b ||| c endsystem system a || "two"', {"go a b", "go a c"}),
        ("a {go<-run} || b || c", {"run a", "go b c"}),
    ],
)
def test_a_system_block(source_of, system, kinds):
    modules = "".join(f"module {m} [go] true -> true; endmodule " for m in "abc")
    origins = build(source_of(f"{modules} system {system} endsystem")).origins
    assert {" ".join([o.label, *(c.module for c in o.commands)]) for o in origins} == kinds


def test_every_shared_model_is_read(shared):
    index = json.loads((shared / "benchmarks" / "index.json").read_text())
    files = {(shared / "benchmarks/models" / c["model"]): c["constants"] for c in index}
    index = json.loads((shared / "prism-tests" / "index.json").read_text())
    files |= {shared / "prism-tests" / c["model"]: c["constants"] for c in index}
    assert all(read_model(path, constants).commands for path, constants in files.items())
    assert len(files) > 40
