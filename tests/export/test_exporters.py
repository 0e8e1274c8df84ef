"""The exports of learned trees."""

import json
from collections import deque
from fractions import Fraction

import numpy as np
import pytest

import dteps
from dteps.export.exporters import CCode, DatasetCsv, Dot, PythonCode, Report, Svg, Text
from dteps.tree.memory import Memory

QUICK = [
    "consensus2-2-disagree",
    "consensus2-2-steps-min",
    "csma2-2-time-min",
    "firewire-dl-3-200-deadline",
    "wlan0-0-cost-min",
    "zeroconf-20-2-true-correctmax",
]


def assert_code_agrees(result, directory, compiled, imported):
    """Walk the model under every choice, each controller keeping its own memory."""
    result.save(directory)
    for exporter in (CCode(), PythonCode()):
        exporter.write(result, directory)
    tree, built = dteps.Tree.load(directory / "tree.json"), result.instance.built
    mdp, memory = built.mdp, tree.memory or Memory()
    names = [variable.name for variable in built.variables]
    c, python = compiled(directory, names, tree.memory), imported(directory)
    columns = {variable.name: variable.values for variable in built.variables}
    leaves = None if tree.memory else tree.route(columns)

    expected, seen = [], set()
    queue = deque((int(state), memory.start(), ()) for state in mdp.initial)
    while queue:
        index, stored, history = queue.popleft()
        if (key := (index, *stored.values())) in seen:
            continue
        seen.add(key)
        state, own = {name: column[index].item() for name, column in columns.items()}, None
        if tree.memory:
            own = python.start()
            c.start()
            for visited, rewards in history:
                python.observe(own, visited), python.spend(own, rewards)
                c.observe(visited), c.spend(rewards)
            python.observe(own, state), c.observe(state)
            stored = memory.read(stored, {**tree.constants, **state})
        name = tree.decide(state | stored) if tree.memory else tree.leaves[leaves[index]].action

        choices = range(mdp.first_choice[index], mdp.first_choice[index + 1])
        origins = [built.origins[built.origin[choice]] for choice in choices]
        parts = [
            (origin.label, [command.name for command in origin.commands]) for origin in origins
        ]
        picks = [i for i, part in enumerate(parts) if name and tree.actions[name].selects(*part)]
        available = [(label, "+".join(commands)) for label, commands in parts]
        for draw, pick in enumerate(picks or range(len(parts))):
            assert python.choose(state, available, lambda n, d=draw: d % n, own) == pick
            c.choose(state, available, draw)
            expected.append(pick)

        for choice in choices:
            rewards = {
                key: Fraction(str(amounts.per_choice[[choice]].exact[0]))
                for key, amounts in (built.earnings.items() if tree.memory else ())
            }
            past = (*history, (state, rewards)) if tree.memory else ()
            for target in mdp.target[mdp.first_branch[choice] : mdp.first_branch[choice + 1]]:
                queue.append((int(target), memory.spend(stored, rewards), past))
    assert c.answers() == expected
    assert len({index for index, *_ in seen}) == mdp.states


@pytest.mark.parametrize("name", QUICK)
def test_code_on_the_quick_suite(shared, tmp_path, compiled, imported, name):
    index = json.loads((shared / "benchmarks" / "index.json").read_text())
    case = next(case for case in index if case["name"] == name)
    model = shared / "benchmarks" / "models" / case["model"]
    result = dteps.synthesize(
        model, case["property"], 0, constants=case["constants"], search="none"
    )
    assert_code_agrees(result, tmp_path, compiled, imported)


@pytest.mark.parametrize(
    ("model", "property"),
    [
        ("hub", 'Pmax=? [(F "west") & (F "east")]'),
        ("hurry", 'Pmax=? [F<=3 "goal"]'),
        ("hurry", 'Pmax=? [F{"time"}<=5 "goal"]'),
    ],
)
def test_code_with_memory(cases, tmp_path, compiled, imported, model, property):
    result = dteps.synthesize(cases / f"{model}.prism", property, 0, search="none")
    assert result.tree.memory is not None
    assert_code_agrees(result, tmp_path, compiled, imported)
    drawn = [path.name for path in Svg().write(result, tmp_path)]
    assert drawn == ["tree.svg", "memory.svg"][: 1 + (model == "hub")]


def test_awkward_names_break_no_export(awkward, tmp_path, compiled, imported):
    assert set(awkward.tree.actions) == {"</script>", 'a"b'}
    assert awkward.tree.names == {"class"}
    assert_code_agrees(awkward, tmp_path, compiled, imported)
    for exporter in (Text(), Dot(), Svg(), Report(), DatasetCsv()):
        assert all(path.stat().st_size for path in exporter.write(awkward, tmp_path))
    assert 'a"b' in (tmp_path / "tree.txt").read_text("utf-8")
    assert 'a"b' in json.loads((tmp_path / "dataset.json").read_text("utf-8"))["actions"]


def test_dataset_csv(robot, tmp_path):
    rows, legend = DatasetCsv().write(robot, tmp_path)
    assert rows.read_text().splitlines()[:2] == ["#PERMISSIVE", "#BEGIN 2 1"]
    names = json.loads(legend.read_text())
    assert names["variables"] == ["x", "y"]
    written = {(x, y, names["actions"][a]) for x, y, a in np.loadtxt(rows, int, delimiter=",")}

    problem, dataset, expected = robot.instance.problem, robot.dataset, set()
    for state in dataset.states:
        x, y = problem.columns(state).values()
        for choice in np.flatnonzero(dataset.allowed & (problem.mdp.owner == state)):
            expected.add((x, y, problem.origins[problem.origin[choice]].label))
        if dataset.uniform[state]:
            expected.add((x, y, "(uniform)"))
    assert written == expected
    assert len(written) > 10


def test_dataset_csv_tells_commands_with_one_label_apart(cases, tmp_path):
    result = dteps.synthesize(cases / "same-label.prism", 'Pmax=? [F "goal"]', 0, search="none")
    actions = json.loads(DatasetCsv().write(result, tmp_path)[1].read_text())["actions"]
    assert "go" not in actions
    assert sum("#" in action for action in actions) >= 2
