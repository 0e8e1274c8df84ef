"""Timeouts, Ctrl-C, memory, crashes and kills, inside Storm and after the first tree."""

import json
import os
import signal

import psutil
import pytest

from dteps import Tree

HUGE = """mdp
module m
  x : [0..100000]; y : [0..100000];
  [a] x<100000 -> (x'=x+1);
  [b] y<100000 -> (y'=y+1);
endmodule
"""


@pytest.fixture
def huge(tmp_path):
    (tmp_path / "huge.prism").write_text(HUGE)
    return [f"model={tmp_path}/huge.prism", "property=Pmax=? [F x+y=200000]", "tracking=none"]


@pytest.fixture
def inside_storm(spawn, huge, until):
    """A run, and its worker once Storm is filling the memory."""
    process = spawn(*huge)

    def busy():
        children = psutil.Process(process.pid).children()
        return next((child for child in children if child.memory_info().rss > 350e6), None)

    return process, until(busy)


def test_timeout_inside_storm(spawn, huge):
    process = spawn(*huge, "timeout=2")
    assert "timeout of 2 s in stage load" in process.communicate()[1]
    assert process.returncode == 1


def test_max_memory(spawn, huge):
    process = spawn(*huge, "max_memory=300MB")
    assert "more than max_memory=300MB" in process.communicate()[1]
    assert process.returncode == 1


def test_ctrl_c_inside_storm(inside_storm, gone):
    process, worker = inside_storm
    os.killpg(process.pid, signal.SIGINT)
    err = process.communicate()[1]
    assert "interrupted in stage load" in err
    assert (process.returncode, "Traceback" in err, gone(worker)) == (1, False, True)


def test_a_crash_inside_storm(inside_storm):
    process, worker = inside_storm
    worker.send_signal(signal.SIGSEGV)
    assert "Storm crashed (Segmentation fault) in stage load" in process.communicate()[1]
    assert process.returncode == 1


def test_a_killed_run_leaves_no_process(inside_storm, until, gone):
    process, _ = inside_storm
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    assert until(lambda: all(map(gone, children)))


def test_timeout_after_the_first_tree_saves_it(dteps, plugins):
    dteps("export=none", "search=quick")  # so that the worker is warm
    run = dteps(plugins, "pruning=stall", "timeout=4", "export=none")
    assert run.status == 0, run.err
    assert "timeout of 4 s: certifying the best tree so far" in run.err
    assert run.result["interrupted"]


@pytest.mark.parametrize("deaf", [False, True])
def test_ctrl_c_saves_the_tree_and_a_second_one_gives_up(spawn, plugins, until, tmp_path, deaf):
    stall = (plugins, "pruning=stall", f"pruning.deaf={deaf}")
    process = spawn(*stall, "tracking=none", "export=none", "hydra.run.dir=run")
    until((tmp_path / "outputs" / "stalled").exists)
    os.killpg(process.pid, signal.SIGINT)
    assert any("Ctrl-C again" in line for line in process.stderr)
    if deaf:
        os.killpg(process.pid, signal.SIGINT)
    assert process.wait() == deaf
    result = tmp_path / "run" / "result.json"
    assert not result.exists() if deaf else json.loads(result.read_text())["gap"] <= 1e-2


def test_sigterm_to_every_process_saves_the_tree(spawn, plugins, until, tmp_path):
    process = spawn(plugins, "pruning=stall", "tracking=none", "export=none", "hydra.run.dir=run")
    until((tmp_path / "outputs" / "stalled").exists)
    command = psutil.Process(process.pid)
    for member in (*command.children(recursive=True), command):  # as Slurm does
        member.terminate()
    assert any("certifying the best tree" in line for line in process.stderr)
    process.terminate()  # as `timeout` does: a second one is no reason to give up
    assert process.wait() in (0, -signal.SIGTERM)  # which can strike as Python exits
    result = json.loads((tmp_path / "run" / "result.json").read_text())
    assert result["interrupted"] and result["gap"] <= 1e-2
    assert not (tmp_path / "run" / "uncertified.json").exists()


def test_kill_9_leaves_the_best_tree_and_resuming_never_makes_it_worse(
    spawn, dteps, plugins, until, tmp_path
):
    file, sign = tmp_path / "run" / "uncertified.json", tmp_path / "outputs" / "stalled"

    def killed(*arguments):
        sign.unlink(missing_ok=True)
        process = spawn(plugins, *arguments, "tracking=none", "hydra.run.dir=run")
        until(sign.exists)
        process.kill()
        process.wait()
        assert not file.with_name("tree.json").exists()
        return Tree.load(file)

    first = killed("pruning=stall")
    assert first.about["certificate"] == "none" and "UNCERTIFIED" in first.about["note"]
    assert first.nodes > killed("search=halt").nodes == 3
    assert killed("pruning=stall", f"tree={file}").nodes == 3
    run = dteps(f"tree={file}", "search=none", "export=none")
    assert (run.status, run.result["nodes"], file.exists()) == (0, 3, False)
    assert "note" not in Tree.load(run.folder / "tree.json").about


def test_running_out_of_memory_says_how_to_resume(spawn, plugins, tmp_path):
    hungry = (plugins, "search=halt", "search.greedy=true", "max_memory=1GB")
    process = spawn(*hungry, "tracking=none", "hydra.run.dir=run")
    assert "resume with tree=run/uncertified.json" in process.communicate()[1]
    assert (process.returncode, Tree.load(tmp_path / "run" / "uncertified.json").nodes) == (1, 3)
