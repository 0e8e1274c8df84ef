"""Hydra's flags and settings, as its users know them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BARE = ("search=none", "export=none", "tracking=none")


def output(process):
    out, err = process.communicate()
    assert process.returncode == 0, err
    return out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--info"], "Installed Hydra Plugins"),
        (["dataset=controller", "--info", "defaults-tree"], "dataset: controller"),
        (["--hydra-help"], 'eval "$(dteps -sc install=bash)"'),
        (
            ["--cfg", "job", "--package", "dataset", 'property=Pmax=? [F "a"]'],
            "# @package dataset\n_target_: dteps.dataset.initial.Combined\n",
        ),
    ],
)
def test_flags_that_print(spawn, tmp_path, arguments, words):
    assert words in output(spawn(*arguments))
    assert list(tmp_path.iterdir()) == []


def test_a_config_of_ones_own_and_repeating_its_run(spawn, dteps, tmp_path):
    (tmp_path / "mine").mkdir()
    text = "defaults: [config, {override dataset: controller}, _self_]\neps: 0.25\n"
    (tmp_path / "mine" / "loose.yaml").write_text(text)
    output(spawn("--config-dir", "mine", "--config-name", "loose", *BARE, "hydra.run.dir=first"))
    assert "Controller" in (tmp_path / "first" / ".hydra" / "config.yaml").read_text()
    output(spawn("--config-path", "first/.hydra", "hydra.run.dir=again"))
    first, again = ((tmp_path / name / "tree.json").read_text() for name in ("first", "again"))
    assert (json.loads(first)["eps"], again) == (0.25, first)
    swept = dteps("-m", "-cd", f"{tmp_path}/mine", "-cn", "loose", *BARE, "seed=1,2")
    results = [json.loads(file.read_text()) for file in tmp_path.glob("sweeps/*/*/result.json")]
    assert [result["eps"] for result in results] == [0.25, 0.25], swept.err


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_completion_in_bash(tmp_path):
    (tmp_path / "dteps").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m dteps "$@"\n')
    (tmp_path / "dteps").chmod(0o755)
    script = """
        eval "$(dteps -sc install=bash)"
        complete -p dteps >/dev/null || exit 1
        COMP_LINE="dteps property='Pmax=?[F(x)]' constants=K=2,N=1 dataset=co" COMP_CWORD=3
        hydra_bash_completion
        echo "${COMPREPLY[@]}"
    """
    paths = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}
    offered = subprocess.check_output(["bash", "-c", script], env=os.environ | paths, text=True)
    assert offered.split() == ["dataset=combined", "dataset=controller"]


@pytest.mark.parametrize("sweep", [False, True])
def test_chdir_with_relative_paths(spawn, cases, tmp_path, sweep):
    shutil.copy(cases / "hurry.prism", tmp_path)
    shutil.copy(ROOT / "tests/compatibility/release/hurry/tree.json", tmp_path)
    shutil.copytree(ROOT / "tests" / "plugins", tmp_path / "mine")
    (tmp_path / "p.props").write_text('Pmax=? [F<=3 "goal"]')
    paths = ("model=hurry.prism", "properties=p.props", "tree=tree.json", "outputs=out")
    job = ("hydra.job.chdir=true", "+hydra.job.env_set.COLOUR=red", "impurity=nosy", *BARE[:2])
    how = ("-m", "seed=1,2", "tracking=none") if sweep else ("tracking=local",)
    out = output(spawn("--config-dir", "mine", *paths, *job, *how))
    assert "files        out/" in out
    folders = [file.parent for file in (tmp_path / "out").rglob("job.json" if sweep else ".hydra")]
    assert len(folders) == 1 + sweep
    for folder in folders:
        assert f"in {folder} with red" in (folder / "dteps.log").read_text()
        assert not (folder / "out").exists()
    assert (tmp_path / "out" / "cache").is_dir()
    assert sweep or ("ui outputs=out\n" in out and (tmp_path / "out" / "mlflow.db").exists())
