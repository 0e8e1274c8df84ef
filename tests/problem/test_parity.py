import numpy as np
import pytest

from dteps.problem.parity import translate

# Accepts if p0 or p1 holds again and again. Its first edge has no colour, as in Spot 2.15.
UNCOLOURED = """HOA: v1 States: 1 Start: 0 AP: 2 "p0" "p1"
acc-name: parity max even 3 Acceptance: 3 Inf(2) | (Fin(1) & Inf(0))
--BODY-- State: 0 [!0&!1] 0 [0&!1] 0 {0} [1] 0 {2} --END--
"""


def test_an_edge_without_a_colour_is_odd_and_lowest(monkeypatch):
    spot = pytest.importorskip("spot")
    automaton = spot.automaton(UNCOLOURED)
    monkeypatch.setattr(spot, "translate", lambda *_, **__: automaton)
    letters = np.array([[False, False], [True, False], [False, True]])
    assert translate("", letters).priority.tolist() == [[1, 2, 4]]
