from dataclasses import replace

import pytest

from dteps.learn.aggregates import Aggregates, Formulas
from dteps.learn.predicates import Axis
from dteps.pipeline.run import Run
from dteps.support.observer import Observer
from dteps.support.tolerance import OPTIMAL

# From any start, `yes` is right where the condition holds, and `no` elsewhere.
QUIZ = """mdp
module m
  x : [0..6]; y : [0..6]; b1 : bool; b2 : bool; b3 : bool; b4 : bool; s : [0..2];
  [yes] s = 0 -> (s' = ({condition} ? 1 : 2)) & (x' = 3) & (y' = 2);
  [no] s = 0 -> (s' = ({condition} ? 2 : 1)) & (x' = 3) & (y' = 2);
  [end] s > 0 -> true;
endmodule
init s = 0 endinit
formula area = x * y;
formula odd = b1 != b4;
formula divides = mod(x, y) = 0;
"""


@pytest.mark.parametrize(
    ("family", "condition", "tests"),
    [
        (Aggregates(), "x + y <= 7", 1),
        (Aggregates(), "(b1 ? 1 : 0) + (b2 ? 1 : 0) + (b3 ? 1 : 0) + (b4 ? 1 : 0) = 2", 5),
        (Aggregates(), "max(x - 3, 3 - x) + max(y - 2, 2 - y) <= 2", 1),
        (Formulas(), "area <= 9", 1),
        (Formulas(), "odd", 1),
    ],
)
def test_one_node_says_what_takes_many_on_the_axes(tmp_path, family, condition, tests):
    (model := tmp_path / "quiz.prism").write_text(QUIZ.format(condition=condition))
    run = Run(model, "Pmax=? [F s = 1]", tolerance=OPTIMAL, predicates=[Axis()], search=None)
    result = replace(run, predicates=[Axis(), family]).execute(Observer())
    assert result.certificate.ok and (result.tree.nodes, result.tree.comparisons) == (3, tests)
    assert run.execute(Observer()).tree.nodes > 3
