"""report.html in a real browser."""

import html
import random
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import dteps
from dteps.export.exporters import Map, Report
from dteps.tree.picture import tints
from dteps.tree.tree import Action, Leaf, Split, Tree
from tests.language.random_predicates import predicate_ladder

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=[*OFFLINE, "--disable-quic"])


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a result's report as MLflow does, in a sandboxed frame. Errors fail the test."""
    page, trouble = browser.new_page(), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog), dialog.dismiss()))
    page.route("**/*", lambda route: (trouble.append(route.request.url), route.abort()))

    def open_report(result):
        [path] = Report().write(result, tmp_path)
        source = html.escape(path.read_text("utf-8"))
        page.set_content(f'<iframe sandbox=allow-scripts width=1200 height=680 srcdoc="{source}">')
        return page.frames[-1]

    yield open_report
    page.close()
    assert trouble == []


def lit(frame):
    return frame.eval_on_selector_all("g.node.on", "all => all.map(g => +g.id.slice(4))")


def test_the_path_lights_up_in_a_large_tree(visit, robot):
    rng = random.Random(0)
    forms = [
        "x <= {}",
        "y * 2 - x >= {}",
        "mod(x - y, 3) = 1 | x / 2 > {}",
        "max(x, y) != {} => y = 1",
    ]
    actions = {name: Action(label=name) for name in ("up", "down", "left", "right")}

    def grow(splits):
        if not splits:
            return Leaf(rng.choice([*actions, None]))
        left = rng.randrange(splits)
        test = rng.choice(forms).format(rng.randrange(6))
        return Split(test, grow(left), grow(splits - 1 - left))

    tree = Tree(grow(100), actions)
    frame = visit(replace(robot, tree=tree))
    assert frame.locator("g.node").count() == 201
    numbers = [number for number, node in enumerate(tree.order) if isinstance(node, Leaf)]
    reached = set()
    for x, y in [(0, 0), (7, 5), (3, 1), (1, 4), (6, 2), (2, 2), (0, 5), (5, 0)]:
        frame.fill("[data-name=x]", str(x))
        frame.fill("[data-name=y]", str(y))
        reached.add(leaf := numbers[tree.route({"x": x, "y": y})[0]])
        assert sorted(lit(frame)) == [n for n in range(leaf + 1) if tree.ends[n] > leaf]
        assert frame.inner_text("#decision") == (tree.order[leaf].action or "choose at random")
        box, pane = (frame.locator(part).bounding_box() for part in (f"#node{leaf}", "#picture"))
        assert pane["y"] - 1 <= box["y"] <= pane["y"] + pane["height"] - box["height"] + 1
        assert box["height"] >= 16
    assert len(reached) >= 4
    frame.fill("[data-name=y]", "")
    assert (lit(frame), frame.inner_text("#decision")) == ([], "give y a value")


def test_the_page_decides_random_predicates_as_the_front_end_does(visit, tmp_path):
    (model := tmp_path / "m.prism").write_text(
        "module m k : [0..999]; x : [-3..3]; y : [-3..3]; a : bool; [] true -> true; endmodule"
    )
    tree, states = predicate_ladder(seed=1, count=100)
    frame = visit(replace(dteps.synthesize(model, "Pmax=? [F x = -3]", search="none"), tree=tree))
    script = """states => states.map((state) => {
        const exact = (value) => (typeof value === "number" ? BigInt(value) : value);
        const values = new Map(Object.entries(state).map(([name, v]) => [name, exact(v)]));
        return data.nodes.some((node) => node.test && evaluate(node.test, values));
    })"""
    columns = {name: np.array([state[name] for state in states]) for name in states[0]}
    assert frame.evaluate(script, states) == (tree.route(columns) < 100).tolist()


def test_shares_and_fallback(visit, robot):
    tree = Tree(Split("y <= 2", Leaf(None), Leaf("up")), {"up": Action(label="up")})
    frame = visit(replace(robot, tree=tree))
    assert f"{robot.certificate.optimum:.10g}" in frame.inner_text("#certificate")
    assert "100%" in frame.text_content("#node0")
    uniform, up = (frame.locator(f"#row{n} td").all_inner_texts() for n in (1, 2))
    assert (uniform[5], up[5]) == (uniform[2], "0")
    for column in (3, 4):
        total = sum(float(row[column].strip("<%")) for row in (uniform, up))
        assert total == pytest.approx(100, abs=0.2)
    assert frame.inner_text("#decision") == "up"
    frame.click("#node1")
    assert frame.inner_text("#decision") == "choose at random"
    assert frame.inner_text("#path") == "because y <= 2"
    assert frame.inner_text("pre .on") == "if y <= 2: choose at random"
    assert "learn" in frame.inner_text("#stages")


def test_names_stay_text(visit, awkward):
    frame = visit(awkward)
    assert frame.inner_text("h1").startswith(awkward.instance.source.path.name)
    assert frame.inner_text("#decision") == "</script>"
    frame.fill("[data-name=class]", "1")
    assert frame.inner_text("#decision") == 'a"b'


def test_memory_can_be_set(visit, cases):
    result = dteps.synthesize(cases / "hub.prism", 'Pmax=? [(F "west") & (F "east")]', 0)
    frame = visit(result)
    assert frame.locator("#automaton g.edge").count() > 2
    flag = frame.locator("input[type=checkbox]").first
    before = lit(frame)
    flag.set_checked(not flag.is_checked())
    assert lit(frame) != before


def test_a_real_feature_takes_a_decimal(visit):
    stay = np.eye(2)[:, None].repeat(2, axis=1)
    model = dteps.ArrayModel(
        stay, np.eye(2), {"heat": [0.1, 0.3]}, actions=["warm", "cool"], initial=[0, 1]
    )
    page = visit(dteps.synthesize(model, "Rmax=? [Cdiscount=0.5]", 0, search="none"))
    for heat, action in (("0.2", "warm"), ("0.21", "cool"), ("", "give heat a value")):
        page.fill("input[data-name=heat]", heat)
        assert page.inner_text("#decision") == action


def rows(frame, part):
    return [row.split("\t") for row in frame.locator(f"#{part} tr").all_inner_texts()[1:]]


def test_a_state_shows_what_is_available_and_what_it_loses(visit, cases):
    result = dteps.synthesize(cases / "rounding.prism", 'Pmax=? [F "goal"]', 0)
    frame = visit(replace(result, tree=Tree(Leaf("b"), {"b": Action(label="b")})))
    assert rows(frame, "choices") == [["a", "", "0.5", "0"], ["b", "yes", "0.49995", "0.00005"]]
    frame = visit(replace(result, tree=Tree(Leaf("c"), {"c": Action(label="c")})))
    assert frame.inner_text("#decision").startswith("c, which is not available here")
    assert frame.inner_text("#does").endswith("at random among 2 choices. That loses 0.000025.")


def test_stepping_forwards_and_back_carries_the_memory(visit, cases):
    frame = visit(dteps.synthesize(cases / "hurry.prism", 'Pmax=? [F<=3 "goal"]', 0))
    assert sum(float(row[0]) for row in rows(frame, "next")) == pytest.approx(1)
    assert "steps_left=2 (memory)" in frame.inner_text("#next")
    left = []
    for button in ("#next button", "#back", "#forward", "#restart", "#step"):
        frame.locator(button).first.click()
        left.append(frame.input_value("[data-name=steps_left]"))
    assert left == ["2", "3", "2", "3", "2"]


def test_both_maps_have_the_trees_action_in_each_cell(visit, robot, tmp_path):
    frame, colours = visit(robot), tints(robot.tree)
    [path] = Map().write(robot, tmp_path)
    drawn = [box.attrib for box in ElementTree.parse(path).iterfind(".//{*}rect[@width='44.0']")]
    script = (
        "all => all.map(r => Object.fromEntries([...r.attributes].map(a => [a.name, a.value])))"
    )
    for boxes in (drawn, frame.eval_on_selector_all("#map rect[data-state]", script)):
        left, bottom = min(float(b["x"]) for b in boxes), max(float(b["y"]) for b in boxes)
        cells = {((float(b["x"]) - left) / 44, (bottom - float(b["y"])) / 44): b for b in boxes}
        ends = {cell for cell, box in cells.items() if box["fill"] not in colours.values()}
        assert (len(cells), ends) == (48, {(7, 3), (1, 5), (3, 3)})
        for x, y in cells.keys() - ends:
            assert cells[x, y]["fill"] == colours[robot.tree.decide({"x": int(x), "y": int(y)})]
    frame.click(f"#map rect[data-state='{cells[4, 0]['data-state']}']")
    assert [frame.input_value(f"[data-name={name}]") for name in "xy"] == ["4", "0"]


def test_a_large_model_keeps_its_most_visited_states(visit, tmp_path):
    (model := tmp_path / "m.prism").write_text(
        "module m x : [0..299]; y : [0..299];"
        "[a] x < 299 -> 0.9 : (x'=x+1) + 0.1 : (y'=min(y+1, 299)); [b] y < 299 -> (y'=y+1);"
        "[c] x = 299 & y = 299 -> true; endmodule"
    )
    frame = visit(dteps.synthesize(model, "Pmax=? [F x = 299 & y < 40]", search="none"))
    assert (tmp_path / "report.html").stat().st_size < 3_000_000
    assert "holds only" in frame.inner_text("#held")
    for x, y, does in ((200, 22, "takes “a”"), (5, 290, "does not hold this state")):
        frame.fill("[data-name=x]", str(x))
        frame.fill("[data-name=y]", str(y))
        assert does in frame.inner_text("#does")
