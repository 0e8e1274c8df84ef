"""The models of OMDT are read as they are, and have their published values."""

import json

import pytest

from benchmarks.discounted import Dense
from dteps import synthesize


@pytest.mark.parametrize("name", ["3d_navigation", "frozenlake_8x8", "system_administrator_tree"])
def test_dteps_and_the_benchmarks_own_solver_agree_with_the_published_optimum(shared, name):
    suite = shared / "benchmarks" / "discounted"
    [case] = [x for x in json.loads((suite / "index.json").read_text()) if x["name"] == name]
    result = synthesize(suite / name / "model.drn", case["property"], 0.01, search="none")
    certificate, dense = result.certificate, Dense(suite / name, 0.99)
    assert certificate.optimum == pytest.approx(case["optimum"], rel=2e-4)  # published rounded
    assert dense.value(result.tree) == pytest.approx(certificate.value)
    assert dense.normalised(certificate.optimum) == pytest.approx(1)
    assert dense.normalised(case["random"]) == pytest.approx(0, abs=2e-4)
