"""What was written for dteps 0.1.0, or by it, keeps working."""

import inspect
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from hydra.utils import get_object, instantiate
from omegaconf import OmegaConf

import dteps as package
from dteps.cli.composer import Composer
from dteps.tracking.store import Store

RELEASE = Path(__file__).parent / "release"
OPTIONS = OmegaConf.to_container(OmegaConf.load(RELEASE / "options.yaml"))
PROPERTIES = {"hub": 'Pmax=? [(F "west") & (F "east")]', "hurry": 'Pmax=? [F<=3 "goal"]'}
PROBLEM = "constants='' properties=None tolerance='absolute' fallback='uniform'"
SIGNATURES = {
    "synthesize": f"model property=None eps=0.01 {PROBLEM} search='default' max_nodes=None seed=0",
    "check": f"tree model property=None eps=0.01 {PROBLEM}",
}
NAMES = {
    "dteps": "Check InputError NoTreeError Result Tree TreeClassifier UnsupportedError check "
    "synthesize __version__",
    "dteps.Tree": "load loads save dumps decide nodes depth comparisons _repr_svg_",
    "dteps.Result": "to_json save",
    "dteps.Check": "ok summary to_json save",
    "dteps.cli.main": "main",
    "dteps.export.exporters": "Text Dot Svg Report CCode PythonCode DatasetCsv",
    "dteps.learn.features": "Condition Term",
    "dteps.tree.expression": "parse",
}
EXTENSIONS = """
from dteps.learn.features import Condition, Term
from dteps.tree.expression import parse

class Weighting:
    def weigh(self, dataset, solution, seed):
        assert len(dataset.contains) == len(dataset.uniform) == len(solution.controller)
        assert len(dataset.allowed) == len(solution.regret) and solution.mdp
        return 0.01 + solution.value.clip(max=1) + solution.agency.clip(max=1)

class Family:
    def features(self, problem, dataset, seed):
        assert problem.origins
        for v in problem.variables:
            assert v.module and v.low <= v.values.min() and v.values.max() <= v.high
            if v.values.dtype != bool:
                yield Condition(parse(f"mod({v.name}, 2) = 0"))
                yield Term(((v.name, 1),), equality=True)

class Reduction:
    def removable(self, dataset, solution, tolerance):
        return dataset.contains & False

class Wrapper:
    def __init__(self, inner):
        self.inner = inner

class Dataset(Wrapper):
    def build(self, solution, forbid):
        return self.inner.build(solution, forbid)

class Actions(Wrapper):
    def propose(self, choices):
        return self.inner.propose(choices)

class Learner(Wrapper):
    def learn(self, samples, stopping, judge, observer):
        return self.inner.learn(samples, stopping, judge, observer)
"""


@pytest.mark.parametrize("home", NAMES)
def test_documented_names(home):
    found = sys.modules[home] if home == "dteps" else get_object(home)
    assert [name for name in NAMES[home].split() if not hasattr(found, name)] == []
    assert {*NAMES["dteps"].split()} <= {*package.__all__, "__version__"}


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_places_and_defaults(name):
    parameters = inspect.signature(getattr(package, name)).parameters.values()
    now = [p.name + (f"={p.default!r}" if p.default is not p.empty else "") for p in parameters]
    then = SIGNATURES[name].split()
    positional = then.index("eps=0.01") + 1
    assert now[:positional] == then[:positional]
    assert {*then} <= {*now}
    assert all("=" in new for new in {*now} - {*then})


@pytest.mark.parametrize("group", OPTIONS)
def test_options_and_the_classes_that_copies_of_them_name(group):
    assert {*OPTIONS[group]} <= {*Composer().options(group)}
    for content in OPTIONS[group].values() if isinstance(OPTIONS[group], dict) else ():
        for option in [content] if "_target_" in content else content.values():
            assert not OmegaConf.is_config(instantiate(option))


def test_every_key_at_once(dteps, cases, tmp_path):
    (tmp_path / "p.props").write_text(f'"soon": {PROPERTIES["hurry"]};')
    keys = """eps=1/100 tolerance=scaled fallback=forbid certify=exact task=learn export=none
        dataset=permissive reductions=[unreach,agency] ~reductions.agency impurity=simulation
        predicates=[axis,linear] actions=commands learner=cart stopping=none
        search=quick search.effort=0.1 portfolio=[[combined,agency]] seed=3 timeout=600
        max_memory=8GB workers=2 cache=false qvbs=nowhere max_nodes=3 constants={}
        +experiment=[paper,portfolio]""".split()  # noqa: SIM905
    files = (f"model={cases}/hurry.prism", f"properties={tmp_path}/p.props", "property=soon")
    run = dteps(*files, f"tree={RELEASE}/hurry/tree.json", "++pruning.checks=9", *keys)
    assert run.status == 0, run.err
    assert (run.result["value"], run.result["certificate"]) == (0.825, "exact")
    then = json.loads((RELEASE / "hurry" / "result.json").read_text())
    assert then.keys() <= run.result.keys()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-h"], "Exit status"),
        (["--help", "case"], "ij10\n"),
        (["-c", "job", "constants=K=4,N=2", "constants.M=1"], "K: '4'"),
        (["eps=0", "--cfg", "all", "--resolve", "seed=1"], "seed: 1"),
        (["--cfg", "hydra", "hydra.sweep.dir=here"], "dir: here"),
        (["--cfg=job", "tracking=server", "tracking.experiment=a b"], "experiment: a b"),
        (["--multirun", "eps=0.1,0.2", "search=none", "export=none"], "Smallest tree"),
    ],
)
def test_flags(dteps, arguments, words):
    run = dteps(*arguments)
    assert (run.status, words in run.out) == (0, True), run.err


def test_version(spawn):
    assert spawn("--version").communicate()[0] == f"dteps {package.__version__}\n"


def test_each_extension_protocol_and_a_copied_task(dteps, tmp_path):
    def wrapping(name, group, option):
        return {"_target_": f"of_the_release.{name}", "inner": OPTIONS[group][option]}

    mine = {
        "task": OPTIONS["task"]["learn"],
        "impurity": {"_target_": "of_the_release.Weighting"},
        "predicates": {"defaults": ["axis"], "mine": {"_target_": "of_the_release.Family"}},
        "reductions": {"mine": {"_target_": "of_the_release.Reduction"}},
        "dataset": wrapping("Dataset", "dataset", "combined"),
        "actions": wrapping("Actions", "actions", "grouped"),
        "learner": wrapping("Learner", "learner", "top_down"),
    }
    (tmp_path / "of_the_release.py").write_text(EXTENSIONS)
    for group, option in mine.items():
        (tmp_path / group).mkdir()
        OmegaConf.save(option, tmp_path / group / "mine.yaml")
    run = dteps("-cd", str(tmp_path), "export=none", *(f"{group}=mine" for group in mine))
    assert run.status == 0, run.err
    assert run.result["gap"] <= 1e-2


@pytest.mark.parametrize("name", PROPERTIES)
def test_a_tree_file_with_memory_opens_whole_and_has_its_value(name, cases):
    if name == "hub":
        pytest.importorskip("spot")
    file = RELEASE / name / "tree.json"
    tree, then = package.Tree.load(file), json.loads((RELEASE / name / "result.json").read_text())
    stored, written = json.loads(file.read_text()), json.loads(tree.dumps())
    del stored["version"]
    assert {key: written.get(key) for key in stored} == stored
    check = package.check(file, cases / f"{name}.prism", eps=0)
    assert check.ok
    same = ("nodes", "depth", "comparisons", "value", "optimum", "gap", "certificate")
    assert [check.to_json()[key] for key in same] == [then[key] for key in same]


def test_a_store_opens_whole_and_takes_a_new_run(dteps, tmp_path):
    store = Store(tmp_path)
    with closing(sqlite3.connect(store.database)) as database:
        database.executescript((RELEASE / "mlflow.sql").read_text())
        [(run_id,)] = database.execute("select run_uuid from runs")
    shutil.copytree(RELEASE / "hub", store.artifacts / run_id / "artifacts")
    if store.schema_complaint():  # MLflow has moved on since
        subprocess.run([sys.executable, "-m", "mlflow", "db", "upgrade", store.uri], check=True)

    assert "not recorded" not in dteps("tracking=local", "search=none", "export=none").err
    client, experiment = store.open()
    new, old = client.search_runs([experiment])
    assert (old.info.run_id, old.info.status, new.info.status) == (run_id, "FINISHED", "FINISHED")
    assert (old.data.metrics["value"], old.data.params["dataset"]) == (0.81, "combined")
    assert old.data.metrics.keys() - new.data.metrics.keys() <= {
        key for key in old.data.metrics if "search" in key
    }
    assert {file.path for file in client.list_artifacts(run_id)} == {"tree.json", "result.json"}
