import subprocess
import sys

import pytest

from dteps.errors import InputError, UnsupportedError
from dteps.problem.task import read_task

FILE = """// How soon? Café opens at "noon"; be quick.
const int k;
const int twice = 2 * k;
label "there" = "goal" & s>1;
formula lost = s=3;

"soon": Pmax=? [ F<=twice "there" ];
"safe" : Pmax=? [ G
                  !lost ]  // no semicolon
R{"time"}min=? [ F "there" ]
"mean": Rmax=? [ S ];
"""


@pytest.fixture
def hurry(cases):
    return cases / "hurry.prism"


@pytest.fixture
def props(tmp_path):
    (tmp_path / "é p.props").write_text(FILE, "utf-8")
    return tmp_path / "é p.props"


@pytest.mark.parametrize(
    ("wanted", "text"),
    [
        ("soon", 'Pmax=? [ F<=(2 * k) ("goal" & s > 1) ]'),
        ("“safe”", "Pmax=? [ G !(s = 3) ]"),
        ("3", 'R{"time"}min=? [ F ("goal" & s > 1) ]'),
        ("Pmin=? [F≤k lost];", "Pmin=? [F<=k (s = 3)]"),
        ('"named": Pmin=? [F “goal”]', 'Pmin=? [F "goal"]'),
    ],
)
def test_properties_by_name_number_and_text(hurry, props, wanted, text):
    assert read_task(hurry, wanted, "k=2", props).text == text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_people_save_them(hurry, props, encoding, newline):
    clean = read_task(hurry, "safe", "", props).text
    props.write_bytes(FILE.replace("\n", newline).encode(encoding))
    assert read_task(hurry, "safe", "", props).text == clean


def test_the_only_property_needs_no_name(hurry, props):
    props.write_text('const C = 2;\nR{"time"}max=? [C<=C]')
    assert read_task(hurry, None, "", props).text == 'R{"time"}max=? [C<=2]'


@pytest.mark.parametrize(
    ("wanted", "constants", "message"),
    [
        (None, "", r"several properties.*property=NAME:\n  soon: Pmax.*\n  safe: .*\n  3: "),
        ("son", "", r"no property named son.*\n  soon"),
        ("soon", "", "^the constant k has no value: add constants=k=VALUE"),
        ("soon", "k=1,twice=3", "defines twice"),
        ("soon", "k=1,j=3", r"\bj\b"),
        ("soon", "k=-1", "<=-2 makes no sense"),
        ("Rmax=? [Cdiscount=1.5]", "", "from 0 to 1"),
        ("Rmax=? [I=0.5]", "", "a number of steps"),
        ('multi(Rmin=? [C], P>0.5 [F<=3 "goal"])', "", "multi does not support P>0.5"),
        ('Pmax=? [F "gaol"]', "", '"gaol"'),
        ('Pmax=? [F<=n "goal"]', "", "constants=n=VALUE"),
        ("Pmax=? [F z=1]", "", r"\bz\b"),
        ("Pmax=? [F s+1]", "", r"s \+ 1"),
        ('Pmax=? [F<=s "goal"]', "", "does not depend on the state"),
        ('Pmax=? [F{"fuel"}<=1 "goal"]', "", '"fuel"'),
    ],
)
def test_errors_name_the_cause(hurry, props, wanted, constants, message):
    with pytest.raises(InputError, match=message):
        read_task(hurry, wanted, constants, props)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('\nconst int k\nPmax=? [F "goal"]', "line 2: .* lacks its semicolon"),
        ("const int k = 3/2;\nPmax=? [F s=k]", "line 1: k must be an integer"),
        ('"a": Pmax=? [F s=1];\n"a": Pmax=? [F s=2];', "line 2: a second property named a"),
        ("// nothing", "has no property"),
    ],
)
def test_faults_in_the_file(hurry, props, content, message):
    props.write_text(content)
    with pytest.raises(InputError, match=message):
        read_task(hurry, None, "", props)


def test_a_bound_inside_ltl_is_refused(hurry):
    with pytest.raises(UnsupportedError, match="bound inside"):
        read_task(hurry, 'Pmax=? [G (s=0 => F<=2 "goal")]')


def test_jani_properties_by_name(shared):
    model = shared / "benchmarks/models/consensus/consensus.2.jani"
    assert read_task(model, "steps_min", "K=2").query.operator == "R"
    with pytest.raises(InputError, match=r"several properties(.|\n)*c2: Pmin"):
        read_task(model, None, "K=2")
    with pytest.raises(UnsupportedError, match=r"Pmax=\? or Pmin=\?"):
        read_task(model, "c1", "K=2")


def test_reading_loads_neither_numba_nor_spot():
    code = "import sys, dteps.problem.task; print({'numba', 'spot'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
