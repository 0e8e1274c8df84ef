import json
import sys

import psutil
import pytest

from benchmarks.__main__ import main
from benchmarks.irregular.__main__ import main as irregular
from benchmarks.process import measure
from benchmarks.suite import Bench
from benchmarks.table import table


def test_measures_a_command_with_its_children(tmp_path):
    child = "x = b'1' * 300_000_000; print('built')"
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}]); exit(3)"
    usage = measure([sys.executable, "-c", parent], tmp_path / "log", 60)
    assert (usage.status, (tmp_path / "log").read_text()) == (3, "built\n")
    assert usage.peak > 300e6


def test_the_limit_ends_a_command(tmp_path):
    before = set(psutil.Process().children())
    assert measure(["sleep", "600"], tmp_path / "log", 0.1).status is None
    assert set(psutil.Process().children()) <= before


def test_totals_compare_only_the_cells_that_both_have():
    sizes = {"a": 7, "b": None, "c": 3, "d": 99}
    cases = [
        {"name": name, "published": {"dtcontrol_eps_best": {"1e-2": size}}}
        for name, size in sizes.items()
    ]
    usage = {"eps": "0.01", "wall": 2.0, "cpu": 1.0, "peak": 1e9}
    records = [usage | {"case": name, "nodes": 5, "comparisons": 2} for name in "abc"]
    text = table(cases, [*records, usage | {"case": "d", "error": "out of time"}], "best")
    for line in (
        "| a | 5 | 7 | 2 | 2.0 | 1.0 | 1.00 |",
        "| trees | 3 of 4 |",
        "| total nodes | 15 |",
        "| nodes : published, where there are both | 10 : 10 |",
        "| larger than published | 1 of 2 |",
        "- d at 0.01: out of time",
    ):
        assert line in text.splitlines()


def test_ratios_against_storm():
    usage = {"eps": "0", "wall": 6.0, "cpu": 1.0, "peak": 1e9, "nodes": 1, "comparisons": 0}
    usage |= {"seconds": {"load": 3, "solve": 2.5}, "storm_peak": 2e9, "storm_capped": False}
    records = [usage | {"case": name, "storm": s} for name, s in zip("abc", (4, 2, 6), strict=True)]
    records.append({k: v for k, v in usage.items() if "storm" not in k})
    records[-1] |= {"case": "d", "storm_error": "crashed"}
    lines = table([{"name": name} for name in "abcd"], records, "best").splitlines()
    assert "| a | 6.0 | 4.0 | 1.50 | 1.00 | 2.00 | 0.50 | 3.0 | 2.5 | 0.5 |" in lines
    assert "| most |  |  | 3.00 |  |  | 0.50 |  |  |  |" in lines
    assert "| median |  |  | 1.50 |  |  | 0.50 |  |  |  |" in lines
    assert "- Storm on d: crashed" in lines


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["slow"], "no suite 'slow'"),
        (["quick", "--only", "robot"], "no case"),
        (["quick", "--eps", "tiny"], "eps must be"),
    ],
)
def test_refuses_what_it_cannot_run(shared, capsys, words, message):
    with pytest.raises(SystemExit, match="2"):
        main([*words, "--shared", str(shared)])
    assert message in capsys.readouterr().err


def test_runs_judges_and_resumes(shared, tmp_path, capsys):
    name, overrides = "consensus2-2-steps-min", ("search=none", "export=none")
    words = ["quick", *overrides, "--only", name, "--eps", "1e-2", "--referee", "--storm", "exact"]
    words += ["--out", str(tmp_path), "--shared", str(shared)]
    assert main(words) == 0
    first = capsys.readouterr().out
    assert "| accepted by the referee | 1 |" in first

    cell = Bench(shared, tmp_path, overrides, 60).folder / name / "1e-2"
    (cell / "result.json").unlink()
    tree = json.loads((cell / "tree.json").read_text())
    (cell / "tree.json").write_text(json.dumps(tree | {"tree": {"action": None}}))
    assert main(words) == 1
    assert f"- {name} at 1e-2: rejected" in capsys.readouterr().out
    assert not (cell / "result.json").exists()


def test_an_irregular_model_is_run_and_judged(shared, tmp_path, capsys):
    words = ["--only", "kitchen", "--referee", "--out", str(tmp_path), "--shared", str(shared)]
    assert irregular([*words, "export=none"]) == 0
    row = capsys.readouterr().out.splitlines()[-1].strip("| ").split(" | ")
    assert (row[0], row[2], row[3], row[-1]) == ("kitchen", "19", "19", "accepted")
