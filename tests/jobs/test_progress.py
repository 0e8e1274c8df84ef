import os
import pty
import sys
from contextlib import suppress

import pytest

from dteps.jobs import console, precompile
from dteps.jobs.console import Console

ENDLESS = "mdp module m x : [0..999999999]; [] x<999999999 -> (x'=x+1); endmodule"


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    monkeypatch.setattr(console, "PATIENCE", 0)
    monkeypatch.setattr(console, "HEARTBEAT", -1)


def play(shown):
    shown.stage_started("load")
    shown.explored(1234567)
    shown.tick()
    shown.stage_started("search")
    shown.bounded(5)
    for nodes in (25, 15):
        shown.improved(nodes, 0.25, 0)
    shown.tick()
    shown.stage_finished("search", 1, {})


def test_plain_lines_without_a_terminal(capsys):
    play(Console())
    lines = capsys.readouterr().err.split("\n")
    assert lines[0].endswith(" s  1,234,567 states so far")
    assert lines[1].endswith(" s  best so far: 15 nodes, bound 5, gap 0.25")
    assert all(line.isprintable() for line in lines)


def test_a_bar_on_a_terminal(monkeypatch):
    ours, theirs = pty.openpty()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    with open(theirs, "w", encoding="utf-8") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        play(Console("[red]x"))
    output = b""
    with suppress(OSError):
        while chunk := os.read(ours, 65536):
            output += chunk
    os.close(ours)
    for text in ("[red]x: load", "1,234,567 states", "15 nodes, bound 5", "━" * 10):
        assert text in output.decode()


@pytest.mark.skipif(sys.platform != "linux", reason="Storm's progress needs the GNU C++ library")
def test_the_states_are_counted_while_storm_builds(dteps, tmp_path, monkeypatch):
    def enough(self, states):
        counts.append(states)
        raise KeyboardInterrupt

    counts = []
    monkeypatch.setattr(Console, "explored", enough)
    (tmp_path / "m.prism").write_text(ENDLESS)
    run = dteps(f"model={tmp_path}/m.prism", "property=Pmax=? [F x=999999999]", "max_memory=2GB")
    assert (run.status, len(counts)) == (1, 1)
    assert f"Explored {counts[0]} states" in (run.folder / "dteps.log").read_text()


def test_the_rehearsal_finds_the_types_of_a_real_run():
    import dteps
    from dteps.jobs.settings import ROBOT, ROBOT_PROPERTY
    from dteps.pipeline.run import Run
    from dteps.search.search import Search
    from dteps.support.observer import Observer

    dteps.synthesize(ROBOT, ROBOT_PROPERTY, max_nodes=3)
    dteps.synthesize(ROBOT, ROBOT_PROPERTY)
    # Only with little effort does the robot get to the screening, as large models do.
    Run(ROBOT, ROBOT_PROPERTY, search=Search(0.01)).execute(Observer())
    calls = precompile.rehearse()
    assert len(calls) > 10
    assert [k.py_func for k, types in calls if types not in k._dispatcher.signatures] == []
