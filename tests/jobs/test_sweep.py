import csv
import json
import os
import shutil
import signal

import psutil
import pytest
import yaml

from dteps.jobs.plots import Point, quantiles, size_against_eps
from dteps.tracking.store import Store

QUICK = ("-m", "search=none", "export=none")


def table(outputs):
    [file] = outputs.glob("sweeps/*/sweep.csv")
    return list(csv.DictReader(file.read_text().splitlines()))


def family(outputs):
    """The one parent run, and its children's status by name."""
    client, experiment = Store(outputs).open()
    runs = client.search_runs([experiment])
    [parent] = [run for run in runs if "mlflow.parentRunId" not in run.data.tags]
    children = [
        run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id
    ]
    return parent, sorted((run.info.run_name, run.info.status) for run in children)


def test_a_failed_job_stops_no_other_and_is_listed(dteps, tmp_path):
    run = dteps(*QUICK, "dataset=controller,combined", "eps=0,-1,0.1")
    assert run.status == 2
    assert "2 of 6 jobs failed:\n  dataset=controller eps=-1: eps must not be negative" in run.out
    rows = table(tmp_path)
    assert [row["status"] for row in rows] == ["0", "2", "0"] * 2
    for row in filter(lambda row: row["status"] == "0", rows):
        result = json.loads((tmp_path / row["folder"] / "result.json").read_text())
        assert (int(row["nodes"]), float(row["eps"])) == (result["nodes"], result["eps"])
    assert f"eps:\n  {min(int(row['nodes'] or 999) for row in rows)} nodes" in run.out
    assert len(list(tmp_path.glob("sweeps/*/*.svg"))) == 2


def test_a_sweep_over_a_constant_is_redone_when_the_model_changes(dteps, tmp_path):
    model = tmp_path / "m.prism"
    text = "mdp const double p; module m x:[0..2]; [a] x=0 -> p:(x'=1)+1-p:(x'=2); endmodule"
    model.write_text(text)
    command = (*QUICK, f"model={model}", "property=Pmax=? [F x=1]", "constants=p=0.25,0.5", "eps=0")
    assert dteps(*command).status == 0
    assert [row["value"] for row in table(tmp_path)] == ["0.25", "0.5"]
    assert "2 are done already" in dteps(*command).err
    model.write_text(text.replace("p:(x'=1)+1-p", "1-p:(x'=1)+p"))
    dteps(*command)
    assert [row["value"] for row in table(tmp_path)] == ["0.75", "0.5"]


def test_an_experiment_file_sweeps_by_itself(dteps, tmp_path):
    assert dteps("+experiment=ablate_stopping_pruning", "export=none").status == 0
    assert [row["pruning"] for row in table(tmp_path)] == ["greedy", "none"] * 2


def test_text_stays_text_in_the_csv(dteps, tmp_path):
    dteps(*QUICK, "model==1+1,b")
    assert table(tmp_path)[0]["model"] == "'=1+1"


def test_joblib_on_a_fresh_store_then_a_kill_then_resuming(
    spawn, dteps, plugins, until, gone, tmp_path
):
    outputs = tmp_path / "outputs"
    command = (*QUICK, plugins, "pruning=greedy,none,stall", f"outputs={outputs}", "tracking=local")
    process = spawn(*command, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    until(
        lambda: (
            len(list(outputs.glob("sweeps/*/*/job.json"))) == 2 and (outputs / "stalled").exists()
        )
    )
    processes = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    until(lambda: all(map(gone, processes)))
    finished = {file: file.stat().st_mtime_ns for file in outputs.glob("sweeps/*/*/tree.json")}
    assert len(finished) == 2

    (outputs / "go").touch()
    assert dteps(*command).status == 0
    assert {file: file.stat().st_mtime_ns for file in finished} == finished
    parent, children = family(outputs)
    assert (parent.info.run_name, parent.info.status) == ("sweep over pruning", "FINISHED")
    assert children == [(f"pruning={name}", "FINISHED") for name in ("greedy", "none", "stall")]

    shutil.rmtree(next(iter(finished)).parent)
    assert "2 are done already" in dteps(*command).err
    assert family(outputs)[1] == children


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_sweep_with_what_it_has(spawn, plugins, until, tmp_path, number):
    process = spawn(*QUICK, plugins, "pruning=none,stall,greedy", "tracking=none")
    until((tmp_path / "outputs" / "stalled").exists)
    os.killpg(process.pid, number)
    assert "the same command resumes" in process.communicate()[1]
    assert process.returncode == 1
    assert [row["reason"] for row in table(tmp_path / "outputs")] == ["", "", "did not finish"]


def test_submitit(spawn, tmp_path):
    process = spawn(*QUICK, "eps=0.1,-1", "tracking=none", "hydra/launcher=submitit_local")
    process.communicate()
    assert [row["status"] for row in table(tmp_path / "outputs")] == ["0", "2"]


def test_the_basic_sweepers_settings_count(dteps, tmp_path):
    run = dteps(*QUICK, "eps=0.1,0.2,0.3", "hydra.sweeper.max_batch_size=2")
    assert [line[:6] for line in run.err.splitlines() if " jobs in " in line] == [
        "2 jobs",
        "1 jobs",
    ]
    assert [row["eps"] for row in table(tmp_path)] == ["0.1", "0.2", "0.3"]


def test_optuna_minimises_nodes_under_one_parent_and_resumes(spawn, dteps, tmp_path):
    outputs = tmp_path / "outputs"
    space = ("eps=tag(log,interval(1e-4,0.9))", "search=none,quick", "workers=1,0")
    fixed = ('property=Pmax=? [!"dead" U "repair"]', "~reductions.agency", f"outputs={outputs}")
    command = ("-m", "export=none", "hydra/sweeper=optuna", *space, *fixed, "tracking=local")
    process = spawn(*command, "hydra.sweeper.n_trials=4")
    assert "Traceback" not in process.communicate()[1]
    finished = {file: file.stat().st_mtime_ns for file in outputs.glob("sweeps/*/*/tree.json")}

    dteps(*command, "hydra.sweeper.n_trials=8")
    assert finished and {file: file.stat().st_mtime_ns for file in finished} == finished
    rows = table(outputs)
    assert {(row["workers"], row["status"]) for row in rows} == {("1", "0"), ("0", "2")}
    [file] = outputs.glob("sweeps/*/optimization_results.yaml")
    sizes = {int(row["nodes"]) for row in rows if row["nodes"]}
    assert yaml.safe_load(file.read_text())["best_value"] == min(sizes) < max(sizes)
    parent, children = family(outputs)
    assert (parent.info.run_name, len(children)) == ("sweep over eps, search, workers", 8)


def test_optuna_with_two_figures_or_a_misspelt_one(dteps, tmp_path):
    command = (*QUICK, "hydra/sweeper=optuna", "hydra.sweeper.n_trials=2", "eps=interval(0.1,1)")
    both = ("optimized_metric=[nodes,gap]", "hydra.sweeper.direction=[minimize,minimize]")
    assert dteps(*command, *both).status == 0
    [file] = tmp_path.glob("sweeps/*/optimization_results.yaml")
    figures = [[float(row["nodes"]), float(row["gap"])] for row in table(tmp_path)]
    assert yaml.safe_load(file.read_text())["solutions"][0]["values"] in figures
    run = dteps(*command, "optimized_metric=node")
    assert (run.status, "Did you mean 'nodes'" in run.err) == (2, True)


def test_the_plots_figures():
    points = [Point("p", "a", 0, 2), Point("q", "a", 0, 8), Point("p", "b", 0, 1)]
    assert size_against_eps(points) == {"a": [(0, pytest.approx(4))], "b": []}
    assert size_against_eps(points[:2]) == {
        "p": [(0, pytest.approx(2))],
        "q": [(0, pytest.approx(8))],
    }
    assert quantiles(points[::-1]) == {"a": [(1, 2), (2, 8)], "b": [(1, 1)]}
