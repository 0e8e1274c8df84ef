"""Bad input gets one clear message and status 2."""

import json
import re

import pytest

MODEL = """mdp
const int K;
module m
  x : [0..K];
  [go] x<K -> (x'=x+1);
endmodule
label "goal" = x=K;
"""
GOAL = 'property=Pmax=? [F "goal"]'


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["datset=combined"], "Did you mean 'dataset'"),
        (["+epsilon=0"], "Did you mean 'eps'"),
        (["dataset=combine"], "Did you mean 'combined'"),
        (["reductions=[unreach,agncy]"], "Did you mean 'agency'"),
        (["tolerance=abs"], "Did you mean 'absolute'"),
        (["experiment=portfolio"], "+experiment=portfolio"),
        (["portfolio=[[combined,agncy]]"], "Did you mean 'agency'"),
        (["eps=-1"], "negative"),
        (["eps=small"], "finite number"),
        (["eps=0,1"], "add -m"),
        (["eps=${nothing}"], "cannot resolve eps"),
        (["workers=0"], "at least 1"),
        (["timeout=soon"], "seconds"),
        (["max_memory=8"], "8GB"),
        (["search.effort=-1"], "positive"),
        (["case=ij10"], "qvbs="),
        (["model=missing.prism"], "missing.prism"),
        (["robot.prism"], "model=robot.prism"),
        (["--eps", "0"], "key=value"),
        (["tracking=server"], "MLFLOW_TRACKING_URI"),
        (["--config-name", "absent"], "--config-dir"),
        (["--cfg", "job", "--package", "nothing"], "nothing at"),
        (["-sc", "install=dos"], "No completion plugin"),
        (["-m", "eps=interval(0,1)"], "does not support"),
        (["-m", "dataset=combined,combine"], "Did you mean 'combined'"),
        (["-m", "hydra/sweeper=optunna"], "Did you mean 'optuna'"),
        (["task=check"], "tree="),
        (["ui"], "ui takes"),
        (['property=Pmax=? [F "nowhere"]'], "nowhere"),
        (['property=P=? [F "repair"]'], "Pmax"),
    ],
)
def test_settings(dteps, monkeypatch, arguments, words):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    run = dteps(*arguments)
    assert (run.status, run.out) == (2, "")
    assert words in run.err
    assert run.err.startswith("dteps: ")
    assert run.err.count("\n") == 1


@pytest.mark.parametrize(
    ("text", "words"), [(MODEL, "constants=K="), (MODEL.replace("->", "-"), r"\b5\b")]
)
def test_models(dteps, tmp_path, text, words):
    (tmp_path / "m.prism").write_text(text)
    run = dteps(f"model={tmp_path}/m.prism", GOAL)
    assert run.status == 2
    assert re.search(words, run.err.replace(str(tmp_path), ""))
    assert "Traceback" not in run.err


def test_an_option_of_the_user_is_not_silently_shadowed(dteps, tmp_path):
    (tmp_path / "impurity").mkdir()
    (tmp_path / "impurity" / "agency.yaml").write_text("_target_: mine.Agency")
    run = dteps("--config-dir", str(tmp_path))
    assert run.status == 2
    assert "rename it" in run.err


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["--help"], 0),
        (["eps=-1"], 2),
        (['property=Pmax=? [F "nowhere"]'], 2),
        (["tree=stranger.json"], 2),
    ],
)
def test_help_and_errors_load_neither_mlflow_nor_numba(spawn, tmp_path, arguments, status):
    tree = {"actions": {"fly": {"label": "fly"}}, "tree": {"action": "fly"}}
    stranger = json.dumps({"format": "dteps-tree", "version": 1} | tree)
    (tmp_path / "stranger.json").write_text(stranger)
    process = spawn(*arguments, PYTHONPROFILEIMPORTTIME="1")
    imports = process.communicate()[1]
    imports += "".join(log.read_text() for log in tmp_path.rglob("dteps.log"))  # the worker's
    assert process.returncode == status
    assert "hydra" in imports
    assert not re.search(r"\| +(mlflow|numba)\b", imports)
