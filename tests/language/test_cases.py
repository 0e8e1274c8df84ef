"""Small models that tools misread, with the answers that PRISM and the JANI specification give."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import dteps
from dteps.export.exporters import Report

CASES = Path(__file__).parents[1] / "cases"
ENTRIES = json.loads((CASES / "language.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: Path(entry["model"]).name)
def test_the_right_result(entry):
    def run():
        settings = dict(setting.split("=") for setting in entry.get("settings", ()))
        if "properties" in entry:
            settings["properties"] = CASES / entry["properties"]
        eps = entry.get("eps", 0)
        return dteps.synthesize(CASES / entry["model"], entry["property"], eps, **settings)

    if refusal := entry.get("refused", "step-instant" * ("step-instant" in entry["model"])):
        with pytest.raises(dteps.InputError, match=refusal):
            run()
        return
    result = run()
    optimum = float("inf") if entry["optimum"] == "inf" else Fraction(entry["optimum"])
    assert result.certificate.worst.optimum == (optimum, optimum)
    assert result.tree.nodes == entry.get("smallest", result.tree.nodes)


def test_a_huge_value_of_a_bad_controller_does_not_get_in_the_way():
    result = dteps.synthesize(CASES / "numbers/overflow.prism", "Tmin=? [F s=330]", 0)
    assert (result.certificate.value, result.tree.nodes) == (330, 1)


@pytest.mark.parametrize("eps", [1e-2, 1e-9])
def test_bounds_see_a_probability_that_underflows(eps):
    model = CASES / "numbers/underflow.prism"
    result = dteps.synthesize(model, "Rmax=? [F s=2]", eps, tolerance="relative")
    low, high = result.certificate.worst.value
    assert low <= Fraction("1e-30") <= high


@pytest.mark.parametrize(
    ("chances", "optimum", "recorded"),
    [
        (("0.333333", "0.666666"), Fraction(1, 3), r"m#1 sum to 1 - 1e-06, and were scaled"),
        (("0.50001", "0.5"), Fraction(50001, 100001), r"m#1 sum to 1 \+ 1e-05"),
        (("r", "1-r"), Fraction("0.70710678118654752440"), "of r was rounded to 20 significant"),
        (("log(s+2,3)", "1-log(s+2,3)"), Fraction("0.63092975357145743710"), r"log\(s \+ 2, 3\)"),
    ],
)
def test_an_adjusted_model_is_said_to_be(tmp_path, chances, optimum, recorded):
    (model := tmp_path / "m.prism").write_text(
        "const double r = pow(0.5, 0.5);"
        "module m s : [0..2]; [] s=0 -> {} : (s'=1) + {} : (s'=2); [] s>0 -> true;"
        " endmodule".format(*chances)
    )
    with pytest.warns(UserWarning, match=recorded) as caught:
        result = dteps.synthesize(model, "Pmax=? [F s=1]", 0)
    assert result.certificate.worst.optimum[0] == optimum
    [line] = result.to_json()["adjustments"]
    assert line in str(caught[0].message)
    assert line in Report().write(result, tmp_path)[0].read_text()


@pytest.mark.parametrize(
    ("guard", "optimum", "warns"),
    [
        ("0.1 * x = 0.3", 1, True),
        ("floor(0.3 / 0.1) = x", 1, True),
        ("K = x", 1, True),
        ("0.5 * x = 1.5", 1, False),
        ("x = 4 & 0.1 * (x - 1) = 0.3", 0, False),
        ("ceil(log(x + 2, 2)) = 3", 1, False),
    ],
)
def test_a_warning_where_doubles_would_decide_otherwise(tmp_path, recwarn, guard, optimum, warns):
    (model := tmp_path / "m.prism").write_text(
        "const K = floor(0.3 / 0.1); module m x : [0..4] init 3;"
        f"[] {guard} -> (x'=0); [] true -> true; endmodule"
    )
    result = dteps.synthesize(model, "Pmax=? [F x=0]", 0)
    assert result.certificate.optimum == optimum and not result.to_json()["adjustments"]
    assert any("in doubles" in str(warning.message) for warning in recwarn) == warns
