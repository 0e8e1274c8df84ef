import shutil
import subprocess
from fractions import Fraction

import pytest

import dteps
from dteps.export.exporters import CCode, PythonCode, Report
from tests.export.conftest import STRICT
from tests.table.random_tables import random_table

DRIVER = r"""
#include <stdio.h>
#include "controller.c"

int main(void)
{
    dteps_state s;
    const dteps_action *actions;
    int i, count;
    while (scanf("%lf %lld %lld %d %d %d",
                 &s.Level_m, &s.int_, &s.min, &s.on, &s.mode, &s.true_) == 6) {
        count = dteps_allowed(&s, &actions);
        if (dteps_decide(&s).say != actions[0].say)
            return 1;
        for (i = 0; i < count; i++)
            printf("%.17g\t%s\t", actions[i].u, actions[i].say);
        puts("");
    }
    return 0;
}
"""


@pytest.fixture(params=[(0, "one"), (1, "all"), (2, "all")], ids=str)
def case(request, tmp_path):
    """A result, its table, and a judge of the pairs that some code names in each state."""
    seed, keep = request.param
    table = random_table(seed, path := tmp_path / "<i>.csv")
    options = {"action_columns": ["u", "say"], "permissive": True, "keep": keep}

    def judge(answers):
        for (_, allowed), pairs in zip(table, answers, strict=True):
            named = {(Fraction(repr(float(u))), say) for u, say in pairs}
            assert named == allowed if keep == "all" else len(named) == 1 and named <= allowed

    return dteps.compress(path, search="none", **options), [state for state, _ in table], judge


def test_python_and_decide_agree_with_every_row(case, tmp_path, imported):
    result, states, judge = case
    PythonCode().write(result, tmp_path)
    module = imported(tmp_path)
    for controller in (module, result.tree):
        judge([[(a["u"], a["say"]) for a in controller.allowed(state)] for state in states])
    assert list(map(module.decide, states)) == list(map(result.tree.decide, states))


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc on PATH")
def test_c_agrees_with_every_row(case, tmp_path):
    result, states, judge = case
    CCode().write(result, tmp_path)
    (tmp_path / "driver.c").write_text(DRIVER)
    subprocess.run(["gcc", *STRICT, "driver.c", "-o", "driver"], cwd=tmp_path, check=True)
    names = {key: sorted({state[key] for state in states}) for key in ("mode", "true")}
    numbers = " ".join(
        repr(names[key].index(value) if key in names else +value)
        for state in states
        for key, value in state.items()
    )
    done = subprocess.run(tmp_path / "driver", input=numbers, capture_output=True, encoding="utf-8")
    lines = [line.split("\t")[:-1] for line in done.stdout.splitlines()]
    judge([zip(cells[::2], cells[1::2], strict=True) for cells in lines])


def test_the_report_states_the_certificate_and_keeps_text_as_text(case, tmp_path):
    [path] = Report().write(case[0], tmp_path)
    page = path.read_text("utf-8")
    assert "no value, no ε, and no promise outside" in page
    assert "&lt;b&gt;" in page and "<b>" not in page and "<i>" not in page
