import csv
import json
import math
from importlib.resources import files
from xml.etree import ElementTree

import pytest

import dteps
from dteps.pipeline.frontier import frontier, plot
from dteps.pipeline.run import Run
from dteps.search.search import Search
from dteps.support.observer import Observer


def test_every_row_is_a_saved_tree_with_that_gap(tmp_path):
    model = files("dteps") / "models" / "robot.prism"
    run = Run(model=model, property='Pmax=? [!"dead" U "repair"]', search=Search(0.2))
    outcome = frontier(run, Observer())
    assert all(path.is_file() for path in outcome.save(tmp_path))
    rows = list(csv.DictReader((tmp_path / "frontier.csv").read_text().splitlines()))
    sizes, gaps = [int(row["nodes"]) for row in rows], [float(row["gap"]) for row in rows]
    assert sizes == sorted(set(sizes))
    assert gaps == sorted(set(gaps), reverse=True)
    assert (outcome.ok, sizes[0], gaps[-1]) == (True, 1, 0)
    for row, size, gap in zip(rows, sizes, gaps, strict=True):
        again = dteps.check(tmp_path / row["file"], model, eps=0)
        assert (again.tree.nodes, again.certificate.gap) == (size, pytest.approx(gap, abs=1e-9))
        assert row["file"] in outcome.summary()
    assert len(json.loads((tmp_path / "result.json").read_text())["frontier"]) == len(rows)


@pytest.mark.parametrize("points", [[(1, 0)], [(1, math.inf), (3, 40), (5, 1e-18), (201, 0)]])
def test_the_plot_shows_zero_and_infinity(points):
    lines = ElementTree.fromstring(plot(points)).iterfind(".//{*}g[@id='gaps']//{*}use")
    heights = [float(marker.get("y")) for marker in lines]
    assert len(heights) == len(points)
    assert heights == sorted(set(heights))
