import json
import shutil

import pytest

from dteps.tracking.store import Store
from dteps.tree.tree import Tree


def test_the_readmes_command_saves_prints_and_tracks_a_tree(spawn, tmp_path):
    process = spawn("dataset=combined", "impurity=agency", "eps=1e-2")
    out, err = process.communicate()
    assert process.returncode == 0, err
    assert [path.name for path in tmp_path.iterdir()] == ["outputs"]
    [folder] = (tmp_path / "outputs").glob("2*/*")
    result = json.loads((folder / "result.json").read_text())
    assert result["gap"] <= 1e-2
    assert str(Tree.load(folder / "tree.json")).strip() in out
    assert str(folder.relative_to(tmp_path)) in out
    assert "python -m dteps ui\n" in out

    client, experiment = Store(tmp_path / "outputs").open()
    [run] = client.search_runs([experiment])
    assert run.info.status == "FINISHED"
    assert run.data.params.items() >= {"dataset": "combined", "eps": "0.01", "seed": "0"}.items()
    assert run.data.metrics["nodes"] == result["nodes"]
    assert run.data.metrics["lower_bound"] == result["lower_bound"]
    assert f"lower bound  {result['lower_bound']}\n" in out
    assert run.data.metrics["stage/learn/nodes"] >= result["nodes"]
    assert run.data.metrics["stage/solve/seconds"] > 0
    files = {
        "tree.json",
        "result.json",
        "tree.txt",
        "tree.dot",
        "tree.svg",
        "report.html",
        "map.svg",
    }
    assert {file.path for file in client.list_artifacts(run.info.run_id)} >= files | {"dteps.log"}


def test_an_awkward_path_and_storms_chatter(dteps, cases, tmp_path):
    model = shutil.copy(cases / "deadlock.prism", tmp_path / "mön (1), ~final.PM")
    run = dteps(f"model={model}", 'property=R{"gain"}max=? [C]', "eps=0", "export=none")
    assert (run.status, run.result["value"], run.result["certificate"]) == (0, 4, "exact")
    assert "warning: " in run.err
    assert "[certify] finished" in (run.folder / "dteps.log").read_text()
    assert not (run.folder / "tree.txt").exists()


def test_an_infinite_optimum(dteps, cases):
    run = dteps(f"model={cases}/endless.prism", 'property=R{"cost"}max=? [F "goal"]', "export=none")
    assert (run.status, run.result["value"]) == (0, "inf")
    assert "optimum      inf" in run.out


@pytest.mark.parametrize(
    ("argument", "holds"),
    [
        ("certify=exact", lambda result: result["certificate"] == "exact"),
        ("max_nodes=1", lambda result: result["nodes"] == 1 and result["gap"] > 1e-2),
        ("+experiment=best_of_12", lambda result: result["gap"] <= 1e-2),
        ("workers=2", lambda result: result["gap"] <= 1e-2),
    ],
)
def test_keys_reach_the_run(dteps, argument, holds):
    run = dteps(argument, "search=quick", "export=none")
    assert run.status == 0, run.err
    assert holds(run.result)


def test_check_guards_a_tree(dteps, tmp_path):
    dteps('property=Pmin=? [F "repair"]', "search=none", "export=none")
    tree = shutil.copy(tmp_path / "run" / "tree.json", tmp_path / "mine.json")
    assert dteps("task=check", f"tree={tree}").status == 0  # against the tree's own property
    assert dteps("task=check", f"tree={tree}", 'property=Pmax=? [F "repair"]').status == 1


def test_frontier(dteps):
    run = dteps("task=frontier", "search=quick")
    assert run.status == 0, run.err
    assert (run.folder / "frontier.csv").exists()


def test_an_option_from_the_users_folder(dteps, plugins):
    run = dteps(plugins, "impurity=even", "search=none", "export=none")
    assert run.status == 0, run.err
    assert "weighed evenly" in (run.folder / "dteps.log").read_text()


def test_the_cache_can_be_switched_off(dteps, cases, tmp_path):
    problem = (f"model={cases}/idle-first.prism", 'property=Pmax=? [F "goal"]', "export=none")
    dteps(*problem, "cache=false", "eps=0")
    assert not (tmp_path / "cache").exists()
    dteps(*problem[:1], 'property=Pmin=? [F "goal"]', "export=none")
    assert len(list(tmp_path.glob("cache/*.npz"))) == 1


def test_the_tree_is_saved_when_tracking_fails(dteps, tmp_path):
    (tmp_path / "mlflow.db").write_text("not a database" * 100)
    run = dteps("tracking=local", "search=none", "export=none")
    assert (run.status, (run.folder / "tree.json").exists()) == (0, True)
    assert "MLflow has not recorded this run" in run.err


def test_our_warnings_reach_the_console_once_and_others_the_log(dteps, plugins):
    for _ in range(2):  # the worker is the same
        run = dteps(plugins, "impurity=nosy", "search=none", "export=none")
        assert (run.err.count("warning: one of ours"), "theirs" in run.err) == (1, False)
        assert "one of theirs" in (run.folder / "dteps.log").read_text()
