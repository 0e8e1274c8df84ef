import json
import math
from fractions import Fraction
from pathlib import Path

import pytest

import dteps
from dteps.export.closed_loop import ClosedLoop
from dteps.export.exporters import CCode, Report
from dteps.pipeline.run import Run
from dteps.search.search import Search
from dteps.support.observer import Observer
from tests.oracle.prism import double_values, needs_prism

CASES = Path(__file__).parents[2] / "cases"
PUMP, COURIER = CASES / "objectives/pump.prism", CASES / "objectives/courier.prism"
SAFELY = 'multi(R{"minutes"}min=? [C], P<=0.05 [F ditch])'
EACH = [
    (PUMP, 'R{"profit"}max=? [Cdiscount=0.9]'),
    (PUMP, 'R{"profit"}max=? [S]'),
    (PUMP, "Smin=? [wear=0]"),
    (PUMP, 'R{"profit"}max=? [C<=6]'),
    (PUMP, 'R{"output"}min=? [F (wear=2 & X F wear=0)]'),
    (COURIER, "P>=0.9 [F leg=6]"),
    (COURIER, SAFELY),
    (
        COURIER,
        'multi(Pmax=? [G !rain], R{"minutes"}<=20 [F leg=6 | ditch], P>=0.9 [!ditch U leg=4])',
    ),
]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("entry", json.loads((CASES / "objectives.json").read_text()))
def test_the_right_result(entry):
    result = dteps.synthesize(CASES / entry["model"], entry["property"], entry.get("eps", 0))
    low, high = result.certificate.worst.optimum
    if "multi" in entry["property"]:
        # The listed optimum is Storm's approximation, to 1e-4. This is that of PRISM with -lp.
        assert float(low) == pytest.approx(16.651699006599518, rel=1e-13)
        assert float(low) == pytest.approx(float(entry["optimum"]), abs=1e-4)
        assert result.tree.nodes == 3 and result.tolerance.eps == Fraction(str(entry["eps"]))
    else:
        assert low == high == Fraction(entry["optimum"]) == result.certificate.worst.value[0]


def test_prisms_own_tests(shared):
    folder = shared / "prism-tests"
    entries = json.loads((folder / "index.json").read_text())
    for entry in entries:
        settings = {"constants": entry["constants"], "properties": folder / entry["properties"]}
        name, wanted = str(entry["property"]), float(entry["result"])
        result = dteps.synthesize(folder / entry["model"], name, 0, search="none", **settings)
        assert result.certificate.optimum == pytest.approx(wanted, abs=1e-5, rel=1e-5), entry
    assert len(entries) == 192


@pytest.mark.parametrize(("model", "text"), EACH)
def test_each_objective_has_the_check_the_frontier_and_the_exports(tmp_path, model, text):
    result = dteps.synthesize(model, text, "1/2", search="quick")
    again = dteps.check(dteps.Tree.loads(result.tree.dumps()), model, eps=result.tolerance.eps)
    assert again.ok and again.certificate.value == pytest.approx(result.certificate.value)
    frontier = Run(model, text, search=Search(0.1))
    gaps = [other.certificate.gap for other in frontier.frontier(Observer())]
    assert gaps == sorted(gaps, reverse=True) and gaps[-1] <= result.certificate.gap + 1e-9
    for exporter in CCode(), Report(), ClosedLoop():
        assert all(path.stat().st_size for path in exporter.write(result, tmp_path))


@needs_prism
@pytest.mark.parametrize(("model", "text"), [EACH[2], *EACH[4:]])
def test_prism_finds_the_certified_values(tmp_path, model, text):
    result = dteps.synthesize(model, text, "1/2", search="none")
    (path,) = ClosedLoop().write(result, tmp_path)
    lines = path.read_text().splitlines()
    queries = [x.partition(": ")[2] for x in lines if x.startswith(("// Check", "// Constraint"))]
    wanted = [result.certificate.value, *(float(c.value) for c in result.certificate.constraints)]
    assert [double_values(path, query)[0] for query in queries] == pytest.approx(wanted, rel=1e-6)


def test_an_optimum_that_needs_dice_gives_the_best_tree_with_its_gap():
    with pytest.warns(UserWarning, match="may need dice.*0.381"):
        result = dteps.synthesize(COURIER, SAFELY, 0.01)
    assert result.certificate.value == pytest.approx(17.0331, abs=1e-4)
    [constraint] = result.to_json()["constraints"]
    assert constraint["holds"] and Fraction(constraint["value"]) <= Fraction(1, 20)


def test_a_tree_that_breaks_a_constraint_fails_its_check():
    reckless = dteps.synthesize(COURIER, 'R{"minutes"}min=? [C]', 0).tree
    outcome = dteps.check(reckless, COURIER, SAFELY, eps=100)
    assert not outcome.ok and "P<=0.05 [F ditch] fails" in outcome.summary()
    assert not dteps.check(reckless, COURIER, "P<=0.05 [F ditch]", eps=100).ok


def test_a_threshold_is_said_to_be_about_one_controller():
    with pytest.warns(UserWarning, match="every controller"):
        result = dteps.synthesize(COURIER, 'R{"minutes"}<=20 [C]')
    assert result.tree.nodes == 1 and result.to_json()["threshold"] == 'R{"minutes"}<=20 [C]'
    with pytest.raises(
        dteps.NoTreeError, match=r"best value for P>=0\.9 \[F ditch\] alone is 0\.2"
    ):
        dteps.synthesize(COURIER, 'multi(R{"minutes"}min=? [C], P>=0.9 [F ditch])')


def test_the_loop_that_leaves_a_value_undefined_is_named():
    with pytest.raises(dteps.InputError, match=r"gains on average.*\n.*\(wear=0\), run pays 10"):
        dteps.synthesize(PUMP, 'R{"profit"}max=? [C]')


def test_a_larger_eps_buys_a_smaller_tree_in_the_long_run():
    sizes = [dteps.synthesize(PUMP, 'R{"profit"}max=? [S]', eps).tree.nodes for eps in (0, 10)]
    assert sizes == [3, 1]


def test_minus_infinity(tmp_path):
    (model := tmp_path / "m.prism").write_text(
        "module m s : bool; [a] true -> (s'=true); endmodule rewards s : -1; !s : 1; endrewards"
    )
    result = dteps.synthesize(model, "Rmax=? [C]")
    assert result.certificate.optimum == -math.inf and result.to_json()["value"] == "-inf"


def test_a_leaf_keeps_its_meaning_where_only_a_constraint_is_open():
    """Until the first rain, which decides the objective, `ride#1` is the same as `hurry`."""
    text = "multi(Pmax=? [G !rain], P>=0.9 [!ditch U leg=4])"
    result = dteps.synthesize(CASES / "objectives" / "courier.prism", text, 0, search="quick")
    # Hurrying throughout gives 0.87331041.
    assert result.tree.nodes == 1 and result.certificate.constraints[0].value >= Fraction(9, 10)
