import json

import pytest

import dteps
from benchmarks.peers import dtcontrol_driver, environments
from benchmarks.peers.__main__ import main
from benchmarks.peers.contest import bounded, with_constants
from benchmarks.peers.prism import Program, write_tree
from benchmarks.peers.table import Row, table
from benchmarks.process import ROOT
from dteps.errors import InputError

MODEL = """mdp
const K; const double p; const bool KK;
module m
  x : [0..K];
  armed : bool;
  [a] x=0 -> (x'=1);
  [b] x=0 -> (x'=K);
  [c] x=1 & !armed -> (x'=K);
  [c] x=1 & !armed -> (armed'=KK);
  []  x=1 & armed -> p:(x'=2) + 1-p:(x'=K);
  []  x=1 & armed -> (x'=K);
  [a] x=K -> true;
  [b] x=2 -> true;
endmodule
"""


@pytest.mark.parametrize(
    ("query", "optimum", "expected"),
    [
        ('Pmax=? [ F "a" ]', "1/2", 'P>=0.49 [ F "a" ]'),
        ("Pmax=? [F x=1]", "1/1000", "P>=0.0 [F x=1]"),
        ("Pmin=? [F x=1]", "999/1000", "P<=1.0 [F x=1]"),
        ('R{"time"}min=? [F x=1]', "200", 'R{"time"}<=202.0 [F x=1]'),
        ("Rmax=? [F x=1]", "1/2", "R>=0.49 [F x=1]"),
    ],
)
def test_the_peers_get_the_gap_that_we_do(query, optimum, expected):
    assert bounded({"property": query, "optimum": optimum}, "1e-2") == expected


def test_the_table_for_dtcontrol_is_an_optimal_controller_in_the_models_words(tmp_path):
    model = tmp_path / "m.prism"
    model.write_text(with_constants(MODEL, {"K": 3, "p": 0.25, "KK": True}))
    program, query = Program(model), "Pmax=? [F x=2]"
    solved = dtcontrol_driver.solve(program, query)
    selectors = [selector for _, selector in dtcontrol_driver.decisions(program, *solved)]
    assert selectors == [{"label": "a"}, {"commands": ["m#4"]}, {"commands": ["m#5"]}]

    first, second, third = ({"action": name} for name in "012")
    later = {"if": program.at_most("armed", 0.5), "then": second, "else": third}
    root = {"if": program.at_most("x", 0.5), "then": first, "else": later}
    write_tree(tmp_path / "tree.json", root, dict(zip("012", selectors, strict=True)))
    verdict = dteps.check(tmp_path / "tree.json", model, query, 0)
    assert (verdict.ok, verdict.certificate.value, verdict.tree.nodes) == (True, 0.25, 5)


def test_only_trees_within_eps_are_compared():
    def tree(nodes, wall, referee="accepted"):
        return {"nodes": nodes, "wall": wall, "settled": wall / 2, "referee": referee}

    ours = {"none": tree(9, 1.0), "quick": tree(3, 2.0, "rejected"), "default": tree(5, 4.0)}
    theirs = {
        "larger": tree(11, 10.0),
        "equal": tree(5, 10.0),
        "smaller": tree(3, 10.0),
        "wrong": tree(1, 10.0, "rejected"),
        "failed": {"wall": 60.0, "error": "out of time"},
    }
    text = table([Row(name, "0", ours, {"dtnest": record}) for name, record in theirs.items()])
    for line in (
        "| larger | 5 (4.0) | 11 (10.0) | 1.0 |",
        "| smaller | 5 (4.0) | 3 (10.0) | inf |",
        "| wrong | 5 (4.0) | 1, beyond ε (10.0) | – |",
        "| failed | 5 (4.0) | killed (60) | – |",
        "| trees within ε | 3 of 5 |",
        "| nodes there, ours : theirs | 15 : 19 |",
        "| ours is larger | 1 |",
        "| our time to its size ÷ its run, median | 0.40 |",
        "| our time to its size ÷ its last change, median | 0.80 |",
        "- dtNESt on failed at 0: out of time",
    ):
        assert line in text.splitlines()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["quick"], "add --install"),
        (["jani"], "need a PRISM model"),
        (["bounded"], "a P or R property"),
        (["quick", "--limit", "0"], "--limit must"),
    ],
)
def test_refuses_what_it_cannot_run(shared, tmp_path, capsys, words, message):
    with pytest.raises(SystemExit, match="2"):
        main([*words, "--shared", str(shared), "--home", str(tmp_path)])
    assert message in capsys.readouterr().err


def test_the_real_peers(shared, tmp_path, capsys):
    try:
        for name in environments.INSTALLS:
            environments.programs(ROOT / "outputs" / "peers", name)
    except InputError:
        pytest.skip("needs the peers: python -m benchmarks.peers quick --install PYTHON3.9")
    words = ["quick", "--only", "csma", "--shared", str(shared), "--out", str(tmp_path)]
    assert main(words) == 0
    assert "| trees within ε | 1 of 1 | 1 of 1 | 1 of 1 |" in capsys.readouterr().out
    (cell,) = tmp_path.glob("dtnest*/*/*")
    inner = json.loads((cell / "record.json").read_text())["nodes"] // 2
    assert f"with {inner} decision nodes" in (cell / "console.txt").read_text()
