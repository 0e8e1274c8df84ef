import logging
from fractions import Fraction

import pytest

from dteps.errors import InputError, UnsupportedError
from dteps.storm.build import build
from dteps.storm.source import read_source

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


def test_constants_that_only_a_property_reads(source_of):
    source = source_of(MODEL, GIVEN + ",T=7")
    assert source.number("T / 2 + half") == Fraction(13, 2)
    assert source.expand('"goal" & s < T') == "s > N & s < 7"
    assert build(source, ['"goal"']).truth['"goal"'].tolist() == [False] * 3 + [True]
    source.refuse_unused_constants('Pmax=? [F<=T "goal"]')
    with pytest.raises(InputError, match="no constant T"):
        source.refuse_unused_constants('Pmax=? [F "T"]')
    with pytest.raises(InputError, match=r"deadline has no value.*deadline=VALUE"):
        source.condition('"late"')


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("condition", '"gaol"', 'no label "gaol"; did you mean "goal"'),
        ("condition", "t > 1", "no variable or constant t"),
        ("condition", "s + 1", "must be true or false"),
        ("condition", "s > 1)", "cannot read"),
        ("predicate", '"goal"', "has a label"),
        ("predicate", "goal", "no variable or constant goal"),
        ("number", "s + 1", "does not depend on the state"),
        ("number", "1 / (N - 2)", "not a finite number"),
        ("reward_name", "c", 'no reward structure "c"; .*"a"'),
        ("reward_name", None, 'several reward structures: write one of R{"a"}, R{"b"}'),
    ],
)
def test_unknown_names(source_of, method, argument, message):
    with pytest.raises(InputError, match=message):
        getattr(source_of(MODEL, GIVEN), method)(argument)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "  [] s=0 -> (s'=1)\n\n  [] s=1 -> true;\nendmodule", "line 6.*semicolon"),
        (HEAD + "  [] t=0 -> (s'=1);\nendmodule", r"line 4.*\(t is not declared\)\n.* t=0"),
        (HEAD + "  [] s -> (s'=1);\nendmodule", "line 4: expression for guard"),
        (HEAD + "  ma : bool;\nendmodule", "line 4: Storm reserves the name ma"),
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
    clean = read_source(cases / "trap.prism")
    assert read_source(path).description.commands == clean.description.commands
    assert read_source(path).labels == clean.labels


def test_families_follow_renaming_and_copying(source_of):
    source = source_of(
        """mdp global g : [0..1];
        module a b : bool; x : [0..2]; [] x < 2 & g = 0 -> (x'=x+1); endmodule
        module c = a [x=y, b=d] endmodule
        module e z : [0..2]; [] z < 1 & g = 0 -> (z'=z+1); endmodule
        module f w : [0..2]; [] w < 2 -> (w'=2); endmodule"""
    )
    found = {v.name: (v.module, v.family) for v in source.description.variables}
    assert list(found)[:3] == ["g", "b", "x"]
    assert found == {
        **{"g": (None, None), "b": ("a", "b"), "x": ("a", "x"), "y": ("c", "x")},
        **{"d": ("c", "b"), "z": ("e", "x"), "w": ("f", None)},
    }


def test_storm_prints_to_the_log_only(cases, capfd, caplog):
    with caplog.at_level(logging.INFO, "dteps.storm"), pytest.raises(InputError):
        build(read_source(cases / "sums-to-two.prism"))
    print("back on the console")
    assert capfd.readouterr() == ("back on the console\n", "")
    assert "do not sum to one" in caplog.text
