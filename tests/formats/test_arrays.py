"""Models from arrays, and their .npz files."""

import itertools
import runpy
import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from dteps import ArrayModel, InputError, Tree, check, synthesize
from dteps.export.exporters import CCode, DatasetCsv, PythonCode
from dteps.export.python_code import python_source
from dteps.formats import boxes
from dteps.formats.model import exact_column
from dteps.language.parser import parse
from dteps.problem.array_model import source_of
from dteps.problem.reading import read_model
from dteps.tree.tree import Action, Leaf, Split

DISCOUNTED = "Rmax=? [Cdiscount=0.9]"
STATES = {"x": range(4)}


def random_arrays(seed, states=4, actions=2):
    """Probabilities in tenths, and rewards in quarters."""
    random = np.random.default_rng(seed)
    tenths = random.multinomial(10, random.dirichlet([0.4] * states, (states, actions)))
    return tenths / 10, random.integers(-4, 9, tenths.shape) / 4


def exact(number):
    return Fraction(repr(float(number)))


def optimum(model, query=DISCOUNTED):
    return synthesize(model, query, 0, search="none").certificate.worst.optimum[0]


def discounted_values(step, reward, policy):
    """By Cramer's rule, in fractions."""
    count = len(step)
    rows = [[exact(p) for p in step[s, a]] for s, a in enumerate(policy)]
    paid = [
        sum(p * exact(r) for p, r in zip(rows[s], reward[s, a], strict=True))
        for s, a in enumerate(policy)
    ]
    matrix = [[(s == t) - Fraction(9, 10) * rows[s][t] for t in range(count)] for s in range(count)]

    def determinant(m):
        minors = ([row[:n] + row[n + 1 :] for row in m[1:]] for n in range(len(m)))
        return sum((-1) ** n * m[0][n] * determinant(x) for n, x in enumerate(minors)) if m else 1

    def swapped(n):
        return [[*row[:n], b, *row[n + 1 :]] for row, b in zip(matrix, paid, strict=True)]

    return [determinant(swapped(n)) / determinant(matrix) for n in range(count)]


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_the_best_controller(seed, tmp_path):
    step, reward = random_arrays(seed)
    weights = np.random.default_rng(seed).multinomial(5, [0.25] * 4) / 5
    best = max(
        sum(exact(w) * x for w, x in zip(weights, discounted_values(step, reward, p), strict=True))
        for p in itertools.product(range(2), repeat=4)
    )
    model = ArrayModel(step, reward, STATES, distribution=weights)
    assert optimum(model) == best
    model.save(tmp_path / "m.npz")
    assert optimum(tmp_path / "m.npz") == best


@pytest.mark.parametrize(
    "query",
    [
        'Pmax=? [x>0 U<=2 "a"]',
        'Pmin=? [(X "a") | X X x=0]',
        'Pmax=? [G F "a"]',
        'Tmin=? [F "a"]',
        "Rmax=? [C<=3]",
        "Rmin=? [LRA]",
        'Rmin=? [F "a"]',
    ],
)
def test_a_distribution_weighs_the_values_of_its_states(query):
    step, reward = random_arrays(3)
    arrays, labels = (step, abs(reward), STATES), {"a": [3]}
    each = [optimum(ArrayModel(*arrays, labels=labels, initial=s), query) for s in (0, 2, 3)]
    model = ArrayModel(*arrays, labels=labels, distribution=[0.5, 0, 0.3, 0.2])
    assert optimum(model, query) == np.dot(each, [Fraction(n, 10) for n in (5, 3, 2)])


def test_one_guarantee_for_a_distribution_and_one_for_each_initial_state():
    stay = np.eye(2)[:, None].repeat(2, axis=1)
    arrays = stay, [[1, 0], [0, 1]], {"x": [0, 1]}
    drawn = synthesize(ArrayModel(*arrays, distribution=[0.99, 0.01]), DISCOUNTED, 0.2)
    assert (drawn.tree.nodes, len(drawn.certificate.per_start)) == (1, 1)
    assert synthesize(ArrayModel(*arrays, initial=[0, 1]), DISCOUNTED, 0.2).tree.nodes == 3


def test_every_layout_is_the_same_model(tmp_path):
    step, reward = random_arrays(1)
    step[2, 1] = 0  # not available
    expected = optimum(ArrayModel(step, reward, STATES))
    for layout in (
        np.ndarray.tolist,
        np.float32,
        np.vectorize(exact, otypes=[object]),
        lambda x: sparse.csr_array(x.reshape(8, 4)),
        lambda x: [sparse.csc_matrix(x[:, action]) for action in range(2)],
    ):
        model = ArrayModel(layout(step), layout(reward), np.arange(4), variables=["x"])
        assert optimum(model) == expected
    mean = (np.rint(step * 10) * reward).sum(axis=2) / 10
    np.savez(tmp_path / "m.npz", transitions=step, rewards=mean, features=np.eye(4, dtype=bool))
    assert optimum(tmp_path / "m.npz") == expected


def test_a_budget_counts_what_each_branch_pays():
    step, reward = np.zeros((3, 1, 3)), np.zeros((3, 1, 3))
    step[0, 0, 1:], step[1:, 0, 2], reward[0, 0, 1] = 0.5, 1, 4
    model = ArrayModel(step, {"fuel": reward}, {"x": range(3)})
    assert optimum(model, 'Pmax=? [F{"fuel"}<=3 x=2]') == Fraction(1, 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transitions": np.ones((2, 4, 4)) / 4}, "swapaxes"),
        ({"transitions": np.ones((4, 2, 4)) / 2}, "action 0 in state 0 sum to 2 instead of 1"),
        ({"transitions": np.full((4, 2, 4), np.nan)}, "state 0, action 0, next state 0: .* `nan`"),
        ({"transitions": [[[1]], [[1, 0]]]}, "rows differ in length"),
        ({"rewards": np.ones((2, 4))}, r"has the shape \(2, 4\), not \(4,\)"),
        ({"rewards": [0, 1, np.inf, 0]}, "state 2: the reward .* is `inf`"),
        ({"features": {"x": [0, 1, 2]}}, "state 3 has no features"),
        ({"features": {"x": [0, 1, None, 2]}}, "state 2: x is `None`, not a number"),
        ({"features": {"x": [0, 1, np.nan, 2]}}, "state 2: x is nan"),
        ({"actions": ["up", "up"]}, "actions must be 2 different names"),
        ({"labels": {"a": [0, 0, 1, 0]}}, "different states by number, or 4 Booleans"),
        ({"initial": 4}, "initial has the state 4"),
        ({"initial": [0.5, 0.5, 0, 0]}, "give probabilities as distribution"),
        ({"distribution": [1, 1, 0, 0]}, "sums to 2"),
        ({"distribution": [2, -1, 0, 0]}, "negative"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        ArrayModel(**{"transitions": random_arrays(0)[0], **change})


def test_bad_npz_files_are_refused(tmp_path):
    path, step = tmp_path / "m.npz", random_arrays(0)[0]
    for arrays, message in (
        ({"transitions": step, "actions": np.array([{}, {}])}, "actions is pickled"),
        ({"P": step}, "has the array P, which is none of transitions"),
        ({"state": [0], "action": [0], "target": [0]}, "lacks the array probability"),
    ):
        np.savez(path, **arrays)
        with pytest.raises(InputError, match=message):
            read_model(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="is damaged"):
        read_model(path)


def corridor(features, **more):
    """To the goal, state 0 must go right, and state 1 left."""
    step = np.zeros((4, 2, 4))
    step[0, 1, 1] = step[0, 0, 3] = step[1, 0, 2] = step[1, 1, 3] = 1
    step[2, :, 2] = step[3, :, 3] = 1
    return ArrayModel(step, None, features, actions=["left", "right"], labels={"goal": 2}, **more)


def test_states_that_look_alike_and_need_different_actions_are_named():
    message = r"same features \(x=0\).* state 0 needs right, and state 1 needs left"
    with pytest.raises(InputError, match=message):
        synthesize(corridor({"x": [0, 0, 1, 2]}), 'Pmax=? [F "goal"]')
    assert synthesize(corridor({"x": [0, 1, 0, 1]}), 'Pmax=? [F "goal"]').certificate.value == 1


def test_a_memory_needs_labels_that_the_features_determine():
    with pytest.raises(
        InputError, match=r'"goal" holds, but it holds in state 2 .* not in state 0'
    ):
        synthesize(corridor({"x": [0, 1, 0, 2]}), 'Pmax=? [X X "goal"]')


@pytest.mark.parametrize("seed", range(40))
def test_an_expression_for_a_set_holds_just_there(seed):
    random = np.random.default_rng(seed)
    columns = {"n": random.integers(-3, 3, 60), "b": random.random(60) < 0.5}
    columns["r"] = random.integers(0, 5, 60) / 10
    holds = (random.random(60) < random.random() ** 2)[boxes.kinds(columns, 60)] ^ (seed % 2 == 0)
    found = parse(str(boxes.describing(columns, holds)))
    assert (found.evaluate({n: exact_column(x) for n, x in columns.items()}) == holds).all()


def test_a_box_is_described_as_a_person_would():
    x, y = np.divmod(np.arange(100), 10)
    holds = (x >= 2) & (x <= 4) & (y == 9)
    assert str(boxes.describing({"x": x, "y": y}, holds)) == "x >= 2 & x <= 4 & y = 9"


@pytest.fixture(scope="module")
def heated():
    model = corridor({"heat": [0.1, 0.30000000000000004, 0.7, -2.5], "on": [True] * 4})
    return model, synthesize(model, "Pmax=? [F heat=0.7]", 0)


def test_real_features_are_tested_by_round_thresholds(heated, tmp_path):
    model, result = heated
    assert (result.tree.predicates, result.certificate.value) == (("heat <= 0.2",), 1)
    assert check(Tree.loads(result.tree.dumps().replace("<= 0.2", "= 0.1")), model, eps=0).ok
    for exporter in (PythonCode(), DatasetCsv()):
        exporter.write(result, tmp_path)
    decide = runpy.run_path(tmp_path / "controller.py")["decide"]
    assert [decide({"heat": heat}) for heat in (0.1, 0.2, 0.21)] == ["right", "right", "left"]
    assert "0.30000000000000004,1," in (tmp_path / "dataset.csv").read_text()


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler on PATH")
def test_real_features_are_doubles_in_c(heated, tmp_path):
    CCode().write(heated[1], tmp_path)
    (tmp_path / "main.c").write_text(
        '#include "controller.c"\nint main(void) { dteps_state a = {0.2, 1}, b = {0.21, 1};\n'
        "return dteps_decide(&a, 0) != DTEPS_DO_right || dteps_decide(&b, 0) != DTEPS_DO_left; }"
    )
    subprocess.run(["cc", "-Wall", "-Werror", "main.c"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], check=True)


@pytest.mark.parametrize("relation", ["<", "<=", "=", "!=", ">=", ">"])
@pytest.mark.parametrize("bound", ["0.1", "1/3", "2/3", "0.10000000000000000001"])
def test_code_compares_a_real_as_the_tree_does(relation, bound):
    split = Split(f"r {relation} {bound} & n < 2", Leaf("a"), Leaf(None))
    tree, scope = Tree(split, {"a": Action(label="a")}), {}
    exec(python_source(tree, {"r": "real", "n": (0, 3)}), scope)
    near = float(Fraction(bound))
    for r, n in itertools.product((np.nextafter(near, 0), near, np.nextafter(near, 1)), (1, 2)):
        assert scope["decide"]({"r": float(r), "n": n}) == tree.decide({"r": float(r), "n": n})


def test_the_arrays_are_copied():
    step, reward = random_arrays(0)
    model = ArrayModel(step, reward, {"x": (x := np.arange(4))})
    digest = read_model(source_of(model)).digest
    step[:], reward[:], x[:] = 0, 0, 0
    assert read_model(source_of(model)).digest == digest
    assert read_model(source_of(ArrayModel(random_arrays(0)[0], reward))).digest != digest


def test_an_integer_is_tested_for_equality_beside_a_real_in_the_same_order():
    stay, rewards = np.eye(3)[:, None].repeat(2, axis=1), [[1, 0], [0, 1], [1, 0]]
    model = ArrayModel(stay, rewards, {"r": [0, 0.5, 1], "n": [0, 1, 2]}, initial=range(3))
    assert synthesize(model, DISCOUNTED, 0).tree.predicates == ("n = 1",)
