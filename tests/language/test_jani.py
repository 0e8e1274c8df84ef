import json

import pytest
import stormpy as sp

from dteps.errors import InputError, UnsupportedError
from dteps.problem.build import build
from dteps.problem.reading import read_model


def test_variables_of_an_automaton_used_twice(source_of, relay):
    variables = build(source_of(relay, "N=2")).variables
    assert [(v.name, v.high, v.module, v.family) for v in variables] == [
        ("sent", 2, "Judge", None),
        ("_loc_Runner", 1, "Runner", "_loc_Runner"),
        ("Runner_tired", 1, "Runner", "Runner_tired"),
        ("_loc_Runner_1", 1, "Runner_1", "_loc_Runner"),
        ("Runner_1_tired", 1, "Runner_1", "Runner_tired"),
        ("_loc_Judge", 1, "Judge", None),
    ]


def test_a_variable_with_one_bound(source_of, relay):
    del relay["variables"][0]["type"]["upper-bound"]
    sent = build(source_of(relay, "N=2")).variables[0]
    assert (sent.low, sent.high) == (0, 2)


def test_labels_are_the_results_of_synchronisation(source_of, relay):
    origins = build(source_of(relay, "N=2")).origins
    assert {(o.label, *(c.module for c in o.commands)) for o in origins} == {
        *[("", "Runner"), ("", "Runner_1"), ("", "Judge"), ("",)],
        *[("rest", "Runner"), ("rest", "Runner_1")],
        *[("hand over", "Runner", "Judge"), ("", "Runner_1", "Judge")],
    }


def test_guards_hold_the_location_and_name_constants(source_of, relay):
    commands = source_of(relay, "N=2").commands
    assert "_loc_Judge = 0 & !(sent >= N)" in [command.guard for command in commands]


def op(name, left, right=None):
    return (
        {"op": name, "exp": left} if right is None else {"op": name, "left": left, "right": right}
    )


@pytest.mark.parametrize(
    ("value", "wanted"),
    [
        ({"op": "call", "function": "full", "args": ["sent"]}, [2]),
        (op("=", op("%", op("-", "sent", 3), 2), 1), [0, 2]),
        (op("⇒", op(">", op("abs", op("-", "sent", 2)), 1), False), [1, 2]),
        (op("=", op("trc", op("/", "sent", -1.5)), 0), [0, 1]),
        (op("=", op("sgn", op("-", "sent", 1)), -1), [0]),
        (op("<", op("*", "sent", {"constant": "π"}), 4), [0, 1]),
    ],
)
def test_a_transient_variable_in_a_state(source_of, relay, value, wanted):
    relay["automata"][1]["locations"][1]["transient-values"][0]["value"] = value
    done = source_of(relay, "N=2").labels["done"]
    assert [n for n in range(3) if done.evaluate({"_loc_Judge": 1, "sent": n, "N": 2})] == wanted
    assert not any(done.evaluate({"_loc_Judge": 0, "sent": n, "N": 2}) for n in range(3))


def counting(edges, variables):
    """Automata with one location, which take the action `go` together."""
    return {
        "type": "mdp",
        "actions": [{"name": "go"}],
        "variables": [
            {"name": name, "type": kind, "initial-value": start} for name, kind, start in variables
        ],
        "automata": [
            {
                "name": f"a{n}",
                "locations": [{"name": "l"}],
                "initial-locations": ["l"],
                "edges": [
                    {
                        "location": "l",
                        "action": "go",
                        "guard": {"exp": guard},
                        "destinations": [{"location": "l", "assignments": assignments}],
                    }
                ],
            }
            for n, (guard, assignments) in enumerate(edges)
        ],
        "system": {
            "elements": [{"automaton": f"a{n}"} for n in range(len(edges))],
            "syncs": [{"synchronise": ["go"] * len(edges), "result": "go"}],
        },
    }


def columns(built):
    return {variable.name: variable.values.tolist() for variable in built.variables}


def element(index):
    return {"op": "aa", "exp": "arr", "index": index}


def squares(last):
    start = {"op": "ac", "var": "j", "length": 3, "exp": op("+", "j", 1)}
    square = {"ref": element("i"), "value": op("*", element("i"), element("i"))}
    edge = op("<", "i", last), [square, {"ref": "i", "value": op("+", "i", 1)}]
    return counting([edge], [("arr", {"kind": "array", "base": "int"}, start), ("i", "int", 0)])


def test_arrays(source_of):
    assert columns(build(source_of(squares(3)))) == {
        "arr_at_0": [1, 1, 1, 1],
        "arr_at_1": [2, 2, 4, 4],
        "arr_at_2": [3, 3, 3, 9],
        "i": [0, 1, 2, 3],
    }
    with pytest.raises(InputError, match=r"index `i` is outside its array of 3 in .* i=3\)"):
        build(source_of(squares(4)))


@pytest.mark.parametrize(("index", "y"), [(0, [0, 0, 1]), (1, [0, 1, 2]), (-1, [0, 0, 1])])
def test_a_later_index_reads_what_another_automaton_has_written(source_of, index, y):
    edges = [
        (op("<", "x", 2), [{"ref": "x", "value": op("+", "x", 1)}]),
        (True, [{"ref": "y", "value": "x", "index": index}]),
    ]
    assert columns(build(source_of(counting(edges, [("x", "int", 0), ("y", "int", 0)]))))["y"] == y


def test_two_automata_may_not_disagree_on_a_variable(source_of):
    edges = [(True, [{"ref": "x", "value": value}]) for value in (1, 2)]
    with pytest.raises(InputError, match="x is written twice in one step"):
        build(source_of(counting(edges, [("x", "int", 0)])))


@pytest.mark.parametrize("name", ["beb/beb.3-4", "cdrive/cdrive.3", "consensus/consensus.2"])
def test_edges_have_storms_numbers(shared, name):
    path = shared / "benchmarks/models" / f"{name}.jani"
    theirs, _ = sp.parse_jani_model_from_string(path.read_text("utf-8-sig"))
    ours = read_model(path, "" if "cdrive" in name else "N=3" if "beb" in name else "K=2")
    edges = [edge for automaton in theirs.automata for edge in automaton.edges]
    for command, edge in zip(ours.commands, edges, strict=True):
        read = {variable.name for variable in edge.guard.get_variables()} - ours.constants.keys()
        assert len(edge.destinations) == len(command.branches)
        assert read <= command.condition.names


def test_properties_as_text(source_of, relay):
    assert source_of(relay, "N=2").properties == {
        "win": 'Pmax=? [F "done"]',
        "soon": 'Pmax=? [F<=deadline "done"]',
        "cheap": 'Pmax=? [F^{rew{"cost"}<12} "done"]',
        "effort": 'R{"cost_steps"}min=? [F (sent / 0.5 >= 0)]',
        "running": 'R{"cost_steps_1"}max=? [C<=4]',
    }


def test_a_reward_counts_only_where_the_property_accumulates_it(source_of, relay):
    rewards = build(source_of(relay, "N=2"), rewards=["cost", "cost_steps"]).earnings
    # Each runner's first edge costs 3 with probability 2/3, and the judge's location 1/2.
    assert rewards["cost"].per_choice.floats[:2].tolist() == [2.5, 2.5]
    assert rewards["cost_steps"].per_choice.floats[:2].tolist() == [2, 2]


def test_a_name_that_no_expression_can_spell(source_of, relay, warnings):
    renamed = json.loads(json.dumps(relay).replace('"sent"', '"sent.so far"'))
    built = build(source_of(renamed, "N=2"), observer=warnings)
    assert built.holds("sent_so_far = N").any()
    assert "'sent.so far' goes by the name sent_so_far" in warnings.messages


def _set(*path, to):
    def change(document):
        for key in path[:-1]:
            document = document[key]
        document[path[-1]] = to

    return change


DESTINATION = ("automata", 1, "edges", 0, "destinations", 0)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (_set("type", to="ctmc"), UnsupportedError, "a CTMC"),
        (_set("type", to="dtmc"), UnsupportedError, "a DTMC"),
        (_set("system", to={}), InputError, "'elements' is missing"),
        (_set("automata", to=3), InputError, "not a valid JANI model"),
        (_set("system", "elements", 2, to={"automaton": "X"}), InputError, "automaton X"),
        (_set(*DESTINATION, "probability", "exp", to="q"), InputError, "'q'"),
        (
            _set(*DESTINATION, "probability", "exp", to=1),
            InputError,
            "edge 1 of Judge.*#2 sum to 1.1 ",
        ),
        (
            _set(*DESTINATION, "assignments", 0, "value", to=5),
            InputError,
            "Judge#2 takes .* sent out",
        ),
        (_set("variables", 0, "type", to="real"), UnsupportedError, "sent is real"),
        (_set("variables", 0, "type", to="clock"), UnsupportedError, "type clock"),
        (_set(*DESTINATION, "probability", "exp", to=op("sin", 1)), UnsupportedError, "sin"),
        (_set(*DESTINATION[:4], "rate", to={"exp": 1}), UnsupportedError, "rate"),
        (_set(*DESTINATION, "assignments", 0, "value", to=0.5), InputError, "must be an integer"),
        (_set("constants", 0, "name", to="M"), InputError, "'N'"),
    ],
)
def test_bad_models(source_of, relay, change, error, message):
    change(relay)
    with pytest.raises(error, match=message):
        build(source_of(relay, "N=2"))


def test_a_missing_constant(source_of, relay):
    with pytest.raises(InputError, match="the constant N has no value: add constants=N=VALUE"):
        source_of(relay)


def test_a_syntax_error_has_its_line(tmp_path):
    (tmp_path / "m.JANI").write_text('{\n"type": "mdp",\n}')
    with pytest.raises(InputError, match="line 3: syntax error"):
        read_model(tmp_path / "m.JANI")


def test_consensus_reads_alike_in_both_languages(shared):
    paths = (shared / "benchmarks/models/consensus").glob("consensus.2.*")
    jani, prism = (read_model(path, "K=2") for path in sorted(paths))
    assert [(v.name, v.module, v.family) for v in jani.variables] == [
        (v.name, v.module, v.family) for v in prism.variables
    ]
    assert jani.ranges == prism.ranges


def test_a_variable_that_is_never_assigned(source_of, relay):
    idle = {"name": "idle", "type": "int", "initial-value": 7}
    relay["variables"].append(idle)
    relay["automata"][0]["edges"][1]["guard"]["exp"] = op("∧", "tired", op("=", "idle", 7))
    states = build(source_of(relay, "N=2")).mdp.states
    idle["initial-value"] = 6
    assert build(source_of(relay, "N=2")).mdp.states < states


def test_a_probability_that_divides_by_zero_in_one_state(source_of, relay):
    destination = relay["automata"][0]["edges"][0]["destinations"][0]
    destination["probability"] = {"exp": op("/", 1, "sent")}
    with pytest.raises(InputError, match=r"probability divides by zero.* in the state \(sent=0"):
        build(source_of(relay, "N=2"))
