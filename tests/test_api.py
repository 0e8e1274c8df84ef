import subprocess
import sys
from fractions import Fraction

import pytest

import dteps

GOAL = 'Pmax=? [F "goal"]'


def loaded_after(code, cwd):
    script = f"import sys, dteps\n{code}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stderr
    return {name.partition(".")[0] for name in done.stdout.split()}


def test_a_tree_needs_no_heavy_library(pytestconfig):
    code = "tree = dteps.Tree(dteps.tree.tree.Leaf(None), {}); print(tree.loads(tree.dumps()))"
    loaded = loaded_after(code, pytestconfig.rootpath)
    assert not loaded & {"numba", "stormpy", "sklearn", "hydra", "omegaconf", "mlflow"}


def test_no_hydra_or_mlflow_on_the_path(pytestconfig, cases):
    model = str(cases / "idle-first.prism")
    code = f"assert dteps.check(dteps.synthesize({model!r}, {GOAL!r}).tree, {model!r}).ok"
    loaded = loaded_after(code, pytestconfig.rootpath)
    assert "stormpy" in loaded
    assert not loaded & {"sklearn", "hydra", "omegaconf", "mlflow", "matplotlib"}


def test_every_public_name_is_there():
    assert [getattr(dteps, name).__name__ for name in dteps.__all__] == dteps.__all__
    with pytest.raises(AttributeError, match="synthesise"):
        _ = dteps.synthesise


@pytest.mark.parametrize(("eps", "nodes"), [(0, 3), ("1e-12", 1), (Fraction(1, 10), 1)])
def test_eps_decides_the_size(cases, eps, nodes):
    result = dteps.synthesize(str(cases / "near-tie.prism"), GOAL, eps)
    assert (result.tree.nodes, result.certificate.ok) == (nodes, True)


def test_warnings_reach_the_caller(cases):
    with pytest.warns(UserWarning, match="deadlock"):
        result = dteps.synthesize(cases / "deadlock.prism", 'R{"gain"}max=? [C]', 0)
    assert result.certificate.value == 4


@pytest.mark.parametrize(
    "setting",
    [
        {"eps": -1},
        {"tolerance": "loose"},
        {"fallback": "no"},
        {"search": "long"},
        {"seed": -1},
        {"max_nodes": 0},
    ],
)
def test_a_bad_setting_is_named(cases, setting):
    with pytest.raises(dteps.InputError, match=f"^{next(iter(setting))} must"):
        dteps.synthesize(cases / "trap.prism", GOAL, **setting)
