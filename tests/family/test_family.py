"""One tree for several instances, judged by the interpreter and the referee."""

import json
import subprocess
import sys
from fractions import Fraction

import pytest

import dteps
from dteps import InputError, NoTreeError, UnsupportedError
from tests.oracle.mdp import build
from tests.oracle.solver import optimum
from tests.oracle.trees import tree_value

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The last two steps must be taken with care, and all others in haste.
BRIDGE = """mdp
const int N;
module m
  x : [0..N]; fallen : bool;
  [hurry] x < N & !fallen -> (x*x < (N-2)*(N-2) ? 0.99 : 0.5) : (x'=x+1)
                           + (x*x < (N-2)*(N-2) ? 0.01 : 0.5) : (fallen'=true);
  [creep] x < N & !fallen -> 0.9 : (x'=x+1) + 0.1 : (fallen'=true);
  [rest] x = N | fallen -> true;
endmodule
rewards "time" [hurry] true : 1; [creep] true : 3; endrewards
"""
CROSS = "Pmax=? [F x = N]"
# Which door is the better one depends on p alone.
DOORS = """mdp
const double p;
module m
  x : [0..2];
  [left] x = 0 -> p : (x'=1) + 1-p : (x'=2);
  [right] x = 0 -> 0.5 : (x'=1) + 0.5 : (x'=2);
  [rest] x > 0 -> true;
endmodule
"""


@pytest.fixture
def model(tmp_path):
    def write(text, name="m.prism"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def learn(path, property, family, eps=0, **options):
    return dteps.synthesize(path, property, eps, family=family, search="quick", **options)


def is_optimal(tree, size):
    mdp = build(BRIDGE.replace("const int N;", f"const int N = {size};"))
    return tree_value(mdp, CROSS, tree.dumps()) == optimum(mdp, CROSS)


def test_one_member_is_enough_for_a_threshold_that_follows_a_constant(model):
    path = model(BRIDGE)
    tree = learn(path, CROSS, [{"N": 12}]).tree
    assert tree.predicates == ("x < N - 2",)
    assert is_optimal(tree, 30)
    assert not is_optimal(dteps.synthesize(path, CROSS, 0, constants="N=12").tree, 30)


def test_a_member_that_misleads_is_corrected_by_the_larger_ones(model):
    """At N = 2 every step is one of the last two, so a single leaf does."""
    result = learn(model(BRIDGE), CROSS, [{"N": 9}, {"N": 2}, {"N": 20}])
    assert result.tree.nodes == 3
    assert all(is_optimal(result.tree, size) for size in (2, 9, 20, 33))
    rows = result.to_json()["members"]
    assert [row["name"] for row in rows] == ["N=9", "N=2", "N=20"]
    assert [row["role"] for row in rows] == ["feedback", "learning", "feedback"]
    for row, size in zip(rows, (9, 2, 20), strict=True):
        true = Fraction(99, 100) ** (size - 2) * Fraction(9, 10) ** 2
        assert row["initial_states"] == [{"value": str(true), "optimum": str(true), "gap": "0"}]
    assert result.conflict is None and result.minimal is None


def test_members_that_conflict_are_named(model):
    result = learn(model(DOORS), "Pmax=? [F x = 1]", [{"p": p} for p in (0.2, 0.5, "2/3")])
    assert result.tree.nodes == 3 and result.tree.names == {"p"}
    assert result.to_json()["conflict"] == {"apart": {"p=0.2": 1, "p=2/3": 1}, "together": 3}


def test_members_that_no_test_can_tell_apart(model):
    files = [
        model(DOORS.replace("p;", "q;").replace("p ", f"{p} "), f"{p}.prism") for p in (0.2, 0.8)
    ]
    with pytest.raises(NoTreeError, match=r"0\.2\.prism and 0\.8\.prism conflict"):
        learn(files[0], "Pmax=? [F x = 1]", [{"model": file} for file in files])


def test_a_member_may_have_its_own_file_and_inherits_constants(model):
    other = model(BRIDGE.replace("const int N;", "const int K; const int N = 2 * K;"), "k.prism")
    result = learn(model(BRIDGE), CROSS, [{"N": 7}, {"model": other, "K": 8}])
    assert [member.name for member in result.members] == ["N=7", "k.prism K=8"]
    assert is_optimal(result.tree, 11)
    result = learn(model(BRIDGE), CROSS, [{}, {"N": 9}], constants="N=7")
    assert [m.result.instance.source.constants["N"] for m in result.members] == [7, 9]


@pytest.mark.parametrize(
    "property",
    [
        'R{"time"}min=? [F x = N | fallen]',
        'R{"time"}max=? [Cdiscount=0.9]',
        'Pmax=? [F{"time"}<=10 x = N]',
        "Pmax=? [(F x = 2) & (F x = N)]",
        "P>=0.7 [F x = N]",
    ],
)
def test_each_member_passes_a_check_of_its_own(model, property):
    path = model(BRIDGE)
    result = learn(path, property, [{"N": 5}, {"N": 8}], eps=1e-3, tolerance="relative")
    for member, size in zip(result.members, (5, 8), strict=True):
        check = dteps.check(
            result.tree, path, property, 1e-3, constants={"N": size}, tolerance="relative"
        )
        assert check.ok
        assert check.certificate.value == pytest.approx(member.result.certificate.value)


@pytest.mark.parametrize(
    ("property", "family", "error", "words"),
    [
        (CROSS, [4, 5], InputError, "family must list"),
        (CROSS, [{"N": 4}, {"N": "4"}], InputError, "lists N=4 twice"),
        (CROSS, [{"N": 4}, {"M": 5}], InputError, "in the member M=5: .*N has no value"),
        ("Pmax=? [F<=N x = N]", [{"N": 4}, {"N": 5}], UnsupportedError, "one memory"),
        ("P>=1/N [F x = N]", [{"N": 4}, {"N": 5}], UnsupportedError, "one threshold"),
        ("Rmax=? [S]", [{"N": 4}], UnsupportedError, "long-run average"),
        ("P>=0.79 [F x = N]", [{"N": 4}, {"N": 9}], NoTreeError, "member N=9: no controller"),
    ],
)
def test_refusals(model, property, family, error, words):
    with pytest.raises(error, match=words):
        learn(model(BRIDGE), property, family)


def test_members_need_the_same_variables(model):
    other = model(BRIDGE.replace("fallen", "wet"), "wet.prism")
    with pytest.raises(UnsupportedError, match="differ in fallen, wet"):
        learn(model(BRIDGE), CROSS, [{"N": 4}, {"N": 5, "model": other}])


def test_the_command_line(model, dteps):
    path = model(BRIDGE, "a bridge (1).prism")
    family = f"family=[{{N:6, model:{path}}},{{N=11,model:{path}}}]"
    run = dteps(family, f"property={CROSS}", "eps=0", "search=quick", "export=all")
    assert run.status == 0, run.err
    names = [row["name"] for row in run.result["members"]]
    assert names == ["a bridge (1).prism N=6", "a bridge (1).prism N=11"]
    page = (run.folder / "report.html").read_text("utf-8")
    assert all(name in run.out and name in page for name in names)
    assert "Nothing is claimed about other instances" in run.out
    assert "N = 11" in (run.folder / "member-2" / "closed_loop.prism").read_text("utf-8")

    larger = "task=evaluate", f"tree={run.folder / 'tree.json'}", f"model={path}", "constants=N=50"
    assert dteps(*larger).result["value"] == pytest.approx(0.99**48 * 0.81)
    assert dteps(*larger, "property=P>=0.6 [F x = N]").status == 1
    low, high = dteps(*larger, "estimate=true", "task.runs=2000").result["interval"]
    assert low < 0.99**48 * 0.81 < high < low + 0.06
    slips = {"estimate=true": "task=evaluate", "family=[{N}]": "write", "family={N:2}": "brackets"}
    for wrong, words in slips.items():
        refused = dteps(wrong)
        assert refused.status == 2 and words in refused.err


def test_consensus_carries_over_to_a_size_that_it_has_not_seen(shared, tmp_path):
    path = shared / "benchmarks/models/consensus/consensus.2.prism"
    property, family = 'Pmax=? [F "finished"&!"agree"]', [{"K": k} for k in (2, 4, 8)]
    result = dteps.synthesize(
        path, property, 1e-3, tolerance="relative", family=family, search="quick"
    )
    assert result.tree.nodes <= 9
    result.tree.save(tmp_path / "tree.json")
    command = [sys.executable, shared / "referee.py", tmp_path / "tree.json", "--model", path]
    command += ["--property", property, "--constants", "K=16", "--eps", "1e-5"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads(done.stdout)
