from pathlib import Path

import pytest

from dteps.pipeline import steps
from dteps.pipeline.run import Run
from dteps.search.search import Search
from dteps.support.observer import Observer
from dteps.support.tolerance import Tolerance

LIFT = Path(__file__).resolve().parents[2] / "benchmarks" / "irregular" / "lift.prism"


def run(eps, seed):
    settings = {"tolerance": Tolerance.of(eps, "relative"), "search": Search(0.02), "seed": seed}
    return Run(LIFT, 'R{"waiting"}min=? [F night]', **settings).execute(Observer())


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_eps_gives_no_larger_tree_than_none(seed, monkeypatch):
    monkeypatch.setattr(steps, "EXACT_WORK", steps.EXACT_WORK / 0.02)  # as at the default effort
    optimal, tiny = run(0, seed), run("1e-9", seed)
    assert tiny.certificate.ok and tiny.tree.nodes <= optimal.tree.nodes


def test_a_run_goes_on_without_an_exact_solution_that_is_too_dear(monkeypatch):
    monkeypatch.setattr(steps, "EXACT_WORK", 1e6)
    result = run("1e-9", 0)
    searches = [stage.figures for stage in result.stages if stage.name == "search"]
    assert result.certificate.ok and ["evaluations" in x for x in searches] == [True, False]
